//! The single moves that kernels are made of. Each is a kernel, invariant on its own.

mod change;
mod grow_prune;
mod swap;

pub use change::Change;
pub use grow_prune::GrowPrune;
pub use swap::Swap;
