//! Lifting a split's rule above its parent's (Pratola 2016).

mod merges;

use rand::Rng as _;
use treemc_core::{
    Census, Edit, Kernel, LogPosterior, NodeId, NodeKind, Outcome, Piece, Rng, Side, State, Transition, Tree,
    TreePrior,
};

use merges::{Divider, Pair, Relation, Workspace, transposed};

/// The ways to lift one split's rule. It holds until its [`Rotator`] makes another plan.
#[derive(Clone, Copy, Debug)]
pub struct Plan {
    parent: NodeId,
    child: NodeId,
    form: Form,
    /// The number of trees that the rotation can give.
    pub outcomes: u64,
    /// The same for the rotation back, whichever of those trees it starts from.
    pub outcomes_back: u64,
    /// Whether the child's sibling has the same rule, and so the same outcomes.
    pub has_twin: bool,
}

#[derive(Clone, Copy, Debug)]
enum Form {
    /// Two thresholds on one variable, over three subtrees that stay whole. The child is on this side.
    Plain(Side, [NodeId; 3]),
    /// What lies on each side of the lifted rule, and the number of merges of the left one.
    Crossed { halves: [Pair; 2], left_merges: u64 },
}

/// Lists and makes rotations.
///
/// The parent's subtree is divided by the child's rule, which goes on top, and each half is merged
/// along the parent's rule. That rule must stay on top of one half, or there is no way back, so
/// halves with `M` and `N` merges give `M + N - 1` outcomes. A leaf that is neither divided nor
/// merged is kept, in both directions.
#[derive(Clone, Debug, Default)]
pub struct Rotator {
    workspace: Workspace,
    outline: Vec<Piece>,
}

impl Rotator {
    /// The rotations that lift the rule of `child`, if there are any.
    pub fn plan(&mut self, prior: &TreePrior, tree: &Tree, child: NodeId) -> Option<Plan> {
        let ((parent, side), sibling) = (tree.parent(child)?, tree.sibling(child)?);
        let (upper, lower) = (tree.rule(parent)?, tree.rule(child)?);
        if upper.variable() == lower.variable() {
            let [left, right] = tree.children(child)?;
            let subtrees = match (side, Relation::of(prior, lower, upper)) {
                (Side::Left, Relation::Below) => [left, right, sibling],
                (Side::Right, Relation::Above) => [sibling, left, right],
                _ => return None,
            };
            let form = Form::Plain(side, subtrees);
            return Some(Plan { parent, child, form, outcomes: 1, outcomes_back: 1, has_twin: false });
        }
        self.workspace.clear();
        let mut divider = Divider { prior, tree, along: child, workspace: &mut self.workspace };
        let quarters = tree.children(parent)?.map(|side| divider.divide(side));
        let merges_back = quarters.map(|pair| divider.count(pair));
        divider.along = parent;
        let halves = transposed(quarters);
        let merges = halves.map(|pair| divider.count(pair));
        // A count that saturated overflows here, in both directions alike.
        let outcomes = |[left, right]: [u64; 2]| Some(left.checked_add(right)? - 1);
        Some(Plan {
            parent,
            child,
            form: Form::Crossed { halves, left_merges: merges[0] },
            outcomes: outcomes(merges)?,
            outcomes_back: outcomes(merges_back)?,
            has_twin: tree.rule(sibling).is_some_and(|rule| prior.same_rule(rule, lower)),
        })
    }

    /// Makes one outcome of the latest plan as an edit.
    pub fn edit<'a>(
        &mut self,
        plan: &Plan,
        outcome: u64,
        target: &'a dyn LogPosterior,
        state: &'a mut State,
        rng: &mut Rng,
    ) -> Edit<'a> {
        let Self { workspace, outline } = self;
        let mut divider =
            Divider { prior: target.prior(), tree: state.tree(), along: plan.parent, workspace };
        outline.clear();
        outline.push(divider.piece(plan.child));
        match plan.form {
            Form::Plain(side, subtrees) => {
                outline.extend(subtrees.map(Piece::Keep));
                outline.insert(if side == Side::Left { 2 } else { 1 }, divider.piece(plan.parent));
                let mut edit = state.edit(target, plan.parent);
                edit.rearrange(outline, rng);
                edit
            }
            Form::Crossed { halves, left_merges } => {
                let ranks = if outcome < left_merges { [outcome, 0] } else { [0, outcome - left_merges + 1] };
                halves
                    .into_iter()
                    .zip(ranks)
                    .for_each(|(half, rank)| divider.write_merge(half, rank, outline));
                let mut edit = state.edit(target, plan.parent);
                edit.replace(plan.parent, outline, rng);
                edit
            }
        }
    }
}

/// Lifts the rule of a uniform nested split above its parent's, and picks a uniform outcome.
///
/// Targets any posterior. With `n` nested splits, `M` outcomes and `k` children that have the
/// lifted rule, `q = k / (n M)`, and it accepts with `π(T') q(T'→T) / (π(T) q(T→T'))` (Pratola 2016).
#[derive(Clone, Debug, Default)]
pub struct Rotate(Rotator);

/// `ln q` of one outcome. Both directions call it.
fn log_density(tree: Census, outcomes: u64, has_twin: bool) -> f64 {
    let ways = if has_twin { 2.0 } else { 1.0 };
    (ways / (f64::from(tree.count(NodeKind::NestedSplit)) * outcomes as f64)).ln()
}

/// The number of thresholds under `top` that have a density rather than a probability.
fn continuous_thresholds(prior: &TreePrior, tree: &Tree, top: NodeId) -> usize {
    if prior.has_finite_rules() {
        return 0;
    }
    tree.nodes(top).filter_map(|node| tree.rule(node)?.threshold()).count()
}

impl Rotate {
    fn rotate(&mut self, target: &dyn LogPosterior, state: &mut State, rng: &mut Rng) -> Option<Outcome> {
        let (prior, before) = (target.prior(), state.census());
        let plan = self.0.plan(prior, state.tree(), state.pick(NodeKind::NestedSplit, rng)?)?;
        let thresholds = continuous_thresholds(prior, state.tree(), plan.parent);
        let outcome = rng.random_range(0..plan.outcomes);
        let mut edit = self.0.edit(&plan, outcome, target, state, rng);
        // Trees that hold one continuous threshold twice have a density, but probability 0.
        if continuous_thresholds(prior, edit.tree(), edit.top()) != thresholds {
            return Some(Outcome::Rejected);
        }
        let Some(after) = edit.census() else { return Some(Outcome::Rejected) };
        let makes_twins = outcome == 0 && matches!(plan.form, Form::Crossed { .. });
        let back = log_density(after, plan.outcomes_back, makes_twins);
        Some(edit.accept_or_reject(back - log_density(before, plan.outcomes, plan.has_twin), rng))
    }
}

impl Kernel for Rotate {
    fn step(&mut self, target: &dyn LogPosterior, state: &mut State, rng: &mut Rng) -> Transition {
        Transition { name: "rotate", outcome: self.rotate(target, state, rng).unwrap_or(Outcome::Impossible) }
    }
}
