//! Warnings about data that can be read, but probably not as they were meant.

use std::collections::HashMap;

use treemc_core::{Column, Dataset, Values};
use unicode_normalization::UnicodeNormalization;

use super::table::{Cell, Table};
use crate::failure::warn;

/// With fewer rows, all values may differ by chance.
const ENOUGH_ROWS: usize = 20;

pub fn raise(table: &Table, rows: &[usize], training: &Dataset) {
    for Column { name, values } in training.predictors() {
        if let Some(sign) = identifies(name, values).filter(|_| rows.len() >= ENOUGH_ROWS) {
            warn(format!("`{name}` {sign}; if it is an identifier, add it to `ignore`"));
        }
        if let Values::Categorical { levels, .. } = values {
            warn_of_lookalikes(name, levels);
        }
    }
    if let Ok(response) = training.response() {
        warn_of_lookalikes(&response.name, &response.labels);
    }
    let is_total = |cell: Cell| matches!(cell, Cell::Word(text) if ["total", "totals", "grand total", "sum", "mean", "average"].contains(&&*text.to_lowercase()));
    if let Some(&last) = rows.last() {
        let mut totals = table.columns().iter().filter(|column| is_total(column.get(last)));
        if totals.any(|column| (0..last).all(|row| !is_total(column.get(row)))) {
            warn(table.failure(last, "this last row looks like a total; if it is, remove it"));
        }
    }
}

/// What makes a column look like an identifier.
fn identifies(name: &str, values: &Values) -> Option<&'static str> {
    let numbers = match values {
        Values::Categorical { levels, codes } => {
            return (2 * levels.len() > codes.len()).then_some("has a different label in most rows");
        }
        Values::Numeric(numbers) if numbers.iter().all(|number| number.fract() == 0.0) => numbers,
        Values::Numeric(_) => return None,
    };
    let lower = name.to_lowercase();
    let is_named_so = name.ends_with("ID")
        || name.ends_with("Id")
        || lower
            .split(|c: char| !c.is_alphabetic())
            .any(|word| ["id", "index", "key", "row", "rownames"].contains(&word));
    let mut sorted = numbers.clone();
    sorted.sort_unstable_by(f64::total_cmp);
    sorted.dedup();
    // Dropped and held-out rows leave gaps.
    let numbers_rows =
        sorted.len() == numbers.len() && sorted[sorted.len() - 1] - sorted[0] < 2.5 * numbers.len() as f64;
    (numbers_rows || is_named_so && 2 * sorted.len() > numbers.len())
        .then_some("has a different whole number in nearly every row")
}

/// Two levels that differ only in case, width, spacing or a final full stop are probably meant as one.
fn warn_of_lookalikes(name: &str, levels: &[String]) {
    let likeness = |level: &str| {
        level.trim_end_matches('.').nfkc().filter(|c| !c.is_whitespace()).collect::<String>().to_lowercase()
    };
    let mut seen = HashMap::new();
    let pair = levels.iter().find_map(|level| Some((seen.insert(likeness(level), level)?, level)));
    if let Some((first, second)) = pair {
        warn(format!("`{name}` has both `{first}` and `{second}`, which are taken as different labels"));
    }
}
