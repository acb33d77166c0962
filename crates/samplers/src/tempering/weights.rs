//! Combining the draws of all rungs into one weighted sample of the posterior.

use rand::Rng as _;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use treemc_core::Rng;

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

/// The importance weights of the states visited, and the draws that stand for them.
///
/// Most visits have next to no weight, so keeping every k-th would waste most draws. Instead, one
/// visit since the last draw is picked in proportion to its optimal weight as known so far, and its
/// final weight is divided by its chance. Given the path, a weighted sum over the draws then has
/// the paper's sum over all visits as its mean, under any combination.
#[derive(Serialize, Deserialize)]
pub struct Weights {
    visits: Vec<LogMean>,
    /// The sum of the provisional weights since the last draw.
    window: f64,
    picked: Option<Visit>,
    /// The rung, and `ln w` less the log chance of being picked.
    draws: Vec<(usize, f64)>,
}

#[derive(Serialize, Deserialize)]
struct Visit {
    rung: usize,
    log_weight: f64,
    provisional: f64,
}

impl Weights {
    pub fn new(rungs: usize) -> Self {
        Self { visits: vec![LogMean::default(); rungs], window: 0.0, picked: None, draws: Vec::new() }
    }

    /// Records a visit, and returns whether it is now the one that the next draw will keep.
    #[inline]
    pub fn visit(&mut self, rung: usize, log_weight: f64, rng: &mut Rng) -> bool {
        self.visits[rung].add(log_weight);
        let provisional = self.visits[rung].effective_share(log_weight).max(f64::MIN_POSITIVE);
        self.window += provisional;
        let is_picked = self.picked.is_none() || rng.random::<f64>() * self.window < provisional;
        if is_picked {
            self.picked = Some(Visit { rung, log_weight, provisional });
        }
        is_picked
    }

    pub fn has_pick(&self) -> bool {
        self.picked.is_some()
    }

    /// Keeps the picked visit. A draw that stands for no visit has no weight.
    pub fn keep(&mut self) {
        let window = std::mem::take(&mut self.window);
        self.draws.push(self.picked.take().map_or((0, f64::NEG_INFINITY), |visit| {
            (visit.rung, visit.log_weight + (window.ln() - visit.provisional.ln()))
        }));
    }

    pub fn visits(&self) -> impl Iterator<Item = u64> + '_ {
        self.visits.iter().map(LogMean::count)
    }

    /// One for each draw, up to a constant.
    pub fn log_weights(&self, combination: Combination) -> Vec<f64> {
        let log_factor = |rung| self.log_factor(rung, combination).unwrap_or(f64::NEG_INFINITY);
        self.draws.iter().map(|&(rung, log_weight)| log_weight + log_factor(rung)).collect()
    }

    /// The effective size of all the visits. It ignores autocorrelation.
    pub fn effective_size(&self, combination: Combination) -> f64 {
        let mut all = LogMean::default();
        for (rung, visits) in self.visits.iter().enumerate() {
            if let Some(log_factor) = self.log_factor(rung, combination) {
                all.merge(visits.shifted(log_factor));
            }
        }
        effective_size(all, self.visits().sum())
    }

    /// The sum of the rungs' own effective sizes, which the optimal combination all but attains
    /// (Gramacy, Samworth and King 2007, theorem 3.2).
    pub fn summed_effective_sizes(&self) -> f64 {
        self.visits.iter().map(|&visits| effective_size(visits, visits.count())).sum()
    }

    /// What multiplies a rung's `w`, if the rung counts. The optimal `λ_i / Σw` is proportional to `Σw / Σw²`.
    fn log_factor(&self, rung: usize, combination: Combination) -> Option<f64> {
        let visits = &self.visits[rung];
        match combination {
            _ if rung == 0 => Some(0.0),
            Combination::Cold => None,
            Combination::Naive => Some(0.0),
            Combination::Optimal => {
                (visits.count() >= 2).then(|| visits.log_mean() - visits.log_mean_square())
            }
        }
    }
}

/// `T / (1 + cv²)`, with the divisor `T - 1` in the variance, for `count` weights of which some may be 0.
fn effective_size(positive: LogMean, count: u64) -> f64 {
    let (kish, count) = (positive.effective_count(), count as f64);
    if count < 2.0 { kish } else { count * (count - 1.0) * kish / (count * count - kish) }
}

#[cfg(test)]
mod tests {
    use treemc_core::random::stream;

    use super::*;

    fn fixture(last_rung_scale: f64) -> Weights {
        let (mut weights, rng) = (Weights::new(3), &mut stream(1, "weights", &[]));
        let rungs = [vec![1.0; 4], vec![1.0, 2.0, 3.0], vec![last_rung_scale, 9.0 * last_rung_scale]];
        for (rung, values) in rungs.iter().enumerate() {
            for value in values {
                weights.visit(rung, value.ln(), rng);
                weights.keep();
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
            assert_close(weights.effective_size(Combination::Optimal), 7.662272);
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
    fn one_draw_for_many_visits_has_their_weights_on_average() {
        let (rng, mut totals) = (&mut stream(1, "picks", &[]), [0.0; 4]);
        let visits = [(1, 3.0_f64), (0, 1.0), (1, 1.0), (1, 2.0)];
        for _ in 0..100_000 {
            let (mut weights, mut kept) = (Weights::new(2), 0);
            for (index, (rung, weight)) in visits.into_iter().enumerate() {
                kept = if weights.visit(rung, weight.ln(), rng) { index } else { kept };
            }
            weights.keep();
            totals[kept] += weights.log_weights(Combination::Naive)[0].exp() / 1e5;
        }
        assert!(totals.iter().zip(visits).all(|(total, (_, weight))| (total / weight - 1.0).abs() < 0.05));
    }
}
