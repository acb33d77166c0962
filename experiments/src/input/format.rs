//! What a data file cannot always say about itself.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::config::{DataOptions, Spec, encode};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum Decimal {
    #[serde(alias = ".")]
    Point,
    #[serde(alias = ",")]
    Comma,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum DateOrder {
    DayFirst,
    MonthFirst,
}

/// The keys of `[data]` that say how a file is written. Commands that take a data file have them as flags.
#[derive(Clone, Debug, Default, Serialize, clap::Args)]
#[command(next_help_heading = "Reading the data file")]
pub struct Format {
    /// The code page of a file that is not Unicode, such as windows-1251.
    #[arg(long, value_name = "NAME")]
    pub encoding: Option<String>,
    /// The character between fields.
    #[arg(long, value_name = "CHARACTER")]
    pub delimiter: Option<char>,
    /// The sheet of a workbook.
    #[arg(long, value_name = "NAME")]
    pub sheet: Option<String>,
    /// The line or row that names the columns, from 1.
    #[arg(long, value_name = "N")]
    pub header_line: Option<u64>,
    /// The decimal mark, where 1,234 could be read either way.
    #[arg(long, value_name = "MARK")]
    pub decimal: Option<Decimal>,
    /// The order of day and month, where 03/04/2024 could be read either way.
    #[arg(long, value_name = "ORDER")]
    pub date_order: Option<DateOrder>,
    /// What stands for a missing value, instead of NA and the like.
    #[arg(long, value_name = "TEXT,...", value_delimiter = ',', allow_hyphen_values = true)]
    pub missing_values: Option<Vec<String>>,
    /// Whether a run wrote the file, so that nothing need be guessed.
    #[arg(skip)]
    #[serde(skip)]
    pub is_stored: bool,
    /// Whether the run's own file was said to have decimal commas, so that 1.234 is in doubt here too.
    #[arg(skip)]
    #[serde(skip)]
    pub follows_commas: bool,
}

impl Format {
    pub fn of(options: &DataOptions) -> Self {
        let DataOptions {
            encoding, delimiter, sheet, header_line, decimal, date_order, missing_values, ..
        } = options.clone();
        Self {
            encoding,
            delimiter,
            sheet,
            header_line,
            decimal,
            date_order,
            missing_values,
            ..Self::default()
        }
    }

    pub fn stored() -> Self {
        Self {
            delimiter: Some(','),
            header_line: Some(1),
            missing_values: Some(Vec::new()),
            is_stored: true,
            ..Self::default()
        }
    }

    /// For further rows of a run's data, which keep its conventions but may be laid out otherwise.
    pub fn following(self, run: &DataOptions) -> Self {
        Self {
            encoding: self.encoding.or_else(|| run.encoding.clone()),
            date_order: self.date_order.or(run.date_order),
            missing_values: self.missing_values.or_else(|| run.missing_values.clone()),
            follows_commas: run.decimal == Some(Decimal::Comma),
            ..self
        }
    }

    /// The keys of `[data]` that have a value here.
    pub fn keys(&self) -> Spec {
        encode(self)
    }
}
