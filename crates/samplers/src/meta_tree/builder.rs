//! Building a maximal tree, afresh or as a proposal from the current one.

use std::ops::Range;

use rand::Rng as _;
use treemc_core::prior::{Region, Site};
use treemc_core::{Leaf, LeafModel, LogPosterior, NodeId, Rng, Rule, Side, Target, Tree, TreePrior};

use super::MetaTreeProposal;
use super::keep::Keep;
use super::maximal::{Maximal, Node};

/// A proposal, and the space to build it in.
#[derive(Clone)]
pub struct Work {
    pub proposal: Maximal,
    region: Region,
    spare: Vec<u32>,
    summary: Vec<f64>,
    /// The summaries of subtrees that await their parent, for an additive model.
    stack: Vec<f64>,
}

impl Work {
    pub fn new(prior: &TreePrior) -> Self {
        let proposal = Maximal { nodes: Vec::new(), rows: (0..prior.bins().rows() as u32).collect() };
        let (spare, summary, stack) = Default::default();
        Self { proposal, region: prior.root_region(), spare, summary, stack }
    }
}

/// Appends nodes to the proposal.
pub struct Builder<'a> {
    prior: &'a TreePrior,
    model: &'a dyn LeafModel,
    /// The length of a summary, if summaries add.
    width: Option<usize>,
    work: &'a mut Work,
    rng: &'a mut Rng,
}

type Guide<'a> = Option<(&'a Tree, NodeId)>;

impl<'a> Builder<'a> {
    pub fn new(target: &'a Target, work: &'a mut Work, rng: &'a mut Rng) -> Self {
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
    pub fn propose(&mut self, tree: &Maximal, old: usize, keep: &Keep) -> f64 {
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
    pub fn grow(&mut self, rows: Range<u32>, guide: Guide) {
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
