//! The default sampler.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use treemc_core::plugin::{Context, KernelPlugin};
use treemc_core::{Kernel, LogPosterior, Result, Target, papers};

use crate::RjhmcOptions;
use crate::moves::{Change, GrowPrune, Perturb, Swap};
use crate::restructure::{Restructure, Scope};
use crate::schedule::{Part, Schedule};

/// The default, with nothing to tune: the mixture of moves that has measured best, or rjhmc for soft trees.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct AutoOptions {}

impl KernelPlugin for AutoOptions {
    const KIND: &'static str = "auto";
    const PAPERS: &'static [&'static str] = &[papers::CHIPMAN_1998, papers::WU_2007, papers::PRATOLA_2016];

    fn papers(target: &Target) -> &'static [&'static str] {
        if suits_rjhmc(target) { RjhmcOptions::PAPERS } else { Self::PAPERS }
    }

    fn build(&mut self, context: &Context) -> Result<Box<dyn Kernel>> {
        let target = context.target();
        if suits_rjhmc(target) {
            return RjhmcOptions::default().build(context);
        }
        let is_oblique = target.prior().is_oblique();
        // Perturbation pays on fine grids, and costs little on coarse ones at this share.
        let perturb = if target.prior().computes_thresholds() || is_oblique { 0.0 } else { 0.1 };
        Schedule::random(vec![
            Part::new("grow/prune", 0.5, GrowPrune { grow: 0.5, stump_always_grows: true }),
            Part::new("change", 0.35 - perturb, Change),
            Part::new("perturb", perturb, Perturb::adaptive()),
            Part::new("swap", 0.05, Swap { with_twin: true }),
            Part::new("restructure", if is_oblique { 0.0 } else { 0.1 }, Restructure::new(Scope::AnySubtree)),
        ])
    }
}

fn suits_rjhmc(target: &Target) -> bool {
    RjhmcOptions::NEEDS.iter().all(|need| need.unmet_by(target).is_none())
}
