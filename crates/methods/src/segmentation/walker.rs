//! The second stage's chain on one partition.

use std::f64::consts::PI;

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};
use treemc_core::math::{ln_add_exp, ln_gamma};
use treemc_core::{Rng, Tally, random};

use super::SPREAD;
use super::segment::{NUGGET, Quadratic, Segment, VARIANCE};
use crate::draws::{inverse_gamma, normal, normals};
use crate::spatial::adaptive::Walk;
use crate::spatial::transition;

/// The logits' tails are exponential, so a t distribution's are heavier.
const FREEDOM: f64 = 5.0;

/// The uniform priors, as a density of the logits.
pub fn log_prior(logits: &[f64]) -> f64 {
    logits.iter().map(|&logit| logit - 2.0 * ln_add_exp(0.0, logit)).sum()
}

/// Running moments of a segment's logits, in which later draws count for more.
#[derive(Clone, Serialize, Deserialize)]
pub struct Moments {
    mean: Vec<f64>,
    covariance: Vec<f64>,
    count: f64,
}

/// A t distribution with such moments for its centre and scale.
pub struct Proposal {
    mean: DVector<f64>,
    root: DMatrix<f64>,
}

impl Moments {
    fn add(&mut self, logits: &[f64]) {
        self.count += 1.0;
        let (gain, size) = (2.0 / (self.count + 20.0), logits.len());
        let gap: Vec<f64> = logits.iter().zip(&self.mean).map(|(logit, mean)| logit - mean).collect();
        self.mean.iter_mut().zip(&gap).for_each(|(mean, gap)| *mean += gain * gap);
        for (at, entry) in self.covariance.iter_mut().enumerate() {
            *entry += gain * (gap[at / size] * gap[at % size] - *entry);
        }
    }

    pub fn proposal(&self) -> Proposal {
        let (size, mean) = (self.mean.len(), DVector::from_column_slice(&self.mean));
        let root = DMatrix::from_column_slice(size, size, &self.covariance).cholesky();
        Proposal { mean, root: root.map_or_else(|| DMatrix::identity(size, size), |factor| factor.l()) }
    }
}

impl Proposal {
    pub fn draw(&self, rng: &mut Rng) -> Vec<f64> {
        let white = DVector::from_vec(normals(self.mean.len(), rng));
        (&self.mean + &self.root * white * inverse_gamma(0.5 * FREEDOM, 0.5 * FREEDOM, rng).sqrt())
            .as_slice()
            .to_vec()
    }

    /// The log of the prior over this density.
    pub fn log_weight(&self, logits: &[f64]) -> f64 {
        let (size, mut white) = (logits.len() as f64, DVector::from_column_slice(logits) - &self.mean);
        self.root.solve_lower_triangular_mut(&mut white);
        let peak =
            ln_gamma(0.5 * (FREEDOM + size)) - ln_gamma(0.5 * FREEDOM) - 0.5 * size * (FREEDOM * PI).ln();
        log_prior(logits) - peak
            + self.root.diagonal().product().ln()
            + 0.5 * (FREEDOM + size) * (white.norm_squared() / FREEDOM).ln_1p()
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Part {
    pub logits: Vec<f64>,
    pub likelihood: Quadratic,
    pub moments: Moments,
    walk: Walk,
}

/// Targets the posterior of the mean and of each segment's parameters, in logits (Risser et al. 2019).
///
/// A sweep gives each segment a random-walk step, accepted with the ratio of prior times likelihood, and an
/// independent proposal, accepted with that of its importance weight. Then it draws the mean.
#[derive(Clone, Serialize, Deserialize)]
pub struct Walker {
    pub parts: Vec<Part>,
    pub mean: f64,
    pub sweeps: usize,
}

impl Walker {
    pub fn start(segments: &[Segment], rng: &mut Rng) -> Option<Self> {
        let mut part = |segment: &Segment| {
            let size = segment.bounds.len();
            let logit = |at: usize| match at {
                NUGGET | VARIANCE => (0.5 / segment.bounds[at][1]).ln().min(0.0),
                _ => -1.5,
            };
            let logits: Vec<f64> = (0..size).map(|at| logit(at) + normal(rng)).collect();
            let covariance = DMatrix::identity(size, size).as_slice().to_vec();
            let moments = Moments { mean: logits.clone(), covariance, count: 0.0 };
            Some(Part {
                likelihood: segment.likelihood(&logits)?,
                logits,
                moments,
                walk: Walk::new(size, 0.5),
            })
        };
        Some(Self { parts: segments.iter().map(&mut part).collect::<Option<_>>()?, mean: 0.0, sweeps: 0 })
    }

    pub fn sweep(&mut self, segments: &[Segment], tally: &mut Tally, rng: &mut Rng) {
        let mean = self.mean;
        for (part, segment) in self.parts.iter_mut().zip(segments) {
            let before = part.likelihood.at(mean) + log_prior(&part.logits);
            let score = |logits: Vec<f64>| {
                let likelihood = segment.likelihood(&logits)?;
                Some((likelihood.at(mean) + log_prior(&logits) - before, (logits, likelihood)))
            };
            let accepted = part.walk.step(&part.logits, score, rng);
            tally.record(transition("walk", part.take(accepted)));

            let proposal = part.moments.proposal();
            let (logits, before) =
                (proposal.draw(rng), part.likelihood.at(mean) + proposal.log_weight(&part.logits));
            let accepted = segment.likelihood(&logits).filter(|likelihood| {
                random::accept(likelihood.at(mean) + proposal.log_weight(&logits) - before, rng)
            });
            tally.record(transition("independent", part.take(Some(logits).zip(accepted))));
            if !part.walk.is_frozen {
                part.moments.add(&part.logits);
            }
        }
        let [centre, sd] = self.mean_posterior();
        (self.mean, self.sweeps) = (centre + sd * normal(rng), self.sweeps + 1);
    }

    /// The centre and standard deviation of the mean, given the other parameters.
    pub fn mean_posterior(&self) -> [f64; 2] {
        let precision = SPREAD.recip() + self.parts.iter().map(|part| part.likelihood.curvature).sum::<f64>();
        [
            self.parts.iter().map(|part| part.likelihood.slope).sum::<f64>() / precision,
            precision.sqrt().recip(),
        ]
    }

    pub fn log_likelihood(&self) -> f64 {
        self.parts.iter().map(|part| part.likelihood.at(self.mean)).sum()
    }

    pub fn freeze(&mut self) {
        self.parts.iter_mut().for_each(|part| part.walk.is_frozen = true);
    }
}

impl Part {
    fn take(&mut self, accepted: Option<(Vec<f64>, Quadratic)>) -> bool {
        accepted.map(|kept| (self.logits, self.likelihood) = kept).is_some()
    }
}
