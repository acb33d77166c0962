//! The rules that fit between a split's ancestors and its descendants.

use treemc_core::prior::Choices;
use treemc_core::{NodeId, State, Tree, TreePrior};

/// The rules on `variable` that `split` can take without emptying a side of a threshold below it,
/// if `left` and `right` are its subtrees. They do not depend on the rule that it has now.
pub fn room<'p>(
    prior: &'p TreePrior,
    state: &mut State,
    split: NodeId,
    [left, right]: [NodeId; 2],
    variable: usize,
) -> Choices<'p> {
    let choices = state.site(prior, split).choices(variable);
    if prior.computes_thresholds() || prior.bins().is_categorical(variable) {
        return choices;
    }
    let (tree, last_bin) = (state.tree(), prior.bins().count(variable) - 1);
    let (mut goes_left, mut goes_right) = (0, last_bin);
    each_cut(tree, left, variable, &mut |cut| goes_left = goes_left.max(cut.min(last_bin)));
    each_cut(tree, right, variable, &mut |cut| goes_right = goes_right.min(cut.saturating_sub(1)));
    choices.between(goes_left, goes_right)
}

fn each_cut(tree: &Tree, node: NodeId, variable: usize, visit: &mut impl FnMut(u32)) {
    let (Some(rule), Some(children)) = (tree.rule(node), tree.children(node)) else { return };
    if let Some(cut) = rule.cut().filter(|_| rule.variable() == variable) {
        visit(cut);
    }
    children.into_iter().for_each(|child| each_cut(tree, child, variable, visit));
}
