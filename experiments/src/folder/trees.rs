//! A kept tree as it is stored: one line of JSON.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::Path;

use serde::{Deserialize, Serialize};
use treemc_core::{AveragedNode, Leaf, Rule, State};

use crate::failure::{Failure, Result};

/// A split or a leaf. A split has a `variable`, counted from 0, and a `threshold` or `levels`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct StoredNode {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub variable: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub threshold: Option<f64>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub levels: Vec<u32>,
    /// The number of training rows that reach the node.
    pub rows: usize,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub summary: Vec<f64>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub parameters: Vec<f64>,
    /// In an averaged tree, the probability that a split is a leaf after all.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stop: Option<f64>,
}

impl StoredNode {
    fn new(rule: Option<&Rule>, rows: usize) -> Self {
        let levels = rule.and_then(Rule::levels).map_or_else(Vec::new, |levels| levels.iter().collect());
        Self {
            variable: rule.map(Rule::variable),
            threshold: rule.and_then(Rule::threshold),
            levels,
            rows,
            ..Self::default()
        }
    }

    /// Whether a split sends a number, or a level's index, left.
    pub fn sends_left(&self, value: f64) -> bool {
        self.threshold.map_or_else(
            || self.levels.binary_search(&(value as u32)).is_ok(),
            |threshold| value <= threshold,
        )
    }

    pub fn leaf<'a>(&'a self, shared: &'a [f64]) -> Leaf<'a> {
        Leaf { summary: &self.summary, parameters: &self.parameters, shared }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct StoredTree {
    /// In preorder: a split, its left subtree, its right subtree.
    pub nodes: Vec<StoredNode>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub shared: Vec<f64>,
    /// The tree that predicts instead of `nodes`, where the sampler averages over prunings.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub averaged: Vec<StoredNode>,
}

impl StoredTree {
    pub fn of(state: &State) -> Self {
        let tree = state.tree();
        let nodes = tree.nodes(tree.root()).map(|node| {
            let mut stored = StoredNode::new(tree.rule(node), state.rows(node).len());
            if tree.is_leaf(node) {
                let leaf = state.leaf(node);
                (stored.summary, stored.parameters) = (leaf.summary.to_vec(), leaf.parameters.to_vec());
            }
            stored
        });
        Self { nodes: nodes.collect(), shared: state.shared().to_vec(), averaged: Vec::new() }
    }

    pub fn with_averaged(self, nodes: Vec<AveragedNode>) -> Self {
        let stored = |AveragedNode { rule, stop, rows, summary }| {
            let stop = Some(stop).filter(|&stop| rule.is_some() && stop > 0.0);
            let summary = if rule.is_none() || stop.is_some() { summary } else { Vec::new() };
            StoredNode { summary, stop, ..StoredNode::new(rule.as_ref(), rows) }
        };
        Self { averaged: nodes.into_iter().map(stored).collect(), ..self }
    }

    /// The tree of one draw, counted from 0.
    pub fn read_one(path: &Path, draw: usize) -> Result<Self> {
        let line = BufReader::new(File::open(path).map_err(Failure::reading(path))?).lines().nth(draw);
        let line = line.ok_or_else(|| Failure::reading(path)("it has fewer trees than the run has draws"))?;
        serde_json::from_str(&line.map_err(Failure::reading(path))?).map_err(Failure::reading(path))
    }

    /// Hands each tree of a file to `take`, which says if it is not a tree of this run.
    pub fn read_each(
        path: &Path,
        mut take: impl FnMut(Self) -> std::result::Result<(), String>,
    ) -> Result<()> {
        let file = BufReader::new(File::open(path).map_err(Failure::reading(path))?);
        for (index, line) in file.lines().enumerate() {
            let tree = serde_json::from_str(&line.map_err(Failure::reading(path))?)
                .map_err(|error| error.to_string());
            let damaged = |why| {
                Failure::Input(format!("{}:{}: the stored tree is damaged: {why}", path.display(), index + 1))
            };
            tree.and_then(&mut take).map_err(damaged)?;
        }
        Ok(())
    }
}
