//! Splitting a leaf, and its reverse.

use rand::Rng as _;
use treemc_core::{
    Census, Edit, Kernel, LogPosterior, NodeId, NodeKind, Outcome, Rng, Rule, State, Transition,
};

/// Grow splits a uniform open leaf by a rule from the prior; prune merges a uniform twig.
///
/// Targets any posterior. With `b` open leaves before a grow, `w'` twigs after it and rule density
/// `ρ`, a grow is accepted with `π(T')/π(T) · (p_prune / w') / (p_grow · ρ / b)`, and a prune with
/// the reciprocal (Chipman, George and McCulloch 1998).
#[derive(Clone, Debug)]
pub struct GrowPrune {
    /// The chance of trying a grow rather than a prune.
    pub grow: f64,
    /// Whether that chance is 1 for a stump, as in Wu, Tjelmeland and West (2007).
    pub stump_always_grows: bool,
}

impl GrowPrune {
    /// Either at even odds, wherever there is a choice.
    pub const EVEN: Self = Self { grow: 0.5, stump_always_grows: true };

    fn grow_chance(&self, tree: Census) -> f64 {
        if self.stump_always_grows && tree.count(NodeKind::Leaf) == 1 { 1.0 } else { self.grow }
    }

    /// `ln q(prune) - ln q(grow)` between two trees that differ by one split. Both directions call it.
    fn log_grow_ratio(&self, small: Census, large: Census, log_rule_density: f64) -> f64 {
        let grow = self.grow_chance(small) / f64::from(small.count(NodeKind::OpenLeaf));
        let prune = (1.0 - self.grow_chance(large)) / f64::from(large.count(NodeKind::Twig));
        (prune / grow).ln() - log_rule_density
    }

    fn grow(
        &self,
        leaves: &impl NewLeaves,
        target: &dyn LogPosterior,
        state: &mut State,
        rng: &mut Rng,
    ) -> Option<Outcome> {
        let (small, leaf) = (state.census(), state.pick(NodeKind::OpenLeaf, rng)?);
        let site = state.site(target.prior(), leaf);
        let rule = site.draw_rule(rng)?;
        let log_rule_density = site.log_rule_density(&rule);
        let Some((mut edit, own)) = leaves.split(target, state, leaf, rule, rng) else {
            return Some(Outcome::Rejected);
        };
        let Some(large) = edit.census() else { return Some(Outcome::Rejected) };
        Some(edit.accept_or_reject(own + self.log_grow_ratio(small, large, log_rule_density), rng))
    }

    fn prune(
        &self,
        leaves: &impl NewLeaves,
        target: &dyn LogPosterior,
        state: &mut State,
        rng: &mut Rng,
    ) -> Option<Outcome> {
        let (large, twig) = (state.census(), state.pick(NodeKind::Twig, rng)?);
        let rule = state.tree().rule(twig)?.clone();
        let log_rule_density = state.site(target.prior(), twig).log_rule_density(&rule);
        let Some((mut edit, own)) = leaves.merge(target, state, twig, rng) else {
            return Some(Outcome::Rejected);
        };
        let Some(small) = edit.census() else { return Some(Outcome::Rejected) };
        Some(edit.accept_or_reject(own - self.log_grow_ratio(small, large, log_rule_density), rng))
    }

    /// One step, in which `leaves` proposes the parameters.
    pub fn step_with(
        &self,
        leaves: &impl NewLeaves,
        target: &dyn LogPosterior,
        state: &mut State,
        rng: &mut Rng,
    ) -> Transition {
        let (name, outcome) = if rng.random::<f64>() < self.grow_chance(state.census()) {
            ("grow", self.grow(leaves, target, state, rng))
        } else {
            ("prune", self.prune(leaves, target, state, rng))
        };
        Transition { name, outcome: outcome.unwrap_or(Outcome::Impossible) }
    }
}

impl Kernel for GrowPrune {
    fn step(&mut self, target: &dyn LogPosterior, state: &mut State, rng: &mut Rng) -> Transition {
        self.step_with(&FromModel, target, state, rng)
    }
}

/// Proposes the parameters of the leaves that a grow or a prune makes. Each method returns the edit
/// with the part of `ln q(reverse) - ln q(forward)` that the edit does not know, or `None` to reject.
pub trait NewLeaves {
    fn split<'a>(
        &self,
        target: &'a dyn LogPosterior,
        state: &'a mut State,
        leaf: NodeId,
        rule: Rule,
        rng: &mut Rng,
    ) -> Option<(Edit<'a>, f64)>;

    fn merge<'a>(
        &self,
        target: &'a dyn LogPosterior,
        state: &'a mut State,
        twig: NodeId,
        rng: &mut Rng,
    ) -> Option<(Edit<'a>, f64)>;
}

/// The model's own proposals, if it has parameters at all.
struct FromModel;

impl NewLeaves for FromModel {
    #[inline]
    fn split<'a>(
        &self,
        target: &'a dyn LogPosterior,
        state: &'a mut State,
        leaf: NodeId,
        rule: Rule,
        rng: &mut Rng,
    ) -> Option<(Edit<'a>, f64)> {
        let mut edit = state.edit(target, leaf);
        edit.split(leaf, rule, rng);
        Some((edit, 0.0))
    }

    #[inline]
    fn merge<'a>(
        &self,
        target: &'a dyn LogPosterior,
        state: &'a mut State,
        twig: NodeId,
        rng: &mut Rng,
    ) -> Option<(Edit<'a>, f64)> {
        let mut edit = state.edit(target, twig);
        edit.merge(twig, rng);
        Some((edit, 0.0))
    }
}
