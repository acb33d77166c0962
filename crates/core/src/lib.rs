//! Data, trees, priors and the traits that treemc's samplers and models implement.
//!
//! A [`Target`] is a [`TreePrior`] and a [`LeafModel`] on one [`Dataset`]. A [`Kernel`] moves a
//! [`State`] through [`Edit`]s: transactions on one subtree that are scored, then committed or
//! rolled back. A [`Sampler`] is what the runner drives, and the [`plugin`] traits tie each of
//! these to a `kind` in the experiment file. A model that is not one tree is a [`method`].
//!
//! Items that are hidden from this documentation serve treemc's own crates, and may change.

mod archive;
mod bins;
mod data;
mod error;
mod kernel;
mod leaf;
mod levels;
pub mod math;
pub mod method;
mod oblique;
pub mod output;
#[doc(hidden)]
pub mod papers;
pub mod plugin;
mod posterior;
pub mod prior;
pub mod random;
mod rule;
mod sampler;
mod soft;
mod state;
pub mod threads;
#[doc(hidden)]
pub mod trace;
mod tree;

pub use archive::Archive;
pub use bins::Bins;
pub use data::{Column, Dataset, Response, Values};
pub use error::{Error, Result};
pub use kernel::{Kernel, MoveCount, Outcome, Tally, Transition};
pub use leaf::{
    Additive, Coupling, IntegerParameters, Leaf, LeafModel, LeafParameters, Predictive, ScoreAt,
    SharedParameters, Signal, Simulate,
};
pub use levels::LevelSet;
pub use oblique::{Oblique, UnitScale};
pub use posterior::{LogPosterior, Target, Tempered};
pub use prior::TreePrior;
pub use random::Rng;
pub use rule::{Rule, Side};
pub use sampler::{
    AveragedNode, Chain, ChainReport, Curve, Mixed, Sampler, SamplerFactory, Solution, chain_factory,
};
pub use soft::{Gradient, SoftFit, SoftSplits};
pub use state::{Census, Edit, NodeKind, State, View};
pub use tree::{NodeId, Piece, Tree};
