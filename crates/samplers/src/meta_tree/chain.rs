//! The Markov chain on the maximal tree's rules.

use std::ops::Range;

use rand::Rng as _;
use treemc_core::prior::{Region, Site};
use treemc_core::{
    Archive, Leaf, LeafModel, LogPosterior, NodeId, Rng, Rule, Side, Tally, Target, Transition, Tree,
    TreePrior, random,
};

use super::MetaTreeProposal;
use super::maximal::{Maximal, Node};
use crate::outcome;
use crate::tempering::Replica;

/// The chance of keeping a node's rule, and its tuning.
#[derive(Clone)]
pub struct Keep {
    proposal: MetaTreeProposal,
    constant: f64,
    tuned: bool,
    /// Discounted counts of acceptances, proposals and updates, while tuning lasts.
    counts: Option<[f64; 3]>,
}

impl Keep {
    pub fn new(proposal: MetaTreeProposal, constant: f64, tuned: bool) -> Self {
        Self { proposal, constant, tuned, counts: tuned.then_some([0.0, 0.0, 1.0]) }
    }

    fn chance(&self, node: &Node) -> f64 {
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
    fn tune(&mut self, accepted: bool) {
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
}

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

#[derive(Clone)]
struct Work {
    proposal: Maximal,
    region: Region,
    spare: Vec<u32>,
    summary: Vec<f64>,
    /// The summaries of subtrees that await their parent, for an additive model.
    stack: Vec<f64>,
}

impl MetaChain {
    /// A maximal tree whose top has the rules of `start`.
    pub fn new(target: &Target, keep: Keep, start: &Tree, rng: &mut Rng) -> Self {
        let rows = target.prior().bins().rows() as u32;
        let proposal = Maximal { nodes: Vec::new(), rows: (0..rows).collect() };
        let mut work = Work {
            proposal,
            region: target.prior().root_region(),
            spare: Vec::new(),
            summary: Vec::new(),
            stack: Vec::new(),
        };
        Builder::new(target, &mut work, rng).grow(0..rows, Some((start, start.root())));
        Self { target: target.clone(), keep, tree: work.proposal.clone(), work, tally: Tally::default() }
    }

    pub fn tree(&self) -> &Maximal {
        &self.tree
    }

    pub fn tuned_keep(&self) -> Option<f64> {
        self.keep.tuned.then_some(self.keep.constant)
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
        (self.keep.counts, self.tally) = (None, Tally::default());
    }

    fn tally(&self) -> Tally {
        self.tally.clone()
    }

    fn persist(&mut self, archive: &mut Archive) {
        archive.keep(&mut self.keep.constant).keep(&mut self.keep.counts);
        archive.keep(&mut self.tree).keep(&mut self.tally);
    }
}

/// Appends nodes to the proposal.
struct Builder<'a> {
    prior: &'a TreePrior,
    model: &'a dyn LeafModel,
    /// The length of a summary, if summaries add.
    width: Option<usize>,
    work: &'a mut Work,
    rng: &'a mut Rng,
}

type Guide<'a> = Option<(&'a Tree, NodeId)>;

impl<'a> Builder<'a> {
    fn new(target: &'a Target, work: &'a mut Work, rng: &'a mut Rng) -> Self {
        work.stack.clear();
        let model = target.model();
        Self {
            prior: target.prior(),
            model,
            width: model.additive().map(|additive| additive.width()),
            work,
            rng,
        }
    }

    /// Appends the proposal for node `old`, and returns its part of `ln q(reverse) - ln q(forward)`.
    fn propose(&mut self, tree: &Maximal, old: usize, keep: &Keep) -> f64 {
        let (node, new) = (&tree.nodes[old], self.work.proposal.nodes.len());
        self.work.proposal.nodes.push(node.clone());
        let Some(rule) = &node.rule else { return 0.0 };
        let chance = keep.chance(node);
        let Some(children) = tree.children(old).filter(|_| self.rng.random::<f64>() < chance) else {
            let site = self.prior.site(&self.work.region, tree.rows(old));
            let avoid = Some(rule.variable()).filter(|_| keep.proposal != MetaTreeProposal::Uniform);
            if let Some(rule) = draw_rule(self.prior, site, avoid, self.rng) {
                self.split(new, rule, None);
            }
            self.work.proposal.total(new);
            return ((1.0 - keep.chance(&self.work.proposal.nodes[new])) / (1.0 - chance)).ln();
        };
        let mut ratio = 0.0;
        for (side, child) in Side::BOTH.into_iter().zip(children) {
            self.work.proposal.nodes[new].right = Some(self.work.proposal.nodes.len() as u32);
            self.work.region.enter(rule, side);
            ratio += self.propose(tree, child, keep);
            self.work.region.leave();
        }
        self.work.proposal.total(new);
        ratio + (keep.chance(&self.work.proposal.nodes[new]) / chance).ln()
    }

    /// Appends a subtree with rules from `guide` or else the prior, and stacks its summary if it adds.
    fn grow(&mut self, rows: Range<u32>, guide: Guide) {
        let Work { proposal, region, .. } = &mut *self.work;
        let (index, site) = (
            proposal.nodes.len(),
            self.prior.site(region, &proposal.rows[rows.start as usize..rows.end as usize]),
        );
        let [log_split, log_stop] = site.log_split_and_stop();
        let rule = match guide.and_then(|(tree, node)| tree.rule(node)) {
            None if log_split > f64::NEG_INFINITY && rows.len() >= 2 * self.prior.min_leaf() => {
                draw_rule(self.prior, site, None, self.rng)
            }
            given => given.cloned(),
        };
        proposal.nodes.push(Node {
            rows,
            rule: None,
            right: None,
            log_split,
            log_stop,
            score: 0.0,
            log_evidence: 0.0,
            split: 0.0,
        });
        let has_children = rule.is_some_and(|rule| self.split(index, rule, guide));

        let Work { proposal, summary, stack, .. } = &mut *self.work;
        let summary = match self.width {
            Some(width) if has_children => {
                let left = stack.len() - 2 * width;
                let (rest, right) = stack.split_at_mut(left + width);
                rest[left..].iter_mut().zip(right).for_each(|(sum, right)| *sum += *right);
                stack.truncate(left + width);
                &stack[left..]
            }
            width => {
                summary.clear();
                self.model.summarise(proposal.rows(index), &[], summary);
                stack.extend_from_slice(&summary[..width.unwrap_or(0)]);
                summary
            }
        };
        let score = self.model.score(Leaf::collapsed(summary, &[]));
        proposal.nodes[index].score = if score.is_finite() { score } else { f64::NEG_INFINITY };
        proposal.total(index);
    }

    /// Gives the last node a rule and, if both sides have enough rows, children.
    fn split(&mut self, index: usize, rule: Rule, guide: Guide) -> bool {
        let Work { proposal, spare, .. } = &mut *self.work;
        let Range { start, end } = proposal.nodes[index].rows;
        let middle = start
            + self.prior.bins().partition(&rule, &mut proposal.rows[start as usize..end as usize], spare)
                as u32;
        let mut right = None;
        if (middle - start).min(end - middle) as usize >= self.prior.min_leaf() {
            for (side, rows) in [(Side::Left, start..middle), (Side::Right, middle..end)] {
                right = Some(self.work.proposal.nodes.len() as u32);
                self.work.region.enter(&rule, side);
                self.grow(
                    rows,
                    guide.and_then(|(tree, node)| Some((tree, tree.children(node)?[side as usize]))),
                );
                self.work.region.leave();
            }
        }
        let node = &mut self.work.proposal.nodes[index];
        (node.rule, node.right) = (Some(rule), right);
        right.is_some()
    }
}

/// A rule from the prior. Where a rule is only a variable, leaving one out is symmetric too.
#[inline]
fn draw_rule(prior: &TreePrior, site: Site, avoid: Option<usize>, rng: &mut Rng) -> Option<Rule> {
    if !prior.computes_thresholds() {
        return site.draw_rule(rng);
    }
    let count = prior.bins().variables() as u32;
    let variable = match avoid {
        Some(old) if count > 1 => (old as u32 + rng.random_range(1..count)) % count,
        _ => rng.random_range(0..count),
    };
    site.choices(variable as usize).draw(rng)
}
