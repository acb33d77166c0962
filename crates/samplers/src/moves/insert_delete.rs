//! Cutting a new leaf off a subtree, and its reverse.

use rand::Rng as _;
use treemc_core::{Kernel, LogPosterior, NodeKind, Outcome, Piece, Rng, State, Transition};

/// Insert puts a rule from the prior above a uniform split, with a new leaf on a random side. Delete
/// removes a uniform leaf and its parent, if its sibling is a split. Grow and prune could do the same
/// only by taking the subtree apart.
///
/// Targets any posterior. With `s` splits before an insert, `s + 2` leaves after it and rule density
/// `ρ`, it is accepted with `π(T')/π(T) · (1 / (s + 2)) / (ρ / 2s)`, and a delete with the reciprocal.
#[derive(Clone, Debug)]
pub struct InsertDelete;

/// `ln q(delete) - ln q(insert)`, given the splits of the smaller tree. Both directions call it.
fn log_insert_ratio(splits: u32, log_rule_density: f64) -> f64 {
    (2.0 * f64::from(splits) / f64::from(splits + 2)).ln() - log_rule_density
}

fn insert(target: &dyn LogPosterior, state: &mut State, rng: &mut Rng) -> Option<Outcome> {
    let (splits, top) = (state.census().count(NodeKind::Split), state.pick(NodeKind::Split, rng)?);
    let site = state.site(target.prior(), top);
    let rule = site.draw_rule(rng)?;
    let ratio = log_insert_ratio(splits, site.log_rule_density(&rule));
    let mut outline = [Piece::Split(rule), Piece::Leaf, Piece::Keep(top)];
    outline.swap(1, rng.random_range(1..=2));
    let mut edit = state.edit(target, top);
    edit.replace(top, &outline, rng);
    Some(edit.accept_or_reject(ratio, rng))
}

fn delete(target: &dyn LogPosterior, state: &mut State, rng: &mut Rng) -> Option<Outcome> {
    let (splits, leaf) = (state.census().count(NodeKind::Split), state.pick(NodeKind::Leaf, rng)?);
    let tree = state.tree();
    let ((top, _), kept) = (tree.parent(leaf)?, tree.sibling(leaf).filter(|&kept| !tree.is_leaf(kept))?);
    let rule = tree.rule(top)?.clone();
    let ratio = log_insert_ratio(splits - 1, state.site(target.prior(), top).log_rule_density(&rule));
    let mut edit = state.edit(target, top);
    edit.replace(top, &[Piece::Keep(kept)], rng);
    Some(edit.accept_or_reject(-ratio, rng))
}

impl Kernel for InsertDelete {
    fn step(&mut self, target: &dyn LogPosterior, state: &mut State, rng: &mut Rng) -> Transition {
        let (name, outcome) = if rng.random() {
            ("insert", insert(target, state, rng))
        } else {
            ("delete", delete(target, state, rng))
        };
        Transition { name, outcome: outcome.unwrap_or(Outcome::Impossible) }
    }
}
