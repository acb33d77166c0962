//! Posterior predictions from a run: `treemc predict`, and held-out scores.

mod columns;
mod command;
mod crps;
pub mod densities;
pub mod fit;
mod forest;
pub mod method;
mod mixture;
mod scores;
pub mod soft;
pub mod suggest;

use rayon::prelude::*;
use treemc_core::method::Fit;
use treemc_core::output::Output;
use treemc_core::{Dataset, Solution};

use crate::failure::{Failure, Result};
use crate::folder::{self, RunFolder};
use crate::problem::Model;
use crate::summary::SamplerSummary;
pub use columns::Columns;
pub use command::command;
use forest::Forest;
pub use mixture::Mixture;
pub use scores::TestScores;

/// The probability inside a predictive interval.
const LEVEL: f64 = 0.95;

/// One sampler's posterior predictive distribution.
pub enum Predictor<'a> {
    Solved(&'a dyn Solution),
    Drawn(Forest<'a>),
    Method(Box<dyn Fit + 'a>),
}

impl<'a> Predictor<'a> {
    /// From the solution where there is one, and otherwise from the stored trees.
    pub fn new(
        folder: &RunFolder,
        sampler: &SamplerSummary,
        model: &'a Model,
        solution: Option<&'a dyn Solution>,
    ) -> Result<Self> {
        let mut forest = match (solution, model) {
            (Some(solution), _) => return Ok(Self::Solved(solution)),
            (_, Model::Method(method)) => {
                return method::fit(folder, sampler, &**method, 1).map(Self::Method);
            }
            (_, Model::Tree(target)) => Forest::new(target),
        };
        let SamplerSummary { ref name, chains, draws, weighted, .. } = *sampler;
        for chain in 0..chains {
            let files = folder.chain(name, chain);
            let path = files.trees();
            let weights = weighted
                .then(|| folder::read_weights(&files, draws))
                .transpose()?
                .map(|(_, weights)| weights);
            let found = forest.read(&path, weights)?;
            if found != draws {
                return Err(Failure::Input(format!(
                    "{} has {found} of the run's {draws} trees",
                    path.display()
                )));
            }
        }
        Ok(Self::Drawn(forest))
    }

    /// A method's own results.
    pub fn output(&self) -> Option<Output> {
        if let Self::Method(fit) = self { Some(fit.output()) } else { None }
    }

    /// False for a point estimator.
    fn has_spread(&self) -> bool {
        if let Self::Method(fit) = self { fit.has_spread() } else { true }
    }

    /// `describe` applied to each row's index and distribution.
    fn map<T: Send>(&self, data: &Dataset, describe: impl Fn(usize, &Mixture) -> T + Sync) -> Vec<T> {
        let at_once = if let Self::Method(fit) = self { fit.rows_at_once() } else { 64 };
        let rows: Vec<u32> = (0..data.rows() as u32).collect();
        let chunks = rows.par_chunks(at_once).flat_map_iter(|rows| {
            let mixed: Box<dyn Iterator<Item = _>> = match self {
                Self::Solved(solution) => {
                    Box::new(rows.iter().map(|&row| solution.predict(data, row as usize)))
                }
                Self::Drawn(forest) => Box::new(forest.predict(data, rows).into_iter()),
                Self::Method(fit) => Box::new(fit.predict(data, rows).into_iter()),
            };
            rows.iter().zip(mixed).map(|(&row, mixed)| describe(row as usize, &Mixture::new(mixed)))
        });
        chunks.collect()
    }
}

/// The first of the most probable classes.
pub fn most_probable(probabilities: &[f64]) -> usize {
    (0..probabilities.len()).rev().max_by(|&a, &b| probabilities[a].total_cmp(&probabilities[b])).unwrap_or(0)
}
