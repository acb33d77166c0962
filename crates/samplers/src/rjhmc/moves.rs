//! The moves within one shape.

use rand::Rng as _;
use serde::{Deserialize, Serialize};
use treemc_core::{Archive, Kernel, LogPosterior, NodeId, NodeKind, Outcome, Rng, State, Transition};

use super::coordinates::{Coordinates, range};
use super::nuts;

/// The leapfrog step that the likelihood allows, with the Robbins-Monro rule that tunes it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct StepSize {
    size: f64,
    /// The updates so far, while it is being tuned.
    updates: Option<u32>,
}

impl StepSize {
    const AIMED_ACCEPTANCE: f64 = 0.8;

    pub fn fixed(size: f64) -> Self {
        Self { size, updates: None }
    }

    pub fn adaptive() -> Self {
        Self { size: 0.1, updates: Some(0) }
    }

    /// A step for one transition. The curvatures of the tempered likelihood and of the prior, which
    /// is seldom above 4, add. One size cannot suit every shape, so it is jittered.
    pub fn draw(&self, inverse_temperature: f64, rng: &mut Rng) -> f64 {
        rng.random_range(-1.0..1.0_f64).exp2() / (inverse_temperature / self.size.powi(2) + 4.0).sqrt()
    }

    pub fn tune(&mut self, acceptance: f64) {
        let Some(updates) = &mut self.updates else { return };
        *updates = updates.saturating_add(1);
        let factor = (2.0 * (acceptance - Self::AIMED_ACCEPTANCE) / f64::from(*updates).sqrt()).exp();
        self.size = (self.size * factor).clamp(1e-8, 10.0);
    }
}

/// Moves every threshold and weight at once, by one NUTS transition.
///
/// Targets any posterior with a [`Gradient`](treemc_core::Gradient). The transition is reversible for
/// the tempered likelihood under uniform rules, so it accepts with `prior(T')/prior(T)`: always, under
/// the prior of Cochrane, Wills and Johnson (2023).
#[derive(Clone, Debug)]
pub struct Nuts {
    pub step: StepSize,
    pub doublings: u32,
}

impl Nuts {
    fn transition(&mut self, target: &dyn LogPosterior, state: &mut State, rng: &mut Rng) -> Option<Outcome> {
        let (mut coordinates, start) = Coordinates::of(target, state, rng)?;
        let (bandwidth, step) = (coordinates.bandwidth(), self.step.draw(target.inverse_temperature(), rng));
        let density =
            &mut |at: &[f64], gradient: &mut [f64]| coordinates.log_density(at, bandwidth, gradient);
        let draw = nuts::transition(density, &start, step, self.doublings, rng);
        self.step.tune(draw.acceptance);
        let outcome = if draw.position == start {
            Outcome::Rejected
        } else {
            coordinates.propose(&draw.position, state, rng)
        };
        Some(if draw.diverged { Outcome::Diverged } else { outcome })
    }
}

impl Kernel for Nuts {
    fn step(&mut self, target: &dyn LogPosterior, state: &mut State, rng: &mut Rng) -> Transition {
        Transition {
            name: "nuts",
            outcome: self.transition(target, state, rng).unwrap_or(Outcome::Impossible),
        }
    }

    fn end_warmup(&mut self) {
        self.step.updates = None;
    }

    fn persist(&mut self, archive: &mut Archive) {
        archive.keep(&mut self.step);
    }
}

/// Moves a uniform split to a uniform predictor, at the same place in that one's range.
///
/// Targets any posterior with continuous thresholds. Their densities are on ranges scaled to length 1,
/// so it accepts with `π(T')/π(T)` (Cochrane, Wills and Johnson 2023). It is impossible from or to levels.
#[derive(Clone, Debug)]
pub struct NewVariable;

impl NewVariable {
    pub fn at(split: NodeId, target: &dyn LogPosterior, state: &mut State, rng: &mut Rng) -> Option<Outcome> {
        let (bins, rule) = (target.prior().bins(), state.tree().rule(split)?);
        let (old, threshold, new) =
            (rule.variable(), rule.threshold()?, rng.random_range(0..bins.variables()));
        if new == old {
            return None;
        }
        let (from, to) = (range(target, state, old)?, range(target, state, new)?);
        let moved = to.0 + (to.1 - to.0) * ((threshold - from.0) / (from.1 - from.0));
        let mut edit = state.edit(target, split);
        edit.set_rule(split, bins.rule_at_threshold(new, moved));
        Some(edit.accept_or_reject(0.0, rng))
    }
}

impl Kernel for NewVariable {
    fn step(&mut self, target: &dyn LogPosterior, state: &mut State, rng: &mut Rng) -> Transition {
        let outcome = state.pick(NodeKind::Split, rng).and_then(|split| Self::at(split, target, state, rng));
        Transition { name: "variable", outcome: outcome.unwrap_or(Outcome::Impossible) }
    }
}
