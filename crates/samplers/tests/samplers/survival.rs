//! Samplers on posteriors of censored times.

use serde_json::json;
use treemc_core::*;
use treemc_models::*;
use treemc_samplers::verify::{Verdict, verify_kernel};

use crate::support::*;
use crate::verify::settings;

fn censored() -> Dataset {
    let x = Column::numeric("x", (0..10).map(|row| f64::from(row / 2)).collect());
    let colour = Column::categorical(
        "colour",
        ["a", "b", "c"].map(String::from).into(),
        (0..10).map(|row| row % 3).collect(),
    );
    let times = Response::numeric("t", vec![0.2, 0.5, 0.1, 0.9, 1.4, 0.7, 4.0, 2.5, 6.0, 3.1]);
    let data = Dataset::new(vec![x, colour]).unwrap().with_response(times).unwrap();
    data.with_events((0..10).map(|row| row % 4 != 1).collect()).unwrap()
}

#[test]
fn chains_match_the_exact_solution_of_each_laplace_target() {
    let (data, prior) = (censored(), json!({"beta": 1, "min_leaf": 2}));
    for (name, target) in [
        ("weibull", target::<WeibullOptions>(&data, json!({}), prior.clone())),
        ("improper", target::<WeibullOptions>(&data, json!({"improper": true}), prior.clone())),
        ("survival-gp", target::<SurvivalGpOptions>(&data, json!({"bins": 8}), prior.clone())),
    ] {
        let expected = exact_means(&solve(&target));
        for kind in ["auto", "two-stage"] {
            let factory = chain_factory(&target, kernel(&target, json!({"kind": kind})));
            let error = chain_error(&target, &*factory, 4000, 20, &expected);
            assert!(error < LIMIT, "{name}, {kind}: {error}");
        }
    }
}

/// The second target is too large to solve, so it tests the score against the simulator.
#[test]
fn censored_exponential_leaves_pass_verify() {
    let small = target::<ExponentialOptions>(&censored(), json!({}), json!({"beta": 1}));
    let column = |j: u32| {
        Column::numeric(format!("x{j}"), (0..40).map(|row| f64::from(row * (2 * j + 3) % 41)).collect())
    };
    let times = Response::numeric("t", (1..=40).map(|row| f64::from(row) / 10.0).collect());
    let data = Dataset::new((0..8).map(column).collect()).unwrap().with_response(times).unwrap();
    let large = target::<ExponentialOptions>(
        &data.with_events((0..40).map(|row| row % 3 == 0).collect()).unwrap(),
        json!({}),
        json!({}),
    );
    for (target, truth) in [(small, "exact posterior"), (large, "simulated responses")] {
        let report =
            verify_kernel(&target, &|target| Ok(kernel(target, json!({"kind": "chipman"}))), &settings(4000))
                .unwrap();
        assert!(report.verdict() == Verdict::Passed && report.truth.contains(truth), "{report}");
    }
}
