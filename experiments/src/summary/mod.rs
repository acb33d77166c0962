//! What a run found: `summary.json`, and the table, figures and page made from it.

mod agreement;
mod best_tree;
mod comparison;
mod export;
pub mod figures;
mod findings;
mod gallery;
mod kept;
mod loo;
mod look;
pub mod output;
pub mod page;
mod references;
mod sampler;
mod statistic;
mod survival;
pub mod table;
mod typeset;
mod verdict;
mod words;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use treemc_core::Values;

use crate::Registry;
use crate::failure::{Failure, Result, suggestion};
use crate::folder::{self, RunFolder};
use crate::problem::Problem;
use crate::run::Draws;
use comparison::Disagreement;
pub use comparison::{discrepancies, measure_errors};
pub use findings::{Findings, Shown, page_of};
pub use gallery::Gallery;
pub use look::{Look, fitting};
pub use references::Reference;
pub use sampler::SamplerSummary;
pub use statistic::Statistic;
pub use table::Shared;
pub use typeset::{aligned, significant, with_error};
pub use verdict::{LEAST_ESS, MOST_RHAT, undefined};

/// The quantities on which convergence and efficiency are judged.
const HEADLINE: [&str; 2] = ["lp__", "leaves"];

/// Whether every tree has this column, so that it is not a model's own.
fn is_usual_column(name: &str) -> bool {
    name.starts_with("splits.") || ["lp__", "log_likelihood", "leaves", "depth"].contains(&name)
}

#[derive(Serialize, Deserialize)]
pub struct Summary {
    pub format: u32,
    pub data: DataSummary,
    pub samplers: Vec<SamplerSummary>,
    pub disagreements: Vec<Disagreement>,
    /// What comparing the samplers and examining their trees gave cause for.
    pub warnings: Vec<String>,
    pub references: Vec<Reference>,
}

#[derive(Serialize, Deserialize)]
pub struct DataSummary {
    pub rows: usize,
    pub dropped: usize,
    pub predictors: Vec<String>,
    /// The levels of each categorical predictor, which stored trees refer to by position.
    pub levels: IndexMap<String, Vec<String>>,
}

/// A sampler under the name that a report gives it.
pub struct Entry<'a> {
    pub name: String,
    pub found: &'a SamplerSummary,
}

impl Summary {
    pub fn new(
        registry: &Registry,
        problem: &Problem,
        mut samplers: Vec<SamplerSummary>,
        draws: &[Draws],
    ) -> Self {
        let training = &problem.data.training;
        let levels = training.predictors().iter().filter_map(|column| match &column.values {
            Values::Categorical { levels, .. } => Some((column.name.clone(), levels.clone())),
            Values::Numeric(_) => None,
        });
        let (rows, dropped) = (training.rows(), problem.data.dropped);
        let data =
            DataSummary { rows, dropped, predictors: problem.data.predictors(), levels: levels.collect() };
        measure_errors(samplers.iter_mut().zip(draws).collect());
        let entries = entries(&samplers, &Look::default());
        let (disagreements, warnings) = (comparison::disagreements(&entries), comparison::warnings(&entries));
        let references = Reference::for_run(registry, problem, &samplers);
        Self { format: folder::FORMAT, data, samplers, disagreements, warnings, references }
    }

    pub fn entries(&self, look: &Look) -> Vec<Entry<'_>> {
        entries(&self.samplers, look)
    }

    /// The sampler to trust most, with its index.
    pub fn best_sampler(&self) -> Option<(usize, &SamplerSummary)> {
        let merit = |sampler: &SamplerSummary| {
            (sampler.solved, sampler.converged, sampler.exact, sampler.ess().unwrap_or(0.0) as u64)
        };
        self.samplers.iter().enumerate().rev().max_by_key(|(_, sampler)| merit(sampler))
    }

    /// The sampler of this name, or with no name the best.
    pub fn sampler(&self, name: Option<&str>) -> Result<(usize, &SamplerSummary)> {
        let found = match name {
            Some(name) => self.samplers.iter().enumerate().find(|(_, sampler)| sampler.name == name),
            None => self.best_sampler(),
        };
        found.ok_or_else(|| {
            let (name, names) =
                (name.unwrap_or_default(), self.samplers.iter().map(|sampler| sampler.name.as_str()));
            Failure::Input(format!("the run has no sampler `{name}`; {}", suggestion(name, names)))
        })
    }

    pub fn read(folder: &RunFolder) -> Result<Self> {
        folder::read_versioned(&folder.path(folder::SUMMARY))
    }
}

fn entries<'a>(samplers: &'a [SamplerSummary], look: &Look) -> Vec<Entry<'a>> {
    samplers.iter().map(|found| Entry { name: look.label(&found.name), found }).collect()
}
