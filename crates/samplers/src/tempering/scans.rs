//! What the scans on one ladder say about its swap rates and about the evidence.

use serde::{Deserialize, Serialize};
use treemc_core::{ChainReport, Outcome};

use super::Ladder;
use super::ladder::swap_rate_curve;
use super::log_mean::LogMean;

/// A pair that swaps less often than this all but cuts the ladder in two.
const LOW_SWAP_RATE: f64 = 0.05;
/// The two estimates of the log evidence may differ by this much without a warning.
const EVIDENCE_GAP: f64 = 1.0;
/// With this many prior draws of positive weight, their log share has a standard error of 0.1 at most.
const FEW_PRIOR_DRAWS: u64 = 100;

/// Sums over scans for one rung and the next hotter one.
#[derive(Clone, Default, Serialize, Deserialize)]
struct Pair {
    rejection: f64,
    /// The colder normaliser over the hotter one, from the hotter rung's states.
    stone: LogMean,
    /// Its reciprocal, from the colder rung's states.
    mirror: LogMean,
}

#[derive(Serialize, Deserialize)]
pub struct Scans {
    pub count: u64,
    pairs: Vec<Pair>,
}

impl Scans {
    pub fn new(ladder: &Ladder) -> Self {
        Self { count: 0, pairs: vec![Pair::default(); ladder.rungs() - 1] }
    }

    pub fn record(&mut self, ladder: &Ladder, log_likelihood: impl Fn(usize) -> f64) {
        self.count += 1;
        for (rung, pair) in self.pairs.iter_mut().enumerate() {
            let (gap, colder, hotter) = (ladder.gap(rung), log_likelihood(rung), log_likelihood(rung + 1));
            pair.rejection += 1.0 - (gap * (hotter - colder)).min(0.0).exp();
            pair.stone.add(gap * hotter);
            pair.mirror.add(-gap * colder);
        }
    }

    /// For each pair of neighbours, the mean chance of refusing a swap, whether or not one was tried.
    pub fn rejection(&self) -> Vec<f64> {
        self.pairs.iter().map(|pair| pair.rejection / self.count as f64).collect()
    }

    pub fn report_swaps(&self, report: &mut ChainReport) {
        let rejection = self.rejection();
        let lowest = 1.0 - rejection.iter().copied().fold(0.0, f64::max);
        // The rate of even-odd swaps if each scan drew every rung's state afresh.
        let ideal = 0.5 / (1.0 + rejection.iter().map(|rate| rate / (1.0 - rate)).sum::<f64>());
        let details = [
            ("scans", self.count as f64),
            ("barrier", rejection.iter().sum()),
            ("lowest_swap_rate", lowest),
            ("ideal_round_trips", ideal * self.count as f64),
        ];
        report.details.extend(details.map(|(name, value)| (name.to_owned(), value)));
        report.curves.push(swap_rate_curve(rejection.iter().map(|rate| 1.0 - rate)));
        if lowest < LOW_SWAP_RATE {
            report.warnings.push(format!(
                "two neighbouring rungs accept under {LOW_SWAP_RATE} of their swaps; use about twice as many \
                 rungs as the barrier, or a longer warm-up if the ladder tunes itself"
            ));
        }
    }

    /// For a ladder that ends at 0. The stones multiply to the evidence over the mass of the prior
    /// that has positive weight, so that mass is put back.
    pub fn report_evidence(&self, mass: PriorMass, report: &mut ChainReport) {
        if mass.tried == 0 {
            return;
        }
        if mass.accepted == 0 {
            let warning = "no draw from the prior had positive weight, so the evidence is unknown; run \
                           longer, or let the prior favour smaller trees";
            return report.warnings.push(warning.to_owned());
        }
        let log_mass = (mass.accepted as f64 / mass.tried as f64).ln();
        let stones = log_mass + self.pairs.iter().map(|pair| pair.stone.log_mean()).sum::<f64>();
        let mirror = log_mass - self.pairs.iter().map(|pair| pair.mirror.log_mean()).sum::<f64>();
        report.log_evidence = Some(stones);
        report.details.push(("log_evidence_mirror".to_owned(), mirror));
        report.details.push(("log_prior_mass".to_owned(), log_mass));
        if (stones - mirror).abs() > EVIDENCE_GAP {
            report.warnings.push(format!(
                "the log evidence and its mirror estimate differ by more than {EVIDENCE_GAP}; run longer"
            ));
        }
        if mass.accepted < FEW_PRIOR_DRAWS.min(mass.tried) {
            report.warnings.push(format!(
                "fewer than {FEW_PRIOR_DRAWS} draws from the prior had positive weight, so the evidence is \
                 rough; run longer"
            ));
        }
    }
}

/// How many draws from the prior had positive weight.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct PriorMass {
    tried: u64,
    accepted: u64,
}

impl PriorMass {
    pub fn record(&mut self, outcome: Outcome) {
        self.tried += 1;
        self.accepted += u64::from(outcome == Outcome::Accepted);
    }
}
