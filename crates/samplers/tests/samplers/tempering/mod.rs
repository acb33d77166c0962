//! The tempering samplers against exact posteriors, tempered laws and evidence.

mod contract;
mod importance;
mod parallel;

use std::sync::Arc;

use serde_json::{Value, json};
use treemc_core::plugin::{Context, ModelPlugin, SamplerPlugin};
use treemc_core::*;
use treemc_models::*;
use treemc_samplers::tempering::Replica;

use crate::support::*;

fn build<P: SamplerPlugin>(target: &Target, given: Value) -> Result<Box<dyn SamplerFactory>> {
    options::<P>(given).build(&Context::new(target, &Kernels))
}

/// The [`statistics`] and shared parameters of each draw, and the chain's report.
fn run(
    target: &Target,
    factory: &dyn SamplerFactory,
    draws: usize,
    thin: u64,
) -> (Vec<Vec<f64>>, ChainReport) {
    let rng = &mut random::stream(1, "tempering", &[]);
    let mut sampler = factory.start(State::dispersed(target, rng).unwrap(), rng);
    sampler.advance(draws as u64 * thin / 4, rng);
    sampler.end_warmup();
    let mut draw = || {
        sampler.advance(thin, rng);
        let state = sampler.draw(rng);
        [statistics(target, state), state.shared().to_vec()].concat()
    };
    let rows = (0..draws).map(|_| draw()).collect();
    let report = sampler.report();
    assert_eq!(sampler.draw(rng).validate(target), Ok(()));
    (rows, report)
}

fn detail(report: &ChainReport, name: &str) -> f64 {
    report.details.iter().find(|(key, _)| key == name).unwrap_or_else(|| panic!("no {name}")).1
}

/// A tree moved by `chipman`, which reports `honesty` times its log likelihood. At 0 every change of
/// temperature is accepted.
#[derive(Clone)]
struct Probe {
    target: Target,
    chain: Chain,
    honesty: f64,
}

impl Probe {
    fn new(target: &Target, honesty: f64, start: State) -> Self {
        let chain = Chain::new(kernel(target, json!({"kind": "chipman"})), start);
        Self { target: target.clone(), chain, honesty }
    }
}

impl Replica for Probe {
    fn log_likelihood(&self) -> f64 {
        self.honesty * self.chain.state.log_likelihood()
    }

    fn step(&mut self, inverse_temperature: f64, rng: &mut Rng) {
        self.chain.advance(&Tempered::new(&self.target, inverse_temperature), 1, rng);
    }

    fn redraw(&mut self, rng: &mut Rng) -> Outcome {
        let Some(state) = State::from_prior(&self.target, 1, rng) else { return Outcome::Rejected };
        self.chain.state = state;
        Outcome::Accepted
    }
}

/// A model with its scores multiplied, so that the exact solver gives a rung's law.
struct Powered(Arc<dyn LeafModel>, f64);

impl LeafModel for Powered {
    fn summarise(&self, rows: &[u32], parameters: &[f64], summary: &mut Vec<f64>) {
        self.0.summarise(rows, parameters, summary);
    }

    fn score(&self, leaf: Leaf) -> f64 {
        self.1 * self.0.score(leaf)
    }

    fn predict(&self, leaf: Leaf, data: &Dataset, rows: &[u32]) -> Vec<Arc<dyn Predictive>> {
        self.0.predict(leaf, data, rows)
    }
}

/// The log normaliser of [`grid_fixture`] at an inverse temperature, and the means of [`shape`].
fn tempered_grid(power: f64) -> (f64, Vec<f64>) {
    let model =
        options::<NormalSharedOptions>(json!({"mean": 0, "tau": 1, "sigma": 0.5})).build(&grid_data());
    let exact = solve(&grid_fixture().with_model(Arc::new(Powered(model.unwrap(), power))));
    let mut means = exact_means(&exact);
    means.remove(1);
    (exact.log_evidence(), means)
}

/// [`statistics`] without the log likelihood.
fn shape(probe: &Probe) -> Vec<f64> {
    let mut row = statistics(&probe.target, &probe.chain.state);
    row.remove(1);
    row
}

/// The grid data with an unknown noise, its log evidence, and the exact means of leaves and of σ.
fn unknown_noise() -> (Target, f64, [f64; 2]) {
    let (data, prior, step) = (grid_data(), json!({"beta": 1}), 0.05);
    let (mut total, mut sums) = (0.0, [0.0; 2]);
    for sigma in (-60..80).map(|index| (f64::from(index) * step).exp()) {
        let model = json!({"mean": 0, "tau": 1, "sigma": sigma});
        let exact = solve(&target::<NormalSharedOptions>(&data, model, prior.clone()));
        // The density of ln σ when 1/σ² is Gamma(3, 0.6).
        let scaled = 0.6 / (sigma * sigma);
        let weight = step * scaled.powi(3) * (exact.log_evidence() - scaled).exp();
        sums = [sums[0] + weight * exact_means(&exact)[2], sums[1] + weight * sigma];
        total += weight;
    }
    let model = json!({"mean": 0, "tau": 1, "shape": 3, "rate": 0.6});
    (target::<NormalSharedOptions>(&data, model, prior), total.ln(), sums.map(|sum| sum / total))
}
