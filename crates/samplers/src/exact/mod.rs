//! The posterior in closed form, by dynamic programming over boxes.
//!
//! The evidence of the subtrees at a node is `Z = stop · score + Σ_rules split · ρ · Z_left · Z_right`,
//! and depends only on what the prior can see of the node. Solving each such cell once turns the sum
//! over all trees into a sum over a graph, whose links then give expectations and independent draws.

mod graph;
mod posterior;
mod size;

use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use treemc_core::plugin::{Context, Need, SamplerPlugin};
use treemc_core::{
    Archive, Error, LogPosterior, Result, Rng, Sampler, SamplerFactory, Solution, State, Target,
};

use graph::Graph;

/// The exact posterior of a small problem, with independent draws from it.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct ExactOptions {
    /// The largest problem to attempt, as a bound on the splits to weigh; each takes up to 32 bytes.
    pub max_size: f64,
}

impl Default for ExactOptions {
    fn default() -> Self {
        Self { max_size: 5e7 }
    }
}

impl SamplerPlugin for ExactOptions {
    const KIND: &'static str = "exact";
    const NEEDS: &'static [Need] =
        &[Need::FactoredLikelihood, Need::CollapsedLeaves, Need::NoSharedParameters, Need::AxisRules];

    fn build(&mut self, context: &Context) -> Result<Box<dyn SamplerFactory>> {
        Ok(Box::new(self.solve(context.target())?))
    }
}

impl ExactOptions {
    /// Solves `target`, or says at once why it cannot.
    #[doc(hidden)]
    pub fn solve(&self, target: &Target) -> Result<Exact> {
        Error::unless(self.max_size >= 1.0 && self.max_size <= 4e9, "max_size", "from 1 to 4e9")?;
        let prior = target.prior();
        if let Some(reason) = Self::NEEDS.iter().find_map(|need| need.unmet_by(target)) {
            return Err(Error::new(format!("there is no exact solution, because {reason}")));
        }
        if !prior.has_finite_rules() && (prior.reads_box() || prior.min_leaf() == 0) {
            return Err(Error::new(
                "continuous thresholds have an exact solution only if leaves cannot be empty and the rules do not \
                 depend on the box; use rules = \"grid\" or available = \"rows\" in [prior]",
            ));
        }
        let size = size::estimate(prior);
        if size > self.max_size {
            return Err(Error::new(format!(
                "the problem is too large to solve exactly: up to {size:.0e} splits to weigh, against max_size = {:.0e}; \
                 lower `max_depth` or `cutpoints` in [prior], use fewer predictors, or use another sampler",
                self.max_size
            )));
        }
        let graph =
            Graph::solve(target).ok_or_else(|| Error::new("no tree has a finite, positive weight"))?;
        Ok(Exact { target: target.clone(), graph: Arc::new(graph) })
    }
}

/// A solved posterior. Its figures are read through [`Solution`].
#[derive(Clone)]
pub struct Exact {
    target: Target,
    graph: Arc<Graph>,
}

impl SamplerFactory for Exact {
    fn start(&self, start: State, _rng: &mut Rng) -> Box<dyn Sampler> {
        Box::new(IndependentDraws { exact: self.clone(), state: start })
    }

    fn solution(&self) -> Option<&dyn Solution> {
        Some(self)
    }
}

struct IndependentDraws {
    exact: Exact,
    state: State,
}

impl Sampler for IndependentDraws {
    fn advance(&mut self, _steps: u64, _rng: &mut Rng) {}

    fn draw(&mut self, rng: &mut Rng) -> &State {
        self.state = self.exact.draw(rng);
        &self.state
    }

    fn persist(&mut self, archive: &mut Archive) {
        archive.keep(&mut self.state);
    }
}
