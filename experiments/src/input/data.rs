//! An experiment's rows, once they are read.

use treemc_core::{Dataset, Error};

use super::columns::like_training;
use super::expansion::Expansion;
use super::{Table, series};
use crate::config::DataOptions;
use crate::failure::{Failure, Result};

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
    /// From the rows with the file's own columns.
    pub(super) fn new(
        training: Dataset,
        test: Option<Dataset>,
        expansion: Option<Expansion>,
        dropped: usize,
        origin: (String, Vec<u64>),
    ) -> Self {
        let Some(expansion) = expansion else {
            return Self { training, test, expanded: None, dropped, origin };
        };
        Self {
            training: expansion.apply(&training),
            test: test.as_ref().map(|test| expansion.apply(test)),
            expanded: Some((expansion, training, test)),
            dropped,
            origin,
        }
    }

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
