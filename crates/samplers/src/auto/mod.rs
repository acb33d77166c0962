//! The default sampler: local moves, and jumps through an atlas of trees that warm-up has charted.
//!
//! A tree posterior has many sharp modes, which differ near the root and have other subtrees to match.
//! No local move crosses between them, and tempering seldom does. But given the rows at a node, its
//! subtree is independent of the rest, so the good subtrees that a search finds can be summed and
//! recombined exactly. Drawing from that sum crosses between modes in one step.

mod atlas;
mod chart;
mod cuts;
mod guided;
mod jump;
mod mutation;
mod scan;
mod search;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use treemc_core::plugin::{Context, KernelPlugin, Need, SamplerPlugin};
use treemc_core::{
    Kernel, LogPosterior, Result, Rng, Sampler, SamplerFactory, State, Target, chain_factory, papers,
};

use crate::RjhmcOptions;
use crate::moves::{Change, GrowPrune, InsertDelete, Lift, Perturb, Swap};
use crate::restructure::{Restructure, Scope};
use crate::schedule::{Part, Schedule};
use guided::Guided;

const KIND: &str = "auto";

/// The default, with nothing to tune: local moves, and jumps between the modes that warm-up finds; rjhmc for soft trees. A step is one proposal, or about as much search.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct AutoOptions {}

/// Inside another sampler it is the local moves alone, since an atlas suits only one temperature.
impl KernelPlugin for AutoOptions {
    const KIND: &'static str = KIND;
    const PAPERS: &'static [&'static str] = &[papers::CHIPMAN_1998, papers::WU_2007, papers::PRATOLA_2016];

    fn papers(target: &Target) -> &'static [&'static str] {
        if meets(target, RjhmcOptions::NEEDS) { RjhmcOptions::PAPERS } else { <Self as KernelPlugin>::PAPERS }
    }

    fn build(&mut self, context: &Context) -> Result<Box<dyn Kernel>> {
        let (target, prior) = (context.target(), context.target().prior());
        if meets(target, RjhmcOptions::NEEDS) {
            return RjhmcOptions::default().build(context);
        }
        let has_thresholds = !prior.computes_thresholds() && !prior.is_oblique();
        Schedule::random(vec![
            Part::new("grow/prune", 0.28, GrowPrune { grow: 0.5, stump_always_grows: true }),
            Part::new("insert/delete", 0.14, InsertDelete),
            Part::new("change", 0.14, Change),
            Part::new("perturb", if has_thresholds { 0.26 } else { 0.0 }, Perturb::adaptive()),
            Part::new("lift", 0.11, Lift),
            Part::new("swap", 0.03, Swap { with_twin: true }),
            Part::new(
                "restructure",
                if prior.is_oblique() { 0.0 } else { 0.04 },
                Restructure::new(Scope::AnySubtree),
            ),
        ])
    }
}

impl SamplerPlugin for AutoOptions {
    const KIND: &'static str = KIND;

    fn build(&mut self, context: &Context) -> Result<Box<dyn SamplerFactory>> {
        use Need::{AdditiveSummaries, BranchingPrior, CollapsedLeaves, FactoredLikelihood, FiniteRules};
        let (target, moves) = (context.target(), KernelPlugin::build(self, context)?);
        let has_atlas = meets(
            target,
            &[AdditiveSummaries, BranchingPrior, CollapsedLeaves, FactoredLikelihood, FiniteRules],
        ) && !target.prior().computes_thresholds();
        let kernel = if has_atlas { Box::new(Guided::new(moves)) } else { moves };
        Ok(Box::new(Auto { chains: chain_factory(target, kernel.clone()), kernel, has_atlas }))
    }
}

fn meets(target: &Target, needs: &[Need]) -> bool {
    needs.iter().all(|need| need.unmet_by(target).is_none())
}

struct Auto {
    chains: Box<dyn SamplerFactory>,
    kernel: Box<dyn Kernel>,
    has_atlas: bool,
}

impl SamplerFactory for Auto {
    fn start(&self, start: State, rng: &mut Rng) -> Box<dyn Sampler> {
        self.chains.start(start, rng)
    }

    fn kernels(&self) -> Vec<(String, Box<dyn Kernel>)> {
        vec![(String::new(), self.kernel.clone())]
    }

    fn warmup_share(&self) -> f64 {
        if self.has_atlas { 0.5 } else { self.chains.warmup_share() }
    }
}
