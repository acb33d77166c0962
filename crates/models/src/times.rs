//! A response of times that may be right-censored.

use treemc_core::{Dataset, Result};

use crate::response;

#[derive(Clone)]
pub struct Times {
    pub values: Vec<f64>,
    /// False for a censored row.
    pub events: Vec<bool>,
}

impl Times {
    pub fn allowing_zero(data: &Dataset) -> Result<Self> {
        Self::of(data, "times (numbers from 0 up)", |time| time >= 0.0)
    }

    pub fn positive(data: &Dataset) -> Result<Self> {
        Self::of(data, "times above 0", |time| time > 0.0)
    }

    fn of(data: &Dataset, wanted: &str, fits: impl Fn(f64) -> bool) -> Result<Self> {
        let values = response::numbers(data, wanted, fits)?.to_vec();
        Ok(Self { values, events: (0..data.rows()).map(|row| data.is_event(row)).collect() })
    }

    /// The reciprocal of the overall hazard, or 1 if no time passes.
    pub fn time_per_event(&self) -> f64 {
        let total: f64 = self.values.iter().sum();
        let events = self.events.iter().filter(|&&event| event).count();
        if total > 0.0 { total / events.max(1) as f64 } else { 1.0 }
    }

    /// New event times, followed up to where each censored row was and to the end in the others.
    /// Limits fixed in advance say nothing about the new times, as the likelihood assumes.
    pub fn censor(&self, drawn: Vec<f64>) -> Self {
        let observe = |(row, time): (usize, f64)| {
            if self.events[row] || time <= self.values[row] {
                (time, true)
            } else {
                (self.values[row], false)
            }
        };
        let (values, events) = drawn.into_iter().enumerate().map(observe).unzip();
        Self { values, events }
    }
}
