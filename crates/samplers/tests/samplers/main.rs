//! Samplers against exact posteriors.

mod exact;
mod kernels;
mod support;
mod tempering;
mod verify;
