//! A piecewise-constant hazard in each leaf, whose log is a Gaussian process (Payne, Guha and Mallick 2024).
//!
//! Time is divided by the longest training time, and cut into equal bins.

mod laplace;
mod predictive;

use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use treemc_core::plugin::{ModelPlugin, ResponseKind};
use treemc_core::{Additive, Dataset, Error, Leaf, LeafModel, Predictive, Result, papers};

use crate::memo::Memo;
use crate::times::Times;
use laplace::{Binned, Covariance};
use predictive::PiecewiseHazard;

/// The cheap score skips the search over covariances, and takes this one.
const SCREENING: Covariance = Covariance { tau: 2.0, length: 1.0 };
/// A predictive distribution is about this many times the size of a score.
const PREDICTIVE_SIZE: usize = 100;

/// Times that may be censored, with a Gaussian process for each leaf's log hazard (Payne, Guha and Mallick 2024). Approximate (Laplace).
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct SurvivalGpOptions {
    /// The number of equal bins, up to the longest time, in which the hazard is constant.
    pub bins: usize,
    /// The prior standard deviation of the log hazard; give it with length (default: optimised in each leaf).
    pub tau: Option<f64>,
    /// Its correlation length as a share of the longest time; give it with tau (default: optimised in each leaf).
    pub length: Option<f64>,
    /// The most leaf scores to remember. It changes the speed, never a draw.
    pub memo: usize,
}

impl Default for SurvivalGpOptions {
    fn default() -> Self {
        Self { bins: 100, tau: None, length: None, memo: 500_000 }
    }
}

impl ModelPlugin for SurvivalGpOptions {
    const KIND: &'static str = "survival-gp";
    const PAPERS: &'static [&'static str] = &[papers::PAYNE_2024];
    const RESPONSE: ResponseKind = ResponseKind::Times;

    fn build(&mut self, data: &Dataset) -> Result<Arc<dyn LeafModel>> {
        let (Times { values, events }, bins) = (Times::positive(data)?, self.bins);
        Error::unless((1..=10_000).contains(&bins), "bins", "from 1 to 10000")?;
        for (key, value, other) in [("tau", self.tau, self.length), ("length", self.length, self.tau)] {
            Error::unless(
                value.is_none_or(|value| (1e-4..=100.0).contains(&value)),
                key,
                "from 0.0001 to 100",
            )?;
            Error::unless(
                value.is_none() || other.is_some(),
                key,
                "left out unless both `tau` and `length` are given",
            )?;
        }
        let longest = values.iter().copied().fold(0.0, f64::max);
        // Exposures are multiples of a power of two, so their sums are exact in any order. A leaf then has
        // one key in the memo, and its score cannot depend on which chain came to it first.
        let ticks = 2f64.powi((52 - data.rows().max(1).ilog2() as i32).min(36));
        let place = |(time, event): (f64, bool)| {
            let position = (time / longest * bins as f64 * ticks).round().max(1.0) / ticks;
            let bin = position.ceil() - 1.0;
            Row { bin: bin as usize, exposure: position - bin, event }
        };
        Ok(Arc::new(SurvivalGp {
            rows: values.into_iter().zip(events).map(place).collect(),
            bins,
            longest,
            fixed: self.tau.zip(self.length).map(|(tau, length)| Covariance { tau, length }),
            fits: Memo::new(self.memo),
            cheap_scores: Memo::new(self.memo),
            predictives: Memo::new(self.memo / PREDICTIVE_SIZE),
        }))
    }
}

struct Row {
    /// The bin in which it ends; a time on an edge belongs to the bin on its left.
    bin: usize,
    /// The share of that bin which it lives through.
    exposure: f64,
    event: bool,
}

/// A summary is the events in each bin, then the exposure in each, in units of a bin's width.
struct SurvivalGp {
    rows: Vec<Row>,
    bins: usize,
    longest: f64,
    fixed: Option<Covariance>,
    fits: Memo<(Covariance, f64)>,
    cheap_scores: Memo<f64>,
    predictives: Memo<Arc<dyn Predictive>>,
}

impl SurvivalGp {
    /// The leaf's covariance, and its log marginal likelihood in the data's units.
    fn fit(&self, summary: &[f64]) -> (Covariance, f64) {
        self.fits.get(summary, || {
            let covariance = self.fixed.unwrap_or_else(|| Binned::exposed(summary).best_covariance());
            (covariance, self.log_marginal(summary, covariance))
        })
    }

    fn log_marginal(&self, summary: &[f64], covariance: Covariance) -> f64 {
        let (binned, events) = (Binned::exposed(summary), summary[..self.bins].iter().sum::<f64>());
        binned.approximate(covariance, binned.flat_start()).log_marginal - events * self.longest.ln()
    }
}

impl LeafModel for SurvivalGp {
    fn summarise(&self, rows: &[u32], _parameters: &[f64], summary: &mut Vec<f64>) {
        summary.resize(self.width(), 0.0);
        let (events, exposures) = summary.split_at_mut(self.bins);
        let mut ending = vec![0.0; self.bins];
        for row in rows.iter().map(|&row| &self.rows[row as usize]) {
            events[row.bin] += f64::from(row.event);
            exposures[row.bin] += row.exposure;
            ending[row.bin] += 1.0;
        }
        let mut outliving = 0.0;
        for (exposure, ending) in exposures.iter_mut().zip(ending).rev() {
            *exposure += outliving;
            outliving += ending;
        }
    }

    fn score(&self, leaf: Leaf) -> f64 {
        self.fit(leaf.summary).1
    }

    fn predict(&self, leaf: Leaf, _data: &Dataset, rows: &[u32]) -> Vec<Arc<dyn Predictive>> {
        let law = self.predictives.get(leaf.summary, || {
            let binned = Binned::whole(leaf.summary);
            let mut posterior = binned.approximate(self.fit(leaf.summary).0, binned.flat_start());
            binned.recentre(&mut posterior);
            Arc::new(PiecewiseHazard::new(posterior, self.longest))
        });
        vec![law; rows.len()]
    }

    fn is_exact(&self) -> bool {
        false
    }

    fn cheap_score(&self, rows: &[u32], parameters: &[f64], _shared: &[f64]) -> Option<f64> {
        self.fixed.is_none().then(|| {
            let mut summary = Vec::new();
            self.summarise(rows, parameters, &mut summary);
            self.cheap_scores.get(&summary, || self.log_marginal(&summary, SCREENING))
        })
    }

    fn additive(&self) -> Option<&dyn Additive> {
        Some(self)
    }
}

impl Additive for SurvivalGp {
    fn width(&self) -> usize {
        2 * self.bins
    }

    fn add_row(&self, row: u32, summary: &mut [f64]) {
        let (row, (events, exposures)) = (&self.rows[row as usize], summary.split_at_mut(self.bins));
        events[row.bin] += f64::from(row.event);
        exposures[row.bin] += row.exposure;
        exposures[..row.bin].iter_mut().for_each(|exposure| *exposure += 1.0);
    }
}
