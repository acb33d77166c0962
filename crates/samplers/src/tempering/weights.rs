//! Combining the draws of all rungs into one weighted sample of the posterior.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::log_mean::LogMean;

/// How the rungs share the weight. On rung `i` a state has the importance weight `w = exp((1 - β_i) V)`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Combination {
    /// Only the untempered rung counts: plain simulated tempering.
    Cold,
    /// Each rung by its sum of `w`, which depends on the scale of the likelihood.
    Naive,
    /// Each rung by its effective size `(Σw)² / Σw²`, which maximises that of the whole.
    Optimal,
}

/// The importance weights of the states visited, and of those kept as draws.
///
/// The optimal weight `λ_i w / Σw` is proportional to `w · Σw / Σw²`. Both sums run over every visit
/// to the rung. Over the few draws that thinning leaves, they would miss the large weights, and
/// credit even a useless rung with an effective size of at least 1.
pub struct Weights {
    visits: Vec<LogMean>,
    /// The rung and `ln w`.
    draws: Vec<(usize, f64)>,
}

impl Weights {
    pub fn new(rungs: usize) -> Self {
        Self { visits: vec![LogMean::default(); rungs], draws: Vec::new() }
    }

    #[inline]
    pub fn visit(&mut self, rung: usize, log_weight: f64) {
        self.visits[rung].add(log_weight);
    }

    pub fn keep(&mut self, rung: usize, log_weight: f64) {
        self.draws.push((rung, log_weight));
    }

    pub fn visits(&self) -> impl Iterator<Item = u64> + '_ {
        self.visits.iter().map(LogMean::count)
    }

    /// One for each draw, up to a constant.
    pub fn log_weights(&self, combination: Combination) -> Vec<f64> {
        let log_factor = |(rung, visits): (usize, &LogMean)| match combination {
            _ if rung == 0 => 0.0,
            Combination::Naive => 0.0,
            Combination::Optimal if visits.count() >= 2 => visits.log_mean() - visits.log_mean_square(),
            Combination::Optimal | Combination::Cold => f64::NEG_INFINITY,
        };
        let log_factors: Vec<f64> = self.visits.iter().enumerate().map(log_factor).collect();
        self.draws.iter().map(|&(rung, log_weight)| log_weight + log_factors[rung]).collect()
    }

    /// The sum over rungs of the effective size of each one's draws, which the optimal combination
    /// all but attains (Gramacy, Samworth and King 2007, theorem 3.2).
    pub fn summed_effective_sizes(&self) -> f64 {
        let mut by_rung = vec![Vec::new(); self.visits.len()];
        self.draws.iter().for_each(|&(rung, log_weight)| by_rung[rung].push(log_weight));
        by_rung.iter().map(|log_weights| effective_size(log_weights)).sum()
    }
}

/// `T / (1 + cv²)` for `T` weights whose variance has the divisor `T - 1`. It ignores autocorrelation.
pub fn effective_size(log_weights: &[f64]) -> f64 {
    let mut positive = LogMean::default();
    log_weights.iter().filter(|weight| weight.is_finite()).for_each(|&weight| positive.add(weight));
    if positive.count() == 0 || log_weights.len() == 1 {
        return positive.count() as f64;
    }
    let kish = positive.count() as f64 * (2.0 * positive.log_mean() - positive.log_mean_square()).exp();
    let count = log_weights.len() as f64;
    count * (count - 1.0) * kish / (count * count - kish)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn fixture(last_rung_scale: f64) -> Weights {
        let mut weights = Weights::new(3);
        let rungs = [vec![1.0; 4], vec![1.0, 2.0, 3.0], vec![last_rung_scale, 9.0 * last_rung_scale]];
        for (rung, values) in rungs.iter().enumerate() {
            for value in values {
                weights.visit(rung, value.ln());
                weights.keep(rung, value.ln());
            }
        }
        weights
    }

    fn assert_close(found: f64, expected: f64) {
        assert!((found - expected).abs() < 1e-6, "{found} is not {expected}");
    }

    #[test]
    fn the_optimal_combination_has_its_known_shares_at_any_scale() {
        for weights in [1.0, 1e-200, 1e200].map(fixture) {
            let log_weights = weights.log_weights(Combination::Optimal);
            let sum = |range: std::ops::Range<usize>| log_weights[range].iter().map(|x| x.exp()).sum::<f64>();
            for (range, share) in [(0..4, 0.513417), (4..7, 0.330054), (7..9, 0.156530)] {
                assert_close(sum(range) / sum(0..9), share);
            }
            let squares: f64 = log_weights.iter().map(|x| (2.0 * x).exp()).sum();
            assert_close(sum(0..9).powi(2) / squares, 7.790941);
            assert_close(effective_size(&log_weights), 7.662272);
            assert_close(weights.summed_effective_sizes(), 4.0 + 2.4 + 0.877193);
        }
    }

    #[test]
    fn the_other_combinations_keep_the_cold_rung_or_the_raw_weights() {
        let weights = |combination| fixture(1.0).log_weights(combination).into_iter().map(f64::exp);
        assert!(weights(Combination::Cold).eq([1.0, 1.0, 1.0, 1.0, 0.0, 0.0, 0.0, 0.0, 0.0]));
        let raw = [1.0, 1.0, 1.0, 1.0, 1.0, 2.0, 3.0, 1.0, 9.0];
        weights(Combination::Naive).zip(raw).for_each(|(found, expected)| assert_close(found, expected));
    }

    #[test]
    fn a_large_weight_that_thinning_dropped_still_discounts_its_rung() {
        let mut weights = fixture(1.0);
        weights.visit(2, 30.0);
        assert!(weights.log_weights(Combination::Optimal)[7..].iter().all(|&weight| weight < -25.0));
    }
}
