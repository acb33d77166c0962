//! Two classes with a Beta prior: a leaf of `n` rows, `s` of the later label, has marginal
//! likelihood `B(a + s, b + n - s) / B(a, b)`.

use std::sync::Arc;

use rand::Rng as _;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use treemc_core::math::{Tabulated, ln_gamma};
use treemc_core::plugin::{ModelPlugin, ResponseKind};
use treemc_core::{
    Additive, Dataset, Error, Leaf, LeafModel, Predictive, Result, Rng, Simulate, View, papers,
};

use crate::bits::Members;
use crate::distributions::{Classes, for_all};
use crate::draw;
use crate::response;

/// Two classes, with a Beta(a, b) prior on each leaf's probability of the later label in sort order.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct BernoulliOptions {
    /// The prior count of the later label.
    pub a: f64,
    /// The prior count of the earlier label.
    pub b: f64,
}

impl Default for BernoulliOptions {
    fn default() -> Self {
        Self { a: 1.0, b: 1.0 }
    }
}

impl ModelPlugin for BernoulliOptions {
    const KIND: &'static str = "bernoulli";
    const PAPERS: &'static [&'static str] = &[papers::CHIPMAN_1998];
    const RESPONSE: ResponseKind = ResponseKind::Classes;

    fn build(&mut self, data: &Dataset) -> Result<Arc<dyn LeafModel>> {
        let (a, b) = (Error::positive("a", self.a)?, Error::positive("b", self.b)?);
        let response = response::two_classes(data)?;
        let table = |offset| Tabulated::new(ln_gamma, offset, 1.0, data.rows());
        Ok(Arc::new(Bernoulli {
            later: response.values.iter().map(|&class| class as u8).collect(),
            members: Members::default(),
            a,
            b,
            ln_gamma: [table(a), table(b), table(a + b)],
            ln_beta: ln_gamma(a) + ln_gamma(b) - ln_gamma(a + b),
        }))
    }
}

/// A summary is `[rows, rows of the later label]`.
#[derive(Clone)]
struct Bernoulli {
    later: Vec<u8>,
    members: Members,
    a: f64,
    b: f64,
    ln_gamma: [Tabulated; 3],
    ln_beta: f64,
}

impl LeafModel for Bernoulli {
    fn summarise(&self, rows: &[u32], _parameters: &[f64], summary: &mut Vec<f64>) {
        let later: u32 = rows.iter().map(|&row| u32::from(self.later[row as usize])).sum();
        summary.extend([rows.len() as f64, f64::from(later)]);
    }

    fn summarise_bits(&self, words: &[u64], count: u32, summary: &mut Vec<f64>) -> bool {
        summary.extend([count, self.members.count(&self.later, 2, 1, words)].map(f64::from));
        true
    }

    fn score(&self, leaf: Leaf) -> f64 {
        let (count, later) = (leaf.summary[0], leaf.summary[1]);
        self.ln_gamma[0].at(later) + self.ln_gamma[1].at(count - later)
            - self.ln_gamma[2].at(count)
            - self.ln_beta
    }

    fn predict(&self, leaf: Leaf, _data: &Dataset, rows: &[u32]) -> Vec<Arc<dyn Predictive>> {
        let (count, later) = (leaf.summary[0], leaf.summary[1]);
        let total = self.a + self.b + count;
        for_all(Classes(vec![(self.b + count - later) / total, (self.a + later) / total]), rows)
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

impl Additive for Bernoulli {
    fn width(&self) -> usize {
        2
    }

    fn add_row(&self, row: u32, summary: &mut [f64]) {
        summary[0] += 1.0;
        summary[1] += f64::from(self.later[row as usize]);
    }
}

impl Simulate for Bernoulli {
    fn simulate(&self, tree: View, rng: &mut Rng) -> Arc<dyn LeafModel> {
        let probability = |_: Leaf, rng: &mut Rng| {
            let later = draw::gamma(self.a, 1.0, rng);
            later / (later + draw::gamma(self.b, 1.0, rng))
        };
        let later = draw::response(tree, rng, probability, |&p, _, rng| u8::from(rng.random::<f64>() < p));
        Arc::new(Self { later, ..self.clone() })
    }
}
