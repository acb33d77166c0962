//! The abilities of a likelihood under which a row reaches every leaf in part.
//!
//! A tree is handed over as an outline with no [`Piece::Keep`], so that it need not be a chain's state.

use std::sync::Arc;

use crate::{Dataset, LeafModel, Mixed, Piece, Predictive};

/// A [`Coupling`](crate::Coupling) that is the whole likelihood, and is smooth in the rules.
pub trait Gradient: Send + Sync {
    /// The width of the likelihood's own gates, as a share of a predictor's range.
    fn bandwidth(&self) -> f64;

    /// The log likelihood with gates of any `bandwidth`, which is `-inf` if it cannot be worked out.
    ///
    /// To the empty `gradient` each split appends, in preorder, the derivative by its threshold and
    /// then, if it is oblique, by each weight. A division of levels appends nothing.
    fn score(&self, outline: &[Piece], shared: &[f64], bandwidth: f64, gradient: &mut Vec<f64>) -> f64;
}

/// A [`Coupling`](crate::Coupling) whose leaves predict together. It takes the place of [`LeafModel::predict`].
#[doc(hidden)]
pub trait SoftSplits: Send + Sync {
    /// The posterior of the leaves given the tree, unless the tree has weight 0.
    fn fit(&self, outline: Vec<Piece>, shared: &[f64]) -> Option<Box<dyn SoftFit + '_>>;

    /// The same model having seen no rows.
    fn without_rows(&self) -> Arc<dyn LeafModel>;
}

/// What one soft tree predicts.
#[doc(hidden)]
pub trait SoftFit: Send + Sync {
    /// The distribution for each of `rows` of `data`, with weights that sum to 1.
    fn predict(&self, data: &Dataset, rows: &[u32]) -> Vec<Mixed>;

    /// For each leaf from left to right, the distribution of a row that is wholly in it.
    fn leaves(&self) -> &[Arc<dyn Predictive>];

    /// For each of `rows` of `data`, the number of the leaf that gets most of it.
    fn likeliest_leaves(&self, data: &Dataset, rows: &[u32]) -> Vec<usize>;
}
