//! One sampler's entry in `summary.json`.

use std::collections::BTreeMap;

use indexmap::IndexMap;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use treemc_core::math::ln_sum_exp;
use treemc_core::output::Output;
use treemc_core::trace;
use treemc_core::{LogPosterior, MoveCount, Solution};

use super::agreement::TreeDiagnostics;
use super::comparison::ExactError;
use super::kept::Kept;
use super::loo::Loo;
use super::{HEADLINE, Statistic, verdict};
use crate::failure::Result;
use crate::folder::{ChainRecord, RunFolder};
use crate::predict::TestScores;
use crate::problem::{Problem, TreeProblem};
use crate::run::{Configured, Draws};

#[derive(Serialize, Deserialize)]
pub struct SamplerSummary {
    pub name: String,
    pub kind: String,
    pub exact: bool,
    /// Whether the sampler itself departs from the target, and so has one of its own.
    pub off_target: bool,
    /// Whether the model is a whole method, and not one tree.
    pub method: bool,
    /// Whether it learns in one pass. It then counts as converged, having no chain to judge.
    pub learner: bool,
    /// Whether the means come from the closed form, and the draws are independent.
    pub solved: bool,
    /// Whether the draws have weights, which are stored beside the chain files.
    pub weighted: bool,
    pub converged: bool,
    pub verdict: String,
    pub chains: usize,
    /// In each chain.
    pub draws: u64,
    pub steps: u64,
    pub cpu_seconds: f64,
    /// Only for converged chains on the target.
    pub ess_per_second: Option<f64>,
    pub ess_per_second_se: Option<f64>,
    pub log_evidence: Option<f64>,
    /// From the spread among chains.
    pub log_evidence_se: Option<f64>,
    pub moves: IndexMap<String, MoveCount>,
    pub stats: IndexMap<String, Statistic>,
    /// The probability of each number of leaves.
    pub leaves: BTreeMap<usize, f64>,
    /// The share of draws that split on each predictor.
    pub inclusion: Vec<f64>,
    pub test: Option<TestScores>,
    pub trees: Option<TreeDiagnostics>,
    pub loo: Option<Loo>,
    pub against_exact: Option<ExactError>,
    /// Why `ess_per_second` or `loo` is missing.
    #[serde(default, skip_serializing_if = "IndexMap::is_empty")]
    pub undefined: IndexMap<String, String>,
    /// The sampler's own figures, averaged over chains.
    pub details: IndexMap<String, Option<f64>>,
    /// A method's findings, in words.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
}

impl SamplerSummary {
    /// What the chain files give, which is cheap enough to judge each attempt of a run by.
    pub fn new(sampler: &Configured, problem: &Problem, draws: &Draws) -> Self {
        let (engine, names) = (&sampler.engine, problem.model.columns());
        let columns = |is_wanted: fn(&str) -> bool| {
            names
                .iter()
                .enumerate()
                .filter(move |(_, name)| is_wanted(name))
                .map(|(column, _)| draws.distribution(column))
        };
        // A learner's one figure is a mean over its trees.
        let leaves =
            columns(|name| name == "leaves").find(|_| problem.model.learner().is_none()).unwrap_or_default();
        let inclusion = columns(|name| name.starts_with("splits."))
            .map(|law| 1.0 - law.get(&0).unwrap_or(&0.0))
            .collect();
        let stats: Vec<_> = (0..draws.traces.len())
            .into_par_iter()
            .map(|column| Statistic::of(draws.summary(column)))
            .collect();
        let (log_evidence, log_evidence_se) = evidence(&draws.records);
        let mut moves: IndexMap<String, MoveCount> = IndexMap::new();
        for (name, count) in draws.records.iter().flat_map(|record| &record.moves) {
            *moves.entry(name.clone()).or_default() += *count;
        }
        moves.sort_keys();
        let mut summary = Self {
            name: sampler.name.clone(),
            kind: sampler.kind.clone(),
            exact: engine.is_exact() && problem.model.is_exact(),
            off_target: !engine.is_exact(),
            method: problem.tree().is_none(),
            learner: problem.model.learner().is_some(),
            solved: false,
            weighted: draws.is_weighted(),
            converged: false,
            verdict: String::new(),
            chains: draws.records.len(),
            draws: draws.length().draws,
            steps: draws.length().steps() * draws.records.len() as u64,
            cpu_seconds: sampler.build_seconds
                + draws.records.iter().map(|record| record.cpu_seconds).sum::<f64>(),
            ess_per_second: None,
            ess_per_second_se: None,
            log_evidence,
            log_evidence_se,
            moves,
            stats: names.into_iter().zip(stats).collect(),
            leaves,
            inclusion,
            test: None,
            trees: None,
            loo: None,
            against_exact: None,
            undefined: IndexMap::new(),
            details: mean_details(&draws.records),
            notes: Vec::new(),
            // The chains' warnings differ only in their figures, so one chain speaks for all.
            warnings: draws
                .records
                .iter()
                .map(|record| record.warnings.clone())
                .max_by_key(Vec::len)
                .unwrap_or_default(),
        };
        if let Some(solution) = engine.solution() {
            summary.take_exact_figures(solution);
        }
        if problem.tree().is_some_and(|problem| !problem.target.model().is_proper()) {
            (summary.log_evidence, summary.log_evidence_se) = (None, None);
            summary.details.shift_remove("log_evidence_mirror");
        }
        (summary.converged, summary.verdict) = verdict::judge(&summary, draws);
        match summary.efficiency() {
            Ok((rate, se)) => (summary.ess_per_second, summary.ess_per_second_se) = (Some(rate), Some(se)),
            Err(why) => drop(summary.undefined.insert("ess_per_second".to_owned(), why.to_owned())),
        }
        summary
    }

    /// Adds what needs the stored trees.
    pub fn examine_trees(&mut self, folder: &RunFolder, problem: &TreeProblem, draws: &Draws) -> Result<()> {
        let kept = Kept::read(folder, self, problem.target, draws)?;
        self.trees = Some(TreeDiagnostics::of(problem, &kept));
        let loo = Loo::of(problem, &kept, self.cpu_seconds, self.exact);
        self.loo = loo.map_err(|why| self.undefined.insert("loo".to_owned(), why)).ok();
        Ok(())
    }

    /// Adds a method's own figures and notes.
    pub fn take_output(&mut self, output: &Output) {
        let finite =
            |(name, value): &(String, f64)| (name.clone(), Some(*value).filter(|value| value.is_finite()));
        self.details.extend(output.details.iter().map(finite));
        self.notes.clone_from(&output.notes);
    }

    /// Says why, if its ESS per second must not be set beside another sampler's.
    pub fn may_be_rated(&self) -> std::result::Result<(), &'static str> {
        match (self.converged, self.off_target) {
            _ if self.learner => Err("a learner has no chain"),
            (false, _) => Err("not converged"),
            (true, true) => Err("not on the stated target"),
            (true, false) => Ok(()),
        }
    }

    fn efficiency(&self) -> std::result::Result<(f64, f64), &'static str> {
        self.may_be_rated()?;
        let least = self
            .stats
            .iter()
            .find(|(name, own)| HEADLINE.contains(&name.as_str()) && own.ess_bulk == self.ess());
        let (ess, se) =
            self.ess().zip(least.and_then(|(_, own)| own.ess_bulk_se)).ok_or("the ESS is undefined")?;
        Ok((ess / self.cpu_seconds, se / self.cpu_seconds))
    }

    /// What chains that count as converged still differ in.
    pub fn hidden_differences(&self) -> Vec<&'static str> {
        let trees = self.trees.as_ref().filter(|_| self.converged && !self.solved);
        trees.map(TreeDiagnostics::differences).unwrap_or_default()
    }

    fn take_exact_figures(&mut self, solution: &dyn Solution) {
        for (statistic, mean) in self.stats.values_mut().zip(trace::exact_means(solution)) {
            (statistic.mean, statistic.mcse) = (Some(mean), Some(0.0));
            statistic.undefined.shift_remove("mcse");
        }
        self.leaves =
            (1..).zip(solution.leaf_distribution()).filter(|&(_, probability)| probability > 0.0).collect();
        (self.solved, self.log_evidence, self.log_evidence_se) =
            (true, Some(solution.log_evidence()), Some(0.0));
    }

    /// A method may have no leaves.
    pub fn headline_names(&self) -> impl Iterator<Item = &'static str> {
        HEADLINE.into_iter().filter(|name| self.stats.contains_key(*name))
    }

    fn headline(&self, figure: fn(&Statistic) -> Option<f64>) -> Option<Vec<f64>> {
        self.headline_names().map(|name| figure(&self.stats[name])).collect()
    }

    /// The larger R-hat of the headline quantities.
    pub fn rhat(&self) -> Option<f64> {
        self.headline(|statistic| statistic.rhat)?.into_iter().reduce(f64::max)
    }

    /// The smaller bulk ESS of the headline quantities.
    pub fn ess(&self) -> Option<f64> {
        self.headline(|statistic| statistic.ess_bulk)?.into_iter().reduce(f64::min)
    }

    /// Whether every draw of every chain is alike.
    pub fn is_constant(&self) -> bool {
        self.stats.values().all(Statistic::is_constant)
    }
}

/// The log of the chains' mean evidence, which stays unbiased if each is, and its standard error.
fn evidence(records: &[ChainRecord]) -> (Option<f64>, Option<f64>) {
    let Some(logs) = records
        .iter()
        .map(|record| Some(record.log_evidence?.unwrap_or(f64::NEG_INFINITY)))
        .collect::<Option<Vec<_>>>()
    else {
        return (None, None);
    };
    let count = logs.len() as f64;
    let spread = treemc_diagnostics::Summary::of(std::slice::from_ref(&logs)).sd.ok();
    (Some(ln_sum_exp(&logs) - count.ln()).filter(|log| log.is_finite()), spread.map(|sd| sd / count.sqrt()))
}

fn mean_details(records: &[ChainRecord]) -> IndexMap<String, Option<f64>> {
    let mut values: IndexMap<String, Vec<f64>> = IndexMap::new();
    for (name, value) in records.iter().flat_map(|record| &record.details) {
        values.entry(name.clone()).or_default().push(value.unwrap_or(f64::NAN));
    }
    let mean = |values: Vec<f64>| {
        Some(values.iter().sum::<f64>() / values.len() as f64).filter(|mean| mean.is_finite())
    };
    values.into_iter().map(|(name, values)| (name, mean(values))).collect()
}
