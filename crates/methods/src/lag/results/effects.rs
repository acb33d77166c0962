//! From a draw's bases to effects at each lag, in the data's own units.

use rustc_hash::FxHashMap;

use crate::lag::LagModel;
use crate::lag::fit::Drawn;
use crate::lag::term::Factor;
use crate::lag::tree::Region;

pub struct Effects<'a> {
    model: &'a LagModel,
    /// Each subgroup's share of the training rows.
    shares: FxHashMap<Region, f64>,
}

/// A base counts at every lag up to its last, so an effect is the sum of the weights from there on.
pub fn sum_backwards(weights: &mut [f64]) {
    (1..weights.len()).rev().for_each(|lag| weights[lag - 1] += weights[lag]);
}

impl<'a> Effects<'a> {
    pub fn new(model: &'a LagModel) -> Self {
        Self { model, shares: FxHashMap::default() }
    }

    /// For each exposure, the effect at each lag. That of a linear model is of one more unit, averaged over
    /// the training rows' subgroups and with all exposures at their means (Mork 2021, equation 3.9).
    pub fn average(&mut self, drawn: &Drawn) -> Vec<Vec<f64>> {
        let LagModel { histories, modifiers, scale, response, .. } = self.model;
        if let Some(levels) = &histories.levels {
            return vec![self.against_reference(drawn, &self.contrast(levels.contrast))];
        }
        let at_means = |base: usize| {
            let [exposure, last, _] = histories.place(base);
            (last + 1) as f64 * histories.means[exposure] / histories.sds[exposure]
        };
        let mut slopes = vec![0.0; histories.bases()];
        for (factor, weights) in &drawn.0 {
            let multiplier = match factor {
                Factor::One => 1.0,
                Factor::Base(other) => {
                    slopes[*other] +=
                        weights.iter().map(|&(base, weight)| weight * at_means(base)).sum::<f64>();
                    at_means(*other)
                }
                Factor::Group(group) => *self.shares.entry(group.clone()).or_insert_with(|| {
                    let count =
                        modifiers.members(group).into_iter().map(u32::from).fold(0, u32::wrapping_add);
                    f64::from(count) / response.len() as f64
                }),
            };
            weights.iter().for_each(|&(base, weight)| slopes[base] += multiplier * weight);
        }
        let of_exposure = |(slopes, sd): (&mut [f64], &f64)| {
            sum_backwards(slopes);
            slopes.iter().map(|slope| slope * scale / sd).collect()
        };
        slopes.chunks_mut(histories.lags).zip(&histories.sds).map(of_exposure).collect()
    }

    /// In a nonlinear model, how much more of `value` than of the reference is under each cut.
    pub fn contrast(&self, value: f64) -> Vec<f64> {
        let levels = self.model.histories.levels.iter();
        let pairs =
            levels.flat_map(|levels| levels.under(Some(value)).zip(levels.under(Some(levels.reference))));
        pairs.map(|(own, reference)| own - reference).collect()
    }

    /// The effect at each lag of a [`contrast`](Self::contrast).
    pub fn against_reference(&self, drawn: &Drawn, contrast: &[f64]) -> Vec<f64> {
        let mut effects = vec![0.0; self.model.histories.lags];
        for &(base, weight) in drawn.0.iter().flat_map(|(_, weights)| weights) {
            let [_, last, cut] = self.model.histories.place(base);
            effects[last] += self.model.scale * weight * contrast[cut];
        }
        sum_backwards(&mut effects);
        effects
    }
}
