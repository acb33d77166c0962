//! Autocovariance and autocorrelation by the fast Fourier transform.

use std::cell::RefCell;

use realfft::RealFftPlanner;
use realfft::num_complex::Complex;

use crate::moments::{Rescaled, mean};
use crate::undefined::{Undefined, checked_length, is_constant};

thread_local! {
    // Planning costs more than transforming, and every column of a run has the same length.
    static PLANNER: RefCell<RealFftPlanner<f64>> = RefCell::new(RealFftPlanner::new());
}

/// Each chain's autocorrelation at lags `0..=max_lag`, averaged over the chains.
///
/// The result stops early at the last lag that the chains have, their length less one. A chain that never
/// moves counts as 1 at every lag, so that it cannot flatter the others.
pub fn autocorrelation(chains: &[Vec<f64>], max_lag: usize) -> Result<Vec<f64>, Undefined> {
    Ok(mean_by_lag(&autocorrelation_by_chain(chains, max_lag)?))
}

pub(crate) fn autocorrelation_by_chain(
    chains: &[Vec<f64>],
    max_lag: usize,
) -> Result<Vec<Vec<f64>>, Undefined> {
    let length = checked_length(chains, 2)?;
    if chains.iter().all(is_constant) {
        return Err(Undefined::Stuck);
    }
    let lags = max_lag.min(length - 1) + 1;
    let of_chain = |chain: &[Vec<f64>]| {
        if is_constant(&chain[0]) {
            return Ok(vec![1.0; lags]);
        }
        let covariance = mean_autocovariance(&Rescaled::of(chain)?.values, length);
        Ok(covariance[..lags].iter().map(|value| value / covariance[0]).collect())
    };
    chains.chunks(1).map(of_chain).collect()
}

pub(crate) fn mean_by_lag(by_chain: &[Vec<f64>]) -> Vec<f64> {
    let sum = |lag: usize| by_chain.iter().map(|chain| chain[lag]).sum::<f64>();
    (0..by_chain[0].len()).map(|lag| sum(lag) / by_chain.len() as f64).collect()
}

/// Autocovariance with divisor `length` at every lag, averaged over the consecutive chains in `draws`.
pub(crate) fn mean_autocovariance(draws: &[f64], length: usize) -> Vec<f64> {
    const SIZED_BY_PLAN: &str = "the buffers come from the plan and the draws are finite";
    // Padding to twice the length keeps the circular correlation from wrapping round.
    let padded = (2 * length).next_power_of_two();
    let (forward, inverse) = PLANNER
        .with_borrow_mut(|planner| (planner.plan_fft_forward(padded), planner.plan_fft_inverse(padded)));
    let mut signal = forward.make_input_vec();
    let mut spectrum = forward.make_output_vec();
    let mut scratch = forward.make_scratch_vec();
    let mut power = vec![Complex::new(0.0, 0.0); spectrum.len()];
    for chain in draws.chunks_exact(length) {
        let centre = mean(chain);
        for (slot, draw) in signal.iter_mut().zip(chain) {
            *slot = draw - centre;
        }
        signal[length..].fill(0.0);
        forward.process_with_scratch(&mut signal, &mut spectrum, &mut scratch).expect(SIZED_BY_PLAN);
        for (total, amplitude) in power.iter_mut().zip(&spectrum) {
            total.re += amplitude.norm_sqr();
        }
    }
    inverse.process(&mut power, &mut signal).expect(SIZED_BY_PLAN);
    let divisor = padded as f64 * draws.len() as f64;
    signal[..length].iter().map(|sum| sum / divisor).collect()
}
