//! The `treemc` command, run as a user would.

mod counts;
mod files;
mod mistakes;
mod plugins;
mod predictions;
mod reference;
mod regression;
mod resume;
mod runs;
mod soft;
mod studies;
mod support;
mod survival;
