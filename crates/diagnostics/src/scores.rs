//! Scores of predictions on held-out rows. Each is `None` when there are no rows.

/// Root mean squared error. `None` also when the slices differ in length.
pub fn rmse(observed: &[f64], predicted: &[f64]) -> Option<f64> {
    mean(paired(observed, predicted)?.map(|(y, prediction)| (y - prediction).powi(2))).map(f64::sqrt)
}

/// Share of rows whose predicted class is wrong. `None` also when the slices differ in length.
pub fn error_rate(observed: &[usize], predicted: &[usize]) -> Option<f64> {
    mean(paired(observed, predicted)?.map(|(class, prediction)| f64::from(class != prediction)))
}

/// Mean log predictive density; higher is better. One impossible row makes it −∞.
pub fn log_score(log_densities: &[f64]) -> Option<f64> {
    mean(log_densities.iter().copied())
}

/// Share of rows inside the central predictive interval of probability `level`, ends included.
///
/// Each row gives (P(Y < y), P(Y ≤ y)) under its predictive distribution; the two are equal for a continuous
/// one. The interval runs from the (1 − `level`)/2 to the (1 + `level`)/2 quantile, where the p quantile is
/// the least y with P(Y ≤ y) ≥ p. A row with a NaN counts as outside. `None` also unless 0 ≤ `level` ≤ 1.
pub fn coverage(cdf_bounds: &[(f64, f64)], level: f64) -> Option<f64> {
    // (1 − 0.95)/2 rounds to just above 0.025, which would put a row on that end outside.
    const ROUNDING: f64 = 1e-12;
    if !(0.0..=1.0).contains(&level) {
        return None;
    }
    let (lower, upper) = ((1.0 - level) / 2.0, (1.0 + level) / 2.0);
    mean(cdf_bounds.iter().map(|&(below, at_most)| {
        let reaches_lower_end = at_most >= lower - ROUNDING;
        let on_upper_end = below <= upper + ROUNDING && at_most <= upper + ROUNDING;
        f64::from(reaches_lower_end && (below < upper - ROUNDING || on_upper_end))
    }))
}

fn paired<'a, T>(left: &'a [T], right: &'a [T]) -> Option<impl ExactSizeIterator<Item = (&'a T, &'a T)>> {
    (left.len() == right.len()).then(|| left.iter().zip(right))
}

fn mean(values: impl ExactSizeIterator<Item = f64>) -> Option<f64> {
    let count = values.len();
    (count > 0).then(|| values.sum::<f64>() / count as f64)
}
