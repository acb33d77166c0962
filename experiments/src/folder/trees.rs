//! A kept tree as it is stored: one line of JSON.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::Path;

use serde::{Deserialize, Serialize};
use treemc_core::{AveragedNode, Dataset, Leaf, LogPosterior, Rule, State, Target, UnitScale};

use crate::failure::{Failure, Result};

/// A split or a leaf. A split has a `variable`, counted from 0, and a `threshold` or `levels`.
/// An oblique one also has `weights`, and its `variable` is the heaviest.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct StoredNode {
    #[serde(rename = "predictor", skip_serializing_if = "Option::is_none")]
    pub variable: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub threshold: Option<f64>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub levels: Vec<u32>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub weights: Vec<f64>,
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
        let oblique = rule.and_then(Rule::oblique);
        Self {
            variable: rule.map(Rule::variable),
            threshold: rule.and_then(Rule::threshold).or(oblique.map(|oblique| oblique.threshold)),
            levels,
            weights: oblique.map_or_else(Vec::new, |oblique| oblique.weights.clone()),
            rows,
            ..Self::default()
        }
    }

    /// Whether this is a split on some of that many predictors.
    pub fn fits(&self, variables: usize) -> bool {
        self.variable.is_some_and(|variable| variable < variables)
            && (self.weights.is_empty() || (self.weights.len() == variables && self.threshold.is_some()))
    }

    /// What a split asks about, given each predictor's value: one of them, or their weighted mean.
    /// `None` if that takes a missing value.
    #[inline]
    pub fn feature(&self, scale: &UnitScale, value: impl Fn(usize) -> Option<f64>) -> Option<f64> {
        if self.weights.is_empty() {
            return value(self.variable?);
        }
        let terms = self.weights.iter().enumerate().filter(|(_, weight)| **weight != 0.0);
        terms.map(|(variable, weight)| Some(weight * scale.apply(variable, value(variable)?))).sum()
    }

    /// Whether a split sends a [`feature`](Self::feature) left.
    pub fn sends_left(&self, feature: f64) -> bool {
        self.threshold.map_or_else(
            || self.levels.binary_search(&(feature as u32)).is_ok(),
            |threshold| feature <= threshold,
        )
    }

    /// The training rows that a split sends left, and the others.
    pub fn divide(&self, data: &Dataset, scale: &UnitScale, rows: &[u32]) -> (Vec<u32>, Vec<u32>) {
        rows.iter().partition(|&&row| {
            let feature = self.feature(scale, |variable| data.predictors()[variable].value(row as usize));
            feature.is_some_and(|feature| self.sends_left(feature))
        })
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

    /// Says so unless `nodes` is one whole tree that `target` can route rows through and score.
    pub fn check(&self, target: &Target) -> std::result::Result<(), String> {
        let (model, bins) = (target.model(), target.prior().bins());
        let is_sound = |node: &StoredNode| match node.variable {
            Some(variable) => {
                node.fits(bins.variables())
                    && (node.levels.is_empty() || bins.is_categorical(variable))
                    && node.levels.iter().all(|&level| level < bins.count(variable))
            }
            None => {
                model.additive().is_none_or(|additive| additive.width() == node.summary.len())
                    && model.leaf_parameters().is_none_or(|own| own.is_intact(node.leaf(&self.shared)))
            }
        };
        let fill = |unfilled: usize, node: &StoredNode| {
            Some(
                unfilled.checked_sub(1).filter(|_| is_sound(node))?
                    + 2 * usize::from(node.variable.is_some()),
            )
        };
        let shared = model.shared_parameters().map_or(0, |shared| shared.names().len());
        let is_whole = self.shared.len() == shared && self.nodes.iter().try_fold(1, fill) == Some(0);
        if is_whole { Ok(()) } else { Err("it does not fit the run's predictors and model".to_owned()) }
    }

    /// The leaves from left to right, each with those of the training `rows` that reach it, in their order.
    pub fn reached(&self, data: &Dataset, scale: &UnitScale, rows: &[u32]) -> Vec<(&StoredNode, Vec<u32>)> {
        let (mut waiting, mut leaves) = (vec![rows.to_vec()], Vec::new());
        for node in &self.nodes {
            let rows = waiting.pop().unwrap_or_default();
            if node.variable.is_some() {
                let (left, right) = node.divide(data, scale, &rows);
                waiting.extend([right, left]);
            } else {
                leaves.push((node, rows));
            }
        }
        leaves
    }

    /// The tree of one draw, counted from 0.
    pub fn read_one(path: &Path, draw: usize, target: &Target) -> Result<Self> {
        let line = BufReader::new(File::open(path).map_err(Failure::reading(path))?).lines().nth(draw);
        let line = line.ok_or_else(|| Failure::reading(path)("it has fewer trees than the run has draws"))?;
        let tree: Self =
            serde_json::from_str(&line.map_err(Failure::reading(path))?).map_err(Failure::reading(path))?;
        tree.check(target).map_err(Failure::reading(path)).map(|()| tree)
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
