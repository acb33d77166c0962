//! Samplers against exact posteriors.

mod exact;
mod kernels;
mod meta_tree;
mod smc;
mod support;
mod tempering;
mod two_stage;
mod verify;
