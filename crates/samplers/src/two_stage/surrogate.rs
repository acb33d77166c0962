//! The first stage's stand-in for the likelihood: a fixed, finite function of each leaf.

use std::ops::Range;

use serde::{Deserialize, Serialize};
use treemc_core::{Edit, Leaf, LogPosterior, NodeId, Rng, State, Tree, View};

use super::Screen;

/// What the surrogate knows of one node of the current tree.
#[derive(Clone, Default, Serialize, Deserialize)]
struct Known {
    /// The node's part of the subsample.
    rows: Range<usize>,
    score: f64,
    children: Option<[NodeId; 2]>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Surrogate {
    screen: Screen,
    share: f64,
    /// The subsample, in the order of the current tree's leaves.
    subsample: Vec<u32>,
    /// By node index.
    known: Vec<Known>,
    /// What `known` describes: the root, each node with its rows, the likelihood and the shared parameters.
    root: Option<NodeId>,
    nodes: Vec<(NodeId, u64)>,
    log_likelihood: f64,
    shared: Vec<f64>,
    rows: Vec<u32>,
    spare: Vec<u32>,
    summary: Vec<f64>,
}

impl Surrogate {
    pub fn new(screen: Screen, share: f64) -> Self {
        let (subsample, known, nodes, shared, rows, spare, summary) = Default::default();
        Self {
            screen,
            share,
            subsample,
            known,
            root: None,
            nodes,
            log_likelihood: f64::NAN,
            shared,
            rows,
            spare,
            summary,
        }
    }

    /// Brings the scores of the current tree up to date. Most steps are rejected, and leave nothing to do.
    pub fn follow(&mut self, target: &dyn LogPosterior, state: &State, rng: &mut Rng) {
        let (tree, root) = (state.tree(), state.tree().root());
        let nodes = || tree.nodes(root).map(|node| (node, state.fingerprint(node)));
        let same_scores = self.log_likelihood == state.log_likelihood() && self.shared == state.shared();
        if self.screen == Screen::Prior || (same_scores && self.nodes.iter().copied().eq(nodes())) {
            return;
        }
        if self.screen == Screen::Subsample && self.subsample.is_empty() {
            let rows = target.prior().bins().rows();
            let chosen =
                rand::seq::index::sample(rng, rows, ((rows as f64 * self.share).ceil() as usize).min(rows));
            self.subsample = chosen.into_iter().map(|row| row as u32).collect();
        }
        (self.root, self.log_likelihood) = (Some(root), state.log_likelihood());
        self.nodes.clear();
        self.nodes.extend(nodes());
        state.shared().clone_into(&mut self.shared);
        self.known.resize(tree.capacity(), Known::default());
        self.rows.clone_from(&self.subsample);
        let view = Some(state.view()).filter(|_| self.screen == Screen::Cheap);
        self.score(target, tree, view, root, 0..self.subsample.len(), true);
        self.subsample.clone_from(&self.rows);
    }

    /// The surrogate log likelihood of the proposal over that of the current tree. The subsample's
    /// stage never routes the other rows, so there a leaf that is too small is left to the second.
    pub fn log_ratio(&mut self, edit: &mut Edit) -> Option<f64> {
        let (target, top) = (edit.target(), edit.top());
        let Some(root) = self.root else { return Some(0.0) };
        let before = self.known[self.same_place(edit.tree(), top, root)?.index()].clone();
        self.rows[before.rows.clone()].copy_from_slice(&self.subsample[before.rows.clone()]);
        let after = if self.screen == Screen::Cheap {
            let proposal = edit.proposal()?;
            self.score(target, proposal.tree(), Some(proposal), top, before.rows, false)
        } else {
            self.score(target, edit.tree(), None, top, before.rows, false)
        };
        Some(after - before.score)
    }

    /// The node of the current tree that stood where `node` of the edited one does.
    fn same_place(&self, edited: &Tree, node: NodeId, root: NodeId) -> Option<NodeId> {
        edited
            .parent(node)
            .map_or(Some(root), |(parent, side)| Some(self.known[parent.index()].children?[side as usize]))
    }

    /// The surrogate score under `node`: the model's cheap one if there is a `view`, else the subsample's.
    fn score(
        &mut self,
        target: &dyn LogPosterior,
        tree: &Tree,
        view: Option<View>,
        node: NodeId,
        rows: Range<usize>,
        remember: bool,
    ) -> f64 {
        let (model, children) = (target.model(), tree.children(node));
        let score = if let Some((rule, [left, right])) = tree.rule(node).zip(children) {
            let middle = rows.start
                + target.prior().bins().partition(rule, &mut self.rows[rows.clone()], &mut self.spare);
            self.score(target, tree, view, left, rows.start..middle, remember)
                + self.score(target, tree, view, right, middle..rows.end, remember)
        } else if let Some(view) = view {
            model
                .cheap_score(view.rows(node), view.leaf(node).parameters, &self.shared)
                .filter(|score| score.is_finite())
                .unwrap_or(0.0)
        } else {
            // Scaling the statistics, not the score, keeps the price of a split at its true size.
            let scale = target.prior().bins().rows() as f64 / self.subsample.len() as f64;
            self.summary.clear();
            model.summarise(&self.rows[rows.clone()], &[], &mut self.summary);
            self.summary.iter_mut().for_each(|sum| *sum *= scale);
            Some(model.score(Leaf::collapsed(&self.summary, &self.shared)))
                .filter(|score| score.is_finite())
                .unwrap_or(0.0)
        };
        if remember {
            self.known[node.index()] = Known { rows, score, children };
        }
        score
    }
}
