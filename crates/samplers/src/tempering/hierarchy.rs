//! Parallel hierarchical sampling of any replica.

use rand::Rng as _;
use treemc_core::{Archive, ChainReport, Error, Result, Rng};

use super::Replica;

/// The parallel hierarchical sampler (Rigat 2007, definition 1).
///
/// The target is the product of one posterior for each replica. An iteration swaps the first chain
/// with a uniform other, which has acceptance ratio 1, and gives each of the rest one step. Swaps
/// only relabel independent chains, so the first looks well mixed even if none of them is.
pub struct Hierarchy<R> {
    /// These stay in place, and only the part that each plays changes.
    replicas: Vec<R>,
    first: usize,
    /// The replica that the last swap took off the first chain, which also sits this iteration out.
    resting: usize,
    /// The next replica to consider for a step.
    turn: usize,
    kept: Vec<usize>,
}

impl<R: Replica> Hierarchy<R> {
    /// The sampler over at least three replicas; with two, neither would ever move.
    pub fn new(replicas: Vec<R>) -> Result<Self> {
        check_count(replicas.len())?;
        Ok(Self { turn: replicas.len(), replicas, first: 0, resting: 0, kept: Vec::new() })
    }

    /// Takes `steps` steps, counted over all replicas.
    pub fn advance(&mut self, steps: u64, rng: &mut Rng) {
        let (count, mut left) = (self.replicas.len(), steps);
        while left > 0 {
            if self.turn == count {
                let partner = (self.first + rng.random_range(1..count)) % count;
                (self.first, self.resting, self.turn) = (partner, self.first, 0);
            }
            if self.turn != self.first && self.turn != self.resting {
                self.replicas[self.turn].step(1.0, rng);
                left -= 1;
            }
            self.turn += 1;
        }
    }

    /// Freezes the replicas' tuning.
    pub fn end_warmup(&mut self) {
        self.replicas.iter_mut().for_each(R::end_warmup);
    }

    /// Keeps the first chain's state as a draw, and notes which replica that is.
    pub fn draw(&mut self) -> &R {
        self.kept.push(self.first);
        &self.replicas[self.first]
    }

    /// The moves of all replicas, and the replica behind each draw.
    pub fn report(&self) -> ChainReport {
        let mut report = ChainReport::default();
        self.replicas.iter().for_each(|replica| report.tally.merge(&replica.tally()));
        report.replicas = Some(self.kept.clone());
        report
    }

    /// Saves or restores the replicas and the record.
    pub fn persist(&mut self, archive: &mut Archive) {
        archive.keep(&mut self.first).keep(&mut self.resting).keep(&mut self.turn).keep(&mut self.kept);
        self.replicas.iter_mut().for_each(|replica| replica.persist(archive));
    }
}

pub(super) fn check_count(replicas: usize) -> Result<()> {
    Error::unless((3..=1000).contains(&replicas), "replicas", "from 3 to 1000")
}
