//! Priors simulate what they score.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde_json::json;
use treemc_core::*;

use crate::toy::{self, Toy};

#[test]
fn each_tree_is_simulated_as_often_as_its_score_says() {
    const DRAWS: usize = 40_000;
    let levels = |count: u32| (0..count).map(|level| level.to_string()).collect();
    let columns = |count: u32| {
        vec![
            Column::numeric("x", (0..12).map(|row| f64::from(row % 3)).collect()),
            Column::categorical("c", levels(count), (0..12).map(|row| row / 3 % count).collect()),
        ]
    };
    for options in [
        json!({"beta": 1.0}),
        json!({"beta": 1.0, "min_leaf": 3, "max_depth": 2}),
        json!({"beta": 1.0, "available": "rows"}),
        json!({"beta": 1.0, "available": "anywhere"}),
        json!({"kind": "pinball", "rules": "grid", "lambda": 2, "skew": 0.1}),
        json!({"kind": "pinball", "rules": "grid", "lambda": 2, "balance": "uniform", "max_depth": 2}),
        json!({"kind": "meta-tree", "max_depth": 3}),
    ] {
        let data =
            Dataset::new(columns(if options["kind"] == "meta-tree" || options["rules"] == "oblique" {
                2
            } else {
                3
            }))
            .unwrap();
        let target = Target::new(toy::prior(&options, &data), Arc::new(Toy { elaborate: false }));
        let rng = &mut random::stream(1, "simulate", &[]);
        let mut seen = BTreeMap::new();
        for outline in (0..DRAWS).filter_map(|_| target.prior().simulate(rng)).collect::<Vec<_>>() {
            let probability = State::new(&target, &outline, rng).unwrap().log_prior().exp();
            seen.entry(format!("{outline:?}")).or_insert((probability * DRAWS as f64, 0.0)).1 += 1.0;
        }
        seen.retain(|_, (expected, _)| *expected > 50.0);
        assert!(seen.len() >= 10, "{options}");
        for (tree, (expected, count)) in seen {
            assert!(
                (count - expected).abs() < 4.5 * expected.sqrt(),
                "{options}: {count} of {tree}, not {expected}"
            );
        }
    }
}

#[test]
fn pinball_shares_and_sizes_sum_to_one() {
    let data = toy::data(10, 2, &mut random::stream(1, "data", &[]));
    for (key, value) in [
        ("skew", json!(0.5)),
        ("skew", json!(0.1)),
        ("balance", json!("uniform")),
        ("balance", json!("shapes")),
    ] {
        let prior = toy::prior(&json!({"kind": "pinball", key: value}), &data);
        assert!(((1..100).map(|leaves| prior.log_size(leaves).exp()).sum::<f64>() - 1.0).abs() < 1e-10);
        for leaves in 2..30 {
            let total: f64 = (1..leaves).map(|left| prior.log_balance(left, leaves - left).exp()).sum();
            assert!((total - 1.0).abs() < 1e-10, "{key} = {value}, {leaves} leaves");
        }
    }
}

#[test]
fn continuous_thresholds_follow_their_truncated_normal() {
    let data = Dataset::new(vec![Column::numeric("x", vec![10.0, 12.0, 20.0])]).unwrap();
    let prior = toy::prior(&json!({"kind": "pinball", "threshold_variance": 0.04}), &data);
    let (region, rng) = (prior.root_region(), &mut random::stream(1, "thresholds", &[]));
    let choices = prior.site(&region, &[]).choices(0);
    // (Φ(-1.5) - Φ(-2.5)) / (Φ(2.5) - Φ(-2.5))
    let mass = (choices.between(0, 1).log_measure() - choices.log_measure()).exp();
    assert!((mass - 0.061_359_579_5).abs() < 1e-8, "{mass}");
    let below = (0..100_000).filter(|_| choices.draw(rng).unwrap().cut() == Some(1)).count();
    assert!((below as f64 / 1e5 - mass).abs() < 0.003);
    let density = |step: u32| {
        choices.log_density(&prior.bins().rule_at_threshold(0, 10.005 + f64::from(step) / 100.0)).exp()
    };
    assert!(((0..1000).map(density).sum::<f64>() / 1000.0 - 1.0).abs() < 1e-6);
}

#[test]
fn the_grid_is_the_midpoints_thinned_by_quantile() {
    let cuts = |values: Vec<f64>, cutpoints: usize| {
        let prior = toy::prior(
            &json!({"cutpoints": cutpoints}),
            &Dataset::new(vec![Column::numeric("x", values)]).unwrap(),
        );
        (1..prior.bins().count(0))
            .map(|cut| prior.bins().rule_at_cut(0, cut).threshold().unwrap())
            .collect::<Vec<_>>()
    };
    assert_eq!(cuts(vec![4.0, 1.0, 1.0, 2.0, -0.0, 0.0], 100), [0.5, 1.5, 3.0]);
    assert_eq!(cuts((1..=100).map(f64::from).collect(), 3), [25.5, 50.5, 75.5]);
    assert_eq!(cuts(vec![1f64.next_up(), 1f64.next_up().next_up()], 100), [1f64.next_up()]);
}

#[test]
fn an_even_grid_ignores_where_the_rows_lie() {
    let columns = vec![Column::numeric("x", vec![0.0, 0.1, 8.0]), Column::numeric("constant", vec![0.3; 3])];
    let prior = toy::prior(&json!({"rules": "even-grid", "cutpoints": 3}), &Dataset::new(columns).unwrap());
    let cuts = |variable| {
        (1..prior.bins().count(variable)).map(|cut| prior.bins().edge(variable, cut - 1)).collect::<Vec<_>>()
    };
    assert_eq!((cuts(0), cuts(1)), (vec![2.0, 4.0, 6.0], vec![]));
}
