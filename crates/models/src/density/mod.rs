//! A free-form density in each leaf: a logistic Gaussian process on a grid (Payne 2018, chapter 3).
//!
//! The leaf's counts in the bins are multinomial with log odds `f ~ N(0, K + 100 HH')`, `H = [z z²]`.
//! A leaf scores the Laplace approximation, summed over a table of magnitudes and lengths of `K` with
//! their half-Cauchy prior weights. So the score is approximate, but a function of the counts alone.

mod histogram;
mod laplace;

use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use treemc_core::math::{Tabulated, ln_gamma, ln_sum_exp};
use treemc_core::plugin::{ModelPlugin, ResponseKind};
use treemc_core::{Dataset, Error, Leaf, LeafModel, Predictive, Result, papers, random};

use crate::memo::Memo;
use crate::rows::min_leaf;
use crate::standardised::Standardised;
use histogram::{Grid, Histogram};
use laplace::{Basis, Mode};

/// The bins of the cheap score.
const COARSE_BINS: usize = 16;
/// The posterior draws of a leaf's density that its prediction averages.
const CURVES: usize = 40;

/// A smooth density of any shape in each leaf, scored by a Laplace approximation (Payne 2018).
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct DensityOptions {
    /// The bins over the response's range, widened to 3 standard deviations each side of its mean.
    pub bins: usize,
    /// The rising standard deviations of the log density's process that are summed over.
    pub magnitudes: Vec<f64>,
    /// Its rising length scales, where the grid has a standard deviation of 1.
    pub lengths: Vec<f64>,
    /// The fewest rows in a leaf (default 10).
    pub min_leaf: Option<usize>,
}

impl Default for DensityOptions {
    fn default() -> Self {
        Self { bins: 100, magnitudes: vec![1.0, 4.0], lengths: vec![0.2, 0.5, 1.5], min_leaf: None }
    }
}

impl ModelPlugin for DensityOptions {
    const KIND: &'static str = "density";
    const PAPERS: &'static [&'static str] = &[papers::PAYNE_2018];
    const RESPONSE: ResponseKind = ResponseKind::Numbers;

    fn build(&mut self, data: &Dataset) -> Result<Arc<dyn LeafModel>> {
        Error::unless((4..=1000).contains(&self.bins), "bins", "from 4 to 1000")?;
        let min_leaf = min_leaf(&mut self.min_leaf, 10, data)?;
        let (magnitudes, lengths) =
            (table("magnitudes", &self.magnitudes, 10.0_f64.sqrt())?, table("lengths", &self.lengths, 1.0)?);
        let y = Standardised::of(data)?;
        let (low, high) = y.values.iter().fold((-3.0, 3.0), |(low, high), &z| (z.min(low), z.max(high)));
        let (width, last) = ((high - low) / (self.bins - 1) as f64, (self.bins - 1) as f64);
        let spread = (last * (last + 2.0) / 12.0).sqrt();
        let points: Vec<f64> = (0..self.bins).map(|bin| (bin as f64 - last / 2.0) / spread).collect();
        Ok(Arc::new(Density {
            bin_of: y.values.iter().map(|z| ((z - low) / width).round() as u16).collect(),
            grid: Grid { start: y.centre + y.scale * (low - width / 2.0), width: y.scale * width },
            bases: lengths
                .into_iter()
                .map(|(length, log_weight)| (Basis::new(&points, length), log_weight))
                .collect(),
            bins: self.bins,
            magnitudes,
            min_leaf,
            ln_gamma_half: Tabulated::new(ln_gamma, 0.5, 1.0, data.rows()),
            scores: Memo::new(1 << 18),
            laws: Memo::new(1 << 11),
        }))
    }
}

/// Each value with the log of the half-Cauchy mass that is nearest to it on the log scale.
fn table(key: &str, values: &[f64], scale: f64) -> Result<Vec<(f64, f64)>> {
    let is_sound = (1..=50).contains(&values.len()) && values.is_sorted_by(|a, b| a < b);
    Error::unless(
        is_sound && values.iter().all(|value| (0.01..=100.0).contains(value)),
        key,
        "1 to 50 rising numbers from 0.01 to 100",
    )?;
    let below = |at: usize| match at {
        0 => 0.0,
        _ if at == values.len() => 1.0,
        _ => ((values[at - 1] * values[at]).sqrt() / scale).atan() * std::f64::consts::FRAC_2_PI,
    };
    Ok((0..values.len()).map(|at| (values[at], (below(at + 1) - below(at)).ln())).collect())
}

/// A summary is the count in each bin.
struct Density {
    bin_of: Vec<u16>,
    bins: usize,
    grid: Grid,
    /// For each length, with its log prior weight.
    bases: Vec<(Basis, f64)>,
    magnitudes: Vec<(f64, f64)>,
    min_leaf: usize,
    ln_gamma_half: Tabulated,
    scores: Memo<f64>,
    laws: Memo<Arc<Histogram>>,
}

impl Density {
    /// The mode under every entry of the table, each with its log prior weight times evidence.
    fn modes(&self, counts: &[f64]) -> (Vec<Mode<'_>>, Vec<f64>) {
        let (mut modes, mut logs) = (Vec::<Mode>::new(), Vec::new());
        for (basis, by_length) in &self.bases {
            let first = modes.len();
            for &(magnitude, by_magnitude) in &self.magnitudes {
                if let Some(mode) = basis.mode(counts, magnitude, modes[first..].last()) {
                    logs.push(by_length + by_magnitude + mode.log_evidence);
                    modes.push(mode);
                }
            }
        }
        (modes, logs)
    }

    fn law(&self, counts: &[f64]) -> Histogram {
        let ((modes, logs), rng) = (self.modes(counts), &mut random::stream(0, "density", &[]));
        let mut entries: Vec<usize> = (0..CURVES).filter_map(|_| random::pick_log(&logs, rng)).collect();
        entries.sort_unstable();
        let draws =
            entries.chunk_by(|a, b| a == b).flat_map(|same| modes[same[0]].draws(counts, same.len(), rng));
        let curves: Vec<Vec<f64>> = draws.collect();
        Histogram::new(self.grid, if curves.is_empty() { vec![vec![1.0; self.bins]] } else { curves })
    }
}

impl LeafModel for Density {
    fn summarise(&self, rows: &[u32], _parameters: &[f64], summary: &mut Vec<f64>) {
        summary.resize(self.bins, 0.0);
        rows.iter().for_each(|&row| summary[usize::from(self.bin_of[row as usize])] += 1.0);
    }

    fn score(&self, leaf: Leaf) -> f64 {
        let rows: f64 = leaf.summary.iter().sum();
        if rows == 0.0 {
            return 0.0;
        }
        self.scores.get(leaf.summary, || ln_sum_exp(&self.modes(leaf.summary).1))
            - rows * self.grid.width.ln()
    }

    fn predict(&self, leaf: Leaf, _data: &Dataset, rows: &[u32]) -> Vec<Arc<dyn Predictive>> {
        // Counts from a damaged file may be of another length.
        let counts: Vec<f64> =
            leaf.summary.iter().copied().chain(std::iter::repeat(0.0)).take(self.bins).collect();
        let law: Arc<dyn Predictive> = self.laws.get(&counts, || Arc::new(self.law(&counts)));
        vec![law; rows.len()]
    }

    fn min_leaf(&self) -> usize {
        self.min_leaf
    }

    fn is_exact(&self) -> bool {
        false
    }

    /// A Dirichlet(½) histogram of a few bins.
    fn cheap_score(&self, rows: &[u32], _parameters: &[f64], _shared: &[f64]) -> Option<f64> {
        let (mut counts, bins, count) = ([0; COARSE_BINS], COARSE_BINS as f64, rows.len() as f64);
        rows.iter()
            .for_each(|&row| counts[usize::from(self.bin_of[row as usize]) * COARSE_BINS / self.bins] += 1);
        let ways: f64 =
            counts.iter().map(|&count| self.ln_gamma_half.of(count) - self.ln_gamma_half.of(0)).sum();
        Some(
            ways + ln_gamma(bins / 2.0)
                - ln_gamma(bins / 2.0 + count)
                - count * (self.grid.width * self.bins as f64 / bins).ln(),
        )
    }
}
