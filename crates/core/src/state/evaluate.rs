//! Scoring the leaves of an edited subtree, and adopting the proposed layer.

use super::{Cache, Census, State};
use crate::bins::{Block, RowSets};
use crate::{Leaf, LeafModel, LogPosterior, NodeId, Rule, TreePrior, random};

/// How far the leaves that are yet to be scored may fall short of the model's bound, before the
/// proposal is sure to be rejected.
#[derive(Clone, Copy)]
pub(super) struct Slack {
    pub per_row: f64,
    pub left: f64,
}

impl Slack {
    pub const UNLIMITED: Self = Self { per_row: 0.0, left: f64::INFINITY };
}

/// Two proposed leaves that divide the rows of one or two current ones.
#[derive(Clone, Copy)]
pub(super) struct Halves {
    small: NodeId,
    pub large: NodeId,
    whole: (NodeId, Option<NodeId>),
}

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
                layer.sets.resize(layer.sets.len() + layer.set_width, Block::default());
            }
        }
        self.current.nodes[node.index()].summarised = false;
        node
    }

    /// Scores the routed leaves under `node` and returns their sum, or `-inf` once the slack is used up.
    #[inline(always)]
    pub(super) fn score_leaves(
        &mut self,
        prior: &TreePrior,
        model: &dyn LeafModel,
        node: NodeId,
        slack: &mut Slack,
    ) -> f64 {
        let score = if let Some(children) = self.tree.children(node) {
            self.score_sides(prior, model, children, slack)
        } else {
            let score = self.score_leaf(prior, model, node);
            slack.left -= slack.per_row * f64::from(self.proposed.nodes[node.index()].len) - score;
            score
        };
        self.proposed.nodes[node.index()].log_likelihood = score;
        score
    }

    fn score_sides(
        &mut self,
        prior: &TreePrior,
        model: &dyn LeafModel,
        [left, right]: [NodeId; 2],
        slack: &mut Slack,
    ) -> f64 {
        let on_left = self.score_leaves(prior, model, left, slack);
        if slack.left < 0.0 {
            f64::NEG_INFINITY
        } else {
            on_left + self.score_leaves(prior, model, right, slack)
        }
    }

    #[inline(always)]
    fn score_leaf(&mut self, prior: &TreePrior, model: &dyn LeafModel, leaf: NodeId) -> f64 {
        if self.keeps_rows(leaf) {
            self.proposed.nodes[leaf.index()].summarised = false;
            return self.score(leaf);
        }
        self.score_rows(prior, model, leaf)
    }

    #[inline(always)]
    fn score_rows(&mut self, prior: &TreePrior, model: &dyn LeafModel, leaf: NodeId) -> f64 {
        let index = leaf.index();
        self.proposed.nodes[index].summarised = true;
        let Self { proposed, parameters, shared, spare_rows, .. } = self;
        let (range, set) = (proposed.nodes[index].range(), &proposed.sets[proposed.set_range(leaf)]);
        let (count, summary) = (proposed.nodes[index].len, &mut proposed.summaries[index]);
        summary.clear();
        match prior.row_sets() {
            None => model.summarise(&proposed.rows[range], &parameters[index], summary),
            Some(_) if model.summarise_bits(set.as_flattened(), count, summary) => {}
            Some(sets) => {
                spare_rows.resize(prior.bins().rows() + RowSets::OVERRUN, 0);
                sets.list(set, count, spare_rows);
                model.summarise(&spare_rows[..range.len()], &parameters[index], summary);
            }
        }
        model.score(Leaf { summary, parameters: &parameters[index], shared })
    }

    /// The leaves of `top`, if it has split a leaf or given a twig a rule that moves some row.
    #[inline]
    pub(super) fn redivided(&self, top: NodeId, old_top: NodeId, before: Census) -> Option<Halves> {
        let [left, right] = self.tree.children(top)?;
        let whole = match (before.leaves, self.proposed.nodes[top.index()].census.leaves) {
            (1, 2) if self.cache(old_top).summarised => (old_top, None),
            (2, 2)
                if self.cache(left).summarised && self.cache(right).summarised && !self.keeps_rows(left) =>
            {
                (left, Some(right))
            }
            _ => return None,
        };
        let rows = |leaf: NodeId| self.proposed.nodes[leaf.index()].len;
        let (small, large) = if rows(left) <= rows(right) { (left, right) } else { (right, left) };
        Some(Halves { small, large, whole })
    }

    /// Scores two leaves of an additive model from the rows of the smaller alone.
    pub(super) fn score_halves(
        &mut self,
        prior: &TreePrior,
        model: &dyn LeafModel,
        top: NodeId,
        halves: Halves,
    ) -> f64 {
        let Halves { small, large, whole: (first, second) } = halves;
        let on_small = self.score_rows(prior, model, small);
        let [part, rest] =
            self.proposed.summaries.get_disjoint_mut([small.index(), large.index()]).expect("two leaves");
        rest.clear();
        rest.extend(
            self.current.summaries[first.index()].iter().zip(&*part).map(|(whole, part)| whole - part),
        );
        if let Some(second) = second {
            rest.iter_mut().zip(&self.current.summaries[second.index()]).for_each(|(sum, term)| *sum += term);
        }
        let on_large = model.score(Leaf {
            summary: rest,
            parameters: &self.parameters[large.index()],
            shared: &self.shared,
        });
        self.proposed.nodes[large.index()].summarised = true;
        for (node, score) in [(small, on_small), (large, on_large), (top, on_small + on_large)] {
            self.proposed.nodes[node.index()].log_likelihood = score;
        }
        on_small + on_large
    }

    /// Scores a subtracted leaf of `twig` from its own rows, so that no lost digit enters the state.
    /// False if it then has weight 0.
    pub(super) fn score_afresh(&mut self, target: &dyn LogPosterior, leaf: NodeId, twig: NodeId) -> bool {
        let score = self.score_rows(target.prior(), target.model(), leaf);
        let nodes = &mut self.proposed.nodes;
        let beside = self.tree.sibling(leaf).map_or(0.0, |sibling| nodes[sibling.index()].log_likelihood);
        (nodes[leaf.index()].log_likelihood, nodes[twig.index()].log_likelihood) = (score, score + beside);
        score.is_finite()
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

    /// Makes the fully scored and listed proposal under `top` current.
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
        self.current.copy_set(node, self.proposed.set(node));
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
