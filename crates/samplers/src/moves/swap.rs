//! Exchanging the rules of a parent and a child.

use treemc_core::{Kernel, LogPosterior, NodeKind, Outcome, Rng, State, Transition};

/// Exchanges the rules of a uniform split and its parent.
///
/// Targets any posterior. The proposal is symmetric, so it accepts with `π(T')/π(T)` (Chipman,
/// George and McCulloch 1998).
#[derive(Clone, Debug)]
pub struct Swap {
    /// Whether a parent exchanges with both children when they have the same rule. Wu, Tjelmeland
    /// and West (2007) do without.
    pub with_twin: bool,
}

impl Swap {
    fn swap(&self, target: &dyn LogPosterior, state: &mut State, rng: &mut Rng) -> Option<Outcome> {
        let child = state.pick(NodeKind::NestedSplit, rng)?;
        let tree = state.tree();
        let ((parent, _), sibling) = (tree.parent(child)?, tree.sibling(child)?);
        let (upper, lower) = (tree.rule(parent)?.clone(), tree.rule(child)?.clone());
        let sibling_has = |rule| {
            self.with_twin && tree.rule(sibling).is_some_and(|its| target.prior().same_rule(its, rule))
        };
        let is_twin = sibling_has(&lower);
        if !is_twin && sibling_has(&upper) {
            // The children would become twins, and swapping those does not lead back here.
            return Some(Outcome::Rejected);
        }
        let mut edit = state.edit(target, parent);
        if is_twin {
            edit.set_rule(sibling, upper.clone());
        }
        edit.set_rule(child, upper);
        edit.set_rule(parent, lower);
        Some(edit.accept_or_reject(0.0, rng))
    }
}

impl Kernel for Swap {
    fn step(&mut self, target: &dyn LogPosterior, state: &mut State, rng: &mut Rng) -> Transition {
        Transition { name: "swap", outcome: self.swap(target, state, rng).unwrap_or(Outcome::Impossible) }
    }
}
