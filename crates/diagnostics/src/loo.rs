//! Leave-one-out cross-validation by Pareto-smoothed importance sampling (Vehtari, Gelman and Gabry 2017).
//!
//! Rows are taken one at a time, so the caller need never hold a matrix of all of them.

use crate::Undefined;
use crate::moments::{mean, variance};

/// Above this Pareto k a row's estimate cannot be trusted.
pub const MOST_PARETO_K: f64 = 0.7;
const LEAST_TAIL: usize = 5;
/// Where no tail can be fitted, weights that leave less than this share of the draws are not trusted.
const LEAST_EFFECTIVE_SHARE: f64 = 0.1;

/// What the draws say about one row, had it been left out.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct LeftOut {
    /// The log predictive density of the row given all others.
    pub elpd: f64,
    /// The shape of the weights' tail. `None` if the tail is too short or too full of ties to be fitted, as
    /// is common when draws are discrete; the weights are then left as they are. R's `loo` gives `Inf`.
    pub pareto_k: Option<f64>,
    /// Kish's effective sample size of the weights, as a share of the draws.
    pub effective_share: f64,
}

impl LeftOut {
    /// From the row's log likelihood under each of some equally weighted draws, taken as independent.
    pub fn of(log_likelihoods: &[f64]) -> Result<Self, Undefined> {
        if !log_likelihoods.iter().all(|term| term.is_finite()) {
            return Err(Undefined::NotFinite);
        }
        let mut terms = log_likelihoods.to_vec();
        terms.sort_unstable_by(|a, b| b.total_cmp(a));
        let &least = terms.last().ok_or(Undefined::TooFewDraws)?;
        let count = terms.len() as f64;
        let mut weights: Vec<f64> = terms.iter().map(|term| (least - term).exp()).collect();
        let body = terms.len() - (0.2 * count).min(3.0 * count.sqrt()).ceil() as usize;
        let pareto_k = (terms.len() - body >= LEAST_TAIL).then(|| smooth(&mut weights[body - 1..])).flatten();
        // In the body a weight times its likelihood is the same for every draw.
        let tail = weights[body..].iter().zip(&terms[body..]).map(|(weight, term)| weight.ln() + term);
        let products: Vec<f64> = tail.chain([(body as f64).ln() + least]).collect();
        let (total, squares) = weights.iter().fold((0.0, 0.0), |sum, w| (sum.0 + w, sum.1 + w * w));
        Ok(Self {
            elpd: log_mean_exp(&products) + (products.len() as f64 / total).ln(),
            pareto_k,
            effective_share: total * total / squares / count,
        })
    }

    /// Whether a few draws carry so much of the weight that the estimate may be far off.
    pub fn is_doubtful(&self) -> bool {
        self.pareto_k.map_or(self.effective_share < LEAST_EFFECTIVE_SHARE, |k| k > MOST_PARETO_K)
    }
}

/// The log of the mean of the exponentials: a row's log predictive density from its terms under each draw.
pub fn log_mean_exp(terms: &[f64]) -> f64 {
    let peak = terms.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    if peak.is_infinite() {
        return peak;
    }
    peak + (terms.iter().map(|term| (term - peak).exp()).sum::<f64>() / terms.len() as f64).ln()
}

/// The sum of a figure over `rows` rows, estimated from a simple random `sample` of them, and the
/// standard error that the sum has as an estimate for new data. It needs two rows.
pub fn total(sample: &[f64], rows: usize) -> Result<(f64, f64), Undefined> {
    if sample.len() < 2 {
        return Err(Undefined::TooFewDraws);
    }
    let (sum, se) = (rows as f64 * mean(sample), (rows as f64 * variance(sample)).sqrt());
    if (sum + se).is_finite() { Ok((sum, se)) } else { Err(Undefined::NotFinite) }
}

/// Replaces rising weights, after the first, by the quantiles of a generalised Pareto law fitted to their
/// excess over it, and returns its shape. No weight comes to exceed the largest, 1.
fn smooth(weights: &mut [f64]) -> Option<f64> {
    let (&mut cutoff, tail) = weights.split_first_mut()?;
    let excesses: Vec<f64> = tail.iter().map(|weight| weight - cutoff).collect();
    let (shape, scale) = fit_pareto(&excesses)?;
    for (rank, weight) in tail.iter_mut().enumerate() {
        let below = (rank as f64 + 0.5) / excesses.len() as f64;
        *weight = (cutoff + scale * (-shape * (-below).ln_1p()).exp_m1() / shape).min(1.0);
    }
    Some(shape)
}

/// Zhang and Stephens's estimate of shape and scale from rising `excesses`, with the shape drawn
/// towards a half as if by ten more of them.
fn fit_pareto(excesses: &[f64]) -> Option<(f64, f64)> {
    let count = excesses.len() as f64;
    let (quartile, largest) = (excesses[(count / 4.0 + 0.5) as usize - 1], *excesses.last()?);
    if quartile <= 0.0 || excesses[0] == largest {
        return None;
    }
    // Ties are many, and each run of them costs one logarithm.
    let runs: Vec<_> = excesses.chunk_by(|a, b| a == b).map(|run| (run[0], run.len() as f64)).collect();
    let shape_at = |theta: f64| runs.iter().map(|(x, ties)| ties * (-theta * x).ln_1p()).sum::<f64>() / count;
    let points = 30 + count.sqrt() as u32;
    let grid = (0..points).map(|at| {
        largest.recip() + (1.0 - (f64::from(points) / (f64::from(at) + 0.5)).sqrt()) / (3.0 * quartile)
    });
    let profile = |theta: f64| {
        let shape = shape_at(theta);
        count * ((-theta / shape).ln() - shape - 1.0)
    };
    let logs: Vec<f64> = grid.clone().map(profile).collect();
    let level = log_mean_exp(&logs);
    let theta =
        grid.zip(&logs).map(|(theta, log)| theta * (log - level).exp()).sum::<f64>() / f64::from(points);
    let shape = shape_at(theta);
    let (shrunk, scale) = ((count * shape + 5.0) / (count + 10.0), -shape / theta);
    (shrunk.is_finite() && scale > 0.0).then_some((shrunk, scale))
}
