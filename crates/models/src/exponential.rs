//! Times `t ~ Exponential(λ)` with `λ ~ Gamma(a, b)` in each leaf. For `n` times that sum to `T` the
//! marginal likelihood is `b^a Γ(a + n) / (Γ(a) (b + T)^(a + n))`.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use treemc_core::math::{Tabulated, ln_gamma};
use treemc_core::plugin::{ModelPlugin, ResponseKind};
use treemc_core::{Additive, Dataset, Error, Leaf, LeafModel, Predictive, Result, Rng, Simulate, View};

use crate::distributions::{Lomax, for_all};
use crate::response;

/// Waiting times, with a Gamma(shape, rate) prior on each leaf's hazard.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct ExponentialOptions {
    /// The prior's shape.
    pub shape: f64,
    /// The prior's rate (default: its mean is the overall hazard).
    pub rate: Option<f64>,
}

impl Default for ExponentialOptions {
    fn default() -> Self {
        // With this shape, even a leaf of one row predicts with a finite variance.
        Self { shape: 2.0, rate: None }
    }
}

impl ModelPlugin for ExponentialOptions {
    const KIND: &'static str = "exponential";
    const RESPONSE: ResponseKind = ResponseKind::Numbers;

    fn build(&mut self, data: &Dataset) -> Result<Arc<dyn LeafModel>> {
        let times = response::numbers(data, "times (numbers from 0 up)", |time| time >= 0.0)?.to_vec();
        let mean = times.iter().sum::<f64>() / times.len() as f64;
        let shape = Error::positive("shape", self.shape)?;
        let rate =
            Error::positive("rate", *self.rate.get_or_insert(shape * if mean > 0.0 { mean } else { 1.0 }))?;
        let ln_gamma = Tabulated::new(ln_gamma, shape, 1.0, times.len());
        Ok(Arc::new(Exponential {
            times,
            shape,
            rate,
            per_leaf: shape * rate.ln() - ln_gamma.of(0),
            ln_gamma,
        }))
    }
}

/// A summary is `[n, Σt]`.
#[derive(Clone)]
struct Exponential {
    times: Vec<f64>,
    shape: f64,
    rate: f64,
    per_leaf: f64,
    ln_gamma: Tabulated,
}

impl LeafModel for Exponential {
    fn summarise(&self, rows: &[u32], _parameters: &[f64], summary: &mut Vec<f64>) {
        summary.extend([rows.len() as f64, rows.iter().map(|&row| self.times[row as usize]).sum()]);
    }

    fn score(&self, leaf: Leaf) -> f64 {
        let (count, total) = (leaf.summary[0], leaf.summary[1]);
        self.per_leaf + self.ln_gamma.at(count) - (self.shape + count) * (self.rate + total).ln()
    }

    fn predict(&self, leaf: Leaf, _data: &Dataset, rows: &[u32]) -> Vec<Arc<dyn Predictive>> {
        for_all(Lomax { shape: self.shape + leaf.summary[0], scale: self.rate + leaf.summary[1] }, rows)
    }

    fn additive(&self) -> Option<&dyn Additive> {
        Some(self)
    }

    fn simulator(&self) -> Option<&dyn Simulate> {
        Some(self)
    }
}

impl Additive for Exponential {
    fn width(&self) -> usize {
        2
    }

    fn add_row(&self, row: u32, summary: &mut [f64]) {
        summary[0] += 1.0;
        summary[1] += self.times[row as usize];
    }
}

impl Simulate for Exponential {
    fn simulate(&self, tree: View, rng: &mut Rng) -> Arc<dyn LeafModel> {
        let hazard = |_: Leaf, rng: &mut Rng| response::gamma(self.shape, self.rate, rng);
        let times =
            response::simulate(tree, rng, hazard, |&hazard, _, rng| response::gamma(1.0, hazard, rng));
        Arc::new(Self { times, ..self.clone() })
    }
}
