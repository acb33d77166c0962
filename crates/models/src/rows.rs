//! The rows of a leaf: how few there may be, and one order for them.

use treemc_core::{Dataset, Error, Result};

/// Fills in and checks the option `min_leaf`.
pub fn min_leaf(option: &mut Option<usize>, default: usize, data: &Dataset) -> Result<usize> {
    let fewest = *option.get_or_insert(default.min(data.rows()));
    let limits = format!("from 1 to the number of rows, {}", data.rows());
    Error::unless((1..=data.rows()).contains(&fewest), "min_leaf", &limits).map(|()| fewest)
}

/// Rounding depends on the order of rows, and a score must depend on their set alone.
pub fn sorted(rows: &[u32]) -> Vec<u32> {
    let mut rows = rows.to_vec();
    rows.sort_unstable();
    rows
}
