//! Random draws that several methods need.

use rand::Rng as _;
use rand_distr::{Exp1, Gamma, StandardNormal};
use treemc_core::math::{ln_add_exp, ln_gamma, ln_sum_exp};
use treemc_core::{Rng, random};

/// A standard normal.
#[inline]
pub fn normal(rng: &mut Rng) -> f64 {
    rng.sample(StandardNormal)
}

/// Independent standard normals.
pub fn normals(count: usize, rng: &mut Rng) -> Vec<f64> {
    (0..count).map(|_| normal(rng)).collect()
}

/// A standard normal that is over `least` (Robert 1995).
pub fn normal_over(least: f64, rng: &mut Rng) -> f64 {
    let rate = 0.5 * (least + least.hypot(2.0));
    loop {
        if least < 0.25 {
            let draw = normal(rng);
            if draw > least {
                return draw;
            }
        } else {
            let draw = least + rng.sample::<f64, _>(Exp1) / rate;
            if 2.0 * rng.sample::<f64, _>(Exp1) >= (draw - rate).powi(2) {
                return draw;
            }
        }
    }
}

/// The log of a gamma variable of rate 1, which under a small `shape` is less than a float can hold.
pub fn log_gamma(shape: f64, rng: &mut Rng) -> f64 {
    let larger = Gamma::new(shape + 1.0, 1.0).expect("a shape is positive");
    rng.sample(larger).ln() - rng.sample::<f64, _>(Exp1) / shape
}

/// An inverse gamma variable, kept within what later arithmetic can bear.
pub fn inverse_gamma(shape: f64, scale: f64, rng: &mut Rng) -> f64 {
    (scale * (-log_gamma(shape, rng)).exp()).clamp(1e-100, 1e100)
}

/// The logs of a Dirichlet vector.
pub fn log_dirichlet(shapes: impl IntoIterator<Item = f64>, rng: &mut Rng) -> Vec<f64> {
    let mut logs: Vec<f64> = shapes.into_iter().map(|shape| log_gamma(shape, rng)).collect();
    let total = ln_sum_exp(&logs);
    logs.iter_mut().for_each(|log| *log -= total);
    logs
}

/// A slice update of `a`, given the `logs` of `p` weights from `Dirichlet(a/p, ..., a/p)`, where
/// `a / (a + p) ~ Beta(0.5, 1)`.
pub fn next_concentration(concentration: f64, logs: &[f64], rng: &mut Rng) -> f64 {
    let (count, total) = (logs.len() as f64, logs.iter().sum::<f64>());
    let log_density = |log: f64| {
        let (a, prior) = (log.exp(), 0.5 * log - 1.5 * ln_add_exp(log, count.ln()));
        prior + ln_gamma(a) - count * ln_gamma(a / count) + a / count * total
    };
    random::slice(concentration.ln(), 1.0, log_density, rng).exp()
}
