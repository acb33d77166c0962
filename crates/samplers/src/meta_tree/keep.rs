//! The chance of keeping a node's rule, and its tuning.

use treemc_core::Archive;

use super::MetaTreeProposal;
use super::maximal::Node;

#[derive(Clone)]
pub struct Keep {
    pub proposal: MetaTreeProposal,
    constant: f64,
    tuned: bool,
    /// Discounted counts of acceptances, proposals and updates, while tuning lasts.
    counts: Option<[f64; 3]>,
}

impl Keep {
    pub fn new(proposal: MetaTreeProposal, constant: f64, tuned: bool) -> Self {
        Self { proposal, constant, tuned, counts: tuned.then_some([0.0, 0.0, 1.0]) }
    }

    pub fn chance(&self, node: &Node) -> f64 {
        match self.proposal {
            _ if node.right.is_none() => 0.0,
            MetaTreeProposal::Capped => node.split.min(self.constant),
            MetaTreeProposal::Scaled => node.split * self.constant,
            MetaTreeProposal::Blended => {
                node.log_split.exp() * (1.0 - self.constant) + node.split * self.constant
            }
            MetaTreeProposal::Prior => node.log_split.exp(),
            MetaTreeProposal::Uniform => 0.0,
        }
    }

    /// The paper's Algorithm 1, with the old weight that its last line leaves out.
    pub fn tune(&mut self, accepted: bool) {
        const GOAL: f64 = 0.3;
        let Some([acceptances, proposals, updates]) = &mut self.counts else { return };
        (*acceptances, *proposals) = (0.99 * *acceptances + f64::from(accepted), 0.99 * *proposals + 1.0);
        let rate = *acceptances / *proposals;
        let wanted = if rate > GOAL {
            self.constant * GOAL / rate
        } else {
            1.0 - (1.0 - self.constant) * (1.0 - GOAL) / (1.0 - rate)
        };
        *updates = 0.999 * *updates + 1.0;
        self.constant = (self.constant + (wanted - self.constant) / *updates).min(0.999);
    }

    pub fn end_warmup(&mut self) {
        self.counts = None;
    }

    /// The constant, if it was tuned.
    pub fn tuned(&self) -> Option<f64> {
        self.tuned.then_some(self.constant)
    }

    pub fn persist(&mut self, archive: &mut Archive) {
        archive.keep(&mut self.constant).keep(&mut self.counts);
    }
}
