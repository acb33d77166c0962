//! Soft trees (Cochrane, Wills and Johnson 2023). A rule sends the share `logistic((x - τ) / h)` of a
//! row right, so no leaf has rows of its own, and the whole likelihood is the coupling term.

mod classes;
mod gates;
mod options;
mod regression;

use std::sync::Arc;

use nalgebra::DMatrix;
use treemc_core::{
    Coupling, Dataset, Gradient, Leaf, LeafModel, Mixed, Piece, Predictive, Rng, SharedParameters, Simulate,
    SoftFit, SoftSplits, View,
};

use gates::{Flow, Points};
pub use options::{SoftOptions, Task};
use regression::Regression;

/// Larger trees have weight 0, since memory grows with rows times leaves.
const MOST_LEAVES: usize = 256;

/// The distribution of a row, given its share in each leaf.
type Blend = Box<dyn Fn(&[f64]) -> Arc<dyn Predictive> + Send + Sync>;

/// A law of the response, given the share of each point (row) in each leaf (column). `None` is a
/// numerical failure.
trait Likelihood: Send + Sync {
    fn score(&self, shares: &DMatrix<f64>, shared: &[f64]) -> Option<f64>;

    /// The score, and its derivative by each share.
    fn derivatives(&self, shares: &DMatrix<f64>, shared: &[f64]) -> Option<(f64, DMatrix<f64>)>;

    fn blend(&self, shares: &DMatrix<f64>, shared: &[f64]) -> Option<Blend>;

    fn without_rows(&self) -> Arc<dyn Likelihood>;

    fn regression(&self) -> Option<&Regression> {
        None
    }
}

#[derive(Clone)]
struct Soft {
    /// The distinct training rows.
    points: Arc<Points>,
    point_of: Arc<[u32]>,
    bandwidth: f64,
    likelihood: Arc<dyn Likelihood>,
}

impl Soft {
    fn flow<'a>(&'a self, outline: &'a [Piece], bandwidth: f64) -> Option<Flow<'a>> {
        (outline.len() < 2 * MOST_LEAVES).then(|| Flow::new(outline, &self.points, bandwidth))
    }

    /// The leaves' shares, and the tree-wide parameters.
    fn shares<'a>(&self, view: View<'a>) -> Option<(DMatrix<f64>, &'a [f64])> {
        let root = view.tree().root();
        Some((self.flow(&view.tree().outline(root), self.bandwidth)?.shares, view.leaf(root).shared))
    }
}

impl LeafModel for Soft {
    fn summarise(&self, _rows: &[u32], _parameters: &[f64], _summary: &mut Vec<f64>) {}

    fn score(&self, _leaf: Leaf) -> f64 {
        0.0
    }

    /// A leaf out of its tree has seen no rows, so this is the prior predictive; see [`SoftSplits`].
    fn predict(&self, leaf: Leaf, _data: &Dataset, rows: &[u32]) -> Vec<Arc<dyn Predictive>> {
        let blend = self.likelihood.without_rows().blend(&DMatrix::zeros(0, 1), leaf.shared);
        blend.map_or_else(Vec::new, |blend| vec![blend(&[1.0]); rows.len()])
    }

    fn shared_parameters(&self) -> Option<&dyn SharedParameters> {
        self.likelihood.regression().map(|regression| regression as _)
    }

    fn coupling(&self) -> Option<&dyn Coupling> {
        Some(self)
    }

    fn simulator(&self) -> Option<&dyn Simulate> {
        self.likelihood.regression().map(|_| self as _)
    }
}

impl Coupling for Soft {
    fn score(&self, tree: View) -> f64 {
        let score = self.shares(tree).and_then(|(shares, shared)| self.likelihood.score(&shares, shared));
        score.unwrap_or(f64::NEG_INFINITY)
    }

    fn update_shared(&self, tree: View, inverse_temperature: f64, rng: &mut Rng) -> Option<Vec<f64>> {
        let (regression, (shares, shared)) = (self.likelihood.regression()?, self.shares(tree)?);
        Some(vec![regression.update_sigma(&shares, shared[0], inverse_temperature, rng)])
    }

    fn gradient(&self) -> Option<&dyn Gradient> {
        Some(self)
    }

    fn soft_splits(&self) -> Option<&dyn SoftSplits> {
        Some(self)
    }
}

impl Gradient for Soft {
    fn bandwidth(&self) -> f64 {
        self.bandwidth
    }

    fn score(&self, outline: &[Piece], shared: &[f64], bandwidth: f64, gradient: &mut Vec<f64>) -> f64 {
        let score = self.flow(outline, bandwidth).and_then(|flow| {
            let (score, by_share) = self.likelihood.derivatives(&flow.shares, shared)?;
            flow.pull_back(&by_share, gradient);
            Some(score)
        });
        score.unwrap_or(f64::NEG_INFINITY)
    }
}

impl Simulate for Soft {
    fn simulate(&self, tree: View, rng: &mut Rng) -> Arc<dyn LeafModel> {
        let (regression, (shares, shared)) = self
            .likelihood
            .regression()
            .zip(self.shares(tree))
            .expect("only offered for regression, on a state");
        Arc::new(Self { likelihood: Arc::new(regression.simulate(&shares, shared[0], rng)), ..self.clone() })
    }
}

impl SoftSplits for Soft {
    fn fit(&self, outline: Vec<Piece>, shared: &[f64]) -> Option<Box<dyn SoftFit + '_>> {
        let flow = self.flow(&outline, self.bandwidth)?;
        let (blend, count) = (self.likelihood.blend(&flow.shares, shared)?, flow.shares.ncols());
        let alone = |leaf| blend(&(0..count).map(|other| f64::from(other == leaf)).collect::<Vec<_>>());
        let (leaves, right_shares) = ((0..count).map(alone).collect(), flow.right_shares(&self.point_of));
        Some(Box::new(Fitted { model: self, outline, blend, leaves, right_shares }))
    }

    fn without_rows(&self) -> Arc<dyn LeafModel> {
        let (points, likelihood) = (Arc::new(self.points.none()), self.likelihood.without_rows());
        Arc::new(Self { points, point_of: Arc::default(), likelihood, ..*self })
    }
}

struct Fitted<'a> {
    model: &'a Soft,
    outline: Vec<Piece>,
    blend: Blend,
    leaves: Vec<Arc<dyn Predictive>>,
    /// Of the training rows at each split; they divide a row whose value is missing.
    right_shares: Vec<f64>,
}

impl Fitted<'_> {
    /// `describe` applied to each row's shares, and to whether a missing value went into them.
    fn map<T>(&self, data: &Dataset, rows: &[u32], describe: impl Fn(&[f64], bool) -> T) -> Vec<T> {
        let points = Points::new(data, rows, &self.model.points.scale);
        let (flow, has_gap) =
            Flow::with_gaps(&self.outline, &points, self.model.bandwidth, &self.right_shares);
        let shares = flow.shares.transpose();
        shares
            .as_slice()
            .chunks(self.leaves.len())
            .zip(has_gap)
            .map(|(shares, gap)| describe(shares, gap))
            .collect()
    }
}

impl SoftFit for Fitted<'_> {
    fn predict(&self, data: &Dataset, rows: &[u32]) -> Vec<Mixed> {
        self.map(data, rows, |shares, has_gap| {
            if has_gap {
                // Not knowing the side is a mixture; a blend would claim the middle with confidence.
                shares.iter().copied().zip(self.leaves.iter().cloned()).filter(|part| part.0 > 0.0).collect()
            } else {
                vec![(1.0, (self.blend)(shares))]
            }
        })
    }

    fn leaves(&self) -> &[Arc<dyn Predictive>] {
        &self.leaves
    }

    fn likeliest_leaves(&self, data: &Dataset, rows: &[u32]) -> Vec<usize> {
        self.map(data, rows, |shares, _| {
            (0..shares.len()).max_by(|&a, &b| shares[a].total_cmp(&shares[b])).unwrap_or(0)
        })
    }
}
