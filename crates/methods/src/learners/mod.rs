//! Learners: methods that make one pass over the rows, and sample no posterior.

mod cap;
mod curve;
mod dynamic;
mod moments;
mod mondrian;
mod online_bayes;
mod pass;
mod point;
mod rows;
#[cfg(test)]
mod testing;
#[cfg(test)]
mod tests;
mod trim;

pub use cap::{CapOptions, Curvature};
pub use dynamic::{DynamicLeaves, DynamicTreesOptions};
pub use mondrian::{MondrianGrowth, MondrianOptions};
pub use online_bayes::{OnlineBayesOptions, OnlineBayesVariant};
pub use trim::TrimOptions;

/// The inner product, in four running sums that hide the latency of addition.
#[inline]
fn dot(first: &[f64], second: &[f64]) -> f64 {
    let length = first.len().min(second.len());
    let ((fours, rest), (others, other_rest)) =
        (first[..length].as_chunks::<4>(), second[..length].as_chunks::<4>());
    let sums = fours
        .iter()
        .zip(others)
        .fold([0.0; 4], |sums, (a, b)| std::array::from_fn(|lane| sums[lane] + a[lane] * b[lane]));
    rest.iter().zip(other_rest).fold(sums.iter().sum(), |sum, (a, b)| sum + a * b)
}

/// Adds `factor` times `terms` to `sums`.
#[inline(always)]
fn add_scaled(sums: &mut [f64], factor: f64, terms: &[f64]) {
    sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += factor * term);
}
