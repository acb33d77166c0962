//! The `treemc` command, run as a user would.

mod bart;
mod comparison;
mod counts;
mod densities;
mod diagnose;
mod docs;
mod files;
mod lag;
mod learners;
mod loo;
mod mistakes;
mod plugins;
mod predictions;
mod reference;
mod regression;
mod reports;
mod responses;
mod resume;
mod runs;
mod setup;
mod soft;
mod spatial;
mod stored;
mod studies;
mod support;
mod survival;
