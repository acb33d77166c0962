//! The rules that fit between a split's ancestors and its descendants.

use treemc_core::prior::Choices;
use treemc_core::{NodeId, State, TreePrior};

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
    let cuts = |top| {
        let rules = tree.nodes(top).filter_map(|node| tree.rule(node));
        rules.filter(|rule| rule.variable() == variable).filter_map(|rule| rule.cut())
    };
    let goes_left = cuts(left).max().map_or(0, |cut| cut.min(last_bin));
    let goes_right = cuts(right).min().map_or(last_bin, |cut| cut.saturating_sub(1));
    choices.between(goes_left, goes_right)
}
