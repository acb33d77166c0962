//! The single moves that kernels are made of. Each is a kernel, invariant on its own.

mod change;
mod change_variable;
mod correlations;
mod grow_prune;
mod insert_delete;
mod lift;
mod perturb;
mod room;
mod rotate;
mod swap;

pub use change::Change;
pub use change_variable::ChangeVariable;
pub use grow_prune::{GrowPrune, NewLeaves};
pub use insert_delete::InsertDelete;
pub use lift::Lift;
pub use perturb::Perturb;
pub use rotate::{Rotate, Rotator};
pub use swap::Swap;
