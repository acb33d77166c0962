//! A new time in a leaf whose log hazard is a Gaussian process.

use std::iter::repeat_with;

use treemc_core::math::ln_sum_exp;
use treemc_core::{Predictive, Rng, random};

use super::laplace::Posterior;
use crate::draw;

/// Antithetic pairs of hazard paths, the same for every leaf, that survival is averaged over.
const PAIRS: usize = 128;
/// Per bin. Keeps rounding from making a hazard zero or negative.
const LEAST_HAZARD: f64 = 1e-14;

/// Survival is the posterior mean at the bins' edges and log-linear between them. The last bin has no end.
pub struct PiecewiseHazard {
    posterior: Posterior,
    longest: f64,
    /// At the start of each bin, in units of bins: the cumulative hazard, and the hazard.
    pieces: Vec<(f64, f64)>,
}

impl PiecewiseHazard {
    pub fn new(posterior: Posterior, longest: f64) -> Self {
        let (bins, rng) = (posterior.centre.len(), &mut random::stream(0, "hazard paths", &[]));
        let deviations: Vec<_> = repeat_with(|| deviation(&posterior, rng)).take(PAIRS).collect();
        let (mut log_survivals, mut cumulative) = ([0.0; 2 * PAIRS], 0.0);
        let piece = |(bin, centre): (usize, &f64)| {
            let central = centre.exp() / bins as f64;
            for (pair, deviation) in log_survivals.chunks_mut(2).zip(&deviations) {
                let factor = deviation[bin].exp();
                pair[0] -= central * factor;
                pair[1] -= central / factor;
            }
            let hazard =
                ((2.0 * PAIRS as f64).ln() - ln_sum_exp(&log_survivals) - cumulative).max(LEAST_HAZARD);
            let start = cumulative;
            cumulative += hazard;
            (start, hazard)
        };
        let pieces = posterior.centre.iter().enumerate().map(piece).collect();
        Self { posterior, longest, pieces }
    }

    fn bin_width(&self) -> f64 {
        self.longest / self.pieces.len() as f64
    }

    /// The bin of a time, and how many widths into it the time lies.
    fn locate(&self, time: f64) -> (usize, f64) {
        // Rounding must not carry a time on an edge into the next bin.
        const EDGE: f64 = 1e-11;
        let position = time.max(0.0) / self.bin_width();
        let bin = ((position - EDGE).ceil() as usize).clamp(1, self.pieces.len()) - 1;
        (bin, position - bin as f64)
    }

    /// The integrals of `S(t)` and `2 t S(t)`, in units of bins.
    fn moments(&self) -> (f64, f64) {
        let (mut first, mut second) = (0.0, 0.0);
        for (bin, &(cumulative, hazard)) in self.pieces.iter().enumerate() {
            let (area, lever) = if bin + 1 == self.pieces.len() {
                (hazard.recip(), hazard.powi(-2))
            } else {
                let area = -(-hazard).exp_m1() / hazard;
                (area, if hazard < 1e-5 { 0.5 - hazard / 3.0 } else { (area - (-hazard).exp()) / hazard })
            };
            first += (-cumulative).exp() * area;
            second += 2.0 * (-cumulative).exp() * (bin as f64 * area + lever);
        }
        (first, second)
    }
}

/// A draw of the log hazards less their centre, made from the last bin back.
fn deviation(posterior: &Posterior, rng: &mut Rng) -> Vec<f64> {
    let (mut path, mut next) = (posterior.variances.clone(), 0.0);
    for entry in path.iter_mut().rev() {
        next = posterior.coupling * *entry * next + entry.sqrt() * draw::normal(rng);
        *entry = next;
    }
    path
}

impl Predictive for PiecewiseHazard {
    fn mean(&self) -> f64 {
        self.moments().0 * self.bin_width()
    }

    fn variance(&self) -> f64 {
        let (first, second) = self.moments();
        (second - first * first).max(0.0) * self.bin_width().powi(2)
    }

    fn log_density(&self, y: f64) -> f64 {
        if y < 0.0 {
            return f64::NEG_INFINITY;
        }
        (self.pieces[self.locate(y).0].1 / self.bin_width()).ln() + self.log_survival(y)
    }

    fn cdf(&self, y: f64) -> f64 {
        -self.log_survival(y).exp_m1()
    }

    fn is_time(&self) -> bool {
        true
    }

    fn log_survival(&self, y: f64) -> f64 {
        let (bin, inside) = self.locate(y);
        let (cumulative, hazard) = self.pieces[bin];
        -(cumulative + hazard * inside)
    }

    fn draw_curves(&self, times: &[f64], rng: &mut Rng) -> Option<Vec<(f64, f64)>> {
        let mut cumulative = 0.0;
        let piece = |(deviation, centre): (f64, &f64)| {
            let (start, hazard) = (cumulative, (centre + deviation).exp() / self.pieces.len() as f64);
            cumulative += hazard;
            (start, hazard)
        };
        let pieces: Vec<_> =
            deviation(&self.posterior, rng).into_iter().zip(&self.posterior.centre).map(piece).collect();
        let at = |&time: &f64| {
            let (bin, inside) = self.locate(time);
            let (cumulative, hazard) = pieces[bin];
            ((-cumulative - hazard * inside).exp(), hazard / self.bin_width())
        };
        Some(times.iter().map(at).collect())
    }
}
