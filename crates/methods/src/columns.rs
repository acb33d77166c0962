//! Predictors as columns of numbers, and the summaries that scale them.

use treemc_core::{Column, Dataset, Values};

/// The name and level of each column that codes a predictor: itself if it is numeric, or else the
/// indicator of each level after the first `skipped`.
pub fn coded(Column { name, values }: &Column, skipped: usize) -> Vec<(String, Option<f64>)> {
    match values {
        Values::Numeric(_) => vec![(name.clone(), None)],
        Values::Categorical { levels, .. } => {
            let indicator = |(code, level)| (format!("{name}={level}"), Some(f64::from(code)));
            (0_u32..).zip(levels).skip(skipped).map(indicator).collect()
        }
    }
}

/// A row's value in such a column, unless it lacks the predictor.
#[inline]
pub fn value(data: &Dataset, predictor: usize, level: Option<f64>, row: usize) -> Option<f64> {
    let value = data.predictors()[predictor].value(row)?;
    Some(level.map_or(value, |level| f64::from(value == level)))
}

/// The least and the greatest.
#[inline]
pub fn ends(values: &[f64]) -> [f64; 2] {
    values.iter().fold([f64::MAX, f64::MIN], |[low, high], &x| [x.min(low), x.max(high)])
}

/// Summed about the first value, so that a constant has variance 0 exactly.
pub fn mean_and_variance(values: impl Iterator<Item = f64> + Clone) -> (f64, f64) {
    let (count, first) = (values.clone().count() as f64, values.clone().next().unwrap_or(0.0));
    let mean = first + values.clone().map(|x| x - first).sum::<f64>() / count;
    (mean, values.map(|x| (x - mean) * (x - mean)).sum::<f64>() / count)
}
