//! A new tree over the same leaves (Wu, Tjelmeland and West 2007).

mod blocks;
mod gaps;

use rand::Rng as _;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use treemc_core::plugin::{Context, KernelPlugin, Need};
use treemc_core::prior::Region;
use treemc_core::{
    Kernel, LogPosterior, NodeId, NodeKind, Outcome, Piece, Result, Rng, Rule, Side, State, Transition,
    TreePrior, papers,
};

use crate::moves::{Change, GrowPrune, Swap};
use crate::schedule::{Part, Schedule};
use blocks::Blocks;
use gaps::Gaps;

/// Local moves and then a new tree over the same leaves, in a cycle; a step is one proposal (Wu, Tjelmeland and West 2007).
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct RestructureOptions {
    /// Change proposals in a cycle.
    pub change: u32,
    /// Grow or prune proposals in a cycle.
    pub grow_prune: u32,
    /// Swap proposals in a cycle.
    pub swap: u32,
    /// Restructure proposals in a cycle.
    pub restructure: u32,
    /// Whether to restructure the subtree of a random split instead of the whole tree.
    pub subtrees: bool,
}

impl Default for RestructureOptions {
    fn default() -> Self {
        Self { change: 50, grow_prune: 50, swap: 50, restructure: 1, subtrees: false }
    }
}

impl KernelPlugin for RestructureOptions {
    const KIND: &'static str = "restructure";
    const PAPERS: &'static [&'static str] = &[papers::CHIPMAN_1998, papers::WU_2007];
    const NEEDS: &'static [Need] = &[Need::AxisRules];

    fn build(&mut self, _context: &Context) -> Result<Box<dyn Kernel>> {
        let scope = if self.subtrees { Scope::AnySubtree } else { Scope::WholeTree };
        Schedule::cycle(vec![
            Part::new("change", self.change, Change),
            Part::new("grow/prune", self.grow_prune, GrowPrune::EVEN),
            Part::new("swap", self.swap, Swap { with_twin: false }),
            Part::new("restructure", self.restructure, Restructure::new(scope)),
        ])
    }
}

/// What a restructure rebuilds.
#[derive(Clone, Copy, Debug)]
pub enum Scope {
    WholeTree,
    /// The subtree of a uniform split. The move keeps the number of splits, so the choice cancels.
    AnySubtree,
}

/// Treats each leaf as a rigid block of rows and draws a tree over the blocks from the top down:
/// a uniform gap between blocks, pooled over variables, then a rule from the prior within the gap.
///
/// Targets any posterior. With `q` the product of those two factors over a tree's splits, it
/// accepts with `prior(T')/prior(T) · q(T)/q(T')`: no row changes leaf, so the likelihood cancels.
/// It cannot change the partition, and so needs other moves beside it.
#[derive(Clone)]
pub struct Restructure {
    scope: Scope,
    blocks: Blocks,
    gaps: Gaps,
    order: Vec<usize>,
    rows: Vec<u32>,
    outline: Vec<Piece>,
}

/// Where a walk down the blocks gets its rules.
enum Source<'a> {
    /// From the current tree, starting at this node.
    Follow(NodeId),
    Draw(&'a mut Rng),
}

impl Restructure {
    pub fn new(scope: Scope) -> Self {
        let (blocks, gaps) = Default::default();
        Self { scope, blocks, gaps, order: Vec::new(), rows: Vec::new(), outline: Vec::new() }
    }

    fn restructure(
        &mut self,
        target: &dyn LogPosterior,
        state: &mut State,
        rng: &mut Rng,
    ) -> Option<Outcome> {
        let prior = target.prior();
        let top = match self.scope {
            Scope::WholeTree => Some(state.tree().root()).filter(|&root| !state.tree().is_leaf(root))?,
            Scope::AnySubtree => state.pick(NodeKind::Split, rng)?,
        };
        self.blocks.load(prior.bins(), state, top)?;
        let mut region = state.site(prior, top).region().clone();
        let mut order = std::mem::take(&mut self.order);
        order.clear();
        order.extend(0..self.blocks.len());
        self.outline.clear();
        let ratio = self.walk(prior, state, &mut region, &mut order, Source::Draw(rng)).and_then(|forward| {
            Some(self.walk(prior, state, &mut region, &mut order, Source::Follow(top))? - forward)
        });
        self.order = order;
        // Only a depth limit or computed thresholds can leave blocks with no gap between them.
        let Some(ratio) = ratio else { return Some(Outcome::Rejected) };
        let mut edit = state.edit(target, top);
        edit.rearrange(&self.outline, rng);
        Some(edit.accept_or_reject(ratio, rng))
    }

    /// `ln q` of a tree over the blocks in `order`. Drawing also writes the tree to the outline.
    fn walk(
        &mut self,
        prior: &TreePrior,
        state: &State,
        region: &mut Region,
        order: &mut [usize],
        mut source: Source,
    ) -> Option<f64> {
        let drawing = matches!(source, Source::Draw(_));
        if let [block] = *order {
            self.outline.extend(drawing.then_some(Piece::Keep(self.blocks.leaf(block))));
            return Some(0.0);
        }
        self.rows.clear();
        if prior.reads_rows() {
            self.rows.extend(order.iter().flat_map(|&block| state.rows(self.blocks.leaf(block))));
        }
        let site = prior.site(region, &self.rows);
        let gaps = self.gaps.find(site, prior, &self.blocks, order)?;
        let rule: Rule = match &mut source {
            Source::Follow(node) => state.tree().rule(*node)?.clone(),
            Source::Draw(rng) => gaps.draw(rng.random_range(0..gaps.len()), rng)?,
        };
        let mut log_q = gaps.log_density(&rule)?;
        self.outline.extend(drawing.then(|| Piece::Split(rule.clone())));
        let goes_left = |&block: &usize| rule.sends_bin_left(self.blocks.extent(block, rule.variable()).0);
        order.sort_unstable_by_key(|block| !goes_left(block));
        let halves: [&mut [usize]; 2] = order.split_at_mut(order.partition_point(goes_left)).into();
        for (side, half) in Side::BOTH.into_iter().zip(halves) {
            let source = match &mut source {
                Source::Follow(node) => Source::Follow(state.tree().children(*node)?[side as usize]),
                Source::Draw(rng) => Source::Draw(rng),
            };
            region.enter(&rule, side);
            log_q += self.walk(prior, state, region, half, source)?;
            region.leave();
        }
        Some(log_q)
    }
}

impl Kernel for Restructure {
    fn step(&mut self, target: &dyn LogPosterior, state: &mut State, rng: &mut Rng) -> Transition {
        Transition {
            name: "restructure",
            outcome: self.restructure(target, state, rng).unwrap_or(Outcome::Impossible),
        }
    }
}
