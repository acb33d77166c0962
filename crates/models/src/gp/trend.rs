//! The posterior of a leaf's coefficients and variance, from its summary alone.

use super::Gp;
use super::leaf_prior::SHAPE;
use super::shared::VARIANCE_SCALE;
use super::triangle::{Triangle, dot};

/// With `P = W⁻¹/τ²`, the coefficients have precision `V⁻¹/σ²`, where `V⁻¹ = F'K⁻¹F + P`.
pub struct Trend {
    /// The least-squares problem of the whitened rows and the prior. Its leading block is the root of `V⁻¹`.
    pub root: Triangle,
    size: usize,
    rows: f64,
    /// The terms of the score that do not involve `q_σ`.
    constant: f64,
}

impl Gp {
    pub(super) fn trend(&self, summary: &[f64], trend_variance: f64, shared: &[f64]) -> Trend {
        let ((mean, prior), mut root) = (self.trend_prior(shared), self.data_root(summary));
        let (size, weight) = (mean.len(), trend_variance.sqrt().recip());
        let mut tail = Vec::with_capacity(size + 1);
        for index in 0..size {
            let row = prior.row(index);
            tail.clear();
            tail.extend(row.iter().chain([&dot(row, &mean[index..])]).map(|entry| weight * entry));
            root.absorb(&mut tail);
        }
        let shrinkage: f64 =
            (0..size).map(|index| (weight * prior.row(index)[0] / root.row(index)[0]).ln()).sum();
        Trend { root, size, rows: summary[0], constant: summary[1] + shrinkage }
    }
}

impl Trend {
    /// The posterior mean of the coefficients.
    pub fn coefficients(&self) -> Vec<f64> {
        self.root.solve(self.root.right_side())
    }

    /// `ψ`: the least sum of squares.
    pub fn residual(&self) -> f64 {
        self.root.row(self.size)[0].powi(2)
    }

    /// The shape of the posterior of `1/σ²`, whose rate is `(q_σ + ψ)/2`.
    pub fn shape(&self) -> f64 {
        SHAPE + self.rows / 2.0
    }

    /// The terms of the score that involve `q_σ`.
    pub fn fit(&self, variance_scale: f64) -> f64 {
        SHAPE * variance_scale.ln() - self.shape() * (variance_scale + self.residual()).ln()
    }

    pub fn score(&self, shared: &[f64]) -> f64 {
        if self.rows == 0.0 { 0.0 } else { self.constant + self.fit(shared[VARIANCE_SCALE]) }
    }
}
