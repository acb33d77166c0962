//! Samplers that run a kernel at several temperatures, or as several copies.
//!
//! The algorithms know a state only as a [`Replica`], so they also run targets that are not trees.

mod exchange;
mod hierarchical;
mod hierarchy;
mod importance;
mod ladder;
mod log_mean;
mod parallel;
mod pseudo_prior;
mod scans;
mod simulated;
mod travel;
mod tree;
mod weights;

use treemc_core::{Archive, Outcome, Rng, Tally};

pub use exchange::{ReplicaExchange, Swaps, Tuning};
pub use hierarchical::ParallelHierarchicalOptions;
pub use hierarchy::Hierarchy;
pub use importance::{ImportanceTemperingOptions, Spacing};
pub use ladder::Ladder;
pub use parallel::{ParallelTemperingOptions, SwapScheme};
pub use simulated::SimulatedTempering;
pub use weights::Combination;

/// A state, and a way to move it under `prior · exp(β · log_likelihood)` at any inverse temperature β.
pub trait Replica: Clone + Send {
    /// The untempered log of the factor that is tempered: minus the energy. It must be finite, and
    /// should be cached.
    fn log_likelihood(&self) -> f64;

    /// Makes one transition that leaves the law at `inverse_temperature` invariant.
    fn step(&mut self, inverse_temperature: f64, rng: &mut Rng);

    /// Draws once from the normalised prior, and takes the draw unless it has weight 0. The share
    /// accepted estimates the prior mass that the evidence is summed over.
    fn redraw(&mut self, _rng: &mut Rng) -> Outcome {
        Outcome::Impossible
    }

    /// Trades states with `other`. Whatever is tuned to a rung may stay behind.
    fn exchange(&mut self, other: &mut Self) {
        std::mem::swap(self, other);
    }

    /// Takes a copy of the state of `other`, to be kept as a draw. Nothing else need be copied.
    fn copy_state(&mut self, other: &Self) {
        self.clone_from(other);
    }

    /// Freezes any tuning and restarts the tally.
    fn end_warmup(&mut self) {}

    /// The moves tried since warm-up.
    fn tally(&self) -> Tally {
        Tally::default()
    }

    /// Hands `archive` all that changes as the replica runs.
    fn persist(&mut self, archive: &mut Archive) {
        archive.refuse();
    }
}
