//! `K` classes with a symmetric Dirichlet prior: a leaf with class counts `m_k` has marginal
//! likelihood `Γ(Kα) / Γ(Kα + n) · Π Γ(α + m_k) / Γ(α)`.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use treemc_core::math::{Tabulated, ln_gamma};
use treemc_core::plugin::{ModelPlugin, ResponseKind};
use treemc_core::{
    Additive, Dataset, Error, Leaf, LeafModel, Predictive, Result, Rng, Simulate, View, random,
};

use crate::distributions::{Classes, for_all};
use crate::response;

const MOST_CLASSES: usize = 1000;

/// Any number of classes, with a symmetric Dirichlet prior on each leaf's probabilities.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct CategoricalOptions {
    /// The prior count of each class.
    pub alpha: f64,
}

impl Default for CategoricalOptions {
    fn default() -> Self {
        Self { alpha: 1.0 }
    }
}

impl ModelPlugin for CategoricalOptions {
    const KIND: &'static str = "categorical";
    const RESPONSE: ResponseKind = ResponseKind::Classes;

    fn build(&mut self, data: &Dataset) -> Result<Arc<dyn LeafModel>> {
        let alpha = Error::positive("alpha", self.alpha)?;
        let response = response::classes(data)?;
        let classes = response.labels.len();
        if classes > MOST_CLASSES {
            let name = &response.name;
            return Err(Error::new(format!(
                "the response `{name}` has {classes} classes; the limit is {MOST_CLASSES}"
            )));
        }
        let total = alpha * classes as f64;
        Ok(Arc::new(Categorical {
            class: response.values.iter().map(|&class| class as u16).collect(),
            classes,
            alpha,
            ln_gamma_class: Tabulated::new(ln_gamma, alpha, 1.0, data.rows()),
            ln_gamma_total: Tabulated::new(ln_gamma, total, 1.0, data.rows()),
        }))
    }
}

/// A summary is the count of each class.
#[derive(Clone)]
struct Categorical {
    class: Vec<u16>,
    classes: usize,
    alpha: f64,
    ln_gamma_class: Tabulated,
    ln_gamma_total: Tabulated,
}

impl LeafModel for Categorical {
    fn summarise(&self, rows: &[u32], _parameters: &[f64], summary: &mut Vec<f64>) {
        self.sum(rows, summary);
    }

    fn score(&self, leaf: Leaf) -> f64 {
        let rise = |table: &Tabulated, count: f64| table.at(count) - table.of(0);
        let classes: f64 = leaf.summary.iter().map(|&count| rise(&self.ln_gamma_class, count)).sum();
        classes - rise(&self.ln_gamma_total, leaf.summary.iter().sum())
    }

    fn predict(&self, leaf: Leaf, _data: &Dataset, rows: &[u32]) -> Vec<Arc<dyn Predictive>> {
        let total = self.alpha * self.classes as f64 + leaf.summary.iter().sum::<f64>();
        for_all(Classes(leaf.summary.iter().map(|count| (self.alpha + count) / total).collect()), rows)
    }

    fn additive(&self) -> Option<&dyn Additive> {
        Some(self)
    }

    fn simulator(&self) -> Option<&dyn Simulate> {
        Some(self)
    }
}

impl Additive for Categorical {
    fn width(&self) -> usize {
        self.classes
    }

    fn add_row(&self, row: u32, summary: &mut [f64]) {
        summary[usize::from(self.class[row as usize])] += 1.0;
    }
}

impl Simulate for Categorical {
    fn simulate(&self, tree: View, rng: &mut Rng) -> Arc<dyn LeafModel> {
        let weights = |_: Leaf, rng: &mut Rng| -> Vec<f64> {
            (0..self.classes).map(|_| response::gamma(self.alpha, 1.0, rng)).collect()
        };
        let class = response::simulate(tree, rng, weights, |weights, _, rng| {
            random::pick(weights.iter().copied(), rng).unwrap_or(0) as u16
        });
        Arc::new(Self { class, ..self.clone() })
    }
}
