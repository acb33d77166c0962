//! Opening the tables that `[data]` names, and making data sets of them.

use std::path::{Path, PathBuf};

use treemc_core::plugin::ResponseKind;
use treemc_core::{Dataset, Error};

use super::columns::{self, like_training};
use super::events::EventCoding;
use super::expansion::Expansion;
use super::missing::complete_rows;
use super::notation::{self, Notation};
use super::roles::{self, Roles};
use super::{Data, Format, Table, doubts, generators, holdout, series};
use crate::config::{DataOptions, Missing, Source};
use crate::failure::{Failure, Result};
use crate::folder::{self, RunFolder};

/// The tables that `[data]` names, before the model says how to read the response.
pub struct Tables {
    table: Table,
    test: Option<Table>,
    roles: Roles,
}

impl Tables {
    /// Reads or simulates the tables, and writes defaults and absolute paths into `options`.
    pub fn open(source: &Source, options: &mut DataOptions) -> Result<Self> {
        let blame = |error: Error| source.blame(&error.within("data"));
        holdout::check(options).map_err(blame)?;
        let format = Format::of(options);
        let has_file = options.path.is_some() || options.test.is_some();
        let hint = options.how_to_get.clone();
        format
            .keys()
            .keys()
            .map(String::as_str)
            .chain(hint.is_some().then_some("how_to_get"))
            .try_for_each(|key| Error::unless(has_file, key, "left out unless there is a data file"))
            .map_err(blame)?;
        let read = |key: &str, path: &mut PathBuf| {
            let relative = source.resolve(path);
            *path = absolute(&relative, hint.as_deref()).map_err(|why| blame(Error::option(key, why)))?;
            Table::read(&relative, &format)
        };
        let (mut table, simulated_test) = match (options.path.as_mut(), options.generator) {
            (Some(path), None) => {
                (read("path", path)?, generators::refuse_options(options).map(|()| None).map_err(blame)?)
            }
            (None, Some(generator)) => generators::generate(generator, options).map_err(blame)?,
            _ => return Err(blame(Error::new("[data] needs either `path` or `generator`, and not both"))),
        };
        let mut test = options.test.as_mut().map(|path| read("test", path)).transpose()?.or(simulated_test);
        series::check(&table, options).map_err(blame)?;
        [&mut table].into_iter().chain(&mut test).try_for_each(|table| series::add_lags(table, options))?;
        let mut roles = roles::find(&table, options).map_err(blame)?;
        series::give_roles(&table, &mut roles, options).map_err(blame)?;
        Ok(Self { table, test, roles })
    }

    /// The rows that a run stored. `options` loses all that says how they were first chosen and coded.
    pub fn stored(folder: &RunFolder, options: &mut DataOptions) -> Result<Self> {
        let given = std::mem::take(options);
        *options = DataOptions {
            response: given.response,
            coordinates: given.coordinates,
            predictors: given.predictors,
            categorical: given.categorical,
            dates: given.dates,
            one_hot: given.one_hot,
            exposure: given.exposure,
            event: given.event,
            missing: Missing::Route,
            ..DataOptions::default()
        };
        let [training, held_out] = [folder::TRAINING, folder::HELD_OUT].map(|name| folder.path(name));
        let table = Table::read(&training, &Format::stored())?;
        let test = held_out.is_file().then(|| Table::read(&held_out, &Format::stored())).transpose()?;
        let roles = roles::find(&table, options).map_err(Failure::reading(&training))?;
        Ok(Self { table, test, roles })
    }

    /// The model that the response suggests.
    pub fn default_model(&self, options: &DataOptions) -> Result<&'static str> {
        let response = self.table.column(self.roles.response);
        let is_numeric =
            !options.categorical.contains(&response.name) && notation::of(&self.table, response)?.is_some();
        Ok(match columns::levels(response, &self.table.all_rows(), false, 2).len() {
            _ if !self.roles.further.is_empty() && !options.coordinates.is_empty() => "spamtrees",
            _ if !self.roles.further.is_empty() => "multivariate-gp",
            _ if options.event.is_some() => "exponential",
            _ if options.exposure.is_some() => "poisson",
            2 => "bernoulli",
            _ if is_numeric => "normal",
            _ => "categorical",
        })
    }

    /// Types the columns and holds rows out. Afterwards `options` names every predictor and every
    /// categorical column.
    pub fn into_data(
        mut self,
        source: &Source,
        options: &mut DataOptions,
        response: ResponseKind,
    ) -> Result<Data> {
        let blame = |error: Error| source.blame(&error.within("data"));
        let (table, roles) = (&self.table, &mut self.roles);
        check_response(options, response).map_err(blame)?;
        let coding = roles.event.map(|index| EventCoding::new(table, index, options.event_value.as_ref()));
        let coding = coding.transpose().map_err(blame)?;
        let listed = std::mem::take(&mut options.categorical);
        let is_listed = |index: usize| listed.contains(&table.column(index).name);
        if response != ResponseKind::Classes && roles.responses().any(is_listed)
            || roles.exposure.is_some_and(is_listed)
        {
            return Err(blame(Error::option(
                "categorical",
                "this model needs its response and exposure to be numbers",
            )));
        }
        roles.categorical.extend((response == ResponseKind::Classes).then_some(roles.response));
        type_predictors(table, roles, &listed, options)?;

        let complete = complete_rows(table, roles, options)?;
        let strata = (response == ResponseKind::Classes).then(|| table.column(roles.response));
        let (kept, held_out) = holdout::split(&complete, strata, options).map_err(blame)?;
        let with_events = |data: Dataset, table: &Table, rows: &[usize]| match &coding {
            Some(coding) => coding.attach(data, table, rows),
            None => Ok(data),
        };
        let training = with_events(columns::training(table, roles, &kept, options)?, table, &kept)?;
        let training = training.with_coordinates(&options.coordinates).map_err(blame)?;
        doubts::raise(table, &complete, &training);
        if training.events().is_some_and(|events| !events.contains(&true)) {
            return Err(blame(Error::option(
                "event",
                "every training row is censored, so there is nothing to learn",
            )));
        }
        let test_rows = |table: &Table, rows: &[usize]| {
            let data = like_training(table, rows, &training, options, true)?;
            let times = data.response().ok().filter(|_| response == ResponseKind::Times);
            if let Some(at) = times.and_then(|times| times.values.iter().position(|&time| time < 0.0)) {
                return Err(table.failure(rows[at], "a time cannot be negative"));
            }
            with_events(data, table, rows)
        };
        let test = match &self.test {
            Some(test) => {
                let rows = complete_rows(test, &roles.in_table(table, test)?, options)?;
                Some(test_rows(test, &rows)?)
            }
            None if held_out.is_empty() => None,
            None => Some(test_rows(table, &held_out)?),
        };
        let origin = (table.name().to_owned(), kept.iter().map(|&row| table.line(row)).collect());
        let dropped = table.filled_rows().len() - complete.len();
        let expansion = Expansion::of(table.name(), &training, options.one_hot == Some(true))?;
        drop(self);
        Ok(Data::new(training, test, expansion, dropped, origin))
    }
}

/// Refuses the keys that make no sense for this kind of response.
fn check_response(options: &DataOptions, response: ResponseKind) -> treemc_core::Result<()> {
    let is_measured =
        response != ResponseKind::Classes && options.exposure.is_none() && options.event.is_none();
    let (key, why) = if options.exposure.is_some() && response != ResponseKind::Counts {
        ("exposure", "only a model of counts, such as \"poisson\", takes an exposure")
    } else if options.event.is_some() && response != ResponseKind::Times {
        ("event", "only a model of times, such as \"exponential\", takes censored rows")
    } else if !options.coordinates.is_empty() && !is_measured {
        ("coordinates", "coordinates are for a numeric response, without exposure or censoring")
    } else {
        return Ok(());
    };
    Err(Error::option(key, why))
}

/// Finds the predictors that are dates, or categorical beside those `listed`, and names them all in `options`.
fn type_predictors(
    table: &Table,
    roles: &mut Roles,
    listed: &[String],
    options: &mut DataOptions,
) -> Result<()> {
    for &index in &roles.predictors {
        let column = table.column(index);
        if options.dates.contains(&column.name) {
            continue;
        }
        match if listed.contains(&column.name) { None } else { notation::of(table, column)? } {
            None => roles.categorical.push(index),
            Some(Notation::Dates(_)) => options.dates.push(column.name.clone()),
            Some(Notation::Numbers(_)) => {}
        }
    }
    let names = |indices: &[usize]| indices.iter().map(|&index| table.column(index).name.clone()).collect();
    (options.predictors, options.categorical) = (Some(names(&roles.predictors)), names(&roles.categorical));
    options.ignore.clear();
    Ok(())
}

/// The path as the run folder's experiment file must hold it, to work from there.
fn absolute(path: &Path, how_to_get: Option<&str>) -> std::result::Result<PathBuf, String> {
    let absolute = path.canonicalize().map_err(|error| {
        let usual = || "a path is relative to the experiment file".to_owned();
        let remedy = how_to_get.map_or_else(usual, |how| format!("to get it: {how}"));
        format!("cannot read {}: {error}; {remedy}", path.display())
    })?;
    absolute.to_str().ok_or_else(|| format!("the path {} is not valid Unicode", absolute.display()))?;
    Ok(absolute)
}
