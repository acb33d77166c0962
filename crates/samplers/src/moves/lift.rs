//! Lifting a split above its parent, with one of its sides.

use rand::Rng as _;
use treemc_core::{Kernel, LogPosterior, NodeKind, Outcome, Piece, Rng, State, Transition};

/// Turns `a(L, b(M, N))` into `b(a(L, M), N)`, for a uniform split `b` and a random side `N` of it;
/// every subtree keeps its side of its rule. The rows of `L` on `N`'s side of `b` move to `N`, so it
/// is a restructure that lets rows change leaf. Pratola's rotation would copy `L` instead.
///
/// Targets any posterior. Lifting `a` with `L` undoes it, so it accepts with `π(T')/π(T)`.
#[derive(Clone, Debug)]
pub struct Lift;

fn lift(target: &dyn LogPosterior, state: &mut State, rng: &mut Rng) -> Option<Outcome> {
    let (lower, tree) = (state.pick(NodeKind::NestedSplit, rng)?, state.tree());
    let ((upper, side), beside, children) =
        (tree.parent(lower)?, tree.sibling(lower)?, tree.children(lower)?);
    let lifted = rng.random_range(0..2);
    let mut sunk =
        [Piece::Split(tree.rule(upper)?.clone()), Piece::Keep(children[1 - lifted]), Piece::Keep(beside)];
    sunk.swap(1, 1 + side as usize);
    let [first, second, third] = sunk;
    let mut outline =
        [Piece::Split(tree.rule(lower)?.clone()), Piece::Keep(children[lifted]), first, second, third];
    outline[1..].rotate_left(lifted);
    let mut edit = state.edit(target, upper);
    edit.replace(upper, &outline, rng);
    Some(edit.accept_or_reject(0.0, rng))
}

impl Kernel for Lift {
    fn step(&mut self, target: &dyn LogPosterior, state: &mut State, rng: &mut Rng) -> Transition {
        Transition { name: "lift", outcome: lift(target, state, rng).unwrap_or(Outcome::Impossible) }
    }
}
