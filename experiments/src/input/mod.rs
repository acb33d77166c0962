//! From a `[data]` table to training and held-out data sets.

mod columns;
pub mod dates;
mod doubts;
mod events;
mod expansion;
mod format;
mod further;
mod generators;
mod holdout;
mod limits;
mod notation;
mod roles;
mod series;
mod table;
mod text;

use std::path::{Path, PathBuf};

use treemc_core::plugin::ResponseKind;
use treemc_core::{Dataset, Error};

use crate::config::{DataOptions, Missing, Source};
use crate::failure::{Failure, Result, warn};
use crate::folder::{self, RunFolder};
use columns::like_training;
pub use columns::write_csv;
use events::EventCoding;
use expansion::Expansion;
pub use format::{DateOrder, Decimal, Format};
pub use further::Further;
pub use generators::Generator;
use notation::Notation;
use roles::Roles;
pub use table::Table;
pub use text::read_text;

/// The rows of an experiment.
pub struct Data {
    pub training: Dataset,
    pub test: Option<Dataset>,
    /// Where the trees see other columns than the file has: how, and the training and test rows as read.
    expanded: Option<(Expansion, Dataset, Option<Dataset>)>,
    /// Rows of the training file left out for a missing value.
    pub dropped: usize,
    /// The training file's name, and the line of each training row.
    origin: (String, Vec<u64>),
}

impl Data {
    /// The training and test rows with the file's own columns.
    pub fn as_read(&self) -> (&Dataset, Option<&Dataset>) {
        self.expanded
            .as_ref()
            .map_or((&self.training, self.test.as_ref()), |(_, training, test)| (training, test.as_ref()))
    }

    /// All rows of `table`, with the columns of `training` and no response.
    pub fn new_rows(&self, table: &mut Table, options: &DataOptions) -> Result<Dataset> {
        series::add_lags(table, options)?;
        series::warn_of_gaps(table, options);
        let rows = like_training(table, &table.all_rows(), self.as_read().0, options, false)?;
        Ok(self.expanded.as_ref().map(|(expansion, ..)| expansion.apply(&rows)).unwrap_or(rows))
    }

    /// The predictors' names.
    pub fn predictors(&self) -> Vec<String> {
        self.training.predictors().iter().map(|column| column.name.clone()).collect()
    }

    /// An error about a training row, pointed at its line.
    pub fn blame(&self, error: &Error) -> Option<Failure> {
        let (name, lines) = &self.origin;
        error.row().map(|row| Failure::Input(format!("{name}:{}: {error}", lines[row])))
    }
}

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
        let DataOptions {
            response,
            coordinates,
            predictors,
            categorical,
            dates,
            one_hot,
            exposure,
            event,
            ..
        } = std::mem::take(options);
        let missing = Missing::Route;
        *options = DataOptions {
            response,
            coordinates,
            predictors,
            categorical,
            dates,
            one_hot,
            exposure,
            event,
            missing,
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
        let blame = |key, message: &str| source.blame(&Error::option(key, message).within("data"));
        let (table, roles) = (&self.table, &mut self.roles);
        if options.exposure.is_some() && response != ResponseKind::Counts {
            return Err(blame("exposure", "only a model of counts, such as \"poisson\", takes an exposure"));
        }
        if options.event.is_some() && response != ResponseKind::Times {
            return Err(blame(
                "event",
                "only a model of times, such as \"exponential\", \"weibull\" or \"survival-gp\", takes censored rows",
            ));
        }
        let is_measured =
            response != ResponseKind::Classes && options.exposure.is_none() && options.event.is_none();
        if !options.coordinates.is_empty() && !is_measured {
            return Err(blame(
                "coordinates",
                "coordinates are for a numeric response, without exposure or censoring",
            ));
        }
        if !roles.further.is_empty() && response != ResponseKind::Several {
            return Err(blame(
                "response",
                "only \"multivariate-gp\", \"spamtrees\" and \"covariate-segmentation\" take several responses",
            ));
        }
        let coding = roles.event.map(|index| EventCoding::new(table, index, options.event_value.as_ref()));
        let coding = coding.transpose().map_err(|error| source.blame(&error.within("data")))?;
        let listed = std::mem::take(&mut options.categorical);
        let is_listed = |index: usize| listed.contains(&table.column(index).name);
        if response != ResponseKind::Classes && roles.responses().any(is_listed)
            || roles.exposure.is_some_and(is_listed)
        {
            return Err(blame("categorical", "this model needs its response and exposure to be numbers"));
        }
        roles.categorical.extend((response == ResponseKind::Classes).then_some(roles.response));
        for &index in &roles.predictors {
            let column = table.column(index);
            if options.dates.contains(&column.name) {
                continue;
            }
            match if is_listed(index) { None } else { notation::of(table, column)? } {
                None => roles.categorical.push(index),
                Some(Notation::Dates(_)) => options.dates.push(column.name.clone()),
                Some(Notation::Numbers(_)) => {}
            }
        }
        let names =
            |indices: &[usize]| indices.iter().map(|&index| table.column(index).name.clone()).collect();
        (options.predictors, options.categorical) =
            (Some(names(&roles.predictors)), names(&roles.categorical));
        options.ignore.clear();

        let complete = complete_rows(table, roles, options)?;
        let strata = (response == ResponseKind::Classes).then(|| table.column(roles.response));
        let (kept, held_out) = holdout::split(&complete, strata, options)
            .map_err(|error| source.blame(&error.within("data")))?;
        let with_events = |data: Dataset, table: &Table, rows: &[usize]| match &coding {
            Some(coding) => coding.attach(data, table, rows),
            None => Ok(data),
        };
        let training = with_events(columns::training(table, roles, &kept, options)?, table, &kept)?;
        let training = training
            .with_coordinates(&options.coordinates)
            .map_err(|error| source.blame(&error.within("data")))?;
        doubts::raise(table, &complete, &training);
        if training.events().is_some_and(|events| !events.contains(&true)) {
            return Err(blame("event", "every training row is censored, so there is nothing to learn"));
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
        let Some(expansion) = expansion else {
            return Ok(Data { training, test, expanded: None, dropped, origin });
        };
        Ok(Data {
            training: expansion.apply(&training),
            test: test.as_ref().map(|test| expansion.apply(test)),
            expanded: Some((expansion, training, test)),
            dropped,
            origin,
        })
    }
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

/// The rows that `missing` lets through, less those at a series' start that have no whole history.
fn complete_rows(table: &Table, roles: &Roles, options: &DataOptions) -> Result<Vec<usize>> {
    let missing = options.missing;
    let may_lack = |index: &usize| {
        let may = missing == Missing::Route || missing == Missing::Level && roles.categorical.contains(index);
        let is_one_of_several =
            !roles.further.is_empty() && roles.responses().any(|response| response == *index);
        may && roles.predictors.contains(index) || is_one_of_several && missing != Missing::Error
    };
    let required: Vec<_> =
        roles.all().filter(|index| !may_lack(index)).map(|index| table.column(index)).collect();
    let (file, mut rows) = (table.name(), table.filled_rows());
    if let Some(lags) = options.lags.filter(|_| options.series.iter().any(|name| table.find(name).is_ok())) {
        rows.retain(|&row| row >= lags);
        if rows.is_empty() {
            return Err(Failure::Input(format!("{file}: no row has {lags} before it, as `lags` needs")));
        }
    }
    let (all, mut worst) = (rows.len(), (0, ""));
    for column in required {
        if let (Missing::Error, Some(&row)) = (missing, rows.iter().find(|&&row| column.is_missing(row))) {
            return Err(
                table.failure(row, format!("`{}` has no value, and missing = \"error\"", column.name))
            );
        }
        let before = rows.len();
        rows.retain(|&row| !column.is_missing(row));
        worst = worst.max((before - rows.len(), &column.name));
        if rows.is_empty() {
            let name = &column.name;
            return Err(Failure::Input(format!(
                "{file}: no row is left once those without `{name}` are dropped; fill it in, or leave it out"
            )));
        }
    }
    let before = rows.len();
    rows.retain(|&row| roles.responses().any(|index| !table.column(index).is_missing(row)));
    worst = worst.max((before - rows.len(), &table.column(roles.response).name));
    if rows.is_empty() {
        return Err(Failure::Input(format!("{file}: no row has any of the responses")));
    }
    if rows.len() < all {
        let (dropped, (most, name)) = (all - rows.len(), worst);
        warn(format!(
            "{file}: dropped {dropped} of {all} rows with a missing value, {most} of them for `{name}`"
        ));
    }
    Ok(rows)
}
