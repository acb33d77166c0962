//! Arithmetic in logs.

pub use statrs::function::gamma::ln_gamma;

/// `ln(e^a + e^b)`.
#[inline]
pub fn ln_add_exp(a: f64, b: f64) -> f64 {
    let (low, high) = if a < b { (a, b) } else { (b, a) };
    if low == f64::NEG_INFINITY { high } else { high + (low - high).exp().ln_1p() }
}

/// `ln Σ e^x`, which is `-inf` for no terms.
pub fn ln_sum_exp(terms: &[f64]) -> f64 {
    let peak = terms.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    if peak.is_infinite() { peak } else { peak + terms.iter().map(|x| (x - peak).exp()).sum::<f64>().ln() }
}

/// A function of a count, looked up for small whole numbers and computed for the rest.
#[derive(Clone, Debug)]
#[doc(hidden)]
pub struct Tabulated {
    values: Vec<f64>,
    offset: f64,
    step: f64,
    function: fn(f64) -> f64,
}

impl Tabulated {
    /// Past this a table stops fitting the cache, and the count behind it dwarfs one call anyway.
    const LONGEST: usize = 1 << 16;

    /// `function(offset + step * count)`, tabulated for counts up to `largest`.
    pub fn new(function: fn(f64) -> f64, offset: f64, step: f64, largest: usize) -> Self {
        let values = (0..=largest.min(Self::LONGEST)).map(|count| function(offset + step * count as f64));
        Self { values: values.collect(), offset, step, function }
    }

    /// The value at `count`, which need not be whole.
    #[inline]
    pub fn at(&self, count: f64) -> f64 {
        let index = count as u32;
        match self.values.get(index as usize) {
            Some(&value) if f64::from(index) == count => value,
            _ => self.compute(count),
        }
    }

    #[inline(never)]
    fn compute(&self, count: f64) -> f64 {
        (self.function)(self.offset + self.step * count)
    }

    /// The value at a whole `count`.
    #[inline]
    pub fn of(&self, count: u32) -> f64 {
        self.values.get(count as usize).copied().unwrap_or_else(|| self.compute(f64::from(count)))
    }
}
