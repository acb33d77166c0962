//! Reversible jumps between shapes, and Hamiltonian Monte Carlo within one (Cochrane, Wills and
//! Johnson 2023). It is their HMC-DF under continuous rules, and their HMC-DFI under oblique ones.

mod coordinates;
mod moves;
mod nuts;
mod published;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use treemc_core::plugin::{Context, KernelPlugin, Need};
use treemc_core::{Coupling, Error, Gradient, Kernel, LogPosterior, Result, papers};

use crate::moves::{Change, GrowPrune, Swap};
use crate::schedule::{Part, Schedule, weight};
use moves::{NewVariable, Nuts, StepSize};
use published::Published;

/// For soft trees: local moves, and NUTS on all thresholds and weights at once, picked at random; a step is one of them (Cochrane, Wills and Johnson 2023).
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct RjhmcOptions {
    /// Which algorithm to run.
    pub variant: RjhmcVariant,
    /// A trajectory doubles at most this often.
    pub doublings: u32,
    /// The weight of growing or pruning (default 0.5).
    pub grow_prune: Option<f64>,
    /// The weight of a NUTS transition (default 0.05).
    pub nuts: Option<f64>,
    /// The weight of moving a split to another predictor (default 0.1, or 0 for oblique rules).
    pub change_variable: Option<f64>,
    /// The weight of redrawing a rule (default 0.25).
    pub change: Option<f64>,
    /// The weight of exchanging a rule with its parent's (default 0.1).
    pub swap: Option<f64>,
    /// The scale of the leapfrog steps, which stay below 1 (default: tuned in warm-up).
    pub step_size: Option<f64>,
    /// For the published variant, the tuning transitions in each leg (default 500).
    pub leg: Option<u32>,
    /// For the published variant, the bandwidth that each leg starts from (default: the model's).
    pub initial_bandwidth: Option<f64>,
}

/// How jumps and NUTS are put together.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum RjhmcVariant {
    /// As separate moves, each of which keeps the posterior.
    Exact,
    /// Approximate: a step is a jump between two legs of NUTS that adapt as they go.
    Published,
}

impl Default for RjhmcOptions {
    fn default() -> Self {
        Self {
            variant: RjhmcVariant::Exact,
            doublings: 5,
            grow_prune: None,
            nuts: None,
            change_variable: None,
            change: None,
            swap: None,
            step_size: None,
            leg: None,
            initial_bandwidth: None,
        }
    }
}

impl KernelPlugin for RjhmcOptions {
    const KIND: &'static str = "rjhmc";
    const PAPERS: &'static [&'static str] = &[papers::COCHRANE_2023];
    const NEEDS: &'static [Need] = &[Need::Gradient, Need::ContinuousRules];

    fn build(&mut self, context: &Context) -> Result<Box<dyn Kernel>> {
        Error::unless((1..=12).contains(&self.doublings), "doublings", "from 1 to 12")?;
        match self.variant {
            RjhmcVariant::Exact => self.exact(context.target()),
            RjhmcVariant::Published => self.published(context.target()),
        }
    }
}

impl RjhmcOptions {
    fn exact(&mut self, target: &dyn LogPosterior) -> Result<Box<dyn Kernel>> {
        let why = "left out unless variant = \"published\"";
        Error::unless(self.leg.is_none(), "leg", why)?;
        Error::unless(self.initial_bandwidth.is_none(), "initial_bandwidth", why)?;
        let share = |key, given: &mut Option<f64>, usual| weight(key, *given.get_or_insert(usual));
        let is_oblique = target.prior().is_oblique();
        let variable =
            share("change_variable", &mut self.change_variable, if is_oblique { 0.0 } else { 0.1 })?;
        Error::unless(variable == 0.0 || !is_oblique, "change_variable", "0 for oblique rules")?;
        let nuts = share("nuts", &mut self.nuts, 0.05)?;
        Error::unless(nuts > 0.0 || self.step_size.is_none(), "step_size", "left out when `nuts` is 0")?;
        let given = self.step_size.map(|size| Error::positive("step_size", size)).transpose()?;
        let step = given.map_or_else(StepSize::adaptive, StepSize::fixed);
        Schedule::random(vec![
            Part::new("grow/prune", share("grow_prune", &mut self.grow_prune, 0.5)?, GrowPrune::EVEN),
            Part::new("nuts", nuts, Nuts { step, doublings: self.doublings }),
            Part::new("variable", variable, NewVariable),
            Part::new("change", share("change", &mut self.change, 0.25)?, Change),
            Part::new("swap", share("swap", &mut self.swap, 0.1)?, Swap { with_twin: true }),
        ])
    }

    fn published(&mut self, target: &dyn LogPosterior) -> Result<Box<dyn Kernel>> {
        let keys = ["grow_prune", "nuts", "change_variable", "change", "swap", "step_size"];
        let values =
            [self.grow_prune, self.nuts, self.change_variable, self.change, self.swap, self.step_size];
        for (key, value) in keys.into_iter().zip(values) {
            Error::unless(value.is_none(), key, "left out when variant = \"published\"")?;
        }
        let leg = *self.leg.get_or_insert(500);
        Error::unless((1..=100_000).contains(&leg), "leg", "from 1 to 100000")?;
        let own =
            target.model().coupling().and_then(Coupling::gradient).map_or(f64::NAN, Gradient::bandwidth);
        let initial_bandwidth =
            Error::positive("initial_bandwidth", *self.initial_bandwidth.get_or_insert(own))?;
        Ok(Box::new(Published { leg, initial_bandwidth, doublings: self.doublings, is_warming_up: true }))
    }
}
