//! The `[run]` table.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

/// How the chains are run. With no warmup, thin or seconds, a run doubles until it converges.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct RunOptions {
    /// The seed of every chain.
    pub seed: u64,
    /// Which of the seed's independent sets of chains to run, from 1. A study counts it up.
    pub replicate: u64,
    /// The number of chains for each sampler.
    pub chains: usize,
    /// Steps before the first draw (default: half as many as follow). A [[sampler]] may set its own.
    pub warmup: Option<u64>,
    /// Draws kept from each chain. A [[sampler]] may set its own.
    pub draws: u64,
    /// Steps for each kept draw (default: enough for twice the warm-up). A [[sampler]] may set its own.
    pub thin: Option<u64>,
    /// CPU seconds for each chain, warm-up included, instead of warmup and thin.
    pub seconds: Option<f64>,
    /// Where chains start: "prior", "root", or a tree such as { split = "x1", at = 0.5, left = { split = "colour", levels = ["red"] } }.
    pub start: Value,
    /// Whether to switch the likelihood off, and so sample and predict from the prior.
    pub prior_only: bool,
    /// Seconds between a chain's checkpoints (default 10, or more where they would take over 2% of the time).
    pub checkpoint_seconds: Option<f64>,
}

impl Default for RunOptions {
    fn default() -> Self {
        Self {
            seed: 1,
            replicate: 1,
            checkpoint_seconds: None,
            chains: 4,
            warmup: None,
            draws: 1000,
            thin: None,
            seconds: None,
            start: "prior".into(),
            prior_only: false,
        }
    }
}
