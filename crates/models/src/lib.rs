//! Leaf models for treemc, a module each.
//!
//! Each is reached through its struct of options, which implements
//! [`ModelPlugin`](treemc_core::plugin::ModelPlugin).
//!
//! Items that are hidden from this documentation serve the workspace, and may change in any release.

mod bernoulli;
mod bits;
mod categorical;
mod density;
mod design;
#[doc(hidden)]
pub mod distributions;
mod draw;
mod exponential;
mod glm;
mod gp;
mod linear;
mod memo;
mod normal;
mod normal_shared;
mod poisson;
mod response;
mod rows;
mod soft;
mod standardised;
mod survival_gp;
mod tent;
mod times;
mod weibull;

pub use bernoulli::BernoulliOptions;
pub use categorical::CategoricalOptions;
pub use density::DensityOptions;
pub use exponential::ExponentialOptions;
pub use glm::{Family, GlmOptions};
pub use gp::{Dependence, GpCorrelation, GpLlmOptions, GpOptions, MultivariateGpOptions};
pub use linear::LinearOptions;
pub use normal::NormalOptions;
pub use normal_shared::NormalSharedOptions;
pub use poisson::PoissonOptions;
#[doc(hidden)]
pub use response::{few_classes, numbers};
pub use soft::{SoftOptions, Task};
pub use survival_gp::SurvivalGpOptions;
pub use tent::TentOptions;
pub use weibull::WeibullOptions;
