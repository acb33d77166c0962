//! Simulated tempering of any replica, with every rung's draws weighted back to the posterior.

use rand::Rng as _;
use treemc_core::{Archive, ChainReport, Error, Result, Rng, Tally, Transition, random};

use super::ladder::swap_rate_curve;
use super::pseudo_prior::Tuner;
use super::travel::Travel;
use super::weights::Weights;
use super::{Combination, Ladder, Replica};
use crate::outcome;

/// A rung with less than this much of an equal share of the visits is seldom visited.
const SELDOM: f64 = 0.1;

/// Importance tempering (Gramacy, Samworth and King 2007): one replica wanders over a ladder.
///
/// The target on state and rung is `p_i · prior · exp(β_i V)`, with `V` the log likelihood and `p` the
/// pseudo-prior. A step moves the replica, then proposes `j = i ± 1` with probability ½ each and
/// accepts with `min(1, exp((β_j - β_i) V) · p_j / p_i)`. A proposal off the ladder is rejected.
pub struct SimulatedTempering<R> {
    replica: R,
    /// The state that the next draw will keep, unless that is still the current one.
    picked: R,
    is_current_picked: bool,
    ladder: Ladder,
    rung: usize,
    log_pseudo_prior: Vec<f64>,
    tuner: Option<Tuner>,
    steps: u64,
    weights: Weights,
    travel: Travel,
    /// For each rung and the next, the moves between them that were tried and accepted.
    crossings: Vec<(u64, u64)>,
    tally: Tally,
}

impl<R: Replica> SimulatedTempering<R> {
    /// Starts on the coldest rung. Unless it is given, warm-up learns the pseudo-prior under which
    /// all rungs are visited equally.
    pub fn new(replica: R, ladder: Ladder, log_pseudo_prior: Option<Vec<f64>>) -> Result<Self> {
        let rungs = ladder.rungs();
        check_pseudo_prior(log_pseudo_prior.as_deref(), rungs)?;
        Ok(Self {
            picked: replica.clone(),
            is_current_picked: true,
            replica,
            rung: 0,
            tuner: log_pseudo_prior.is_none().then(|| Tuner::new(&ladder)),
            log_pseudo_prior: log_pseudo_prior.unwrap_or_else(|| vec![0.0; rungs]),
            steps: 0,
            weights: Weights::new(rungs),
            travel: Travel::new(1, rungs),
            crossings: vec![(0, 0); rungs - 1],
            tally: Tally::default(),
            ladder,
        })
    }

    /// The current rung, 0 being the posterior, and the replica on it.
    pub fn current(&self) -> (usize, &R) {
        (self.rung, &self.replica)
    }

    /// Takes `steps` steps.
    pub fn advance(&mut self, steps: u64, rng: &mut Rng) {
        if self.ladder.rungs() == 1 {
            return (0..steps).for_each(|_| self.replica.step(1.0, rng));
        }
        for _ in 0..steps {
            if self.is_current_picked && self.weights.has_pick() {
                self.picked.copy_state(&self.replica);
            }
            self.replica.step(self.ladder.at(self.rung), rng);
            self.steps += 1;
            let log_likelihood = self.replica.log_likelihood();
            self.try_neighbour(log_likelihood, rng);
            let log_weight = (1.0 - self.ladder.at(self.rung)) * log_likelihood;
            self.is_current_picked = self.weights.visit(self.rung, log_weight, rng);
            self.travel.sight(0, self.rung, self.steps);
            if let Some(tuner) = &mut self.tuner {
                tuner.observe(&self.ladder, self.rung, log_likelihood, &mut self.log_pseudo_prior);
            }
        }
    }

    /// Freezes the pseudo-prior and the replica's tuning, and restarts the record.
    pub fn end_warmup(&mut self) {
        if let Some(tuner) = self.tuner.take() {
            tuner.bridge(&self.ladder, &mut self.log_pseudo_prior);
        }
        (self.steps, self.tally) = (0, Tally::default());
        self.weights = Weights::new(self.ladder.rungs());
        self.crossings.fill((0, 0));
        self.travel.restart();
        self.replica.end_warmup();
    }

    /// Keeps one of the states since the last draw, to stand for them all. Its weight is known only
    /// when the run ends.
    pub fn draw(&mut self) -> &R {
        self.weights.keep();
        if self.is_current_picked { &self.replica } else { &self.picked }
    }

    /// The draws' weights under `combination`, the effective size under each, and the travel.
    pub fn report(&self, combination: Combination) -> ChainReport {
        let mut report = ChainReport::new(self.replica.tally());
        if self.ladder.rungs() == 1 {
            return report;
        }
        report.tally.merge(&self.tally);
        self.report_weights(combination, &mut report);
        self.travel.report(&mut report);
        let rates = self.crossings.iter().map(|&(tried, accepted)| accepted as f64 / tried as f64);
        report.curves.extend([self.ladder.curve(), swap_rate_curve(rates)]);
        let fewest = self.weights.visits().min().unwrap_or(0) as f64;
        let occupancy = fewest * self.ladder.rungs() as f64 / self.steps.max(1) as f64;
        report.details.push(("lowest_occupancy".to_owned(), occupancy));
        if occupancy < SELDOM {
            report.warnings.push(format!(
                "a rung was seldom visited, with under {SELDOM} of an equal share of the steps; lengthen the \
                 warm-up that learns the pseudo-prior, or raise `hottest`"
            ));
        }
        report
    }

    fn report_weights(&self, combination: Combination, report: &mut ChainReport) {
        for (name, each) in [
            ("weight_ess_cold", Combination::Cold),
            ("weight_ess_naive", Combination::Naive),
            ("weight_ess_optimal", Combination::Optimal),
        ] {
            report.details.push((name.to_owned(), self.weights.effective_size(each)));
        }
        report.log_weights = Some(self.weights.log_weights(combination));
        report
            .details
            .push(("weight_ess_summed_over_rungs".to_owned(), self.weights.summed_effective_sizes()));
    }

    fn try_neighbour(&mut self, log_likelihood: f64, rng: &mut Rng) {
        let from = self.rung;
        let neighbour = if rng.random() { from.checked_sub(1) } else { Some(from + 1) };
        if let Some(to) = neighbour.filter(|&to| to < self.ladder.rungs()) {
            let log_density = |rung| self.ladder.at(rung) * log_likelihood + self.log_pseudo_prior[rung];
            let accepted = random::accept(log_density(to) - log_density(from), rng);
            let crossings = &mut self.crossings[from.min(to)];
            *crossings = (crossings.0 + 1, crossings.1 + u64::from(accepted));
            self.rung = if accepted { to } else { from };
        }
        self.tally.record(Transition { name: "temperature", outcome: outcome(self.rung != from) });
    }

    /// Saves or restores the replicas and the record.
    pub fn persist(&mut self, archive: &mut Archive) {
        self.replica.persist(archive);
        self.picked.persist(archive);
        archive.keep(&mut self.is_current_picked).keep(&mut self.rung).keep(&mut self.log_pseudo_prior);
        archive.keep(&mut self.tuner).keep(&mut self.steps).keep(&mut self.weights);
        archive.keep(&mut self.travel).keep(&mut self.crossings).keep(&mut self.tally);
    }
}

pub(super) fn check_pseudo_prior(log_weights: Option<&[f64]>, rungs: usize) -> Result<()> {
    Error::unless(
        log_weights.is_none_or(|given| given.len() == rungs && given.iter().all(|value| value.is_finite())),
        "log_pseudo_prior",
        &format!("a list of {rungs} finite numbers, one for each rung"),
    )
}
