//! A leaf's posterior, confined to a box of integers.

use std::ops::RangeInclusive;

use treemc_core::math::ln_sum_exp;
use treemc_core::{IntegerParameters, LeafParameters, LogPosterior, Rng, ScoreAt, random};

/// A range for each parameter.
pub type Window = Vec<RangeInclusive<i64>>;

pub fn integers(target: &dyn LogPosterior) -> Option<&dyn IntegerParameters> {
    target.model().leaf_parameters()?.integers()
}

pub fn size(range: &RangeInclusive<i64>) -> usize {
    (range.end() - range.start() + 1) as usize
}

/// Never clipped to the support, so that it holds its centre exactly when the centre's window holds it.
pub fn around(centre: i64, radius: u32) -> RangeInclusive<i64> {
    centre - i64::from(radius)..=centre + i64::from(radius)
}

/// The prior times the tempered likelihood of one leaf, as a function of its parameters.
pub struct Weight<'a> {
    prior: &'a dyn LeafParameters,
    score: ScoreAt<'a>,
    inverse_temperature: f64,
    depth: u32,
    shared: &'a [f64],
}

impl<'a> Weight<'a> {
    pub fn new(target: &'a dyn LogPosterior, rows: &[u32], depth: u32, shared: &'a [f64]) -> Option<Self> {
        let (prior, score) = (target.model().leaf_parameters()?, integers(target)?.scorer(rows, shared));
        Some(Self { prior, score, inverse_temperature: target.inverse_temperature(), depth, shared })
    }

    pub fn log(&self, parameters: &[f64]) -> f64 {
        let prior = self.prior.log_prior(parameters, self.depth, self.shared);
        let score = if prior > f64::NEG_INFINITY { (self.score)(parameters) } else { prior };
        if score > f64::NEG_INFINITY { prior + self.inverse_temperature * score } else { f64::NEG_INFINITY }
    }

    /// The log weight of every point of `window`, the first parameter changing fastest.
    fn tabulate(&self, window: &Window) -> Vec<f64> {
        let mut point: Vec<_> = window.iter().map(|range| *range.start() as f64).collect();
        let next = |_| {
            let log_weight = self.log(&point);
            for (value, range) in point.iter_mut().zip(window) {
                *value += 1.0;
                if *value <= *range.end() as f64 {
                    break;
                }
                *value = *range.start() as f64;
            }
            log_weight
        };
        (0..window.iter().map(size).product::<usize>()).map(next).collect()
    }

    /// A joint draw within `window` and its log probability, unless the window has no weight.
    pub fn draw(&self, window: &Window, rng: &mut Rng) -> Option<(Vec<f64>, f64)> {
        let log_weights = self.tabulate(window);
        let mut index = random::pick_log(&log_weights, rng)?;
        let log_chance = log_weights[index] - ln_sum_exp(&log_weights);
        let coordinate = |range: &RangeInclusive<i64>| {
            let offset = index % size(range);
            index /= size(range);
            (range.start() + offset as i64) as f64
        };
        Some((window.iter().map(coordinate).collect(), log_chance))
    }

    /// The log probability that [`draw`](Self::draw) gives `point`, unless it lies outside `window`.
    pub fn log_chance(&self, window: &Window, point: &[f64]) -> Option<f64> {
        let is_inside = window.iter().zip(point).all(|(range, &value)| range.contains(&(value as i64)));
        is_inside.then(|| self.log(point) - ln_sum_exp(&self.tabulate(window)))
    }
}
