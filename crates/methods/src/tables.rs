//! Tables of estimates, and charts.

use treemc_core::output::{Cell, Chart, Content, Estimate, Table};

/// A table whose columns are these `labels` and then those of an estimate.
pub fn table(name: &'static str, labels: &[&str]) -> Table {
    Table::new(name, &[labels, &Estimate::COLUMNS].concat())
}

/// A row of such a table.
pub fn row(labels: &[Cell], estimate: Estimate) -> Vec<Cell> {
    labels.iter().cloned().chain(estimate.cells()).collect()
}

pub fn chart(name: &'static str, caption: impl Into<String>, content: Content) -> Chart {
    Chart { name, caption: caption.into(), content }
}
