//! What one sampler's chains produced.

use std::collections::BTreeMap;

use treemc_core::ChainReport;
use treemc_core::trace::Column;
use treemc_diagnostics::Summary;

use super::Length;
use crate::folder::{StoredTree, Written};

/// By column of the chain files, then by chain.
type Traces = Vec<Vec<Vec<f64>>>;

pub struct Draws {
    pub length: Length,
    /// Equally weighted, as in the chain files.
    pub traces: Traces,
    /// A weighted sampler's own draws, and each chain's weights.
    weighted: Option<(Traces, Vec<Vec<f64>>)>,
    pub reports: Vec<ChainReport>,
    /// The kept tree with the highest log posterior, and that value.
    pub best: Option<(f64, StoredTree)>,
    /// Over all chains, with warm-up and set-up.
    pub cpu_seconds: f64,
}

impl Draws {
    pub fn new(length: Length, chains: Vec<(Written, ChainReport)>, cpu_seconds: f64) -> Self {
        let columns = chains.first().map_or(0, |(written, _)| written.traces.len());
        let (mut traces, mut raw) = (vec![Vec::new(); columns], vec![Vec::new(); columns]);
        let (mut all_weights, mut reports, mut trees) = (Vec::new(), Vec::new(), Vec::new());
        for (Written { traces: own, best, weights }, report) in chains {
            for (column, trace) in own.into_iter().enumerate() {
                if let Some((_, picks)) = &weights {
                    traces[column].push(picks.iter().map(|&draw| trace[draw]).collect());
                    raw[column].push(trace);
                } else {
                    traces[column].push(trace);
                }
            }
            all_weights.extend(weights.map(|(weights, _)| weights));
            trees.extend(best);
            reports.push(report);
        }
        let weighted = (!all_weights.is_empty()).then_some((raw, all_weights));
        Self {
            length,
            traces,
            weighted,
            reports,
            best: trees.into_iter().max_by(|a, b| a.0.total_cmp(&b.0)),
            cpu_seconds,
        }
    }

    pub fn is_weighted(&self) -> bool {
        self.weighted.is_some()
    }

    pub fn summary(&self, column: usize) -> Summary {
        let chains = &self.traces[column];
        if let Some((raw, weights)) = &self.weighted {
            return Summary::weighted(&raw[column], weights, chains);
        }
        let pooled = Summary::of(chains);
        self.by_replica(chains).map_or(pooled, |replicas| Summary {
            mean: pooled.mean,
            sd: pooled.sd,
            ..Summary::of(&replicas)
        })
    }

    /// The posterior probability of each value of a count.
    pub fn distribution(&self, column: Column) -> BTreeMap<usize, f64> {
        let (traces, weights) =
            self.weighted.as_ref().map_or((&self.traces, &[][..]), |(raw, weights)| (raw, weights));
        let weights = weights.iter().flatten().copied().chain(std::iter::repeat(1.0));
        let mut law = BTreeMap::new();
        for (value, weight) in
            traces[column.index()].iter().flatten().zip(weights).filter(|&(_, weight)| weight > 0.0)
        {
            *law.entry(*value as usize).or_insert(0.0) += weight;
        }
        let total: f64 = law.values().sum();
        law.values_mut().for_each(|weight| *weight /= total);
        law
    }

    /// The draws regrouped into one chain for each replica and cut to the shortest, where draws hop
    /// among replicas: hopping looks like mixing, but is not.
    fn by_replica(&self, chains: &[Vec<f64>]) -> Option<Vec<Vec<f64>>> {
        let mut replicas: BTreeMap<(usize, usize), Vec<f64>> = BTreeMap::new();
        for (chain, (draws, report)) in chains.iter().zip(&self.reports).enumerate() {
            for (&draw, &replica) in draws.iter().zip(report.replicas.as_ref()?) {
                replicas.entry((chain, replica)).or_default().push(draw);
            }
        }
        let shortest = replicas.values().map(Vec::len).min()?;
        Some(replicas.into_values().map(|draws| draws[..shortest].to_vec()).collect())
    }
}
