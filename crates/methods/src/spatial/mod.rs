//! What the spatial methods share.

pub mod adaptive;
pub mod partition;
pub mod regressors;
pub mod sites;
#[cfg(test)]
pub mod testing;

use treemc_core::plugin::{Context, KernelPlugin, KernelSource, KernelSpec};
use treemc_core::{Error, Kernel, Result, Target, Transition};
use treemc_samplers::{AutoOptions, outcome};

/// At most `most` of the `draws`, evenly spaced.
pub fn thinned<T>(draws: &[T], most: usize) -> Vec<&T> {
    let count = most.min(draws.len());
    (0..count).map(|at| &draws[(2 * at + 1) * draws.len() / (2 * count)]).collect()
}

pub fn transition(name: &'static str, is_accepted: bool) -> Transition {
    Transition { name, outcome: outcome(is_accepted) }
}

/// The local moves of `auto`.
pub fn local_moves(target: &Target) -> Result<Box<dyn Kernel>> {
    struct NoNested;
    impl KernelSource for NoNested {
        fn kernel(&self, _: &Target, _: &mut KernelSpec) -> Result<Box<dyn Kernel>> {
            Err(Error::new("the local moves hold no other kernel"))
        }
    }
    KernelPlugin::build(&mut AutoOptions::default(), &Context::new(target, &NoNested))
}
