//! Classes with a Dirichlet prior: with prior counts `α_k` that sum to `A`, a leaf with class counts
//! `m_k` has marginal likelihood `Γ(A) / Γ(A + n) · Π Γ(α_k + m_k) / Γ(α_k)`.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use treemc_core::math::{Tabulated, ln_gamma};
use treemc_core::plugin::{ModelPlugin, ResponseKind};
use treemc_core::{
    Additive, Dataset, Error, Leaf, LeafModel, Predictive, Result, Rng, Simulate, View, papers, random,
};

use crate::bits::Members;
use crate::distributions::{Classes, for_all};
use crate::draw;
use crate::response;

/// Over the tables of all classes.
const MOST_TABULATED: usize = 1 << 20;

/// Any number of classes, with a Dirichlet prior on each leaf's probabilities.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct CategoricalOptions {
    /// The prior count of each class (default 1).
    pub alpha: Option<f64>,
    /// Instead of alpha: a total prior count, shared among the classes as the training rows are.
    pub observed_total: Option<f64>,
}

impl ModelPlugin for CategoricalOptions {
    const KIND: &'static str = "categorical";
    const PAPERS: &'static [&'static str] = &[papers::CHIPMAN_1998];
    const RESPONSE: ResponseKind = ResponseKind::Classes;

    fn build(&mut self, data: &Dataset) -> Result<Arc<dyn LeafModel>> {
        let response = response::few_classes(data)?;
        let classes = response.labels.len();
        let alpha = if let Some(total) = self.observed_total {
            Error::unless(self.alpha.is_none(), "alpha", "left out when `observed_total` is given")?;
            let (each, mut alpha) =
                (Error::positive("observed_total", total)? / data.rows() as f64, vec![0.0; classes]);
            response.values.iter().for_each(|&class| alpha[class as usize] += each);
            alpha.into_iter().map(|count| count.max(each)).collect()
        } else {
            vec![Error::positive("alpha", *self.alpha.get_or_insert(1.0))?; classes]
        };
        let table = |offset: f64| {
            Tabulated::new(ln_gamma, offset, 1.0, data.rows().min(1 + MOST_TABULATED / classes))
        };
        Ok(Arc::new(Categorical {
            class: response.values.iter().map(|&class| class as u16).collect(),
            ln_gamma_class: alpha.iter().map(|&count| table(count)).collect(),
            ln_gamma_total: table(alpha.iter().sum()),
            alpha,
            members: Members::default(),
        }))
    }
}

/// A summary is the count of each class.
#[derive(Clone)]
struct Categorical {
    class: Vec<u16>,
    members: Members,
    alpha: Vec<f64>,
    ln_gamma_class: Vec<Tabulated>,
    ln_gamma_total: Tabulated,
}

impl LeafModel for Categorical {
    fn summarise(&self, rows: &[u32], _parameters: &[f64], summary: &mut Vec<f64>) {
        self.sum(rows, summary);
    }

    fn summarise_bits(&self, words: &[u64], count: u32, summary: &mut Vec<f64>) -> bool {
        let classes = self.alpha.len();
        // Counting a word of one class costs about half as much as listing and adding a row.
        let is_faster = classes * words.len() <= 2 * count as usize;
        if is_faster {
            summary.extend(
                (0..classes).map(|class| f64::from(self.members.count(&self.class, classes, class, words))),
            );
        }
        is_faster
    }

    fn score(&self, leaf: Leaf) -> f64 {
        let rise = |table: &Tabulated, count: f64| table.at(count) - table.of(0);
        let classes: f64 =
            self.ln_gamma_class.iter().zip(leaf.summary).map(|(table, &count)| rise(table, count)).sum();
        classes - rise(&self.ln_gamma_total, leaf.summary.iter().sum())
    }

    fn predict(&self, leaf: Leaf, _data: &Dataset, rows: &[u32]) -> Vec<Arc<dyn Predictive>> {
        let total = self.alpha.iter().chain(leaf.summary).sum::<f64>();
        for_all(
            Classes(
                self.alpha.iter().zip(leaf.summary).map(|(alpha, count)| (alpha + count) / total).collect(),
            ),
            rows,
        )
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

impl Additive for Categorical {
    fn width(&self) -> usize {
        self.alpha.len()
    }

    fn add_row(&self, row: u32, summary: &mut [f64]) {
        summary[usize::from(self.class[row as usize])] += 1.0;
    }
}

impl Simulate for Categorical {
    fn simulate(&self, tree: View, rng: &mut Rng) -> Arc<dyn LeafModel> {
        let weights = |_: Leaf, rng: &mut Rng| -> Vec<f64> {
            self.alpha.iter().map(|&alpha| draw::gamma(alpha, 1.0, rng)).collect()
        };
        let class = draw::response(tree, rng, weights, |weights, _, rng| {
            random::pick(weights.iter().copied(), rng).unwrap_or(0) as u16
        });
        Arc::new(Self { class, ..self.clone() })
    }
}
