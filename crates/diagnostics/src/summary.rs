//! The convergence diagnostics of one quantity, singly or all at once.

use crate::halves::{Halves, MIN_ESS_LENGTH, MIN_RHAT_LENGTH};
use crate::moments::Rescaled;
use crate::ranked::Ranked;
use crate::undefined::{Estimate, checked_length};

/// Rank-normalised split R-hat: the larger of that of the draws and that of their distances from the median.
///
/// Where those distances are all equal, as for a 0/1 trace that is 1 exactly half of the time, they say
/// nothing about mixing and the result is the R-hat of the draws alone; `posterior` gives `NA` there. Where
/// they are equal within each half-chain but not between them, the result is infinite.
pub fn rhat(chains: &[Vec<f64>]) -> Estimate {
    let ranked = Ranked::of(chains, MIN_RHAT_LENGTH)?;
    ranked.rhat(&ranked.bulk())
}

/// Effective sample size of the rank-normalised split chains, at most S log₁₀ S for S draws.
pub fn ess_bulk(chains: &[Vec<f64>]) -> Estimate {
    Ranked::of(chains, MIN_ESS_LENGTH)?.bulk().ess()
}

/// The smaller of the effective sample sizes of the 5% and the 95% quantile.
pub fn ess_tail(chains: &[Vec<f64>]) -> Estimate {
    Ranked::of(chains, MIN_ESS_LENGTH)?.ess_tail()
}

/// Monte Carlo standard error of the mean of all draws.
pub fn mcse_mean(chains: &[Vec<f64>]) -> Estimate {
    let length = checked_length(chains, MIN_ESS_LENGTH)?;
    let draws = Rescaled::of(chains)?;
    Ok(draws.sd()? / Halves::split(&draws.values, length).ess()?.sqrt())
}

/// The moments and diagnostics of one quantity.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Summary {
    /// Mean of all draws. It is defined for constant chains and for chains of unequal length too.
    pub mean: Estimate,
    /// Standard deviation of all draws, with divisor S − 1. It is 0 for constant chains.
    pub sd: Estimate,
    /// See [`mcse_mean`].
    pub mcse: Estimate,
    /// See [`ess_bulk`].
    pub ess_bulk: Estimate,
    /// The standard error of `ess_bulk`, from the number of autocorrelations that it sums.
    pub ess_bulk_se: Estimate,
    /// See [`ess_tail`].
    pub ess_tail: Estimate,
    /// See [`rhat`].
    pub rhat: Estimate,
}

impl Summary {
    /// Gives what the separate functions give, but sorts the draws only once.
    pub fn of(chains: &[Vec<f64>]) -> Summary {
        let (mean, sd) = match Rescaled::of(chains) {
            Ok(draws) => (Ok(draws.mean()), draws.sd()),
            Err(reason) => (Err(reason), Err(reason)),
        };
        let (bulk, ess_tail, rhat) = match Ranked::of(chains, MIN_RHAT_LENGTH) {
            Ok(ranked) => {
                let bulk = ranked.bulk();
                (bulk.ess_with_error(), ranked.ess_tail(), ranked.rhat(&bulk))
            }
            // Chains long enough for R-hat can be too short for an ESS, so the reasons may differ.
            Err(reason) => (Err(ess_bulk(chains).err().unwrap_or(reason)), ess_tail(chains), Err(reason)),
        };
        let (ess_bulk, ess_bulk_se) = (bulk.map(|(ess, _)| ess), bulk.map(|(_, se)| se));
        Summary { mean, sd, mcse: mcse_mean(chains), ess_bulk, ess_bulk_se, ess_tail, rhat }
    }
}
