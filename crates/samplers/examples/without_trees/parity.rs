//! Appendix B of Geels, Pratola and Herbei (2022): a Poisson distribution with its even values
//! nearly removed, which a walk by steps of 1 can hardly cross.
//!
//! The argument is `configs/papers/geels2022-parity.toml`. The exit code is 1 if a figure is missed.

#[path = "tempering_papers/table.rs"]
mod table;

use std::process::ExitCode;

use rand::Rng as _;
use treemc_core::math::{ln_gamma, ln_sum_exp};
use treemc_core::random;
use treemc_samplers::TaxicabMethod;

type Fallible<T> = Result<T, Box<dyn std::error::Error>>;
type Figures = Vec<(String, f64)>;

#[derive(serde::Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    experiment: Settings,
    figure: Vec<table::Expected>,
}

#[derive(serde::Deserialize)]
#[serde(deny_unknown_fields)]
struct Settings {
    seed: u64,
    mean: f64,
    even_weight: f64,
    largest: u16,
    radius: u32,
    chains: u32,
    highest_start: u16,
    steps: Vec<u32>,
}

impl Settings {
    fn log_masses(&self) -> Vec<f64> {
        let log_weight = |value: u16| {
            let weight = if value.is_multiple_of(2) { self.even_weight } else { 1.0 - self.even_weight };
            weight.ln() + f64::from(value) * self.mean.ln() - ln_gamma(f64::from(value) + 1.0)
        };
        let log_weights: Vec<_> = (0..=self.largest).map(log_weight).collect();
        let total = ln_sum_exp(&log_weights);
        log_weights.iter().map(|log_weight| log_weight - total).collect()
    }

    /// After each number of steps, the chains' mean largest error and Hellinger distance.
    fn run(&self, name: &str, method: TaxicabMethod) -> Figures {
        let log_masses = self.log_masses();
        let log_mass = |value: i64| log_masses.get(value as usize).copied().unwrap_or(f64::NEG_INFINITY);
        let mut totals = vec![[0.0; 2]; self.steps.len()];
        for chain in 0..self.chains {
            let rng = &mut random::stream(self.seed, name, &[chain.into()]);
            let mut value = i64::from(rng.random_range(0..=self.highest_start.min(self.largest)));
            let (mut visits, mut done) = (vec![0.0; log_masses.len()], 0);
            for (&steps, [error, hellinger]) in self.steps.iter().zip(&mut totals) {
                for _ in std::mem::replace(&mut done, steps)..steps {
                    value = method.update(value, self.radius, log_mass, rng);
                    visits[value as usize] += 1.0;
                }
                let pairs = visits.iter().zip(&log_masses).map(|(n, log)| (n / f64::from(steps), log.exp()));
                *error += pairs.clone().map(|(seen, mass)| (seen - mass).abs()).fold(0.0, f64::max);
                *hellinger +=
                    pairs.map(|(seen, mass)| (seen.sqrt() - mass.sqrt()).powi(2) / 2.0).sum::<f64>().sqrt();
            }
        }
        let figures = |(steps, totals): (&u32, [f64; 2])| {
            let names =
                ["largest error", "Hellinger"].map(|figure| format!("{name}, {figure}, {steps} steps"));
            names.into_iter().zip(totals.map(|total| total / f64::from(self.chains)))
        };
        self.steps.iter().zip(totals).flat_map(figures).collect()
    }
}

fn main() -> Fallible<ExitCode> {
    let path = std::env::args().nth(1).ok_or("give configs/papers/geels2022-parity.toml")?;
    let File { experiment, figure } = toml::from_str(&std::fs::read_to_string(path)?)?;
    if !experiment.steps.is_sorted() {
        return Err("`steps` must be in rising order".into());
    }
    let ours =
        [experiment.run("taxicab", TaxicabMethod::Window), experiment.run("walk", TaxicabMethod::Naive)];
    Ok(ExitCode::from(u8::from(!table::print(&figure, &ours.concat())?)))
}
