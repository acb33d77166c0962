//! Several responses under one tree, as a chain of Gaussian processes in each leaf (Konomi, Karagiannis
//! and Lin 2015).
//!
//! The standardised response `j` is `N(H B, σ²R)`, where `H` holds 1 and the earlier responses,
//! `B ~ N(0, 10σ²I)` and `1/σ² ~ Gamma(2, ½)`. The paper's flat prior would leave the posterior of the
//! tree undefined. With `B` and `σ²` integrated out it is a multivariate t, and a leaf scores their sum.

mod factor;
mod leaf_moves;
mod predict;
#[cfg(test)]
mod tests;

use std::num::NonZeroU64;
use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use treemc_core::plugin::{ModelPlugin, ResponseKind};
use treemc_core::{
    Dataset, Error, Leaf, LeafModel, LeafParameters, Predictive, Response, Result, Simulate, papers,
};

use super::leaf_prior::NuggetPrior;
use super::marks;
use super::options::update_every;
use super::regressors::{Regressor, regressors};
use crate::rows::{min_leaf, sorted};
use crate::standardised::Standardised;

const MOST_RESPONSES: usize = 20;

/// How the responses of a leaf bear on each other.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Dependence {
    /// Each regresses on those before it, and has its own ranges and nugget.
    Coregionalised,
    /// The same, with one set of ranges and one nugget for all.
    Separable,
    /// They share only the tree.
    Independent,
}

/// Gaussian processes for several responses in each leaf, for up to 2,000 rows (Konomi, Karagiannis and Lin 2015).
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct MultivariateGpOptions {
    /// The inputs of the processes (default: the coordinates, or else all numeric predictors; at most 40).
    pub regressors: Option<Vec<String>>,
    /// How the responses bear on each other. Their order in `response` matters.
    pub dependence: Dependence,
    /// The prior mean of a nugget: the noise variance over the process variance.
    pub nugget_mean: f64,
    /// The fewest rows in a leaf (default: 5, or 3 more than the responses if that is larger).
    pub min_leaf: Option<usize>,
    /// The sampler's steps from one update of all parameters to the next.
    pub update_every: u64,
}

impl Default for MultivariateGpOptions {
    fn default() -> Self {
        Self {
            regressors: None,
            dependence: Dependence::Coregionalised,
            nugget_mean: 1.0,
            min_leaf: None,
            update_every: 4,
        }
    }
}

impl ModelPlugin for MultivariateGpOptions {
    const KIND: &'static str = "multivariate-gp";
    const PAPERS: &'static [&'static str] = &[papers::KONOMI_2015];
    const RESPONSE: ResponseKind = ResponseKind::Several;

    fn build(&mut self, data: &Dataset) -> Result<Arc<dyn LeafModel>> {
        Ok(Arc::new(self.model(data)?))
    }
}

impl MultivariateGpOptions {
    fn model(&mut self, data: &Dataset) -> Result<MultivariateGp> {
        let (regressors, count) = (regressors(data, &mut self.regressors)?, data.responses().len());
        Error::unless(!regressors.is_empty(), "regressors", "at least one numeric predictor")?;
        if !(1..=MOST_RESPONSES).contains(&count) {
            return Err(Error::new(format!(
                "this model takes up to {MOST_RESPONSES} responses, not {count}"
            )));
        }
        let nugget = NuggetPrior::new(self.nugget_mean)?;
        let min_leaf = min_leaf(&mut self.min_leaf, (count + 3).max(5), data)?;
        let update_every = update_every(self.update_every)?;
        let outcome =
            |Response { name, values, .. }: &Response| match values.iter().position(|y| y.abs() > 1e150) {
                Some(row) => Err(Error::in_row(row, format!("`{name}` must be of size at most 1e150"))),
                None => Ok(Standardised::of_values(values)),
            };
        let responses: Vec<_> = data.responses().iter().map(outcome).collect::<Result<_>>()?;
        let skips = |pair: &[Standardised]| {
            pair[0].values.iter().zip(&pair[1].values).any(|(y, later)| y.is_nan() && !later.is_nan())
        };
        Ok(MultivariateGp {
            has_gaps: self.dependence != Dependence::Independent && responses.windows(2).any(skips),
            nugget,
            dependence: self.dependence,
            regressors,
            responses,
            min_leaf,
            update_every,
        })
    }
}

/// A leaf's parameters are blocks of a nugget and a range for each input: one block for each response,
/// or one for all. A summary is each response's score, and then the leaf's rows.
#[derive(Clone)]
struct MultivariateGp {
    regressors: Vec<Regressor>,
    responses: Vec<Standardised>,
    dependence: Dependence,
    /// Whether some row lacks a response that one of its later ones regresses on. Its kriged mean then
    /// stands in, which leaves out its uncertainty.
    has_gaps: bool,
    nugget: NuggetPrior,
    min_leaf: usize,
    update_every: NonZeroU64,
}

impl MultivariateGp {
    fn block_width(&self) -> usize {
        1 + self.regressors.len()
    }

    fn blocks(&self) -> usize {
        if self.dependence == Dependence::Separable { 1 } else { self.responses.len() }
    }

    fn all_rows(&self) -> usize {
        self.responses[0].values.len()
    }

    fn rows_in(&self, summary: &[f64]) -> Vec<u32> {
        marks::read(&summary[self.responses.len()..], self.all_rows())
    }
}

impl LeafModel for MultivariateGp {
    fn summarise(&self, rows: &[u32], parameters: &[f64], summary: &mut Vec<f64>) {
        summary.resize(self.responses.len() + marks::width(self.all_rows()), 0.0);
        let (scores, words) = summary.split_at_mut(self.responses.len());
        self.score_responses(&sorted(rows), parameters, 0..self.responses.len(), scores);
        marks::write(words, rows);
    }

    fn score(&self, leaf: Leaf) -> f64 {
        leaf.summary[..self.responses.len()].iter().sum()
    }

    fn predict(&self, leaf: Leaf, data: &Dataset, rows: &[u32]) -> Vec<Arc<dyn Predictive>> {
        self.krige(leaf, data, rows)
    }

    fn min_leaf(&self) -> usize {
        self.min_leaf
    }

    fn is_exact(&self) -> bool {
        !self.has_gaps
    }

    fn leaf_parameters(&self) -> Option<&dyn LeafParameters> {
        Some(self)
    }

    fn simulator(&self) -> Option<&dyn Simulate> {
        (!self.has_gaps).then_some(self)
    }
}
