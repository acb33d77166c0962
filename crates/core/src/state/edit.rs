//! A transaction on one subtree.

use super::{Cache, Census, State, View};
use crate::{LogPosterior, NodeId, Outcome, Piece, Rng, Rule, Side, Tree, TreePrior};

/// What has been worked out about the proposal since it last changed.
#[derive(Clone, Copy, Default)]
struct Progress {
    /// Whether every leaf has enough rows.
    routed: Option<bool>,
    log_prior_ratio: Option<f64>,
    /// The ratio, and the proposal's coupling term.
    log_likelihood_ratio: Option<(f64, f64)>,
    /// The edit is only the merge of these two leaves, so their summaries can be added.
    merged: Option<[NodeId; 2]>,
    /// The proposal has the same leaves with the same rows.
    same_leaves: bool,
}

/// Changes to one subtree that are scored, then committed or rolled back. Dropping it rolls back.
///
/// All changes must be at or under the node that the edit was opened on. Scoring is lazy and goes
/// from cheap to dear, so a proposal that the prior forbids never touches a row.
pub struct Edit<'a> {
    state: &'a mut State,
    target: &'a dyn LogPosterior,
    prior: &'a TreePrior,
    top: NodeId,
    before: Cache,
    progress: Progress,
    changed: bool,
    /// The proposal ratio of the leaf parameters that the changes drew or dropped.
    parameter_ratio: f64,
}

impl<'a> Edit<'a> {
    #[inline]
    pub(super) fn new(state: &'a mut State, target: &'a dyn LogPosterior, top: NodeId) -> Self {
        state.move_region(top);
        let (before, progress) = (*state.cache(top), Progress::default());
        Self {
            state,
            target,
            prior: target.prior(),
            top,
            before,
            progress,
            changed: false,
            parameter_ratio: 0.0,
        }
    }

    /// The posterior that the edit is scored against.
    pub fn target(&self) -> &'a dyn LogPosterior {
        self.target
    }

    /// The tree as edited so far.
    #[inline]
    pub fn tree(&self) -> &Tree {
        &self.state.tree
    }

    /// The node now at the top of the edited subtree.
    #[inline]
    pub fn top(&self) -> NodeId {
        self.top
    }

    /// Gives a split another rule.
    #[inline]
    pub fn set_rule(&mut self, node: NodeId, rule: Rule) {
        self.touch(node);
        self.state.tree.set_rule(node, rule);
    }

    /// Exchanges the two subtrees of a split.
    pub fn swap_children(&mut self, node: NodeId) {
        self.touch(node);
        self.state.tree.swap_children(node);
    }

    /// Puts a split with two leaves in the place of `leaf`, and returns it.
    #[inline]
    pub fn split(&mut self, leaf: NodeId, rule: Rule, rng: &mut Rng) -> NodeId {
        assert!(self.tree().is_leaf(leaf), "only a leaf can be split");
        self.touch(leaf);
        let place = self.tree().parent(leaf);
        let children = [self.state.create(None), self.state.create(None)];
        if let Some(model) = self.target.model().leaf_parameters() {
            let State { tree, parameters, shared, .. } = &mut *self.state;
            let ([left, right], ratio) =
                model.split(&parameters[leaf.index()], tree.depth(leaf), shared, rng);
            (parameters[children[0].index()], parameters[children[1].index()]) = (left, right);
            self.parameter_ratio += ratio;
        }
        let split = self.state.create(Some((rule, children)));
        self.state.tree.retire(leaf);
        self.put(split, leaf, place)
    }

    /// Puts a leaf in the place of a split whose children are both leaves, and returns it.
    #[inline]
    pub fn merge(&mut self, twig: NodeId, rng: &mut Rng) -> NodeId {
        let children =
            self.tree().children(twig).filter(|pair| pair.iter().all(|&child| self.tree().is_leaf(child)));
        let children = children.expect("only a split with two leaves can be merged");
        let is_whole_edit = !self.changed && twig == self.top;
        self.touch(twig);
        self.progress.merged = is_whole_edit.then_some(children);
        let place = self.tree().parent(twig);
        let leaf = self.state.create(None);
        if let Some(model) = self.target.model().leaf_parameters() {
            let State { tree, parameters, shared, .. } = &mut *self.state;
            let pair = children.map(|child| parameters[child.index()].as_slice());
            let (merged, ratio) = model.merge(pair, tree.depth(twig), shared, rng);
            parameters[leaf.index()] = merged;
            self.parameter_ratio += ratio;
        }
        self.state.tree.retire(twig);
        self.put(leaf, twig, place)
    }

    /// Puts the tree of `outline` in the place of the subtree at `node`, and returns its top.
    ///
    /// The outline may [keep](Piece::Keep) disjoint parts of the old subtree. New leaves draw any
    /// parameters from their prior, and the edit accounts for that in its ratios.
    pub fn replace(&mut self, node: NodeId, outline: &[Piece], rng: &mut Rng) -> NodeId {
        self.touch(node);
        let place = self.tree().parent(node);
        let parameters = self.target.model().leaf_parameters();
        let depth = self.tree().depth(node);
        if let Some(model) = parameters {
            self.parameter_ratio += self.state.log_prior_of_dropped(model, node, outline);
        }
        let mut pieces = outline.iter();
        let top = self.build(&mut pieces, depth, rng);
        assert!(pieces.next().is_none(), "an outline must end with its tree");
        self.put(top, node, place);
        if !outline.contains(&Piece::Keep(node)) {
            self.state.tree.retire(node);
        }
        top
    }

    /// [`replace`](Self::replace) for the whole subtree and an outline that keeps every leaf, under
    /// rules that send each the rows it had. No row is read unless the edit is committed.
    pub fn rearrange(&mut self, outline: &[Piece], rng: &mut Rng) {
        let is_whole_edit = !self.changed;
        self.replace(self.top, outline, rng);
        self.progress.same_leaves = is_whole_edit && self.target.model().coupling().is_none();
    }

    /// The log prior of the proposal over that of the current state, times the proposal ratio of any
    /// leaf parameters. It is `-inf` if a rule is not available; leaf sizes may not be checked yet.
    #[inline]
    pub fn log_prior_ratio(&mut self) -> f64 {
        if let Some(ratio) = self.progress.log_prior_ratio {
            return ratio;
        }
        let (prior, top) = (self.prior, self.top);
        let routable = !prior.reads_rows() || self.route();
        let ratio = if routable && self.state.score_prior(prior, self.target.model(), top) {
            let inside = self.state.proposed.nodes[top.index()].log_prior - self.before.log_prior;
            inside + self.parameter_ratio + self.state.log_prior_ratio_above(prior, top, self.before.census)
        } else {
            f64::NEG_INFINITY
        };
        *self.progress.log_prior_ratio.insert(ratio)
    }

    /// The untempered log likelihood of the proposal over that of the current state; `-inf` if the
    /// proposal has weight 0.
    #[inline]
    pub fn log_likelihood_ratio(&mut self) -> f64 {
        if self.progress.same_leaves && self.log_prior_ratio() > f64::NEG_INFINITY {
            return 0.0;
        }
        self.score_likelihood().0
    }

    /// Both ratios together, at the target's inverse temperature.
    #[inline]
    pub fn log_posterior_ratio(&mut self) -> f64 {
        let likelihood = self.log_likelihood_ratio();
        if likelihood > f64::NEG_INFINITY {
            self.log_prior_ratio() + self.target.inverse_temperature() * likelihood
        } else {
            f64::NEG_INFINITY
        }
    }

    /// The census of the whole proposed tree, unless the prior forbids it.
    #[inline]
    pub fn census(&mut self) -> Option<Census> {
        if self.log_prior_ratio() == f64::NEG_INFINITY {
            return None;
        }
        let State { tree, current, proposed, .. } = &*self.state;
        let (whole, before, after) =
            (tree.root(), self.before.census, proposed.nodes[self.top.index()].census);
        let Some(sibling) = tree.sibling(self.top) else { return Some(after) };
        // Above the parent nothing can turn into a twig or stop being one.
        let sibling = current.nodes[sibling.index()].census;
        let (whole, before, after) =
            (current.nodes[whole.index()].census, before.joined(sibling), after.joined(sibling));
        Some(Census {
            leaves: whole.leaves + after.leaves - before.leaves,
            open_leaves: whole.open_leaves + after.open_leaves - before.open_leaves,
            twigs: whole.twigs + after.twigs - before.twigs,
        })
    }

    /// The proposed tree with its rows, unless the prior forbids it or a leaf is too small. Its
    /// leaves have summaries only once the likelihood has been scored.
    pub fn proposal(&mut self) -> Option<View<'_>> {
        (self.log_prior_ratio() > f64::NEG_INFINITY && self.route())
            .then_some(View { state: self.state, edited: Some(self.top) })
    }

    /// Leaves the decision to the target, given `ln q(reverse) - ln q(forward)` of the tree proposal.
    #[inline]
    pub fn accept_or_reject(self, log_proposal_ratio: f64, rng: &mut Rng) -> Outcome {
        self.target.decide(self, log_proposal_ratio, rng)
    }

    /// Makes the proposal the state and returns true, unless it has weight 0.
    #[must_use]
    pub fn commit(mut self) -> bool {
        let (ratio, coupling) = self.score_likelihood();
        let has_weight = ratio > f64::NEG_INFINITY;
        if has_weight {
            self.state.adopt(self.target, self.top, coupling);
        }
        has_weight
    }

    #[inline]
    fn touch(&mut self, node: NodeId) {
        assert!(
            node == self.top || self.tree().ancestors(node).any(|above| above == self.top),
            "an edit must stay within its subtree"
        );
        self.progress = Progress::default();
        self.changed = true;
    }

    #[inline]
    fn put(&mut self, new: NodeId, old: NodeId, place: Option<(NodeId, Side)>) -> NodeId {
        self.state.tree.attach(new, place);
        if old == self.top {
            self.top = new;
        }
        new
    }

    fn build(&mut self, pieces: &mut std::slice::Iter<Piece>, depth: u32, rng: &mut Rng) -> NodeId {
        match pieces.next().expect("every split in an outline needs two subtrees") {
            Piece::Keep(node) => *node,
            Piece::Split(rule) => {
                let children = [self.build(pieces, depth + 1, rng), self.build(pieces, depth + 1, rng)];
                self.state.create(Some((rule.clone(), children)))
            }
            Piece::Leaf => {
                let leaf = self.state.create(None);
                if let Some(model) = self.target.model().leaf_parameters() {
                    let drawn = model.draw(depth, &self.state.shared, rng);
                    self.parameter_ratio -= model.log_prior(&drawn, depth, &self.state.shared);
                    self.state.parameters[leaf.index()] = drawn;
                }
                leaf
            }
        }
    }

    #[inline]
    fn route(&mut self) -> bool {
        *self.progress.routed.get_or_insert_with(|| self.state.route(self.prior, self.top, &self.before))
    }

    #[inline]
    fn score_likelihood(&mut self) -> (f64, f64) {
        if let Some(scored) = self.progress.log_likelihood_ratio {
            return scored;
        }
        let mut scored = (f64::NEG_INFINITY, 0.0);
        if self.log_prior_ratio() > f64::NEG_INFINITY && self.route() {
            let model = self.target.model();
            let leaves = match (self.progress.merged, model.additive()) {
                (Some(children), Some(_)) => self.state.score_merged(model, self.top, children),
                _ => self.state.score_leaves(model, self.top),
            };
            let view = View { state: self.state, edited: Some(self.top) };
            let coupling = model.coupling().map_or(0.0, |coupling| coupling.score(view));
            // A numerical failure in the model is a rejection.
            if (leaves + coupling).is_finite() {
                scored = (leaves - self.before.log_likelihood + (coupling - self.state.coupling), coupling);
            }
        }
        *self.progress.log_likelihood_ratio.insert(scored)
    }
}

impl Drop for Edit<'_> {
    #[inline]
    fn drop(&mut self) {
        self.state.tree.roll_back();
    }
}
