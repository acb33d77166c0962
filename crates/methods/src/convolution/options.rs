//! The `[model]` table of `process-convolution`, and its defaults.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use treemc_core::method::{Method, MethodContext, MethodPlugin};
use treemc_core::plugin::ResponseKind;
use treemc_core::{Column, Dataset, Error, Result, Target};

use super::grid::Grid;
use super::leaves::Leaves;
use super::shapes::Shapes;
use super::{Convolution, Design, PrecisionPrior};
use crate::spatial::regressors::Regressors;
use crate::spatial::sites::{Scale, Space};

const MOST_REGRESSORS: usize = 100;
/// In the band of the weights' precision, and in the kernels' values at the sites.
const MOST_ENTRIES: f64 = 2e8;

/// The function of the scaled distance D that is put on each grid point.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum KernelProfile {
    /// The kernel is (1 - D²) to the power `smoothness`, up to D = 1.
    Bezier,
    /// The kernel is the normal density, up to D = 5.
    Gaussian,
    /// The kernel is exp(-D), up to D = 10.
    Exponential,
}

/// The linear part of the mean.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Trend {
    /// There is none, not even an intercept.
    None,
    /// All sites share one trend.
    Global,
    /// Each leaf has its own trend.
    Leaf,
}

/// A surface over the coordinates, made of kernels on a grid, with a tree that lets its noise, variance and smoothness change; other predictors enter the trend. Any kernel moves the tree; a step is a sweep.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct ConvolutionOptions {
    /// The number of grid points along each coordinate, from its least to its greatest value (default: evenly spaced, at most about 600 in all).
    pub grid: Option<Vec<usize>>,
    /// The form of the kernel on each grid point, as a function of the scaled distance D.
    pub profile: KernelProfile,
    /// The power of the Bézier kernel (default 3).
    pub smoothness: Option<f64>,
    /// The distance, in grid spacings, at which the scaled distance D is 1 (default 3 for the Bézier kernel, else 1).
    pub width: Option<f64>,
    /// Whether each leaf has its own kernel, whose precision matrix is Wishart with mean 1 / width².
    pub variable: bool,
    /// Under variable, the degrees of freedom of the kernels' Wishart prior (default: the number of coordinates plus 1).
    pub freedom: Option<f64>,
    /// Under variable, a leaf whose kernel is wider than this along a coordinate has weight 0 (default: 3 times width).
    pub max_width: Option<f64>,
    /// The linear part of the mean.
    pub trend: Trend,
    /// Whether the coordinates are among the trend's regressors.
    pub linear: bool,
    /// The shape of the gamma prior on a leaf's noise precision.
    pub noise_shape: f64,
    /// The shape of the gamma prior on the precision of a leaf's weights.
    pub weight_shape: f64,
    /// The rate of the exponential prior on the rates of the noise's and the weights' gamma priors (default: 100 over the response's variance).
    pub hyper_rate: Option<f64>,
    /// The sampler's steps on the tree in a sweep.
    pub kernel_steps: u32,
    /// How many evenly spaced draws predictions and the DIC average over.
    pub predictive_draws: usize,
}

impl Default for ConvolutionOptions {
    fn default() -> Self {
        let (grid, smoothness, width, freedom, max_width, hyper_rate) = Default::default();
        Self {
            grid,
            profile: KernelProfile::Bezier,
            smoothness,
            width,
            variable: false,
            freedom,
            max_width,
            trend: Trend::Global,
            linear: false,
            noise_shape: 1.0,
            weight_shape: 1.0,
            hyper_rate,
            kernel_steps: 20,
            predictive_draws: 200,
        }
    }
}

impl MethodPlugin for ConvolutionOptions {
    const KIND: &'static str = "process-convolution";
    const PAPERS: &'static [&'static str] = &[
        "Liang, W. W. J. (2012). Bayesian nonstationary Gaussian process models via treed process convolutions. PhD thesis, University of California, Santa Cruz.",
    ];

    fn response(&self, _is_labels: bool) -> ResponseKind {
        ResponseKind::Numbers
    }

    fn build(&mut self, data: &Dataset, context: &mut dyn MethodContext) -> Result<Box<dyn Method>> {
        Ok(Box::new(self.model(data, context)?))
    }
}

impl ConvolutionOptions {
    pub(super) fn model(&mut self, data: &Dataset, context: &mut dyn MethodContext) -> Result<Convolution> {
        Error::unless((1..=10_000).contains(&self.kernel_steps), "kernel_steps", "from 1 to 10000")?;
        Error::unless((1..=10_000).contains(&self.predictive_draws), "predictive_draws", "from 1 to 10000")?;
        let (space, mut scale) = (Space::of(data, Self::KIND)?, Scale::of(data.response()?)?);
        let regressors = Regressors::of(data, if self.linear { &[] } else { &space.axes }, MOST_REGRESSORS)?;
        let mut width = regressors.width();
        if self.trend == Trend::None {
            Error::unless(!self.linear, "linear", "false without a trend")?;
            Error::unless(
                width == 1,
                "trend",
                "another than \"none\" if there are predictors beside the coordinates",
            )?;
            (width, scale) = (0, Scale { centre: 0.0, unit: scale.unit.hypot(scale.centre) });
        }
        let shapes = self.shapes(space.axes.len())?;
        let grid = Grid::new(&space, self.grid.get_or_insert_with(|| Grid::usual_counts(&space)))?;
        let [band, support] = grid.most_entries(shapes.farthest());
        let fits = band.max(support * data.rows() as f64) <= MOST_ENTRIES;
        Error::unless(fits, "grid", "coarser, or the kernel narrower, for the matrices to fit in memory")?;

        let defaults = [("alpha", 0.95.into()), ("beta", 0.5.into())];
        let prior = context.prior(&sites_and_grid(data, &space, &grid)?, &defaults)?;
        Error::unless(!prior.is_oblique(), "kind", "another than `process-convolution` under oblique rules")?;
        if prior.min_leaf() > data.rows() {
            return Err(Error::new(format!(
                "`min_leaf` must be at most the number of rows, {}",
                data.rows()
            )));
        }
        let design = Arc::new(Design {
            sites: space.sites.iter().map(|site| grid.place(site)).collect(),
            x: (0..data.rows()).flat_map(|row| regressors.row(data, row).into_iter().take(width)).collect(),
            priors: self.priors(scale)?,
            min_leaf: prior.min_leaf().max(1),
            trend: self.trend,
            space,
            grid,
            shapes,
            regressors,
            width,
        });
        let response: Vec<f64> = data.response()?.values.iter().map(|&y| scale.apply(y)).collect();
        Ok(Convolution {
            target: Target::new(prior, Arc::new(Leaves::new(&design, &response))),
            design,
            response,
            scale,
            kernel_steps: self.kernel_steps,
            predictive_draws: self.predictive_draws,
            starts_at_root: context.starts_at_root(),
        })
    }

    fn shapes(&mut self, axes: usize) -> Result<Shapes> {
        let is_bezier = self.profile == KernelProfile::Bezier;
        Error::unless(
            is_bezier || self.smoothness.is_none(),
            "smoothness",
            "left out unless profile = \"bezier\"",
        )?;
        let power = if is_bezier { *self.smoothness.get_or_insert(3.0) } else { 1.0 };
        Error::unless((0.01..=100.0).contains(&power), "smoothness", "from 0.01 to 100")?;
        let width = *self.width.get_or_insert(if is_bezier { 3.0 } else { 1.0 });
        Error::unless((0.1..=1e4).contains(&width), "width", "from 0.1 to 10000")?;
        let mut shapes =
            Shapes { profile: self.profile, power, axes, width, freedom: None, max_width: width };
        if self.variable {
            let freedom = *self.freedom.get_or_insert(axes as f64 + 1.0);
            Error::unless((axes as f64..=1e6).contains(&freedom), "freedom", &format!("from {axes} to 1e6"))?;
            (shapes.freedom, shapes.max_width) = (Some(freedom), *self.max_width.get_or_insert(3.0 * width));
            Error::unless(
                (1.5 * width..=1e6).contains(&shapes.max_width),
                "max_width",
                "from 1.5 times `width` to 1e6",
            )?;
        } else {
            for (key, value) in [("freedom", self.freedom), ("max_width", self.max_width)] {
                Error::unless(value.is_none(), key, "left out unless variable = true")?;
            }
        }
        Ok(shapes)
    }

    fn priors(&mut self, scale: Scale) -> Result<[PrecisionPrior; 2]> {
        let hyper_rate = *self.hyper_rate.get_or_insert(100.0 / scale.unit.powi(2)) * scale.unit.powi(2);
        let requirement = "from 1e-9 to 1e9 over the response's variance";
        Error::unless((1e-9..=1e9).contains(&hyper_rate), "hyper_rate", requirement)?;
        let prior = |key, shape| {
            Error::unless((0.1..=1e6).contains(&shape), key, "from 0.1 to 1e6")
                .map(|()| PrecisionPrior { shape, hyper_rate })
        };
        Ok([prior("noise_shape", self.noise_shape)?, prior("weight_shape", self.weight_shape)?])
    }
}

/// The rows that the tree divides. Other predictors are constant, so they keep their numbers and have no rule.
fn sites_and_grid(data: &Dataset, space: &Space, grid: &Grid) -> Result<Dataset> {
    let column = |(predictor, Column { name, .. }): (usize, &Column)| {
        let axis = space.axes.iter().position(|&axis| axis == predictor);
        let places = space.sites.iter().copied().chain((0..grid.size()).map(|point| grid.site(point)));
        Column::numeric(name, places.map(|site| axis.map_or(0.0, |axis| site[axis])).collect())
    };
    Dataset::new(data.predictors().iter().enumerate().map(column).collect())
}
