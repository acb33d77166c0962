//! A normal response with its own mean and variance in each leaf, both integrated out.
//!
//! With `1/σ² ~ Gamma(a, b)`, `μ | σ² ~ N(m, σ²/κ)`, and `n` rows of mean `ȳ` and squared deviations `D`,
//! `b' = b + (D + κn(ȳ - m)² / (κ + n)) / 2` and the marginal likelihood is
//! `(2π)^(-n/2) · √(κ / (κ + n)) · b^a Γ(a + n/2) / (Γ(a) b'^(a + n/2))`.

use std::f64::consts::TAU;
use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use treemc_core::math::{Tabulated, ln_gamma};
use treemc_core::plugin::{ModelPlugin, ResponseKind};
use treemc_core::{
    Additive, Dataset, Error, Leaf, LeafModel, Predictive, Result, Rng, Simulate, View, papers,
};

use crate::bits::Powers;
use crate::distributions::{StudentT, for_all};
use crate::draw;
use crate::standardised::{Standardised, centred};

/// A normal response with a mean and a variance in each leaf: 1/σ² ~ Gamma(shape, rate), μ ~ N(mean, σ²/kappa).
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct NormalOptions {
    /// The prior mean of a leaf (default: the response's mean).
    pub mean: Option<f64>,
    /// How many rows the prior mean is worth.
    pub kappa: f64,
    /// The shape of the prior on a leaf's precision.
    pub shape: f64,
    /// Its rate (default: σ is below the response's standard deviation with probability 0.9).
    pub rate: Option<f64>,
}

impl Default for NormalOptions {
    fn default() -> Self {
        Self { mean: None, kappa: 0.1, shape: 1.5, rate: None }
    }
}

impl ModelPlugin for NormalOptions {
    const KIND: &'static str = "normal";
    const PAPERS: &'static [&'static str] = &[papers::CHIPMAN_1998];
    const RESPONSE: ResponseKind = ResponseKind::Numbers;

    fn build(&mut self, data: &Dataset) -> Result<Arc<dyn LeafModel>> {
        let y = Standardised::of(data)?;
        let (kappa, shape) = (Error::positive("kappa", self.kappa)?, Error::positive("shape", self.shape)?);
        let mean = (*self.mean.get_or_insert(y.centre) - y.centre) / y.scale;
        let rate = Error::positive("rate", *self.rate.get_or_insert_with(|| y.default_rate(shape)))?
            / y.scale.powi(2);
        Ok(Arc::new(Normal {
            mean,
            kappa,
            shape,
            rate,
            per_leaf: 0.5 * kappa.ln() + shape * rate.ln() - ln_gamma(shape),
            per_row: -0.5 * TAU.ln() - y.scale.ln(),
            ln_kappa: Tabulated::new(f64::ln, kappa, 1.0, data.rows()),
            ln_gamma: Tabulated::new(ln_gamma, shape, 0.5, data.rows()),
            y,
            powers: Powers::default(),
        }))
    }
}

/// A summary is `[n, Σz, Σz²]` of the standardised response, the scale that `mean` and `rate` are on.
#[derive(Clone)]
struct Normal {
    y: Standardised,
    powers: Powers,
    mean: f64,
    kappa: f64,
    shape: f64,
    rate: f64,
    per_leaf: f64,
    per_row: f64,
    ln_kappa: Tabulated,
    ln_gamma: Tabulated,
}

impl Normal {
    /// The posterior shape and rate of the precision.
    #[inline]
    fn precision(&self, summary: &[f64]) -> (f64, f64) {
        let (count, mean, deviations) = centred(summary);
        let disagreement = self.kappa * count / (self.kappa + count) * (mean - self.mean).powi(2);
        (self.shape + count / 2.0, self.rate + (deviations + disagreement) / 2.0)
    }
}

impl LeafModel for Normal {
    fn summarise(&self, rows: &[u32], _parameters: &[f64], summary: &mut Vec<f64>) {
        summary.extend(self.y.moments(rows));
    }

    fn summarise_bits(&self, words: &[u64], count: u32, summary: &mut Vec<f64>) -> bool {
        summary.extend(self.powers.moments(&self.y.values, words, count));
        true
    }

    fn score(&self, leaf: Leaf) -> f64 {
        let (count, (shape, rate)) = (leaf.summary[0], self.precision(leaf.summary));
        self.per_leaf + self.per_row * count - 0.5 * self.ln_kappa.at(count) + self.ln_gamma.at(count)
            - shape * rate.ln()
    }

    fn predict(&self, leaf: Leaf, _data: &Dataset, rows: &[u32]) -> Vec<Arc<dyn Predictive>> {
        let (kappa, (shape, rate)) = (self.kappa + leaf.summary[0], self.precision(leaf.summary));
        let location = (self.kappa * self.mean + leaf.summary[1]) / kappa;
        let scale = (rate / shape * (1.0 + kappa.recip())).sqrt();
        for_all(
            StudentT::new(self.y.centre + self.y.scale * location, self.y.scale * scale, 2.0 * shape),
            rows,
        )
    }

    fn additive(&self) -> Option<&dyn Additive> {
        Some(self)
    }

    fn simulator(&self) -> Option<&dyn Simulate> {
        Some(self)
    }
}

impl Additive for Normal {
    fn width(&self) -> usize {
        3
    }

    fn add_row(&self, row: u32, summary: &mut [f64]) {
        self.y.add_row(row, summary);
    }
}

impl Simulate for Normal {
    fn simulate(&self, tree: View, rng: &mut Rng) -> Arc<dyn LeafModel> {
        let leaf = |_: Leaf, rng: &mut Rng| {
            let sd = draw::gamma(self.shape, self.rate, rng).sqrt().recip();
            (self.mean + sd / self.kappa.sqrt() * draw::normal(rng), sd)
        };
        let mut model = self.clone();
        model.y.values = draw::response(tree, rng, leaf, |(mean, sd), _, rng| mean + sd * draw::normal(rng));
        Arc::new(model)
    }
}
