//! The weights on the rungs that make simulated tempering visit them all.

use super::Ladder;
use super::log_mean::LogMean;

/// The gain of the stochastic approximation at move `t` is `GAIN / (t + GAIN_DELAY)`.
const GAIN: f64 = 100.0;
const GAIN_DELAY: f64 = 1000.0;
const FIRST_ROUND: u64 = 64;
const SNAPSHOT_INTERVAL: u64 = 64;
/// A round with this many round trips shows that the weights are roughly right.
const TRIPS_TO_AVERAGE: u64 = 2;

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

/// A sum of the log weights as they stood at several times.
#[derive(Clone)]
struct Snapshots {
    count: f64,
    sums: Vec<f64>,
}

/// Learns `p_i ∝ 1 / Z_i`, in rounds of doubling length.
///
/// Stochastic approximation (Geyer and Thompson 1995) lowers the weight of the rung that the chain
/// is on, which drives it along the ladder. That cannot cover the hundreds of units that `ln Z_i`
/// spans on real data, so a round with few round trips ends by setting the weights from
/// bridge-sampling estimates of `Z_i / Z_{i+1}`. Once the chain travels, the weights are averaged
/// over time instead, since bridges misjudge two kinds of tree that seldom turn into each other.
pub struct Learner {
    /// By rung, from the round before and from this one.
    earlier: Vec<Bridges>,
    current: Vec<Bridges>,
    /// From the round before and from this one, while the chain has been travelling.
    snapshots: [Snapshots; 2],
    moves: u64,
    round_end: u64,
    /// The count of round trips when this round began, and when the bridges last set the weights.
    trips_before_round: u64,
    trips_before_bridging: u64,
}

impl Learner {
    pub fn new(ladder: &Ladder) -> Self {
        let unseen = vec![Bridges::default(); ladder.rungs()];
        let empty = Snapshots { count: 0.0, sums: vec![0.0; ladder.rungs()] };
        Self {
            earlier: unseen.clone(),
            current: unseen,
            snapshots: [empty.clone(), empty],
            moves: 0,
            round_end: FIRST_ROUND,
            trips_before_round: 0,
            trips_before_bridging: 0,
        }
    }

    /// Notes a state on a rung.
    pub fn observe(&mut self, ladder: &Ladder, rung: usize, log_likelihood: f64) {
        let halfway = |neighbour: usize| 0.5 * (ladder.at(neighbour) - ladder.at(rung)) * log_likelihood;
        self.current[rung].colder.add(halfway(rung.saturating_sub(1)));
        self.current[rung].hotter.add(halfway((rung + 1).min(ladder.rungs() - 1)));
    }

    /// Adjusts the weights after a move that ended on `rung`.
    pub fn adjust(&mut self, ladder: &Ladder, rung: usize, round_trips: u64, log_weights: &mut [f64]) {
        self.moves += 1;
        log_weights[rung] -= GAIN / (self.moves as f64 + GAIN_DELAY);
        if round_trips > self.trips_before_bridging && self.moves.is_multiple_of(SNAPSHOT_INTERVAL) {
            let Snapshots { count, sums } = &mut self.snapshots[1];
            *count += 1.0;
            sums.iter_mut().zip(&*log_weights).for_each(|(sum, weight)| *sum += weight - log_weights[0]);
        }
        if self.moves == self.round_end {
            self.end_round(ladder, round_trips, log_weights);
        }
    }

    /// Sets the weights that the kept draws will be made with.
    pub fn finish(self, ladder: &Ladder, log_weights: &mut [f64]) {
        let [before, now] = &self.snapshots;
        if before.count == 0.0 {
            return self.bridge(ladder, log_weights);
        }
        for (rung, weight) in log_weights.iter_mut().enumerate() {
            *weight = (before.sums[rung] + now.sums[rung]) / (before.count + now.count);
        }
    }

    fn end_round(&mut self, ladder: &Ladder, round_trips: u64, log_weights: &mut [f64]) {
        let empty = Snapshots { count: 0.0, sums: vec![0.0; ladder.rungs()] };
        self.snapshots[0] = std::mem::replace(&mut self.snapshots[1], empty.clone());
        self.earlier = std::mem::replace(&mut self.current, vec![Bridges::default(); ladder.rungs()]);
        if round_trips < self.trips_before_round + TRIPS_TO_AVERAGE {
            self.bridge(ladder, log_weights);
            (self.snapshots[0], self.trips_before_bridging) = (empty, round_trips);
        }
        (self.round_end, self.trips_before_round) = (2 * self.round_end, round_trips);
    }

    /// Sets the weights from the states of this round and the one before. Older ones come from
    /// poorer trees, and would wall off the rungs where they were seen.
    fn bridge(&self, ladder: &Ladder, log_weights: &mut [f64]) {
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
        let (mut learner, mut log_weights) = (Learner::new(&ladder), [0.0; 5]);
        for step in 0..1000 {
            let (rung, log_likelihood) = if step < 50 { (step % 5, -600.0) } else { (2, -200.0) };
            learner.observe(&ladder, rung, log_likelihood);
            learner.adjust(&ladder, rung, 0, &mut log_weights);
        }
        learner.finish(&ladder, &mut log_weights);
        for (weight, power) in log_weights.iter().zip(ladder.inverse_temperatures()) {
            assert!((weight + 200.0 * (1.0 - power)).abs() < 1e-9, "{log_weights:?}");
        }
    }
}
