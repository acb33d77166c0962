//! The parameters that all leaves share: `[q_σ, q_τ, β₀, U]`, with `W⁻¹ = U'U` and `U` upper triangular.
//!
//! The update targets `prior × Π score^β` at any `β`. A leaf's factor `(q_σ + ψ)^(-β(a + n/2))` is a
//! Gamma integral over a precision `λ`, which at `β = 1` is `1/σ²`. Given each `λ`, `β₀` is normal.
//! Given also each leaf's coefficients, `W⁻¹` has a Wishart density times `Π |V|^((β - 1)/2)`, where
//! `V` is their covariance; so a Wishart proposal is accepted with the ratio of those products. At
//! `β = 1` that ratio is 1, as in the Gibbs steps of Gramacy and Lee (2008, equations 7 and 32).

use std::f64::consts::{LN_2, TAU};

use treemc_core::{Leaf, Rng, SharedParameters, random};

use super::Gp;
use super::leaf_prior::{SHAPE, TREND_VARIANCE, log_gamma_density};
use super::triangle::Triangle;
use crate::draw::{gamma, normal};

/// Where `q_σ` is: `1/σ² ~ Gamma(SHAPE, q_σ/2)` in each leaf.
pub const VARIANCE_SCALE: usize = 0;
/// Where `q_τ` is: `1/τ² ~ Gamma(SHAPE, q_τ/2)` in each leaf.
pub const TREND_SCALE: usize = 1;
const FIRST_MEAN: usize = 2;

/// The rates of the exponential priors on `q_σ` and `q_τ`.
const VARIANCE_RATE: f64 = 10.0;
const TREND_RATE: f64 = 0.1;
/// Without a least `q_σ`, a leaf that its trend fits exactly would make the posterior improper.
const LEAST_VARIANCE_SCALE: f64 = 1e-10;

pub const fn shared_width(coefficients: usize) -> usize {
    FIRST_MEAN + coefficients + Triangle::packed_length(coefficients)
}

impl Gp {
    /// `β₀` and `U`.
    pub(super) fn trend_prior<'a>(&self, shared: &'a [f64]) -> (&'a [f64], Triangle) {
        let (mean, root) = shared[FIRST_MEAN..].split_at(self.design.coefficients());
        (mean, Triangle::from_packed(mean.len(), root))
    }

    /// The degrees of freedom `ρ` of the prior `W⁻¹ ~ Wishart(ρ, I/ρ)`.
    fn freedom(&self) -> f64 {
        self.design.coefficients() as f64 + 1.0
    }

    /// `β₀` given each leaf's precision, with the leaves' coefficients integrated out.
    fn draw_mean(&self, leaves: &[Leaf], precisions: &[f64], shared: &[f64], rng: &mut Rng) -> Vec<f64> {
        let (size, (_, root)) = (self.design.coefficients(), self.trend_prior(shared));
        let mut posterior = Triangle::diagonal(size + 1, 1.0);
        let mut tail = Vec::new();
        for (leaf, precision) in leaves.iter().zip(precisions) {
            // Least squares in the leaf's coefficients and then β₀, whose rows are what is left about β₀.
            let (data, mut joint) = (self.data_root(leaf.summary), Triangle::diagonal(2 * size + 1, 0.0));
            for (index, right_side) in data.right_side().into_iter().enumerate() {
                let row = joint.row_mut(index);
                row[..size - index].copy_from_slice(&data.row(index)[..size - index]);
                row[2 * size - index] = right_side;
            }
            let weight = leaf.parameters[TREND_VARIANCE].sqrt().recip();
            for index in 0..size {
                tail.clear();
                tail.extend(root.row(index).iter().map(|entry| weight * entry));
                tail.resize(size, 0.0);
                tail.extend(root.row(index).iter().map(|entry| -weight * entry).chain([0.0]));
                joint.absorb(&mut tail);
            }
            for index in size..2 * size {
                tail.clear();
                tail.extend(joint.row(index).iter().map(|entry| precision.sqrt() * entry));
                posterior.absorb(&mut tail);
            }
        }
        posterior.solve(posterior.right_side().iter().map(|value| value + normal(rng)).collect())
    }

    /// Updates `U` in `shared` given each leaf's precision.
    fn update_root(
        &self,
        leaves: &[Leaf],
        precisions: &[f64],
        power: f64,
        shared: &mut Vec<f64>,
        rng: &mut Rng,
    ) {
        let size = self.design.coefficients();
        let trend =
            |leaf: &Leaf, shared: &[f64]| self.trend(leaf.summary, leaf.parameters[TREND_VARIANCE], shared);
        let (mut scatter, mut before) = (Triangle::diagonal(size, self.freedom().sqrt()), 0.0);
        for (leaf, precision) in leaves.iter().zip(precisions) {
            // The departure of the coefficients from β₀ times √λ/τ, which stays finite as λ goes to 0.
            let (trend, sd) = (trend(leaf, shared), leaf.parameters[TREND_VARIANCE].sqrt());
            let mut departure = trend.root.solve((0..size).map(|_| normal(rng)).collect());
            for ((value, fitted), mean) in
                departure.iter_mut().zip(trend.coefficients()).zip(&shared[FIRST_MEAN..])
            {
                *value = (*value + precision.sqrt() * (fitted - mean)) / sd;
            }
            scatter.absorb(&mut departure);
            before += trend.root.log_determinant(size);
        }
        let root = wishart_root(self.freedom() + power * leaves.len() as f64, &scatter, size, rng);
        let proposed = [&shared[..FIRST_MEAN + size], root.packed()].concat();
        let after =
            || leaves.iter().map(|leaf| trend(leaf, &proposed).root.log_determinant(size)).sum::<f64>();
        if power == 1.0 || random::accept((1.0 - power) * (after() - before), rng) {
            *shared = proposed;
        }
    }
}

/// The root of a draw from Wishart(`freedom`, `scatter⁻¹`), by Bartlett's decomposition.
fn wishart_root(freedom: f64, scatter: &Triangle, size: usize, rng: &mut Rng) -> Triangle {
    let mut root = Triangle::diagonal(size, 0.0);
    for index in 0..size {
        let mut row = vec![0.0; index];
        row.push(gamma((freedom - index as f64) / 2.0, 0.5, rng).sqrt());
        row.resize_with(size, || normal(rng));
        root.absorb(&mut scatter.solve(row));
    }
    root
}

/// The log prior density of `ln q_σ`.
fn log_variance_scale(scale: f64) -> f64 {
    if scale < LEAST_VARIANCE_SCALE {
        return f64::NEG_INFINITY;
    }
    (VARIANCE_RATE * scale).ln() - VARIANCE_RATE * (scale - LEAST_VARIANCE_SCALE)
}

impl SharedParameters for Gp {
    fn names(&self) -> Vec<String> {
        let size = self.design.coefficients();
        let means = (1..=size).map(|index| format!("trend_mean.{index}"));
        let root =
            (1..=size).flat_map(|row| (row..=size).map(move |column| format!("trend_root.{row}.{column}")));
        ["variance_scale", "trend_scale"].map(str::to_owned).into_iter().chain(means).chain(root).collect()
    }

    fn draw(&self, rng: &mut Rng) -> Vec<f64> {
        let (size, freedom) = (self.design.coefficients(), self.freedom());
        let mut shared =
            vec![LEAST_VARIANCE_SCALE + gamma(1.0, VARIANCE_RATE, rng), gamma(1.0, TREND_RATE, rng)];
        shared.extend((0..size).map(|_| normal(rng)));
        shared.extend(wishart_root(freedom, &Triangle::diagonal(size, freedom.sqrt()), size, rng).packed());
        shared
    }

    /// The density is that of the logs of the scales and of `U`'s diagonal.
    fn log_prior(&self, shared: &[f64]) -> f64 {
        let ((mean, root), freedom) = (self.trend_prior(shared), self.freedom());
        let log_normal = |values: &[f64], precision: f64| {
            let squares: f64 = values.iter().map(|value| value * value).sum();
            0.5 * (values.len() as f64 * (precision / TAU).ln() - precision * squares)
        };
        let row = |index: usize| {
            let (row, shape) = (root.row(index), (freedom - index as f64) / 2.0);
            LN_2 + log_gamma_density(row[0] * row[0], shape, freedom / 2.0) + log_normal(&row[1..], freedom)
        };
        log_variance_scale(shared[VARIANCE_SCALE])
            + log_gamma_density(shared[TREND_SCALE], 1.0, TREND_RATE)
            + log_normal(mean, 1.0)
            + (0..mean.len()).map(row).sum::<f64>()
    }

    fn update(&self, leaves: &[Leaf], inverse_temperature: f64, rng: &mut Rng) -> Vec<f64> {
        let (mut shared, count) = (leaves[0].shared.to_vec(), leaves.len() as f64);
        let variances = || leaves.iter().map(|leaf| leaf.parameters[TREND_VARIANCE]);
        let trends: Vec<_> = leaves
            .iter()
            .zip(variances())
            .map(|(leaf, variance)| self.trend(leaf.summary, variance, &shared))
            .collect();
        let log_density = |log_scale: f64| {
            let fit: f64 = trends.iter().map(|trend| trend.fit(log_scale.exp())).sum();
            log_variance_scale(log_scale.exp()) + inverse_temperature * fit
        };
        let scale = random::slice(shared[VARIANCE_SCALE].ln(), 2.0, log_density, rng).exp();
        shared[VARIANCE_SCALE] = scale;
        let rate = TREND_RATE + variances().map(|variance| 0.5 / variance).sum::<f64>();
        shared[TREND_SCALE] = gamma(1.0 + SHAPE * count, rate, rng);

        let precisions = trends.iter().map(|trend| match inverse_temperature * trend.shape() {
            0.0 => 0.0,
            shape => gamma(shape, (scale + trend.residual()) / 2.0, rng),
        });
        let precisions: Vec<f64> = precisions.collect();
        let mean = self.draw_mean(leaves, &precisions, &shared, rng);
        shared[FIRST_MEAN..][..mean.len()].copy_from_slice(&mean);
        self.update_root(leaves, &precisions, inverse_temperature, &mut shared, rng);
        shared
    }
}
