//! Predictive distributions.

use std::f64::consts::{PI, SQRT_2, TAU};
use std::sync::Arc;

use statrs::function::beta::checked_beta_reg;
use statrs::function::erf::erfc;
use treemc_core::math::ln_gamma;
use treemc_core::{Predictive, Signal};

use crate::draw;

/// One distribution for every row of a leaf.
pub(crate) fn for_all(distribution: impl Predictive + 'static, rows: &[u32]) -> Vec<Arc<dyn Predictive>> {
    let shared: Arc<dyn Predictive> = Arc::new(distribution);
    vec![shared; rows.len()]
}

/// The probability of each class.
pub struct Classes(pub Vec<f64>);

impl Classes {
    fn expect(&self, function: impl Fn(f64) -> f64) -> f64 {
        self.0.iter().enumerate().map(|(class, probability)| probability * function(class as f64)).sum()
    }
}

impl Predictive for Classes {
    fn mean(&self) -> f64 {
        self.expect(|class| class)
    }

    fn variance(&self) -> f64 {
        let mean = self.mean();
        self.expect(|class| (class - mean).powi(2))
    }

    fn log_density(&self, y: f64) -> f64 {
        self.0.get(y as usize).filter(|_| y >= 0.0 && y.fract() == 0.0).map_or(f64::NEG_INFINITY, |p| p.ln())
    }

    fn cdf(&self, y: f64) -> f64 {
        self.expect(|class| f64::from(class <= y))
    }

    fn is_discrete(&self) -> bool {
        true
    }
}

/// The normal distribution.
pub struct Normal {
    /// Its mean.
    pub mean: f64,
    /// Its standard deviation.
    pub sd: f64,
}

impl Predictive for Normal {
    fn mean(&self) -> f64 {
        self.mean
    }

    fn variance(&self) -> f64 {
        self.sd * self.sd
    }

    fn log_density(&self, y: f64) -> f64 {
        -0.5 * (((y - self.mean) / self.sd).powi(2) + TAU.ln()) - self.sd.ln()
    }

    fn cdf(&self, y: f64) -> f64 {
        0.5 * erfc((self.mean - y) / (self.sd * SQRT_2))
    }
}

/// Student's t distribution.
pub struct StudentT {
    location: f64,
    scale: f64,
    freedom: f64,
    log_peak: f64,
}

impl StudentT {
    /// The distribution with this centre, scale and degrees of freedom.
    pub fn new(location: f64, scale: f64, freedom: f64) -> Self {
        let log_peak = ln_gamma((freedom + 1.0) / 2.0)
            - ln_gamma(freedom / 2.0)
            - 0.5 * (freedom * PI).ln()
            - scale.ln();
        Self { location, scale, freedom, log_peak }
    }
}

impl Predictive for StudentT {
    fn mean(&self) -> f64 {
        self.location
    }

    fn variance(&self) -> f64 {
        if self.freedom > 2.0 {
            self.scale.powi(2) * self.freedom / (self.freedom - 2.0)
        } else {
            f64::INFINITY
        }
    }

    fn log_density(&self, y: f64) -> f64 {
        let t = (y - self.location) / self.scale;
        self.log_peak - (self.freedom + 1.0) / 2.0 * (t * t / self.freedom).ln_1p()
    }

    fn cdf(&self, y: f64) -> f64 {
        let t = (y - self.location) / self.scale;
        let tail = if self.freedom >= 20.0 && t.abs() < 1e3 {
            // Hill's (1970) normalising series. It is good to 1e-10 here and ten times as fast as the
            // incomplete beta function, which dominates the cost of a predictive interval.
            let a = self.freedom - 0.5;
            let (b, w) = (48.0 * a * a, a * (t * t / self.freedom).ln_1p());
            let correction = (((-0.4 * w - 3.3) * w - 24.0) * w - 85.5) / (0.8 * w * w + 100.0 + b);
            0.5 * erfc(((correction + w + 3.0) / b + 1.0) * w.sqrt() / SQRT_2)
        } else {
            0.5 * checked_beta_reg(self.freedom / 2.0, 0.5, self.freedom / (self.freedom + t * t))
                .unwrap_or(f64::NAN)
        };
        if t < 0.0 { tail } else { 1.0 - tail }
    }
}

/// A continuous distribution, with what is known of its mean.
pub struct Noisy<P>(pub P, pub Signal);

impl<P: Predictive> Predictive for Noisy<P> {
    fn mean(&self) -> f64 {
        self.0.mean()
    }

    fn variance(&self) -> f64 {
        self.0.variance()
    }

    fn log_density(&self, y: f64) -> f64 {
        self.0.log_density(y)
    }

    fn cdf(&self, y: f64) -> f64 {
        self.0.cdf(y)
    }

    fn signal(&self) -> Option<Signal> {
        Some(self.1)
    }
}

/// A Poisson count whose mean is Gamma(`shape`, `rate`).
pub(crate) struct NegativeBinomial {
    pub shape: f64,
    pub rate: f64,
}

impl Predictive for NegativeBinomial {
    fn mean(&self) -> f64 {
        self.shape / self.rate
    }

    fn variance(&self) -> f64 {
        self.mean() * (1.0 + self.rate.recip())
    }

    fn log_density(&self, y: f64) -> f64 {
        if y < 0.0 || y.fract() != 0.0 {
            return f64::NEG_INFINITY;
        }
        let ways = ln_gamma(self.shape + y) - ln_gamma(self.shape) - ln_gamma(y + 1.0);
        ways - self.shape * self.rate.recip().ln_1p() - y * self.rate.ln_1p()
    }

    fn cdf(&self, y: f64) -> f64 {
        if y < 0.0 {
            return 0.0;
        }
        // The continued fraction behind the incomplete beta function stops converging for large
        // counts, where the distribution is normal but for a little skewness.
        if self.shape.min(self.variance()) > 1e4 {
            let (sd, standard) = (self.variance().sqrt(), Normal { mean: 0.0, sd: 1.0 });
            let (z, skewness) = ((y.floor() + 0.5 - self.mean()) / sd, (1.0 + 2.0 / self.rate) / sd);
            return (standard.cdf(z) - standard.log_density(z).exp() * skewness * (z * z - 1.0) / 6.0)
                .clamp(0.0, 1.0);
        }
        checked_beta_reg(self.shape, y.floor() + 1.0, self.rate / (1.0 + self.rate)).unwrap_or(f64::NAN)
    }

    fn is_discrete(&self) -> bool {
        true
    }
}

/// An exponential time whose rate is Gamma(`shape`, `scale`).
pub(crate) struct Lomax {
    pub shape: f64,
    pub scale: f64,
}

impl Predictive for Lomax {
    fn mean(&self) -> f64 {
        if self.shape > 1.0 { self.scale / (self.shape - 1.0) } else { f64::INFINITY }
    }

    fn variance(&self) -> f64 {
        if self.shape > 2.0 { self.mean().powi(2) * self.shape / (self.shape - 2.0) } else { f64::INFINITY }
    }

    fn log_density(&self, y: f64) -> f64 {
        if y < 0.0 {
            return f64::NEG_INFINITY;
        }
        (self.shape / self.scale).ln() - (self.shape + 1.0) * (y / self.scale).ln_1p()
    }

    fn cdf(&self, y: f64) -> f64 {
        -self.log_survival(y).exp_m1()
    }

    fn is_time(&self) -> bool {
        true
    }

    fn log_survival(&self, y: f64) -> f64 {
        -self.shape * (y.max(0.0) / self.scale).ln_1p()
    }

    fn draw_curves(&self, times: &[f64], rng: &mut treemc_core::Rng) -> Option<Vec<(f64, f64)>> {
        let hazard = draw::gamma(self.shape, self.scale, rng);
        Some(times.iter().map(|time| ((-hazard * time).exp(), hazard)).collect())
    }
}

/// The distribution of each of several responses, of which there is at least one.
pub struct Responses(pub Vec<Arc<dyn Predictive>>);

impl Predictive for Responses {
    fn mean(&self) -> f64 {
        self.0[0].mean()
    }

    fn variance(&self) -> f64 {
        self.0[0].variance()
    }

    fn log_density(&self, y: f64) -> f64 {
        self.0[0].log_density(y)
    }

    fn cdf(&self, y: f64) -> f64 {
        self.0[0].cdf(y)
    }

    fn further_responses(&self) -> &[Arc<dyn Predictive>] {
        &self.0[1..]
    }
}

#[cfg(test)]
mod tests {
    use statrs::distribution::{ContinuousCDF, StudentsT};

    use super::*;

    #[test]
    fn the_series_for_the_t_distribution_matches_the_incomplete_beta_function() {
        for freedom in [20.0, 20.5, 33.0, 150.0, 4000.0] {
            let (ours, theirs) =
                (StudentT::new(0.0, 1.0, freedom), StudentsT::new(0.0, 1.0, freedom).unwrap());
            for t in (-400..=400).map(|step| f64::from(step) / 10.0).chain([-999.0, 999.0, 1e200]) {
                assert!((ours.cdf(t) - theirs.cdf(t)).abs() < 1e-10, "t = {t}, {freedom} degrees");
            }
        }
    }

    #[test]
    fn the_negative_binomial_cdf_sums_its_probabilities_for_small_and_large_counts() {
        for (shape, rate) in
            [(2.5, 0.7), (9000.0, 1.0), (11000.0, 1.0), (1e7, 1e4), (1e7, 100.0), (50.0, 0.001)]
        {
            let (law, mut sum) = (NegativeBinomial { shape, rate }, 0.0);
            for y in (0..(law.mean() + 4.0 * law.variance().sqrt()) as u32).map(f64::from) {
                sum += law.log_density(y).exp();
                assert!((law.cdf(y) - sum).abs() < 2e-5, "Gamma({shape}, {rate}) at {y}");
            }
        }
    }
}
