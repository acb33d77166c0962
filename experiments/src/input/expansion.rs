//! From the file's predictors to those that the trees split on.

use treemc_core::{Column, Dataset, Values};

use super::limits;
use crate::failure::Result;

/// How far outside the training values a missing one is put, as a share of their range.
const MARGIN: f64 = 0.01;

pub struct Expansion {
    one_hot: bool,
    /// For each numeric predictor that has missing training values, the range of the others.
    routed: Vec<Option<(f64, f64)>>,
}

impl Expansion {
    /// `None` if the predictors stay as they are.
    pub fn of(file: &str, training: &Dataset, one_hot: bool) -> Result<Option<Self>> {
        let range = |column: &Column| match &column.values {
            Values::Numeric(values) if values.iter().any(|value| value.is_nan()) => {
                Some(values.iter().fold((f64::MAX, f64::MIN), |(low, high), &x| (x.min(low), x.max(high))))
            }
            _ => None,
        };
        let routed: Vec<_> = training.predictors().iter().map(range).collect();
        let widths = training.predictors().iter().zip(&routed).map(|(column, routed)| match &column.values {
            Values::Categorical { levels, .. } if one_hot && levels.len() > 2 => levels.len(),
            _ if routed.is_some() => 3,
            _ => 1,
        });
        let width = widths.sum();
        limits::check_columns(file, width).and(limits::check_rows(file, training.rows(), width))?;
        Ok((width > routed.len()).then_some(Self { one_hot, routed }))
    }

    /// A predictor with missing values becomes three, so that a rule can send them left, right, or
    /// apart from all others: the "missing incorporated in attributes" of Twala, Jones and Hand (2008).
    pub fn apply(&self, data: &Dataset) -> Dataset {
        let columns = data.predictors().iter().zip(&self.routed).flat_map(|(column, routed)| {
            let (Some((low, high)), Values::Numeric(values)) = (*routed, &column.values) else {
                return vec![column.clone()];
            };
            let margin = if high > low { MARGIN * high - MARGIN * low } else { 1.0 };
            // A new value beyond the training range must not be taken for a missing one.
            let filled = |fill: f64| {
                values.iter().map(|x| if x.is_nan() { fill } else { x.max(low).min(high) }).collect()
            };
            let name = &column.name;
            vec![
                Column::numeric(name, filled((low - margin).min(low.next_down()))),
                Column::numeric(
                    format!("{name} (missing high)"),
                    filled((high + margin).max(high.next_up())),
                ),
                Column::numeric(
                    format!("{name} is missing"),
                    values.iter().map(|x| f64::from(x.is_nan())).collect(),
                ),
            ]
        });
        let routed = data.with_predictors(columns.collect()).expect("the columns have the same rows");
        if self.one_hot { routed.one_hot() } else { routed }
    }
}
