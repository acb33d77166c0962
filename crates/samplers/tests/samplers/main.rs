//! Samplers against exact posteriors.

mod auto;
mod continuous_time;
mod exact;
mod gp;
mod kernels;
mod meta_tree;
mod multivariate_gp;
mod rotate;
mod smc;
mod soft;
mod support;
mod survival;
mod taxicab;
mod tempering;
mod two_stage;
mod verify;
