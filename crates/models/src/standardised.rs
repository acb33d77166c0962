//! A response centred and scaled, so that sums of squares lose nothing to an offset or to units.

use statrs::distribution::ContinuousCDF;
use treemc_core::{Dataset, Result};

use crate::response::numbers;

#[derive(Clone)]
pub struct Standardised {
    pub values: Vec<f64>,
    pub centre: f64,
    /// The standard deviation, or 1 for a constant response.
    pub scale: f64,
}

impl Standardised {
    pub fn of(data: &Dataset) -> Result<Self> {
        numbers(data, "numbers of size at most 1e150", |y| y.abs() <= 1e150).map(Self::of_values)
    }

    /// NaN, a missing value, stays as it is.
    pub fn of_values(y: &[f64]) -> Self {
        let known = || y.iter().filter(|y| !y.is_nan());
        let (count, first) = (known().count() as f64, known().next().copied().unwrap_or(0.0));
        let centre = first + known().map(|y| y - first).sum::<f64>() / count;
        let variance = known().map(|y| (y - centre).powi(2)).sum::<f64>() / count;
        let scale = if variance > 0.0 { variance.sqrt() } else { 1.0 };
        Self { values: y.iter().map(|y| (y - centre) / scale).collect(), centre, scale }
    }

    /// The count, sum and sum of squares of `rows`.
    #[inline]
    pub fn moments(&self, rows: &[u32]) -> [f64; 3] {
        // Four running sums hide the latency of addition.
        let (mut sums, mut squares) = ([0.0; 4], [0.0; 4]);
        let mut add = |values: [f64; 4]| {
            for (lane, z) in values.into_iter().enumerate() {
                sums[lane] += z;
                squares[lane] += z * z;
            }
        };
        let (chunks, rest) = rows.as_chunks::<4>();
        chunks.iter().for_each(|chunk| add(chunk.map(|row| self.values[row as usize])));
        // The last few are padded with zeros, since a loop over them would be mispredicted.
        if let Some(last) = rows.len().checked_sub(1) {
            let value = |lane: usize| self.values[rows[last.min(4 * chunks.len() + lane)] as usize];
            let padded = |lane| value(lane) * f64::from(u8::from(lane < rest.len()));
            add([padded(0), padded(1), padded(2), 0.0]);
        }
        [rows.len() as f64, sums.iter().sum(), squares.iter().sum()]
    }

    /// Adds one row to a summary made by [`moments`](Self::moments).
    #[inline]
    pub fn add_row(&self, row: u32, summary: &mut [f64]) {
        let z = self.values[row as usize];
        summary[0] += 1.0;
        summary[1] += z;
        summary[2] += z * z;
    }

    /// The rate of a Gamma prior on a precision under which the noise is smaller than the
    /// response's standard deviation with probability 0.9 (Chipman, George and McCulloch 2010).
    pub fn default_rate(&self, shape: f64) -> f64 {
        let quantile =
            statrs::distribution::Gamma::new(shape, 1.0).map_or(f64::NAN, |law| law.inverse_cdf(0.1));
        quantile * self.scale.powi(2)
    }
}

/// The count, mean and sum of squared deviations in a summary of [`Standardised::moments`].
#[inline]
pub fn centred(summary: &[f64]) -> (f64, f64, f64) {
    let (count, sum, squares) = (summary[0], summary[1], summary[2]);
    let mean = if count > 0.0 { sum / count } else { 0.0 };
    (count, mean, (squares - sum * mean).max(0.0))
}
