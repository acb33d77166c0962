//! A stored tree in the data's own names and units.

use std::sync::Arc;

use treemc_core::{Column, LogPosterior, Predictive, Values};
use treemc_diagnostics::plots::TreeNode;

use super::significant;
use crate::folder::{StoredNode, StoredTree};
use crate::input::dates;
use crate::predict::{most_probable, soft};
use crate::problem::TreeProblem;

/// What a leaf predicts, averaged over its rows.
pub enum Fitted {
    Classes(Vec<f64>),
    Number { name: &'static str, value: f64, digits: usize },
}

/// A leaf beyond the last of `fits` shows only its number of rows.
pub fn labelled(problem: &TreeProblem, tree: &StoredTree, fits: &[Option<Fitted>]) -> TreeNode {
    let rows = (0..problem.data.training.rows() as u32).collect();
    subtree(problem, &mut tree.nodes.iter(), &mut fits.iter(), rows)
}

/// The top levels of a tree that has too many leaves for a figure.
pub fn abridged(tree: &TreeNode) -> TreeNode {
    const MOST_LEAVES: usize = 100;
    const LEVELS: u32 = 5;
    fn leaves(node: &TreeNode) -> usize {
        if let TreeNode::Split { left, right, .. } = node { leaves(left) + leaves(right) } else { 1 }
    }
    fn top(node: &TreeNode, levels: u32) -> TreeNode {
        let TreeNode::Split { question, left, right } = node else { return node.clone() };
        let Some(below) = levels.checked_sub(1) else {
            return TreeNode::Leaf { lines: vec![format!("{} leaves, not drawn", leaves(node))] };
        };
        let [left, right] = [left, right].map(|side| Box::new(top(side, below)));
        TreeNode::Split { question: question.clone(), left, right }
    }
    top(tree, if leaves(tree) > MOST_LEAVES { LEVELS } else { u32::MAX })
}

/// For each leaf from left to right.
pub fn fits(problem: &TreeProblem, tree: &StoredTree) -> Vec<Option<Fitted>> {
    let (data, soft) = (&problem.data.training, soft::refit(problem.target, tree));
    let mut soft_leaves = soft.iter().flat_map(|soft| soft.leaves());
    let range = data.response().map_or(0.0, |response| {
        let (low, high) =
            response.values.iter().fold((f64::MAX, f64::MIN), |(low, high), &y| (y.min(low), y.max(high)));
        high - low
    });
    let of_leaf = |(leaf, rows): (&StoredNode, Vec<u32>)| {
        let predictives = match soft_leaves.next() {
            Some(law) => vec![Arc::clone(law)],
            None if rows.is_empty() => Vec::new(),
            None => problem.target.model().predict(leaf.leaf(&tree.shared), data, &rows),
        };
        fit(problem, predictives, &rows, range)
    };
    let rows: Vec<u32> = (0..data.rows() as u32).collect();
    tree.reached(data, problem.target.prior().bins().scale(), &rows).into_iter().map(of_leaf).collect()
}

fn subtree(
    problem: &TreeProblem,
    nodes: &mut std::slice::Iter<StoredNode>,
    fits: &mut std::slice::Iter<Option<Fitted>>,
    rows: Vec<u32>,
) -> TreeNode {
    let Some(node) = nodes.next() else { return TreeNode::Leaf { lines: Vec::new() } };
    let Some(column) = node.variable.map(|variable| &problem.data.training.predictors()[variable]) else {
        let fit = fits.next().and_then(Option::as_ref).and_then(|fitted| match fitted {
            Fitted::Classes(chances) => {
                let (class, response) = (most_probable(chances), problem.data.training.response().ok()?);
                Some(format!("P({}) = {:.2}", response.labels[class], chances[class]))
            }
            Fitted::Number { name, value, digits } => {
                Some(format!("{name} {}", significant(*value, *digits)))
            }
        });
        return TreeNode::Leaf { lines: fit.into_iter().chain([format!("n = {}", rows.len())]).collect() };
    };
    let date = node
        .threshold
        .filter(|_| problem.experiment.data.dates.contains(&column.name))
        .and_then(dates::written);
    let question = match date {
        _ if !node.weights.is_empty() => oblique_question(problem, node),
        Some(date) => format!("{} ≤ {date}", column.name),
        None => question(column, node, &rows),
    };
    let (left, right) = node.divide(&problem.data.training, problem.target.prior().bins().scale(), &rows);
    let [left, right] = [left, right].map(|rows| Box::new(subtree(problem, nodes, fits, rows)));
    TreeNode::Split { question, left, right }
}

fn question(column: &Column, split: &StoredNode, rows: &[u32]) -> String {
    const MOST_LEVELS: usize = 6;
    let name = &column.name;
    match (&column.values, split.threshold) {
        (Values::Categorical { levels, .. }, _) => {
            let mut left: Vec<_> =
                split.levels.iter().take(MOST_LEVELS).map(|&code| levels[code as usize].clone()).collect();
            left.extend(
                (split.levels.len() > MOST_LEVELS)
                    .then(|| format!("{} more", split.levels.len() - MOST_LEVELS)),
            );
            if let [only] = &left[..] {
                format!("{name} = {only}")
            } else {
                format!("{name} in {{{}}}", left.join(", "))
            }
        }
        (Values::Numeric(values), threshold) => {
            // The shortest number that divides the node's rows as the threshold does.
            let threshold = threshold.unwrap_or(f64::NAN);
            let divides_alike = |x: f64| {
                rows.iter().all(|&row| (values[row as usize] <= x) == (values[row as usize] <= threshold))
            };
            let mut rounded =
                (3..=17).filter_map(|digits| significant(threshold, digits).parse::<f64>().ok());
            let shown = rounded.find(|&x| divides_alike(x)).unwrap_or(threshold);
            if shown == 0.0 || (1e-5..1e12).contains(&shown.abs()) {
                format!("{name} ≤ {shown}")
            } else {
                format!("{name} ≤ {shown:e}")
            }
        }
    }
}

/// The heaviest terms of an oblique rule.
fn oblique_question(problem: &TreeProblem, split: &StoredNode) -> String {
    const MOST_TERMS: usize = 3;
    let terms = split.weights.iter().zip(problem.data.training.predictors());
    let mut terms: Vec<_> = terms.filter(|(weight, _)| **weight > 0.0).collect();
    terms.sort_by(|a, b| b.0.total_cmp(a.0));
    let shown = terms.iter().take(MOST_TERMS).map(|(weight, column)| format!("{weight:.2} {}", column.name));
    let sum: Vec<_> = shown.chain((terms.len() > MOST_TERMS).then(|| "…".to_owned())).collect();
    format!("{} ≤ {:.3} (scaled)", sum.join(" + "), split.threshold.unwrap_or(f64::NAN))
}

/// `range` is that of the whole response.
fn fit(
    problem: &TreeProblem,
    predictives: Vec<Arc<dyn Predictive>>,
    rows: &[u32],
    range: f64,
) -> Option<Fitted> {
    let data = &problem.data.training;
    let response = data.response().ok().filter(|_| !predictives.is_empty())?;
    let count = predictives.len() as f64;
    if !response.labels.is_empty() {
        let chance = |class: usize| {
            predictives.iter().map(|law| law.log_density(class as f64).exp()).sum::<f64>() / count
        };
        return Some(Fitted::Classes((0..response.labels.len()).map(chance).collect()));
    }
    if predictives.iter().all(|law| law.is_time()) {
        let mixture = crate::predict::Mixture::new(predictives.into_iter().map(|law| (1.0, law)).collect());
        return Some(Fitted::Number { name: "median", value: mixture.quantile(0.5), digits: 3 });
    }
    let total: f64 = predictives.iter().map(|law| law.mean()).sum();
    if let Some(exposure) = data.exposure() {
        let rate = total / rows.iter().map(|&row| exposure[row as usize]).sum::<f64>();
        return Some(Fitted::Number { name: "rate", value: rate, digits: 3 });
    }
    // Enough digits to tell leaves apart when the response has a large offset.
    let offset_digits = (total.abs() / count / range).log10().clamp(0.0, 12.0).ceil() as usize;
    Some(Fitted::Number { name: "mean", value: total / count, digits: 3 + offset_digits })
}
