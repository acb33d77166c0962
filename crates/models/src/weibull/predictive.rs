//! A new time in a Weibull leaf.

use treemc_core::math::{ln_add_exp, ln_gamma, ln_sum_exp};
use treemc_core::{Predictive, Rng};

use crate::draw;

const NODES: usize = 9;
/// In standard deviations.
const SPACING: f64 = 0.75;

/// Survival `exp(-b (t / pivot)^a)`, with `ln a` normal and `b` Gamma. The pivot is the time about which
/// the two are independent to first order. `b` is integrated out exactly, and `ln a` on a grid.
pub struct WeibullPosterior {
    log_power: f64,
    log_power_sd: f64,
    shape: f64,
    log_rate: f64,
    log_pivot: f64,
    /// Each node's log weight and power.
    nodes: [(f64, f64); NODES],
}

impl WeibullPosterior {
    pub fn new(log_power: f64, log_power_sd: f64, shape: f64, log_rate: f64, log_pivot: f64) -> Self {
        let grid: [f64; NODES] = std::array::from_fn(|node| (node as f64 - (NODES / 2) as f64) * SPACING);
        let log_total = ln_sum_exp(&grid.map(|z| -0.5 * z * z));
        let nodes = grid.map(|z| (-0.5 * z * z - log_total, (log_power + log_power_sd * z).exp()));
        Self { log_power, log_power_sd, shape, log_rate, log_pivot, nodes }
    }

    /// `ln((t / pivot)^a / rate)`.
    fn log_odds(&self, power: f64, log_time: f64) -> f64 {
        power * (log_time - self.log_pivot) - self.log_rate
    }

    fn moment(&self, order: f64) -> f64 {
        let given = |(log_weight, power): (f64, f64)| {
            let ratio = order / power;
            if ratio >= self.shape {
                return f64::INFINITY;
            }
            let log_gammas = ln_gamma(1.0 + ratio) + ln_gamma(self.shape - ratio) - ln_gamma(self.shape);
            (log_weight + order * self.log_pivot + ratio * self.log_rate + log_gammas).exp()
        };
        self.nodes.map(given).iter().sum()
    }
}

impl Predictive for WeibullPosterior {
    fn mean(&self) -> f64 {
        self.moment(1.0)
    }

    fn variance(&self) -> f64 {
        let second = self.moment(2.0);
        if second.is_finite() { (second - self.mean().powi(2)).max(0.0) } else { second }
    }

    fn log_density(&self, y: f64) -> f64 {
        if y <= 0.0 {
            return f64::NEG_INFINITY;
        }
        let log_time = y.ln();
        let given = |(log_weight, power): (f64, f64)| {
            let log_odds = self.log_odds(power, log_time);
            log_weight + (self.shape * power).ln() + log_odds - (self.shape + 1.0) * ln_add_exp(0.0, log_odds)
        };
        ln_sum_exp(&self.nodes.map(given)) - log_time
    }

    fn cdf(&self, y: f64) -> f64 {
        -self.log_survival(y).exp_m1()
    }

    fn is_time(&self) -> bool {
        true
    }

    fn log_survival(&self, y: f64) -> f64 {
        if y <= 0.0 {
            return 0.0;
        }
        let log_time = y.ln();
        let given =
            |(log_weight, power)| log_weight - self.shape * ln_add_exp(0.0, self.log_odds(power, log_time));
        ln_sum_exp(&self.nodes.map(given)).min(0.0)
    }

    fn draw_curves(&self, times: &[f64], rng: &mut Rng) -> Option<Vec<(f64, f64)>> {
        let power = (self.log_power + self.log_power_sd * draw::normal(rng)).exp();
        let level = draw::gamma(self.shape, 1.0, rng);
        let at = |&time: &f64| {
            let cumulative = level * self.log_odds(power, time.ln()).exp();
            ((-cumulative).exp(), power * cumulative / time)
        };
        Some(times.iter().map(at).collect())
    }
}
