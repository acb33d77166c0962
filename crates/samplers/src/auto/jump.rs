//! Redrawing a subtree from a finished atlas.

use rand::Rng as _;
use rustc_hash::FxHashMap;
use treemc_core::{Bins, LogPosterior, NodeId, Outcome, Piece, Rng, State, Transition, Tree};

use super::atlas::{Atlas, CellId, Link, UNKNOWN};

/// Walks down from the root, by fair coins, to the first node whose whole subtree is in the atlas, and
/// proposes one from the atlas in its place.
///
/// Targets any posterior. A proposal that would put the parent's subtree in the atlas is rejected, so
/// the walk back ends at the same node, and the move accepts with `π(T')/π(T) · q(T)/q(T')`. Since `q` is
/// nearly the posterior among the atlas's subtrees, that is nearly always 1.
#[derive(Clone)]
pub struct Jump {
    pub atlas: Atlas,
    /// The log of the sum of a cell's weights at a depth. The atlas's own figure is too rough for a density.
    totals: FxHashMap<(CellId, u32), f64>,
    outline: Vec<Piece>,
}

impl Jump {
    pub fn new(atlas: Atlas) -> Self {
        Self { atlas, totals: FxHashMap::default(), outline: Vec::new() }
    }

    pub fn step(&mut self, target: &dyn LogPosterior, state: &mut State, rng: &mut Rng) -> Transition {
        let top = self.top(state, rng);
        let name = if top == Some(state.tree().root()) { "tree jump" } else { "subtree jump" };
        let outcome = top.and_then(|top| self.redraw(target, state, top, rng));
        Transition { name, outcome: outcome.unwrap_or(Outcome::Impossible) }
    }

    fn top(&self, state: &State, rng: &mut Rng) -> Option<NodeId> {
        let mut node = state.tree().root();
        loop {
            let cell = self.atlas.find(state.fingerprint(node));
            if cell != UNKNOWN && self.holds(state.tree(), node, cell) {
                return Some(node);
            }
            node = state.tree().children(node)?[rng.random_range(0..2)];
        }
    }

    fn redraw(
        &mut self,
        target: &dyn LogPosterior,
        state: &mut State,
        top: NodeId,
        rng: &mut Rng,
    ) -> Option<Outcome> {
        let (bins, tree, cell_of) =
            (target.prior().bins(), state.tree(), |node| self.atlas.find(state.fingerprint(node)));
        let (cell, depth, above) =
            (cell_of(top), tree.depth(top), tree.parent(top).map(|(parent, _)| (parent, cell_of(parent))));
        self.outline.clear();
        self.draw(bins, cell, depth, rng);
        if self.outline == [Piece::Leaf] && tree.is_leaf(top) {
            return None;
        }
        let backward = self.log_density(bins, tree, top, cell, depth)?;
        let mut edit = state.edit(target, top);
        let top = edit.replace(top, &self.outline, rng);
        // A link that knows this side only as a leaf holds the parent's subtree once it is one.
        if above.is_some_and(|(parent, cell)| self.holds(edit.tree(), parent, cell)) {
            return Some(Outcome::Rejected);
        }
        let forward = self.log_density(bins, edit.tree(), top, cell, depth)?;
        Some(edit.accept_or_reject(backward - forward, rng))
    }

    fn link(&self, tree: &Tree, node: NodeId, cell: CellId) -> Option<Link> {
        let rule = tree.rule(node)?;
        self.atlas.links_of(cell).iter().find(|link| link.cuts.contains(rule)).copied()
    }

    fn holds(&self, tree: &Tree, node: NodeId, cell: CellId) -> bool {
        tree.children(node).is_none_or(|[left, right]| {
            self.link(tree, node, cell).is_some_and(|link| {
                self.holds(tree, left, link.sides[0]) && self.holds(tree, right, link.sides[1])
            })
        })
    }

    fn log_total(&mut self, cell: CellId, depth: u32) -> f64 {
        let atlas = &self.atlas;
        if cell == UNKNOWN {
            return atlas.stop(depth).into();
        }
        *self.totals.entry((cell, depth)).or_insert_with(|| {
            let values =
                atlas.links_of(cell).iter().map(|link| atlas.value(link, depth)).chain([atlas.stop(depth)]);
            treemc_core::math::ln_sum_exp(&values.map(f64::from).collect::<Vec<_>>())
        })
    }

    fn draw(&mut self, bins: &Bins, cell: CellId, depth: u32, rng: &mut Rng) {
        let total = self.log_total(cell, depth);
        let chance = |value: f32| (f64::from(value) - total).exp();
        let mut left = rng.random::<f64>() - chance(self.atlas.stop(depth));
        let links = if left < 0.0 { &[] } else { self.atlas.links_of(cell) };
        let link = links.iter().find(|link| {
            left -= chance(self.atlas.value(link, depth));
            left < 0.0
        });
        let Some(&Link { cuts, sides, .. }) = link else { return self.outline.push(Piece::Leaf) };
        self.outline.push(Piece::Split(cuts.draw(bins, rng)));
        sides.into_iter().for_each(|side| self.draw(bins, side, depth + 1, rng));
    }

    /// `ln q` of a subtree. Both directions call it.
    fn log_density(
        &mut self,
        bins: &Bins,
        tree: &Tree,
        node: NodeId,
        cell: CellId,
        depth: u32,
    ) -> Option<f64> {
        let total = self.log_total(cell, depth);
        let Some([left, right]) = tree.children(node) else {
            return Some(f64::from(self.atlas.stop(depth)) - total);
        };
        let link = self.link(tree, node, cell)?;
        let own = f64::from(self.atlas.value(&link, depth)) - total - f64::from(link.cuts.count(bins)).ln();
        Some(
            own + self.log_density(bins, tree, left, link.sides[0], depth + 1)?
                + self.log_density(bins, tree, right, link.sides[1], depth + 1)?,
        )
    }
}
