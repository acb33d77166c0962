//! A transaction on one subtree.

mod changes;

use super::evaluate::Slack;
use super::{Cache, Census, State, View};
use crate::{LogPosterior, NodeId, Outcome, Rng, Tree, TreePrior};

/// What has been worked out about the proposal since it last changed.
#[derive(Clone, Copy, Default)]
struct Progress {
    /// Whether every leaf has enough rows.
    routed: Option<bool>,
    /// Whether rows that were routed as sets have been listed too.
    listed: bool,
    log_prior_ratio: Option<f64>,
    /// The ratio, and the proposal's coupling term.
    log_likelihood_ratio: Option<(f64, f64)>,
    /// The edit is only the merge of these two leaves, so their summaries can be added.
    merged: Option<[NodeId; 2]>,
    /// A leaf whose summary is the whole less its sibling's.
    subtracted: Option<NodeId>,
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
    /// The node that the edit was opened on, and its cache.
    old_top: NodeId,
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
            old_top: top,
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

    /// The log prior of the proposal over that of the current state, times the proposal ratio of any
    /// leaf parameters. It is `-inf` if a rule is not available; leaf sizes may not be checked yet.
    #[inline]
    pub fn log_prior_ratio(&mut self) -> f64 {
        if let Some(ratio) = self.progress.log_prior_ratio {
            return ratio;
        }
        let (prior, top) = (self.prior, self.top);
        let routable = !prior.reads_rows() || self.list_rows();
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
        self.score_likelihood(Slack::UNLIMITED).0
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
        (self.log_prior_ratio() > f64::NEG_INFINITY && self.list_rows())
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
        let (ratio, coupling) = self.score_likelihood(Slack::UNLIMITED);
        let has_weight = ratio > f64::NEG_INFINITY
            && self
                .progress
                .subtracted
                .is_none_or(|leaf| self.state.score_afresh(self.target, leaf, self.top))
            && self.list_rows();
        if has_weight {
            self.state.adopt(self.target, self.top, coupling);
        }
        has_weight
    }

    /// Whether the prior allows the proposal and, unless it only regroups the leaves, each has enough rows.
    #[inline]
    pub(crate) fn is_allowed(&mut self) -> bool {
        self.log_prior_ratio() > f64::NEG_INFINITY && (self.progress.same_leaves || self.route())
    }

    /// False if the log posterior ratio is surely under `least`. Scoring stops as soon as that is
    /// known, so the edit must then be dropped.
    #[inline]
    pub(crate) fn may_reach(&mut self, least: f64) -> bool {
        // With two leaves there is nothing to spare: the second comes by subtraction.
        if self.progress.same_leaves || self.state.proposed.nodes[self.top.index()].census.leaves <= 2 {
            return true;
        }
        let power = self.target.inverse_temperature();
        let Some(per_row) = self.target.model().most_per_row(&self.state.shared).filter(|_| power > 0.0)
        else {
            return true;
        };
        let needed = self.before.log_likelihood + (least - self.log_prior_ratio()) / power;
        let slack = Slack { per_row, left: per_row * f64::from(self.before.len) - needed };
        self.score_likelihood(slack).0 > f64::NEG_INFINITY
    }

    #[inline]
    fn route(&mut self) -> bool {
        *self
            .progress
            .routed
            .get_or_insert_with(|| self.state.route(self.prior, self.top, self.old_top, &self.before))
    }

    /// [`route`](Self::route), after which the rows of every proposed node can be read.
    fn list_rows(&mut self) -> bool {
        let is_routed = self.route();
        if let Some(sets) = self.prior.row_sets().filter(|_| is_routed && !self.progress.listed) {
            self.state.list_rows(sets, self.top);
            self.progress.listed = true;
        }
        is_routed
    }

    #[inline]
    fn score_likelihood(&mut self, mut slack: Slack) -> (f64, f64) {
        if let Some(scored) = self.progress.log_likelihood_ratio {
            return scored;
        }
        let mut scored = (f64::NEG_INFINITY, 0.0);
        if self.log_prior_ratio() > f64::NEG_INFINITY && self.route() {
            let model = self.target.model();
            let halves = || self.state.redivided(self.top, self.old_top, self.before.census);
            let leaves = match (self.progress.merged, model.additive().map(|_| halves())) {
                (Some(children), Some(_)) => self.state.score_merged(model, self.top, children),
                (None, Some(Some(halves))) => {
                    self.progress.subtracted = Some(halves.large);
                    self.state.score_halves(self.prior, model, self.top, halves)
                }
                _ => self.state.score_leaves(self.prior, model, self.top, &mut slack),
            };
            let coupling = model.coupling().and_then(|coupling| Some(coupling.score(self.proposal()?)));
            let coupling = coupling.unwrap_or(0.0);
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
