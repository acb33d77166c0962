//! A stump and one split of equal prior, with `λ` uniform on 0..=6 and a tent of half-width 2.

use std::ops::RangeInclusive;
use std::sync::Arc;

use rand::Rng as _;
use serde_json::json;
use treemc_core::plugin::ModelPlugin;
use treemc_core::*;
use treemc_models::TentOptions;

use super::Wrong;
use crate::support::*;

/// The counts, of which the split sends the first two left, and the split's posterior probability.
const FIXTURES: [([f64; 4], f64); 2] = [([1.0, 2.0, 3.0, 4.0], 0.5875), ([3.0, 3.0, 3.0, 4.0], 0.3375)];
const TOLERANCE: f64 = 0.005;

/// Tent leaves with `k` held at 1, whose `λ` only a kernel moves.
struct FixedWidth(Arc<dyn LeafModel>);

impl LeafModel for FixedWidth {
    fn summarise(&self, rows: &[u32], parameters: &[f64], summary: &mut Vec<f64>) {
        self.0.summarise(rows, &[parameters[0], 1.0], summary);
    }

    fn score(&self, leaf: Leaf) -> f64 {
        self.0.score(leaf)
    }

    fn predict(&self, _: Leaf, _: &Dataset, _: &[u32]) -> Vec<Arc<dyn Predictive>> {
        Vec::new()
    }

    fn leaf_parameters(&self) -> Option<&dyn LeafParameters> {
        Some(self)
    }
}

impl LeafParameters for FixedWidth {
    fn draw(&self, _: u32, _: &[f64], rng: &mut Rng) -> Vec<f64> {
        vec![f64::from(rng.random_range(0..=6))]
    }

    fn log_prior(&self, parameters: &[f64], _: u32, _: &[f64]) -> f64 {
        if (0.0..=6.0).contains(&parameters[0]) { -7.0_f64.ln() } else { f64::NEG_INFINITY }
    }

    fn split(&self, _: &[f64], _: u32, _: &[f64], _: &mut Rng) -> ([Vec<f64>; 2], f64) {
        unreachable!("the taxicab sampler makes its own proposals")
    }

    fn merge(&self, _: [&[f64]; 2], _: u32, _: &[f64], _: &mut Rng) -> (Vec<f64>, f64) {
        unreachable!("the taxicab sampler makes its own proposals")
    }

    fn update(&self, _: &[u32], _: Leaf, _: u32, _: f64, _: &mut Vec<f64>, _: &mut Rng) -> Option<Vec<f64>> {
        None
    }

    fn integers(&self) -> Option<&dyn IntegerParameters> {
        Some(self)
    }
}

impl IntegerParameters for FixedWidth {
    fn ranges(&self, _: u32) -> Vec<RangeInclusive<i64>> {
        vec![0..=6]
    }

    fn scorer<'a>(&'a self, rows: &[u32], shared: &'a [f64]) -> ScoreAt<'a> {
        let score = self.0.leaf_parameters().unwrap().integers().unwrap().scorer(rows, shared);
        Box::new(move |parameters| score(&[parameters[0], 1.0]))
    }
}

fn fixture(counts: [f64; 4]) -> Target {
    let data = dataset(&[&[0.0, 0.0, 1.0, 1.0]], Response::numeric("y", counts.into()));
    let model = FixedWidth(TentOptions::default().build(&data).unwrap());
    target_with(&data, Arc::new(model), json!({"alpha": 0.5}))
}

/// Over rounds of a birth or death and a leaf update.
fn share_split(target: &Target, mut kernel: Box<dyn Kernel>, rounds: u32) -> f64 {
    let rng = &mut random::stream(1, "two trees", &[]);
    let mut state = State::new(target, &[Piece::Leaf], rng).unwrap();
    let round = |_| {
        (0..2).for_each(|_| _ = kernel.step(target, &mut state, rng));
        f64::from(state.census().count(NodeKind::Split))
    };
    (0..rounds).map(round).sum::<f64>() / f64::from(rounds)
}

#[test]
fn summing_over_the_centres_gives_the_golden_probabilities() {
    for (counts, expected) in FIXTURES {
        let target = fixture(counts);
        let marginal = |rows: &[u32]| {
            let score = target.model().leaf_parameters().unwrap().integers().unwrap().scorer(rows, &[]);
            (0..=6).map(|centre| score(&[f64::from(centre)]).exp() / 7.0).sum::<f64>()
        };
        let split = marginal(&[0, 1]) * marginal(&[2, 3]);
        assert!((split / (split + marginal(&[0, 1, 2, 3])) - expected).abs() < 5e-5);
    }
}

#[test]
fn births_and_deaths_are_exact_at_any_radius_but_not_without_their_constant() {
    for ((counts, expected), radius) in FIXTURES.into_iter().flat_map(|case| [(case, 1), (case, 2)]) {
        let target = fixture(counts);
        let right = kernel(&target, json!({"kind": "taxicab", "radii": [radius], "perturb": 0}));
        let share = share_split(&target, right, 250_000);
        assert!((share - expected).abs() < TOLERANCE, "{counts:?}, radius {radius}: {share}");
        let share = share_split(&target, Wrong::boxed(&target, &[radius]), 10_000);
        assert!((share - expected).abs() > 10.0 * TOLERANCE, "{counts:?}, radius {radius}: {share}");
    }
}
