//! The `[model]` table of `voronoi-density`.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use treemc_core::method::{Method, MethodContext, MethodPlugin};
use treemc_core::plugin::{ModelPlugin, ResponseKind};
use treemc_core::{Column, Dataset, Error, Result, papers};
use treemc_models::DensityOptions;
use treemc_samplers::tempering::Ladder;

use super::Voronoi;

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
    pub(super) fn model(&mut self, data: &Dataset, prior_only: bool) -> Result<Voronoi> {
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
