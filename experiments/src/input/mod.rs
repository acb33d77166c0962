//! From a `[data]` table to training and held-out data sets.

mod columns;
mod events;
mod generators;
mod holdout;
mod table;

use std::path::{Path, PathBuf};

use treemc_core::plugin::ResponseKind;
use treemc_core::{Dataset, Error};

use crate::config::{DataOptions, Missing, Source};
use crate::failure::{Failure, Result, suggestion, warn};
pub use columns::write_csv;
use columns::{Roles, like_training};
use events::EventCoding;
pub use table::{Table, read_text};

/// The rows of an experiment.
pub struct Data {
    pub training: Dataset,
    pub test: Option<Dataset>,
    /// The training rows as the file has them, if `training` has one-hot columns instead.
    as_read: Option<Dataset>,
    test_as_read: Option<Dataset>,
    /// Rows of the training file left out for a missing value.
    pub dropped: usize,
    /// The training file's name, and the line of each training row.
    origin: (String, Vec<u64>),
}

impl Data {
    /// The training rows with the file's own columns.
    pub fn as_read(&self) -> &Dataset {
        self.as_read.as_ref().unwrap_or(&self.training)
    }

    pub fn test_as_read(&self) -> Option<&Dataset> {
        self.test_as_read.as_ref().or(self.test.as_ref())
    }

    /// Takes the held-out rows that a run stored.
    pub fn read_stored_test(&mut self, path: &Path, options: &DataOptions) -> Result<()> {
        let table = Table::read(path)?;
        let rows = table.all_rows();
        let mut test = like_training(&table, &rows, self.as_read(), options.exposure.as_deref(), true)?;
        if let Some(name) = &options.event {
            let coding = EventCoding::new(&table, table.find(name).map_err(Failure::Input)?, None);
            test = coding.map_err(Failure::reading(path))?.attach(test, &table, &rows)?;
        }
        self.test = Some(if self.as_read.is_some() { test.one_hot() } else { test });
        Ok(())
    }

    /// All rows of `table`, with the columns of `training` and no response.
    pub fn new_rows(&self, table: &Table, exposure: Option<&str>) -> Result<Dataset> {
        let rows = like_training(table, &table.all_rows(), self.as_read(), exposure, false)?;
        Ok(if self.as_read.is_some() { rows.one_hot() } else { rows })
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
        let read = |key: &str, path: &mut PathBuf| {
            let relative = source.resolve(path);
            *path = absolute(&relative).map_err(|why| blame(Error::option(key, why)))?;
            Table::read(&relative)
        };
        let (table, simulated_test) = match (options.path.as_mut(), options.generator) {
            (Some(path), None) => {
                (read("path", path)?, generators::refuse_options(options).map(|()| None).map_err(blame)?)
            }
            (None, Some(generator)) => generators::generate(generator, options).map_err(blame)?,
            _ => return Err(blame(Error::new("[data] needs either `path` or `generator`, and not both"))),
        };
        let test = options.test.as_mut().map(|path| read("test", path)).transpose()?.or(simulated_test);
        let roles = roles(&table, options).map_err(blame)?;
        Ok(Self { table, test, roles })
    }

    /// The model that the response suggests.
    pub fn default_model(&self, options: &DataOptions) -> Result<&'static str> {
        let response = self.table.column(self.roles.response);
        let is_numeric =
            !options.categorical.contains(&response.name) && columns::is_numeric(&self.table, response)?;
        Ok(match columns::levels(response, &self.table.all_rows(), false).len() {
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
        let coding = roles.event.map(|index| EventCoding::new(table, index, options.event_value.as_ref()));
        let coding = coding.transpose().map_err(|error| source.blame(&error.within("data")))?;
        let is_listed = |index: usize| options.categorical.contains(&table.column(index).name);
        if response != ResponseKind::Classes && is_listed(roles.response)
            || roles.exposure.is_some_and(is_listed)
        {
            return Err(blame("categorical", "this model needs its response and exposure to be numbers"));
        }
        roles.categorical.extend((response == ResponseKind::Classes).then_some(roles.response));
        for &index in &roles.predictors {
            if is_listed(index) || !columns::is_numeric(table, table.column(index))? {
                roles.categorical.push(index);
            }
        }
        let names =
            |indices: &[usize]| indices.iter().map(|&index| table.column(index).name.clone()).collect();
        (options.predictors, options.categorical) =
            (Some(names(&roles.predictors)), names(&roles.categorical));
        options.ignore.clear();

        let complete = complete_rows(table, roles, options.missing)?;
        let strata = (response == ResponseKind::Classes).then(|| table.column(roles.response));
        let (kept, held_out) = holdout::split(&complete, strata, options)
            .map_err(|error| source.blame(&error.within("data")))?;
        let with_events = |data: Dataset, table: &Table, rows: &[usize]| match &coding {
            Some(coding) => coding.attach(data, table, rows),
            None => Ok(data),
        };
        let training = with_events(columns::training(table, roles, &kept)?, table, &kept)?;
        if training.events().is_some_and(|events| !events.contains(&true)) {
            return Err(blame("event", "every training row is censored, so there is nothing to learn"));
        }
        let test_rows = |table: &Table, rows: &[usize]| {
            let data = like_training(table, rows, &training, options.exposure.as_deref(), true)?;
            let times = data.response().ok().filter(|_| response == ResponseKind::Times);
            if let Some(at) = times.and_then(|times| times.values.iter().position(|&time| time < 0.0)) {
                return Err(table.failure(rows[at], "a time cannot be negative"));
            }
            with_events(data, table, rows)
        };
        let test = match &self.test {
            Some(test) => {
                let rows = complete_rows(test, &roles.in_table(table, test)?, options.missing)?;
                Some(test_rows(test, &rows)?)
            }
            None if held_out.is_empty() => None,
            None => Some(test_rows(table, &held_out)?),
        };
        let origin = (table.name().to_owned(), kept.iter().map(|&row| table.line(row)).collect());
        let dropped = table.rows() - complete.len();
        Ok(if options.one_hot == Some(true) {
            Data {
                training: training.one_hot(),
                test: test.as_ref().map(Dataset::one_hot),
                test_as_read: test,
                as_read: Some(training),
                dropped,
                origin,
            }
        } else {
            Data { training, test, as_read: None, test_as_read: None, dropped, origin }
        })
    }
}

/// The path as the run folder's experiment file must hold it, to work from there.
fn absolute(path: &Path) -> std::result::Result<PathBuf, String> {
    let absolute = path.canonicalize().map_err(|error| {
        format!("cannot read {}: {error}; a path is relative to the experiment file", path.display())
    })?;
    absolute.to_str().ok_or_else(|| format!("the path {} is not valid Unicode", absolute.display()))?;
    Ok(absolute)
}

/// Finds the columns that `options` names.
fn roles(table: &Table, options: &DataOptions) -> treemc_core::Result<Roles> {
    let find = |key: &str, name: &String| table.find(name).map_err(|why| Error::option(key, why));
    let find_all = |key: &str, names: &[String]| -> treemc_core::Result<Vec<usize>> {
        let found = names
            .iter()
            .enumerate()
            .map(|(index, name)| table.find(name).map_err(|why| Error::new(why).within(index).within(key)));
        found.collect()
    };
    let no_response = || Error::new(format!("[data] needs a `response`; {}", suggestion("", table.names())));
    let response = find("response", options.response.as_ref().ok_or_else(no_response)?)?;
    let exposure = options.exposure.as_ref().map(|name| find("exposure", name)).transpose()?;
    Error::unless(exposure != Some(response), "exposure", "another column than the response")?;
    let event = options.event.as_ref().map(|name| find("event", name)).transpose()?;
    Error::unless(event != Some(response), "event", "another column than the response")?;
    Error::unless(
        event.is_some() || options.event_value.is_none(),
        "event_value",
        "left out unless `event` is given",
    )?;
    let ignored = find_all("ignore", &options.ignore)?;
    Error::unless(!ignored.contains(&response), "ignore", "a list without the response")?;
    let is_free = |index: &usize| *index != response && Some(*index) != exposure && Some(*index) != event;
    let predictors = if let Some(names) = &options.predictors {
        Error::unless(ignored.is_empty(), "ignore", "left out when `predictors` is given")?;
        let listed = find_all("predictors", names)?;
        let distinct =
            listed.iter().enumerate().all(|(at, index)| is_free(index) && !listed[..at].contains(index));
        Error::unless(
            distinct,
            "predictors",
            "a list without repeats, the response, the exposure or the event",
        )?;
        listed
    } else {
        let named = table.names().enumerate().filter(|(_, name)| !name.is_empty()).map(|(index, _)| index);
        named.filter(|index| is_free(index) && !ignored.contains(index)).collect()
    };
    if predictors.is_empty() {
        return Err(Error::option("predictors", format!("{} has no column left to split on", table.name())));
    }
    let categorical = find_all("categorical", &options.categorical)?;
    for (key, listed) in [("ignore", ignored), ("categorical", categorical)] {
        Error::unless(event.is_none_or(|event| !listed.contains(&event)), key, "a list without the event")?;
    }
    Ok(Roles { predictors, response, exposure, event, categorical: Vec::new() })
}

/// The rows that `missing` lets through.
fn complete_rows(table: &Table, roles: &Roles, missing: Missing) -> Result<Vec<usize>> {
    let may_lack = |index: &usize| {
        missing == Missing::Level && *index != roles.response && roles.categorical.contains(index)
    };
    let required: Vec<_> =
        roles.all().filter(|index| !may_lack(index)).map(|index| table.column(index)).collect();
    let mut rows = table.all_rows();
    for column in required {
        if let (Missing::Error, Some(&row)) = (missing, rows.iter().find(|&&row| column.cell(row).is_none()))
        {
            return Err(
                table.failure(row, format!("`{}` has no value, and missing = \"error\"", column.name))
            );
        }
        rows.retain(|&row| column.cell(row).is_some());
        if rows.is_empty() {
            let (file, name) = (table.name(), &column.name);
            return Err(Failure::Input(format!(
                "{file}: no row is left once those without `{name}` are dropped; fill it in, or leave it out"
            )));
        }
    }
    if rows.len() < table.rows() {
        warn(format!(
            "{}: dropped {} of {} rows with a missing value",
            table.name(),
            table.rows() - rows.len(),
            table.rows()
        ));
    }
    Ok(rows)
}
