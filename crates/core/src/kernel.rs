//! One Markov transition on a tree, and the count of what transitions came to.

use dyn_clone::DynClone;
use serde::{Deserialize, Deserializer, Serialize};

use crate::{Archive, LogPosterior, Rng, State};

/// What came of a move.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Outcome {
    /// The state is now the proposal.
    Accepted,
    /// The proposal was scored and turned down, or has weight 0.
    Rejected,
    /// A cheap first stage turned the proposal down, so it was never fully scored.
    Screened,
    /// The tree offers no such move, as when a stump is to be pruned.
    Impossible,
    /// A simulated trajectory blew up and was cut short. The state may have moved to a point before that.
    Diverged,
}

/// Which move a step tried, and what came of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Transition {
    /// The move's name in the output.
    pub name: &'static str,
    /// What came of it.
    pub outcome: Outcome,
}

/// A Markov transition that leaves `target` invariant, at any inverse temperature.
///
/// Every chain gets its own clone. A kernel may tune itself until [`end_warmup`](Self::end_warmup).
/// The state and the inverse temperature may differ at any step; the prior and model only where the
/// model's [`version`](crate::LeafModel::version) does.
pub trait Kernel: DynClone + Send + Sync {
    /// Makes one transition.
    fn step(&mut self, target: &dyn LogPosterior, state: &mut State, rng: &mut Rng) -> Transition;

    /// Freezes whatever the kernel has been tuning.
    fn end_warmup(&mut self) {}

    /// Hands `archive` whatever the kernel remembers that bears on its draws, such as its tuning, so
    /// that a resumed chain goes on as an unbroken one would.
    fn persist(&mut self, _archive: &mut Archive) {}

    /// False if the kernel only approximates the target. It then cannot run inside another sampler.
    fn is_exact(&self) -> bool {
        true
    }

    /// The named kernels that this one is made of, each invariant alone, so that they can be
    /// tested one by one. Empty if it cannot be taken apart.
    fn parts(&self) -> Vec<(String, Box<dyn Kernel>)> {
        Vec::new()
    }
}

dyn_clone::clone_trait_object!(Kernel);

/// How often one move was tried, and what came of it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct MoveCount {
    /// All attempts.
    pub tried: u64,
    /// Those accepted.
    pub accepted: u64,
    /// Those that a first stage turned down.
    pub screened: u64,
    /// Those for which there was nothing to propose.
    pub impossible: u64,
    /// Those whose trajectory diverged.
    #[serde(default)]
    pub diverged: u64,
}

impl std::ops::AddAssign for MoveCount {
    fn add_assign(&mut self, other: Self) {
        self.tried += other.tried;
        self.accepted += other.accepted;
        self.screened += other.screened;
        self.impossible += other.impossible;
        self.diverged += other.diverged;
    }
}

/// Counts of transitions by move.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(transparent)]
pub struct Tally {
    moves: Vec<(&'static str, MoveCount)>,
}

impl<'de> Deserialize<'de> for Tally {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let moves = Vec::<(String, MoveCount)>::deserialize(deserializer)?;
        // Names are literals in a running chain; the few that are read back live as long.
        Ok(Self { moves: moves.into_iter().map(|(name, count)| (&*name.leak(), count)).collect() })
    }
}

impl Tally {
    /// Counts one transition.
    #[inline]
    pub fn record(&mut self, transition: Transition) {
        let count = self.entry(transition.name);
        count.tried += 1;
        count.accepted += u64::from(transition.outcome == Outcome::Accepted);
        count.screened += u64::from(transition.outcome == Outcome::Screened);
        count.impossible += u64::from(transition.outcome == Outcome::Impossible);
        count.diverged += u64::from(transition.outcome == Outcome::Diverged);
    }

    /// Adds another tally's counts.
    pub fn merge(&mut self, other: &Self) {
        other.moves().for_each(|(name, theirs)| *self.entry(name) += theirs);
    }

    /// The moves in alphabetical order.
    pub fn moves(&self) -> impl Iterator<Item = (&'static str, MoveCount)> + '_ {
        self.moves.iter().copied()
    }

    #[inline]
    fn entry(&mut self, name: &'static str) -> &mut MoveCount {
        // Names are literals, so comparing addresses nearly always spares comparing text.
        let index =
            self.moves.iter().position(|(known, _)| std::ptr::eq(*known, name)).unwrap_or_else(|| {
                self.moves.binary_search_by_key(&name, |(known, _)| known).unwrap_or_else(|index| {
                    self.moves.insert(index, (name, MoveCount::default()));
                    index
                })
            });
        &mut self.moves[index].1
    }
}
