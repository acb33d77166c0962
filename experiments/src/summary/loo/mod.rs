//! PSIS-LOO for a posterior over trees.
//!
//! Given the tree and the sampled parameters, row i has the density
//! `p(y_i | y_-i) = exp(score(leaf) - score(leaf without i))`, and its reciprocal turns the posterior
//! into the one without `y_i`. A censored row's term is its chance of surviving, as in the score.

mod terms;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use treemc_core::LogPosterior;
use treemc_diagnostics::Undefined;
use treemc_diagnostics::loo::{LeftOut, MOST_PARETO_K, log_mean_exp, total};

use super::kept::{Kept, sample_of_rows};
use crate::folder::StoredTree;
use crate::problem::TreeProblem;
use terms::Terms;

const MOST_ROWS: usize = 5000;
/// Wide summaries are dear to score, so they get this over their width in rows, if that is fewer.
const MOST_NUMBERS: usize = 200_000;
const LEAST_ROWS: usize = 200;
const MOST_REFITTED_TREES: usize = 400;

#[derive(Serialize, Deserialize)]
pub struct Loo {
    /// Summed over all training rows.
    pub elpd_loo: f64,
    pub se: f64,
    pub p_loo: f64,
    /// False if the leaf score or the sampler is approximate.
    pub exact: bool,
    pub draws: usize,
    /// The rows that were left out in turn.
    pub rows: usize,
    /// Where those are a sample, the standard error that this adds to `elpd_loo`.
    pub subsampling_se: Option<f64>,
    pub pareto_k: ParetoCounts,
    /// The rows whose estimate rests on a few draws.
    pub doubtful: usize,
}

/// Rows by Pareto k, divided at 0.5, 0.7 and 1.
#[derive(Default, Serialize, Deserialize)]
pub struct ParetoCounts {
    pub good: usize,
    pub ok: usize,
    pub bad: usize,
    pub very_bad: usize,
    pub tied: usize,
}

impl Loo {
    /// The estimate, or why there is none. Sampling took `cpu_seconds`.
    pub fn of(problem: &TreeProblem, kept: &Kept, cpu_seconds: f64, exact: bool) -> Result<Self, String> {
        let (model, all) = (problem.target.model(), problem.data.training.rows());
        let obstacles = [
            (problem.experiment.run.prior_only, "the likelihood is switched off"),
            (model.coupling().is_some(), "the likelihood does not factor over leaves"),
            (!model.is_proper(), "under an improper leaf prior a leaf may have no score without a row"),
            (problem.data.training.responses().len() > 1, "there are several responses"),
            (all < 2, "there is only one row"),
        ];
        if let Some((_, why)) = obstacles.iter().find(|(holds, _)| *holds) {
            return Err((*why).to_owned());
        }
        let trees: Vec<&StoredTree> = kept.chains.iter().flatten().collect();
        // An approximate score is a search for a mode, however simple its summary.
        let Some(additive) = model.additive().filter(|_| model.is_exact()) else {
            if all > MOST_ROWS {
                return Err(format!(
                    "too dear: this model refits a leaf for each row, of which there are over {MOST_ROWS}"
                ));
            }
            let stride = trees.len().div_ceil(MOST_REFITTED_TREES);
            let by_tree = terms::refitted(
                problem,
                &trees.into_iter().step_by(stride).collect::<Vec<_>>(),
                cpu_seconds,
            )?;
            return Self::from_terms(&by_tree, None, exact).map_err(|why| why.to_string());
        };
        let rows = sample_of_rows(all, (MOST_NUMBERS / additive.width().max(1)).clamp(LEAST_ROWS, MOST_ROWS));
        let by_tree: Vec<_> =
            trees.par_iter().map(|tree| terms::subtracted(problem, additive, tree, &rows)).collect();
        let guide = (rows.len() < all).then(|| {
            let every_row: Vec<u32> = (0..all as u32).collect();
            let chunks = every_row.par_chunks(1 << 14);
            let terms = chunks
                .flat_map_iter(|rows| terms::subtracted(problem, additive, trees[trees.len() - 1], rows));
            terms.map(|terms| f64::from(terms.left_out)).collect::<Vec<_>>()
        });
        Self::from_terms(&by_tree, guide.as_deref().map(|guide| (guide, &rows[..])), exact)
            .map_err(|why| why.to_string())
    }

    /// Where the rows are a `sample`, it has every row's term under one tree, and the rows sampled.
    /// They then estimate only what those terms miss.
    fn from_terms(
        by_tree: &[Vec<Terms>],
        sample: Option<(&[f64], &[u32])>,
        exact: bool,
    ) -> Result<Self, Undefined> {
        let rows = by_tree[0].len();
        let of_row = |row: usize| {
            let (left_out, seen): (Vec<f64>, Vec<f64>) = by_tree
                .iter()
                .map(|terms| (f64::from(terms[row].left_out), f64::from(terms[row].seen)))
                .unzip();
            LeftOut::of(&left_out).map(|found| (found, log_mean_exp(&seen) - found.elpd))
        };
        let (found, penalties): (Vec<LeftOut>, Vec<f64>) =
            (0..rows).into_par_iter().map(of_row).collect::<Result<_, _>>()?;
        let (all, elpds) = (sample.map_or(rows, |(guide, _)| guide.len()), found.iter().map(|row| row.elpd));
        let (mut elpd_loo, se) = total(&elpds.clone().collect::<Vec<_>>(), all)?;
        let mut subsampling_se = None;
        if let Some((guide, sampled)) = sample {
            let misses: Vec<f64> =
                elpds.zip(sampled).map(|(elpd, &row)| elpd - guide[row as usize]).collect();
            let (missed, spread) = total(&misses, all)?;
            elpd_loo = total(guide, all)?.0 + missed;
            subsampling_se = Some(spread * (all as f64 / rows as f64 - 1.0).sqrt());
        }
        let mut pareto_k = ParetoCounts::default();
        for row in &found {
            *match row.pareto_k {
                None => &mut pareto_k.tied,
                Some(..=0.5) => &mut pareto_k.good,
                Some(..=MOST_PARETO_K) => &mut pareto_k.ok,
                Some(..=1.0) => &mut pareto_k.bad,
                Some(_) => &mut pareto_k.very_bad,
            } += 1;
        }
        let (p_loo, doubtful) =
            (total(&penalties, all)?.0, found.iter().filter(|row| row.is_doubtful()).count());
        Ok(Self {
            elpd_loo,
            se,
            p_loo,
            exact,
            draws: by_tree.len(),
            rows,
            subsampling_se,
            pareto_k,
            doubtful,
        })
    }
}
