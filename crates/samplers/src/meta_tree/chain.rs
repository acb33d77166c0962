//! The Markov chain on the maximal tree's rules.

use treemc_core::{Archive, LogPosterior, Rng, Tally, Target, Transition, Tree, random};

use super::builder::{Builder, Work};
use super::keep::Keep;
use super::maximal::Maximal;
use crate::outcome;
use crate::tempering::Replica;

/// Walks down from the root, keeping each rule with a chance `c`. The first rule not kept on a path
/// is redrawn, with all under it, from the prior.
///
/// Targets `prior(rules) · q_root^β` and accepts with
/// `(q'_root / q_root)^β · Π_kept c'/c · Π_redrawn (1 - c')/(1 - c)` (equation 37).
#[derive(Clone)]
pub struct MetaChain {
    target: Target,
    keep: Keep,
    tree: Maximal,
    work: Work,
    tally: Tally,
}

impl MetaChain {
    /// A maximal tree whose top has the rules of `start`.
    pub fn new(target: &Target, keep: Keep, start: &Tree, rng: &mut Rng) -> Self {
        let rows = target.prior().bins().rows() as u32;
        let mut work = Work::new(target.prior());
        Builder::new(target, &mut work, rng).grow(0..rows, Some((start, start.root())));
        Self { target: target.clone(), keep, tree: work.proposal.clone(), work, tally: Tally::default() }
    }

    pub fn tree(&self) -> &Maximal {
        &self.tree
    }

    pub fn tuned_keep(&self) -> Option<f64> {
        self.keep.tuned()
    }
}

impl Replica for MetaChain {
    fn log_likelihood(&self) -> f64 {
        self.tree.nodes[0].log_evidence
    }

    fn step(&mut self, inverse_temperature: f64, rng: &mut Rng) {
        self.work.proposal.nodes.clear();
        self.work.proposal.rows.copy_from_slice(&self.tree.rows);
        let log_proposal_ratio =
            Builder::new(&self.target, &mut self.work, rng).propose(&self.tree, 0, &self.keep);
        let gain = self.work.proposal.nodes[0].log_evidence - self.log_likelihood();
        let accepted = random::accept(inverse_temperature * gain + log_proposal_ratio, rng);
        if accepted {
            std::mem::swap(&mut self.tree, &mut self.work.proposal);
        }
        self.keep.tune(accepted);
        self.tally.record(Transition { name: "redraw", outcome: outcome(accepted) });
    }

    fn exchange(&mut self, other: &mut Self) {
        std::mem::swap(&mut self.tree, &mut other.tree);
    }

    fn end_warmup(&mut self) {
        self.keep.end_warmup();
        self.tally = Tally::default();
    }

    fn tally(&self) -> Tally {
        self.tally.clone()
    }

    fn persist(&mut self, archive: &mut Archive) {
        self.keep.persist(archive);
        archive.keep(&mut self.tree).keep(&mut self.tally);
    }
}
