//! The continuous-time sampler, weighted and unweighted, against exact posteriors.

use serde_json::{Value, json};
use treemc_core::plugin::{Context, SamplerPlugin};
use treemc_core::*;
use treemc_models::*;
use treemc_samplers::ContinuousTimeOptions;
use treemc_samplers::verify::{Verdict, verify_sampler};

use crate::support::*;
use crate::verify::settings;

fn build(target: &Target, given: Value) -> Result<Box<dyn SamplerFactory>> {
    options::<ContinuousTimeOptions>(given).build(&Context::new(target, &Kernels))
}

fn jumps_only() -> Value {
    json!({"kernel": {"kind": "none"}})
}

fn finite_posteriors() -> impl Iterator<Item = (&'static str, Target)> {
    posteriors().into_iter().filter(|(_, target)| target.prior().has_finite_rules())
}

/// The statistics and shared parameters of each draw, and the draws' log weights.
fn run(target: &Target, factory: &dyn SamplerFactory, draws: usize, thin: u64) -> (Vec<Vec<f64>>, Vec<f64>) {
    let rng = &mut random::stream(1, "weighted", &[]);
    let mut sampler = factory.start(State::dispersed(target, rng).unwrap(), rng);
    sampler.advance(500, rng);
    sampler.end_warmup();
    let mut draw = || {
        sampler.advance(thin, rng);
        let state = sampler.draw(rng);
        [&statistics(target, state), state.shared()].concat()
    };
    let rows: Vec<_> = (0..draws).map(|_| draw()).collect();
    let log_weights = sampler.report().log_weights.unwrap();
    assert_eq!(log_weights.len(), draws);
    (rows, log_weights)
}

/// [`largest_error`] for weighted means: each weighted deviation from the truth has mean 0.
fn weighted_error((rows, log_weights): (Vec<Vec<f64>>, Vec<f64>), expected: &[f64]) -> f64 {
    let deviations = |(row, log_weight): (&Vec<f64>, &f64)| {
        row.iter().zip(expected).map(|(value, mean)| log_weight.exp() * (value - mean)).collect()
    };
    largest_error(
        &rows.iter().zip(&log_weights).map(deviations).collect::<Vec<_>>(),
        &vec![0.0; expected.len()],
    )
}

#[test]
fn weighted_draws_reach_the_exact_posterior() {
    for (name, target) in finite_posteriors() {
        let expected = exact_means(&solve(&target));
        // Births and deaths alone, thinned evenly, would show one parity if a draw were the last state.
        for (given, thin) in [(jumps_only(), 2), (json!({"rotations": true, "kernel_steps": 2}), 1)] {
            let draws = run(&target, &*build(&target, given.clone()).unwrap(), 20_000, thin);
            let error = weighted_error(draws, &expected);
            assert!(error < LIMIT, "{given} on {name}: {error}");
        }
    }
}

#[test]
fn without_their_weights_the_draws_fail_the_same_test() {
    let target = grid_fixture();
    let (rows, _) = run(&target, &*build(&target, jumps_only()).unwrap(), 20_000, 1);
    assert!(weighted_error((rows, vec![0.0; 20_000]), &exact_means(&solve(&target))) > LIMIT);
}

#[test]
fn a_fixed_length_of_time_is_an_invariant_kernel() {
    for (name, target) in finite_posteriors() {
        let mut kernels = build(&target, json!({"rotations": true})).unwrap().kernels();
        assert_eq!(kernels.iter().map(|part| &part.0).collect::<Vec<_>>(), ["jumps", "kernel"]);
        let error = invariance_error(&target, &mut *kernels[0].1, 1000);
        assert!(error < LIMIT, "{name}: {error}");
    }
    let target = grid_fixture();
    let factory = build(&target, json!({"duration": 0.5, "kernel_steps": 2})).unwrap();
    assert!(chain_error(&target, &*factory, 20_000, 1, &exact_means(&solve(&target))) < LIMIT);
}

#[test]
fn the_kernel_follows_the_temperature() {
    let (target, rng) = (grid_fixture(), &mut random::stream(1, "flat", &[]));
    let jumps = kernel(&target, json!({"kind": "continuous-time", "kernel": {"kind": "none"}}));
    let mut chain = Chain::new(jumps, State::dispersed(&target, rng).unwrap());
    chain.advance(&target, 100, rng);
    let mut draw = || {
        chain.advance(&Tempered::new(&target, 0.0), 1, rng);
        (1..=6).map(|leaves| f64::from(chain.state.census().count(NodeKind::Leaf) == leaves)).collect()
    };
    let rows: Vec<Vec<f64>> = (0..30_000).map(|_| draw()).collect();
    assert!(largest_error(&rows, &[0.05000, 0.26184, 0.33565, 0.22637, 0.10464, 0.02149]) < LIMIT);
}

fn grid_with(model: Value) -> Target {
    target::<NormalSharedOptions>(&grid_data(), model, json!({"beta": 1}))
}

fn sampled_variance() -> Target {
    grid_with(json!({"mean": 0, "tau": 1, "shape": 3, "rate": 0.6}))
}

/// The error in the mean number of leaves and the mean σ, which quadrature over `ln σ` gives exactly.
fn error_with_sampled_variance(factory: &dyn SamplerFactory) -> f64 {
    let (mut total, mut sums) = (0.0, [0.0; 2]);
    for sigma in (-60..80).map(|step| (f64::from(step) / 20.0).exp()) {
        let exact = solve(&grid_with(json!({"mean": 0, "tau": 1, "sigma": sigma})));
        let weight = sigma.powi(-6) * (exact.log_evidence() - 0.6 / sigma.powi(2)).exp();
        sums = [sums[0] + weight * exact_means(&exact)[2], sums[1] + weight * sigma];
        total += weight;
    }
    let (rows, log_weights) = run(&sampled_variance(), factory, 30_000, 1);
    let rows = rows.iter().map(|row| vec![row[2], row[6]]).collect();
    weighted_error((rows, log_weights), &sums.map(|sum| sum / total))
}

#[test]
fn a_shared_variance_is_sampled_with_the_tree() {
    for given in [jumps_only(), json!({"rotations": true, "rate": 3, "kernel_steps": 2})] {
        let error = error_with_sampled_variance(&*build(&sampled_variance(), given.clone()).unwrap());
        assert!(error < LIMIT, "{given}: {error}");
    }
}

/// The paper's scheme: after every jump, a parameter update and a sweep of Metropolis-Hastings steps.
#[derive(Clone)]
struct StepAfterEveryJump {
    target: Target,
    jumps: std::sync::Arc<dyn SamplerFactory>,
    kernel: Box<dyn Kernel>,
}

impl StepAfterEveryJump {
    fn new(target: &Target, jumps: Value) -> Self {
        let kernel = kernel(target, json!({"kind": "chipman"}));
        Self { target: target.clone(), jumps: build(target, jumps).unwrap().into(), kernel }
    }
}

impl SamplerFactory for StepAfterEveryJump {
    fn start(&self, state: State, _: &mut Rng) -> Box<dyn Sampler> {
        Box::new(WrongChain { scheme: self.clone(), state, log_weights: Vec::new() })
    }
}

struct WrongChain {
    scheme: StepAfterEveryJump,
    state: State,
    log_weights: Vec<f64>,
}

impl Sampler for WrongChain {
    fn advance(&mut self, steps: u64, rng: &mut Rng) {
        let StepAfterEveryJump { target, jumps, kernel } = &mut self.scheme;
        for _ in 0..steps {
            let mut chain = jumps.start(self.state.clone(), rng);
            chain.advance(1, rng);
            self.state = chain.draw(rng).clone();
            self.state.update_parameters(target, rng);
            (0..20).for_each(|_| _ = kernel.step(target, &mut self.state, rng));
        }
    }

    fn draw(&mut self, rng: &mut Rng) -> &State {
        let mut chain = self.scheme.jumps.start(self.state.clone(), rng);
        chain.draw(rng);
        self.log_weights.extend(chain.report().log_weights.unwrap());
        &self.state
    }

    fn report(&self) -> ChainReport {
        let mut report = ChainReport::default();
        report.log_weights = Some(self.log_weights.clone());
        report
    }
}

#[test]
fn a_step_after_every_jump_fails_the_same_tests() {
    let target = grid_fixture();
    let draws = run(&target, &StepAfterEveryJump::new(&target, jumps_only()), 20_000, 1);
    assert!(weighted_error(draws, &exact_means(&solve(&target))) > LIMIT);
    let never = json!({"kernel": {"kind": "none"}, "rate": 1e-300});
    assert!(error_with_sampled_variance(&StepAfterEveryJump::new(&sampled_variance(), never)) > LIMIT);
}

#[test]
fn verify_passes_both_forms_and_not_a_step_after_every_jump() {
    // Five trees, so that even the wrong sampler, which starts afresh at every jump, is quick.
    let data = dataset(&[&[0.0, 1.0, 2.0]], Response::numeric("y", vec![-1.0, -0.6, 1.5]));
    let target = target::<NormalSharedOptions>(&data, json!({"sigma": 0.5}), json!({"beta": 1}));
    let weighted = json!({"rotations": true, "kernel": {"kind": "chipman", "swap": 0}, "kernel_steps": 2});
    let unweighted = json!({"kernel": {"kind": "none"}, "duration": 4});
    for given in [jumps_only(), weighted, unweighted] {
        let report =
            verify_sampler(&target, &|target| build(target, given.clone()), &settings(2000)).unwrap();
        assert_eq!(report.verdict(), Verdict::Passed, "{given}: {report}");
    }
    let report = verify_sampler(
        &target,
        &|target| Ok(Box::new(StepAfterEveryJump::new(target, jumps_only()))),
        &settings(2000),
    );
    assert_eq!(report.unwrap().verdict(), Verdict::Wrong);
}

#[test]
fn a_tree_with_no_neighbour_stays_with_a_finite_weight() {
    let target = target::<NormalOptions>(&grid_data(), json!({}), json!({"min_leaf": 4}));
    let (rows, log_weights) = run(&target, &*build(&target, jumps_only()).unwrap(), 10, 3);
    assert!(rows.iter().all(|row| row[2] == 1.0));
    assert!(log_weights.iter().all(|&weight| weight.is_finite() && weight == log_weights[0]));
    let rng = &mut random::stream(1, "stuck", &[]);
    let mut jumps = kernel(&target, json!({"kind": "continuous-time", "kernel": {"kind": "none"}}));
    let mut state = State::dispersed(&target, rng).unwrap();
    assert_eq!(jumps.step(&target, &mut state, rng).outcome, Outcome::Rejected);
}

#[test]
fn a_holding_time_too_long_for_a_float_keeps_its_log() {
    let data = dataset(&[&[0.0, 1.0]], Response::numeric("y", vec![-1.0, 1.0]));
    let target = target::<NormalSharedOptions>(&data, json!({"sigma": 0.01}), json!({}));
    let (rows, log_weights) = run(&target, &*build(&target, jumps_only()).unwrap(), 10, 2);
    assert!(rows.iter().all(|row| row[2] == 2.0));
    assert!(log_weights.iter().all(|weight| (9000.0..11_000.0).contains(weight)));
}

#[test]
fn dividing_the_steps_among_calls_changes_nothing() {
    let target = sampled_variance();
    let factory = build(&target, json!({"kernel_steps": 3})).unwrap();
    let last_draw = |calls: u64| {
        let rng = &mut random::stream(1, "calls", &[]);
        let mut sampler = factory.start(State::dispersed(&target, rng).unwrap(), rng);
        sampler.end_warmup();
        (0..calls).for_each(|_| sampler.advance(60 / calls, rng));
        (statistics(&target, sampler.draw(rng)), sampler.report().log_weights)
    };
    assert_eq!(last_draw(1), last_draw(20));
}

#[test]
fn bad_options_and_targets_are_refused_by_name() {
    let with_levels = |count: u32| {
        let levels = (0..count).map(|level| level.to_string()).collect();
        let data = Dataset::new(vec![Column::categorical("c", levels, (0..count).collect())]).unwrap();
        let codes: Vec<u32> = (0..count).map(|row| row % 2).collect();
        target::<BernoulliOptions>(&data.with_response(binary(&codes)).unwrap(), json!({}), json!({}))
    };
    assert!(build(&with_levels(12), json!({})).is_ok());
    for (target, given, key) in [
        (with_levels(13), json!({}), "kind"),
        (pinball_fixture(), json!({}), "kind"),
        (grid_fixture(), json!({"rate": 0}), "rate"),
        (grid_fixture(), json!({"duration": -1}), "duration"),
        (grid_fixture(), json!({"kernel_steps": 0}), "kernel_steps"),
        (grid_fixture(), json!({"kernel": {"kind": "none"}, "rate": 1}), "rate"),
        (grid_fixture(), json!({"kernel": {"kind": "none"}, "kernel_steps": 1}), "kernel_steps"),
        (grid_fixture(), json!({"kernel": {"kind": "none", "grow": 1}}), "kernel"),
    ] {
        assert_eq!(build(&target, given).err().unwrap().key(), [key]);
    }
}
