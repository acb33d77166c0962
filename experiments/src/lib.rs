//! A workbench for MCMC on Bayesian tree models: the command line and the registry behind it.
//!
//! A program with plugins of its own adds them to the [`Registry`] and hands that to [`main`]:
//!
//! ```no_run
//! fn main() -> std::process::ExitCode {
//!     let registry = treemc::Registry::standard(); // .with_kernel::<MyOptions>()
//!     treemc::main(&registry)
//! }
//! ```

mod cli;
mod config;
mod diagnose;
mod failure;
mod folder;
mod init;
mod input;
mod interrupt;
mod job;
mod markup;
mod predict;
mod prior_only;
mod problem;
mod registry;
mod report;
mod run;
mod study;
mod summary;
mod verify;

pub use cli::main;
pub use registry::Registry;
