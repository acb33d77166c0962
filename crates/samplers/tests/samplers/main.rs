//! Samplers against exact posteriors.

mod continuous_time;
mod exact;
mod kernels;
mod meta_tree;
mod smc;
mod rotate;
mod support;
mod tempering;
mod two_stage;
mod verify;
