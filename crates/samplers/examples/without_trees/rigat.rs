//! Rigat (2007), section 3: which samplers find every mode of a mixture.

use std::num::NonZeroU32;

use treemc_core::{Rng, random};
use treemc_samplers::tempering::{Hierarchy, Ladder, Replica, ReplicaExchange, Swaps, Tuning};

use crate::mixture::{Mixture, Proposal, Walker};
use crate::{Fallible, Figure};

const REGIONS: [&str; 3] = ["left", "middle", "right"];

#[derive(serde::Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Settings {
    seed: u64,
    runs: u64,
    mixture: Mixture,
    boundaries: [f64; 2],
    start: f64,
    half_width: f64,
    chains: usize,
    iterations: u64,
    reference_sd: f64,
}

impl Settings {
    pub fn run(&self) -> Fallible<Vec<Figure>> {
        let mut figures = Vec::new();
        type Sample = fn(&Settings, &mut Rng) -> Fallible<[f64; 3]>;
        let samplers: [(&str, Sample); 3] = [
            ("Metropolis", Self::metropolis),
            ("hierarchical", Self::hierarchical),
            ("even-odd", Self::even_odd),
        ];
        for (name, sample) in samplers {
            let runs = (0..self.runs).map(|run| sample(self, &mut random::stream(self.seed, name, &[run])));
            let runs = runs.collect::<Fallible<Vec<_>>>()?;
            let found = runs.iter().map(|masses| f64::from(masses[0] > 0.0));
            figures.push(Figure::mean(format!("{name}: share of runs that reach the left mode"), found));
            for (index, region) in REGIONS.into_iter().enumerate() {
                let masses = || runs.iter().map(|masses| masses[index]);
                figures.push(Figure::single(
                    format!("{name}: lowest {region} mass"),
                    masses().fold(1.0, f64::min),
                ));
                figures.push(Figure::single(
                    format!("{name}: highest {region} mass"),
                    masses().fold(0.0, f64::max),
                ));
            }
        }
        Ok(figures)
    }

    fn walker(&self, reference_sd: Option<f64>) -> Walker<'_> {
        Walker::new(
            &self.mixture,
            Proposal::Uniform { half_width: self.half_width },
            reference_sd,
            self.start,
        )
    }

    fn masses(&self, draws: u64, mut draw: impl FnMut() -> f64) -> [f64; 3] {
        let mut counts = [0.0; 3];
        for position in (0..draws).map(|_| draw()) {
            counts[self.boundaries.partition_point(|&boundary| boundary <= position)] += 1.0;
        }
        counts.map(|count| count / draws as f64)
    }

    fn metropolis(&self, rng: &mut Rng) -> Fallible<[f64; 3]> {
        let mut walker = self.walker(None);
        Ok(self.masses(self.iterations * self.chains as u64, || {
            walker.step(1.0, rng);
            walker.position
        }))
    }

    fn hierarchical(&self, rng: &mut Rng) -> Fallible<[f64; 3]> {
        let mut sampler = Hierarchy::new(vec![self.walker(None); self.chains])?;
        Ok(self.masses(self.iterations, || {
            sampler.advance(self.chains as u64 - 2, rng);
            sampler.draw().position
        }))
    }

    /// The same number of steps as Metropolis, of which a tenth tune the ladder.
    fn even_odd(&self, rng: &mut Rng) -> Fallible<[f64; 3]> {
        let (ladder, start) = (Ladder::quartic(self.chains, 0.0)?, || self.walker(Some(self.reference_sd)));
        let mut sampler =
            ReplicaExchange::new(ladder, Tuning::Spacing, Swaps::EvenOdd, NonZeroU32::MIN, start);
        let (scan, warmup) = (self.chains as u64, self.iterations / 10);
        sampler.advance(warmup * scan, rng);
        sampler.end_warmup();
        Ok(self.masses(self.iterations - warmup, || {
            sampler.advance(scan, rng);
            sampler.replicas()[0].position
        }))
    }
}
