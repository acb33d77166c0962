//! Conditional SMC as a kernel.

use rand::Rng as _;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use treemc_core::plugin::{Context, KernelPlugin, Need};
use treemc_core::{
    Error, Kernel, LogPosterior, NodeKind, Outcome, Piece, Result, Rng, State, Transition, papers, random,
};

use super::filter::Filter;
use super::proposal::Scanner;
use super::{Expansion, Settings, SmcProposal};
use crate::outcome;

/// Regrows a subtree by a particle filter that keeps the current one among its particles; a step is one filter.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct ParticleGibbsOptions {
    /// The number of particles, the kept one included.
    pub particles: usize,
    /// How a node is decided.
    pub proposal: SmcProposal,
    /// Which nodes a stage decides.
    pub expansion: Expansion,
    /// Resample when the effective share of the particles falls below this.
    pub resample_below: f64,
    /// Whether to regrow the subtree of a random node instead of the whole tree, whose top seldom changes.
    pub subtrees: bool,
}

impl Default for ParticleGibbsOptions {
    fn default() -> Self {
        Self {
            particles: 10,
            proposal: SmcProposal::Prior,
            expansion: Expansion::BreadthFirst,
            resample_below: 0.1,
            subtrees: true,
        }
    }
}

impl KernelPlugin for ParticleGibbsOptions {
    const KIND: &'static str = "particle-gibbs";
    const PAPERS: &'static [&'static str] = &[papers::ANDRIEU_2010, papers::LAKSHMINARAYANAN_2013];
    const NEEDS: &'static [Need] =
        &[Need::BranchingPrior, Need::FactoredLikelihood, Need::CollapsedLeaves, Need::AxisRules];

    fn build(&mut self, context: &Context) -> Result<Box<dyn Kernel>> {
        Error::unless((2..=100_000).contains(&self.particles), "particles", "from 2 to 100000")?;
        let settings = Settings::new(
            context.target(),
            self.particles,
            self.proposal,
            self.expansion,
            self.resample_below,
        )?;
        Ok(Box::new(ParticleGibbs { settings, subtrees: self.subtrees }))
    }
}

/// Particle Gibbs (Andrieu, Doucet and Holenstein 2010) over the filter of Lakshminarayanan, Roy and Teh (2013).
///
/// Targets the posterior of one subtree given the rest and any shared parameters, for which a draw by
/// the final weights is reversible. Picking the node uniformly adds an acceptance probability of
/// `min(1, nodes(T) / nodes(T'))`. It makes no Metropolis-Hastings proposal that could be screened.
#[derive(Clone)]
struct ParticleGibbs {
    settings: Settings,
    subtrees: bool,
}

impl ParticleGibbs {
    fn regrow(&self, target: &dyn LogPosterior, state: &mut State, rng: &mut Rng) -> Option<Outcome> {
        let (root, nodes) = (state.tree().root(), 2 * state.census().count(NodeKind::Leaf) as usize - 1);
        let top =
            if self.subtrees { state.tree().nodes(root).nth(rng.random_range(0..nodes))? } else { root };
        let region = state.site(target.prior(), top).region().clone();
        let scanner =
            Scanner::new(target.prior(), target.model(), state.shared(), target.inverse_temperature());
        let filter = Filter { settings: self.settings, scanner, region, kept: Some((state.tree(), top)) };
        let particles = filter.run(state.rows(top), rng, |_| {});
        let log_weights: Vec<f64> = particles.iter().map(|particle| particle.log_weight).collect();
        let (new, old): (Vec<Piece>, _) =
            (particles[random::pick_log(&log_weights, rng)?].outline(), state.tree().outline(top));
        let choice_ratio =
            if self.subtrees { nodes as f64 / (nodes + new.len() - old.len()) as f64 } else { 1.0 };
        if new == old || !random::accept(choice_ratio.ln(), rng) {
            return Some(Outcome::Rejected);
        }
        let mut edit = state.edit(target, top);
        edit.replace(top, &new, rng);
        Some(outcome(edit.commit()))
    }
}

impl Kernel for ParticleGibbs {
    fn step(&mut self, target: &dyn LogPosterior, state: &mut State, rng: &mut Rng) -> Transition {
        Transition { name: "regrow", outcome: self.regrow(target, state, rng).unwrap_or(Outcome::Impossible) }
    }
}
