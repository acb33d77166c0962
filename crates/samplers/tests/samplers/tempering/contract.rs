//! What the runner and the user rely on, whichever the tempering sampler.

use std::num::NonZeroU32;

use treemc_samplers::tempering::*;
use treemc_samplers::verify::{Verdict, verify_sampler};

use super::*;

fn defaults(target: &Target) -> [Box<dyn SamplerFactory>; 3] {
    [
        build::<ParallelTemperingOptions>(target, json!({})),
        build::<ParallelHierarchicalOptions>(target, json!({})),
        build::<ImportanceTemperingOptions>(target, json!({})),
    ]
    .map(Result::unwrap)
}

#[test]
fn one_rung_is_the_base_sampler() {
    let (target, one) = (grid_fixture(), json!({"rungs": 1}));
    let (rows, report) =
        run(&target, &*chain_factory(&target, kernel(&target, json!({"kind": "auto"}))), 300, 7);
    for factory in [
        build::<ParallelTemperingOptions>(&target, one.clone()),
        build::<ImportanceTemperingOptions>(&target, one),
    ] {
        let (wrapped_rows, wrapped) = run(&target, &*factory.unwrap(), 300, 7);
        assert_eq!((&wrapped_rows, &wrapped.tally), (&rows, &report.tally));
        assert!(wrapped.log_weights.is_none() && wrapped.warnings.is_empty());
    }
}

#[test]
fn the_division_of_steps_among_calls_changes_nothing() {
    let target = grid_fixture();
    for factory in defaults(&target) {
        let [whole, pieces] = [14_000, 7].map(|chunk| {
            let rng = &mut random::stream(1, "chunks", &[]);
            let mut sampler = factory.start(State::dispersed(&target, rng).unwrap(), rng);
            (0..14_000 / chunk).for_each(|_| sampler.advance(chunk, rng));
            sampler.end_warmup();
            (0..14_000 / chunk).for_each(|_| sampler.advance(chunk, rng));
            let draw = statistics(&target, sampler.draw(rng));
            assert!(sampler.report().curves.iter().all(|curve| curve.points.len() <= 2000));
            format!("{draw:?} {:?}", sampler.report())
        });
        assert_eq!(whole, pieces);
        assert_eq!(factory.kernels()[0].0, "auto");
    }
}

#[test]
fn a_run_of_one_step_reports_only_finite_figures() {
    let target = grid_fixture();
    for factory in defaults(&target) {
        let (_, report) = run(&target, &*factory, 1, 1);
        assert!(report.details.iter().all(|(_, value)| value.is_finite()), "{report:?}");
        assert_eq!(report.log_evidence, None);
    }
}

#[test]
fn the_ladders_have_their_stated_spacing() {
    assert_eq!(Ladder::geometric(3, 0.25).unwrap().inverse_temperatures(), [1.0, 0.5, 0.25]);
    assert_eq!(Ladder::harmonic(3, 0.25).unwrap().inverse_temperatures(), [1.0, 0.4, 0.25]);
}

fn assert_refused<P: SamplerPlugin>(cases: &[(&str, Value)]) {
    for (key, given) in cases {
        let error = build::<P>(&grid_fixture(), given.clone()).err().unwrap_or_else(|| panic!("{given}"));
        assert_eq!(error.key()[0], *key, "{given}");
    }
}

#[test]
fn a_bad_option_is_refused_by_name() {
    assert_refused::<ParallelTemperingOptions>(&[
        ("rungs", json!({"rungs": 0})),
        ("rungs", json!({"rungs": 3, "inverse_temperatures": [1, 0]})),
        ("hottest", json!({"hottest": 1})),
        ("hottest", json!({"hottest": 0.5, "rungs": 1})),
        ("inverse_temperatures", json!({"inverse_temperatures": []})),
        ("inverse_temperatures", json!({"inverse_temperatures": [0.5, 0]})),
        ("inverse_temperatures", json!({"inverse_temperatures": [1, -0.1]})),
        ("swap_probability", json!({"swap_probability": 0.5})),
        ("swap_probability", json!({"swaps": "classic", "swap_probability": 1})),
        ("kernel_steps", json!({"kernel_steps": 0})),
        ("kernel", json!({"kernel": {"kind": "mixture", "kernels": []}})),
    ]);
    assert_refused::<ParallelHierarchicalOptions>(&[("replicas", json!({"replicas": 2}))]);
    assert_refused::<ImportanceTemperingOptions>(&[
        ("rungs", json!({"rungs": 0})),
        ("hottest", json!({"hottest": 0})),
        ("ladder", json!({"rungs": 1, "ladder": "harmonic"})),
        ("log_pseudo_prior", json!({"log_pseudo_prior": [0, 1]})),
    ]);
}

fn assert_verdict(expected: Verdict, build: &dyn Fn(&Target) -> Result<Box<dyn SamplerFactory>>) {
    let report = verify_sampler(&grid_fixture(), build, &crate::verify::settings(3200)).unwrap();
    assert_eq!(report.verdict(), expected, "{report}");
}

#[test]
fn the_verifier_passes_all_three() {
    // Short ladders, because each of the verifier's 32 chains has to cross its own.
    let (rungs, replicas) = (json!({"rungs": 3}), json!({"replicas": 3}));
    assert_verdict(Verdict::Passed, &|target| build::<ParallelTemperingOptions>(target, rungs.clone()));
    assert_verdict(Verdict::Passed, &|target| build::<ParallelHierarchicalOptions>(target, replicas.clone()));
    assert_verdict(Verdict::Passed, &|target| build::<ImportanceTemperingOptions>(target, rungs.clone()));
}

/// Parallel tempering that accepts every swap.
struct Careless(Target);

struct CarelessChain(ReplicaExchange<Probe>);

impl SamplerFactory for Careless {
    fn start(&self, start: State, _: &mut Rng) -> Box<dyn Sampler> {
        let (ladder, probe) =
            (Ladder::geometric(3, 0.25).unwrap(), || Probe::new(&self.0, 0.0, start.clone()));
        let exchange = ReplicaExchange::new(ladder, Tuning::Fixed, Swaps::EvenOdd, NonZeroU32::MIN, probe);
        Box::new(CarelessChain(exchange))
    }
}

impl Sampler for CarelessChain {
    fn advance(&mut self, steps: u64, rng: &mut Rng) {
        self.0.advance(steps, rng);
    }

    fn draw(&mut self, _: &mut Rng) -> &State {
        &self.0.replicas()[0].chain.state
    }
}

#[test]
fn the_verifier_calls_an_always_accepted_swap_wrong() {
    assert_verdict(Verdict::Wrong, &|target| Ok(Box::new(Careless(target.clone()))));
}

/// Slow enough for its rungs to be spread over threads, which it notes.
#[derive(Clone)]
struct Slow {
    position: f64,
    threads: std::sync::Arc<std::sync::Mutex<std::collections::HashSet<std::thread::ThreadId>>>,
}

impl Replica for Slow {
    fn log_likelihood(&self) -> f64 {
        -self.position.powi(2)
    }

    fn step(&mut self, inverse_temperature: f64, rng: &mut Rng) {
        std::thread::sleep(std::time::Duration::from_micros(200));
        self.threads.lock().unwrap().insert(std::thread::current().id());
        self.position = random::slice(self.position, 1.0, |x| -inverse_temperature * x * x, rng);
    }
}

#[test]
fn spare_threads_take_rungs_and_change_no_draw() {
    let [(alone, one), (spread, more)] = [0, 2].map(|spare| {
        let (start, rng) =
            (Slow { position: 0.0, threads: Default::default() }, &mut random::stream(1, "spread", &[]));
        let (ladder, steps) = (Ladder::geometric(6, 0.1).unwrap(), NonZeroU32::new(3).unwrap());
        let mut exchange =
            ReplicaExchange::new(ladder, Tuning::Spacing, Swaps::EvenOdd, steps, || start.clone());
        threads::lend(spare, || (0..20).for_each(|_| exchange.advance(25, rng)));
        let positions: Vec<_> = exchange.replicas().iter().map(|replica| replica.position).collect();
        (positions, start.threads.lock().unwrap().len())
    });
    assert_eq!(alone, spread);
    assert!(one == 1 && more > 1);
}
