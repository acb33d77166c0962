//! Which rows are left out for what they lack.

use super::Table;
use super::roles::Roles;
use crate::config::{DataOptions, Missing};
use crate::failure::{Failure, Result, warn};

/// The rows that `missing` lets through, less those at a series' start that have no whole history.
pub fn complete_rows(table: &Table, roles: &Roles, options: &DataOptions) -> Result<Vec<usize>> {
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
