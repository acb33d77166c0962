//! The weights on the rungs that make simulated tempering visit them all.

use super::Ladder;
use super::log_mean::LogMean;

/// The gain of the stochastic approximation at move `t` is `GAIN / (t + GAIN_DELAY)`.
const GAIN: f64 = 100.0;
const GAIN_DELAY: f64 = 1000.0;
const FIRST_ROUND: u64 = 64;

/// What the states seen on one rung say about the normalisers halfway to its two neighbours.
#[derive(Clone, Copy, Default)]
struct Bridges {
    colder: LogMean,
    hotter: LogMean,
}

impl Bridges {
    fn merged(mut self, other: Self) -> Self {
        self.colder.merge(other.colder);
        self.hotter.merge(other.hotter);
        self
    }
}

/// Learns `p_i ∝ 1 / Z_i`, in rounds of doubling length.
///
/// Within a round, stochastic approximation (Geyer and Thompson 1995) lowers the weight of the rung
/// that the chain is on, which drives it along the ladder. That cannot cover the hundreds of units
/// that `ln Z_i` spans on real data, so each round ends by setting the weights from bridge-sampling
/// estimates of `Z_i / Z_{i+1}`.
pub struct Learner {
    /// By rung, from the last round that visited it.
    earlier: Vec<Bridges>,
    current: Vec<Bridges>,
    moves: u64,
    round_end: u64,
}

impl Learner {
    pub fn new(ladder: &Ladder) -> Self {
        let empty = vec![Bridges::default(); ladder.rungs()];
        Self { earlier: empty.clone(), current: empty, moves: 0, round_end: FIRST_ROUND }
    }

    pub fn observe(&mut self, ladder: &Ladder, rung: usize, log_likelihood: f64, log_weights: &mut [f64]) {
        let halfway = |neighbour: usize| 0.5 * (ladder.at(neighbour) - ladder.at(rung)) * log_likelihood;
        self.current[rung].colder.add(halfway(rung.saturating_sub(1)));
        self.current[rung].hotter.add(halfway((rung + 1).min(ladder.rungs() - 1)));
        self.moves += 1;
        log_weights[rung] -= GAIN / (self.moves as f64 + GAIN_DELAY);
        if self.moves == self.round_end {
            self.estimate(ladder, log_weights);
            for (earlier, current) in self.earlier.iter_mut().zip(&mut self.current) {
                if current.colder.count() > 0 {
                    *earlier = std::mem::take(current);
                }
            }
            self.round_end *= 2;
        }
    }

    /// Sets the weights from this round and the one before.
    pub fn estimate(&self, ladder: &Ladder, log_weights: &mut [f64]) {
        let seen = |rung: usize| {
            Some(self.earlier[rung].merged(self.current[rung])).filter(|bridges| bridges.colder.count() > 0)
        };
        // The chain starts cold and moves a rung at a time, so the rungs never seen are the hottest.
        // They continue the last slope; `ln Z` is convex, so that errs towards visiting them.
        let mut slope = 0.0;
        log_weights[0] = 0.0;
        for rung in 0..ladder.rungs() - 1 {
            let gap = ladder.gap(rung);
            let log_ratio = match (seen(rung), seen(rung + 1)) {
                (Some(cold), Some(hot)) => hot.colder.log_mean() - cold.hotter.log_mean(),
                (Some(cold), None) => -2.0 * cold.hotter.log_mean(),
                (None, _) => slope * gap,
            };
            if gap > 0.0 {
                slope = log_ratio / gap;
            }
            log_weights[rung + 1] = log_weights[rung] + log_ratio;
        }
    }
}
