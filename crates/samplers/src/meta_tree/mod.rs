//! Meta-tree MCMC (Nakahara, Saito, Ichijo, Kazama and Matsushima 2025): a rule is sampled for every
//! node that the tree could have, and the tree's shape is summed out.

mod builder;
mod chain;
mod keep;
mod maximal;

use std::num::NonZeroU32;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use treemc_core::plugin::{Context, Need, SamplerPlugin};
use treemc_core::{
    Archive, AveragedNode, ChainReport, Error, LogPosterior, Result, Rng, Sampler, SamplerFactory, State,
    Target, papers,
};

use crate::tempering::{Ladder, ReplicaExchange, Swaps, Tuning};
use chain::MetaChain;
use keep::Keep;

/// A rule for every possible node, with the shape summed out; a step is one proposal on one rung (Nakahara et al. 2025).
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct MetaTreeSamplerOptions {
    /// How the chance of keeping a node's rule follows from G, its posterior probability of splitting, and g, its prior one.
    pub proposal: MetaTreeProposal,
    /// The constant of the capped, scaled or blended proposal (default 0.9).
    pub keep: Option<f64>,
    /// Whether warm-up tunes that constant, for an acceptance rate of 0.3.
    pub tune: bool,
    /// The number of rungs J, at inverse temperatures j/J; the paper uses 8.
    pub rungs: usize,
}

/// The chance of keeping a node's rule.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum MetaTreeProposal {
    /// `min(G, keep)`.
    Capped,
    /// `keep · G`.
    Scaled,
    /// `g + keep · (G - g)`.
    Blended,
    /// `g`.
    Prior,
    /// 0: all rules are drawn afresh.
    Uniform,
}

impl Default for MetaTreeSamplerOptions {
    fn default() -> Self {
        Self { proposal: MetaTreeProposal::Capped, keep: None, tune: false, rungs: 1 }
    }
}

impl SamplerPlugin for MetaTreeSamplerOptions {
    const KIND: &'static str = "meta-tree";
    const PAPERS: &'static [&'static str] = &[papers::NAKAHARA_2025];
    const NEEDS: &'static [Need] = &[
        Need::BranchingPrior,
        Need::FactoredLikelihood,
        Need::CollapsedLeaves,
        Need::NoSharedParameters,
        Need::AxisRules,
    ];

    fn build(&mut self, context: &Context) -> Result<Box<dyn SamplerFactory>> {
        if matches!(self.proposal, MetaTreeProposal::Prior | MetaTreeProposal::Uniform) {
            Error::unless(self.keep.is_none(), "keep", "left out for this proposal")?;
            Error::unless(!self.tune, "tune", "false for this proposal")?;
        } else {
            // At 1 a rule that the data favour would never be redrawn.
            Error::unless(
                (0.0..1.0).contains(self.keep.get_or_insert(0.9)),
                "keep",
                "at least 0 and below 1",
            )?;
        }
        Error::unless((1..=100).contains(&self.rungs), "rungs", "from 1 to 100")?;
        let prior = context.target().prior();
        if prior.min_leaf() == 0 && !prior.reads_rows() && prior.max_depth() > 12 {
            return Err(Error::new(
                "with min_leaf = 0 every node down to max_depth is kept, so that must be at most 12",
            ));
        }
        Ok(Box::new(Factory {
            target: context.target().clone(),
            keep: Keep::new(self.proposal, self.keep.unwrap_or(0.0), self.tune),
            ladder: Ladder::new((1..=self.rungs).map(|j| j as f64 / self.rungs as f64).collect())?,
        }))
    }
}

struct Factory {
    target: Target,
    keep: Keep,
    ladder: Ladder,
}

impl SamplerFactory for Factory {
    fn start(&self, start: State, rng: &mut Rng) -> Box<dyn Sampler> {
        const STEPS_BETWEEN_SWAPS: NonZeroU32 = NonZeroU32::new(10).unwrap();
        let replica = || MetaChain::new(&self.target, self.keep.clone(), start.tree(), rng);
        let exchange = ReplicaExchange::new(
            self.ladder.clone(),
            Tuning::Fixed,
            Swaps::Neighbours(4),
            STEPS_BETWEEN_SWAPS,
            replica,
        );
        let importance = vec![0.0; self.target.prior().bins().variables()];
        Box::new(MetaTree { target: self.target.clone(), exchange, state: start, importance, draws: 0 })
    }
}

struct MetaTree {
    target: Target,
    exchange: ReplicaExchange<MetaChain>,
    state: State,
    /// Summed over the draws.
    importance: Vec<f64>,
    draws: u64,
}

impl Sampler for MetaTree {
    fn advance(&mut self, steps: u64, rng: &mut Rng) {
        self.exchange.advance(steps, rng);
    }

    fn end_warmup(&mut self) {
        self.exchange.end_warmup();
    }

    /// A shape drawn given the rules, so that the traces are those of any other sampler.
    fn draw(&mut self, rng: &mut Rng) -> &State {
        let tree = self.exchange.replicas()[0].tree();
        tree.add_importance(&mut self.importance);
        self.draws += 1;
        self.state =
            State::new(&self.target, &tree.draw_shape(rng), rng).expect("a drawn shape has positive weight");
        &self.state
    }

    fn averaged_tree(&mut self, rng: &mut Rng) -> Vec<AveragedNode> {
        self.exchange.replicas()[0].tree().averaged(self.target.model(), rng)
    }

    fn report(&self) -> ChainReport {
        let mut report = self.exchange.report();
        report.details.extend(self.exchange.replicas()[0].tuned_keep().map(|keep| ("keep".to_owned(), keep)));
        let importance = (1..)
            .zip(&self.importance)
            .map(|(j, total)| (format!("importance.{j}"), total / self.draws as f64));
        report.details.extend(importance);
        report
    }

    fn persist(&mut self, archive: &mut Archive) {
        self.exchange.persist(archive);
        archive.keep(&mut self.importance).keep(&mut self.draws);
    }
}
