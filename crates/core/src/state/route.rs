//! Sending rows down an edited subtree: as lists or, on small data, as sets that are listed on demand.

use super::{Cache, State};
use crate::bins::RowSets;
use crate::{NodeId, Side, TreePrior};

impl State {
    /// Sends the rows of the old subtree down the new one. False as soon as a leaf is too small.
    #[inline]
    pub(super) fn route(&mut self, prior: &TreePrior, top: NodeId, old_top: NodeId, before: &Cache) -> bool {
        if prior.row_sets().is_some() {
            self.proposed.copy_set(top, self.current.set(old_top));
        } else {
            self.proposed.rows[before.range()].copy_from_slice(&self.current.rows[before.range()]);
        }
        self.route_node(prior, top, before.start, before.len)
    }

    #[inline(always)]
    fn route_node(&mut self, prior: &TreePrior, node: NodeId, start: u32, len: u32) -> bool {
        let (cache, children) = (&mut self.proposed.nodes[node.index()], self.tree.children(node));
        (cache.start, cache.len) = (start, len);
        match children {
            Some(children) => self.route_split(prior, node, children),
            None => len as usize >= prior.min_leaf(),
        }
    }

    fn route_split(&mut self, prior: &TreePrior, node: NodeId, [left, right]: [NodeId; 2]) -> bool {
        let Cache { start, len, .. } = self.proposed.nodes[node.index()];
        if let (Some(sets), Some(rule)) = (prior.row_sets(), self.tree.rule(node)) {
            let ranges = [node, left, right].map(|node| self.proposed.set_range(node));
            let on_left =
                sets.divide(rule, self.proposed.sets.get_disjoint_mut(ranges).expect("three nodes"));
            return self.route_node(prior, left, start, on_left)
                && self.route_node(prior, right, start + on_left, len - on_left);
        }
        if prior.computes_thresholds() {
            return self.refit_and_route(prior, node);
        }
        let on_left = self.partition(prior, node);
        let (left, right) = ((left, start, on_left), (right, start + on_left, len - on_left));
        // The smaller side is both the cheaper and the likelier to fail.
        let (small, large) = if left.2 <= right.2 { (left, right) } else { (right, left) };
        small.2 as usize >= prior.min_leaf()
            && self.route_node(prior, small.0, small.1, small.2)
            && self.route_node(prior, large.0, large.1, large.2)
    }

    /// Routes a split whose threshold follows from its rows and box.
    #[inline(never)]
    fn refit_and_route(&mut self, prior: &TreePrior, node: NodeId) -> bool {
        let cache = self.proposed.nodes[node.index()];
        let (Some([left, right]), Some(old)) = (self.tree.children(node), self.tree.rule(node)) else {
            return false;
        };
        let choices = prior.site(&self.region, &self.proposed.rows[cache.range()]).choices(old.variable());
        let Some(rule) = choices.list(1).and_then(|mut rules| rules.pop()) else { return false };
        self.tree.set_rule(node, rule.clone());
        let on_left = self.partition(prior, node);
        let sides = [
            (Side::Left, left, cache.start, on_left),
            (Side::Right, right, cache.start + on_left, cache.len - on_left),
        ];
        sides.into_iter().all(|(side, child, start, len)| {
            self.region.enter(&rule, side);
            let routed = self.route_node(prior, child, start, len);
            self.region.leave();
            routed
        })
    }

    #[inline(never)]
    fn partition(&mut self, prior: &TreePrior, split: NodeId) -> u32 {
        let rule = self.tree.rule(split).expect("a split has a rule");
        let rows = &mut self.proposed.rows[self.proposed.nodes[split.index()].range()];
        prior.bins().partition(rule, rows, &mut self.spare_rows) as u32
    }

    /// Whether a routed leaf has just the rows that it has in the current tree.
    #[inline(always)]
    pub(super) fn keeps_rows(&self, leaf: NodeId) -> bool {
        let Self { current, proposed, .. } = self;
        let (old, new) = (&current.nodes[leaf.index()], &proposed.nodes[leaf.index()]);
        old.summarised
            && old.len == new.len
            && if current.set_width > 0 {
                current.set(leaf) == proposed.set(leaf)
            } else {
                // Routing keeps the order of rows, so a leaf that no row left or joined compares equal.
                current.rows[old.range()] == proposed.rows[new.range()]
            }
    }

    /// Fills the ranges under a node that was routed as a set. It goes from left to right, since
    /// listing a leaf may spoil the next ranges.
    pub(super) fn list_rows(&mut self, sets: &RowSets, node: NodeId) {
        if let Some([left, right]) = self.tree.children(node) {
            self.list_rows(sets, left);
            return self.list_rows(sets, right);
        }
        let (new, set) = (self.proposed.nodes[node.index()], self.proposed.set_range(node));
        if self.keeps_rows(node) {
            let old = self.cache(node).range();
            self.proposed.rows[new.range()].copy_from_slice(&self.current.rows[old]);
        } else {
            sets.list(&self.proposed.sets[set], new.len, &mut self.proposed.rows[new.start as usize..]);
        }
    }
}
