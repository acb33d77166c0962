//! The weights on the rungs that make simulated tempering visit them all.

use serde::{Deserialize, Serialize};

use super::Ladder;
use super::log_mean::LogMean;

/// The gain of the stochastic approximation at move `t` is `GAIN / (t + GAIN_DELAY)`.
const GAIN: f64 = 100.0;
const GAIN_DELAY: f64 = 1000.0;
const FIRST_ROUND: u64 = 64;

/// What the states seen on one rung say about the normalisers halfway to its two neighbours.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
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
#[derive(Serialize, Deserialize)]
pub struct Tuner {
    /// By rung, from the round before and from this one.
    earlier: Vec<Bridges>,
    current: Vec<Bridges>,
    moves: u64,
    round_end: u64,
}

impl Tuner {
    pub fn new(ladder: &Ladder) -> Self {
        let unseen = vec![Bridges::default(); ladder.rungs()];
        Self { earlier: unseen.clone(), current: unseen, moves: 0, round_end: FIRST_ROUND }
    }

    /// Adjusts the weights after a move that ended on `rung`.
    pub fn observe(&mut self, ladder: &Ladder, rung: usize, log_likelihood: f64, log_weights: &mut [f64]) {
        let halfway = |neighbour: usize| 0.5 * (ladder.at(neighbour) - ladder.at(rung)) * log_likelihood;
        self.current[rung].colder.add(halfway(rung.saturating_sub(1)));
        self.current[rung].hotter.add(halfway((rung + 1).min(ladder.rungs() - 1)));
        self.moves += 1;
        log_weights[rung] -= GAIN / (self.moves as f64 + GAIN_DELAY);
        if self.moves == self.round_end {
            self.earlier = std::mem::replace(&mut self.current, vec![Bridges::default(); ladder.rungs()]);
            self.bridge(ladder, log_weights);
            self.round_end *= 2;
        }
    }

    /// Sets the weights from the states of this round and the one before. Older ones come from
    /// poorer trees, and would wall off the rungs where they were seen.
    pub fn bridge(&self, ladder: &Ladder, log_weights: &mut [f64]) {
        let seen = |rung: usize| {
            Some(self.earlier[rung].merged(self.current[rung])).filter(|bridges| bridges.colder.count() > 0)
        };
        let slope = |rung: usize| {
            let log_ratio = match (seen(rung), seen(rung + 1)) {
                (Some(cold), Some(hot)) => hot.colder.log_mean() - cold.hotter.log_mean(),
                (Some(cold), None) => -2.0 * cold.hotter.log_mean(),
                (None, Some(hot)) => 2.0 * hot.colder.log_mean(),
                (None, None) => return None,
            };
            (ladder.gap(rung) > 0.0).then(|| log_ratio / ladder.gap(rung))
        };
        // Rungs not seen continue the nearest slope; `ln Z` is convex, so that errs towards visiting them.
        let mut nearest = (0..ladder.rungs() - 1).find_map(slope).unwrap_or(0.0);
        log_weights[0] = 0.0;
        for rung in 0..ladder.rungs() - 1 {
            nearest = slope(rung).unwrap_or(nearest);
            log_weights[rung + 1] = log_weights[rung] + nearest * ladder.gap(rung);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_poor_states_of_early_rounds_do_not_wall_off_their_rungs() {
        let ladder = Ladder::geometric(5, 0.1).unwrap();
        let (mut tuner, mut log_weights) = (Tuner::new(&ladder), [0.0; 5]);
        for step in 0..1000 {
            let (rung, log_likelihood) = if step < 50 { (step % 5, -600.0) } else { (2, -200.0) };
            tuner.observe(&ladder, rung, log_likelihood, &mut log_weights);
        }
        tuner.bridge(&ladder, &mut log_weights);
        for (weight, power) in log_weights.iter().zip(ladder.inverse_temperatures()) {
            assert!((weight + 200.0 * (1.0 - power)).abs() < 1e-9, "{log_weights:?}");
        }
    }
}
