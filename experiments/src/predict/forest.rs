//! The kept trees of a run, packed for routing new rows.

use std::path::Path;

use rustc_hash::FxHashMap;
use treemc_core::{Dataset, LeafModel, LogPosterior, Mixed, Target, UnitScale};

use super::soft::{self, SoftTrees};
use crate::failure::Result;
use crate::folder::{StoredNode, StoredTree};

enum Node {
    /// Its left child follows it.
    Split {
        rule: Box<StoredNode>,
        right: usize,
        left_share: f64,
    },
    Leaf(usize),
    /// A leaf with this probability, and otherwise the split that follows.
    MayStop(usize, f64),
}

/// Draws share most of their leaves, so each distinct leaf is kept, and predicts, once.
pub struct Forest<'a> {
    target: &'a Target,
    model: &'a dyn LeafModel,
    scale: &'a UnitScale,
    /// Soft trees share nothing, so they are kept whole, and the rest stays empty.
    pub soft: SoftTrees<'a>,
    nodes: Vec<Node>,
    /// Each tree's root and weight.
    roots: Vec<(usize, f64)>,
    /// With the tree-wide parameters.
    leaves: Vec<(StoredNode, Vec<f64>)>,
    known: FxHashMap<Vec<u64>, usize>,
}

impl<'a> Forest<'a> {
    pub fn new(target: &'a Target) -> Self {
        Self {
            target,
            model: target.model(),
            scale: target.prior().bins().scale(),
            soft: SoftTrees::default(),
            nodes: Vec::new(),
            roots: Vec::new(),
            leaves: Vec::new(),
            known: FxHashMap::default(),
        }
    }

    /// Adds the trees of a file, with their weights or equally, and returns how many there were.
    pub fn read(&mut self, path: &Path, weights: Option<Vec<f64>>) -> Result<u64> {
        let mut count = 0;
        StoredTree::read_each(path, |tree| {
            let weight = *weights
                .as_ref()
                .map_or(Some(&1.0), |weights| weights.get(count))
                .ok_or("it has no weight")?;
            let expected = self.model.shared_parameters().map_or(0, |shared| shared.names().len());
            count += 1;
            let whole = tree.shared.len() == expected && self.add_tree(tree, weight).is_some();
            if whole { Ok(()) } else { Err("it does not fit the run's predictors and model".to_owned()) }
        })?;
        Ok(count as u64)
    }

    fn add_tree(&mut self, tree: StoredTree, weight: f64) -> Option<()> {
        if soft::soft_splits(self.target).is_some() {
            if weight > 0.0 {
                self.soft.0.push((weight, soft::refit(self.target, &tree)?));
            }
            return Some(());
        }
        self.roots.extend((weight > 0.0).then_some((self.nodes.len(), weight)));
        let mut nodes = if tree.averaged.is_empty() { tree.nodes } else { tree.averaged }.into_iter();
        self.add(&mut nodes, &tree.shared, 0)?;
        nodes.next().is_none().then_some(())
    }

    /// Appends one subtree and returns its number of training rows.
    fn add(
        &mut self,
        nodes: &mut impl Iterator<Item = StoredNode>,
        shared: &[f64],
        depth: u32,
    ) -> Option<usize> {
        const DEEPEST: u32 = 1000;
        let node = nodes.next().filter(|_| depth <= DEEPEST)?;
        let rows = node.rows;
        if node.variable.is_none() || node.stop.is_some() {
            let leaf = self.leaf(&node, shared)?;
            self.nodes.push(node.stop.map_or(Node::Leaf(leaf), |stop| Node::MayStop(leaf, stop)));
        }
        if !node.fits(self.target.prior().bins().variables()) {
            return (node.variable.is_none() && node.stop.is_none()).then_some(rows);
        }
        let at = self.nodes.len();
        self.nodes.push(Node::Leaf(0));
        let left_share = self.add(nodes, shared, depth + 1)? as f64 / rows.max(1) as f64;
        self.nodes[at] = Node::Split { rule: Box::new(node), right: self.nodes.len(), left_share };
        self.add(nodes, shared, depth + 1)?;
        Some(rows)
    }

    /// The index of a leaf among the distinct ones.
    fn leaf(&mut self, node: &StoredNode, shared: &[f64]) -> Option<usize> {
        self.model.additive().is_none_or(|additive| additive.width() == node.summary.len()).then_some(())?;
        self.model.leaf_parameters().is_none_or(|own| own.is_intact(node.leaf(shared))).then_some(())?;
        // The last bits of a sum depend on the order of its rows.
        let key = node.summary.iter().chain(&node.parameters).chain(shared).map(|value| value.to_bits() >> 8);
        let leaf = *self.known.entry(key.collect()).or_insert(self.leaves.len());
        if leaf == self.leaves.len() {
            self.leaves.push((node.clone(), shared.to_vec()));
        }
        Some(leaf)
    }

    /// The distribution for each of `rows`.
    pub fn predict(&self, data: &Dataset, rows: &[u32]) -> Vec<Mixed> {
        let values = |&row: &u32| data.predictors().iter().map(|column| column.value(row as usize)).collect();
        let values: Vec<Vec<Option<f64>>> = rows.iter().map(values).collect();
        // Each leaf that is reached, with the weight that it has for each row.
        let mut reached: FxHashMap<usize, Vec<f64>> = FxHashMap::default();
        for &(root, weight) in &self.roots {
            for (at, values) in values.iter().enumerate() {
                self.route(root, values, weight, &mut |leaf, weight| {
                    reached.entry(leaf).or_insert_with(|| vec![0.0; rows.len()])[at] += weight;
                });
            }
        }
        let mut mixed = vec![Mixed::new(); rows.len()];
        for (leaf, weights) in reached {
            let (node, shared) = &self.leaves[leaf];
            let inside: Vec<usize> = (0..rows.len()).filter(|&at| weights[at] > 0.0).collect();
            let inside_rows: Vec<u32> = inside.iter().map(|&at| rows[at]).collect();
            for (at, predictive) in
                inside.into_iter().zip(self.model.predict(node.leaf(shared), data, &inside_rows))
            {
                mixed[at].push((weights[at], predictive));
            }
        }
        self.soft.add_to(&mut mixed, data, rows);
        mixed
    }

    fn route(
        &self,
        mut at: usize,
        values: &[Option<f64>],
        mut weight: f64,
        arrive: &mut impl FnMut(usize, f64),
    ) {
        loop {
            match &self.nodes[at] {
                Node::Leaf(leaf) => return arrive(*leaf, weight),
                Node::MayStop(leaf, stop) => {
                    arrive(*leaf, weight * stop);
                    (at, weight) = (at + 1, weight * (1.0 - stop));
                }
                Node::Split { rule, right, left_share } => match rule.feature(self.scale, |at| values[at]) {
                    Some(value) => at = if rule.sends_left(value) { at + 1 } else { *right },
                    None => {
                        self.route(at + 1, values, weight * left_share, arrive);
                        (at, weight) = (*right, weight * (1.0 - left_share));
                    }
                },
            }
        }
    }
}
