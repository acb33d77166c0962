//! The maximal tree, and sums over its prunings.
//!
//! With `f` a node's leaf score and `g` its prior probability of splitting, the evidence of all
//! prunings under it is `q = (1 - g) f + g q_left q_right`. Given the rules, the posterior shape is
//! a branching process that splits with probability `G = g q_left q_right / q`.

use std::ops::Range;

use rand::Rng as _;
use serde::{Deserialize, Serialize};
use treemc_core::{AveragedNode, LeafModel, Piece, Rng, Rule};

#[derive(Clone, Serialize, Deserialize)]
pub struct Node {
    pub rows: Range<u32>,
    /// `None` where no split can have any weight.
    pub rule: Option<Rule>,
    /// The index of the right child, the left being next. A rule that leaves a side too few rows has
    /// no children: what lies below it cannot matter, and stays integrated out.
    pub right: Option<u32>,
    pub log_split: f64,
    pub log_stop: f64,
    /// `ln f`.
    pub score: f64,
    /// `ln q`.
    pub log_evidence: f64,
    /// `G`.
    pub split: f64,
}

/// Nodes in preorder, over one array of rows.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Maximal {
    pub nodes: Vec<Node>,
    pub rows: Vec<u32>,
}

impl Maximal {
    pub fn children(&self, node: usize) -> Option<[usize; 2]> {
        self.nodes[node].right.map(|right| [node + 1, right as usize])
    }

    pub fn rows(&self, node: usize) -> &[u32] {
        let Range { start, end } = self.nodes[node].rows;
        &self.rows[start as usize..end as usize]
    }

    /// Works out `q` and `G` of a node whose children have theirs.
    #[inline]
    pub fn total(&mut self, index: usize) {
        let below = self
            .children(index)
            .map(|[left, right]| self.nodes[left].log_evidence + self.nodes[right].log_evidence);
        let node = &mut self.nodes[index];
        let stop = node.log_stop + node.score;
        (node.log_evidence, node.split) = match below.map(|below| node.log_split + below) {
            Some(split) if split > f64::NEG_INFINITY => {
                let lesser = (-(split - stop).abs()).exp();
                (
                    split.max(stop) + (1.0 + lesser).ln(),
                    if split > stop { 1.0 } else { lesser } / (1.0 + lesser),
                )
            }
            _ => (stop, 0.0),
        };
    }

    /// A pruning from its posterior.
    pub fn draw_shape(&self, rng: &mut Rng) -> Vec<Piece> {
        let (mut outline, mut pending) = (Vec::new(), vec![0]);
        while let Some(index) = pending.pop() {
            let node = &self.nodes[index];
            match node.rule.as_ref().zip(self.children(index)).filter(|_| rng.random::<f64>() < node.split) {
                Some((rule, [left, right])) => {
                    outline.push(Piece::Split(rule.clone()));
                    pending.extend([right, left]);
                }
                None => outline.push(Piece::Leaf),
            }
        }
        outline
    }

    /// The tree with every node's chance of stopping. Nodes that are seldom reached are drawn instead
    /// of averaged over, which keeps the stored tree small and the prediction unbiased.
    pub fn averaged(&self, model: &dyn LeafModel, rng: &mut Rng) -> Vec<AveragedNode> {
        const SELDOM: f64 = 0.05;
        let (mut nodes, mut pending) = (Vec::new(), vec![(0, 1.0)]);
        while let Some((index, reach)) = pending.pop() {
            let node = &self.nodes[index];
            // The split survives with probability G / split, and then has probability `split`.
            let split = node.split.max(SELDOM / reach).min(1.0);
            let children = self.children(index).filter(|_| rng.random::<f64>() * split < node.split);
            let stop = children.map_or(1.0, |_| 1.0 - split);
            let mut summary = Vec::new();
            if stop > 0.0 {
                model.summarise(self.rows(index), &[], &mut summary);
            }
            nodes.push(AveragedNode {
                rule: children.and(node.rule.clone()),
                stop,
                rows: node.rows.len(),
                summary,
            });
            pending.extend(children.into_iter().flatten().rev().map(|child| (child, reach * split)));
        }
        nodes
    }

    /// Adds to each variable the expected gain in log likelihood of the splits on it (equation 7).
    pub fn add_importance(&self, importance: &mut [f64]) {
        let mut pending = vec![(0, 1.0)];
        while let Some((index, reach)) = pending.pop() {
            let node = &self.nodes[index];
            let (Some(rule), Some([left, right])) = (&node.rule, self.children(index)) else { continue };
            let gain = self.nodes[left].score + self.nodes[right].score - node.score;
            if gain.is_finite() {
                importance[rule.variable()] += reach * node.split * gain;
            }
            pending.extend([left, right].map(|child| (child, reach * node.split)));
        }
    }
}
