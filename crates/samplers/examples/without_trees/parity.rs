//! Appendix B of Geels, Pratola and Herbei (2022): a Poisson distribution with its even values
//! nearly removed, which a walk by steps of 1 can hardly cross.

use rand::Rng as _;
use treemc_core::math::{ln_gamma, ln_sum_exp};
use treemc_core::random;
use treemc_samplers::TaxicabVariant;

use crate::{Fallible, Figure};

#[derive(serde::Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Settings {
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
    pub fn run(&self) -> Fallible<Vec<Figure>> {
        if !self.steps.is_sorted() {
            return Err("`steps` must be in rising order".into());
        }
        let mut figures = Vec::new();
        for (name, variant) in [("taxicab", TaxicabVariant::Window), ("walk", TaxicabVariant::Naive)] {
            let chains: Vec<_> = (0..self.chains).map(|chain| self.distances(name, variant, chain)).collect();
            for (index, distance) in ["largest error", "Hellinger"].into_iter().enumerate() {
                for (at, steps) in self.steps.iter().enumerate() {
                    let values = chains.iter().map(|chain| chain[at][index]);
                    figures.push(Figure::mean(format!("{name}, {distance}, {steps} steps"), values));
                }
            }
        }
        Ok(figures)
    }

    fn log_masses(&self) -> Vec<f64> {
        let log_weight = |value: u16| {
            let weight = if value.is_multiple_of(2) { self.even_weight } else { 1.0 - self.even_weight };
            weight.ln() + f64::from(value) * self.mean.ln() - ln_gamma(f64::from(value) + 1.0)
        };
        let log_weights: Vec<_> = (0..=self.largest).map(log_weight).collect();
        let total = ln_sum_exp(&log_weights);
        log_weights.iter().map(|log_weight| log_weight - total).collect()
    }

    /// After each number of steps, one chain's largest error and Hellinger distance.
    fn distances(&self, name: &str, variant: TaxicabVariant, chain: u32) -> Vec<[f64; 2]> {
        let log_masses = self.log_masses();
        let log_mass = |value: i64| log_masses.get(value as usize).copied().unwrap_or(f64::NEG_INFINITY);
        let rng = &mut random::stream(self.seed, name, &[chain.into()]);
        let mut value = i64::from(rng.random_range(0..=self.highest_start.min(self.largest)));
        let (mut visits, mut done) = (vec![0.0; log_masses.len()], 0);
        let after = |&steps: &u32| {
            for _ in std::mem::replace(&mut done, steps)..steps {
                value = variant.update(value, self.radius, log_mass, rng);
                visits[value as usize] += 1.0;
            }
            let pairs = visits.iter().zip(&log_masses).map(|(n, log)| (n / f64::from(steps), log.exp()));
            [
                pairs.clone().map(|(seen, mass)| (seen - mass).abs()).fold(0.0, f64::max),
                pairs.map(|(seen, mass)| (seen.sqrt() - mass.sqrt()).powi(2) / 2.0).sum::<f64>().sqrt(),
            ]
        };
        self.steps.iter().map(after).collect()
    }
}
