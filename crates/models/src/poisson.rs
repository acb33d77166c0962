//! Counts `y ~ Poisson(λe)` with exposure `e` and `λ ~ Gamma(a, b)` in each leaf. With `S = Σy` and
//! `E = Σe` the marginal likelihood is `Π(e^y / y!) · b^a Γ(a + S) / (Γ(a) (b + E)^(a + S))`.

use std::sync::Arc;

use rand_distr::Distribution;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use treemc_core::math::{Tabulated, ln_gamma};
use treemc_core::plugin::{ModelPlugin, ResponseKind};
use treemc_core::{Additive, Dataset, Error, Leaf, LeafModel, Predictive, Result, Rng, Simulate, View};

use crate::distributions::{NegativeBinomial, for_all};
use crate::draw;
use crate::response;

/// Counts, with a Gamma(shape, rate) prior on each leaf's mean per unit of exposure.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct PoissonOptions {
    /// The prior's shape.
    pub shape: f64,
    /// The prior's rate (default: its mean is the overall count per unit of exposure).
    pub rate: Option<f64>,
}

impl Default for PoissonOptions {
    fn default() -> Self {
        Self { shape: 1.0, rate: None }
    }
}

impl ModelPlugin for PoissonOptions {
    const KIND: &'static str = "poisson";
    const RESPONSE: ResponseKind = ResponseKind::Counts;

    fn build(&mut self, data: &Dataset) -> Result<Arc<dyn LeafModel>> {
        let counts = response::counts(data)?;
        let exposure = |row: usize| data.exposure().map_or(1.0, |exposure| exposure[row]);
        let terms: Vec<_> =
            counts.iter().enumerate().map(|(row, &count)| terms(count, exposure(row))).collect();
        let total = |column: usize| terms.iter().map(|terms| terms[column]).sum::<f64>();
        let shape = Error::positive("shape", self.shape)?;
        let rate = Error::positive("rate", *self.rate.get_or_insert(shape * total(1) / total(0).max(1.0)))?;
        let ln_gamma = Tabulated::new(ln_gamma, shape, 1.0, total(0) as usize);
        Ok(Arc::new(Poisson { terms, shape, rate, per_leaf: shape * rate.ln() - ln_gamma.of(0), ln_gamma }))
    }
}

fn terms(count: f64, exposure: f64) -> [f64; 3] {
    [count, exposure, count * exposure.ln() - ln_gamma(count + 1.0)]
}

/// A summary is `[Σy, Σe, Σ ln(e^y / y!)]`.
#[derive(Clone)]
struct Poisson {
    terms: Vec<[f64; 3]>,
    shape: f64,
    rate: f64,
    per_leaf: f64,
    ln_gamma: Tabulated,
}

impl LeafModel for Poisson {
    fn summarise(&self, rows: &[u32], _parameters: &[f64], summary: &mut Vec<f64>) {
        let mut sums = [0.0; 3];
        rows.iter().for_each(|&row| self.add_row(row, &mut sums));
        summary.extend(sums);
    }

    fn score(&self, leaf: Leaf) -> f64 {
        let (count, exposure, constant) = (leaf.summary[0], leaf.summary[1], leaf.summary[2]);
        self.per_leaf + constant + self.ln_gamma.at(count)
            - (self.shape + count) * (self.rate + exposure).ln()
    }

    fn predict(&self, leaf: Leaf, data: &Dataset, rows: &[u32]) -> Vec<Arc<dyn Predictive>> {
        let over = |exposure: f64| NegativeBinomial {
            shape: self.shape + leaf.summary[0],
            rate: (self.rate + leaf.summary[1]) / exposure,
        };
        match data.exposure() {
            None => for_all(over(1.0), rows),
            Some(exposure) => rows.iter().map(|&row| Arc::new(over(exposure[row as usize])) as _).collect(),
        }
    }

    /// A score is the log of a probability.
    fn most_per_row(&self, _shared: &[f64]) -> Option<f64> {
        Some(0.0)
    }

    fn additive(&self) -> Option<&dyn Additive> {
        Some(self)
    }

    fn simulator(&self) -> Option<&dyn Simulate> {
        Some(self)
    }
}

impl Additive for Poisson {
    fn width(&self) -> usize {
        3
    }

    #[inline]
    fn add_row(&self, row: u32, summary: &mut [f64]) {
        summary.iter_mut().zip(self.terms[row as usize]).for_each(|(sum, term)| *sum += term);
    }
}

impl Simulate for Poisson {
    fn simulate(&self, tree: View, rng: &mut Rng) -> Arc<dyn LeafModel> {
        let mean = |_: Leaf, rng: &mut Rng| draw::gamma(self.shape, self.rate, rng);
        let terms = draw::response(tree, rng, mean, |mean, row, rng| {
            let exposure = self.terms[row][1];
            terms(rand_distr::Poisson::new(mean * exposure).map_or(0.0, |law| law.sample(rng)), exposure)
        });
        Arc::new(Self { terms, ..self.clone() })
    }
}
