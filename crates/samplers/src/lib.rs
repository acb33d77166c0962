//! Kernels, samplers and the exact solver for treemc, a module each.
//!
//! Each is reached through its struct of options, which implements
//! [`KernelPlugin`](treemc_core::plugin::KernelPlugin) or
//! [`SamplerPlugin`](treemc_core::plugin::SamplerPlugin).
//!
//! Items that are hidden from this documentation serve the workspace, and may change in any release.

mod auto;
mod chipman;
mod continuous_time;
mod exact;
mod gap;
mod histogram;
mod meta_tree;
mod mixture;
mod moves;
mod restructure;
mod rjhmc;
mod rotate;
mod schedule;
mod smc;
mod taxicab;
#[doc(hidden)]
pub mod tempering;
mod two_stage;
#[doc(hidden)]
pub mod verify;

use treemc_core::Outcome;

pub use auto::{AutoOptions, AutoPart};
pub use chipman::ChipmanOptions;
pub use continuous_time::ContinuousTimeOptions;
#[doc(hidden)]
pub use exact::Exact;
pub use exact::ExactOptions;
pub use meta_tree::{MetaTreeProposal, MetaTreeSamplerOptions};
pub use mixture::MixtureOptions;
pub use restructure::RestructureOptions;
pub use rjhmc::{RjhmcOptions, RjhmcVariant};
pub use rotate::RotateOptions;
pub use smc::{Expansion, Islands, ParticleGibbsOptions, SmcOptions, SmcProposal};
pub use taxicab::{TaxicabOptions, TaxicabVariant};
#[doc(inline)]
pub use tempering::{
    Combination, ImportanceTemperingOptions, ParallelHierarchicalOptions, ParallelTemperingOptions, Spacing,
    SwapScheme,
};
pub use two_stage::{Screen, TwoStageOptions};

#[doc(hidden)]
pub fn outcome(accepted: bool) -> Outcome {
    if accepted { Outcome::Accepted } else { Outcome::Rejected }
}
