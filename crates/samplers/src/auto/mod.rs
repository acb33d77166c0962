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
    Error, Kernel, LogPosterior, Result, Rng, Sampler, SamplerFactory, State, Target, chain_factory, papers,
};

use crate::RjhmcOptions;
use crate::moves::{Change, GrowPrune, InsertDelete, Lift, Perturb, Swap};
use crate::restructure::{Restructure, Scope};
use crate::schedule::{Part, Schedule};
use guided::Guided;
use search::Search;

const KIND: &str = "auto";

/// The default, with nothing to tune: local moves, and jumps between the modes that warm-up finds; rjhmc for soft trees. A step is one proposal, or about as much search.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct AutoOptions {
    /// Parts to leave out, to measure what they are worth.
    pub without: Vec<AutoPart>,
}

/// A part of `auto`. It is exact without any of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum AutoPart {
    /// The search and the jumps.
    Atlas,
    /// The search's bold changes.
    Mutations,
    /// The search along the chain's own path.
    Walks,
    /// Inserting or deleting a split above a subtree.
    InsertDelete,
    /// Lifting a split above its parent.
    Lift,
    /// Shifting a cut.
    Perturb,
    /// A new subtree over the same leaves.
    Restructure,
}

impl AutoOptions {
    /// The local moves. `in_use` are the further parts that this sampler has.
    fn moves(&self, context: &Context, in_use: &[AutoPart]) -> Result<Box<dyn Kernel>> {
        let (prior, unused) = (context.target().prior(), "a list of parts that it has on this posterior");
        if meets(context.target(), RjhmcOptions::NEEDS) {
            Error::unless(self.without.is_empty(), "without", unused)?;
            return RjhmcOptions::default().build(context);
        }
        let mut parts = [in_use, &[AutoPart::InsertDelete, AutoPart::Lift]].concat();
        parts.extend((!prior.is_oblique()).then_some(AutoPart::Restructure));
        parts.extend((!prior.is_oblique() && !prior.computes_thresholds()).then_some(AutoPart::Perturb));
        Error::unless(self.without.iter().all(|part| parts.contains(part)), "without", unused)?;
        let share = |part, share| if parts.contains(&part) && self.has(part) { share } else { 0.0 };
        Schedule::random(vec![
            Part::new("grow/prune", 0.28, GrowPrune::EVEN),
            Part::new("insert/delete", share(AutoPart::InsertDelete, 0.14), InsertDelete),
            Part::new("change", 0.14, Change),
            Part::new("perturb", share(AutoPart::Perturb, 0.26), Perturb::adaptive()),
            Part::new("lift", share(AutoPart::Lift, 0.11), Lift),
            Part::new("swap", 0.03, Swap { with_twin: true }),
            Part::new("restructure", share(AutoPart::Restructure, 0.04), Restructure::new(Scope::AnySubtree)),
        ])
    }

    fn has(&self, part: AutoPart) -> bool {
        !self.without.contains(&part)
    }
}

/// Inside another sampler it is the local moves alone, since an atlas suits only one temperature.
impl KernelPlugin for AutoOptions {
    const KIND: &'static str = KIND;
    const PAPERS: &'static [&'static str] = &[papers::CHIPMAN_1998, papers::WU_2007, papers::PRATOLA_2016];

    fn papers(target: &Target) -> &'static [&'static str] {
        if meets(target, RjhmcOptions::NEEDS) { RjhmcOptions::PAPERS } else { <Self as KernelPlugin>::PAPERS }
    }

    fn build(&mut self, context: &Context) -> Result<Box<dyn Kernel>> {
        self.moves(context, &[])
    }
}

impl SamplerPlugin for AutoOptions {
    const KIND: &'static str = KIND;

    fn build(&mut self, context: &Context) -> Result<Box<dyn SamplerFactory>> {
        use Need::{AdditiveSummaries, BranchingPrior, CollapsedLeaves, FactoredLikelihood, FiniteRules};
        let target = context.target();
        let suits = meets(
            target,
            &[AdditiveSummaries, BranchingPrior, CollapsedLeaves, FactoredLikelihood, FiniteRules],
        ) && !target.prior().computes_thresholds();
        let has_atlas = suits && self.has(AutoPart::Atlas);
        let in_use: &[_] = if has_atlas {
            &[AutoPart::Mutations, AutoPart::Walks]
        } else if suits {
            &[AutoPart::Atlas]
        } else {
            &[]
        };
        let moves = self.moves(context, in_use)?;
        let search = Search::new(moves.clone(), self.has(AutoPart::Mutations), self.has(AutoPart::Walks));
        let kernel = if has_atlas { Box::new(Guided::new(moves, search)) } else { moves };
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
        if self.has_atlas { 2.0 / 3.0 } else { self.chains.warmup_share() }
    }
}
