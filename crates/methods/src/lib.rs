//! Whole methods for treemc, a module each: ensembles, online learners and spatial models.
//!
//! Each is reached through its struct of options, which implements
//! [`MethodPlugin`](treemc_core::method::MethodPlugin).

mod bart;
mod columns;
mod convolution;
mod dense;
mod draws;
mod lag;
mod learners;
mod segmentation;
mod spamtrees;
mod spatial;
mod tables;
#[cfg(test)]
mod testing;
mod voronoi;

pub use bart::BartOptions;
pub use convolution::{ConvolutionOptions, KernelProfile, Trend};
#[doc(hidden)]
pub use dense::draw_field;
pub use lag::{Form, HdlmOptions, Interactions, TdlmOptions, TdlmmOptions, TdlnmOptions};
pub use learners::{
    CapOptions, Curvature, DynamicLeaves, DynamicTreesOptions, MondrianGrowth, MondrianOptions,
    OnlineBayesOptions, OnlineBayesVariant, TrimOptions,
};
pub use segmentation::{EvidenceEstimator, RangeLimit, SegmentationOptions};
pub use spamtrees::{SpamTreesOptions, SpamTreesVariant};
pub use voronoi::VoronoiDensityOptions;
