//! Spatial multivariate trees (Peruzzi and Dunson 2022).
//!
//! Each response is a regression plus a latent field plus noise. A *point* is a site and a response. The
//! points are dealt to the nodes of a fixed forest, and a node's values depend on the rest only through
//! some of its ancestors, so that time and memory grow with the number of points.

mod chain;
mod collapsed;
mod covariance;
mod factor;
mod fit;
mod forest;
mod gibbs;
mod options;
mod output;
mod points;
#[cfg(test)]
mod tests;

use treemc_core::method::{Fit, Method, MethodChain, StoredDraws};
use treemc_core::{Kernel, Result, Rng};

use crate::spatial::regressors::Regressors;
use crate::spatial::sites::{Scale, Space};
use forest::Forest;
pub use options::{SpamTreesOptions, SpamTreesVariant};
use points::Observations;

/// The prior variance of a coefficient, where the response and the regressors are standardised.
const SPREAD: f64 = 100.0;

/// Responses are standardised throughout, and sites scaled to the unit cube.
struct SpamTrees {
    space: Space,
    names: Vec<String>,
    scales: Vec<Scale>,
    regressors: Regressors,
    forest: Forest,
    observed: Observations,
    /// The shape and scale of the inverse gamma prior on each noise variance.
    noise_prior: [f64; 2],
    variant: SpamTreesVariant,
    predictive_draws: usize,
}

impl SpamTrees {
    fn responses(&self) -> usize {
        self.names.len()
    }

    /// The length of a vector that holds 1 and then every response's coefficients.
    fn fixed(&self) -> usize {
        1 + self.responses() * self.regressors.width()
    }

    /// Where a response's coefficients lie in such a vector.
    fn coefficients_of(&self, response: usize) -> std::ops::Range<usize> {
        1 + response * self.regressors.width()..1 + (response + 1) * self.regressors.width()
    }
}

impl Method for SpamTrees {
    fn columns(&self) -> Vec<String> {
        let own = output::quantities(self).into_iter().map(|quantity| quantity.column());
        ["lp__", "log_likelihood"].map(str::to_owned).into_iter().chain(own).collect()
    }

    fn start(&self, _kernel: Option<Box<dyn Kernel>>, rng: &mut Rng) -> Result<Box<dyn MethodChain + '_>> {
        Ok(Box::new(chain::Chain::start(self, rng)?))
    }

    fn fit(&self, draws: &StoredDraws) -> Result<Box<dyn Fit + '_>> {
        let draws = draws.parse(|draw: &fit::Stored| draw.is_sound(self))?;
        Ok(Box::new(fit::Posterior::new(self, draws)?))
    }
}
