//! From columns of text to numbers and levels, and back.

use std::collections::{BTreeSet, HashMap};
use std::io::Write;

use treemc_core::{Column, Dataset, Error, Response, Values};

use super::table::{Table, TextColumn};
use crate::failure::{Failure, Result, warn};

/// The level of a missing value under `missing = "level"`.
const MISSING_LEVEL: &str = "(missing)";

/// How a held-out level that no training row has is stored.
const UNSEEN_LEVEL: &str = "(unseen)";

/// What each used column of a table is for.
pub struct Roles {
    pub predictors: Vec<usize>,
    pub response: usize,
    pub exposure: Option<usize>,
    pub event: Option<usize>,
    pub categorical: Vec<usize>,
}

impl Roles {
    pub fn all(&self) -> impl Iterator<Item = usize> + '_ {
        self.predictors.iter().copied().chain([self.response]).chain(self.exposure).chain(self.event)
    }

    /// The same roles in `other`, whose columns are matched by name with those of `table`.
    pub fn in_table(&self, table: &Table, other: &Table) -> Result<Self> {
        let find = |index: usize| other.find(&table.column(index).name).map_err(Failure::Input);
        let find_all = |indices: &[usize]| indices.iter().map(|&index| find(index)).collect::<Result<_>>();
        Ok(Self {
            predictors: find_all(&self.predictors)?,
            response: find(self.response)?,
            exposure: self.exposure.map(find).transpose()?,
            event: self.event.map(find).transpose()?,
            categorical: find_all(&self.categorical)?,
        })
    }
}

pub fn number(cell: &str) -> Option<f64> {
    cell.parse().ok().filter(|number: &f64| number.is_finite())
}

/// Whether a column holds numbers. One that mostly does is an error, never a silent set of levels.
pub fn is_numeric(table: &Table, column: &TextColumn) -> Result<bool> {
    let cells = (0..table.rows()).filter_map(|row| Some((row, column.cell(row)?)));
    let Some((row, stray)) = cells.clone().find(|(_, cell)| number(cell).is_none()) else { return Ok(true) };
    let looks_numeric = |cell: &str| number(&cell.replace(',', "")).is_some();
    if 2 * cells.clone().filter(|(_, cell)| looks_numeric(cell)).count() < cells.count() {
        return Ok(false);
    }
    let remedy =
        if looks_numeric(stray) { "write numbers with a decimal point and no commas" } else { "correct it" };
    let name = &column.name;
    Err(table.failure(row, format!("`{stray}` is not a number, as most of `{name}` is; {remedy}, or list `{name}` under `categorical`")))
}

/// The distinct cells of `rows` in sort order, which for numbers is by value.
pub fn levels(column: &TextColumn, rows: &[usize], count_missing: bool) -> Vec<String> {
    let cells = rows.iter().filter_map(|&row| column.cell(row).or(count_missing.then_some(MISSING_LEVEL)));
    let mut levels: Vec<&str> = cells.collect::<BTreeSet<_>>().into_iter().collect();
    if levels.iter().all(|level| number(level).is_some()) {
        levels.sort_by(|a, b| number(a).partial_cmp(&number(b)).unwrap_or(std::cmp::Ordering::Equal));
        levels.dedup_by_key(|level| number(level));
    }
    levels.into_iter().map(str::to_owned).collect()
}

/// Each row's index into `levels`, or `u32::MAX`. A number matches however it is spelt.
pub fn codes(column: &TextColumn, rows: &[usize], levels: &[String]) -> Vec<u32> {
    let by_name: HashMap<&str, u32> = levels.iter().map(String::as_str).zip(0..).collect();
    let value = |cell: &str| number(cell).map(|number| (number + 0.0).to_bits());
    let by_value: HashMap<u64, u32> =
        levels.iter().zip(0..).filter_map(|(level, code)| Some((value(level)?, code))).collect();
    let code = |cell: &str| by_name.get(cell).or_else(|| by_value.get(&value(cell)?)).copied();
    rows.iter().map(|&row| code(column.cell(row).unwrap_or(MISSING_LEVEL)).unwrap_or(u32::MAX)).collect()
}

/// Each row's number, or NaN where it is missing.
fn numbers(table: &Table, column: &TextColumn, rows: &[usize]) -> Result<Vec<f64>> {
    let parse = |row: usize| {
        let Some(cell) = column.cell(row) else { return Ok(f64::NAN) };
        number(cell)
            .ok_or_else(|| table.failure(row, format!("`{}` must be a number, not `{cell}`", column.name)))
    };
    rows.iter().map(|&row| parse(row)).collect()
}

/// A column by name, with its levels if it is categorical.
type Shape<'a> = (&'a str, Option<Vec<String>>);

/// The training data, whose levels are those of its own rows.
pub fn training(table: &Table, roles: &Roles, rows: &[usize]) -> Result<Dataset> {
    let shape = |index: usize| -> Shape {
        let column = table.column(index);
        (&column.name, roles.categorical.contains(&index).then(|| levels(column, rows, true)))
    };
    let predictors: Vec<_> = roles.predictors.iter().map(|&index| shape(index)).collect();
    for (name, levels) in &predictors {
        if levels.as_ref().is_some_and(|levels| rows.len() >= 20 && 2 * levels.len() > rows.len()) {
            warn(format!(
                "`{name}` has a different label in most rows; if it is an identifier, add it to `ignore`"
            ));
        }
    }
    let response = shape(roles.response);
    for (name, levels) in predictors.iter().chain([&response]) {
        if let Some((first, second)) = levels.as_deref().and_then(lookalikes) {
            warn(format!("`{name}` has both `{first}` and `{second}`, which are taken as different labels"));
        }
    }
    let exposure = roles.exposure.map(|index| table.column(index).name.as_str());
    assemble(table, rows, predictors, Some(response), exposure)
}

/// Two levels that differ only in case or a final full stop, and so are probably meant as one.
fn lookalikes(levels: &[String]) -> Option<(&String, &String)> {
    let mut seen = HashMap::new();
    levels
        .iter()
        .find_map(|level| Some((seen.insert(level.trim_end_matches('.').to_lowercase(), level)?, level)))
}

/// Other rows, with columns matched by name and coded as in `training`.
pub fn like_training(
    table: &Table,
    rows: &[usize],
    training: &Dataset,
    exposure: Option<&str>,
    with_response: bool,
) -> Result<Dataset> {
    let predictors = training.predictors().iter().map(|column| match &column.values {
        Values::Numeric(_) => (column.name.as_str(), None),
        Values::Categorical { levels, .. } => (column.name.as_str(), Some(levels.clone())),
    });
    let response = training.response().ok().filter(|_| with_response).map(|response| {
        (response.name.as_str(), Some(response.labels.clone()).filter(|labels| !labels.is_empty()))
    });
    let data = assemble(table, rows, predictors.collect(), response, exposure)?;
    for column in data.predictors() {
        let mut unknown = (0..rows.len()).filter(|&row| column.value(row).is_none());
        if let Some(first) = unknown.next() {
            let (place, name, count) =
                (format!("{}:{}", table.name(), table.line(rows[first])), &column.name, 1 + unknown.count());
            warn(format!(
                "{place}: `{name}` is missing or an unseen level in {count} of the rows; at a split on it they go both \
                 ways, in the proportion of the training rows"
            ));
        }
    }
    Ok(data)
}

fn assemble(
    table: &Table,
    rows: &[usize],
    predictors: Vec<Shape>,
    response: Option<Shape>,
    exposure: Option<&str>,
) -> Result<Dataset> {
    let find = |name: &str| table.find(name).map(|index| table.column(index)).map_err(Failure::Input);
    let blame = |error: Error| match error.row() {
        Some(row) => table.failure(rows[row], error),
        None => Failure::Input(format!("{}: {error}", table.name())),
    };
    let predictors = predictors.into_iter().map(|(name, levels)| {
        Ok(match levels {
            None => Column::numeric(name, numbers(table, find(name)?, rows)?),
            Some(levels) => {
                let codes = codes(find(name)?, rows, &levels);
                Column::categorical(name, levels, codes)
            }
        })
    });
    let mut data = Dataset::new(predictors.collect::<Result<_>>()?).map_err(blame)?;
    if let Some((name, labels)) = response {
        let response = match labels {
            None => Response::numeric(name, numbers(table, find(name)?, rows)?),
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
        };
        data = data.with_response(response).map_err(blame)?;
    }
    match exposure {
        Some(name) => data.with_exposure(numbers(table, find(name)?, rows)?).map_err(blame),
        None => Ok(data),
    }
}

/// Writes a data set so that reading it back gives the same numbers and levels. Events become 1 and 0.
pub fn write_csv(
    data: &Dataset,
    exposure: Option<&str>,
    event: Option<&str>,
    output: impl Write,
) -> csv::Result<()> {
    // Quoting every name keeps a tab or semicolon in one from being taken for the delimiter.
    let mut writer = csv::WriterBuilder::new().quote_style(csv::QuoteStyle::NonNumeric).from_writer(output);
    let response = data.response().ok();
    let names = data.predictors().iter().map(|column| column.name.as_str());
    writer.write_record(
        names.chain(response.map(|response| response.name.as_str())).chain(exposure).chain(event),
    )?;
    for row in 0..data.rows() {
        for column in data.predictors() {
            match &column.values {
                Values::Numeric(values) => writer.write_field(values[row].to_string()),
                Values::Categorical { levels, codes } => {
                    writer.write_field(levels.get(codes[row] as usize).map_or(UNSEEN_LEVEL, String::as_str))
                }
            }?;
        }
        let response = response.map(|Response { values, labels, .. }| {
            labels.get(values[row] as usize).cloned().unwrap_or_else(|| values[row].to_string())
        });
        let exposure = data.exposure().map(|exposure| exposure[row].to_string());
        let event = data.events().map(|events| u8::from(events[row]).to_string());
        writer.write_record(response.into_iter().chain(exposure).chain(event))?;
    }
    Ok(writer.flush()?)
}
