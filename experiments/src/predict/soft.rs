//! The kept trees of a run whose splits are soft.

use rayon::prelude::*;
use treemc_core::{
    Bins, Coupling, Dataset, LogPosterior, Mixed, Oblique, Piece, Predictive, Rule, SoftFit, SoftSplits,
    Target,
};

use super::most_probable;
use crate::folder::{StoredNode, StoredTree};

pub fn soft_splits(target: &Target) -> Option<&dyn SoftSplits> {
    target.model().coupling().and_then(Coupling::soft_splits)
}

/// A stored tree with its leaves fitted anew, unless it is not a soft tree of this target.
pub fn refit<'a>(target: &'a Target, tree: &StoredTree) -> Option<Box<dyn SoftFit + 'a>> {
    let (mut outline, mut unfilled) = (Vec::new(), 1_usize);
    for node in &tree.nodes {
        unfilled = unfilled.checked_sub(1)?;
        outline.push(match node.variable {
            Some(variable) => {
                unfilled += 2;
                Piece::Split(rule(target.prior().bins(), node, variable)?)
            }
            None => Piece::Leaf,
        });
    }
    (unfilled == 0).then_some(())?;
    soft_splits(target)?.fit(outline, &tree.shared)
}

fn rule(bins: &Bins, node: &StoredNode, variable: usize) -> Option<Rule> {
    node.fits(bins.variables()).then_some(())?;
    Some(match node.threshold {
        Some(threshold) if node.weights.is_empty() => bins.rule_at_threshold(variable, threshold),
        Some(threshold) => Oblique { weights: node.weights.clone(), threshold }.into(),
        None if node.levels.iter().all(|&level| level < bins.count(variable)) => {
            Rule::among(variable, node.levels.iter().copied().collect())
        }
        None => return None,
    })
}

/// Each tree with its weight.
#[derive(Default)]
pub struct SoftTrees<'a>(pub Vec<(f64, Box<dyn SoftFit + 'a>)>);

impl SoftTrees<'_> {
    /// Adds every tree's components to the distribution of each of `rows`.
    pub fn add_to(&self, mixed: &mut [Mixed], data: &Dataset, rows: &[u32]) {
        for (weight, tree) in &self.0 {
            for (mixed, own) in mixed.iter_mut().zip(tree.predict(data, rows)) {
                mixed.extend(own.into_iter().map(|(share, law)| (weight * share, law)));
            }
        }
    }

    /// The mean over trees of the error rate or squared error, when a row is given wholly to its likeliest leaf.
    pub fn mean_loss(&self, test: &Dataset) -> Option<f64> {
        let response = test.response().ok().filter(|_| !self.0.is_empty())?;
        let (classes, rows) = (response.labels.len(), (0..test.rows() as u32).collect::<Vec<_>>());
        let point = |law: &dyn Predictive| {
            let chances: Vec<_> = (0..classes).map(|class| law.log_density(class as f64)).collect();
            if classes > 0 { most_probable(&chances) as f64 } else { law.mean() }
        };
        let loss = |point: f64, y: f64| if classes > 0 { f64::from(point != y) } else { (point - y).powi(2) };
        let losses = self.0.par_iter().map(|(weight, tree)| {
            let points: Vec<_> = tree.leaves().iter().map(|law| point(&**law)).collect();
            let reached = tree.likeliest_leaves(test, &rows).into_iter().zip(&response.values);
            weight * reached.map(|(leaf, &y)| loss(points[leaf], y)).sum::<f64>()
        });
        // Collected first, so that the threads cannot change the order of the sum.
        let total: f64 = losses.collect::<Vec<_>>().iter().sum();
        let mean = total / rows.len() as f64 / self.0.iter().map(|(weight, _)| weight).sum::<f64>();
        mean.is_finite().then_some(mean)
    }
}
