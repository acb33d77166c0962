//! Local moves with those of Pratola (2016).

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use treemc_core::plugin::{Context, KernelPlugin, Need};
use treemc_core::{Kernel, LogPosterior, Result, papers};

use crate::ChipmanOptions;
use crate::moves::{ChangeVariable, Perturb, Rotate};
use crate::schedule::{Part, Schedule, weight};

/// Chipman's moves with rotation, cut perturbation and change of variable, picked at random; a step is one proposal (Pratola 2016).
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct RotateOptions {
    /// The weight of splitting a leaf.
    pub grow: f64,
    /// The weight of merging two leaves.
    pub prune: f64,
    /// The weight of redrawing a rule.
    pub change: f64,
    /// The weight of exchanging a rule with its parent's.
    pub swap: f64,
    /// The weight of lifting a rule above its parent's.
    pub rotate: f64,
    /// The weight of moving a threshold a short way (default 0.2, or 0 if the prior computes thresholds).
    pub perturb: Option<f64>,
    /// The weight of moving a split to a correlated variable.
    pub change_variable: f64,
    /// The width of a perturbation's window, as a share of the threshold's room (default: tuned in warm-up).
    pub scale: Option<f64>,
}

impl Default for RotateOptions {
    fn default() -> Self {
        Self {
            grow: 0.15,
            prune: 0.15,
            change: 0.1,
            swap: 0.05,
            rotate: 0.3,
            perturb: None,
            change_variable: 0.05,
            scale: None,
        }
    }
}

impl KernelPlugin for RotateOptions {
    const KIND: &'static str = "rotate";
    const PAPERS: &'static [&'static str] = &[papers::CHIPMAN_1998, papers::PRATOLA_2016];
    const NEEDS: &'static [Need] = &[Need::AxisRules];

    fn build(&mut self, context: &Context) -> Result<Box<dyn Kernel>> {
        let prior = context.target().prior();
        let is_computed = prior.computes_thresholds();
        let perturb = weight("perturb", *self.perturb.get_or_insert(if is_computed { 0.0 } else { 0.2 }))?;
        let perturbation = Perturb::configured(prior, perturb > 0.0, self.scale)?;
        let Self { grow, prune, change, swap, .. } = *self;
        let mut parts = ChipmanOptions { grow, prune, change, swap }.parts()?;
        parts.extend([
            Part::new("rotate", weight("rotate", self.rotate)?, Rotate::default()),
            Part::new("perturb", perturb, perturbation),
            Part::new(
                "change variable",
                weight("change_variable", self.change_variable)?,
                ChangeVariable::new(prior.bins()),
            ),
        ]);
        Schedule::random(parts)
    }
}
