//! Conditional densities on a weighted Voronoi partition (Payne 2018, chapter 3).
//!
//! The number of regions is uniform, their centres are a uniform subset of the rows, and the
//! predictors' weights in the distance are uniform on the simplex. Each region is a `density` leaf.

mod chain;
mod edges;
mod fit;
mod moves;
mod options;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use treemc_core::math::ln_gamma;
use treemc_core::method::{Fit, Method, MethodChain, StoredDraws};
use treemc_core::{Dataset, Kernel, Leaf, LeafModel, Result, Rng, Values};
use treemc_samplers::tempering::Ladder;

pub use options::VoronoiDensityOptions;

struct Voronoi {
    leaves: Arc<dyn LeafModel>,
    /// With a 0/1 column for each level of a predictor that has over two.
    data: Dataset,
    scales: Vec<(f64, f64)>,
    /// The standardised training rows, one after another.
    points: Vec<f64>,
    max_regions: usize,
    ladder: Ladder,
    prior_only: bool,
}

/// A partition.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Cells {
    /// Rising training rows, counted from 0.
    centres: Vec<u32>,
    weights: Vec<f64>,
}

/// What a kept draw stores.
#[derive(Serialize, Deserialize)]
struct Stored {
    log_posterior: f64,
    #[serde(flatten)]
    cells: Cells,
}

impl Voronoi {
    /// NaN where the row lacks a predictor.
    fn point(&self, data: &Dataset, row: usize) -> Vec<f64> {
        let values = data.predictors().iter().flat_map(|column| match (&column.values, column.value(row)) {
            (Values::Categorical { levels, .. }, code) if levels.len() > 2 => {
                (0..levels.len()).map(|level| code.map(|code| f64::from(code == level as f64))).collect()
            }
            (_, value) => vec![value],
        });
        values
            .zip(&self.scales)
            .map(|(value, (mean, sd))| value.map_or(f64::NAN, |x| (x - mean) / sd))
            .collect()
    }

    fn training_point(&self, row: u32) -> &[f64] {
        &self.points[row as usize * self.scales.len()..][..self.scales.len()]
    }

    /// The squared distance to a training row, on the predictors that `point` has.
    fn distance(&self, weights: &[f64], point: &[f64], row: u32) -> f64 {
        let terms = weights.iter().zip(point).zip(self.training_point(row));
        terms.map(|((weight, x), centre)| (weight * (x - centre).powi(2)).max(0.0)).sum()
    }

    /// Of tied centres, the first.
    fn region_of(&self, cells: &Cells, point: &[f64]) -> usize {
        let distances = cells.centres.iter().map(|&centre| self.distance(&cells.weights, point, centre));
        distances.enumerate().min_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(region, _)| region)
    }

    fn regions(&self, cells: &Cells) -> Vec<Vec<u32>> {
        let mut regions = vec![Vec::new(); cells.centres.len()];
        for row in 0..self.data.rows() as u32 {
            regions[self.region_of(cells, self.training_point(row))].push(row);
        }
        regions
    }

    fn summary(&self, rows: &[u32]) -> Vec<f64> {
        let mut summary = Vec::new();
        self.leaves.summarise(if self.prior_only { &[] } else { rows }, &[], &mut summary);
        summary
    }

    fn log_likelihood(&self, regions: &[Vec<u32>]) -> f64 {
        regions.iter().map(|rows| self.leaves.score(Leaf::collapsed(&self.summary(rows), &[]))).sum()
    }

    fn log_prior(&self, cells: &Cells) -> f64 {
        let (rows, regions) = (self.data.rows() as f64, cells.centres.len() as f64);
        let subsets = ln_gamma(rows + 1.0) - ln_gamma(regions + 1.0) - ln_gamma(rows - regions + 1.0);
        ln_gamma(self.scales.len() as f64) - subsets - (self.max_regions as f64).ln()
    }
}

impl Method for Voronoi {
    fn columns(&self) -> Vec<String> {
        let weights = (1..=self.scales.len()).map(|number| format!("weight.{number}"));
        ["lp__", "log_likelihood", "leaves"].map(str::to_owned).into_iter().chain(weights).collect()
    }

    fn start(&self, _kernel: Option<Box<dyn Kernel>>, rng: &mut Rng) -> Result<Box<dyn MethodChain + '_>> {
        Ok(Box::new(chain::Chain::start(self, rng)))
    }

    fn is_exact(&self) -> bool {
        self.prior_only
    }

    fn fit(&self, draws: &StoredDraws) -> Result<Box<dyn Fit + '_>> {
        let draws = draws.parse(|Stored { cells: Cells { centres, weights }, .. }| {
            weights.len() == self.scales.len()
                && !centres.is_empty()
                && centres.iter().all(|&row| (row as usize) < self.data.rows())
        })?;
        Ok(Box::new(fit::Partitions::new(self, draws)))
    }
}
