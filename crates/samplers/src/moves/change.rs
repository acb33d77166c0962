//! Redrawing one rule.

use treemc_core::{Kernel, LogPosterior, NodeKind, Outcome, Rng, State, Transition};

/// Gives a uniform split a rule from the prior, and keeps the rules under it.
///
/// Targets any posterior, and accepts with `π(T')/π(T) · ρ(old rule)/ρ(new rule)`. The prior terms
/// of the nodes below do not cancel, since their available rules change (Chipman, George and
/// McCulloch 1998).
#[derive(Clone, Debug)]
pub struct Change;

fn change(target: &dyn LogPosterior, state: &mut State, rng: &mut Rng) -> Option<Outcome> {
    let node = state.pick(NodeKind::Split, rng)?;
    let old = state.tree().rule(node)?.clone();
    let site = state.site(target.prior(), node);
    let new = site.draw_rule(rng)?;
    let log_proposal_ratio = site.log_rule_density(&old) - site.log_rule_density(&new);
    let mut edit = state.edit(target, node);
    edit.set_rule(node, new);
    Some(edit.accept_or_reject(log_proposal_ratio, rng))
}

impl Kernel for Change {
    fn step(&mut self, target: &dyn LogPosterior, state: &mut State, rng: &mut Rng) -> Transition {
        Transition { name: "change", outcome: change(target, state, rng).unwrap_or(Outcome::Impossible) }
    }
}
