//! Posterior predictions from a run: `treemc predict`, and held-out scores.

mod command;
pub mod fit;
mod forest;
pub mod method;
mod mixture;
pub mod soft;
pub mod suggest;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use treemc_core::method::Fit;
use treemc_core::output::Output;
use treemc_core::{Dataset, Solution};
use treemc_diagnostics::{scores, survival};

use crate::failure::{Failure, Result};
use crate::folder::{self, RunFolder};
use crate::problem::Model;
use crate::summary::SamplerSummary;
pub use command::{Interval, command};
use forest::Forest;
pub use mixture::Mixture;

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

    /// The scores on rows with a known response.
    pub fn score(&self, test: &Dataset) -> Option<TestScores> {
        let response = test.response().ok()?;
        let (observed, classes) = (&response.values, response.labels.len());
        // A censored time is only a bound, and the uncensored ones alone are a biased sample.
        let is_measured = classes == 0 && test.events().is_none();
        let rows = self.map(test, |row, mixture| {
            let y = observed[row];
            let point = if classes > 0 {
                most_probable(&mixture.probabilities(classes)) as f64
            } else {
                mixture.mean()
            };
            if !self.has_spread() {
                return (point, f64::NAN, None, None);
            }
            let log_score = if test.is_event(row) { mixture.log_density(y) } else { mixture.log_survival(y) };
            // Rounded, so that rows which share every leaf tie whatever the order of the sums.
            let log_median = mixture.is_time().then(|| f64::from(mixture.quantile(0.5).ln() as f32));
            (point, log_score, is_measured.then(|| mixture.cdf_bounds(y)), log_median)
        });
        let (points, log_densities, bounds, log_medians): (Vec<f64>, Vec<f64>, Vec<_>, Vec<_>) =
            rows.into_iter().collect();
        let outcomes: Vec<_> = (0..test.rows()).map(|row| (observed[row], test.is_event(row))).collect();
        let as_classes = |values: &[f64]| values.iter().map(|&class| class as usize).collect::<Vec<_>>();
        let per_tree = if let Self::Drawn(forest) = self { forest.soft.mean_loss(test) } else { None };
        Some(TestScores {
            rows: test.rows(),
            rmse: scores::rmse(observed, &points).filter(|rmse| is_measured && rmse.is_finite()),
            error: scores::error_rate(&as_classes(observed), &as_classes(&points)).filter(|_| classes > 0),
            per_tree_rmse: per_tree.filter(|_| classes == 0).map(f64::sqrt),
            per_tree_error: per_tree.filter(|_| classes > 0),
            log_score: scores::log_score(&log_densities).filter(|_| self.has_spread()),
            coverage: scores::coverage(&bounds.into_iter().flatten().collect::<Vec<_>>(), LEVEL),
            concordance: survival::concordance(
                &outcomes,
                &log_medians.into_iter().flatten().collect::<Vec<_>>(),
            ),
        })
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct TestScores {
    pub rows: usize,
    pub rmse: Option<f64>,
    pub error: Option<f64>,
    /// For soft trees, the same of each kept tree on its own, with a row wholly in its likeliest leaf.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub per_tree_rmse: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub per_tree_error: Option<f64>,
    pub log_score: Option<f64>,
    pub coverage: Option<f64>,
    pub concordance: Option<f64>,
}

/// The first of the most probable classes.
pub fn most_probable(probabilities: &[f64]) -> usize {
    (0..probabilities.len()).rev().max_by(|&a, &b| probabilities[a].total_cmp(&probabilities[b])).unwrap_or(0)
}
