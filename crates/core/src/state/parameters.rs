//! Updates of the model's sampled parameters, with the tree held fixed.

use super::State;
use crate::{LeafParameters, LogPosterior, NodeId, Piece, Rng};

impl State {
    /// Updates each leaf's own parameters and then the shared ones, leaving `target` invariant.
    /// It does nothing for a model with neither.
    #[inline]
    pub fn update_parameters(&mut self, target: &dyn LogPosterior, rng: &mut Rng) {
        let model = target.model();
        let (own, shared) = (model.leaf_parameters(), model.shared_parameters());
        if own.is_none() && shared.is_none() {
            return;
        }
        let (beta, root) = (target.inverse_temperature(), self.tree.root());
        if let Some(own) = own {
            for leaf in self.tree.leaves(root) {
                let (rows, depth, mut summary) = (self.rows(leaf), self.tree.depth(leaf), Vec::new());
                if let Some(updated) = own.update(rows, self.leaf(leaf), depth, beta, &mut summary, rng) {
                    if summary.is_empty() {
                        model.summarise(rows, &updated, &mut summary);
                    }
                    self.current.summaries[leaf.index()] = summary;
                    self.parameters[leaf.index()] = updated;
                }
            }
        }
        if let Some(shared) = shared {
            let leaves: Vec<_> = self.tree.leaves(root).map(|leaf| self.leaf(leaf)).collect();
            let coupled =
                model.coupling().and_then(|coupling| coupling.update_shared(self.view(), beta, rng));
            self.shared = coupled.unwrap_or_else(|| shared.update(&leaves, beta, rng));
        }
        self.rescore(target);
    }

    /// Recomputes every summary and score from the rows, for a target with the same prior and
    /// sampled parameters but another response.
    #[doc(hidden)]
    pub fn refit(&mut self, target: &dyn LogPosterior) {
        let model = target.model();
        for leaf in self.tree.leaves(self.tree.root()) {
            let mut summary = std::mem::take(&mut self.current.summaries[leaf.index()]);
            summary.clear();
            let rows = self.rows(leaf);
            if !self
                .row_bits(leaf)
                .is_some_and(|words| model.summarise_bits(words, rows.len() as u32, &mut summary))
            {
                model.summarise(rows, &self.parameters[leaf.index()], &mut summary);
            }
            self.current.summaries[leaf.index()] = summary;
        }
        self.rescore(target);
    }

    /// Recomputes the prior of every rule, for a target whose variables have other weights.
    #[doc(hidden)]
    pub fn reweigh(&mut self, target: &dyn LogPosterior) {
        for node in self.tree.nodes(self.tree.root()).collect::<Vec<_>>() {
            if let Some(rule) = self.tree.rule(node).cloned() {
                let site = self.site(target.prior(), node);
                self.current.nodes[node.index()].own_prior = site.log_split() + site.log_rule_density(&rule);
            }
        }
        self.rescore(target);
    }

    fn rescore(&mut self, target: &dyn LogPosterior) {
        self.rescore_node(target, self.tree.root(), 0);
        self.coupling = target.model().coupling().map_or(0.0, |coupling| coupling.score(self.view()));
        self.score_tree_prior(target);
    }

    fn rescore_node(&mut self, target: &dyn LogPosterior, node: NodeId, depth: u32) {
        if let Some(children) = self.tree.children(node) {
            children.into_iter().for_each(|child| self.rescore_node(target, child, depth + 1));
            return self.total_children(target.prior(), node);
        }
        let (model, leaf) = (target.model(), self.leaf(node));
        let parameters =
            model.leaf_parameters().map_or(0.0, |own| own.log_prior(leaf.parameters, depth, leaf.shared));
        let score = model.score(leaf);
        let cache = &mut self.current.nodes[node.index()];
        (cache.log_prior, cache.log_likelihood) = (cache.own_prior + parameters, score);
    }

    /// The log prior of the parameters of the leaves under `node` that `outline` does not keep.
    pub(super) fn log_prior_of_dropped(
        &self,
        model: &dyn LeafParameters,
        node: NodeId,
        outline: &[Piece],
    ) -> f64 {
        match self.tree.children(node) {
            _ if outline.contains(&Piece::Keep(node)) => 0.0,
            Some(children) => {
                children.map(|child| self.log_prior_of_dropped(model, child, outline)).iter().sum()
            }
            None => model.log_prior(&self.parameters[node.index()], self.tree.depth(node), &self.shared),
        }
    }
}
