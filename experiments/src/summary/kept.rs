//! One pass over a sampler's stored trees, which keeps a bounded sample of them.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use rayon::prelude::*;
use rustc_hash::FxHashSet;
use treemc_core::{Target, random};
use treemc_diagnostics::weighted;

use super::SamplerSummary;
use crate::failure::Result;
use crate::folder::{RunFolder, StoredNode, StoredTree, check_draws};
use crate::run::Draws;

const MOST_TREES: usize = 1000;
/// Fewer trees are kept where they are so large that memory would suffer.
const MOST_LEAVES: f64 = 2e5;
const LEAST_PER_CHAIN: usize = 8;

pub struct Kept {
    /// Evenly spaced draws of each chain. Weighted ones are spaced by weight, so all count alike.
    pub chains: Vec<Vec<StoredTree>>,
    /// The number of different trees among all the draws.
    pub distinct: usize,
}

impl Kept {
    pub fn read(
        folder: &RunFolder,
        sampler: &SamplerSummary,
        target: &Target,
        draws: &Draws,
    ) -> Result<Self> {
        let leaves = sampler.stats["leaves"].mean.unwrap_or(1.0);
        let (length, most) = (sampler.draws as usize, MOST_TREES.min((MOST_LEAVES / leaves) as usize));
        let count = (most / sampler.chains).max(LEAST_PER_CHAIN).min(length);
        let read = |chain: usize| {
            let weights = draws.weights(chain);
            let resampled = weights.map(|weights| weighted::resample(weights, 0.5));
            let spaced = (0..count).map(|pick| (2 * pick + 1) * length / (2 * count));
            let mut picks = spaced.map(|at| resampled.as_ref().map_or(at, |draws| draws[at])).peekable();
            let (mut trees, mut seen, mut draw) = (Vec::new(), FxHashSet::default(), 0);
            let path = folder.chain(&sampler.name, chain).trees();
            StoredTree::read_each(&path, |mut tree| {
                tree.check(target)?;
                tree.averaged = Vec::new();
                if weights.is_none_or(|weights| weights.get(draw).is_some_and(|&weight| weight > 0.0)) {
                    seen.insert(fingerprint(&tree));
                }
                while picks.next_if_eq(&draw).is_some() {
                    trees.push(tree.clone());
                }
                draw += 1;
                Ok(())
            })?;
            check_draws(&path, draw, length)?;
            Ok((trees, seen))
        };
        let (chains, seen): (Vec<_>, Vec<_>) =
            (0..sampler.chains).into_par_iter().map(read).collect::<Result<_>>()?;
        Ok(Self { chains, distinct: seen.into_iter().flatten().collect::<FxHashSet<_>>().len() })
    }
}

/// Of the rules and their places, whatever the parameters.
fn fingerprint(tree: &StoredTree) -> u64 {
    let words = tree.nodes.iter().flat_map(|StoredNode { variable, threshold, levels, weights, .. }| {
        let head = [variable.map_or(u64::MAX, |variable| variable as u64), levels.len() as u64];
        let numbers = threshold.iter().chain(weights).map(|number| number.to_bits());
        head.into_iter().chain(levels.iter().map(|&level| u64::from(level))).chain(numbers)
    });
    BuildHasherDefault::<DefaultHasher>::new().hash_one(words.collect::<Vec<_>>())
}

/// A random sample of at most `most` rows, in order. It is the same for every sampler and every run.
pub fn sample_of_rows(rows: usize, most: usize) -> Vec<u32> {
    let sample =
        rand::seq::index::sample(&mut random::stream(0, "sample of rows", &[]), rows, most.min(rows));
    let mut sample: Vec<u32> = sample.into_iter().map(|row| row as u32).collect();
    sample.sort_unstable();
    sample
}
