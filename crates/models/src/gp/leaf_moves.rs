//! Moves of a leaf's own parameters: within the leaf, and when it is split or merged.
//!
//! All target `prior × score^β`. Gramacy and Lee (2008, sections 2.2 and 3.4) give the plan.

use std::borrow::Cow;
use std::f64::consts::{LN_2, TAU};
use std::num::NonZeroU64;

use rand::Rng as _;
use treemc_core::math::ln_add_exp;
use treemc_core::{Leaf, LeafModel, LeafParameters, Rng, random};

use super::Gp;
use super::leaf_prior::{NUGGET, TREND_VARIANCE, draw_range, log_range, log_trend_variance};
use super::shared::{TREND_SCALE, shared_width};
use crate::draw::normal;

/// The standard deviation of the logs of a new leaf's parameters about its sibling's.
const SIBLING_SPREAD: f64 = 0.7;
/// The chance that a switch of a new leaf differs from its sibling's.
const SIBLING_FLIP: f64 = 0.1;

/// The pair in the order that a fair coin gives.
pub(super) fn either_way<T>([first, second]: [T; 2], rng: &mut Rng) -> [T; 2] {
    if rng.random() { [first, second] } else { [second, first] }
}

impl Gp {
    /// The parameters of the child that does not inherit: from the prior or near `sibling`, at even
    /// odds. The prior alone would hardly ever offer the small nugget that precise data need.
    fn draw_newcomer(&self, sibling: &[f64], shared: &[f64], rng: &mut Rng) -> Vec<f64> {
        if rng.random() {
            return self.prior.draw(shared[TREND_SCALE], rng);
        }
        let mut near = sibling.to_vec();
        let (positive, switches) = near.split_at_mut(self.prior.positive());
        positive.iter_mut().for_each(|value| *value *= (SIBLING_SPREAD * normal(rng)).exp());
        switches.iter_mut().filter(|_| rng.random_bool(SIBLING_FLIP)).for_each(|on| *on = 1.0 - *on);
        near
    }

    /// The log density of [`draw_newcomer`](Self::draw_newcomer).
    fn log_newcomer(&self, newcomer: &[f64], sibling: &[f64], shared: &[f64]) -> f64 {
        let term = |(index, (new, old)): (usize, (&f64, &f64))| {
            if index < self.prior.positive() {
                -0.5 * (((new / old).ln() / SIBLING_SPREAD).powi(2) + TAU.ln()) - SIBLING_SPREAD.ln()
            } else if new == old {
                (1.0 - SIBLING_FLIP).ln()
            } else {
                SIBLING_FLIP.ln()
            }
        };
        let near = newcomer.iter().zip(sibling).enumerate().map(term).sum();
        ln_add_exp(near, self.prior.log_density(newcomer, shared[TREND_SCALE])) - LN_2
    }

    /// Changes ranges and switches, and returns the log of the prior ratio times the proposal ratio.
    fn propose_ranges(&self, parameters: &mut [f64], rng: &mut Rng) -> f64 {
        let (prior, one) = (&self.prior, rng.random_range(0..self.prior.ranges));
        let (chosen, redraws_switches) = match rng.random_range(0..8) {
            // A walk crosses slowly between the two modes of the prior.
            0..3 => {
                parameters[prior.range(one)] = draw_range(rng);
                prior.draw_switch(parameters, one, rng);
                return 0.0;
            }
            3..6 => (one..one + 1, false),
            6 => (0..prior.ranges, false),
            _ => (0..prior.ranges, true),
        };
        let spread = step_size(rng) / (chosen.len() as f64).sqrt();
        let log_prior = |parameters: &[f64], index| {
            let switch = if redraws_switches { 0.0 } else { prior.log_switch(parameters, index) };
            log_range(parameters[prior.range(index)]) + switch
        };
        let walk = |index| {
            let before = log_prior(parameters, index);
            parameters[prior.range(index)] *= (spread * normal(rng)).exp();
            if redraws_switches {
                prior.draw_switch(parameters, index, rng);
            }
            log_prior(parameters, index) - before
        };
        chosen.map(walk).sum()
    }

    /// As [`propose_ranges`](Self::propose_ranges), for the nugget.
    fn propose_nugget(&self, parameters: &mut [f64], rng: &mut Rng) -> f64 {
        if rng.random_bool(0.1) {
            parameters[NUGGET] = self.prior.nugget.draw(rng);
            return 0.0;
        }
        let before = self.prior.nugget.log_density(parameters[NUGGET]);
        parameters[NUGGET] *= (step_size(rng) * normal(rng)).exp();
        self.prior.nugget.log_density(parameters[NUGGET]) - before
    }

    /// The score does not depend on a range that is switched off, so it is redrawn for free.
    fn refresh_idle_ranges(&self, parameters: &mut [f64], rng: &mut Rng) {
        let prior = &self.prior;
        for index in 0..prior.ranges {
            if !prior.is_on(parameters, index) {
                let (old, new) = (parameters[prior.range(index)], draw_range(rng));
                if random::accept((prior.chance_off(new) / prior.chance_off(old)).ln(), rng) {
                    parameters[prior.range(index)] = new;
                }
            }
        }
    }
}

/// A step on the log scale. Leaves come and go, so there is no one size to tune.
pub(super) fn step_size(rng: &mut Rng) -> f64 {
    if rng.random() { 0.4 } else { 1.5 }
}

impl LeafParameters for Gp {
    fn draw(&self, _depth: u32, shared: &[f64], rng: &mut Rng) -> Vec<f64> {
        self.prior.draw(shared[TREND_SCALE], rng)
    }

    fn log_prior(&self, parameters: &[f64], _depth: u32, shared: &[f64]) -> f64 {
        self.prior.log_density(parameters, shared[TREND_SCALE])
    }

    /// A fair coin picks the child that inherits, here and in `merge`, so the coins cancel.
    fn split(&self, parent: &[f64], _depth: u32, shared: &[f64], rng: &mut Rng) -> ([Vec<f64>; 2], f64) {
        let newcomer = self.draw_newcomer(parent, shared, rng);
        let log_ratio = -self.log_newcomer(&newcomer, parent, shared);
        (either_way([parent.to_vec(), newcomer], rng), log_ratio)
    }

    fn merge(&self, children: [&[f64]; 2], _depth: u32, shared: &[f64], rng: &mut Rng) -> (Vec<f64>, f64) {
        let [kept, dropped] = either_way(children, rng);
        (kept.to_vec(), self.log_newcomer(dropped, kept, shared))
    }

    /// Metropolis-Hastings on the ranges and then the nugget, at one factorisation each and with
    /// ratio `(score'/score)^β × prior ratio × proposal ratio`; then a slice update of `τ²`, at none.
    fn update(
        &self,
        rows: &[u32],
        leaf: Leaf,
        _depth: u32,
        inverse_temperature: f64,
        summary: &mut Vec<f64>,
        rng: &mut Rng,
    ) -> Option<Vec<f64>> {
        let (mut parameters, mut current, shared) =
            (leaf.parameters.to_vec(), Cow::from(leaf.summary), leaf.shared);
        let mut score = self.score(leaf);
        self.refresh_idle_ranges(&mut parameters, rng);
        let proposals = [Self::propose_ranges, Self::propose_nugget];
        for propose in &proposals[usize::from(self.prior.ranges == 0)..] {
            let mut proposed = parameters.clone();
            let log_ratio = propose(self, &mut proposed, rng);
            if proposed[NUGGET] == parameters[NUGGET]
                && self.prior.rates(&proposed) == self.prior.rates(&parameters)
            {
                if random::accept(log_ratio, rng) {
                    parameters = proposed;
                }
            } else if log_ratio > f64::NEG_INFINITY {
                let mut new = Vec::new();
                self.summarise(rows, &proposed, &mut new);
                let new_score = self.score(Leaf { summary: &new, parameters: &proposed, shared });
                if random::accept(log_ratio + inverse_temperature * (new_score - score), rng) {
                    (parameters, current, score) = (proposed, new.into(), new_score);
                }
            }
        }
        let log_density = |log_variance: f64| {
            let variance = log_variance.exp();
            log_trend_variance(variance, shared[TREND_SCALE])
                + inverse_temperature * self.trend(&current, variance, shared).score(shared)
        };
        parameters[TREND_VARIANCE] =
            random::slice(parameters[TREND_VARIANCE].ln(), 2.0, log_density, rng).exp();
        *summary = current.into_owned();
        Some(parameters)
    }

    fn steps_per_update(&self) -> Option<NonZeroU64> {
        Some(self.update_every)
    }

    fn figure_names(&self) -> Vec<String> {
        self.prior.linear.map(|_| "linear_share".to_owned()).into_iter().collect()
    }

    fn figures(&self, parameters: &[f64]) -> Vec<f64> {
        let is_linear = (0..self.prior.ranges).all(|index| !self.prior.is_on(parameters, index));
        self.prior.linear.map(|_| f64::from(is_linear)).into_iter().collect()
    }

    fn is_intact(&self, Leaf { summary, parameters, shared }: Leaf) -> bool {
        (summary.len(), parameters.len(), shared.len())
            == (self.summary_width(), self.prior.width(), shared_width(self.design.coefficients()))
            && self.prior.log_density(parameters, shared[TREND_SCALE]).is_finite()
            && self.rows_in(summary).len() as f64 == summary[0]
            && self.score(Leaf { summary, parameters, shared }).is_finite()
    }
}
