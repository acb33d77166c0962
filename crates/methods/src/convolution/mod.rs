//! Treed process convolutions (Liang 2012, chapters 3 and 4).
//!
//! The surface is a sum of kernels on a regular grid, each with a normal weight. One tree divides both the
//! sites and the grid, and each leaf has its own noise, variance of the weights and, if wanted, trend and
//! shape of kernel. The tree's rows are the sites and then the grid's points, so any sampler can move it.

mod band;
mod chain;
mod fit;
mod grid;
mod joint;
mod leaves;
mod options;
mod output;
mod shapes;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use treemc_core::method::{Fit, Method, MethodChain, StoredDraws};
use treemc_core::plugin::KernelSpec;
use treemc_core::{Kernel, Result, Rng, Target, trace};

use crate::spatial::regressors::Regressors;
use crate::spatial::sites::{Scale, Site, Space};
use grid::Grid;
pub use options::{ConvolutionOptions, KernelProfile, Trend};
use shapes::Shapes;

/// The prior variance of a coefficient of a global trend.
const SPREAD: f64 = 10.0;

/// A precision is Gamma(`shape`, b) in every leaf, and b is exponential with rate `hyper_rate`.
#[derive(Clone, Copy)]
struct PrecisionPrior {
    shape: f64,
    hyper_rate: f64,
}

/// All but the response and the tree prior. The response is standardised throughout.
struct Design {
    space: Space,
    grid: Grid,
    /// In the grid's units.
    sites: Vec<Site>,
    shapes: Shapes,
    trend: Trend,
    regressors: Regressors,
    /// The number of regressors, which is 0 without a trend.
    width: usize,
    /// Each site's, end to end.
    x: Vec<f64>,
    /// Of the noise and of the weights.
    priors: [PrecisionPrior; 2],
    /// The fewest sites in a leaf.
    min_leaf: usize,
}

impl Design {
    fn regressors_at(&self, site: usize) -> &[f64] {
        &self.x[site * self.width..][..self.width]
    }

    /// The number of coefficients that each leaf has to itself.
    fn leaf_width(&self) -> usize {
        if self.trend == Trend::Leaf { self.width } else { 0 }
    }
}

struct Convolution {
    design: Arc<Design>,
    response: Vec<f64>,
    scale: Scale,
    /// The tree's posterior where all weights are 0.
    target: Target,
    kernel_steps: u32,
    predictive_draws: usize,
    starts_at_root: bool,
}

impl Method for Convolution {
    fn columns(&self) -> Vec<String> {
        let own = ["sigma"].into_iter().chain(self.design.shapes.vary().then_some("width"));
        trace::names(&self.target).into_iter().chain(own.map(str::to_owned)).collect()
    }

    fn tree_target(&self) -> Option<(&Target, KernelSpec)> {
        Some((&self.target, KernelSpec::of_kind("auto")))
    }

    fn start(&self, kernel: Option<Box<dyn Kernel>>, rng: &mut Rng) -> Result<Box<dyn MethodChain + '_>> {
        let kernel = kernel.expect("a method with a tree target is given a kernel");
        Ok(Box::new(chain::Chain::start(self, kernel, rng)?))
    }

    fn fit(&self, draws: &StoredDraws) -> Result<Box<dyn Fit + '_>> {
        let draws = draws.parse(|draw: &joint::Stored| draw.is_sound(&self.design))?;
        Ok(Box::new(fit::Surfaces::new(self, &draws)?))
    }
}
