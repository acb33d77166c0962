//! The passes that fill the proposed layer for an edited subtree, and the one that adopts it.

use super::{Cache, Census, Layer, State};
use crate::prior::Region;
use crate::{Leaf, LeafModel, LeafParameters, LogPosterior, NodeId, Rule, Side, Tree, TreePrior, random};

impl State {
    /// [`Tree::create`], with room for the node in every cache.
    #[inline]
    pub(super) fn create(&mut self, split: Option<(Rule, [NodeId; 2])>) -> NodeId {
        let node = self.tree.create(split);
        if node.index() == self.parameters.len() {
            self.parameters.push(Vec::new());
            for layer in [&mut self.current, &mut self.proposed] {
                layer.nodes.push(Cache::default());
                layer.summaries.push(Vec::new());
            }
        }
        self.current.nodes[node.index()].summarised = false;
        node
    }

    /// Scores the prior under `top`, whose region the cursor holds. False if a rule is not available.
    #[inline]
    pub(super) fn score_prior(&mut self, prior: &TreePrior, model: &dyn LeafModel, top: NodeId) -> bool {
        let Self { tree, proposed, region, parameters, shared, .. } = self;
        PriorPass { prior, model: model.leaf_parameters(), tree, proposed, region, parameters, shared }
            .visit(top)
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

    /// Sends the rows of the old subtree down the new one. False as soon as a leaf is too small.
    #[inline]
    pub(super) fn route(&mut self, prior: &TreePrior, top: NodeId, before: &Cache) -> bool {
        self.proposed.rows[before.range()].copy_from_slice(&self.current.rows[before.range()]);
        self.route_node(prior, top, before.start, before.len)
    }

    fn route_node(&mut self, prior: &TreePrior, node: NodeId, start: u32, len: u32) -> bool {
        let cache = &mut self.proposed.nodes[node.index()];
        (cache.start, cache.len) = (start, len);
        let Some([left, right]) = self.tree.children(node) else { return len as usize >= prior.min_leaf() };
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

    #[inline]
    fn partition(&mut self, prior: &TreePrior, split: NodeId) -> u32 {
        let rule = self.tree.rule(split).expect("a split has a rule");
        let rows = &mut self.proposed.rows[self.proposed.nodes[split.index()].range()];
        prior.bins().partition(rule, rows, &mut self.spare_rows) as u32
    }

    /// Scores the routed leaves under `node` and returns their sum.
    pub(super) fn score_leaves(&mut self, model: &dyn LeafModel, node: NodeId) -> f64 {
        let index = node.index();
        let score = if let Some([left, right]) = self.tree.children(node) {
            self.score_leaves(model, left) + self.score_leaves(model, right)
        } else {
            let Self { current, proposed, parameters, shared, .. } = self;
            let (old, new) = (&current.nodes[index], &mut proposed.nodes[index]);
            let rows = &proposed.rows[new.range()];
            // Routing keeps the order of rows, so a leaf that no row left or joined compares equal.
            new.summarised = !(old.summarised && old.len == new.len && *rows == current.rows[old.range()]);
            if new.summarised {
                let summary = &mut proposed.summaries[index];
                summary.clear();
                model.summarise(rows, &parameters[index], summary);
                model.score(Leaf { summary, parameters: &parameters[index], shared })
            } else {
                old.log_likelihood
            }
        };
        self.proposed.nodes[index].log_likelihood = score;
        score
    }

    /// Scores a merged leaf of an additive model from the summaries of its two halves.
    pub(super) fn score_merged(&mut self, model: &dyn LeafModel, leaf: NodeId, halves: [NodeId; 2]) -> f64 {
        let [left, right] = halves.map(|half| &self.current.summaries[half.index()]);
        let summary = &mut self.proposed.summaries[leaf.index()];
        summary.clear();
        summary.extend(left.iter().zip(right).map(|(left, right)| left + right));
        let score =
            model.score(Leaf { summary, parameters: &self.parameters[leaf.index()], shared: &self.shared });
        let cache = &mut self.proposed.nodes[leaf.index()];
        (cache.summarised, cache.log_likelihood) = (true, score);
        score
    }

    /// Makes the fully scored proposal under `top` current.
    pub(super) fn adopt(&mut self, target: &dyn LogPosterior, top: NodeId, coupling: f64) {
        let prior = target.prior();
        let range = self.proposed.nodes[top.index()].range();
        self.current.rows[range.clone()].copy_from_slice(&self.proposed.rows[range]);
        self.adopt_node(top);
        let mut node = top;
        while let Some((parent, _)) = self.tree.parent(node) {
            self.total_children(prior, parent);
            node = parent;
        }
        self.tree.commit();
        self.region_of = Some(top);
        self.coupling = coupling;
        self.score_tree_prior(target);
    }

    fn adopt_node(&mut self, node: NodeId) {
        let index = node.index();
        let mut cache = self.proposed.nodes[index];
        cache.fingerprint = if let Some([left, right]) = self.tree.children(node) {
            self.adopt_node(left);
            self.adopt_node(right);
            self.fingerprint(left).wrapping_add(self.fingerprint(right))
        } else if cache.summarised {
            std::mem::swap(&mut self.current.summaries[index], &mut self.proposed.summaries[index]);
            random::fingerprint(&self.current.rows[cache.range()])
        } else {
            self.fingerprint(node)
        };
        cache.summarised = self.tree.is_leaf(node);
        self.current.nodes[index] = cache;
    }

    /// Recomputes a split's totals from its children's, so that no rounding error builds up.
    pub(super) fn total_children(&mut self, prior: &TreePrior, split: NodeId) {
        let Some(children) = self.tree.children(split) else { return };
        self.current.total_prior(prior, split, children);
        let [left, right] = children;
        let totals = (
            self.score(left) + self.score(right),
            self.fingerprint(left).wrapping_add(self.fingerprint(right)),
        );
        let cache = &mut self.current.nodes[split.index()];
        (cache.log_likelihood, cache.fingerprint) = totals;
    }

    pub(super) fn score_tree_prior(&mut self, target: &dyn LogPosterior) {
        let shared = target.model().shared_parameters().map_or(0.0, |model| model.log_prior(&self.shared));
        self.tree_prior = target.prior().log_size(self.census().leaves) + shared;
    }
}

impl Layer {
    #[inline]
    fn total_prior(&mut self, prior: &TreePrior, split: NodeId, [left, right]: [NodeId; 2]) {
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
    region: &'a mut Region,
    parameters: &'a [Vec<f64>],
    shared: &'a [f64],
}

impl PriorPass<'_> {
    fn visit(&mut self, node: NodeId) -> bool {
        let cache = &mut self.proposed.nodes[node.index()];
        let rows = if self.prior.reads_rows() { &self.proposed.rows[cache.range()] } else { &[] };
        let site = self.prior.site(self.region, rows);
        let (Some(rule), Some(children)) = (self.tree.rule(node), self.tree.children(node)) else {
            cache.census = Census { leaves: 1, open_leaves: u32::from(site.can_split()), twigs: 0 };
            cache.own_prior = site.log_stop();
            let parameters = |model: &dyn LeafParameters| {
                model.log_prior(&self.parameters[node.index()], self.region.depth(), self.shared)
            };
            cache.log_prior = cache.own_prior + self.model.map_or(0.0, parameters);
            return cache.log_prior > f64::NEG_INFINITY;
        };
        cache.own_prior = site.log_split() + site.log_rule_density(rule);
        if cache.own_prior == f64::NEG_INFINITY {
            return false;
        }
        let [left, right] = children;
        if !(self.visit_side(rule, Side::Left, left) && self.visit_side(rule, Side::Right, right)) {
            return false;
        }
        self.proposed.total_prior(self.prior, node, children);
        true
    }

    #[inline(always)]
    fn visit_side(&mut self, rule: &Rule, side: Side, child: NodeId) -> bool {
        self.region.enter(rule, side);
        let available = self.visit(child);
        self.region.leave();
        available
    }
}
