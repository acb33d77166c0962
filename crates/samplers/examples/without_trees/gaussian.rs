//! Parallel tempering where theory gives the answer: a normal target, drawn exactly on every rung.

use std::num::NonZeroU32;

use rand::Rng as _;
use rand_distr::ChiSquared;
use treemc_core::{ChainReport, Outcome, Rng, random};
use treemc_samplers::tempering::{Ladder, Replica, ReplicaExchange, Swaps, Tuning};

use crate::{Fallible, Figure, detail};

/// A point with a standard normal prior and the log likelihood `-precision · |x|² / 2`.
#[derive(Clone)]
struct Point {
    prior_length_squared: ChiSquared<f64>,
    precision: f64,
    log_likelihood: f64,
}

impl Replica for Point {
    fn log_likelihood(&self) -> f64 {
        self.log_likelihood
    }

    fn step(&mut self, inverse_temperature: f64, rng: &mut Rng) {
        let length_squared =
            rng.sample(self.prior_length_squared) / (1.0 + inverse_temperature * self.precision);
        self.log_likelihood = -0.5 * self.precision * length_squared;
    }

    fn redraw(&mut self, rng: &mut Rng) -> Outcome {
        self.step(0.0, rng);
        Outcome::Accepted
    }
}

#[derive(serde::Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Settings {
    seed: u64,
    dimensions: u32,
    precision: f64,
    rungs: usize,
    tuning_scans: u64,
    scans: u64,
}

impl Settings {
    pub fn run(&self) -> Fallible<Vec<Figure>> {
        let (even_odd, random_parity) = (self.sample(Swaps::EvenOdd)?, self.sample(Swaps::RandomParity)?);
        let rates = even_odd.curves.iter().find(|curve| curve.figure == "swap-rates").ok_or("no swaps")?;
        let rejection = || rates.points.iter().map(|(_, rate)| 1.0 - rate);
        let per_scan = |report, name| detail(report, name) / self.scans as f64;
        let figures = [
            ("barrier", detail(&even_odd, "barrier")),
            ("lowest rejection rate", rejection().fold(1.0, f64::min)),
            ("highest rejection rate", rejection().fold(0.0, f64::max)),
            ("round trips per scan, even-odd", per_scan(&even_odd, "round_trips")),
            ("round trips per scan, random parity", per_scan(&random_parity, "round_trips")),
            ("log evidence", even_odd.log_evidence.unwrap_or(f64::NAN)),
            ("log evidence, mirror", detail(&even_odd, "log_evidence_mirror")),
        ];
        Ok(figures.map(|(name, value)| Figure::single(name, value)).into())
    }

    fn sample(&self, swaps: Swaps) -> Fallible<ChainReport> {
        let rng = &mut random::stream(self.seed, "gaussian", &[]);
        let prior_length_squared = ChiSquared::new(f64::from(self.dimensions))?;
        let origin = || Point { prior_length_squared, precision: self.precision, log_likelihood: 0.0 };
        let ladder = Ladder::quartic(self.rungs, 0.0)?;
        let mut sampler = ReplicaExchange::new(ladder, Tuning::Spacing, swaps, NonZeroU32::MIN, origin);
        sampler.advance(self.tuning_scans * self.rungs as u64, rng);
        sampler.end_warmup();
        sampler.advance(self.scans * self.rungs as u64, rng);
        Ok(sampler.report())
    }
}
