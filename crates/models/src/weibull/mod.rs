//! Times with survival `exp(-b u^a)`, where `u` is time in units of `time_scale` (Rigat 2007, section 5.1).
//!
//! `b ~ Gamma(shape, rate)` is integrated out exactly, and `η = ln a` by Laplace's method. For `d` events
//! whose `ln u` sum to `S`, the log integrand is a constant plus
//! `d η + (a - 1) S - (shape + d) ln(rate + Σ u^a) - η² / 2σ²`.

mod predictive;

use std::f64::consts::TAU;
use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use treemc_core::math::ln_gamma;
use treemc_core::plugin::{ModelPlugin, ResponseKind};
use treemc_core::{Dataset, Error, Leaf, LeafModel, Predictive, Result, papers};

use crate::distributions::for_all;
use crate::times::Times;
use predictive::WeibullPosterior;

/// Times that may be censored, with survival exp(-b (t / time_scale)^a) in each leaf. Approximate (Laplace).
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct WeibullOptions {
    /// The shape of the Gamma prior on b (default 1).
    pub shape: Option<f64>,
    /// The rate of that prior (default: its mean is 1).
    pub rate: Option<f64>,
    /// The time at which the cumulative hazard is b (default: the total time over the number of events).
    pub time_scale: Option<f64>,
    /// The standard deviation of the normal prior on ln a, whose mean is 0 (default 1).
    pub log_power_sd: Option<f64>,
    /// Whether to use the prior 1/(ab) of Rigat (2007) instead; a leaf then needs an event before its last time.
    pub improper: bool,
}

impl ModelPlugin for WeibullOptions {
    const KIND: &'static str = "weibull";
    const PAPERS: &'static [&'static str] = &[papers::RIGAT_2007];
    const RESPONSE: ResponseKind = ResponseKind::Times;

    fn build(&mut self, data: &Dataset) -> Result<Arc<dyn LeafModel>> {
        Ok(Arc::new(self.model(Times::positive(data)?)?))
    }
}

impl WeibullOptions {
    fn model(&mut self, times: Times) -> Result<Weibull> {
        let (prior, time_scale) = if self.improper {
            let given = [
                ("shape", self.shape),
                ("rate", self.rate),
                ("time_scale", self.time_scale),
                ("log_power_sd", self.log_power_sd),
            ];
            for (key, value) in given {
                Error::unless(value.is_none(), key, "left out when `improper` is true")?;
            }
            let last = times.values.iter().copied().fold(0.0, f64::max);
            let is_finite =
                times.values.iter().zip(&times.events).any(|(&time, &event)| event && time < last);
            Error::unless(is_finite, "improper", "false unless some event comes before the last time")?;
            (Prior::default(), times.time_per_event())
        } else {
            let shape = Error::positive("shape", *self.shape.get_or_insert(1.0))?;
            let rate = Error::positive("rate", *self.rate.get_or_insert(shape))?;
            let sd = *self.log_power_sd.get_or_insert(1.0);
            Error::unless((1e-6..=10.0).contains(&sd), "log_power_sd", "from 1e-6 to 10")?;
            let constant = shape * rate.ln() - ln_gamma(shape) - sd.ln() - 0.5 * TAU.ln();
            let time_scale = *self.time_scale.get_or_insert(times.time_per_event());
            (
                Prior { shape, rate, precision: sd.powi(-2), constant },
                Error::positive("time_scale", time_scale)?,
            )
        };
        let log_unit = time_scale.ln();
        let log_times = times.values.iter().map(|time| time.ln() - log_unit).collect();
        Ok(Weibull { log_times, events: times.events, log_unit, prior })
    }
}

/// All zeros is the improper prior.
#[derive(Default)]
struct Prior {
    shape: f64,
    rate: f64,
    /// Of `η`.
    precision: f64,
    constant: f64,
}

/// A summary is `[score, events, η, sd of η, ln(rate + Σ u^a), its derivative in a]`, at the mode.
struct Weibull {
    log_times: Vec<f64>,
    events: Vec<bool>,
    log_unit: f64,
    prior: Prior,
}

/// The log integrand of one leaf, as a function of `η`.
struct Integrand<'a> {
    model: &'a Weibull,
    rows: &'a [u32],
    events: f64,
    event_log_times: f64,
    /// The largest `ln u`, which is taken out of every power. The prior's rate acts as a row at `u = 1`.
    peak: f64,
    is_integrable: bool,
}

/// The log integrand with its derivatives, and `ln(rate + Σ u^a)` with its derivative in `a`.
struct Expansion {
    value: f64,
    slope: f64,
    curvature: f64,
    log_total: f64,
    mean_log_time: f64,
}

impl<'a> Integrand<'a> {
    fn new(model: &'a Weibull, rows: &'a [u32]) -> Self {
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
    fn mode(&self) -> (f64, Expansion) {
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

impl LeafModel for Weibull {
    fn summarise(&self, rows: &[u32], _parameters: &[f64], summary: &mut Vec<f64>) {
        let integrand = Integrand::new(self, rows);
        if !integrand.is_integrable {
            return summary.extend([
                if rows.is_empty() { 0.0 } else { f64::NEG_INFINITY },
                0.0,
                0.0,
                0.0,
                0.0,
                0.0,
            ]);
        }
        let ((log_power, mode), events) = (integrand.mode(), integrand.events);
        let sd = if mode.curvature < 0.0 { -mode.curvature } else { self.prior.precision }.sqrt().recip();
        let score =
            self.prior.constant + ln_gamma(self.prior.shape + events) + mode.value + 0.5 * TAU.ln() + sd.ln()
                - events * self.log_unit;
        let score = if score.is_finite() { score } else { f64::NEG_INFINITY };
        summary.extend([score, events, log_power, sd, mode.log_total, mode.mean_log_time]);
    }

    fn score(&self, leaf: Leaf) -> f64 {
        leaf.summary[0]
    }

    fn predict(&self, leaf: Leaf, _data: &Dataset, rows: &[u32]) -> Vec<Arc<dyn Predictive>> {
        let [_, events, log_power, sd, log_total, mean_log_time] =
            leaf.summary.try_into().unwrap_or([f64::NAN; 6]);
        let log_rate = log_total - log_power.exp() * mean_log_time;
        let shape = self.prior.shape + events;
        for_all(WeibullPosterior::new(log_power, sd, shape, log_rate, self.log_unit + mean_log_time), rows)
    }

    fn min_rows(&self) -> usize {
        if self.prior.rate > 0.0 { 0 } else { 2 }
    }

    fn is_proper(&self) -> bool {
        self.prior.shape > 0.0
    }

    fn is_exact(&self) -> bool {
        false
    }
}

#[cfg(test)]
mod tests {
    use super::*;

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
