//! Estimates of a partition's log evidence.

use std::f64::consts::TAU;

use treemc_core::math::ln_sum_exp;
use treemc_core::{Rng, Tally};

use super::SPREAD;
use super::segment::Segment;
use super::walker::Walker;

/// The quadrature over the mean has this many steps to each side.
const STEPS: i32 = 48;
const STEP: f64 = 0.125;

/// Given the mean, the segments are independent and have few parameters each. So each one's are integrated by
/// importance sampling from the walker's proposal, at every point of a quadrature over the mean.
pub fn importance(walker: &Walker, segments: &[Segment], draws: usize, rng: &mut Rng) -> f64 {
    let [centre, sd] = walker.mean_posterior();
    // The points spread out far from the centre, since the mean's tails are heavy.
    let point = |step: i32| {
        let place = STEP * f64::from(step);
        let mean = centre + sd * place.sinh();
        (mean, (STEP * sd * place.cosh()).ln() - 0.5 * (mean * mean / SPREAD + (TAU * SPREAD).ln()))
    };
    let (means, mut terms): (Vec<f64>, Vec<f64>) = (-STEPS..=STEPS).map(point).unzip();
    for (part, segment) in walker.parts.iter().zip(segments) {
        let proposal = part.moments.proposal();
        let weighted = |_| {
            let logits = proposal.draw(rng);
            Some((proposal.log_weight(&logits), segment.likelihood(&logits)?))
        };
        let sample: Vec<_> = (0..draws).filter_map(weighted).collect();
        for (term, &mean) in terms.iter_mut().zip(&means) {
            let logs: Vec<f64> =
                sample.iter().map(|(weight, likelihood)| weight + likelihood.at(mean)).collect();
            *term += ln_sum_exp(&logs) - (draws as f64).ln();
        }
    }
    ln_sum_exp(&terms)
}

/// The harmonic mean of the likelihood over further sweeps (Risser et al. 2019, equation B.2).
pub fn harmonic_mean(walker: &mut Walker, segments: &[Segment], draws: usize, rng: &mut Rng) -> f64 {
    let inverse = |_| {
        walker.sweep(segments, &mut Tally::default(), rng);
        -walker.log_likelihood()
    };
    (draws as f64).ln() - ln_sum_exp(&(0..draws).map(inverse).collect::<Vec<_>>())
}
