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
use treemc_core::{Dataset, Solution, Target};

use crate::failure::Result;
use crate::folder::{self, RunFolder};
use crate::problem::{Model, Problem};
use crate::summary::SamplerSummary;
pub use columns::Columns;
pub use command::command;
use forest::Forest;
pub use mixture::Mixture;
pub use scores::TestScores;

/// The probability inside a predictive interval.
const LEVEL: f64 = 0.95;
/// More draws than this would not show in a figure or a ranking.
const THINNED_DRAWS: u64 = 400;

/// One sampler's posterior predictive distribution.
pub enum Forecaster<'a> {
    Solved(&'a dyn Solution),
    Drawn(Forest<'a>),
    Method(Box<dyn Fit + 'a>),
}

impl<'a> Forecaster<'a> {
    /// From the solution where there is one, and otherwise from the stored trees.
    pub fn new(
        folder: &RunFolder,
        sampler: &SamplerSummary,
        model: &'a Model,
        solution: Option<&'a dyn Solution>,
    ) -> Result<Self> {
        match (solution, model) {
            (Some(solution), _) => Ok(Self::Solved(solution)),
            (_, Model::Method(method)) => method::fit(folder, sampler, &**method, 1).map(Self::Method),
            (_, Model::Tree(target)) => Self::drawn(folder, sampler, target, |weights| weights),
        }
    }

    /// From evenly spaced draws, which for a weighted sampler are spaced by weight.
    fn thinned(folder: &RunFolder, problem: &'a Problem, sampler: &SamplerSummary) -> Result<Self> {
        let spacing =
            (sampler.draws * sampler.chains as u64).div_ceil(THINNED_DRAWS).min(sampler.draws) as f64;
        let thin = |weights: Vec<f64>| {
            let mut reached = spacing / 2.0;
            let marks_passed = |weight: f64| {
                reached += weight;
                (reached / spacing).floor() - ((reached - weight) / spacing).floor()
            };
            weights.into_iter().map(marks_passed).collect()
        };
        match &problem.model {
            Model::Method(method) => {
                method::fit(folder, sampler, &**method, spacing as usize).map(Self::Method)
            }
            Model::Tree(target) => Self::drawn(folder, sampler, target, thin),
        }
    }

    /// From the stored trees, under what `reweigh` makes of each chain's weights.
    fn drawn(
        folder: &RunFolder,
        sampler: &SamplerSummary,
        target: &'a Target,
        reweigh: impl Fn(Vec<f64>) -> Vec<f64>,
    ) -> Result<Self> {
        let mut forest = Forest::new(target);
        for files in (0..sampler.chains).map(|chain| folder.chain(&sampler.name, chain)) {
            let weights = if sampler.weighted {
                folder::read_weights(&files, sampler.draws)?.1
            } else {
                vec![1.0; sampler.draws as usize]
            };
            forest.read(&files.trees(), &reweigh(weights))?;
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
