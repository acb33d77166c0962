//! The whole model on a 3 by 2 grid, against a sum over every tree, `λ` and `k` that shares no code with it.

use std::ops::Range;

use serde_json::{Value, json};
use treemc_core::plugin::{Context, SamplerPlugin};
use treemc_core::*;
use treemc_models::TentOptions;
use treemc_samplers::ParallelTemperingOptions;

use super::Wrong;
use crate::support::*;

/// Two counts in each cell, by `x1` and then `x2`.
const COUNTS: [[[f64; 2]; 2]; 3] =
    [[[0.0, 1.0], [0.0, 2.0]], [[1.0, 2.0], [3.0, 0.0]], [[5.0, 3.0], [2.0, 3.0]]];
/// At every depth. The stump must be likely, since births and deaths change the root only through it.
const SPLIT: f64 = 0.5;
const KAPPA: f64 = 2.0;
/// Light tails would part the posterior into modes, which chains this short could not weigh.
const TAIL: f64 = 0.15;
const K_TAIL: f64 = 0.2;
const ZERO_PRIOR: [i32; 2] = [2, 3];

fn tent(distance: f64, reach: f64, tail: f64) -> f64 {
    let (beyond, area) = (distance.abs() - reach, (reach + 1.0).powi(2));
    let stop = ((1.0 - 2.0 * tail) / (tail * area)).min(0.99);
    if beyond > 0.0 {
        tail * stop * (1.0 - stop).powf(beyond - 1.0)
    } else {
        (1.0 - 2.0 * tail) * (1.0 - beyond) / area
    }
}

fn likelihood(counts: &[f64], centre: f64, k: f64, zero_inflated: bool) -> f64 {
    let given = |rho: f64| {
        let mass =
            |&y: &f64| rho * f64::from(y == 0.0) + (1.0 - rho) * tent(y - centre, k.exp().floor(), TAIL);
        counts.iter().map(mass).product::<f64>()
    };
    if !zero_inflated {
        return given(0.0);
    }
    let shares = (0..50).map(|at| (f64::from(at) + 0.5) / 50.0);
    let prior = |rho: f64| rho.powi(ZERO_PRIOR[0] - 1) * (1.0 - rho).powi(ZERO_PRIOR[1] - 1);
    shares.clone().map(|rho| prior(rho) * given(rho)).sum::<f64>() / shares.map(prior).sum::<f64>()
}

/// The weight of all subtrees over a box, and its products with the [`features`].
fn moments(cells: [Range<usize>; 2], depth: i32, zero_inflated: bool) -> [f64; 5] {
    let open = cells.iter().filter(|range| range.len() > 1).count() as f64;
    let splits = if open > 0.0 { SPLIT } else { 0.0 };
    let counts: Vec<f64> =
        COUNTS[cells[0].clone()].iter().flat_map(|row| row[cells[1].clone()].concat()).collect();
    let mut sums = [0.0; 5];
    let mut add = |weight: f64, terms: [f64; 5]| (0..5).for_each(|at| sums[at] += weight * terms[at]);
    for (centre, k) in (0..=5).flat_map(|centre| (-8..=10).map(move |k| (f64::from(centre), f64::from(k)))) {
        let reach = (centre.max(1.0).ln() / f64::from(1 + depth)).floor();
        let prior = tent(k - (KAPPA / 2.0_f64.powi(depth)).floor(), reach, K_TAIL) / 6.0;
        add(
            (1.0 - splits) * prior * likelihood(&counts, centre, k, zero_inflated),
            [1.0, 1.0, 0.0, centre, k],
        );
    }
    for (variable, range) in cells.iter().enumerate() {
        for cut in range.start + 1..range.end {
            let [left, right] = [range.start..cut, cut..range.end].map(|side| {
                let mut cells = cells.clone();
                cells[variable] = side;
                moments(cells, depth + 1, zero_inflated)
            });
            let mut terms = left.map(|term| term * right[0]);
            terms[1] += left[0] * right[1];
            terms[2] += left[0] * (right[2] + f64::from(variable == 0) * right[0]);
            add(splits / open / (range.len() - 1) as f64, terms);
        }
    }
    sums
}

/// The leaves, the splits on `x1`, and the first leaf's `λ` and `k`.
fn features(target: &Target, state: &State) -> Vec<f64> {
    let (tree, first) = (statistics(target, state), state.view().leaves().next().unwrap().1);
    [&[tree[2], tree[4]], first.parameters].concat()
}

struct Fixture {
    target: Target,
    expected: Vec<f64>,
}

impl Fixture {
    /// Unless the model `helps`, its own update is made only once, so that the kernel is alone.
    fn new(zero_inflated: bool, helps: bool) -> Self {
        let column = |value: fn(u32) -> u32| (0..12).map(|row| f64::from(value(row))).collect::<Vec<_>>();
        let y = Response::numeric("y", COUNTS.concat().concat());
        let data = dataset(&[&column(|row| row / 4), &column(|row| row / 2 % 2)], y);
        let model = json!({
            "tail": TAIL, "kappa": KAPPA, "k_beta": 1, "k_tail": K_TAIL,
            "update_every": (!helps).then_some(u64::MAX),
            "zero_inflated": zero_inflated, "zero_prior": zero_inflated.then_some(ZERO_PRIOR),
        });
        let sums = moments([0..3, 0..2], 0, zero_inflated);
        let expected = sums[1..].iter().map(|sum| sum / sums[0]).collect();
        Self { target: target::<TentOptions>(&data, model, json!({"alpha": SPLIT, "beta": 0})), expected }
    }

    fn error_of(&self, factory: &dyn SamplerFactory, thin: u64) -> f64 {
        chain_error_in(features, &self.target, factory, 3000, thin, &self.expected)
    }

    fn error(&self, spec: &Value, thin: u64) -> f64 {
        self.error_of(&*chain_factory(&self.target, kernel(&self.target, spec.clone())), thin)
    }
}

#[test]
fn the_taxicab_sampler_is_exact_at_any_radii_but_not_without_its_constant() {
    for fixture in [false, true].map(|zero_inflated| Fixture::new(zero_inflated, false)) {
        for (spec, thin) in [
            (json!({"kind": "taxicab", "radii": [1, 1]}), 30),
            (json!({"kind": "taxicab"}), 12),
            (json!({"kind": "taxicab", "variant": "naive"}), 12),
        ] {
            let error = fixture.error(&spec, thin);
            assert!(error < LIMIT, "{spec}: {error}");
        }
        let wrong = chain_factory(&fixture.target, Wrong::boxed(&fixture.target, &[4, 2]));
        assert!(fixture.error_of(&*wrong, 6) > 2.0 * LIMIT);
    }
}

#[test]
fn the_taxicab_sampler_can_be_screened_and_tempered() {
    let (fixture, taxicab) = (Fixture::new(false, false), json!({"kind": "taxicab", "radii": [2, 1]}));
    assert!(fixture.error(&json!({"kind": "two-stage", "kernel": taxicab}), 18) < LIMIT);
    let mut tempering = options::<ParallelTemperingOptions>(
        json!({"kernel": taxicab, "inverse_temperatures": [0.2, 1], "kernel_steps": 2}),
    );
    let factory = tempering.build(&Context::new(&fixture.target, &Kernels)).unwrap();
    assert!(fixture.error_of(&*factory, 12) < LIMIT);
}

#[test]
fn kernels_that_change_the_depth_of_leaves_are_exact() {
    for fixture in [false, true].map(|zero_inflated| Fixture::new(zero_inflated, true)) {
        for kind in ["auto", "restructure", "rotate"] {
            let error = fixture.error(&json!({"kind": kind}), 60);
            assert!(error < LIMIT, "{kind}: {error}");
        }
    }
}
