//! Whole methods for treemc, a module each: ensembles, online learners and spatial models.
//!
//! Each is reached through its struct of options, which implements
//! [`MethodPlugin`](treemc_core::method::MethodPlugin).

mod bart;
mod draws;
mod lag;
mod learners;
#[cfg(test)]
mod testing;
mod voronoi;

pub use bart::BartOptions;
pub use lag::{HdlmOptions, TdlmOptions, TdlmmOptions, TdlnmOptions};
pub use learners::{
    CapOptions, Curvature, DynamicLeaves, DynamicTreesOptions, MondrianGrowth, MondrianOptions,
    OnlineBayesOptions, OnlineBayesVariant, TrimOptions,
};
pub use voronoi::VoronoiDensityOptions;
