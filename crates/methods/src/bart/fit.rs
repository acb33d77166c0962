//! The kept sums of trees, as they are stored, and predictions from them.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use treemc_core::method::Fit;
use treemc_core::output::Output;
use treemc_core::{Dataset, Mixed, Predictive};
use treemc_models::distributions::{Classes, Normal};

use super::chain::Member;

/// Rows go down a tree this many at a time, each as a weight on either side of a split.
pub const BATCH: usize = 64;
const DEEPEST: usize = 1000;

pub type Batch = [f64; BATCH];

/// A split has its variable, counted from 0, and last the share of its training rows that went left.
#[derive(Serialize, Deserialize)]
#[serde(untagged)]
pub enum Node {
    Leaf(f32),
    AtMost(usize, f64, f32),
    Among(usize, Vec<u32>, f32),
}

impl Node {
    pub fn variable(&self) -> Option<usize> {
        match *self {
            Self::Leaf(_) => None,
            Self::AtMost(variable, ..) | Self::Among(variable, ..) => Some(variable),
        }
    }

    /// The parts of `weights` that go left and right. NaN, a missing value, goes both ways.
    #[inline]
    pub fn divide(&self, values: &Batch, weights: &Batch) -> [Batch; 2] {
        let left: Batch = match self {
            Self::Leaf(_) => *weights,
            &Self::AtMost(_, threshold, share) => std::array::from_fn(|at| {
                let otherwise = if values[at] > threshold { 0.0 } else { f64::from(share) };
                weights[at] * if values[at] <= threshold { 1.0 } else { otherwise }
            }),
            Self::Among(_, levels, share) => std::array::from_fn(|at| {
                weights[at]
                    * if values[at].is_nan() {
                        f64::from(*share)
                    } else {
                        f64::from(levels.contains(&(values[at] as u32)))
                    }
            }),
        };
        [left, std::array::from_fn(|at| weights[at] - left[at])]
    }
}

/// The fit is `mean + scale · Σ leaves`.
#[derive(Serialize, Deserialize)]
pub struct Stored {
    pub mean: f64,
    pub scale: f64,
    /// Absent under a probit link.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub sigma: Option<f64>,
    /// Each in preorder.
    pub trees: Vec<Vec<Node>>,
}

impl Stored {
    pub(super) fn new(mean: f64, scale: f64, sigma: Option<f64>, members: &[Member]) -> Self {
        let nodes = |(state, means): &Member| {
            let (tree, mut means) = (state.tree(), means.iter());
            let node = |node| {
                let Some((rule, [left, _])) = tree.rule(node).zip(tree.children(node)) else {
                    return Node::Leaf(means.next().map_or(0.0, |&mean| mean as f32));
                };
                // Three digits are plenty for rows that lack the variable.
                let share = (1e3 * state.rows(left).len() as f32 / state.rows(node).len().max(1) as f32)
                    .round()
                    / 1e3;
                match rule.threshold() {
                    Some(threshold) => Node::AtMost(rule.variable(), threshold, share),
                    None => Node::Among(
                        rule.variable(),
                        rule.levels().into_iter().flat_map(|levels| levels.iter()).collect(),
                        share,
                    ),
                }
            };
            tree.nodes(tree.root()).map(node).collect()
        };
        Self { mean, scale, sigma, trees: members.iter().map(nodes).collect() }
    }

    /// Whether each tree is whole, and splits on some of that many predictors.
    pub fn is_sound(&self, variables: usize) -> bool {
        let is_whole = |tree: &Vec<Node>| {
            let mut depths = vec![0];
            let fits = tree.iter().all(|node| {
                let Some(depth) = depths.pop() else { return false };
                depths.extend(node.variable().into_iter().flat_map(|_| [depth + 1; 2]));
                depth <= DEEPEST && node.variable().is_none_or(|variable| variable < variables)
            });
            fits && depths.is_empty()
        };
        self.sigma.is_none_or(|sigma| sigma > 0.0) && self.trees.iter().all(is_whole)
    }

    fn evaluate(&self, columns: &[Batch]) -> Batch {
        let mut sum = [0.0; BATCH];
        self.trees.iter().for_each(|tree| add_subtree(&mut tree.iter(), columns, &[1.0; BATCH], &mut sum));
        sum.map(|sum| self.mean + self.scale * sum)
    }
}

fn add_subtree(nodes: &mut std::slice::Iter<Node>, columns: &[Batch], weights: &Batch, sum: &mut Batch) {
    match nodes.next() {
        Some(&Node::Leaf(mean)) => {
            sum.iter_mut().zip(weights).for_each(|(sum, weight)| *sum += weight * f64::from(mean))
        }
        Some(split @ (Node::AtMost(variable, ..) | Node::Among(variable, ..))) => {
            split
                .divide(&columns[*variable], weights)
                .iter()
                .for_each(|side| add_subtree(nodes, columns, side, sum));
        }
        None => {}
    }
}

/// Each predictor's values in up to a batch of rows.
pub fn gather(data: &Dataset, rows: &[u32]) -> Vec<Batch> {
    let columns = data.predictors().iter();
    columns
        .map(|column| {
            std::array::from_fn(|at| {
                rows.get(at).and_then(|&row| column.value(row as usize)).unwrap_or(f64::NAN)
            })
        })
        .collect()
}

pub struct Forests<'a> {
    pub data: &'a Dataset,
    pub draws: Vec<Stored>,
}

impl Forests<'_> {
    fn predict_batch(&self, data: &Dataset, rows: &[u32]) -> Vec<Mixed> {
        let columns = gather(data, rows);
        let fits: Vec<Batch> = self.draws.iter().map(|draw| draw.evaluate(&columns)).collect();
        let law = |at: usize| -> Mixed {
            let normal = |(draw, fit): (&Stored, &Batch)| {
                Some((1.0, Arc::new(Normal { mean: fit[at], sd: draw.sigma? }) as Arc<dyn Predictive>))
            };
            self.draws.iter().zip(&fits).map(normal).collect::<Option<Mixed>>().unwrap_or_else(|| {
                let chance = |sign: f64| {
                    fits.iter().map(|fit| Normal { mean: 0.0, sd: 1.0 }.cdf(sign * fit[at])).sum::<f64>()
                };
                vec![(
                    1.0,
                    Arc::new(Classes([-1.0, 1.0].map(|sign| chance(sign) / fits.len() as f64).into())),
                )]
            })
        };
        (0..rows.len()).map(law).collect()
    }
}

impl Fit for Forests<'_> {
    fn predict(&self, data: &Dataset, rows: &[u32]) -> Vec<Mixed> {
        rows.chunks(BATCH).flat_map(|rows| self.predict_batch(data, rows)).collect()
    }

    fn output(&self) -> Output {
        super::effects::output(self)
    }
}
