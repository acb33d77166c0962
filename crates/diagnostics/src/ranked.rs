//! The diagnostics that need the draws in order. One sort serves them all.

use std::f64::consts::SQRT_2;

use statrs::function::erf::erfc_inv;

use crate::halves::Halves;
use crate::undefined::{Estimate, Undefined, checked_length};

/// Every draw with its index in the pooled chains, in ascending order of value.
pub(crate) fn sorted_draws(chains: &[Vec<f64>]) -> Vec<(f64, usize)> {
    let mut sorted: Vec<_> = chains.iter().flatten().copied().zip(0..).collect();
    sorted.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    sorted
}

pub(crate) struct Ranked {
    sorted: Vec<(f64, usize)>,
    chain_length: usize,
}

impl Ranked {
    pub fn of(chains: &[Vec<f64>], min_length: usize) -> Result<Self, Undefined> {
        let chain_length = checked_length(chains, min_length)?;
        Ok(Self { sorted: sorted_draws(chains), chain_length })
    }

    /// The rank-normalised draws.
    pub fn bulk(&self) -> Halves {
        normal_scores(&self.sorted, self.chain_length)
    }

    /// The rank-normalised distances from the median.
    fn folded(&self) -> Halves {
        let count = self.sorted.len();
        let median = self.sorted[(count - 1) / 2].0.midpoint(self.sorted[count / 2].0);
        let mut distances: Vec<_> =
            self.sorted.iter().map(|&(value, index)| ((value - median).abs(), index)).collect();
        // This leaves two ascending runs, which the stable sort merges in linear time.
        distances[..count / 2].reverse();
        distances.sort_by(|a, b| a.0.total_cmp(&b.0));
        normal_scores(&distances, self.chain_length)
    }

    pub fn rhat(&self, bulk: &Halves) -> Estimate {
        let bulk_rhat = bulk.rhat()?;
        match self.folded().rhat() {
            Ok(folded_rhat) => Ok(bulk_rhat.max(folded_rhat)),
            // Each half-chain keeps its own distance from the median: their spreads could not differ more.
            Err(Undefined::Stuck) => Ok(f64::INFINITY),
            Err(_) => Ok(bulk_rhat),
        }
    }

    pub fn ess_tail(&self) -> Estimate {
        Ok(self.quantile_ess(0.05)?.min(self.quantile_ess(0.95)?))
    }

    fn quantile_ess(&self, probability: f64) -> Estimate {
        let quantile = self.quantile(probability);
        let mut at_most = vec![0.0; self.sorted.len()];
        for &(_, index) in self.sorted.iter().take_while(|draw| draw.0 <= quantile) {
            at_most[index] = 1.0;
        }
        match Halves::split(&at_most, self.chain_length).ess() {
            Err(Undefined::Constant) => Err(Undefined::EmptyTail),
            estimate => estimate,
        }
    }

    /// R's default quantile (type 7). The position counts from 1 so that it rounds as R's does.
    fn quantile(&self, probability: f64) -> f64 {
        let position = 1.0 + (self.sorted.len() - 1) as f64 * probability;
        let below = self.sorted[position.floor() as usize - 1].0;
        let above = self.sorted[position.ceil() as usize - 1].0;
        let weight = position.fract();
        if below == above { below } else { (1.0 - weight) * below + weight * above }
    }
}

/// Replaces each draw of the half-chains by the normal quantile of its rank; ties share their mean rank.
fn normal_scores(sorted: &[(f64, usize)], chain_length: usize) -> Halves {
    let kept: Vec<_> = sorted
        .iter()
        .filter_map(|&(value, index)| Some((value, Halves::position(index, chain_length)?)))
        .collect();
    let mut values = vec![0.0; kept.len()];
    let mut smaller = 0;
    for ties in kept.chunk_by(|a, b| a.0 == b.0) {
        let rank = smaller as f64 + (ties.len() + 1) as f64 / 2.0;
        let blom_position = (rank - 0.375) / (kept.len() as f64 + 0.25);
        let score = -SQRT_2 * erfc_inv(2.0 * blom_position);
        for &(_, position) in ties {
            values[position] = score;
        }
        smaller += ties.len();
    }
    Halves { values, length: chain_length / 2 }
}
