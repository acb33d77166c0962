//! Rules that weigh several predictors, and the common scale that they need.

use serde::{Deserialize, Serialize};

use crate::{Dataset, Values};

/// The map that takes each numeric predictor's training range to [0, 1]. It leaves the index of a
/// level as it is, and only shifts a constant.
#[derive(Clone, Debug)]
pub struct UnitScale {
    /// Each predictor's least value and width.
    ranges: Vec<(f64, f64)>,
}

impl UnitScale {
    /// The scale of the training rows in `data`.
    pub fn of(data: &Dataset) -> Self {
        let ranges = data.predictors().iter().map(|column| {
            let Values::Numeric(values) = &column.values else { return (0.0, 1.0) };
            let (low, high) =
                values.iter().fold((f64::MAX, f64::MIN), |(low, high), &x| (x.min(low), x.max(high)));
            (low, if low < high { high - low } else { 1.0 })
        });
        Self { ranges: ranges.collect() }
    }

    /// A value from [`Column::value`](crate::Column::value) on this scale.
    #[inline]
    pub fn apply(&self, variable: usize, value: f64) -> f64 {
        let (low, width) = self.ranges[variable];
        (value - low) / width
    }

    /// The length, in the predictor's own units, that becomes 1.
    #[inline]
    pub fn width(&self, variable: usize) -> f64 {
        self.ranges[variable].1
    }
}

/// The rule `Σ weights[j] x[j] <= threshold`, with each `x[j]` on the [`UnitScale`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Oblique {
    /// One for each predictor. None is negative, and they sum to 1.
    pub weights: Vec<f64>,
    /// From 0 to 1.
    pub threshold: f64,
}

impl Oblique {
    /// Whether a row goes left, given its scaled predictors.
    #[inline]
    pub(crate) fn holds(&self, scaled: &[f64]) -> bool {
        self.weights.iter().zip(scaled).map(|(weight, x)| weight * x).sum::<f64>() <= self.threshold
    }
}
