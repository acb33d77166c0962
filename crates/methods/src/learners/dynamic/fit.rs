//! Predictions and design criteria from the final cloud.

use std::collections::BTreeMap;
use std::sync::Arc;

use treemc_core::method::Fit;
use treemc_core::output::Output;
use treemc_core::{Dataset, Mixed, Predictive, Signal};
use treemc_models::distributions::{Classes, Noisy, StudentT};

use super::DynamicTrees;
use super::cloud::Cloud;
use super::leaves::Leaves;
use super::nodes::Node;
use crate::learners::moments::Regression;
use crate::learners::{add_scaled, curve, dot};

pub struct Fitted<'a> {
    learner: &'a DynamicTrees,
    leaves: &'a Leaves,
    clouds: Vec<Cloud>,
    /// The distinct trees, and their shares of the particles.
    trees: Vec<(usize, f64)>,
    /// By node, for the leaves of a regression.
    fits: Vec<Option<Regression>>,
}

/// A row in a regression leaf.
struct Located<'a> {
    fit: &'a Regression,
    /// The whitened regressors and `1/√n`. Two rows' means covary as the inner product of these, times `σ²`.
    position: Vec<f64>,
    freedom: f64,
}

impl<'a> Fitted<'a> {
    pub(super) fn new(learner: &'a DynamicTrees, clouds: Vec<Cloud>) -> Self {
        let (leaves, Cloud { nodes, roots, .. }) = (&learner.rules[0].leaves, &clouds[0]);
        let fit = |node: &Node| match node {
            Node::Leaf(leaf) if leaves.classes == 0 => Some(leaves.regression(&leaf.summary)),
            _ => None,
        };
        let trees = pooled(roots.iter().map(|&root| (root, 1.0 / roots.len() as f64)).collect());
        Self { learner, leaves, trees, fits: nodes.0.iter().map(fit).collect(), clouds }
    }

    /// A row's leaves, with their shares of the particles.
    fn reach(&self, x: &[f64]) -> Vec<(usize, f64)> {
        pooled(
            self.trees
                .iter()
                .map(|&(root, share)| (self.clouds[0].nodes.descend(root, x, |_| ()), share))
                .collect(),
        )
    }

    fn locate(&self, leaf: usize, x: &[f64]) -> Option<Located<'_>> {
        let fit = self.fits[leaf].as_ref()?;
        let mut position = fit.whiten(self.leaves.regressors.iter().map(|&input| x[input]));
        position.push(fit.count().sqrt().recip());
        Some(Located { fit, freedom: fit.count() - position.len() as f64, position })
    }

    /// Equations 7, 10 and 13.
    fn law(&self, leaf: usize, x: &[f64]) -> Arc<dyn Predictive> {
        let Some(Located { fit, position, freedom }) = self.locate(leaf, x) else {
            let leaf = self.clouds[0].nodes.leaf(leaf);
            let (prior, total) = (1.0 / self.leaves.classes as f64, leaf.places.len() as f64 + 1.0);
            return Arc::new(Classes(leaf.summary.iter().map(|count| (count + prior) / total).collect()));
        };
        let (leverage, noise) = (dot(&position, &position), fit.residual() / freedom);
        let centre = fit.fitted(&position[..position.len() - 1]);
        let law = StudentT::new(centre, (noise * (1.0 + leverage)).sqrt(), freedom);
        Arc::new(Noisy(law, Signal { scale: (noise * leverage).sqrt(), freedom }))
    }
}

/// Each number once, with the sum of its shares.
fn pooled(mut shares: Vec<(usize, f64)>) -> Vec<(usize, f64)> {
    shares.sort_by_key(|&(number, _)| number);
    shares
        .chunk_by(|a, b| a.0 == b.0)
        .map(|same| (same[0].0, same.iter().map(|(_, share)| share).sum()))
        .collect()
}

impl Fit for Fitted<'_> {
    fn predict(&self, data: &Dataset, rows: &[u32]) -> Vec<Mixed> {
        let mixed = |&row: &u32| {
            let x = self.learner.rows.read(data, row);
            self.reach(&x).into_iter().map(|(leaf, share)| (share, self.law(leaf, &x))).collect()
        };
        rows.iter().map(mixed).collect()
    }

    /// Equations 17 and 18, with the candidate twice in the denominator, where the paper has a cross term.
    fn variance_reduction(&self, data: &Dataset, rows: &[u32], reference: &[u32]) -> Option<Vec<f64>> {
        // For each leaf, the sum of the outer products of its reference rows' positions.
        let mut spreads: BTreeMap<usize, Vec<f64>> = BTreeMap::new();
        for x in reference.iter().map(|&row| self.learner.rows.read(data, row)) {
            for (leaf, _) in self.reach(&x) {
                let position = self.locate(leaf, &x)?.position;
                let spread = spreads.entry(leaf).or_insert_with(|| vec![0.0; position.len().pow(2)]);
                let lines = spread.chunks_exact_mut(position.len()).zip(&position);
                lines.for_each(|(line, &factor)| add_scaled(line, factor, &position));
            }
        }
        let reduction = |&row: &u32| {
            let x = self.learner.rows.read(data, row);
            let of_leaf = |(leaf, share): (usize, f64)| {
                let Located { fit, position, freedom } = self.locate(leaf, &x)?;
                let lines = spreads.get(&leaf)?.chunks_exact(position.len()).zip(&position);
                let squares: f64 = lines.map(|(line, factor)| factor * dot(line, &position)).sum();
                Some(share * fit.residual() / (freedom - 2.0) * squares / (1.0 + dot(&position, &position)))
            };
            self.reach(&x).into_iter().filter_map(of_leaf).sum()
        };
        Some(rows.iter().map(reduction).collect())
    }

    fn output(&self) -> Output {
        let mut output = Output::default();
        output.details.push(("depth".to_owned(), self.clouds[0].extent()[1]));
        curve::add_scores(&mut output, &self.clouds[0].scores);
        if let [own, rival] = &self.clouds[..] {
            let [linear, constant] =
                if self.leaves.regressors.is_empty() { [rival, own] } else { [own, rival] };
            let gaps = linear
                .scores
                .iter()
                .zip(&constant.scores)
                .filter_map(|(linear, constant)| Some((*linear)? - (*constant)?));
            let factor: f64 = gaps.sum();
            output.details.push(("log_bayes_factor".to_owned(), factor));
            output.notes.push(format!(
                "The log Bayes factor of linear over constant leaves is {factor:.1}. It depends on the order of the rows, so average it over shuffles."
            ));
        }
        output
    }
}
