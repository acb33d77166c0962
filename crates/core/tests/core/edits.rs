//! Random edits against recomputation.

use std::sync::Arc;

use proptest::prelude::{ProptestConfig, any, prop, prop_assert, prop_assert_eq, proptest};
use proptest::test_runner::RngSeed;
use rand::Rng as _;
use rand::seq::IndexedRandom;
use treemc_core::*;

use crate::toy::{self, Toy};

/// One change of any kind at or under the edit's top, with a rule that may not be available there.
fn change_something(edit: &mut Edit, rule: Rule, may_replace: bool, rng: &mut Rng) {
    let node = *edit.tree().nodes(edit.top()).collect::<Vec<_>>().choose(rng).unwrap();
    let split = Piece::Split(rule.clone());
    let own = edit.target().model().leaf_parameters();
    let [left, right] = [(); 2].map(|()| own.map_or_else(Vec::new, |own| own.draw(0, &[], rng)));
    match (edit.tree().children(node), rng.random_range(0..if may_replace { 7 } else { 3 })) {
        (None, 0) => _ = edit.split(node, rule, rng),
        (None, 1) => _ = edit.split_into(node, rule, [&left, &right]),
        (None, 2) => _ = edit.set_parameters(node, &left),
        (Some(children), 0) if children.iter().all(|&child| edit.tree().is_leaf(child)) => {
            _ = if rng.random() { edit.merge(node, rng) } else { edit.merge_into(node, &left) }
        }
        (Some(_), 0 | 1) => edit.set_rule(node, rule),
        (Some(_), 2) => edit.swap_children(node),
        (Some([left, _]), 3) => _ = edit.replace(node, &[Piece::Keep(left)], rng),
        (Some([left, right]), 4) => {
            _ = edit.replace(node, &[split, Piece::Keep(right), Piece::Keep(left)], rng)
        }
        (_, 5) => _ = edit.replace(node, &[split, Piece::Leaf, Piece::Keep(node)], rng),
        _ => _ = edit.replace(node, &[split, Piece::Leaf, Piece::Leaf], rng),
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::with_cases(500) })]

    #[test]
    fn edits_report_true_ratios_and_leave_a_valid_state(
        options in prop::sample::select(toy::priors()),
        // The last is too many rows to be routed as sets.
        rows in prop::sample::select([[5, 40, 300].repeat(4), vec![4200]].concat()),
        levels in prop::sample::select(vec![0, 2, 4, 300]),
        elaborate in any::<bool>(),
        seed in any::<u64>(),
    ) {
        let rng = &mut random::stream(seed, "edits", &[]);
        let data = toy::data(rows, if options["kind"] == "meta-tree" || options["rules"] == "oblique" { 2 } else { levels }, rng);
        let target = Target::new(toy::prior(&options, &data), Arc::new(Toy { elaborate }));
        let mut state = State::dispersed(&target, rng).unwrap();
        for _ in 0..100 {
            let before = (state.tree().outline(state.tree().root()), state.log_prior(), state.log_likelihood());
            let top = *state.tree().nodes(state.tree().root()).collect::<Vec<_>>().choose(rng).unwrap();
            let rules: Vec<_> = (0..rng.random_range(1..3)).filter_map(|_| state.site(target.prior(), top).draw_rule(rng)).collect();
            // A replacement's prior ratio also holds the proposal ratio of its leaves' parameters.
            let may_replace = rng.random();
            let mut edit = state.edit(&target, top);
            for rule in rules {
                change_something(&mut edit, rule, may_replace, rng);
                if rng.random() {
                    edit.log_posterior_ratio();
                }
            }
            let (prior_ratio, likelihood_ratio, census) = (edit.log_prior_ratio(), edit.log_likelihood_ratio(), edit.census());
            let committed = if rng.random() { edit.commit() } else { drop(edit); false };
            if committed {
                prop_assert_eq!(Some(state.census()), census);
                prop_assert!((state.log_likelihood() - before.2 - likelihood_ratio).abs() < 1e-9);
                prop_assert!(elaborate && may_replace || (state.log_prior() - before.1 - prior_ratio).abs() < 1e-9);
            } else {
                prop_assert_eq!((state.tree().outline(state.tree().root()), state.log_prior(), state.log_likelihood()), before);
            }
            prop_assert_eq!(state.validate(&target), Ok(()));
            state.update_parameters(&target, rng);
            prop_assert_eq!(state.validate(&target), Ok(()));
        }
    }

    #[test]
    fn level_sets_behave_as_sets(a in prop::collection::btree_set(0..200u32, 0..20), b in prop::collection::btree_set(0..200u32, 0..20)) {
        let (first, second): (LevelSet, LevelSet) = (a.iter().copied().collect(), b.iter().copied().collect());
        prop_assert!(first.iter().eq(a.iter().copied()) && first.len() == a.len());
        prop_assert_eq!(first.union(&second), a.union(&b).copied().collect());
        prop_assert_eq!(first.intersection(&second), a.intersection(&b).copied().collect());
        prop_assert_eq!(first.difference(&second), a.difference(&b).copied().collect());
        prop_assert_eq!(first.is_subset(&second), a.is_subset(&b));
    }
}

#[test]
fn the_validator_names_a_state_that_does_not_fit_its_target() {
    let rng = &mut random::stream(1, "validator", &[]);
    let [target, other] = [0, 1].map(|_| {
        Target::new(toy::prior(&toy::priors()[0], &toy::data(40, 3, rng)), Arc::new(Toy { elaborate: false }))
    });
    let split = Piece::Split(target.prior().bins().rule_at_cut(1, 20));
    let state = State::new(&target, &[split, Piece::Leaf, Piece::Leaf], rng).unwrap();
    assert_eq!(state.validate(&target), Ok(()));
    assert!(state.validate(&other).unwrap_err().contains("does not hold the rows"));
}

#[test]
fn every_node_of_a_kind_is_picked_equally_often() {
    let rng = &mut random::stream(1, "pick", &[]);
    let target = Target::new(
        toy::prior(&toy::priors()[0], &toy::data(300, 3, rng)),
        Arc::new(Toy { elaborate: false }),
    );
    let mut draws = std::iter::repeat_with(|| State::dispersed(&target, rng).unwrap());
    let state = draws.find(|state| state.census().count(NodeKind::Twig) >= 3).unwrap();
    let tree = state.tree();
    let is_twig =
        |node| tree.children(node).is_some_and(|pair| pair.iter().all(|&child| tree.is_leaf(child)));
    let kinds: [(NodeKind, &dyn Fn(NodeId) -> bool); 4] = [
        (NodeKind::Leaf, &|node| tree.is_leaf(node)),
        (NodeKind::Split, &|node| !tree.is_leaf(node)),
        (NodeKind::NestedSplit, &|node| !tree.is_leaf(node) && node != tree.root()),
        (NodeKind::Twig, &is_twig),
    ];
    for (kind, is_of_kind) in kinds {
        let nodes: Vec<_> = tree.nodes(tree.root()).filter(|&node| is_of_kind(node)).collect();
        let picks: Vec<_> = (0..2500 * nodes.len()).map(|_| state.pick(kind, rng).unwrap()).collect();
        assert!(picks.iter().all(|node| nodes.contains(node)));
        for node in nodes {
            assert!(picks.iter().filter(|&&pick| pick == node).count().abs_diff(2500) < 250, "{kind:?}");
        }
    }
}
