//! What one sampler's chains produced.

use std::collections::BTreeMap;

use treemc_core::trace::Column;
use treemc_diagnostics::Summary;

use super::Length;
use crate::failure::{Failure, Result};
use crate::folder::{ChainRecord, RunFolder, StoredTree, read_columns, read_weights};
use crate::problem::Problem;

/// By column of the chain files, then by chain.
type Traces = Vec<Vec<Vec<f64>>>;

pub struct Draws {
    /// Equally weighted, as in the chain files.
    pub traces: Traces,
    /// A weighted sampler's own draws, and each chain's weights.
    weighted: Option<(Traces, Vec<Vec<f64>>)>,
    /// One for each chain.
    pub records: Vec<ChainRecord>,
    /// The kept tree with the highest log posterior, and that value.
    pub best: Option<(f64, StoredTree)>,
}

impl Draws {
    /// Reads a sampler's finished chains.
    pub fn read(folder: &RunFolder, sampler: &str, problem: &Problem) -> Result<Self> {
        let names = problem.model.columns();
        let (mut traces, mut raw) = (vec![Vec::new(); names.len()], vec![Vec::new(); names.len()]);
        let (mut weights, mut records) = (Vec::new(), Vec::new());
        let append = |traces: &mut Traces, columns: Vec<Vec<f64>>| {
            traces.iter_mut().zip(columns).for_each(|(chains, column)| chains.push(column));
        };
        let foreign =
            |path: std::path::PathBuf| Failure::reading(&path)("its columns are not those of this run");
        for chain in 0..problem.experiment.run.chains {
            let files = folder.chain(sampler, chain);
            let record = ChainRecord::read(&files)?;
            let (header, columns) = read_columns(&files.draws(), record.length.draws)?;
            if header != names {
                return Err(foreign(files.draws()));
            }
            append(&mut traces, columns);
            if record.weighted {
                let (columns, own) = read_weights(&files, record.length.draws)?;
                if columns.len() != names.len() {
                    return Err(foreign(files.weighted()));
                }
                append(&mut raw, columns);
                weights.push(own);
            }
            records.push(record);
        }
        let weighted = (!weights.is_empty()).then_some((raw, weights));
        let kept = &weighted.as_ref().map_or(&traces, |(raw, _)| raw)[Column::LogPosterior.index()];
        let places = kept.iter().enumerate().flat_map(|(chain, values)| {
            values.iter().enumerate().map(move |(draw, &value)| (value, chain, draw))
        });
        let best = places.rev().max_by(|a, b| a.0.total_cmp(&b.0)).zip(problem.tree());
        let best = best.map(|((value, chain, draw), problem)| {
            StoredTree::read_one(&folder.chain(sampler, chain).trees(), draw, problem.target)
                .map(|tree| (value, tree))
        });
        Ok(Self { best: best.transpose()?, traces, weighted, records })
    }

    pub fn length(&self) -> Length {
        self.records[0].length
    }

    pub fn is_weighted(&self) -> bool {
        self.weighted.is_some()
    }

    /// A weighted chain's weights, whose mean is 1.
    pub fn weights(&self, chain: usize) -> Option<&[f64]> {
        self.weighted.as_ref().map(|(_, weights)| &weights[chain][..])
    }

    /// A column's mean over the first so many draws of every chain, for each of the rising `ends`.
    pub fn running_means(&self, column: usize, ends: &[usize]) -> Vec<f64> {
        let chains = &self.weighted.as_ref().map_or(&self.traces, |(raw, _)| raw)[column];
        let (mut start, mut sum, mut total) = (0, 0.0, 0.0);
        let up_to = |&end: &usize| {
            for (chain, values) in chains.iter().enumerate() {
                for draw in start..end {
                    let weight = self.weights(chain).map_or(1.0, |weights| weights[draw]);
                    (sum, total) = (sum + weight * values[draw], total + weight);
                }
            }
            start = end;
            sum / total
        };
        ends.iter().map(up_to).collect()
    }

    pub fn summary(&self, column: usize) -> Summary {
        let chains = &self.traces[column];
        if let Some((raw, weights)) = &self.weighted {
            return Summary::weighted(&raw[column], weights, chains);
        }
        let pooled = Summary::of(chains);
        self.by_replica(chains).map_or(pooled, |replicas| {
            let mut summary = Summary::of(&replicas);
            (summary.mean, summary.sd) = (pooled.mean, pooled.sd);
            summary
        })
    }

    /// The posterior probability of each value of a count.
    pub fn distribution(&self, column: usize) -> BTreeMap<usize, f64> {
        let (traces, weights) =
            self.weighted.as_ref().map_or((&self.traces, &[][..]), |(raw, weights)| (raw, weights));
        let weights = weights.iter().flatten().copied().chain(std::iter::repeat(1.0));
        let mut law = BTreeMap::new();
        for (value, weight) in
            traces[column].iter().flatten().zip(weights).filter(|&(_, weight)| weight > 0.0)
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
        for (chain, (draws, record)) in chains.iter().zip(&self.records).enumerate() {
            for (&draw, &replica) in draws.iter().zip(record.replicas.as_ref()?) {
                replicas.entry((chain, replica)).or_default().push(draw);
            }
        }
        let shortest = replicas.values().map(Vec::len).min()?;
        Some(replicas.into_values().map(|draws| draws[..shortest].to_vec()).collect())
    }
}
