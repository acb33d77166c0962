//! The local kernels and restructure leave every kind of posterior invariant.

use std::sync::Arc;

use serde_json::{Value, json};
use treemc_core::*;
use treemc_models::*;

use crate::support::*;

fn specs() -> [Value; 4] {
    [
        json!({"kind": "chipman"}),
        json!({"kind": "restructure", "change": 1, "grow_prune": 1, "swap": 1}),
        json!({"kind": "mixture", "weights": [1, 2]}),
        json!({"kind": "auto"}),
    ]
}

#[test]
fn chains_reach_the_exact_posterior() {
    for (name, target) in posteriors() {
        let expected = exact_means(&solve(&target));
        for spec in specs() {
            let error = chain_error(
                &target,
                &*chain_factory(&target, kernel(&target, spec.clone())),
                20_000,
                20,
                &expected,
            );
            assert!(error < LIMIT, "{spec} on {name}: {error}");
        }
    }
}

#[test]
fn each_move_alone_is_invariant() {
    for (name, target) in posteriors() {
        for spec in
            [json!({"kind": "chipman", "grow": 0.3}), json!({"kind": "restructure"}), json!({"kind": "auto"})]
        {
            for (part, mut kernel) in kernel(&target, spec.clone()).parts() {
                let error = invariance_error(&target, &mut *kernel, 10_000);
                assert!(error < LIMIT, "{part} of {spec} on {name}: {error}");
            }
        }
    }
}

/// Decides as its target does, but without the proposal ratio.
pub struct NoHastings<'a>(pub &'a dyn LogPosterior);

impl LogPosterior for NoHastings<'_> {
    fn prior(&self) -> &TreePrior {
        self.0.prior()
    }

    fn model(&self) -> &dyn LeafModel {
        self.0.model()
    }

    fn decide(&self, edit: Edit, _: f64, rng: &mut Rng) -> Outcome {
        self.0.decide(edit, 0.0, rng)
    }
}

#[derive(Clone)]
pub struct Wrong(pub Box<dyn Kernel>);

impl Kernel for Wrong {
    fn step(&mut self, target: &dyn LogPosterior, state: &mut State, rng: &mut Rng) -> Transition {
        self.0.step(&NoHastings(target), state, rng)
    }
}

#[test]
fn a_move_without_its_proposal_ratio_fails_the_same_tests() {
    // The ratio of a change matters where the variables have unlike numbers of rules.
    let unlike = target::<PoissonOptions>(&mixed_data(), json!({}), json!({"beta": 0.5}));
    for (part, target) in [("grow/prune", grid_fixture()), ("change", unlike)] {
        let parts = kernel(&target, json!({"kind": "restructure"})).parts();
        let (_, right) = parts.into_iter().find(|(name, _)| name == part).unwrap();
        assert!(invariance_error(&target, &mut Wrong(right), 10_000) > LIMIT, "{part}");
    }
    let target = grid_fixture();
    let wrong = chain_factory(&target, Box::new(Wrong(kernel(&target, json!({"kind": "chipman"})))));
    assert!(chain_error(&target, &*wrong, 20_000, 20, &exact_means(&solve(&target))) > LIMIT);
}

/// The statistics of a chain at an inverse temperature, followed by the shared parameters.
fn tempered_draws(target: &Target, spec: Value, power: f64, draws: usize, thin: u64) -> Vec<Vec<f64>> {
    let rng = &mut random::stream(1, "tempered", &[]);
    let mut chain = Chain::new(kernel(target, spec), State::dispersed(target, rng).unwrap());
    let mut draw = || {
        chain.advance(&Tempered::new(target, power), thin, rng);
        [statistics(target, &chain.state), chain.state.shared().to_vec()].concat()
    };
    (0..draws + 100).map(|_| draw()).skip(100).collect()
}

#[test]
fn with_a_flat_likelihood_the_chain_returns_the_prior() {
    let draws = tempered_draws(&grid_fixture(), json!({"kind": "chipman"}), 0.0, 100_000, 40);
    for (leaves, expected) in (1..).zip([0.05000, 0.26184, 0.33565, 0.22637, 0.10464, 0.02149]) {
        let share = draws.iter().filter(|row| row[2] == f64::from(leaves)).count() as f64 / 1e5;
        assert!((share - expected).abs() < 0.005, "{leaves} leaves: {share}");
    }
}

/// One step of each kernel in turn.
#[derive(Clone)]
struct InTurn(Vec<Box<dyn Kernel>>);

impl Kernel for InTurn {
    fn step(&mut self, target: &dyn LogPosterior, state: &mut State, rng: &mut Rng) -> Transition {
        self.0.iter_mut().map(|kernel| kernel.step(target, state, rng)).reduce(|_, last| last).unwrap()
    }
}

#[test]
fn restructure_gives_the_known_inclusion_probabilities_only_with_its_proposal_ratio() {
    let target = pinball_fixture();
    let error = |wrong: &str| {
        let parts = kernel(&target, json!({"kind": "restructure"})).parts().into_iter();
        let mut kernel = InTurn(
            parts.map(|(name, part)| if name == wrong { Box::new(Wrong(part)) } else { part }).collect(),
        );
        let (rng, mut used) = (&mut random::stream(1, "inclusion", &[]), [0.0f64; 2]);
        let mut state = State::dispersed(&target, rng).unwrap();
        for _ in 0..600_000 {
            kernel.step(&target, &mut state, rng);
            used.iter_mut()
                .zip(&statistics(&target, &state)[4..])
                .for_each(|(used, splits)| *used += splits.min(1.0) / 6e5);
        }
        (used[0] - 0.4796).abs().max((used[1] - 0.6549).abs())
    };
    assert!(error("none") < 0.005 && error("restructure") > 0.005);
}

#[test]
fn restructure_changes_the_tree_but_never_the_partition() {
    for (name, target) in posteriors() {
        let (exact, rng) = (solve(&target), &mut random::stream(1, "partition", &[]));
        let mut kernel =
            kernel(&target, json!({"kind": "restructure", "change": 0, "grow_prune": 0, "swap": 0}));
        let describe = |state: &State| {
            let mut leaves: Vec<_> =
                state.tree().leaves(state.tree().root()).map(|leaf| state.fingerprint(leaf)).collect();
            leaves.sort_unstable();
            (leaves, state.tree().outline(state.tree().root()))
        };
        let mut changed = 0;
        for _ in 0..2000 {
            let mut state = exact.draw(rng);
            let before = describe(&state);
            kernel.step(&target, &mut state, rng);
            assert_eq!(describe(&state).0, before.0, "{name}");
            changed += usize::from(describe(&state).1 != before.1);
        }
        assert!(changed > 10, "{name}");
    }
}

/// The exact solver handles a known σ, and quadrature over `ln σ` the rest.
#[test]
fn a_shared_variance_is_sampled_with_the_tree() {
    let (data, prior) = (grid_data(), json!({"beta": 1}));
    let (mut total, mut sums) = (0.0, [0.0; 2]);
    for sigma in (-300..400).map(|step| (f64::from(step) / 100.0).exp()) {
        let exact = solve(&target::<NormalSharedOptions>(
            &data,
            json!({"mean": 0, "tau": 1, "sigma": sigma}),
            prior.clone(),
        ));
        let precision = sigma.powi(-2);
        let weight = precision.powf(3.0) * (-0.6 * precision).exp() * exact.log_evidence().exp();
        sums = [sums[0] + weight * exact_means(&exact)[2], sums[1] + weight * sigma];
        total += weight;
    }
    let target =
        target::<NormalSharedOptions>(&data, json!({"mean": 0, "tau": 1, "shape": 3, "rate": 0.6}), prior);
    for spec in specs() {
        let rows: Vec<_> = tempered_draws(&target, spec.clone(), 1.0, 30_000, 20)
            .iter()
            .map(|row| vec![row[2], row[6]])
            .collect();
        assert!(largest_error(&rows, &sums.map(|sum| sum / total)) < LIMIT, "{spec}");
    }
}

/// Bernoulli leaves that keep their probability, with a uniform prior, instead of integrating it out.
struct Uncollapsed(Arc<dyn LeafModel>);

impl LeafModel for Uncollapsed {
    fn summarise(&self, rows: &[u32], _: &[f64], summary: &mut Vec<f64>) {
        self.0.summarise(rows, &[], summary);
    }

    fn score(&self, Leaf { summary, parameters, .. }: Leaf) -> f64 {
        summary[1] * parameters[0].ln() + (summary[0] - summary[1]) * (1.0 - parameters[0]).ln()
    }

    fn predict(&self, leaf: Leaf, data: &Dataset, rows: &[u32]) -> Vec<Arc<dyn Predictive>> {
        self.0.predict(leaf, data, rows)
    }

    fn leaf_parameters(&self) -> Option<&dyn LeafParameters> {
        Some(self)
    }
}

impl LeafParameters for Uncollapsed {
    fn draw(&self, _: u32, _: &[f64], rng: &mut Rng) -> Vec<f64> {
        vec![rand::Rng::random(rng)]
    }

    fn log_prior(&self, _: &[f64], _: u32, _: &[f64]) -> f64 {
        0.0
    }

    /// The left child inherits, and the right draws from the density `2p`.
    fn split(&self, parent: &[f64], depth: u32, shared: &[f64], rng: &mut Rng) -> ([Vec<f64>; 2], f64) {
        let right = self.draw(depth, shared, rng)[0].sqrt();
        ([parent.to_vec(), vec![right]], -(2.0 * right).ln())
    }

    fn merge(&self, [left, right]: [&[f64]; 2], _: u32, _: &[f64], _: &mut Rng) -> (Vec<f64>, f64) {
        (left.to_vec(), (2.0 * right[0]).ln())
    }

    fn update(
        &self,
        _: &[u32],
        leaf: Leaf,
        depth: u32,
        power: f64,
        _: &mut Vec<f64>,
        rng: &mut Rng,
    ) -> Option<Vec<f64>> {
        let proposal = self.draw(depth, leaf.shared, rng);
        random::accept(power * (self.score(Leaf { parameters: &proposal, ..leaf }) - self.score(leaf)), rng)
            .then_some(proposal)
    }
}

#[test]
fn leaves_that_keep_their_parameters_give_the_same_trees() {
    let collapsed = pinball_fixture();
    let model = plugin::ModelPlugin::build(&mut BernoulliOptions::default(), &pinball_data()).unwrap();
    let target = collapsed.with_model(Arc::new(Uncollapsed(model)));
    for spec in specs() {
        let rows: Vec<_> = tempered_draws(&target, spec.clone(), 1.0, 30_000, 20)
            .iter()
            .map(|row| row[2..].to_vec())
            .collect();
        assert!(largest_error(&rows, &exact_means(&solve(&collapsed))[2..]) < LIMIT, "{spec}");
    }
}

/// Scores every proposal in full before it draws the uniform.
struct Thorough(Target);

impl LogPosterior for Thorough {
    fn prior(&self) -> &TreePrior {
        self.0.prior()
    }

    fn model(&self) -> &dyn LeafModel {
        self.0.model()
    }

    fn decide(&self, mut edit: Edit, log_proposal_ratio: f64, rng: &mut Rng) -> Outcome {
        let ratio = edit.log_posterior_ratio();
        let accepted =
            ratio > f64::NEG_INFINITY && random::accept(ratio + log_proposal_ratio, rng) && edit.commit();
        if accepted { Outcome::Accepted } else { Outcome::Rejected }
    }
}

#[test]
fn early_rejection_changes_no_decision() {
    let x = |step: f64| (0..300).map(|row| (f64::from(row) * step).fract()).collect::<Vec<_>>();
    let (first, second, noise) = (x(0.618), x(0.414), x(0.732));
    let y: Vec<_> = (0..300).map(|row| (9.0 * first[row] * second[row] + 2.0 * noise[row]).floor()).collect();
    let classes: Vec<_> = y.iter().map(|&y| u32::from(y > 2.0)).collect();
    let [numbers, labels] =
        [Response::numeric("y", y), binary(&classes)].map(|y| dataset(&[&first, &second], y));
    let prior = || json!({"beta": 0.7});
    for posterior in [
        target::<NormalSharedOptions>(&numbers, json!({}), prior()),
        target::<PoissonOptions>(&numbers, json!({}), prior()),
        target::<BernoulliOptions>(&labels, json!({}), prior()),
        target::<CategoricalOptions>(&labels, json!({}), prior()),
    ] {
        for power in [1.0, 0.3] {
            let path = |decider: &dyn LogPosterior| {
                let rng = &mut random::stream(1, "early", &[]);
                let start = State::dispersed(&posterior, rng).unwrap();
                let mut chain = Chain::new(kernel(&posterior, json!({"kind": "chipman"})), start);
                chain.advance(&Tempered::new(decider, power), 20_000, rng);
                (chain.state.log_likelihood(), chain.tally().clone())
            };
            assert_eq!(path(&posterior), path(&Thorough(posterior.clone())));
        }
    }
}
