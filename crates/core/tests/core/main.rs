//! Tests of the tree state and the priors.

mod edits;
mod priors;
mod toy;
