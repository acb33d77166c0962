//! Times `t ~ Exponential(λ)` with `λ ~ Gamma(a, b)` in each leaf. For `d` events among times that
//! sum to `T`, censored or not, the marginal likelihood is `b^a Γ(a + d) / (Γ(a) (b + T)^(a + d))`.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use treemc_core::math::{Tabulated, ln_gamma};
use treemc_core::plugin::{ModelPlugin, ResponseKind};
use treemc_core::{Additive, Dataset, Error, Leaf, LeafModel, Predictive, Result, Rng, Simulate, View};

use crate::distributions::{Lomax, for_all};
use crate::draw;
use crate::times::Times;

/// Times that may be censored, with a Gamma(shape, rate) prior on each leaf's hazard.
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
    const RESPONSE: ResponseKind = ResponseKind::Times;

    fn build(&mut self, data: &Dataset) -> Result<Arc<dyn LeafModel>> {
        let times = Times::allowing_zero(data)?;
        let shape = Error::positive("shape", self.shape)?;
        let rate = Error::positive("rate", *self.rate.get_or_insert(shape * times.time_per_event()))?;
        let ln_gamma = Tabulated::new(ln_gamma, shape, 1.0, data.rows());
        Ok(Arc::new(Exponential {
            times,
            shape,
            rate,
            per_leaf: shape * rate.ln() - ln_gamma.of(0),
            ln_gamma,
        }))
    }
}

/// A summary is `[events, Σt]`.
#[derive(Clone)]
struct Exponential {
    times: Times,
    shape: f64,
    rate: f64,
    per_leaf: f64,
    ln_gamma: Tabulated,
}

impl LeafModel for Exponential {
    fn summarise(&self, rows: &[u32], _parameters: &[f64], summary: &mut Vec<f64>) {
        self.sum(rows, summary);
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
        summary[0] += f64::from(self.times.events[row as usize]);
        summary[1] += self.times.values[row as usize];
    }
}

impl Simulate for Exponential {
    fn simulate(&self, tree: View, rng: &mut Rng) -> Arc<dyn LeafModel> {
        let hazard = |_: Leaf, rng: &mut Rng| draw::gamma(self.shape, self.rate, rng);
        let drawn = draw::response(tree, rng, hazard, |&hazard, _, rng| draw::gamma(1.0, hazard, rng));
        Arc::new(Self { times: self.times.censor(drawn), ..self.clone() })
    }
}
