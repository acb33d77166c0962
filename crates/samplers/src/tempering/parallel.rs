//! Parallel tempering of trees.

use std::num::NonZeroU32;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use treemc_core::plugin::{Context, KernelSpec, SamplerPlugin};
use treemc_core::{Archive, ChainReport, Error, Result, Rng, Sampler, SamplerFactory, State, papers};

use super::tree::{self, TreeReplica};
use super::{Ladder, ReplicaExchange, Swaps, Tuning};

const STARTING_RUNGS: usize = 10;

/// Which rungs try to swap.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum SwapScheme {
    /// The even and the odd pairs of neighbours in turn.
    EvenOdd,
    /// One pair at a time, uniform over all pairs.
    Classic,
}

/// Copies of a kernel at temperatures from the posterior to the prior swap trees. Estimates the evidence.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct ParallelTemperingOptions {
    /// The kernel that moves each rung's tree.
    pub kernel: KernelSpec,
    /// The number of rungs (default: tuned in warm-up, like their spacing).
    pub rungs: Option<usize>,
    /// The lowest power on the likelihood (default 0, the prior, which the evidence needs).
    pub hottest: Option<f64>,
    /// A fixed ladder of powers that includes 1, instead of rungs and hottest.
    pub inverse_temperatures: Option<Vec<f64>>,
    /// Which rungs try to swap.
    pub swaps: SwapScheme,
    /// For classic swaps, the chance that an iteration is a swap (default: swaps and updates alternate).
    pub swap_probability: Option<f64>,
    /// The steps that each rung takes between swaps.
    pub kernel_steps: u32,
}

impl Default for ParallelTemperingOptions {
    fn default() -> Self {
        Self {
            kernel: KernelSpec::of_kind("auto"),
            rungs: None,
            hottest: None,
            inverse_temperatures: None,
            swaps: SwapScheme::EvenOdd,
            swap_probability: None,
            kernel_steps: 8,
        }
    }
}

impl ParallelTemperingOptions {
    fn ladder(&mut self) -> Result<(Ladder, Tuning)> {
        if let Some(values) = &self.inverse_temperatures {
            let why = "left out when `inverse_temperatures` is given";
            Error::unless(self.rungs.is_none(), "rungs", why)?;
            Error::unless(self.hottest.is_none(), "hottest", why)?;
            return Ok((Ladder::new(values.clone())?, Tuning::Fixed));
        }
        if self.rungs == Some(1) {
            Error::unless(self.hottest.is_none(), "hottest", "left out when there is one rung")?;
            return Ok((Ladder::new(vec![1.0])?, Tuning::Fixed));
        }
        let ladder = Ladder::quartic(self.rungs.unwrap_or(STARTING_RUNGS), *self.hottest.get_or_insert(0.0))?;
        Ok((ladder, if self.rungs.is_some() { Tuning::Spacing } else { Tuning::SpacingAndRungs }))
    }

    fn swap_schedule(&self) -> Result<Swaps> {
        let key = "swap_probability";
        match (self.swaps, self.swap_probability) {
            (SwapScheme::EvenOdd, given) => {
                Error::unless(given.is_none(), key, "left out unless swaps = \"classic\"")?;
                Ok(Swaps::EvenOdd)
            }
            (SwapScheme::Classic, None) => Ok(Swaps::AnyPair),
            (SwapScheme::Classic, Some(chance)) => {
                Error::unless(chance > 0.0 && chance <= 0.99, key, "above 0 and at most 0.99")?;
                Ok(Swaps::AnyPairWithProbability(chance))
            }
        }
    }
}

impl SamplerPlugin for ParallelTemperingOptions {
    const KIND: &'static str = "parallel-tempering";
    const PAPERS: &'static [&'static str] = &[papers::GEYER_1991, papers::SYED_2022];

    fn build(&mut self, context: &Context) -> Result<Box<dyn SamplerFactory>> {
        let ((ladder, tuning), swaps) = (self.ladder()?, self.swap_schedule()?);
        let kernel_steps = NonZeroU32::new(self.kernel_steps)
            .ok_or_else(|| Error::option("kernel_steps", "`kernel_steps` must be at least 1"))?;
        tree::factory(context, &mut self.kernel, move |start| {
            TreeExchange(ReplicaExchange::new(ladder.clone(), tuning, swaps, kernel_steps, || start.clone()))
        })
    }
}

struct TreeExchange(ReplicaExchange<TreeReplica>);

impl Sampler for TreeExchange {
    fn advance(&mut self, steps: u64, rng: &mut Rng) {
        self.0.advance(steps, rng);
    }

    fn end_warmup(&mut self) {
        self.0.end_warmup();
    }

    fn draw(&mut self, _rng: &mut Rng) -> &State {
        self.0.replicas()[0].state()
    }

    fn report(&self) -> ChainReport {
        self.0.report()
    }

    fn persist(&mut self, archive: &mut Archive) {
        self.0.persist(archive);
    }
}
