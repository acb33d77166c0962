//! The law of an oblique rule (Cochrane, Wills and Johnson 2023): weights uniform on the simplex over
//! the predictors that vary, and a threshold uniform on [0, 1).

use rand::Rng as _;
use rand_distr::Exp1;

use super::TreePrior;
use crate::{Oblique, Rng, Rule};

impl TreePrior {
    #[inline(never)]
    pub(super) fn draw_oblique(&self, rng: &mut Rng) -> Rule {
        let amount = |variable| if self.root.span(variable).has_rule() { rng.sample(Exp1) } else { 0.0 };
        let mut weights: Vec<f64> = (0..self.bins.variables()).map(amount).collect();
        let total: f64 = weights.iter().sum();
        weights.iter_mut().for_each(|weight| *weight /= total);
        Oblique { weights, threshold: rng.random() }.into()
    }

    /// The density is taken with respect to the law itself. Against volume it would be `(p - 1)!`,
    /// and the tree of highest density would merely be the largest.
    #[inline(never)]
    pub(super) fn log_oblique_density(&self, rule: &Rule) -> f64 {
        let fits = |(variable, &weight): (usize, &f64)| {
            weight == 0.0 || (weight > 0.0 && self.root.span(variable).has_rule())
        };
        let is_possible = rule.oblique().is_some_and(|Oblique { weights, threshold }| {
            (0.0..1.0).contains(threshold)
                && weights.len() == self.bins.variables()
                && weights.iter().enumerate().all(fits)
                && (weights.iter().sum::<f64>() - 1.0).abs() < 1e-9
        });
        if is_possible { 0.0 } else { f64::NEG_INFINITY }
    }
}
