//! The largest data that are read. Past these a run would fail anyway, but slowly.

use crate::failure::{Failure, Result};

pub const MOST_ROWS: usize = 20_000_000;
pub const MOST_COLUMNS: usize = 50_000;
pub const MOST_CELLS: usize = 500_000_000;
pub const MOST_LEVELS: usize = 10_000;
pub const MOST_CLASSES: usize = 1_000;

pub fn check_columns(file: &str, columns: usize) -> Result<()> {
    if columns > MOST_COLUMNS {
        return Err(Failure::Input(format!(
            "{file} makes {columns} columns, over the limit of {MOST_COLUMNS}"
        )));
    }
    Ok(())
}

pub fn check_rows(file: &str, rows: usize, columns: usize) -> Result<()> {
    if rows > MOST_ROWS || rows.saturating_mul(columns) > MOST_CELLS {
        return Err(Failure::Input(format!(
            "{file} is over the limit of {MOST_ROWS} rows or {MOST_CELLS} cells; use a sample of its rows"
        )));
    }
    Ok(())
}
