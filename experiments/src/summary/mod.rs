//! What a run found: `summary.json`, and the table, figures and page made from it.

mod best_tree;
mod figures;
pub mod page;
mod survival;
mod table;
mod verdict;

use std::collections::BTreeMap;

use indexmap::IndexMap;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use treemc_core::math::ln_sum_exp;
use treemc_core::trace::{self, Column};
use treemc_core::{LogPosterior, MoveCount, Solution, Target, Values};
use treemc_diagnostics::{Estimate, Undefined};

use crate::failure::Result;
use crate::folder::{self, ChainRecord, Durability, RunFolder};
use crate::predict::TestScores;
use crate::problem::Problem;
use crate::run::{Configured, Draws};
pub use table::{aligned, significant};

/// The quantities on which convergence and efficiency are judged.
const HEADLINE: [&str; 2] = ["lp__", "leaves"];

#[derive(Serialize, Deserialize)]
pub struct Summary {
    pub format: u32,
    pub data: DataSummary,
    pub samplers: Vec<SamplerSummary>,
}

#[derive(Serialize, Deserialize)]
pub struct DataSummary {
    pub rows: usize,
    pub dropped: usize,
    pub predictors: Vec<String>,
    /// The levels of each categorical predictor, which stored trees refer to by position.
    pub levels: IndexMap<String, Vec<String>>,
}

#[derive(Serialize, Deserialize)]
pub struct SamplerSummary {
    pub name: String,
    pub kind: String,
    pub exact: bool,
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
    /// The sampler's own figures, averaged over chains.
    pub details: IndexMap<String, Option<f64>>,
    pub warnings: Vec<String>,
}

/// One column's posterior summary. A figure that is `None` has its reason in `undefined`.
#[derive(Default, Serialize, Deserialize)]
pub struct Statistic {
    pub mean: Option<f64>,
    pub sd: Option<f64>,
    pub mcse: Option<f64>,
    pub ess_bulk: Option<f64>,
    pub ess_tail: Option<f64>,
    pub rhat: Option<f64>,
    #[serde(default, skip_serializing_if = "IndexMap::is_empty")]
    pub undefined: IndexMap<String, String>,
}

impl Statistic {
    fn of(found: treemc_diagnostics::Summary) -> Self {
        let mut undefined = IndexMap::new();
        let mut figure = |name: &str, estimate: Estimate| {
            // JSON has no infinity, which R-hat reaches when no chain's spread changes.
            let finite =
                estimate.and_then(|value| if value.is_finite() { Ok(value) } else { Err(Undefined::Stuck) });
            finite.map_err(|reason| undefined.insert(name.to_owned(), reason.to_string())).ok()
        };
        Self {
            mean: figure("mean", found.mean),
            sd: figure("sd", found.sd),
            mcse: figure("mcse", found.mcse),
            ess_bulk: figure("ess_bulk", found.ess_bulk),
            ess_tail: figure("ess_tail", found.ess_tail),
            rhat: figure("rhat", found.rhat),
            undefined,
        }
    }

    fn is_constant(&self) -> bool {
        self.sd == Some(0.0)
    }
}

impl SamplerSummary {
    /// Everything but the held-out scores.
    pub fn new(sampler: &Configured, target: &Target, draws: &Draws) -> Self {
        let (factory, variables) = (&sampler.factory, target.prior().bins().variables());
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
            exact: factory.is_exact() && target.model().is_exact(),
            solved: false,
            weighted: draws.is_weighted(),
            converged: false,
            verdict: String::new(),
            chains: draws.records.len(),
            draws: draws.length().draws,
            steps: draws.length().steps() * draws.records.len() as u64,
            cpu_seconds: sampler.build_seconds
                + draws.records.iter().map(|record| record.cpu_seconds).sum::<f64>(),
            log_evidence,
            log_evidence_se,
            moves,
            stats: trace::names(target).into_iter().zip(stats).collect(),
            leaves: draws.distribution(Column::Leaves),
            inclusion: (0..variables)
                .map(|j| 1.0 - draws.distribution(Column::Splits(j)).get(&0).unwrap_or(&0.0))
                .collect(),
            test: None,
            details: mean_details(&draws.records),
            // The chains' warnings differ only in their figures, so one chain speaks for all.
            warnings: draws
                .records
                .iter()
                .map(|record| record.warnings.clone())
                .max_by_key(Vec::len)
                .unwrap_or_default(),
        };
        if let Some(solution) = factory.solution() {
            summary.take_exact_figures(solution);
        }
        if !target.model().is_proper() {
            (summary.log_evidence, summary.log_evidence_se) = (None, None);
            summary.details.shift_remove("log_evidence_mirror");
        }
        (summary.converged, summary.verdict) = verdict::judge(&summary, draws);
        summary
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

    fn headline(&self, figure: fn(&Statistic) -> Option<f64>) -> Option<Vec<f64>> {
        HEADLINE.iter().map(|name| figure(self.stats.get(*name)?)).collect()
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

impl Summary {
    pub fn new(problem: &Problem, samplers: Vec<SamplerSummary>) -> Self {
        let training = &problem.data.training;
        let levels = training.predictors().iter().filter_map(|column| match &column.values {
            Values::Categorical { levels, .. } => Some((column.name.clone(), levels.clone())),
            Values::Numeric(_) => None,
        });
        let (rows, dropped) = (training.rows(), problem.data.dropped);
        let data = DataSummary { rows, dropped, predictors: problem.predictors(), levels: levels.collect() };
        Self { format: folder::FORMAT, data, samplers }
    }

    /// The sampler to trust most, with its index.
    pub fn best_sampler(&self) -> Option<(usize, &SamplerSummary)> {
        let merit = |sampler: &SamplerSummary| {
            (sampler.solved, sampler.converged, sampler.exact, sampler.ess().unwrap_or(0.0) as u64)
        };
        self.samplers.iter().enumerate().rev().max_by_key(|(_, sampler)| merit(sampler))
    }

    pub fn read(folder: &RunFolder) -> Result<Self> {
        folder::read_versioned(&folder.path(folder::SUMMARY))
    }
}

/// Writes the summary, the page and the figures of any `draws`, and returns the text for the terminal.
pub fn publish(
    folder: &RunFolder,
    problem: &Problem,
    summary: &Summary,
    draws: Option<&[Draws]>,
    settings: &str,
) -> Result<String> {
    folder::write_json(&folder.path(folder::SUMMARY), summary, Durability::Crash)?;
    let figures = draws.map_or(Ok(Vec::new()), |draws| figures::draw_all(folder, problem, summary, draws))?;
    let table = table::Table::new(problem, summary);
    folder.write(folder::REPORT, &page::html(&table, &figures, settings))?;
    Ok(text(folder, problem, summary))
}

/// The table, and where the rest is.
pub fn text(folder: &RunFolder, problem: &Problem, summary: &Summary) -> String {
    let [plots, report] = [folder::PLOTS, folder::REPORT].map(|name| folder.path(name));
    let plots = if plots.is_dir() { format!("Plots       {}\n", plots.display()) } else { String::new() };
    let table = table::Table::new(problem, summary).text();
    format!("{table}\nRun folder  {}\n{plots}Report      {}\n", folder.root().display(), report.display())
}
