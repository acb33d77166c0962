//! A mixture of normals on the line, and a random walk on it.

use std::f64::consts::{SQRT_2, TAU};

use rand::Rng as _;
use rand_distr::StandardNormal;
use statrs::function::erf::erfc;
use treemc_core::math::ln_add_exp;
use treemc_core::{Outcome, Rng, random};
use treemc_samplers::tempering::Replica;

#[derive(serde::Deserialize)]
#[serde(deny_unknown_fields)]
struct Component {
    weight: f64,
    mean: f64,
    sd: f64,
}

#[derive(serde::Deserialize)]
pub struct Mixture(Vec<Component>);

fn log_normal(x: f64, mean: f64, sd: f64) -> f64 {
    -0.5 * ((x - mean) / sd).powi(2) - (sd * TAU.sqrt()).ln()
}

impl Mixture {
    fn log_density(&self, x: f64) -> f64 {
        let terms = self.0.iter().map(|part| part.weight.ln() + log_normal(x, part.mean, part.sd));
        terms.fold(f64::NEG_INFINITY, ln_add_exp)
    }

    pub fn cdf(&self, x: f64) -> f64 {
        self.0.iter().map(|part| part.weight * 0.5 * erfc((part.mean - x) / (part.sd * SQRT_2))).sum()
    }

    pub fn mean_and_variance(&self) -> (f64, f64) {
        let mean: f64 = self.0.iter().map(|part| part.weight * part.mean).sum();
        (mean, self.0.iter().map(|part| part.weight * (part.sd.powi(2) + (part.mean - mean).powi(2))).sum())
    }
}

#[derive(Clone, Copy)]
pub enum Proposal {
    Uniform {
        half_width: f64,
    },
    /// Its variance is divided by the inverse temperature.
    Normal {
        variance: f64,
    },
}

#[derive(Clone)]
pub struct Walker<'a> {
    mixture: &'a Mixture,
    proposal: Proposal,
    /// The ladder leads to a centred normal of this spread. Without one the whole density is tempered.
    reference_sd: Option<f64>,
    pub position: f64,
    log_likelihood: f64,
}

impl<'a> Walker<'a> {
    pub fn new(mixture: &'a Mixture, proposal: Proposal, reference_sd: Option<f64>, position: f64) -> Self {
        Self { mixture, proposal, reference_sd, position, log_likelihood: 0.0 }.moved_to(position)
    }

    fn moved_to(&self, position: f64) -> Self {
        let log_likelihood = self.mixture.log_density(position) - self.log_reference(position);
        Self { position, log_likelihood, ..*self }
    }

    fn log_reference(&self, position: f64) -> f64 {
        self.reference_sd.map_or(0.0, |sd| log_normal(position, 0.0, sd))
    }
}

impl Replica for Walker<'_> {
    fn log_likelihood(&self) -> f64 {
        self.log_likelihood
    }

    fn step(&mut self, inverse_temperature: f64, rng: &mut Rng) {
        let jump = match self.proposal {
            Proposal::Uniform { half_width } => half_width * rng.random_range(-1.0..1.0),
            Proposal::Normal { variance } => {
                (variance / inverse_temperature).sqrt() * rng.sample::<f64, _>(StandardNormal)
            }
        };
        let proposed = self.moved_to(self.position + jump);
        let log_density = |at: &Self| at.log_reference(at.position) + inverse_temperature * at.log_likelihood;
        if random::accept(log_density(&proposed) - log_density(self), rng) {
            *self = proposed;
        }
    }

    fn redraw(&mut self, rng: &mut Rng) -> Outcome {
        let Some(sd) = self.reference_sd else { return Outcome::Impossible };
        *self = self.moved_to(sd * rng.sample::<f64, _>(StandardNormal));
        Outcome::Accepted
    }
}
