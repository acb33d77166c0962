//! R-hat and ESS of chains that are split in two, so that drift within a chain shows as disagreement.

use crate::autocovariance::mean_autocovariance;
use crate::moments::{mean, variance};
use crate::undefined::{Estimate, Undefined, is_constant};

/// The shortest chain whose halves have a variance.
pub(crate) const MIN_RHAT_LENGTH: usize = 4;
/// The shortest chain for which `posterior` defines an ESS.
pub(crate) const MIN_ESS_LENGTH: usize = 6;

/// Half-chains of one length, end to end.
pub(crate) struct Halves {
    pub values: Vec<f64>,
    pub length: usize,
}

impl Halves {
    /// Splits the consecutive chains in `draws`, leaving out the middle draw of an odd chain.
    pub fn split(draws: &[f64], chain_length: usize) -> Self {
        let length = chain_length / 2;
        let mut values = Vec::with_capacity(draws.len());
        for chain in draws.chunks_exact(chain_length) {
            values.extend_from_slice(&chain[..length]);
            values.extend_from_slice(&chain[chain_length - length..]);
        }
        Self { values, length }
    }

    /// Where [`split`](Self::split) puts the draw at `index`, unless it leaves it out.
    pub fn position(index: usize, chain_length: usize) -> Option<usize> {
        if chain_length.is_multiple_of(2) {
            return Some(index);
        }
        let (chain, draw, middle) = (index / chain_length, index % chain_length, chain_length / 2);
        (draw != middle).then(|| index - chain - usize::from(draw > middle))
    }

    fn variance_of_means(&self) -> f64 {
        variance(&self.values.chunks_exact(self.length).map(mean).collect::<Vec<_>>())
    }

    pub fn rhat(&self) -> Estimate {
        if is_constant(&self.values) {
            return Err(Undefined::Constant);
        }
        let within = mean(&self.values.chunks_exact(self.length).map(variance).collect::<Vec<_>>());
        if within == 0.0 {
            return Err(Undefined::Stuck);
        }
        let length = self.length as f64;
        Ok((self.variance_of_means() / within + (length - 1.0) / length).sqrt())
    }

    pub fn ess(&self) -> Estimate {
        self.ess_with_error().map(|(ess, _)| ess)
    }

    /// The ESS and its standard error. A sum of the correlations up to lag M from S draws has the
    /// relative variance 2 (2M + 1) / S.
    pub fn ess_with_error(&self) -> Result<(f64, f64), Undefined> {
        if 2 * self.length < MIN_ESS_LENGTH {
            return Err(Undefined::TooFewDraws);
        }
        if is_constant(&self.values) {
            return Err(Undefined::Constant);
        }
        let covariance = mean_autocovariance(&self.values, self.length);
        let length = self.length as f64;
        let within = covariance[0] * length / (length - 1.0);
        let total = covariance[0] + self.variance_of_means();
        let correlation = |lag: usize| if lag == 0 { 1.0 } else { 1.0 - (within - covariance[lag]) / total };
        let draws = self.values.len() as f64;
        let (time, last_lag) = autocorrelation_time(correlation, self.length);
        // Antithetic chains can drive the estimated time to zero or below, hence the cap.
        let ess = draws / time.max(1.0 / draws.log10());
        Ok((ess, ess * (2.0 * (2 * last_lag + 1) as f64 / draws).sqrt()))
    }
}

/// Geyer's initial monotone sequence estimate, which sums the correlations in pairs of lags, and its last lag.
fn autocorrelation_time(correlation: impl Fn(usize) -> f64, length: usize) -> (f64, usize) {
    let pair_at = |lag: usize| correlation(lag) + correlation(lag + 1);
    let (mut lag, mut sum, mut smallest_pair) = (0, 0.0, f64::INFINITY);
    while lag + 5 < length && pair_at(lag) > 0.0 {
        smallest_pair = smallest_pair.min(pair_at(lag));
        sum += smallest_pair;
        lag += 2;
    }
    if lag == 0 {
        // With no usable pair, `posterior` counts half of the draws.
        return (2.0, 1);
    }
    // Adding the next even lag averages two truncation points, which steadies antithetic chains.
    let next_even = if pair_at(lag) >= 0.0 { correlation(lag) } else { correlation(lag).max(0.0) };
    (2.0 * sum - 1.0 + next_even, lag)
}
