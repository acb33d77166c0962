//! A set of rules on one variable, with the prior's measure on it.

use std::f64::consts::{LN_2, PI};
use std::ops::Range;

use rand::Rng as _;
use statrs::function::erf::erf;

use super::region::Span;
use super::{Thresholds, TreePrior};
use crate::rule::Test;
use crate::{LevelSet, Rng, Rule};

/// The rules that a [`Site`](super::Site) has on one variable, or a part of them.
///
/// A categorical rule is a division of the levels in two; its left set is the one with the lowest level.
#[derive(Clone, Debug)]
pub struct Choices<'a> {
    prior: &'a TreePrior,
    variable: usize,
    set: Set,
}

#[derive(Clone, Debug)]
enum Set {
    Span(Span),
    Only(Rule),
}

impl<'a> Choices<'a> {
    #[inline]
    pub(super) fn within(prior: &'a TreePrior, variable: usize, span: Span) -> Self {
        Self { prior, variable, set: Set::Span(span) }
    }

    pub(super) fn only(prior: &'a TreePrior, rule: Rule) -> Self {
        Self { prior, variable: rule.variable(), set: Set::Only(rule) }
    }

    /// Whether there is no rule.
    #[inline]
    pub fn is_empty(&self) -> bool {
        matches!(&self.set, Set::Span(span) if !span.has_rule())
    }

    /// The [cuts](Rule::cut), if the rules are grid cuts.
    #[inline]
    pub fn cuts(&self) -> Option<Range<u32>> {
        if let Set::Span(Span::Cuts { first, end }) = self.set { Some(first..end.max(first)) } else { None }
    }

    /// The ends of the thresholds' interval, if they are continuous.
    pub fn interval(&self) -> Option<(f64, f64)> {
        if let Set::Span(Span::Interval { low, high }) = self.set { Some((low, high)) } else { None }
    }

    /// The levels to divide, if the rules are divisions.
    pub fn levels(&self) -> Option<&LevelSet> {
        if let Set::Span(Span::Levels(levels)) = &self.set { Some(levels) } else { None }
    }

    /// The numeric rules among these that send bin `left` to the left and bin `right` to the right.
    #[must_use]
    pub fn between(&self, left: u32, right: u32) -> Self {
        let edge = |bin| self.prior.bins.edge(self.variable, bin);
        let span = match &self.set {
            Set::Only(rule) if rule.sends_bin_left(left) && !rule.sends_bin_left(right) => {
                return self.clone();
            }
            &Set::Span(Span::Cuts { first, end }) => {
                Span::Cuts { first: first.max(left + 1), end: end.min(right + 1) }
            }
            &Set::Span(Span::Interval { low, high }) => {
                Span::Interval { low: low.max(edge(left)), high: high.min(edge(right)) }
            }
            _ => Span::EMPTY,
        };
        Self::within(self.prior, self.variable, span)
    }

    /// The numeric rules among these that send `value` left.
    #[must_use]
    pub fn sending_left(&self, value: f64) -> Self {
        let span = match &self.set {
            Set::Only(rule) if rule.sends_left(value) => return self.clone(),
            &Set::Span(Span::Cuts { first, end }) => {
                let below =
                    self.prior.bins.rule_at_threshold(self.variable, value.next_down()).cut().unwrap_or(0);
                Span::Cuts { first: first.max(below + 1), end }
            }
            &Set::Span(Span::Interval { low, high }) => Span::Interval { low: low.max(value), high },
            _ => Span::EMPTY,
        };
        Self::within(self.prior, self.variable, span)
    }

    /// The log of the set's measure: for a finite set, of its size. A part has prior probability
    /// `exp(part.log_measure() - whole.log_measure())`, given the variable.
    #[inline]
    pub fn log_measure(&self) -> f64 {
        match &self.set {
            Set::Only(_) => 0.0,
            Set::Span(span) => log_measure(self.prior, self.variable, span),
        }
    }

    /// The log probability, or density, with which [`draw`](Self::draw) gives `rule`.
    #[inline]
    pub fn log_density(&self, rule: &Rule) -> f64 {
        match &self.set {
            Set::Only(only) if only == rule => 0.0,
            Set::Span(span) if rule.variable() == self.variable => log_density(self.prior, span, rule),
            _ => f64::NEG_INFINITY,
        }
    }

    /// A rule from the prior restricted to this set, unless the set is empty.
    #[inline]
    pub fn draw(&self, rng: &mut Rng) -> Option<Rule> {
        let bins = &self.prior.bins;
        Some(match &self.set {
            _ if self.is_empty() => return None,
            Set::Only(rule) => rule.clone(),
            &Set::Span(Span::Cuts { first, end }) => {
                bins.rule_at_cut(self.variable, rng.random_range(first..end))
            }
            &Set::Span(Span::Interval { low, high }) => bins.rule_at_threshold(
                self.variable,
                ThresholdLaw::of(self.prior, self.variable).draw(low, high, rng),
            ),
            Set::Span(Span::Levels(levels)) => loop {
                let left: LevelSet = levels
                    .iter()
                    .enumerate()
                    .filter(|&(rank, _)| rank == 0 || rng.random())
                    .map(|(_, level)| level)
                    .collect();
                if left != *levels {
                    break Rule::among(self.variable, left);
                }
            },
        })
    }

    /// Every rule, unless the thresholds are continuous or there are more than `most`.
    pub fn list(&self, most: usize) -> Option<Vec<Rule>> {
        if self.is_empty() {
            return Some(Vec::new());
        }
        let count = self.log_measure().exp().round();
        match &self.set {
            Set::Span(Span::Interval { .. }) => None,
            _ if count > most as f64 => None,
            Set::Only(rule) => Some(vec![rule.clone()]),
            &Set::Span(Span::Cuts { first, end }) => {
                Some((first..end).map(|cut| self.prior.bins.rule_at_cut(self.variable, cut)).collect())
            }
            Set::Span(Span::Levels(levels)) => {
                let division = |mask: u64| {
                    let left =
                        levels.iter().enumerate().filter(|&(rank, _)| (mask << 1 | 1) >> rank & 1 == 1);
                    Rule::among(self.variable, left.map(|(_, level)| level).collect())
                };
                Some((0..count as u64).map(division).collect())
            }
        }
    }
}

#[inline]
fn log_measure(prior: &TreePrior, variable: usize, span: &Span) -> f64 {
    match span {
        _ if !span.has_rule() => f64::NEG_INFINITY,
        Span::Cuts { first, end } => prior.ln.of(end - first),
        &Span::Interval { low, high } => ThresholdLaw::of(prior, variable).log_mass(low, high),
        Span::Levels(levels) => {
            // ln(2^(levels - 1) - 1), without overflow for thousands of levels.
            let free = (levels.len() - 1) as f64;
            free * LN_2 + (-(-free).exp2()).ln_1p()
        }
    }
}

/// The log density of `rule` among the rules of `span`.
#[inline(always)]
pub(super) fn log_density(prior: &TreePrior, span: &Span, rule: &Rule) -> f64 {
    match (span, &rule.test) {
        (&Span::Cuts { first, end }, Test::AtMost { bins, .. }) if (first..end).contains(bins) => {
            -prior.ln.of(end - first)
        }
        _ => log_density_off_grid(prior, span, rule),
    }
}

#[inline(never)]
fn log_density_off_grid(prior: &TreePrior, span: &Span, rule: &Rule) -> f64 {
    let weight = match (span, &rule.test) {
        (&Span::Interval { low, high }, &Test::AtMost { threshold, .. })
            if (low..high).contains(&threshold) =>
        {
            ThresholdLaw::of(prior, rule.variable()).log_weight(threshold)
        }
        (Span::Levels(levels), Test::Among(left))
            if left.is_subset(levels) && left != levels && left.iter().next() == levels.iter().next() =>
        {
            0.0
        }
        _ => return f64::NEG_INFINITY,
    };
    weight - log_measure(prior, rule.variable(), span)
}

/// The unnormalised law of a continuous threshold. It is measured on the scale where the variable's
/// range is [0, 1], so that the log posterior does not depend on the predictors' units.
struct ThresholdLaw {
    centre: f64,
    width: f64,
    variance: Option<f64>,
}

impl ThresholdLaw {
    #[inline]
    fn of(prior: &TreePrior, variable: usize) -> Self {
        let (&Span::Interval { low, high }, Thresholds::Continuous { variance }) =
            (prior.root.span(variable), prior.thresholds)
        else {
            unreachable!("only continuous thresholds are drawn from an interval")
        };
        Self { centre: low.midpoint(high), width: high - low, variance }
    }

    fn standardised(&self, threshold: f64) -> f64 {
        (threshold - self.centre) / self.width
    }

    fn log_weight(&self, threshold: f64) -> f64 {
        self.variance.map_or(0.0, |variance| -self.standardised(threshold).powi(2) / (2.0 * variance))
    }

    fn log_mass(&self, low: f64, high: f64) -> f64 {
        let length = (high - low) / self.width;
        match self.variance {
            // On a short stretch the difference of error functions cancels, and the weight is flat.
            Some(variance) if length > 1e-6 => {
                let integral = |x: f64| erf(self.standardised(x) / (2.0 * variance).sqrt());
                ((integral(high) - integral(low)) * (PI * variance / 2.0).sqrt()).ln()
            }
            _ => length.ln() + self.log_weight(low.midpoint(high)),
        }
    }

    fn draw(&self, low: f64, high: f64, rng: &mut Rng) -> f64 {
        let peak = self.log_weight(self.centre.clamp(low, high));
        loop {
            let threshold = low + (high - low) * rng.random::<f64>();
            if threshold < high
                && (self.variance.is_none() || crate::random::accept(self.log_weight(threshold) - peak, rng))
            {
                return threshold;
            }
        }
    }
}
