//! Whether the chains drew the same kind of tree, which counts of leaves and splits can hide.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use treemc_core::LogPosterior;
use treemc_diagnostics::{Undefined, rhat};

use super::kept::{Kept, sample_of_rows};
use crate::folder::StoredTree;
use crate::predict::soft::soft_splits;
use crate::problem::TreeProblem;

/// Every pair of this many rows is followed.
const PAIRED_ROWS: usize = 64;
/// Root splits on one predictor count as the same if they send the same tenth of the rows left.
const ROOT_BINS: usize = 10;
/// Above the usual limit, as it is for the worst of many features.
const MOST_RHAT: f64 = 1.1;

#[derive(Serialize, Deserialize)]
pub struct TreeDiagnostics {
    pub distinct: usize,
    /// The draws that the agreements rest on.
    pub draws: usize,
    pub root: Option<Agreement>,
    pub pairs: Option<Agreement>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub undefined: Option<String>,
}

/// How alike the chains are in some yes-or-no features of a tree.
#[derive(Serialize, Deserialize)]
pub struct Agreement {
    /// The least overlap of a chain's probabilities with those of the rest: the sum of the smaller
    /// over the sum of the larger.
    pub agreement: f64,
    /// Of the feature on which a chain is furthest from the rest.
    pub rhat: Option<f64>,
    /// Whether that is more than chance.
    pub differs: bool,
}

impl TreeDiagnostics {
    pub fn of(problem: &TreeProblem, Kept { chains, distinct }: &Kept) -> Self {
        let draws = chains.iter().map(Vec::len).sum();
        let without = |why: &str| Some(why.to_owned());
        let (root, pairs, undefined) = match soft_splits(problem.target) {
            _ if chains.len() < 2 => (None, None, without("there is only one chain")),
            Some(_) => (Some(of_roots(chains)), None, without("the rows of a soft tree have no single leaf")),
            None => (Some(of_roots(chains)), Some(of_pairs(problem, chains)), None),
        };
        Self { distinct: *distinct, draws, root, pairs, undefined }
    }

    /// What the chains differ in by more than chance.
    pub fn differences(&self) -> Vec<&'static str> {
        let named = [(&self.root, "the root split"), (&self.pairs, "which rows share a leaf")];
        named
            .iter()
            .filter(|(found, _)| found.as_ref().is_some_and(|found| found.differs))
            .map(|(_, what)| *what)
            .collect()
    }
}

fn of_roots(chains: &[Vec<StoredTree>]) -> Agreement {
    let mut kinds = BTreeMap::new();
    let mut kind = |tree: &StoredTree| {
        let (root, next) = (&tree.nodes[0], kinds.len());
        let bin = tree.nodes.get(1).map(|left| left.rows.saturating_mul(ROOT_BINS) / root.rows.max(1));
        *kinds.entry((root.variable, bin)).or_insert(next)
    };
    let roots: Vec<Vec<usize>> = chains.iter().map(|trees| trees.iter().map(&mut kind).collect()).collect();
    Agreement::of(&roots, &(0..kinds.len()).collect::<Vec<_>>(), |root, kind| root == kind)
}

fn of_pairs(problem: &TreeProblem, chains: &[Vec<StoredTree>]) -> Agreement {
    let (data, scale) = (&problem.data.training, problem.target.prior().bins().scale());
    let rows = sample_of_rows(data.rows(), PAIRED_ROWS);
    let leaf_of_each_row = |tree: &StoredTree| {
        let mut leaves = vec![0; rows.len()];
        for (leaf, (_, inside)) in tree.reached(data, scale, &rows).into_iter().enumerate() {
            inside.iter().for_each(|row| leaves[rows.partition_point(|other| other < row)] = leaf);
        }
        leaves
    };
    let leaves: Vec<Vec<_>> =
        chains.iter().map(|trees| trees.iter().map(leaf_of_each_row).collect()).collect();
    let pairs: Vec<_> =
        (0..rows.len()).flat_map(|first| (0..first).map(move |second| (first, second))).collect();
    Agreement::of(&leaves, &pairs, |leaves, &(first, second)| leaves[first] == leaves[second])
}

impl Agreement {
    /// For two or more chains of one length.
    fn of<T, F>(chains: &[Vec<T>], features: &[F], has: impl Fn(&T, &F) -> bool) -> Self {
        let others = (chains.len() - 1) as f64;
        let (mut overlaps, mut furthest) = (vec![(0.0, 0.0); chains.len()], (0.0, None));
        for feature in features {
            let count = |draws: &Vec<T>| draws.iter().filter(|draw| has(draw, feature)).count() as f64;
            let counts: Vec<f64> = chains.iter().map(count).collect();
            let total: f64 = counts.iter().sum();
            for (&own, (smaller, larger)) in counts.iter().zip(&mut overlaps) {
                let rest = (total - own) / others;
                (*smaller, *larger) = (*smaller + own.min(rest), *larger + own.max(rest));
                if (own - rest).abs() > furthest.0 {
                    furthest = ((own - rest).abs(), Some(feature));
                }
            }
        }
        let rhat = furthest.1.map(|feature| {
            let trace = |draws: &Vec<T>| draws.iter().map(|draw| f64::from(has(draw, feature))).collect();
            rhat(&chains.iter().map(trace).collect::<Vec<_>>())
        });
        Self {
            // `min` passes over the 0/0 of chains that have none of the features.
            agreement: overlaps.iter().map(|(smaller, larger)| smaller / larger).fold(1.0, f64::min),
            rhat: rhat.and_then(Result::ok).filter(|rhat| rhat.is_finite()),
            differs: rhat
                .is_some_and(|rhat| rhat.map_or_else(|why| why == Undefined::Stuck, |rhat| rhat > MOST_RHAT)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Agreement;

    #[test]
    fn one_chain_apart_sets_the_agreement() {
        let of = |chains: &[Vec<u8>]| Agreement::of(chains, &[0, 1, 2], |draw, feature| draw == feature);
        let mixed = [0, 1, 1, 0].repeat(25);
        let alike = of(&[mixed.clone(), mixed.clone(), mixed.clone()]);
        assert!(alike.agreement == 1.0 && !alike.differs);
        let apart = of(&[mixed.clone(), mixed, vec![0; 100]]);
        assert!(apart.agreement == 1.0 / 3.0 && apart.differs);
        let stuck = of(&[vec![1; 100], vec![2; 100]]);
        assert!(stuck.agreement == 0.0 && stuck.differs && stuck.rhat.is_none());
    }
}
