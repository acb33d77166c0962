//! The exact solver against independently computed figures, and against listing every tree.

use serde_json::json;
use treemc_core::prior::Region;
use treemc_core::*;
use treemc_models::*;
use treemc_samplers::ExactOptions;

use crate::support::*;

fn assert_close(ours: &[f64], expected: &[f64], tolerance: f64) {
    let close =
        ours.len() == expected.len() && ours.iter().zip(expected).all(|(a, b)| (a - b).abs() <= tolerance);
    assert!(close, "{ours:?} is not {expected:?}");
}

#[test]
fn the_fixtures_have_their_known_posteriors() {
    let grid = solve(&grid_fixture());
    assert_close(&[grid.log_evidence()], &[-8.838542], 1e-6);
    assert_close(&grid.leaf_distribution(), &[0.00087, 0.03410, 0.37066, 0.38062, 0.18209, 0.03167], 1e-5);
    assert_close(
        &solve(&pinball_fixture()).leaf_distribution(),
        &[0.1274, 0.4974, 0.3146, 0.0578, 0.0028],
        1e-4,
    );
    let ranges = solve(&node_range_fixture());
    assert_close(&[ranges.log_evidence()], &[-4.506874630], 1e-9);
    assert_close(
        &ranges.leaf_distribution(),
        &[0.022128, 0.106681, 0.194402, 0.256650, 0.263467, 0.156672],
        1e-6,
    );
    let meta = solve(&meta_tree_fixture(2));
    assert_close(&[meta.log_evidence(), 1.0 - meta.leaf_distribution()[0]], &[-7.194010, 0.804458], 1e-6);
}

/// Every outline under a node that leaves each leaf enough rows.
fn outlines(prior: &TreePrior, region: &mut Region, rows: &[u32]) -> Vec<Vec<Piece>> {
    if rows.len() < prior.min_leaf() {
        return Vec::new();
    }
    let site = prior.site(region, rows);
    let variables = (0..prior.bins().variables()).filter(|_| site.can_split());
    let rules: Vec<_> = variables.flat_map(|variable| site.choices(variable).list(100).unwrap()).collect();
    let mut all = vec![vec![Piece::Leaf]];
    for rule in rules {
        let (left, right): (Vec<u32>, Vec<u32>) =
            rows.iter().partition(|&&row| rule.sends_bin_left(prior.bins().bin(rule.variable(), row)));
        if left.len().min(right.len()) < prior.min_leaf() {
            continue;
        }
        let [left, right] = [(Side::Left, left), (Side::Right, right)].map(|(side, rows)| {
            region.enter(&rule, side);
            let below = outlines(prior, region, &rows);
            region.leave();
            below
        });
        for (left, right) in left.iter().flat_map(|left| right.iter().map(move |right| (left, right))) {
            all.push([&[Piece::Split(rule.clone())], &left[..], &right[..]].concat());
        }
    }
    all
}

fn predictive_mean(target: &Target, state: &State, data: &Dataset, row: usize) -> f64 {
    let (tree, mut node) = (state.tree(), state.tree().root());
    while let (Some(rule), Some([left, right])) = (tree.rule(node), tree.children(node)) {
        node = if rule.sends_left(data.predictors()[rule.variable()].value(row).unwrap()) {
            left
        } else {
            right
        };
    }
    target.model().predict(state.leaf(node), data, &[row as u32])[0].mean()
}

fn exact_predictive_mean(exact: &dyn Solution, data: &Dataset, row: usize) -> f64 {
    exact.predict(data, row).iter().map(|(weight, law)| weight * law.mean()).sum()
}

#[test]
fn the_solution_is_the_sum_over_all_trees() {
    let (data, rng) = (mixed_data(), &mut random::stream(1, "unused", &[]));
    let levels = ["a", "b", "c", "d"].map(str::to_owned).into();
    let probes = vec![
        Column::numeric("x", vec![-5.0, 0.5, 1.7, 3.0]),
        Column::categorical("c", levels, vec![3, 0, 1, 2]),
    ];
    let probes = Dataset::new(probes).unwrap();
    for prior in [
        json!({"beta": 0.5, "max_depth": 3, "min_leaf": 2}),
        json!({"beta": 0.5, "max_depth": 2, "min_leaf": 0}),
        json!({"beta": 1, "min_leaf": 3, "available": "rows"}),
        json!({"beta": 1, "min_leaf": 3, "available": "anywhere"}),
        json!({"beta": 1, "min_leaf": 0, "max_depth": 2, "available": "anywhere"}),
        json!({"kind": "pinball", "rules": "grid", "lambda": 4, "skew": 0.2, "max_depth": 2}),
        json!({"kind": "pinball", "rules": "grid", "lambda": 4, "balance": "shapes", "min_leaf": 3}),
    ] {
        let target = target::<PoissonOptions>(&data, json!({}), prior);
        let trees = outlines(
            target.prior(),
            &mut target.prior().root_region(),
            &(0..data.rows() as u32).collect::<Vec<_>>(),
        );
        let (mut evidence, mut sums) = (0.0, vec![0.0; 10]);
        for state in trees.iter().map(|outline| State::new(&target, outline, rng).unwrap()) {
            let weight = (state.log_prior() + state.log_likelihood()).exp();
            let values = statistics(&target, &state)
                .into_iter()
                .chain((0..4).map(|row| predictive_mean(&target, &state, &probes, row)));
            sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += weight * value);
            evidence += weight;
        }
        let exact = solve(&target);
        let ours = exact_means(&exact)
            .into_iter()
            .chain((0..4).map(|row| exact_predictive_mean(&exact, &probes, row)));
        assert_close(&[exact.log_evidence()], &[evidence.ln()], 1e-10);
        assert_close(
            &ours.collect::<Vec<_>>(),
            &sums.iter().map(|sum| sum / evidence).collect::<Vec<_>>(),
            1e-9,
        );
    }
}

#[test]
fn the_grid_fixture_has_62_trees() {
    let target = grid_fixture();
    assert_eq!(outlines(target.prior(), &mut target.prior().root_region(), &[0, 1, 2, 3, 4, 5]).len(), 62);
}

#[test]
fn draws_follow_the_solution() {
    for (name, target) in posteriors() {
        let exact = solve(&target);
        assert!(chain_error(&target, &exact, 20_000, 1, &exact_means(&exact)) < LIMIT, "{name}");
    }
}

#[test]
fn predictions_between_training_values_average_over_the_threshold() {
    let (target, rng) = (pinball_fixture(), &mut random::stream(1, "gaps", &[]));
    let (exact, probes) = (solve(&target), dataset(&[&[0.3, 0.8], &[0.65, 0.25]], binary(&[0, 0])));
    let draws = std::iter::repeat_with(|| exact.draw(rng)).take(40_000);
    let rows: Vec<_> = draws
        .map(|state| [0, 1].map(|row| predictive_mean(&target, &state, &probes, row)).to_vec())
        .collect();
    assert!(largest_error(&rows, &[0, 1].map(|row| exact_predictive_mean(&exact, &probes, row))) < LIMIT);
}

#[test]
fn what_cannot_be_solved_is_refused_with_the_reason() {
    let refusal = |target: Target| ExactOptions::default().solve(&target).err().unwrap().to_string();
    let column = |step: u32| (0..500).map(|row| f64::from(row * step % 499)).collect::<Vec<_>>();
    let wide = dataset(&[&column(1), &column(7), &column(31)], Response::numeric("y", column(3)));
    for prior in [
        json!({}),
        json!({"available": "rows"}),
        json!({"kind": "pinball"}),
        json!({"kind": "meta-tree", "max_depth": 15}),
    ] {
        assert!(refusal(target::<NormalOptions>(&wide, json!({}), prior)).contains("too large"));
    }
    assert!(
        refusal(target::<NormalSharedOptions>(&grid_data(), json!({}), json!({})))
            .contains("share a sampled parameter")
    );
    assert!(
        refusal(target::<NormalOptions>(&grid_data(), json!({}), json!({"rules": "continuous"})))
            .contains("continuous")
    );
}
