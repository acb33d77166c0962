//! The `[data]` table.

use std::path::PathBuf;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::Names;
use crate::input::{DateOrder, Decimal, Generator};

/// Where the rows come from, and what each column is.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct DataOptions {
    /// A CSV, TSV or xlsx file with a header row, relative to the experiment file.
    pub path: Option<PathBuf>,
    /// How to get the data file, which is shown if it is absent.
    pub how_to_get: Option<String>,
    /// The code page of a file that is not Unicode, such as "windows-1251" (default windows-1252, with a warning).
    pub encoding: Option<String>,
    /// The character between fields (default: the comma, semicolon, tab or bar that fits).
    pub delimiter: Option<char>,
    /// The sheet of a workbook (default: the first that shows anything).
    pub sheet: Option<String>,
    /// The line or row that names the columns, from 1 (default: the first below any titles).
    pub header_line: Option<u64>,
    /// The decimal mark, where 1,234 could be read either way.
    pub decimal: Option<Decimal>,
    /// The order of day and month, where 03/04/2024 could be read either way.
    pub date_order: Option<DateOrder>,
    /// What stands for a missing value, beside an empty cell (default: NA, N/A, NaN, NULL, ? and the like).
    pub missing_values: Option<Vec<String>>,
    /// Simulated data, instead of a path.
    pub generator: Option<Generator>,
    /// The number of rows to simulate (default: the generator's own).
    pub rows: Option<usize>,
    /// The number of further rows to simulate for held-out scores (default 0).
    pub test_rows: Option<usize>,
    /// Whether to simulate held-out rows at the training rows' predictors instead, with new responses.
    pub test_at_training: Option<bool>,
    /// The standard deviation of a simulated normal response about its mean (default: the generator's own).
    pub noise: Option<f64>,
    /// The same in the held-out rows; 0 scores against the true mean (default: as noise).
    pub test_noise: Option<f64>,
    /// The number of predictors that friedman simulates, of which five matter (default 10); or of exposures in mork-binary and mork-rare.
    pub dimension: Option<usize>,
    /// The expected share of simulated times that are censored (default: the generator's own).
    pub censored: Option<f64>,
    /// The column to predict, or a list of them, of which a row may lack some.
    pub response: Names,
    /// The one to three predictors that place a row in space: the axes of maps, and the inputs of spatial models.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub coordinates: Vec<String>,
    /// The columns to split on (default: all others, less an unnamed first column).
    pub predictors: Option<Vec<String>>,
    /// Columns to leave out, instead of listing the predictors.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub ignore: Vec<String>,
    /// Columns whose numbers are labels. A column of text is categorical anyway.
    pub categorical: Vec<String>,
    /// Columns whose numbers are a spreadsheet's days. A column of written dates is one anyway.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub dates: Vec<String>,
    /// Columns that are time series, in the rows' order. Each becomes the predictors NAME_lag0, NAME_lag1, ...
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub series: Vec<String>,
    /// How many rows back the series are taken.
    pub lags: Option<usize>,
    /// A column of times or dates, which is checked to rise in equal steps along the series.
    pub time: Option<String>,
    /// Whether to split on one 0/1 column for each level, instead of dividing the levels (default: only under the meta-tree prior or oblique rules).
    pub one_hot: Option<bool>,
    /// The column with the time or size that each count was taken over.
    pub exposure: Option<String>,
    /// The column that says whether each time ended in the event (1 or TRUE) or was censored (0 or FALSE).
    pub event: Option<String>,
    /// For any other coding of that column, the value that marks the event; all others are censored.
    pub event_value: Option<Value>,
    /// What to do with a row that has a missing value.
    pub missing: Missing,
    /// A second file with the same columns, for held-out scores.
    pub test: Option<PathBuf>,
    /// The share of rows to hold out at random instead, in proportion within each class.
    pub holdout: Option<f64>,
    /// The number of cross-validation folds instead. Each is held out in turn, which makes a study.
    pub folds: Option<usize>,
    /// The one fold to hold out, from 1.
    pub fold: Option<usize>,
    /// The seed of the generator, holdout or folds (default 1).
    pub seed: Option<u64>,
}

impl DataOptions {
    /// Whether the rows depend on `seed`.
    pub fn is_random(&self) -> bool {
        self.generator.is_some() || self.holdout.is_some() || self.folds.is_some()
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Missing {
    /// Drop and count it.
    #[default]
    Drop,
    /// Stop, naming its line.
    Error,
    /// In a categorical predictor a missing value is one more level; other rows are dropped.
    Level,
    /// As level, and each split on a numeric predictor chooses the side for its missing values.
    Route,
}
