//! The mode of a leaf's integrand over `η`, and its curvature there.

use super::{Prior, Weibull};

/// The log integrand of one leaf, as a function of `η`.
pub struct Integrand<'a> {
    model: &'a Weibull,
    rows: &'a [u32],
    pub events: f64,
    event_log_times: f64,
    /// The largest `ln u`, which is taken out of every power. The prior's rate acts as a row at `u = 1`.
    peak: f64,
    pub is_integrable: bool,
}

/// The log integrand with its derivatives, and `ln(rate + Σ u^a)` with its derivative in `a`.
pub struct Expansion {
    pub value: f64,
    slope: f64,
    pub curvature: f64,
    pub log_total: f64,
    pub mean_log_time: f64,
}

impl<'a> Integrand<'a> {
    pub(super) fn new(model: &'a Weibull, rows: &'a [u32]) -> Self {
        let is_proper = model.prior.rate > 0.0;
        let (mut events, mut event_log_times, mut first_event) = (0.0, 0.0, f64::INFINITY);
        let mut peak = if is_proper { 0.0 } else { f64::NEG_INFINITY };
        for &row in rows {
            let log_time = model.log_times[row as usize];
            peak = peak.max(log_time);
            if model.events[row as usize] {
                events += 1.0;
                event_log_times += log_time;
                first_event = first_event.min(log_time);
            }
        }
        Self { model, rows, events, event_log_times, peak, is_integrable: is_proper || first_event < peak }
    }

    fn at(&self, log_power: f64) -> Expansion {
        let (Prior { shape, rate, precision, .. }, power) = (&self.model.prior, log_power.exp());
        let (mut total, mut first, mut second) = (0.0, 0.0, 0.0);
        let mut add = |log_time: f64, weight: f64| {
            let gap = log_time - self.peak;
            let term = weight * (power * gap).exp();
            total += term;
            first += term * gap;
            second += term * gap * gap;
        };
        self.rows.iter().for_each(|&row| add(self.model.log_times[row as usize], 1.0));
        if *rate > 0.0 {
            add(0.0, *rate);
        }
        let (mean, count) = (first / total, shape + self.events);
        let (log_total, mean_log_time) = (total.ln() + power * self.peak, mean + self.peak);
        let pull = power * (self.event_log_times - count * mean_log_time);
        Expansion {
            value: self.events * log_power + (power - 1.0) * self.event_log_times
                - count * log_total
                - 0.5 * precision * log_power * log_power,
            slope: self.events + pull - precision * log_power,
            curvature: pull - count * power * power * (second / total - mean * mean) - precision,
            log_total,
            mean_log_time,
        }
    }

    /// Newton's method from a fixed start, kept inside a bracket.
    pub fn mode(&self) -> (f64, Expansion) {
        // Only tied times drive the power this far.
        const FURTHEST: f64 = 20.0;
        const TOLERANCE: f64 = 1e-11;
        const MOST_STEPS: usize = 200;
        let (mut low, mut high, mut log_power) = (-FURTHEST, FURTHEST, 0.0);
        let mut here = self.at(log_power);
        for _ in 0..MOST_STEPS {
            *(if here.slope > 0.0 { &mut low } else { &mut high }) = log_power;
            let step = (here.slope / here.curvature.abs()).clamp(-1.0, 1.0);
            if step.abs() < TOLERANCE || high - low < TOLERANCE {
                break;
            }
            let newton = log_power + step;
            log_power = if newton > low && newton < high { newton } else { low.midpoint(high) };
            here = self.at(log_power);
        }
        (log_power, here)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::WeibullOptions;
    use crate::times::Times;

    fn model(improper: bool) -> Weibull {
        let values = vec![2.0, 3.0, 5.0, 7.0, 11.0, 13.0, 17.0, 19.0];
        let events = vec![true, true, false, true, true, false, true, true];
        WeibullOptions { improper, ..WeibullOptions::default() }.model(Times { values, events }).unwrap()
    }

    #[test]
    fn derivatives_match_finite_differences() {
        const STEP: f64 = 1e-5;
        for model in [model(false), model(true)] {
            let integrand = Integrand::new(&model, &[0, 1, 2, 3, 4, 5, 6, 7]);
            for log_power in [-2.0, 0.0, 0.5, 2.0] {
                let [below, here, above] = [-STEP, 0.0, STEP].map(|step| integrand.at(log_power + step));
                assert!(((above.value - below.value) / (2.0 * STEP) - here.slope).abs() < 1e-6);
                assert!(((above.slope - below.slope) / (2.0 * STEP) - here.curvature).abs() < 1e-6);
            }
        }
    }
}
