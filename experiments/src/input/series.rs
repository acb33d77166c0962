//! Time series, as a column for each lag.

use treemc_core::Error;

use super::roles::Roles;
use super::{Table, limits, notation};
use crate::config::DataOptions;
use crate::failure::{Failure, Result, warn};

const MOST_LAGS: usize = 5000;

/// The columns that a series becomes.
fn lag_names(series: &str, options: &DataOptions) -> impl Iterator<Item = String> {
    (0..=options.lags.unwrap_or(0)).map(move |lag| format!("{series}_lag{lag}"))
}

pub fn is_lag(column: &str, options: &DataOptions) -> bool {
    let lag = |series: &String| column.strip_prefix(series)?.strip_prefix("_lag")?.parse::<usize>().ok();
    options.series.iter().any(|series| lag(series).is_some_and(|lag| Some(lag) <= options.lags))
}

/// Checks the keys against the training table, and spells the names in them as it does.
pub fn check(table: &Table, options: &mut DataOptions) -> treemc_core::Result<()> {
    if options.series.is_empty() {
        Error::unless(options.lags.is_none(), "lags", "left out unless `series` is given")?;
        return Error::unless(options.time.is_none(), "time", "left out unless `series` is given");
    }
    let most = MOST_LAGS.min(table.rows().saturating_sub(1));
    let remedy = format!("given with `series`, from 1 to {most}");
    Error::unless(options.lags.is_some_and(|lags| (1..=most).contains(&lags)), "lags", &remedy)?;
    let series = options.series.iter_mut().map(|name| ("series", name));
    for (key, name) in series.chain(options.time.iter_mut().map(|name| ("time", name))) {
        name.clone_from(&table.column(table.find(name).map_err(|why| Error::option(key, why))?).name);
    }
    let is_new = |(at, name): (usize, &String)| !options.series[..at].contains(name);
    Error::unless(options.series.iter().enumerate().all(is_new), "series", "a list without repeats")
}

/// Adds each series' lags to `table`. One that has the lags and not the series, as a run stores it, stays.
pub fn add_lags(table: &mut Table, options: &DataOptions) -> Result<()> {
    let has = |table: &Table, name: &str| table.find(name).is_ok();
    if options
        .series
        .iter()
        .all(|series| !has(table, series) && lag_names(series, options).all(|lag| has(table, &lag)))
    {
        return Ok(());
    }
    let width = table.columns().len() + options.series.len() * (1 + options.lags.unwrap_or(0));
    limits::check_columns(table.name(), width).and(limits::check_rows(table.name(), table.rows(), width))?;
    options.time.iter().try_for_each(|time| check_times(table, time))?;
    for series in &options.series {
        let index = table.find(series).map_err(Failure::Input)?;
        notation::numbers(table, table.column(index), &[], false)?;
        for (lag, name) in lag_names(series, options).enumerate() {
            if has(table, &name) {
                let file = table.name();
                return Err(Failure::Input(format!(
                    "{file} has a column `{name}` already, so `{series}` cannot be lagged"
                )));
            }
            table.push_column(table.column(index).lagged(name, lag));
        }
    }
    Ok(())
}

/// Times must rise by one step from row to row, give or take the lengths of months.
fn check_times(table: &Table, name: &str) -> Result<()> {
    let (column, rows) = (table.column(table.find(name).map_err(Failure::Input)?), table.filled_rows());
    let times = notation::numbers(table, column, &rows, true)?;
    let step = |at: usize| (times[at] - times[at - 1]) / (rows[at] - rows[at - 1]) as f64;
    match (1..rows.len()).find(|&at| !(step(at) > 0.0 && (step(at) / step(1) - 1.0).abs() < 0.2)) {
        Some(at) => Err(table.failure(rows[at], format!(
            "`{name}` must rise in equal steps; sort the rows, and give each missing time a row with empty cells"
        ))),
        None => Ok(()),
    }
}

/// Puts the lags in place of their series among the predictors, unless some of them are there already.
pub fn give_roles(table: &Table, roles: &mut Roles, options: &DataOptions) -> treemc_core::Result<()> {
    for series in &options.series {
        let index = table.find(series).map_err(Error::new)?;
        let is_listed = |names: &[String]| names.iter().any(|name| table.find(name) == Ok(index));
        let is_free = roles.responses().all(|response| response != index)
            && !is_listed(&options.ignore)
            && !is_listed(&options.categorical);
        Error::unless(is_free, "series", "a list without the response, or an ignored or categorical column")?;
        let lags: Vec<_> = lag_names(series, options).filter_map(|name| table.find(&name).ok()).collect();
        roles.predictors.retain(|&predictor| predictor != index);
        if !lags.iter().any(|lag| roles.predictors.contains(lag)) {
            roles.predictors.extend(lags);
        }
    }
    Ok(())
}

/// One warning for all the lags that rows to predict lack.
pub fn warn_of_gaps(table: &Table, options: &DataOptions) {
    let lags: Vec<_> = table.columns().iter().filter(|column| is_lag(&column.name, options)).collect();
    let mut short = (0..table.rows()).filter(|&row| lags.iter().any(|column| column.is_missing(row)));
    if let Some(first) = short.next() {
        let count = 1 + short.count();
        warn(table.failure(first, format!(
            "{count} of the rows lack part of their history; their predictions average over the training values \
             there, and their intervals are too narrow"
        )));
    }
}
