//! Unequal chances for the variables of a rule.

use rand::Rng as _;

use super::{Site, TreePrior};
use crate::math::ln_sum_exp;
use crate::{Rng, random};

/// Kept as logs, since a sparse Dirichlet law gives most variables less than a float can hold.
#[derive(Clone, Debug)]
pub(super) struct Weights {
    /// The weights sum to 1 over the variables that the root has a rule on, and are 0 elsewhere.
    logs: Vec<f64>,
    running_totals: Vec<f64>,
}

impl TreePrior {
    /// Whether the root has a rule on a variable.
    #[doc(hidden)]
    pub fn may_split_on(&self, variable: usize) -> bool {
        self.root.span(variable).has_rule()
    }

    /// Draws a rule's variable in proportion to `exp(log_weights)` among those with a rule, instead of
    /// uniformly. The prior must not be oblique, and its states need [`reweigh`](crate::State::reweigh).
    #[doc(hidden)]
    pub fn weigh_variables(&mut self, log_weights: &[f64]) {
        let weight =
            |variable| if self.may_split_on(variable) { log_weights[variable] } else { f64::NEG_INFINITY };
        let mut logs: Vec<f64> = (0..self.bins.variables()).map(weight).collect();
        let (log_total, mut total) = (ln_sum_exp(&logs), 0.0);
        logs.iter_mut().for_each(|log| *log -= log_total);
        let running_totals = logs.iter().map(|log| {
            total += log.exp();
            total
        });
        self.weights = Some(Weights { running_totals: running_totals.collect(), logs });
    }
}

impl Weights {
    /// The logs with the closed variables left out, unless the site has all that the root has.
    fn narrowed(&self, site: &Site) -> Option<Vec<f64>> {
        let if_open =
            |(variable, &log)| if site.choices(variable).is_empty() { f64::NEG_INFINITY } else { log };
        (site.open_variables() < site.prior.root.open_variables())
            .then(|| self.logs.iter().enumerate().map(if_open).collect())
    }

    #[inline(never)]
    pub fn log_chance(&self, site: &Site, variable: usize) -> f64 {
        self.narrowed(site).map_or(self.logs[variable], |logs| self.logs[variable] - ln_sum_exp(&logs))
    }

    #[inline(never)]
    pub fn draw(&self, site: &Site, rng: &mut Rng) -> Option<usize> {
        if let Some(logs) = self.narrowed(site) {
            return random::pick_log(&logs, rng);
        }
        let point = rng.random::<f64>() * self.running_totals.last()?;
        Some(self.running_totals.partition_point(|&total| total <= point)).filter(|&at| at < self.logs.len())
    }
}
