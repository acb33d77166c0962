//! MCMC diagnostics on plain numbers.
//!
//! R-hat, effective sample size (ESS) and Monte Carlo standard error (MCSE) follow Vehtari, Gelman, Simpson,
//! Carpenter and Bürkner (2021) and agree with R's `posterior`. Each takes the chains of one quantity,
//! without warm-up, and returns a number or the reason why there is none.
//!
//! ```
//! use treemc_diagnostics::{Undefined, rhat};
//!
//! let apart = [vec![1.0, 3.0, 2.0, 1.0, 2.0, 3.0], vec![7.0, 9.0, 8.0, 9.0, 7.0, 8.0]];
//! assert!(rhat(&apart)? > 1.01);
//! assert_eq!(rhat(&[vec![4.0; 100], vec![4.0; 100]]), Err(Undefined::Constant));
//! assert_eq!(rhat(&[vec![4.0; 100], vec![5.0; 100]]), Err(Undefined::Stuck));
//! # Ok::<(), Undefined>(())
//! ```
//!
//! Items that are hidden from this documentation serve the workspace, and may change in any release.

mod autocovariance;
mod difference;
mod halves;
#[doc(hidden)]
pub mod loo;
mod moments;
#[doc(hidden)]
pub mod plots;
mod ranked;
#[doc(hidden)]
pub mod scores;
mod summary;
#[doc(hidden)]
pub mod survival;
mod undefined;
#[doc(hidden)]
pub mod weighted;

pub use autocovariance::autocorrelation;
#[doc(hidden)]
pub use difference::Measured;
pub use summary::{Summary, ess_bulk, ess_tail, mcse_mean, rhat};
pub use undefined::{Estimate, Undefined};
