//! Conditional densities on a weighted Voronoi partition (Payne 2018, chapter 3).
//!
//! The number of regions is uniform, their centres are a uniform subset of the rows, and the
//! predictors' weights in the distance are uniform on the simplex. Each region is a `density` leaf.

mod edges;
mod fit;
mod moves;
#[cfg(test)]
mod tests;

use std::num::NonZeroU32;
use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use treemc_core::math::ln_gamma;
use treemc_core::method::{Draw, Fit, Method, MethodChain, MethodContext, MethodPlugin, StoredDraws};
use treemc_core::plugin::{ModelPlugin, ResponseKind};
use treemc_core::{
    Archive, ChainReport, Column, Dataset, Error, Kernel, Leaf, LeafModel, Result, Rng, Values, papers,
};
use treemc_models::DensityOptions;
use treemc_samplers::tempering::{Ladder, ReplicaExchange, Swaps, Tuning};

use moves::Walker;

/// The thesis gives this interval between swaps in its fourth chapter.
const LOCAL_STEPS: NonZeroU32 = NonZeroU32::new(10).unwrap();

/// A smooth density of any shape in each region of a Voronoi partition, by parallel tempering. A step is one proposal on one rung (Payne 2018).
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct VoronoiDensityOptions {
    /// The most regions.
    pub max_regions: usize,
    /// The rungs of the tempering ladder, which goes down to a power of 0.1.
    pub rungs: usize,
    /// The keys of `density` leaves, which are the regions' model.
    #[serde(flatten)]
    pub leaves: DensityOptions,
}

impl Default for VoronoiDensityOptions {
    fn default() -> Self {
        Self { max_regions: 10, rungs: 8, leaves: DensityOptions::default() }
    }
}

impl MethodPlugin for VoronoiDensityOptions {
    const KIND: &'static str = "voronoi-density";
    const PAPERS: &'static [&'static str] = &[papers::PAYNE_2018];

    fn response(&self, _is_labels: bool) -> ResponseKind {
        ResponseKind::Numbers
    }

    fn build(&mut self, data: &Dataset, context: &mut dyn MethodContext) -> Result<Box<dyn Method>> {
        Ok(Box::new(self.model(data, context.prior_only())?))
    }
}

impl VoronoiDensityOptions {
    fn model(&mut self, data: &Dataset, prior_only: bool) -> Result<Voronoi> {
        Error::unless((1..=1000).contains(&self.max_regions), "max_regions", "from 1 to 1000")?;
        Error::unless((1..=100).contains(&self.rungs), "rungs", "from 1 to 100")?;
        let power = |rung: usize| 1.01 / (1.0 + 0.01 * 910.0_f64.powf(rung as f64 / (self.rungs - 1) as f64));
        let ladder = Ladder::new([1.0].into_iter().chain((1..self.rungs).map(power)).collect())?;
        let (leaves, coded) = (self.leaves.build(data)?, data.one_hot());
        let scales =
            coded.predictors().iter().map(|column| scale(column, data.rows())).collect::<Result<_>>()?;
        let max_regions = self.max_regions.min(data.rows());
        let mut model =
            Voronoi { leaves, scales, points: Vec::new(), data: coded, max_regions, ladder, prior_only };
        model.points = (0..data.rows()).flat_map(|row| model.point(data, row)).collect();
        Ok(model)
    }
}

/// The mean and standard deviation, which is taken as 1 for a constant.
fn scale(column: &Column, rows: usize) -> Result<(f64, f64)> {
    let values = || (0..rows).filter_map(|row| column.value(row));
    let mean = values().map(|x| x / rows as f64).sum::<f64>();
    let sd = (values().map(|x| (x - mean).powi(2)).sum::<f64>() / rows as f64).sqrt();
    let too_large =
        || Error::new(format!("the values of `{}` are too large to take distances between", column.name));
    sd.is_finite().then_some((mean, if sd > 0.0 { sd } else { 1.0 })).ok_or_else(too_large)
}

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
        let start = || Walker::dispersed(self, rng);
        Ok(Box::new(Chain(ReplicaExchange::new(
            self.ladder.clone(),
            Tuning::Fixed,
            Swaps::EvenOdd,
            LOCAL_STEPS,
            start,
        ))))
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

struct Chain<'a>(ReplicaExchange<Walker<'a>>);

impl MethodChain for Chain<'_> {
    fn advance(&mut self, steps: u64, rng: &mut Rng) {
        self.0.advance(steps, rng);
    }

    fn end_warmup(&mut self) {
        self.0.end_warmup();
    }

    fn draw(&mut self, _rng: &mut Rng) -> Draw {
        let Walker { model, now, .. } = &self.0.replicas()[0];
        let stored = Stored {
            log_posterior: model.log_prior(&now.cells) + now.log_likelihood,
            cells: now.cells.clone(),
        };
        let usual = [stored.log_posterior, now.log_likelihood, now.cells.centres.len() as f64];
        Draw::new([&usual[..], &now.cells.weights].concat(), &stored)
    }

    fn report(&self) -> ChainReport {
        let mut report = self.0.report();
        // The remedies are keys of `parallel-tempering`.
        for warning in &mut report.warnings {
            *warning = format!(
                "{}; run longer, or with more `rungs`",
                warning.split(';').next().unwrap_or_default()
            );
        }
        report
    }

    fn persist(&mut self, archive: &mut Archive) {
        self.0.persist(archive);
    }
}
