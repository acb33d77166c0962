//! The algorithm as its authors ran it, which is not invariant.

use std::sync::OnceLock;

use rand::Rng as _;
use rand::seq::SliceRandom;
use treemc_core::{
    Archive, Edit, Kernel, LeafModel, LogPosterior, Outcome, Rng, State, Transition, TreePrior, random,
};

use super::coordinates::Coordinates;
use super::moves::{NewVariable, StepSize};
use super::nuts;
use crate::moves::GrowPrune;
use crate::outcome;

/// A leg of NUTS, then a grow, prune or stay, then another leg; all three are accepted or none
/// (Cochrane, Wills and Johnson 2023, algorithm 1).
///
/// After warm-up it accepts with the jump's own ratio (their equation 18). That would be exact for
/// reversible legs, but each leg tunes its step and narrows its gates as it goes. During warm-up it
/// accepts with `π(end)/π(start)` times the jump's proposal ratio (equation 19), and so climbs.
#[derive(Clone, Debug)]
pub struct Published {
    pub leg: u32,
    pub initial_bandwidth: f64,
    pub doublings: u32,
    pub is_warming_up: bool,
}

impl Published {
    /// The shares of a leg at which the gates begin and cease to narrow, as in the 500 of Stan's windows.
    const NARROWING: (f64, f64) = (0.15, 0.7);

    /// Returns whether the last transition, the only one that is not tuning, diverged.
    fn leg(&self, target: &dyn LogPosterior, state: &mut State, rng: &mut Rng) -> bool {
        let tree = state.tree();
        let mut splits: Vec<_> = tree.nodes(tree.root()).filter(|&node| !tree.is_leaf(node)).collect();
        splits.shuffle(rng);
        splits.into_iter().for_each(|split| _ = NewVariable::at(split, target, state, rng));
        let mut diverged = false;
        if let Some((mut coordinates, mut position)) = Coordinates::of(target, state, rng) {
            let (mut size, last, (from, to)) =
                (StepSize::adaptive(), coordinates.bandwidth(), Self::NARROWING);
            for done in 0..=self.leg {
                let progress = ((f64::from(done) / f64::from(self.leg) - from) / (to - from)).clamp(0.0, 1.0);
                let bandwidth = self.initial_bandwidth + (last - self.initial_bandwidth) * progress;
                let density =
                    &mut |at: &[f64], gradient: &mut [f64]| coordinates.log_density(at, bandwidth, gradient);
                let step = size.draw(target.inverse_temperature(), rng);
                let draw = nuts::transition(density, &position, step, self.doublings, rng);
                size.tune(draw.acceptance);
                (position, diverged) = (draw.position, draw.diverged);
            }
            coordinates.propose(&position, state, rng);
        }
        state.update_parameters(target, rng);
        diverged
    }
}

impl Kernel for Published {
    fn step(&mut self, target: &dyn LogPosterior, state: &mut State, rng: &mut Rng) -> Transition {
        let (grow, prune) = if self.is_warming_up { (0.5, 0.25) } else { (0.2, 0.2) };
        let log_posterior =
            |state: &State| state.log_prior() + target.inverse_temperature() * state.log_likelihood();
        let mut proposal = state.clone();
        let mut diverged = self.leg(target, &mut proposal, rng);
        let (mut name, mut jump) = ("stay", Ratios { posterior: 0.0, proposal: 0.0 });
        if rng.random::<f64>() < grow + prune {
            let forced = Forced { inner: target, ratios: OnceLock::new() };
            let mut kernel = GrowPrune { grow: grow / (grow + prune), stump_always_grows: false };
            let tried = kernel.step(&forced, &mut proposal, rng);
            let Some(ratios) = forced.ratios.into_inner() else { return tried };
            (name, jump) = (tried.name, ratios);
        }
        // Equation 18 does not depend on the second leg, which is run only if it will be kept.
        let mut accepted = self.is_warming_up || random::accept(jump.posterior + jump.proposal, rng);
        if accepted {
            diverged |= self.leg(target, &mut proposal, rng);
        }
        if self.is_warming_up {
            accepted = random::accept(log_posterior(&proposal) - log_posterior(state) + jump.proposal, rng);
        }
        if accepted {
            *state = proposal;
        }
        let outcome = match accepted {
            // A stay is always accepted, so its count can carry the divergences.
            _ if diverged && name == "stay" => Outcome::Diverged,
            true => Outcome::Accepted,
            false => Outcome::Rejected,
        };
        Transition { name, outcome }
    }

    fn end_warmup(&mut self) {
        self.is_warming_up = false;
    }

    fn persist(&mut self, archive: &mut Archive) {
        archive.keep(&mut self.is_warming_up);
    }

    fn is_exact(&self) -> bool {
        false
    }
}

/// The logs of the two factors of a Metropolis-Hastings ratio.
struct Ratios {
    posterior: f64,
    proposal: f64,
}

/// Commits a proposal of any weight, and keeps its ratios for a later decision.
struct Forced<'a> {
    inner: &'a dyn LogPosterior,
    ratios: OnceLock<Ratios>,
}

impl LogPosterior for Forced<'_> {
    fn prior(&self) -> &TreePrior {
        self.inner.prior()
    }

    fn model(&self) -> &dyn LeafModel {
        self.inner.model()
    }

    fn inverse_temperature(&self) -> f64 {
        self.inner.inverse_temperature()
    }

    fn decide(&self, mut edit: Edit, proposal: f64, _rng: &mut Rng) -> Outcome {
        let ratios = Ratios { posterior: edit.log_posterior_ratio(), proposal };
        outcome(edit.commit() && self.ratios.set(ratios).is_ok())
    }
}
