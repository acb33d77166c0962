//! The tree's likelihood given the weights, with each leaf's precisions and coefficients integrated out
//! (Liang 2012, equations 3.9 and 4.3, with the determinant of the coefficients' prior put back).

use std::f64::consts::TAU;
use std::sync::Arc;

use nalgebra::{Cholesky, DMatrix, DVector, Dyn};
use treemc_core::math::ln_gamma;
use treemc_core::{Additive, Coupling, Dataset, Leaf, LeafModel, LeafParameters, Predictive, View};
use treemc_models::distributions::StudentT;

use super::Design;
use super::grid::Patch;
use super::joint::TrendPrior;
use crate::spatial::partition::Partition;

// A summary has these sums, then those of residual times regressor, and then those of two regressors.
const SITES: usize = 0;
const POINTS: usize = 1;
const WEIGHT_SQUARES: usize = 2;
const RESIDUAL_SQUARES: usize = 3;
const PRODUCTS: usize = 4;

pub(super) struct Leaves {
    design: Arc<Design>,
    pub weights: Vec<f64>,
    /// The response less the kernels of `patches`, and less the global trend or the leaves' prior mean.
    pub residuals: Vec<f64>,
    pub patches: Vec<Patch>,
    /// Of the gamma priors on the noise's and the weights' precision.
    pub rates: [f64; 2],
    pub trend: TrendPrior,
    pub version: u64,
}

/// What a leaf's rows say of its own parameters.
pub struct LeafPosterior {
    /// The shape and rate of the noise's and the weights' precision.
    pub precisions: [[f64; 2]; 2],
    /// For coefficients of its own: their precision over the noise's, and their mean less the prior's.
    pub trend: Option<(Cholesky<f64, Dyn>, DVector<f64>)>,
}

impl Leaves {
    pub fn new(design: &Arc<Design>, response: &[f64]) -> Self {
        let width = design.leaf_width();
        let trend = TrendPrior {
            mean: vec![0.0; width],
            precision: DMatrix::identity(width, width).as_slice().to_vec(),
        };
        Self {
            design: Arc::clone(design),
            weights: vec![0.0; design.grid.size()],
            residuals: response.to_vec(),
            patches: Vec::new(),
            rates: design.priors.map(|prior| prior.hyper_rate.recip()),
            trend,
            version: 0,
        }
    }

    pub fn trend_precision(&self) -> DMatrix<f64> {
        DMatrix::from_column_slice(self.trend.mean.len(), self.trend.mean.len(), &self.trend.precision)
    }

    #[inline]
    fn add(&self, residuals: &[f64], row: usize, summary: &mut [f64]) {
        let Some(residual) = residuals.get(row) else {
            summary[POINTS] += 1.0;
            summary[WEIGHT_SQUARES] += self.weights[row - residuals.len()].powi(2);
            return;
        };
        summary[SITES] += 1.0;
        summary[RESIDUAL_SQUARES] += residual * residual;
        if summary.len() > PRODUCTS {
            let x = self.design.regressors_at(row);
            for (sums, factor) in
                summary[PRODUCTS..].chunks_exact_mut(x.len()).zip([residual].into_iter().chain(x))
            {
                sums.iter_mut().zip(x).for_each(|(sum, x)| *sum += factor * x);
            }
        }
    }

    pub fn summary(&self, residuals: &[f64], rows: &[u32]) -> Vec<f64> {
        let mut summary = vec![0.0; self.width()];
        rows.iter().for_each(|&row| self.add(residuals, row as usize, &mut summary));
        summary
    }

    pub fn posterior(&self, summary: &[f64]) -> Option<LeafPosterior> {
        let (width, mut unexplained, mut trend) = (self.trend.mean.len(), summary[RESIDUAL_SQUARES], None);
        if width > 0 {
            let (products, gram) = summary[PRODUCTS..].split_at(width);
            let factor =
                (DMatrix::from_column_slice(width, width, gram) + self.trend_precision()).cholesky()?;
            let products = DVector::from_column_slice(products);
            let shift = factor.solve(&products);
            unexplained -= shift.dot(&products);
            trend = Some((factor, shift));
        }
        let sums = [(summary[SITES], unexplained), (summary[POINTS], summary[WEIGHT_SQUARES])];
        let precisions = [0, 1].map(|at| {
            let (count, squares) = sums[at];
            [self.design.priors[at].shape + 0.5 * count, self.rates[at] + 0.5 * squares.max(0.0)]
        });
        Some(LeafPosterior { precisions, trend })
    }

    /// The log densities of a leaf's residuals and of its weights.
    pub fn scores(&self, summary: &[f64]) -> Option<[f64; 2]> {
        let LeafPosterior { precisions, trend } = self.posterior(summary)?;
        let mut scores = [0, 1].map(|at| {
            let (before, [shape, rate]) = (self.design.priors[at].shape, precisions[at]);
            before * self.rates[at].ln() - ln_gamma(before) + ln_gamma(shape)
                - shape * rate.ln()
                - (shape - before) * TAU.ln()
        });
        if let Some((factor, _)) = trend {
            scores[0] +=
                0.5 * (self.trend_precision().cholesky()?.ln_determinant() - factor.ln_determinant());
        }
        Some(scores)
    }

    pub fn patches_of(&self, tree: View) -> Vec<Patch> {
        let partition = Partition::of(tree.tree(), &self.design.space.axes);
        self.design.patches(&partition, tree.leaves().map(|(_, leaf)| leaf.parameters))
    }

    /// The residuals under other kernels. Only grid points whose shape differs cost anything.
    pub fn residuals_under(&self, patches: &[Patch]) -> Vec<f64> {
        let (mut residuals, grid) = (self.residuals.clone(), &self.design.grid);
        for (old, new) in self.patches.iter().flat_map(|old| patches.iter().map(move |new| (old, new))) {
            let Some((old, new)) = old.within(new).zip(new.within(old)).filter(|_| old.shape != new.shape)
            else {
                continue;
            };
            for (residual, place) in residuals.iter_mut().zip(&self.design.sites) {
                *residual += old.sum(grid, place, &self.weights) - new.sum(grid, place, &self.weights);
            }
        }
        residuals
    }
}

impl LeafModel for Leaves {
    fn summarise(&self, rows: &[u32], _parameters: &[f64], summary: &mut Vec<f64>) {
        self.sum(rows, summary);
    }

    fn score(&self, leaf: Leaf) -> f64 {
        let shapes = &self.design.shapes;
        let is_allowed = leaf.summary[SITES] >= self.design.min_leaf as f64 && shapes.allow(leaf.parameters);
        match self.scores(leaf.summary).filter(|_| is_allowed) {
            Some([_, weights]) if shapes.vary() => weights,
            Some([residuals, weights]) => residuals + weights,
            None => f64::NEG_INFINITY,
        }
    }

    /// The law of the noise in a leaf.
    fn predict(&self, leaf: Leaf, _data: &Dataset, rows: &[u32]) -> Vec<Arc<dyn Predictive>> {
        let [shape, rate] =
            self.posterior(leaf.summary).map_or([1.0; 2], |posterior| posterior.precisions[0]);
        let law: Arc<dyn Predictive> = Arc::new(StudentT::new(0.0, (rate / shape).sqrt(), 2.0 * shape));
        vec![law; rows.len()]
    }

    fn version(&self) -> u64 {
        self.version
    }

    fn additive(&self) -> Option<&dyn Additive> {
        (!self.design.shapes.vary()).then_some(self)
    }

    fn leaf_parameters(&self) -> Option<&dyn LeafParameters> {
        self.design.shapes.vary().then_some(&self.design.shapes)
    }

    fn coupling(&self) -> Option<&dyn Coupling> {
        self.design.shapes.vary().then_some(self)
    }
}

impl Additive for Leaves {
    fn width(&self) -> usize {
        PRODUCTS + self.trend.mean.len() + self.trend.precision.len()
    }

    fn add_row(&self, row: u32, summary: &mut [f64]) {
        self.add(&self.residuals, row as usize, summary);
    }
}

/// A leaf's kernels reach into its neighbours, so where they vary the residuals belong to the whole tree.
impl Coupling for Leaves {
    fn score(&self, tree: View) -> f64 {
        if tree.leaves().any(|(_, leaf)| !self.design.shapes.allow(leaf.parameters)) {
            return f64::NEG_INFINITY;
        }
        let residuals = self.residuals_under(&self.patches_of(tree));
        let score = |(rows, _)| {
            self.scores(&self.summary(&residuals, rows)).map_or(f64::NEG_INFINITY, |both| both[0])
        };
        tree.leaves().map(score).sum()
    }
}
