//! The kept trees of a run, packed for routing new rows.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher, Hash};
use std::path::Path;

use indexmap::IndexMap;
use rustc_hash::FxHashMap;
use treemc_core::{Dataset, Leaf, LeafModel, LogPosterior, Mixed, Target, UnitScale};

use super::soft::{self, SoftTrees};
use crate::failure::Result;
use crate::folder::{StoredNode, StoredTree, check_draws};

type NodeId = u32;

enum Node {
    /// `x <= threshold`: the usual split, kept small because there may be millions.
    Threshold {
        variable: u32,
        threshold: f64,
        fork: Fork,
    },
    Other {
        rule: Box<StoredNode>,
        fork: Fork,
    },
    Leaf(Box<StoredNode>),
    /// The leaf with this probability, and otherwise the split.
    MayStop {
        leaf: NodeId,
        stop: f64,
        split: NodeId,
    },
}

#[derive(Clone, Copy)]
struct Fork {
    sides: [NodeId; 2],
    /// Of the training rows.
    left_share: f64,
}

/// Draws share most of their subtrees, so each distinct one is kept once, and each leaf predicts once.
pub struct Forest<'a> {
    target: &'a Target,
    model: &'a dyn LeafModel,
    scale: &'a UnitScale,
    /// Soft trees share nothing, so they are kept whole, and the rest stays empty.
    pub soft: SoftTrees<'a>,
    nodes: Vec<Node>,
    /// By a hash of the subtree, wide enough that two never collide.
    known: FxHashMap<[u64; 2], NodeId>,
    /// The weight of each root, under each of `shared`.
    roots: IndexMap<(NodeId, u32), f64>,
    /// The values that the tree-wide parameters take.
    shared: Vec<Vec<f64>>,
}

impl<'a> Forest<'a> {
    pub fn new(target: &'a Target) -> Self {
        let (soft, nodes, known, roots, shared) = Default::default();
        Self {
            target,
            model: target.model(),
            scale: target.prior().bins().scale(),
            soft,
            nodes,
            known,
            roots,
            shared,
        }
    }

    /// Adds the trees of a file, which must have one for each of the `weights`.
    pub fn read(&mut self, path: &Path, weights: &[f64]) -> Result<()> {
        let mut count = 0;
        StoredTree::read_each(path, |tree| {
            let weight = *weights.get(count).ok_or("it is past the run's last draw")?;
            let expected = self.model.shared_parameters().map_or(0, |shared| shared.names().len());
            count += 1;
            let whole = tree.shared.len() == expected && self.add_tree(tree, weight).is_some();
            if whole { Ok(()) } else { Err("it does not fit the run's predictors and model".to_owned()) }
        })?;
        check_draws(path, count, weights.len())
    }

    fn add_tree(&mut self, tree: StoredTree, weight: f64) -> Option<()> {
        if soft::soft_splits(self.target).is_some() {
            if weight > 0.0 {
                self.soft.0.push((weight, soft::refit(self.target, &tree)?));
            }
            return Some(());
        }
        let mut nodes = if tree.averaged.is_empty() { tree.nodes } else { tree.averaged }.into_iter();
        let (root, _) = self.add(&mut nodes, &tree.shared, 0)?;
        if self.shared.last() != Some(&tree.shared) {
            self.shared.push(tree.shared);
        }
        if weight > 0.0 {
            *self.roots.entry((root, self.shared.len() as u32 - 1)).or_default() += weight;
        }
        nodes.next().is_none().then_some(())
    }

    /// Adds one subtree, and returns it with its number of training rows.
    fn add(
        &mut self,
        nodes: &mut impl Iterator<Item = StoredNode>,
        shared: &[f64],
        depth: u32,
    ) -> Option<(NodeId, usize)> {
        const DEEPEST: u32 = 1000;
        let node = nodes.next().filter(|_| depth <= DEEPEST)?;
        let (rows, stop) = (node.rows, node.stop);
        let leaf =
            if node.variable.is_none() || stop.is_some() { Some(self.leaf(&node, shared)?) } else { None };
        if !node.fits(self.target.prior().bins().variables()) {
            return leaf.filter(|_| node.variable.is_none() && stop.is_none()).map(|leaf| (leaf, rows));
        }
        let ((left, on_left), (right, _)) =
            (self.add(nodes, shared, depth + 1)?, self.add(nodes, shared, depth + 1)?);
        let (fork, place) = (
            Fork { sides: [left, right], left_share: on_left as f64 / rows.max(1) as f64 },
            (left, right, on_left, rows),
        );
        let split = match node.variable.zip(node.threshold).filter(|_| node.weights.is_empty()) {
            Some((variable, threshold)) => {
                self.intern(("threshold", place, variable, threshold.to_bits()), || Node::Threshold {
                    variable: variable as u32,
                    threshold,
                    fork,
                })
            }
            None => self.intern(("other", place, serde_json::to_vec(&node).ok()?), || Node::Other {
                rule: Box::new(node),
                fork,
            }),
        };
        let Some((leaf, stop)) = leaf.zip(stop) else { return Some((split, rows)) };
        Some((
            self.intern(("stop", leaf, stop.to_bits(), split), || Node::MayStop { leaf, stop, split }),
            rows,
        ))
    }

    fn leaf(&mut self, node: &StoredNode, shared: &[f64]) -> Option<NodeId> {
        self.model.additive().is_none_or(|additive| additive.width() == node.summary.len()).then_some(())?;
        self.model.leaf_parameters().is_none_or(|own| own.is_intact(node.leaf(shared))).then_some(())?;
        // The last bits of a sum depend on the order of its rows.
        let key: Vec<u64> =
            node.summary.iter().chain(&node.parameters).map(|value| value.to_bits() >> 8).collect();
        Some(self.intern(("leaf", key), || Node::Leaf(Box::new(node.clone()))))
    }

    fn intern(&mut self, key: impl Hash, node: impl FnOnce() -> Node) -> NodeId {
        let hash =
            [0_u8, 1].map(|salt| BuildHasherDefault::<DefaultHasher>::default().hash_one((salt, &key)));
        *self.known.entry(hash).or_insert_with(|| {
            self.nodes.push(node());
            self.nodes.len() as NodeId - 1
        })
    }

    /// For each leaf that any of `rows` reaches, their rising places in `rows`, with their weights.
    fn visit(&self, data: &Dataset, rows: &[u32], mut visit: impl FnMut(Leaf, &[(usize, f64)])) {
        let values = |&row: &u32| data.predictors().iter().map(|column| column.value(row as usize)).collect();
        let values: Vec<Vec<Option<f64>>> = rows.iter().map(values).collect();
        // For each row, the leaves that it reaches with their weights. Neighbouring draws often agree.
        let mut arrivals: Vec<Vec<((NodeId, u32), f64)>> = vec![Vec::new(); rows.len()];
        for (&(root, shared), &weight) in &self.roots {
            for (values, arrivals) in values.iter().zip(&mut arrivals) {
                self.route(root, values, weight, &mut |leaf, weight| match arrivals.last_mut() {
                    Some((last, total)) if *last == (leaf, shared) => *total += weight,
                    _ => arrivals.extend((weight > 0.0).then_some(((leaf, shared), weight))),
                });
            }
        }
        let by_row = arrivals.into_iter().enumerate();
        let mut arrivals: Vec<_> = by_row
            .flat_map(|(at, own)| own.into_iter().map(move |(leaf, weight)| (leaf, at, weight)))
            .collect();
        arrivals.sort_by_key(|&(leaf, ..)| leaf);
        for arrivals in arrivals.chunk_by(|a, b| a.0 == b.0) {
            let ((leaf, shared), by_row) = (arrivals[0].0, arrivals.chunk_by(|a, b| a.1 == b.1));
            let Node::Leaf(node) = &self.nodes[leaf as usize] else { continue };
            let inside: Vec<_> =
                by_row.map(|same| (same[0].1, same.iter().map(|arrival| arrival.2).sum())).collect();
            visit(node.leaf(&self.shared[shared as usize]), &inside);
        }
    }

    /// The distribution for each of `rows`.
    pub fn predict(&self, data: &Dataset, rows: &[u32]) -> Vec<Mixed> {
        let mut mixed = vec![Mixed::new(); rows.len()];
        self.visit(data, rows, |leaf, inside| {
            let own: Vec<u32> = inside.iter().map(|&(at, _)| rows[at]).collect();
            for (&(at, weight), predictive) in inside.iter().zip(self.model.predict(leaf, data, &own)) {
                mixed[at].push((weight, predictive));
            }
        });
        self.soft.add_to(&mut mixed, data, rows);
        mixed
    }

    /// The mean over trees of [`LeafModel::variance_reduction`].
    pub fn variance_reduction(&self, data: &Dataset, rows: &[u32], reference: &[u32]) -> Option<Vec<f64>> {
        let (all, total) = ([rows, reference].concat(), self.roots.values().sum::<f64>());
        let (mut sums, mut is_known) = (vec![0.0; rows.len()], total > 0.0);
        self.visit(data, &all, |leaf, inside| {
            let own: Vec<u32> = inside.iter().map(|&(at, _)| all[at]).collect();
            let (own, reference) = own.split_at(inside.partition_point(|&(at, _)| at < rows.len()));
            let found = self.model.variance_reduction(leaf, data, own, reference);
            is_known &= found.is_some();
            inside
                .iter()
                .zip(found.into_iter().flatten())
                .for_each(|(&(at, weight), found)| sums[at] += weight / total * found);
        });
        is_known.then_some(sums)
    }

    fn route(
        &self,
        mut at: NodeId,
        values: &[Option<f64>],
        mut weight: f64,
        arrive: &mut impl FnMut(NodeId, f64),
    ) {
        loop {
            let (goes_left, fork) = match &self.nodes[at as usize] {
                Node::Leaf(_) => return arrive(at, weight),
                &Node::MayStop { leaf, stop, split } => {
                    arrive(leaf, weight * stop);
                    (at, weight) = (split, weight * (1.0 - stop));
                    continue;
                }
                Node::Threshold { variable, threshold, fork } => {
                    (values[*variable as usize].map(|x| x <= *threshold), fork)
                }
                Node::Other { rule, fork } => {
                    (rule.feature(self.scale, |at| values[at]).map(|x| rule.sends_left(x)), fork)
                }
            };
            if goes_left.is_none() {
                self.route(fork.sides[0], values, weight * fork.left_share, arrive);
                weight *= 1.0 - fork.left_share;
            }
            at = fork.sides[usize::from(goes_left != Some(true))];
        }
    }
}
