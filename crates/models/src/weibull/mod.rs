//! Times with survival `exp(-b u^a)`, where `u` is time in units of `time_scale` (Rigat 2007, section 5.1).
//!
//! `b ~ Gamma(shape, rate)` is integrated out exactly, and `η = ln a` by Laplace's method. For `d` events
//! whose `ln u` sum to `S`, the log integrand is a constant plus
//! `d η + (a - 1) S - (shape + d) ln(rate + Σ u^a) - η² / 2σ²`.

mod laplace;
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
use laplace::Integrand;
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

    fn min_leaf(&self) -> usize {
        if self.prior.rate > 0.0 { 0 } else { 2 }
    }

    fn is_proper(&self) -> bool {
        self.prior.shape > 0.0
    }

    fn is_exact(&self) -> bool {
        false
    }
}
