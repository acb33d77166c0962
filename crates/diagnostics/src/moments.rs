//! Means and variances that do not depend on the origin or the unit of the draws.

use crate::undefined::{Estimate, Undefined, require_finite};

pub(crate) fn mean(values: &[f64]) -> f64 {
    // Summing differences makes the mean of equal values exact, and so their variance exactly zero.
    let origin = values[0];
    origin + values.iter().map(|value| value - origin).sum::<f64>() / values.len() as f64
}

pub(crate) fn variance(values: &[f64]) -> f64 {
    let centre = mean(values);
    values.iter().map(|value| (value - centre).powi(2)).sum::<f64>() / (values.len() - 1) as f64
}

/// Pooled draws, shifted and scaled so that sums of squares neither cancel, overflow nor underflow.
pub(crate) struct Rescaled {
    pub values: Vec<f64>,
    origin: f64,
    unit: f64,
}

impl Rescaled {
    pub fn of(chains: &[Vec<f64>]) -> Result<Self, Undefined> {
        const EXPONENT_BITS: u64 = 0x7ff << 52;
        require_finite(chains)?;
        let mut values = chains.concat();
        let largest = values.iter().fold(f64::MIN_POSITIVE, |largest, value| largest.max(value.abs()));
        // Dividing by a power of two loses no digits.
        let unit = f64::from_bits(largest.to_bits() & EXPONENT_BITS);
        let origin = values.first().ok_or(Undefined::TooFewDraws)? / unit;
        for value in &mut values {
            *value = *value / unit - origin;
        }
        Ok(Self { values, origin, unit })
    }

    pub fn mean(&self) -> f64 {
        (self.origin + mean(&self.values)) * self.unit
    }

    pub fn sd(&self) -> Estimate {
        if self.values.len() < 2 {
            return Err(Undefined::TooFewDraws);
        }
        Ok(variance(&self.values).sqrt() * self.unit)
    }
}
