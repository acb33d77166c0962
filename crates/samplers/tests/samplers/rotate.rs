//! Rotation, cut perturbation and change of variable leave every kind of posterior invariant.

use std::collections::BTreeMap;

use serde_json::{Value, json};
use treemc_core::plugin::{Context, KernelPlugin};
use treemc_core::*;
use treemc_models::*;
use treemc_samplers::RotateOptions;
use treemc_samplers::verify::{Verdict, verify_kernel};

use crate::kernels::Wrong;
use crate::support::*;
use crate::verify::settings;

const MOVES: [&str; 3] = ["rotate", "perturb", "change variable"];
/// Right and wrong moves get the same number of exact draws.
const DRAWS: usize = 10_000;

/// One predictor that rises with the first, one that falls, and one that hardly does either.
fn correlated(prior: Value) -> Target {
    let columns: [&[f64]; 4] = [
        &[0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0],
        &[0.0, 1.0, 0.0, 1.0, 2.0, 2.0, 2.0],
        &[3.0, 3.0, 2.0, 1.0, 2.0, 0.0, 0.0],
        &[0.0, 1.0, 1.0, 0.0, 1.0, 0.0, 1.0],
    ];
    target::<BernoulliOptions>(&dataset(&columns, binary(&[0, 0, 1, 0, 1, 1, 1])), json!({}), prior)
}

/// The shared posteriors, and some whose trees are deep enough for long merges.
fn targets() -> Vec<(&'static str, Target)> {
    let mut targets = posteriors();
    targets.extend([
        ("correlated", correlated(json!({"beta": 1}))),
        ("empty leaves", correlated(json!({"beta": 0.3, "min_leaf": 0, "max_depth": 4}))),
        (
            "redundant rules",
            correlated(json!({"beta": 0.3, "min_leaf": 0, "max_depth": 3, "available": "anywhere"})),
        ),
        ("even grid", correlated(json!({"beta": 1, "rules": "even-grid", "cutpoints": 3}))),
        ("continuous", correlated(json!({"kind": "pinball", "lambda": 6}))),
    ]);
    targets
}

/// One move, with its tuning over, unless the prior has no use for it.
fn part(target: &Target, name: &str) -> Option<Box<dyn Kernel>> {
    let mut whole = kernel(target, json!({"kind": "rotate"}));
    whole.end_warmup();
    whole.parts().into_iter().find(|part| part.0 == name).map(|part| part.1)
}

#[test]
fn chains_reach_the_exact_posterior() {
    for (name, target) in posteriors() {
        let factory = chain_factory(&target, kernel(&target, json!({"kind": "rotate"})));
        let error = chain_error(&target, &*factory, 5000, 20, &exact_means(&solve(&target)));
        assert!(error < LIMIT, "{name}: {error}");
    }
}

#[test]
fn each_move_alone_is_invariant() {
    for (name, target) in targets() {
        for (part, mut kernel) in MOVES.into_iter().filter_map(|name| Some((name, part(&target, name)?))) {
            let error = invariance_error(&target, &mut *kernel, DRAWS);
            assert!(error < LIMIT, "{part} on {name}: {error}");
        }
    }
}

#[test]
fn each_move_is_accepted_wherever_it_makes_sense() {
    for (name, target) in targets() {
        let (exact, rng) = (solve(&target), &mut random::stream(1, "accepted", &[]));
        for move_name in MOVES {
            let Some(mut kernel) = part(&target, move_name) else {
                assert!(move_name == "perturb" && target.prior().computes_thresholds());
                continue;
            };
            let mut is_accepted =
                |_| kernel.step(&target, &mut exact.draw(rng), rng).outcome == Outcome::Accepted;
            let has_no_partner = move_name == "change variable" && target.prior().bins().is_categorical(1);
            // The grid's two predictors are exactly uncorrelated.
            let is_idle = has_no_partner || (move_name, name) == ("change variable", "grid");
            assert_eq!((0..1000).any(&mut is_accepted), !is_idle, "{move_name} on {name}");
        }
    }
}

#[test]
fn a_move_without_its_proposal_ratio_fails_the_same_test() {
    for name in MOVES {
        let error = |(_, target): &(&str, Target)| {
            part(target, name).map_or(0.0, |right| invariance_error(target, &mut Wrong(right), DRAWS))
        };
        assert!(targets().iter().rev().any(|target| error(target) > LIMIT), "{name}");
    }
}

/// Weighs alike all the trees that its target allows, so that only the proposal ratio decides.
struct Uniform(Target);

impl LogPosterior for Uniform {
    fn prior(&self) -> &TreePrior {
        self.0.prior()
    }

    fn model(&self) -> &dyn LeafModel {
        self.0.model()
    }

    fn decide(&self, edit: Edit, log_proposal_ratio: f64, rng: &mut Rng) -> Outcome {
        if random::accept(log_proposal_ratio, rng) && edit.commit() {
            Outcome::Accepted
        } else {
            Outcome::Rejected
        }
    }
}

/// Means over trees hardly feel the rotation's ratio, so this counts each of the 555 trees on a 4 by 2 grid.
#[test]
fn rotation_keeps_every_tree_equally_likely_only_with_its_proposal_ratio() {
    const COPIES: usize = 60;
    let columns: [&[f64]; 2] =
        [&[0.0, 1.0, 2.0, 3.0, 0.0, 1.0, 2.0, 3.0], &[0.0, 0.0, 0.0, 0.0, 1.0, 1.0, 1.0, 1.0]];
    let data = dataset(&columns, binary(&[0, 1, 0, 1, 1, 0, 0, 1]));
    let uniform = Uniform(target::<BernoulliOptions>(&data, json!({}), json!({})));
    let rng = &mut random::stream(1, "uniform", &[]);
    let rules = |state: &State| -> Vec<_> {
        let tree = state.tree();
        tree.nodes(tree.root())
            .map(|node| tree.rule(node).map(|rule| (rule.variable(), rule.cut())))
            .collect()
    };
    let (mut state, mut trees) = (State::dispersed(&uniform, rng).unwrap(), BTreeMap::new());
    let mut walk = kernel(&uniform.0, json!({"kind": "rotate"}));
    for _ in 0..100_000 {
        walk.step(&uniform, &mut state, rng);
        trees.entry(rules(&state)).or_insert_with(|| state.clone());
    }
    assert_eq!(trees.len(), 555);
    let mut chi_squared = |kernel: &mut dyn Kernel| {
        let mut excess: BTreeMap<_, _> = trees.keys().map(|tree| (tree, -(COPIES as f64))).collect();
        for mut state in trees.values().flat_map(|state| std::iter::repeat_n(state.clone(), COPIES)) {
            (0..6).for_each(|_| _ = kernel.step(&uniform, &mut state, rng));
            *excess.get_mut(&rules(&state)).unwrap() += 1.0;
        }
        excess.values().map(|excess| excess * excess / COPIES as f64).sum::<f64>()
    };
    let (mut rotate, limit) = (part(&uniform.0, "rotate").unwrap(), 555.0 + LIMIT * 1110f64.sqrt());
    assert!(chi_squared(&mut *rotate) < limit);
    assert!(chi_squared(&mut Wrong(rotate)) > limit);
}

#[test]
fn verify_passes_it() {
    let build = |target: &Target| Ok(kernel(target, json!({"kind": "rotate"})));
    let report = verify_kernel(&correlated(json!({"beta": 1})), &build, &settings(2000)).unwrap();
    assert_eq!(report.verdict(), Verdict::Passed, "{report}");
}

/// Equal thresholds have probability 0, which no mean over trees would notice quickly.
#[test]
fn a_continuous_threshold_is_never_copied() {
    let target = correlated(json!({"kind": "pinball", "lambda": 6}));
    let (exact, rng) = (solve(&target), &mut random::stream(1, "copies", &[]));
    let mut rotate = part(&target, "rotate").unwrap();
    for _ in 0..2000 {
        let mut state = exact.draw(rng);
        rotate.step(&target, &mut state, rng);
        let rules: Vec<_> =
            state.tree().nodes(state.tree().root()).filter_map(|n| state.tree().rule(n)).collect();
        assert!(rules.iter().enumerate().all(|(index, rule)| !rules[..index].contains(rule)));
    }
}

/// A leaf's own parameters go with its node, so this is what lets them survive a rotation.
#[test]
fn a_rotation_keeps_exactly_the_leaves_whose_box_it_leaves_alone() {
    let (target, rng) = (grid_fixture(), &mut random::stream(1, "kept", &[]));
    let (exact, mut rotate) = (solve(&target), part(&target, "rotate").unwrap());
    // Every cell of this grid has a row, so the rows tell the box.
    let leaves = |state: &State| -> Vec<_> {
        state.tree().leaves(state.tree().root()).map(|leaf| (leaf, state.fingerprint(leaf))).collect()
    };
    for _ in 0..2000 {
        let mut state = exact.draw(rng);
        let before = leaves(&state);
        rotate.step(&target, &mut state, rng);
        for (leaf, rows) in leaves(&state) {
            assert!(before.iter().all(|old| (old.0 == leaf) == (old.1 == rows)));
        }
    }
}

#[test]
fn the_scale_is_tuned_in_warmup_and_only_then() {
    let x: Vec<f64> = (0..400).map(f64::from).collect();
    let y = Response::numeric("y", x.iter().map(|x| x / 400.0).collect());
    let prior = json!({"rules": "continuous", "max_depth": 1});
    let target = target::<NormalSharedOptions>(&dataset(&[&x], y), json!({"sigma": 0.03}), prior);
    let acceptance = |warmup| {
        let rng = &mut random::stream(1, "tuning", &[]);
        let split = Piece::Split(target.prior().bins().rule_at_threshold(0, 200.0));
        let state = State::new(&target, &[split, Piece::Leaf, Piece::Leaf], rng).unwrap();
        let parts = kernel(&target, json!({"kind": "rotate"})).parts();
        let mut chain = Chain::new(parts.into_iter().find(|part| part.0 == "perturb").unwrap().1, state);
        chain.advance(&target, warmup, rng);
        chain.end_warmup();
        chain.advance(&target, 10_000, rng);
        chain.tally().moves().map(|(_, count)| count.accepted as f64 / 1e4).sum::<f64>()
    };
    assert!(acceptance(0) < 0.2);
    assert!((acceptance(10_000) - 0.4).abs() < 0.05);
}

#[test]
fn bad_options_are_refused_by_name() {
    for (target, given, key) in [
        (grid_fixture(), json!({"rotate": -1}), "rotate"),
        (grid_fixture(), json!({"change_variable": -1}), "change_variable"),
        (grid_fixture(), json!({"scale": 0}), "scale"),
        (grid_fixture(), json!({"scale": 0.1, "perturb": 0}), "scale"),
        (meta_tree_fixture(2), json!({"perturb": 0.1}), "perturb"),
    ] {
        let refusal = options::<RotateOptions>(given).build(&Context::new(&target, &Kernels)).err();
        assert_eq!(refusal.unwrap().key(), [key]);
    }
}
