//! The `treemc` command, run as a user would.

mod mistakes;
mod predictions;
mod reference;
mod runs;
mod support;
