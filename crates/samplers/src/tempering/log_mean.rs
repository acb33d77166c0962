//! A running mean of numbers known by their logs.

use serde::{Deserialize, Serialize};

/// The means of `exp(x)` and of its square, held relative to the largest `x` so far.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct LogMean {
    count: u64,
    peak: f64,
    sum: f64,
    squares: f64,
}

impl LogMean {
    #[inline]
    pub fn add(&mut self, log_value: f64) {
        self.merge(Self { count: 1, peak: log_value, sum: 1.0, squares: 1.0 });
    }

    #[inline]
    pub fn merge(&mut self, mut other: Self) {
        if other.count > 0 && (self.count == 0 || other.peak > self.peak) {
            std::mem::swap(self, &mut other);
        }
        if other.count > 0 {
            let scale = (other.peak - self.peak).exp();
            self.count += other.count;
            self.sum += scale * other.sum;
            self.squares += scale * scale * other.squares;
        }
    }

    pub fn count(&self) -> u64 {
        self.count
    }

    /// `(Σ e^x)² / Σ e^2x`: the number of equal terms that would be as precise.
    pub fn effective_count(&self) -> f64 {
        if self.count == 0 { 0.0 } else { self.sum * self.sum / self.squares }
    }

    /// The part of [`effective_count`](Self::effective_count) that is due to one of the terms.
    #[inline]
    pub fn effective_share(&self, log_value: f64) -> f64 {
        (log_value - self.peak).exp() * self.sum / self.squares
    }

    /// As if `shift` had been added to every `x`.
    pub fn shifted(self, shift: f64) -> Self {
        Self { peak: self.peak + shift, ..self }
    }

    pub fn log_mean_square(&self) -> f64 {
        2.0 * self.peak + (self.squares / self.count as f64).ln()
    }

    pub fn log_mean(&self) -> f64 {
        self.peak + (self.sum / self.count as f64).ln()
    }
}
