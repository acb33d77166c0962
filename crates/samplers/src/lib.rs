//! Kernels, samplers and the exact solver for treemc, a module each.
//!
//! Each is reached through its struct of options, which implements
//! [`KernelPlugin`](treemc_core::plugin::KernelPlugin) or
//! [`SamplerPlugin`](treemc_core::plugin::SamplerPlugin).

mod auto;
mod chipman;
mod exact;
mod mixture;
mod moves;
mod restructure;
mod schedule;
pub mod tempering;
pub mod verify;

pub use auto::AutoOptions;
pub use chipman::ChipmanOptions;
pub use exact::{Exact, ExactOptions};
pub use mixture::MixtureOptions;
pub use restructure::RestructureOptions;
pub use tempering::{ImportanceTemperingOptions, ParallelHierarchicalOptions, ParallelTemperingOptions};
