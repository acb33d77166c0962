//! Bayesian additive regression trees (Chipman, George and McCulloch 2010).
//!
//! The response, or a probit latent, is a sum of trees plus normal noise. Given the other trees, one tree
//! is a model of the residuals with its leaf means integrated out, so any kernel can move it.

mod chain;
mod effects;
mod fit;
mod masked;
mod options;
mod residuals;
mod sparse;
#[cfg(test)]
mod tests;

use treemc_core::method::{Fit, Method, MethodChain, StoredDraws};
use treemc_core::plugin::KernelSpec;
use treemc_core::{Dataset, Kernel, Result, Rng, Target, trace};

pub use options::BartOptions;

/// On the scale of the standardised response.
#[derive(Clone, Copy)]
enum Noise {
    Known {
        variance: f64,
    },
    /// With a gamma prior on the precision.
    Sampled {
        shape: f64,
        rate: f64,
    },
    Probit,
}

/// The concentration of the Dirichlet prior on the variables' weights.
#[derive(Clone, Copy)]
enum Concentration {
    Known(f64),
    Sampled,
}

struct Bart {
    data: Dataset,
    /// `(y - centre) / scale`; for a probit, 1 for the later label and -1 for the other.
    response: Vec<f64>,
    centre: f64,
    scale: f64,
    noise: Noise,
    /// The prior variance of a standardised leaf mean.
    leaf_variance: f64,
    trees: usize,
    kernel_steps: u32,
    sparse: Option<Concentration>,
    /// The first tree's posterior where the others are 0.
    target: Target,
    prior_only: bool,
    starts_at_root: bool,
}

impl Method for Bart {
    fn columns(&self) -> Vec<String> {
        let sigma = matches!(self.noise, Noise::Sampled { .. }).then_some("sigma");
        let concentration = matches!(self.sparse, Some(Concentration::Sampled)).then_some("concentration");
        trace::names(&self.target)
            .into_iter()
            .chain(sigma.into_iter().chain(concentration).map(str::to_owned))
            .collect()
    }

    fn tree_target(&self) -> Option<(&Target, KernelSpec)> {
        Some((&self.target, KernelSpec::of_kind("auto")))
    }

    fn start(&self, kernel: Option<Box<dyn Kernel>>, rng: &mut Rng) -> Result<Box<dyn MethodChain + '_>> {
        let kernel = kernel.expect("a method with a tree target is given a kernel");
        Ok(Box::new(chain::Ensemble::start(self, kernel, rng)?))
    }

    fn fit(&self, draws: &StoredDraws) -> Result<Box<dyn Fit + '_>> {
        let variables = self.data.predictors().len();
        let draws = draws.parse(|draw: &fit::Stored| draw.is_sound(variables))?;
        Ok(Box::new(fit::Forests { data: &self.data, draws }))
    }
}
