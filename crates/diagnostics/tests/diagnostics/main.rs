//! Tests of the public interface.

mod chains;
mod convergence;
mod figures;
mod layout;
mod loo;
mod page;
mod posterior;
mod scores;
mod survival;
