//! Tests of the public interface.

mod chains;
mod convergence;
mod posterior;
mod scores;
