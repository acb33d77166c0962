//! The continuous-time birth-death sampler (Mohammadi, Pratola and Kaptein 2020).
//!
//! A tree jumps to each neighbour `T'` at the rate `min(1, π(T')/π(T))`, which balances `π` with no
//! proposal ratio. Everything else, the model's parameters included, happens at a constant rate. It
//! must not happen after each jump, as in the paper: the chain of jumps keeps `π` times the total
//! rate, a kernel keeps `π`, and the two in turn keep neither.

mod births;
mod neighbours;
mod process;
mod scan;
#[cfg(test)]
mod tests;
mod weighted;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use treemc_core::plugin::{Context, KernelPlugin, KernelSpec, Need, SamplerPlugin};
use treemc_core::{Bins, Error, Kernel, LogPosterior, Result, SamplerFactory, chain_factory, papers};

use process::{Background, FixedTime, Process};
use weighted::WeightedFactory;

const KIND: &str = "continuous-time";
const NEEDS: &[Need] =
    &[Need::FactoredLikelihood, Need::CollapsedLeaves, Need::AdditiveSummaries, Need::FiniteRules];

/// Every division of the levels is scored at every leaf, and each further level doubles them.
const MOST_LEVELS: u32 = 12;

/// Scores every birth and death and always takes one; a step is one event, and draws are weighted by time (Mohammadi, Pratola and Kaptein 2020).
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct ContinuousTimeOptions {
    /// Whether rotations are jumps too.
    pub rotations: bool,
    /// The kernel that runs between jumps, or { kind = "none" }.
    pub kernel: KernelSpec,
    /// The kernel's steps each time that it runs (default 200).
    pub kernel_steps: Option<u32>,
    /// The rate at which the kernel runs and the model's parameters are updated; a jump's is at most 1 (default 1).
    pub rate: Option<f64>,
    /// Makes a step this much process time and the draws equally weighted (default: none, or 1 inside another sampler).
    pub duration: Option<f64>,
}

impl Default for ContinuousTimeOptions {
    fn default() -> Self {
        let kernel = KernelSpec::of_kind("auto");
        Self { rotations: false, kernel, kernel_steps: None, rate: None, duration: None }
    }
}

impl ContinuousTimeOptions {
    fn process(&mut self, context: &Context) -> Result<Process> {
        let target = context.target();
        if let Some(reason) = NEEDS.iter().find_map(|need| need.unmet_by(target)) {
            return Err(Error::option(
                "kind",
                format!("`{KIND}` cannot sample this posterior, because {reason}"),
            ));
        }
        check_levels(target.prior().bins())?;
        let kernel = self.nested_kernel(context)?;
        if kernel.is_none() && target.model().shared_parameters().is_none() {
            let requirement = "left out when there is neither a kernel nor a sampled parameter";
            Error::unless(self.rate.is_none(), "rate", requirement)?;
            return Ok(Process::new(self.rotations, None));
        }
        let log_rate = moderate("rate", *self.rate.get_or_insert(1.0))?.ln();
        Ok(Process::new(self.rotations, Some(Background { log_rate, kernel })))
    }

    fn nested_kernel(&mut self, context: &Context) -> Result<Option<(Box<dyn Kernel>, u32)>> {
        if self.kernel.0.get("kind").is_some_and(|kind| kind == "none") {
            Error::unless(self.kernel.0.len() == 1, "kernel", "without options when its kind is \"none\"")?;
            Error::unless(self.kernel_steps.is_none(), "kernel_steps", "left out when there is no kernel")?;
            return Ok(None);
        }
        let steps = *self.kernel_steps.get_or_insert(200);
        Error::unless(
            steps > 0,
            "kernel_steps",
            "at least 1; for no kernel, set kernel = { kind = \"none\" }",
        )?;
        Ok(Some((context.kernel(&mut self.kernel).map_err(|error| error.within("kernel"))?, steps)))
    }
}

/// The work of a step grows with the rate and the duration, so a huge one would never end.
fn moderate(key: &str, value: f64) -> Result<f64> {
    Error::unless(value > 0.0 && value <= 1e4, key, "above 0 and at most 10000").map(|()| value)
}

fn check_levels(bins: &Bins) -> Result<()> {
    let has_too_many =
        |&variable: &usize| bins.is_categorical(variable) && bins.count(variable) > MOST_LEVELS;
    let Some(variable) = (0..bins.variables()).find(has_too_many) else { return Ok(()) };
    let message = format!(
        "`{KIND}` scores every division of a categorical predictor, up to {} divisions or {MOST_LEVELS} levels, \
         and predictor number {} has {} levels; pool some levels, or use `rotate` or `auto`",
        (1 << (MOST_LEVELS - 1)) - 1,
        variable + 1,
        bins.count(variable)
    );
    Err(Error::option("kind", message))
}

impl SamplerPlugin for ContinuousTimeOptions {
    const KIND: &'static str = KIND;
    const NEEDS: &'static [Need] = NEEDS;

    fn build(&mut self, context: &Context) -> Result<Box<dyn SamplerFactory>> {
        if self.duration.is_some() {
            return Ok(chain_factory(context.target(), KernelPlugin::build(self, context)?));
        }
        Ok(Box::new(WeightedFactory { target: context.target().clone(), process: self.process(context)? }))
    }
}

/// The unweighted form. Its jumps follow the inverse temperature but never go through
/// [`LogPosterior::decide`], so a sampler that screens proposals screens only its nested kernel's.
impl KernelPlugin for ContinuousTimeOptions {
    const KIND: &'static str = KIND;
    const PAPERS: &'static [&'static str] = &[papers::MOHAMMADI_2020];
    const NEEDS: &'static [Need] = NEEDS;

    fn build(&mut self, context: &Context) -> Result<Box<dyn Kernel>> {
        let duration = moderate("duration", *self.duration.get_or_insert(1.0))?;
        Ok(Box::new(FixedTime { process: self.process(context)?, duration }))
    }
}
