//! The papers to cite for a run.

use indexmap::{IndexMap, IndexSet};
use serde::{Deserialize, Serialize};

use super::SamplerSummary;
use crate::Registry;
use crate::problem::Problem;

const CONVERGENCE: &str = "Vehtari, A., Gelman, A., Simpson, D., Carpenter, B. and Bürkner, P. (2021). Rank-normalization, \
    folding, and localization: an improved R-hat for assessing convergence of MCMC. Bayesian Analysis.";
const LOO: &str = "Vehtari, A., Gelman, A. and Gabry, J. (2017). Practical Bayesian model evaluation using \
    leave-one-out cross-validation and WAIC. Statistics and Computing 27, 1413–1432.";

#[derive(Clone, Serialize, Deserialize)]
pub struct Reference {
    pub paper: String,
    pub used_by: Vec<String>,
}

impl Reference {
    fn new(paper: &str, used_by: &str) -> Self {
        Self { paper: paper.to_owned(), used_by: vec![used_by.to_owned()] }
    }

    pub fn for_convergence() -> Self {
        Self::new(CONVERGENCE, "R-hat and ESS")
    }

    pub fn for_run(registry: &Registry, problem: &Problem, samplers: &[SamplerSummary]) -> Vec<Self> {
        let plugins = registry.papers(&problem.experiment, problem.model.sampled());
        let loo = samplers.iter().any(|sampler| sampler.loo.is_some()).then(|| Self::new(LOO, "elpd_loo"));
        let plugins = plugins.iter().map(|(paper, used_by)| Self::new(paper, used_by));
        Self::merged(plugins.chain(problem.model.learner().is_none().then(Self::for_convergence)).chain(loo))
    }

    /// Each paper once.
    pub fn merged(references: impl Iterator<Item = Self>) -> Vec<Self> {
        let mut papers: IndexMap<String, IndexSet<String>> = IndexMap::new();
        references.for_each(|Self { paper, used_by }| papers.entry(paper).or_default().extend(used_by));
        papers
            .into_iter()
            .map(|(paper, used_by)| Self { paper, used_by: used_by.into_iter().collect() })
            .collect()
    }
}
