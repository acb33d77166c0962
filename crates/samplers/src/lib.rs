//! Kernels, samplers and the exact solver for treemc, a module each.
//!
//! Each is reached through its struct of options, which implements
//! [`KernelPlugin`](treemc_core::plugin::KernelPlugin) or
//! [`SamplerPlugin`](treemc_core::plugin::SamplerPlugin).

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
pub mod tempering;
mod two_stage;
pub mod verify;

use treemc_core::Outcome;

pub use auto::{AutoOptions, AutoPart};
pub use chipman::ChipmanOptions;
pub use continuous_time::ContinuousTimeOptions;
pub use exact::{Exact, ExactOptions};
pub use meta_tree::{MetaTreeProposal, MetaTreeSamplerOptions};
pub use mixture::MixtureOptions;
pub use restructure::RestructureOptions;
pub use rjhmc::{Recipe, RjhmcOptions};
pub use rotate::RotateOptions;
pub use smc::{Expansion, Islands, ParticleGibbsOptions, SmcOptions, SmcProposal};
pub use taxicab::{TaxicabMethod, TaxicabOptions};
pub use tempering::{ImportanceTemperingOptions, ParallelHierarchicalOptions, ParallelTemperingOptions};
pub use two_stage::{Screen, TwoStageOptions};

fn outcome(accepted: bool) -> Outcome {
    if accepted { Outcome::Accepted } else { Outcome::Rejected }
}
