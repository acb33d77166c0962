//! Online Bayesian classification trees (Rota Bulò and Kontschieder 2016). After each row, the posterior
//! is replaced by the nearest one with a normal for each split and a Dirichlet for each leaf.

mod leaf;
mod options;
mod split;
#[cfg(test)]
mod tests;
mod tree;

use std::ops::RangeInclusive;
use std::sync::Arc;

use rand::Rng as _;
use serde::{Deserialize, Serialize};
use treemc_core::method::Fit;
use treemc_core::output::Output;
use treemc_core::{Dataset, Mixed, random};
use treemc_models::distributions::Classes;

use super::curve;
use super::pass::Learn;
use super::rows::Rows;
pub use options::{OnlineBayesOptions, OnlineBayesVariant};
use tree::Tree;

/// An update of less than this size is not made.
const NEGLIGIBLE: f64 = 1e-9;

struct OnlineBayes {
    rows: Rows,
    trees: usize,
    depths: RangeInclusive<u32>,
    projection: Option<usize>,
    skip: f64,
    shuffle: bool,
}

#[derive(Clone, Serialize, Deserialize)]
struct Ensemble {
    /// The rows in the order of feeding.
    order: Vec<u32>,
    /// For each row so far, the log probability that its label had.
    scores: Vec<f64>,
    trees: Vec<Tree>,
}

impl Learn for OnlineBayes {
    type State = Ensemble;
    type Stored = Ensemble;

    const IS_ONLINE: bool = true;

    fn rows(&self) -> &Rows {
        &self.rows
    }

    fn steps(&self) -> usize {
        self.rows.count()
    }

    fn begin(&self, seed: u64) -> Ensemble {
        let trees =
            (0..self.trees as u64).map(|tree| Tree::new(self, &mut random::stream(seed, "tree", &[tree])));
        let order = self.rows.order(Vec::new(), self.shuffle, seed).unwrap_or_default();
        Ensemble { order, scores: Vec::new(), trees: trees.collect() }
    }

    fn step(&self, ensemble: &mut Ensemble, step: usize, seed: u64) {
        if ensemble.scores.len() == step {
            let (row, mut rng) =
                (ensemble.order[step] as usize, random::stream(seed, "skip", &[step as u64]));
            let (x, label) = (self.rows.x(row), self.rows.y[row] as usize);
            let total: f64 = ensemble
                .trees
                .iter_mut()
                .map(|tree| tree.observe(x, label, !rng.random_bool(self.skip)))
                .sum();
            ensemble.scores.push((total / self.trees as f64).ln());
        }
    }

    fn size(&self, ensemble: &Ensemble) -> f64 {
        ensemble.trees.iter().map(|tree| tree.leaves.len() as f64).sum::<f64>() / self.trees as f64
    }

    fn store(&self, ensemble: &Ensemble) -> Ensemble {
        ensemble.clone()
    }

    fn restore(&self, stored: Ensemble, seed: u64) -> Option<Ensemble> {
        let is_sound =
            stored.trees.len() == self.trees && stored.trees.iter().all(|tree| tree.is_sound(self));
        Some(Ensemble {
            order: self.rows.order(stored.order, self.shuffle, seed).filter(|_| is_sound)?,
            ..stored
        })
    }

    fn fit(&self, ensemble: Ensemble) -> Option<Box<dyn Fit + '_>> {
        (ensemble.scores.len() == self.rows.count())
            .then(|| Box::new(Fitted { rows: &self.rows, ensemble }) as _)
    }
}

struct Fitted<'a> {
    rows: &'a Rows,
    ensemble: Ensemble,
}

impl Fit for Fitted<'_> {
    fn predict(&self, data: &Dataset, rows: &[u32]) -> Vec<Mixed> {
        let trees = &self.ensemble.trees;
        let law = |&row: &u32| {
            let (x, mut sums) = (self.rows.read(data, row), vec![0.0; self.rows.classes]);
            trees.iter().for_each(|tree| tree.add_probabilities(&x, 1.0 / trees.len() as f64, &mut sums));
            vec![(1.0, Arc::new(Classes(sums)) as _)]
        };
        rows.iter().map(law).collect()
    }

    fn output(&self) -> Output {
        let mut output = Output::default();
        curve::add_scores(&mut output, &self.ensemble.scores.iter().copied().map(Some).collect::<Vec<_>>());
        output
    }
}
