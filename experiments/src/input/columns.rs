//! From columns of text to numbers and levels, and back.

use std::borrow::Cow;
use std::collections::{BTreeSet, HashMap, HashSet};
use std::io::Write;

use treemc_core::{Column, Dataset, Error, Response, Values};

use super::limits::{MOST_CLASSES, MOST_LEVELS};
use super::roles::Roles;
use super::table::{Table, TextColumn};
use super::{notation, series};
use crate::config::DataOptions;
use crate::failure::{Failure, Result, warn};
use crate::markup::not_a_formula;

/// The level of a missing value under `missing = "level"`.
const MISSING_LEVEL: &str = "(missing)";

/// How a held-out level that no training row has is stored.
const UNSEEN_LEVEL: &str = "(unseen)";

/// What a label stands for if it is a number or a truth value, so that `1.0` matches `1`, and `true` `TRUE`.
pub fn value(label: &str) -> Option<f64> {
    let truth = || label.to_ascii_lowercase().parse::<bool>().ok().map(f64::from);
    label.parse().ok().filter(|number: &f64| number.is_finite()).or_else(truth).map(|value| value + 0.0)
}

/// The distinct cells of `rows` in sort order, which for numbers is by value. It stops once there are over `most`.
pub fn levels(column: &TextColumn, rows: &[usize], count_missing: bool, most: usize) -> Vec<String> {
    let cells =
        rows.iter().filter_map(|&row| column.cell(row).or(count_missing.then_some(MISSING_LEVEL.into())));
    let (mut levels, mut values) = (BTreeSet::new(), HashSet::new());
    for cell in cells {
        // Floats cannot tell long identifiers apart.
        let is_new = !levels.contains(&cell)
            && (cell.len() > 15 || value(&cell).is_none_or(|value| values.insert(value.to_bits())));
        if is_new && levels.insert(cell) && levels.len() > most {
            break;
        }
    }
    let mut levels: Vec<String> = levels.into_iter().map(Cow::into_owned).collect();
    if levels.iter().all(|level| level == MISSING_LEVEL || value(level).is_some()) {
        levels.sort_by(|a, b| value(a).partial_cmp(&value(b)).unwrap_or(std::cmp::Ordering::Equal));
    }
    levels
}

/// Each row's index into `levels`, or `u32::MAX`.
pub fn codes(column: &TextColumn, rows: &[usize], levels: &[String]) -> Vec<u32> {
    let by_name: HashMap<&str, u32> = levels.iter().map(String::as_str).zip(0..).collect();
    let bits = |label: &str| value(label).filter(|_| label.len() <= 15).map(f64::to_bits);
    let by_value: HashMap<u64, u32> =
        levels.iter().zip(0..).filter_map(|(level, code)| Some((bits(level)?, code))).collect();
    let code = |cell: &str| by_name.get(cell).or_else(|| by_value.get(&bits(cell)?)).copied();
    rows.iter()
        .map(|&row| code(column.cell(row).as_deref().unwrap_or(MISSING_LEVEL)).unwrap_or(u32::MAX))
        .collect()
}

/// A column by name, with its levels if it is categorical.
type Shape<'a> = (&'a str, Option<Vec<String>>);

/// The training data, whose levels are those of its own rows.
pub fn training(table: &Table, roles: &Roles, rows: &[usize], options: &DataOptions) -> Result<Dataset> {
    let shape = |index: usize, most: usize, remedy: &str| -> Result<Shape> {
        let (file, column @ TextColumn { name, .. }) = (table.name(), table.column(index));
        let levels = roles.categorical.contains(&index).then(|| levels(column, rows, true, most));
        if levels.as_ref().is_some_and(|levels| levels.len() > most) {
            return Err(Failure::Input(format!(
                "{file}: `{name}` has more than the limit of {most} different labels; {remedy}"
            )));
        }
        if rows.iter().all(|&row| column.is_missing(row)) {
            return Err(Failure::Input(format!(
                "{file}: `{name}` has no value in any training row; leave it out"
            )));
        }
        Ok((name, levels))
    };
    let predictors = roles
        .predictors
        .iter()
        .map(|&index| shape(index, MOST_LEVELS, "if it is an identifier, add it to `ignore`"));
    let responses = roles
        .responses()
        .map(|index| shape(index, MOST_CLASSES, "if it holds numbers, choose a model of numbers"));
    let responses = responses.collect::<Result<_>>()?;
    assemble(table, rows, predictors.collect::<Result<_>>()?, responses, options)
}

/// Other rows, with columns matched by name and coded as in `training`.
pub fn like_training(
    table: &Table,
    rows: &[usize],
    training: &Dataset,
    options: &DataOptions,
    with_response: bool,
) -> Result<Dataset> {
    let predictors = training.predictors().iter().map(|column| match &column.values {
        Values::Numeric(_) => (column.name.as_str(), None),
        Values::Categorical { levels, .. } => (column.name.as_str(), Some(levels.clone())),
    });
    let responses = training.responses().iter().filter(|_| with_response).map(|response| {
        (response.name.as_str(), Some(response.labels.clone()).filter(|labels| !labels.is_empty()))
    });
    let data = assemble(table, rows, predictors.collect(), responses.collect(), options)?;
    for (column, trained) in data.predictors().iter().zip(training.predictors()) {
        if series::is_lag(&column.name, options) {
            continue;
        }
        let mut unknown = (0..rows.len()).filter(|&row| column.value(row).is_none());
        // Trees that were grown on missing values know where those go.
        if let Some(first) =
            unknown.next().filter(|_| (0..training.rows()).all(|row| trained.value(row).is_some()))
        {
            let (name, count) = (&column.name, 1 + unknown.count());
            warn(table.failure(rows[first], format!(
                "`{name}` is missing or an unseen level in {count} of the rows; at a split on it they go both \
                 ways, in the proportion of the training rows, and a learner takes the training mean"
            )));
        }
    }
    Ok(data)
}

/// Further training rows, with the columns of `training` and the levels that they have themselves.
pub fn further(table: &Table, rows: &[usize], training: &Dataset, options: &DataOptions) -> Result<Dataset> {
    let shape = |name, is_categorical: bool| -> Result<Shape> {
        let column = table.column(table.find(name).map_err(Failure::Input)?);
        Ok((name, is_categorical.then(|| levels(column, rows, true, usize::MAX))))
    };
    let predictors = training
        .predictors()
        .iter()
        .map(|column| shape(&column.name, matches!(column.values, Values::Categorical { .. })));
    let responses =
        training.responses().iter().map(|response| shape(&response.name, !response.labels.is_empty()));
    assemble(table, rows, predictors.collect::<Result<_>>()?, responses.collect::<Result<_>>()?, options)
}

fn assemble(
    table: &Table,
    rows: &[usize],
    predictors: Vec<Shape>,
    responses: Vec<Shape>,
    options: &DataOptions,
) -> Result<Dataset> {
    let find = |name: &str| table.find(name).map(|index| table.column(index)).map_err(Failure::Input);
    let numbers = |name: &str| {
        notation::numbers(table, find(name)?, rows, options.dates.iter().any(|date| date == name))
    };
    let blame = |error: Error| match error.row() {
        Some(row) => table.failure(rows[row], error),
        None => Failure::Input(format!("{}: {error}", table.name())),
    };
    let predictors = predictors.into_iter().map(|(name, levels)| {
        Ok(match levels {
            None => Column::numeric(name, numbers(name)?),
            Some(levels) => {
                let codes = codes(find(name)?, rows, &levels);
                Column::categorical(name, levels, codes)
            }
        })
    });
    let data = Dataset::new(predictors.collect::<Result<_>>()?).map_err(blame)?;
    let responses = responses.into_iter().map(|(name, labels)| {
        Ok(match labels {
            None => Response::numeric(name, numbers(name)?),
            Some(labels) => {
                let codes = codes(find(name)?, rows, &labels);
                if let Some(row) = codes.iter().position(|&code| code == u32::MAX).map(|at| rows[at]) {
                    let label = find(name)?.cell(row).unwrap_or_default();
                    return Err(
                        table.failure(row, format!("the class `{label}` of `{name}` is in no training row"))
                    );
                }
                Response::classes(name, labels, &codes)
            }
        })
    });
    let data = data.with_responses(responses.collect::<Result<_>>()?).map_err(blame)?;
    match &options.exposure {
        Some(name) => data.with_exposure(numbers(name)?).map_err(blame),
        None => Ok(data),
    }
}

/// Writes a data set so that reading it back as stored gives the same numbers and levels. Events become 1 and 0.
pub fn write_csv(data: &Dataset, options: &DataOptions, output: impl Write) -> csv::Result<()> {
    // Reading takes one leading apostrophe off again.
    let guarded = |text: &str| {
        if text.starts_with('\'') { format!("'{text}") } else { not_a_formula(text).into_owned() }
    };
    let number = |value: f64| if value.is_nan() { String::new() } else { value.to_string() };
    let mut writer = csv::Writer::from_writer(output);
    let names = data
        .predictors()
        .iter()
        .map(|column| &column.name)
        .chain(data.responses().iter().map(|response| &response.name));
    writer.write_record(names.chain(&options.exposure).chain(&options.event).map(|name| guarded(name)))?;
    for row in 0..data.rows() {
        for column in data.predictors() {
            writer.write_field(match &column.values {
                Values::Numeric(values) => number(values[row]),
                Values::Categorical { levels, codes } => {
                    guarded(levels.get(codes[row] as usize).map_or(UNSEEN_LEVEL, String::as_str))
                }
            })?;
        }
        let responses = data.responses().iter().map(|Response { values, labels, .. }| {
            labels.get(values[row] as usize).map_or_else(|| number(values[row]), |label| guarded(label))
        });
        let exposure = data.exposure().map(|exposure| exposure[row].to_string());
        let event = data.events().map(|events| u8::from(events[row]).to_string());
        writer.write_record(responses.chain(exposure).chain(event))?;
    }
    Ok(writer.flush()?)
}
