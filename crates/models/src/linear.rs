//! A normal linear regression in each leaf, with its coefficients and variance integrated out
//! (Chipman, George and McCulloch 2002).
//!
//! With `1/σ² ~ Gamma(a, b)` and `β | σ² ~ N(m, σ² A⁻¹)`, let `H = XᵀX + A`, `h = Xᵀy + Am` and
//! `b' = b + (yᵀy + mᵀAm - hᵀH⁻¹h) / 2`. The marginal likelihood of `n` rows is
//! `(2π)^(-n/2) · √(|A| / |H|) · b^a Γ(a + n/2) / (Γ(a) b'^(a + n/2))`.

use std::f64::consts::TAU;
use std::sync::Arc;

use nalgebra::{DMatrix, DVector};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use treemc_core::math::ln_gamma;
use treemc_core::plugin::{ModelPlugin, ResponseKind};
use treemc_core::{
    Additive, Dataset, Error, Leaf, LeafModel, Predictive, Result, Rng, Simulate, View, papers,
};

use crate::design::{Design, add_outer, unpack};
use crate::distributions::StudentT;
use crate::draw;
use crate::standardised::Standardised;

/// A linear regression with its own variance in each leaf, on regressors scaled to mean 0 and range 1.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct LinearOptions {
    /// The predictors to regress on (default: all).
    pub regressors: Option<Vec<String>>,
    /// The prior mean of the intercept (default: the response's mean).
    pub mean: Option<f64>,
    /// The intercept's prior variance is σ²/kappa.
    pub kappa: f64,
    /// A slope's prior variance is σ²/slope_kappa, about 0.
    pub slope_kappa: f64,
    /// The shape of the prior on a leaf's precision.
    pub shape: f64,
    /// Its rate (default: σ is below the response's standard deviation with probability 0.9).
    pub rate: Option<f64>,
}

impl Default for LinearOptions {
    fn default() -> Self {
        Self { regressors: None, mean: None, kappa: 0.01, slope_kappa: 0.001, shape: 1.5, rate: None }
    }
}

impl ModelPlugin for LinearOptions {
    const KIND: &'static str = "linear";
    const PAPERS: &'static [&'static str] = &[papers::CHIPMAN_2002];
    const RESPONSE: ResponseKind = ResponseKind::Numbers;

    fn build(&mut self, data: &Dataset) -> Result<Arc<dyn LeafModel>> {
        let (y, design) = (Standardised::of(data)?, Design::new(data, &mut self.regressors)?);
        let precisions = design.precisions(
            Error::positive("kappa", self.kappa)?,
            Error::positive("slope_kappa", self.slope_kappa)?,
        );
        let shape = Error::positive("shape", self.shape)?;
        let rate = Error::positive("rate", *self.rate.get_or_insert_with(|| y.default_rate(shape)))?
            / y.scale.powi(2);
        let mean = (*self.mean.get_or_insert(y.centre) - y.centre) / y.scale;
        let per_leaf = 0.5 * precisions.map(f64::ln).sum() + shape * rate.ln() - ln_gamma(shape);
        Ok(Arc::new(Linear { y, design: Arc::new(design), precisions, mean, shape, rate, per_leaf }))
    }
}

/// A summary is the packed `XᵀX`, then `Xᵀz` and `zᵀz`, for the standardised response `z`.
#[derive(Clone)]
struct Linear {
    y: Standardised,
    design: Arc<Design>,
    precisions: DVector<f64>,
    mean: f64,
    shape: f64,
    rate: f64,
    per_leaf: f64,
}

/// A leaf's posterior.
struct Fit {
    /// The Cholesky factor `L` of `H`.
    factor: DMatrix<f64>,
    /// `L⁻¹h`.
    whitened: DVector<f64>,
    shape: f64,
    rate: f64,
}

impl Linear {
    /// The prior keeps `H` positive definite whatever the rows, so this fails only on overflow.
    fn fit(&self, summary: &[f64]) -> Option<Fit> {
        let width = self.design.width();
        let (gram, rest) = summary.split_at(width * (width + 1) / 2);
        let mut precision = unpack(gram, width);
        precision.set_diagonal(&(precision.diagonal() + &self.precisions));
        let (factor, mut whitened) =
            (precision.cholesky()?.unpack(), DVector::from_column_slice(&rest[..width]));
        whitened[0] += self.precisions[0] * self.mean;
        factor.solve_lower_triangular_mut(&mut whitened);
        let residual =
            (rest[width] + self.precisions[0] * self.mean.powi(2) - whitened.norm_squared()).max(0.0);
        Some(Fit { factor, whitened, shape: self.shape + gram[0] / 2.0, rate: self.rate + residual / 2.0 })
    }
}

impl LeafModel for Linear {
    fn summarise(&self, rows: &[u32], _parameters: &[f64], summary: &mut Vec<f64>) {
        self.sum(rows, summary);
    }

    fn score(&self, leaf: Leaf) -> f64 {
        self.fit(leaf.summary).map_or(f64::NEG_INFINITY, |Fit { factor, shape, rate, .. }| {
            let rows = leaf.summary[0] * (TAU.sqrt() * self.y.scale).ln();
            self.per_leaf - rows - factor.map_diagonal(f64::ln).sum() + ln_gamma(shape) - shape * rate.ln()
        })
    }

    fn predict(&self, leaf: Leaf, data: &Dataset, rows: &[u32]) -> Vec<Arc<dyn Predictive>> {
        let Some(Fit { factor, whitened, shape, rate }) = self.fit(leaf.summary) else { return Vec::new() };
        let predictive = |&row: &u32| {
            let mut x = self.design.row(data, row);
            factor.solve_lower_triangular_mut(&mut x);
            let scale = (rate / shape * (1.0 + x.norm_squared())).sqrt();
            Arc::new(StudentT::new(
                self.y.centre + self.y.scale * x.dot(&whitened),
                self.y.scale * scale,
                2.0 * shape,
            )) as _
        };
        rows.iter().map(predictive).collect()
    }

    fn additive(&self) -> Option<&dyn Additive> {
        Some(self)
    }

    fn simulator(&self) -> Option<&dyn Simulate> {
        Some(self)
    }
}

impl Additive for Linear {
    fn width(&self) -> usize {
        (self.design.width() + 1) * (self.design.width() + 2) / 2
    }

    fn add_row(&self, row: u32, summary: &mut [f64]) {
        let (x, z) = (self.design.training_row(row), self.y.values[row as usize]);
        let (gram, rest) = summary.split_at_mut(x.len() * (x.len() + 1) / 2);
        add_outer(gram, 1.0, x);
        rest.iter_mut().zip(x.iter().chain([&z])).for_each(|(sum, value)| *sum += value * z);
    }
}

impl Simulate for Linear {
    fn simulate(&self, tree: View, rng: &mut Rng) -> Arc<dyn LeafModel> {
        let leaf = |_: Leaf, rng: &mut Rng| {
            let sd = draw::gamma(self.shape, self.rate, rng).sqrt().recip();
            (self.precisions.map(|precision| sd / precision.sqrt() * draw::normal(rng)), sd)
        };
        let mut model = self.clone();
        model.y.values = draw::response(tree, rng, leaf, |(coefficients, sd), row, rng| {
            let trend: f64 =
                self.design.training_row(row as u32).iter().zip(coefficients).map(|(x, b)| x * b).sum();
            self.mean + trend + sd * draw::normal(rng)
        });
        Arc::new(model)
    }
}
