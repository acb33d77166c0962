//! Scoring the prior of an edited subtree.

use super::{Cache, Census, Layer, State};
use crate::prior::{GridPrior, Place, Region};
use crate::{LeafModel, LeafParameters, NodeId, Rule, Side, Tree, TreePrior};

impl State {
    /// Scores the prior under `top`, whose region the cursor holds. False if a rule is not available.
    #[inline]
    pub(super) fn score_prior(&mut self, prior: &TreePrior, model: &dyn LeafModel, top: NodeId) -> bool {
        let Self { tree, proposed, region, parameters, shared, .. } = self;
        match (prior.as_grid(), model.leaf_parameters()) {
            (Some(prior), None) => {
                let place = Place::of(region);
                GridPass { prior, tree, nodes: &mut proposed.nodes, region }.visit(top, place)
            }
            (_, model) => PriorPass { prior, model, tree, proposed, parameters, shared }.visit(region, top),
        }
    }

    /// The change in the prior's terms above `top`, which only the pinball prior has.
    #[inline]
    pub(super) fn log_prior_ratio_above(&self, prior: &TreePrior, top: NodeId, before: Census) -> f64 {
        let (mut before, mut after) = (before.leaves, self.proposed.nodes[top.index()].census.leaves);
        if prior.is_branching() || before == after {
            return 0.0;
        }
        let mut ratio = 0.0;
        for node in std::iter::once(top).chain(self.tree.ancestors(top)) {
            let Some(sibling) = self.tree.sibling(node) else { break };
            // Every balance is symmetric, so the side does not matter.
            let beside = self.census_under(sibling).leaves;
            ratio += prior.log_balance(after, beside) - prior.log_balance(before, beside);
            (before, after) = (before + beside, after + beside);
        }
        ratio + prior.log_size(after) - prior.log_size(before)
    }
}

impl Layer {
    #[inline]
    pub(super) fn total_prior(&mut self, prior: &TreePrior, split: NodeId, [left, right]: [NodeId; 2]) {
        let (left, right) = (&self.nodes[left.index()], &self.nodes[right.index()]);
        let census = left.census.joined(right.census);
        let below =
            prior.log_balance(left.census.leaves, right.census.leaves) + left.log_prior + right.log_prior;
        let cache = &mut self.nodes[split.index()];
        (cache.census, cache.log_prior) = (census, cache.own_prior + below);
    }
}

struct PriorPass<'a> {
    prior: &'a TreePrior,
    model: Option<&'a dyn LeafParameters>,
    tree: &'a Tree,
    proposed: &'a mut Layer,
    parameters: &'a [Vec<f64>],
    shared: &'a [f64],
}

impl PriorPass<'_> {
    #[inline(always)]
    fn visit(&mut self, region: &mut Region, node: NodeId) -> bool {
        if let (Some(children), Some(rule)) = (self.tree.children(node), self.tree.rule(node)) {
            return self.visit_split(region, node, rule, children);
        }
        let site = self.prior.site(region, self.rows(node));
        let (can_split, own_prior) = (site.can_split(), site.log_stop());
        let parameters = |model: &dyn LeafParameters| {
            model.log_prior(&self.parameters[node.index()], region.depth(), self.shared)
        };
        let log_prior = own_prior + self.model.map_or(0.0, parameters);
        let cache = &mut self.proposed.nodes[node.index()];
        cache.census = Census { leaves: 1, open_leaves: u32::from(can_split), twigs: 0 };
        (cache.own_prior, cache.log_prior) = (own_prior, log_prior);
        log_prior > f64::NEG_INFINITY
    }

    fn visit_split(&mut self, region: &mut Region, node: NodeId, rule: &Rule, children: [NodeId; 2]) -> bool {
        let site = self.prior.site(region, self.rows(node));
        let own_prior = site.log_split() + site.log_rule_density(rule);
        self.proposed.nodes[node.index()].own_prior = own_prior;
        let is_available = own_prior > f64::NEG_INFINITY
            && Side::BOTH.into_iter().zip(children).all(|(side, child)| {
                region.enter(rule, side);
                let is_available = self.visit(region, child);
                region.leave();
                is_available
            });
        if is_available {
            self.proposed.total_prior(self.prior, node, children);
        }
        is_available
    }

    #[inline(always)]
    fn rows(&self, node: NodeId) -> &[u32] {
        if self.prior.reads_rows() {
            &self.proposed.rows[self.proposed.nodes[node.index()].range()]
        } else {
            &[]
        }
    }
}

/// [`PriorPass`] for the usual prior, in a fraction of the instructions.
struct GridPass<'a> {
    prior: GridPrior<'a>,
    tree: &'a Tree,
    nodes: &'a mut [Cache],
    region: &'a mut Region,
}

impl GridPass<'_> {
    #[inline(always)]
    fn visit(&mut self, node: NodeId, place: Place) -> bool {
        if let Some(children) = self.tree.children(node) {
            return self.visit_split(node, children, place).is_some();
        }
        let (stop, cache) = (self.prior.log_stop(place), &mut self.nodes[node.index()]);
        cache.census = Census { leaves: 1, open_leaves: u32::from(stop.is_some()), twigs: 0 };
        cache.own_prior = stop.unwrap_or(0.0);
        cache.log_prior = cache.own_prior;
        cache.log_prior > f64::NEG_INFINITY
    }

    fn visit_split(&mut self, node: NodeId, [left, right]: [NodeId; 2], place: Place) -> Option<()> {
        let rule = self.tree.rule(node)?;
        let (&mut first, &mut end) = self.region.cuts_mut(rule.variable());
        let cut = rule.cut().filter(|cut| (first..end).contains(cut))?;
        let own_prior = self.prior.log_split(place, end - first).filter(|&term| term > f64::NEG_INFINITY)?;
        let narrow = |region: &mut Region, ends: (u32, u32)| {
            let (first, end) = region.cuts_mut(rule.variable());
            (*first, *end) = ends;
        };
        narrow(self.region, (first, cut));
        let is_available = self.visit(left, place.child(cut - first)) && {
            narrow(self.region, (cut + 1, end));
            self.visit(right, place.child(end - cut - 1))
        };
        narrow(self.region, (first, end));
        is_available.then(|| {
            let (left, right) = (&self.nodes[left.index()], &self.nodes[right.index()]);
            let (census, below) = (left.census.joined(right.census), left.log_prior + right.log_prior);
            let cache = &mut self.nodes[node.index()];
            (cache.census, cache.own_prior, cache.log_prior) = (census, own_prior, own_prior + below);
        })
    }
}
