//! The baseline sampler: one local move at a time.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use treemc_core::plugin::{Context, KernelPlugin};
use treemc_core::{Error, Kernel, Result, papers};

use crate::moves::{Change, GrowPrune, Swap};
use crate::schedule::{Part, Schedule, weight};

/// Grow, prune, change or swap, picked at random; a step is one proposal (Chipman, George and McCulloch 1998, 2003).
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct ChipmanOptions {
    /// The weight of splitting a leaf.
    pub grow: f64,
    /// The weight of merging two leaves.
    pub prune: f64,
    /// The weight of redrawing a rule.
    pub change: f64,
    /// The weight of exchanging a rule with its parent's.
    pub swap: f64,
}

impl Default for ChipmanOptions {
    fn default() -> Self {
        Self { grow: 0.1, prune: 0.1, change: 0.4, swap: 0.4 }
    }
}

impl ChipmanOptions {
    /// The three invariant moves with their weights.
    pub(crate) fn parts(&self) -> Result<Vec<Part<f64>>> {
        let (grow, prune) = (weight("grow", self.grow)?, weight("prune", self.prune)?);
        Error::unless(
            (grow > 0.0) == (prune > 0.0),
            "prune",
            "0 exactly when `grow` is, since each undoes the other",
        )?;
        Ok(vec![
            Part::new(
                "grow/prune",
                grow + prune,
                GrowPrune { grow: grow / (grow + prune), stump_always_grows: false },
            ),
            Part::new("change", weight("change", self.change)?, Change),
            Part::new("swap", weight("swap", self.swap)?, Swap { with_twin: true }),
        ])
    }
}

impl KernelPlugin for ChipmanOptions {
    const KIND: &'static str = "chipman";
    const PAPERS: &'static [&'static str] = &[papers::CHIPMAN_1998];

    fn build(&mut self, _context: &Context) -> Result<Box<dyn Kernel>> {
        Schedule::random(self.parts()?)
    }
}
