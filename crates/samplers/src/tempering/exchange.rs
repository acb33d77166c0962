//! Parallel tempering of any replica.

use std::num::NonZeroU32;
use std::ops::Range;

use rand::{Rng as _, SeedableRng};
use serde::{Deserialize, Serialize};
use treemc_core::{Archive, ChainReport, Outcome, Rng, Tally, Transition, random, threads};

use super::scans::{PriorMass, Scans};
use super::travel::Travel;
use super::{Ladder, Replica};
use crate::outcome;

/// A shorter round estimates the barrier too roughly to change the number of rungs.
const SCANS_TO_RECOUNT: u64 = 64;
const FEWEST_TUNED_RUNGS: usize = 4;
const MOST_TUNED_RUNGS: usize = 100;

/// The swaps that end each scan.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Swaps {
    /// Every other pair of neighbours, and the rest on the next scan, so that a state keeps its direction.
    EvenOdd,
    /// One of those two sets at random, so that a state diffuses.
    RandomParity,
    /// One pair, uniform over all pairs.
    AnyPair,
    /// Each iteration is such a swap with this probability, which must be below 1, and otherwise a scan.
    AnyPairWithProbability(f64),
    /// This many pairs of neighbours, each uniform, one after another.
    Neighbours(u32),
}

/// What warm-up may change about the ladder. Its ends never move.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Tuning {
    /// Nothing.
    Fixed,
    /// The spacing, so that all neighbours swap equally often.
    Spacing,
    /// Also the number of rungs, so that they accept about half of their swaps.
    SpacingAndRungs,
}

/// What a rung needs to take its turn apart from the others.
#[derive(Clone, Serialize, Deserialize)]
struct Seat {
    rng: Rng,
    /// Whether the prior draw that began this turn, if one did, had weight. No step could improve on it.
    redrawn: Option<bool>,
}

/// Parallel tempering: a replica on each rung of a ladder, and swaps between rungs.
///
/// The target is the product over rungs of `prior · exp(β_i V)`, with `V` the log likelihood. Rungs
/// `i` and `j` swap with probability `min(1, exp((β_i - β_j)(V_j - V_i)))` (Rigat 2007, equation 5).
/// Even-odd swaps and the tuning follow Syed, Bouchard-Côté, Deligiannidis and Doucet (2022).
///
/// A step is one step of one replica. A scan gives each rung a turn of `kernel_steps`, then swaps.
/// Each rung has its own generator, so the turns may run on several threads with the same result.
pub struct ReplicaExchange<R> {
    ladder: Ladder,
    /// By rung.
    replicas: Vec<R>,
    /// The rung on which each rung's state began.
    origins: Vec<usize>,
    swaps: Swaps,
    kernel_steps: u32,
    tuning: Tuning,
    /// The scans in this round of tuning.
    round: u64,
    /// By rung, once a step has been taken.
    seats: Vec<Seat>,
    /// The steps taken in this scan, rung after rung.
    taken: u64,
    parity: usize,
    steps: u64,
    scans: Scans,
    travel: Travel,
    /// Prior draws do not depend on the ladder, so those of warm-up count too.
    mass: PriorMass,
    tally: Tally,
}

impl<R: Replica> ReplicaExchange<R> {
    /// Puts a replica from `start` on each rung, coldest first.
    pub fn new(
        ladder: Ladder,
        tuning: Tuning,
        swaps: Swaps,
        kernel_steps: NonZeroU32,
        start: impl FnMut() -> R,
    ) -> Self {
        let rungs = ladder.rungs();
        Self {
            replicas: std::iter::repeat_with(start).take(rungs).collect(),
            origins: (0..rungs).collect(),
            swaps,
            kernel_steps: kernel_steps.get(),
            tuning,
            round: 2,
            seats: Vec::new(),
            taken: 0,
            parity: 0,
            steps: 0,
            scans: Scans::new(&ladder),
            travel: Travel::new(rungs, rungs),
            mass: PriorMass::default(),
            tally: Tally::default(),
            ladder,
        }
    }

    /// The replicas by rung. The first follows the posterior.
    pub fn replicas(&self) -> &[R] {
        &self.replicas
    }

    /// Takes `steps` steps, counted over all rungs.
    pub fn advance(&mut self, mut steps: u64, rng: &mut Rng) {
        if let [only] = &mut self.replicas[..] {
            return (0..steps).for_each(|_| only.step(1.0, rng));
        }
        while steps > 0 {
            let scan = self.replicas.len() as u64 * u64::from(self.kernel_steps);
            let stretch = steps.min(scan - self.taken);
            self.seats.resize_with(self.replicas.len(), || Seat { rng: Rng::from_rng(rng), redrawn: None });
            self.take_turns(self.taken..self.taken + stretch);
            (steps, self.steps, self.taken) = (steps - stretch, self.steps + stretch, self.taken + stretch);
            if self.taken == scan {
                self.taken = 0;
                self.end_scan(rng);
            }
        }
    }

    /// Freezes the ladder and the replicas' tuning, and restarts the record.
    pub fn end_warmup(&mut self) {
        // An unfinished round counts once it is as long as the one before.
        if self.tuning != Tuning::Fixed && 2 * self.scans.count >= self.round {
            self.ladder = self.ladder.equalised(&self.scans.rejection(), self.ladder.rungs());
        }
        (self.tuning, self.steps, self.tally) = (Tuning::Fixed, 0, Tally::default());
        self.scans = Scans::new(&self.ladder);
        self.travel.restart();
        self.replicas.iter_mut().for_each(R::end_warmup);
    }

    /// The moves of all rungs, the swap rates and round trips and, if the ladder reaches 0 and the
    /// replicas can [`redraw`](Replica::redraw), the stepping-stone evidence.
    pub fn report(&self) -> ChainReport {
        let mut report = ChainReport::new(self.tally.clone());
        self.replicas.iter().for_each(|replica| report.tally.merge(&replica.tally()));
        report.details.push(("rungs".to_owned(), self.ladder.rungs() as f64));
        if self.ladder.rungs() > 1 {
            report.curves.push(self.ladder.curve());
            self.travel.report(&mut report);
        }
        if self.scans.count > 0 {
            self.scans.report_swaps(&mut report);
            self.scans.report_evidence(self.mass, &mut report);
        }
        report
    }

    /// Takes these steps of the scan.
    ///
    /// At the prior a turn begins with an independence proposal from the rung's own law, before
    /// truncation, so it is accepted whenever it has weight. Whether it has does not depend on the state.
    fn take_turns(&mut self, steps: Range<u64>) {
        let (length, ladder) = (u64::from(self.kernel_steps), &self.ladder);
        let rungs = (steps.start / length) as usize..steps.end.div_ceil(length) as usize;
        let begins = |rung: usize| steps.contains(&(rung as u64 * length));
        let turns = self.replicas[rungs.clone()].iter_mut().zip(&mut self.seats[rungs.clone()]);
        threads::for_each(rungs.clone().zip(turns), |(rung, (replica, Seat { rng, redrawn }))| {
            let (power, first) = (ladder.at(rung), rung as u64 * length);
            if begins(rung) {
                let outcome = if power == 0.0 { replica.redraw(rng) } else { Outcome::Impossible };
                *redrawn = (outcome != Outcome::Impossible).then_some(outcome == Outcome::Accepted);
            }
            if *redrawn != Some(true) {
                (steps.start.max(first)..steps.end.min(first + length))
                    .for_each(|_| replica.step(power, rng));
            }
        });
        for outcome in
            rungs.filter(|&rung| begins(rung)).filter_map(|rung| self.seats[rung].redrawn).map(outcome)
        {
            self.mass.record(outcome);
            self.tally.record(Transition { name: "prior draw", outcome });
        }
    }

    fn end_scan(&mut self, rng: &mut Rng) {
        self.scans.record(&self.ladder, |rung| self.replicas[rung].log_likelihood());
        self.try_swaps(rng);
        for (rung, &origin) in self.origins.iter().enumerate() {
            self.travel.sight(origin, rung, self.steps);
        }
        if self.tuning != Tuning::Fixed && self.scans.count == self.round {
            self.end_round();
        }
    }

    fn try_swaps(&mut self, rng: &mut Rng) {
        let pairs = self.replicas.len() - 1;
        match self.swaps {
            Swaps::EvenOdd | Swaps::RandomParity => {
                self.parity =
                    if self.swaps == Swaps::EvenOdd { 1 - self.parity } else { rng.random_range(0..2) };
                (self.parity..pairs).step_by(2).for_each(|rung| self.try_swap(rung, rung + 1, rng));
            }
            Swaps::AnyPair => self.try_any_pair(rng),
            Swaps::AnyPairWithProbability(probability) => {
                while rng.random::<f64>() < probability {
                    self.try_any_pair(rng);
                }
            }
            Swaps::Neighbours(count) => {
                for _ in 0..count {
                    let rung = rng.random_range(0..pairs);
                    self.try_swap(rung, rung + 1, rng);
                }
            }
        }
    }

    fn try_any_pair(&mut self, rng: &mut Rng) {
        let rungs = self.replicas.len();
        let first = rng.random_range(0..rungs);
        self.try_swap(first, (first + rng.random_range(1..rungs)) % rungs, rng);
    }

    fn try_swap(&mut self, first: usize, second: usize, rng: &mut Rng) {
        let gain = self.replicas[second].log_likelihood() - self.replicas[first].log_likelihood();
        let accepted = random::accept((self.ladder.at(first) - self.ladder.at(second)) * gain, rng);
        if accepted {
            let [one, other] = self.replicas.get_disjoint_mut([first, second]).expect("two different rungs");
            one.exchange(other);
            self.origins.swap(first, second);
        }
        self.tally.record(Transition { name: "exchange", outcome: outcome(accepted) });
    }

    fn end_round(&mut self) {
        let (rejection, before) = (self.scans.rejection(), self.ladder.rungs());
        let rungs = if self.tuning == Tuning::SpacingAndRungs && self.round >= SCANS_TO_RECOUNT {
            let barrier: f64 = rejection.iter().sum();
            (1 + (2.0 * barrier).ceil() as usize).clamp(FEWEST_TUNED_RUNGS, MOST_TUNED_RUNGS)
        } else {
            before
        };
        self.ladder = self.ladder.equalised(&rejection, rungs);
        if rungs != before {
            let nearest = |rung: usize| (rung * (before - 1) + (rungs - 1) / 2) / (rungs - 1);
            self.replicas = (0..rungs).map(|rung| self.replicas[nearest(rung)].clone()).collect();
            self.origins = (0..rungs).collect();
            self.travel = Travel::new(rungs, rungs);
        }
        self.scans = Scans::new(&self.ladder);
        self.round *= 2;
    }

    /// Saves or restores the replicas and the record.
    pub fn persist(&mut self, archive: &mut Archive) {
        archive.keep(&mut self.ladder).keep(&mut self.origins).keep(&mut self.tuning).keep(&mut self.round);
        archive.keep(&mut self.seats).keep(&mut self.taken).keep(&mut self.parity).keep(&mut self.steps);
        archive.keep(&mut self.scans).keep(&mut self.travel).keep(&mut self.mass).keep(&mut self.tally);
        if self.replicas.len() != self.ladder.rungs() {
            self.replicas.resize(self.ladder.rungs(), self.replicas[0].clone());
        }
        self.replicas.iter_mut().for_each(|replica| replica.persist(archive));
    }
}
