//! The verifier passes right kernels, fails wrong ones, and tells both from slow ones.

use serde_json::json;
use treemc_core::*;
use treemc_models::*;
use treemc_samplers::verify::*;

use crate::kernels::Wrong;
use crate::support::*;

/// Bounded by steps alone, so that the verdicts do not depend on the machine.
pub fn settings(replicates: usize) -> Settings {
    let mut settings = Settings::default();
    (settings.replicates, settings.max_steps, settings.max_seconds) = (replicates, 5_000_000, f64::INFINITY);
    settings
}

/// It has no exact solution, because of its shared variance.
pub fn unsolvable() -> Target {
    target::<NormalSharedOptions>(&mixed_data(), json!({"shape": 3, "rate": 1}), json!({"beta": 1}))
}

fn verdicts(report: &Report, verdict: Verdict) -> Vec<&str> {
    report
        .checks
        .iter()
        .filter(|check| check.verdict == verdict)
        .map(|check| check.subject.as_str())
        .collect()
}

#[test]
fn a_right_kernel_passes_with_and_without_an_exact_posterior() {
    for (target, truth) in [(grid_fixture(), "exact"), (unsolvable(), "simulated")] {
        let report =
            verify_kernel(&target, &|target| Ok(kernel(target, json!({"kind": "chipman"}))), &settings(4000))
                .unwrap();
        assert!(
            report.verdict() == Verdict::Passed && report.truth.contains(truth) && report.checks.len() >= 5,
            "{report}"
        );
    }
}

/// Applies its second kernel once in ten thousand steps.
#[derive(Clone)]
struct Rarely([Box<dyn Kernel>; 2]);

impl Kernel for Rarely {
    fn step(&mut self, target: &dyn LogPosterior, state: &mut State, rng: &mut Rng) -> Transition {
        self.0[usize::from(rand::Rng::random_bool(rng, 1e-4))].step(target, state, rng)
    }

    fn parts(&self) -> Vec<(String, Box<dyn Kernel>)> {
        vec![("often".to_owned(), self.0[0].clone()), ("rarely".to_owned(), self.0[1].clone())]
    }
}

#[test]
fn a_dropped_hastings_factor_is_found_even_in_a_rare_move() {
    for target in [grid_fixture(), unsolvable()] {
        let right = kernel(&target, json!({"kind": "chipman", "swap": 0}));
        let build = |_: &Target| Ok(Box::new(Rarely([right.clone(), Box::new(Wrong(right.clone()))])) as _);
        let report = verify_kernel(&target, &build, &settings(4000)).unwrap();
        let wrong = verdicts(&report, Verdict::Wrong);
        assert!(
            report.verdict() == Verdict::Wrong && wrong.iter().all(|subject| subject.starts_with("rarely")),
            "{report}"
        );
    }
}

/// Accepts whatever has any weight.
struct Credulous<'a>(&'a dyn LogPosterior);

impl LogPosterior for Credulous<'_> {
    fn prior(&self) -> &TreePrior {
        self.0.prior()
    }

    fn model(&self) -> &dyn LeafModel {
        self.0.model()
    }

    fn decide(&self, edit: Edit, _: f64, _: &mut Rng) -> Outcome {
        if edit.commit() { Outcome::Accepted } else { Outcome::Rejected }
    }
}

#[derive(Clone)]
pub struct AlwaysAccepted(pub Box<dyn Kernel>);

impl Kernel for AlwaysAccepted {
    fn step(&mut self, target: &dyn LogPosterior, state: &mut State, rng: &mut Rng) -> Transition {
        self.0.step(&Credulous(target), state, rng)
    }
}

#[test]
fn a_swap_of_rules_that_is_always_accepted_is_wrong() {
    for target in [grid_fixture(), unsolvable()] {
        let swap = kernel(&target, json!({"kind": "chipman", "grow": 0, "prune": 0, "change": 0}));
        let mut settings = settings(20_000);
        settings.max_steps = 0;
        let report =
            verify_kernel(&target, &|_| Ok(Box::new(AlwaysAccepted(swap.clone()))), &settings).unwrap();
        assert_eq!(report.verdict(), Verdict::Wrong, "{report}");
    }
}

#[test]
fn a_kernel_that_cannot_reach_every_tree_is_too_slow_rather_than_wrong() {
    let build = |target: &Target| Ok(kernel(target, json!({"kind": "chipman", "grow": 0, "prune": 0})));
    let mut settings = settings(2000);
    settings.max_steps = 500_000;
    let report = verify_kernel(&grid_fixture(), &build, &settings).unwrap();
    assert_eq!(
        (report.verdict(), verdicts(&report, Verdict::TooSlow)),
        (Verdict::TooSlow, vec!["whole chains"]),
        "{report}"
    );
}

/// A sampler that shows no kernels is judged by its chains alone.
#[test]
fn chains_alone_tell_a_wrong_sampler_from_a_right_one() {
    for target in [grid_fixture(), unsolvable()] {
        let right = kernel(&target, json!({"kind": "chipman", "grow": 0.4, "prune": 0.4}));
        for (kernel, expected) in [(right.clone(), Verdict::Passed), (Box::new(Wrong(right)), Verdict::Wrong)]
        {
            let mut settings = settings(4000);
            settings.max_steps = 20_000_000;
            let report =
                verify_sampler(&target, &|target| Ok(chain_factory(target, kernel.clone())), &settings)
                    .unwrap();
            assert_eq!(report.verdict(), expected, "{report}");
        }
    }
}
