//! Importance tempering of trees.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use treemc_core::plugin::{Context, KernelSpec, SamplerPlugin};
use treemc_core::{Archive, ChainReport, Error, Result, Rng, Sampler, SamplerFactory, State, papers};

use super::simulated::check_pseudo_prior;
use super::tree::{self, TreeReplica};
use super::{Combination, Ladder, SimulatedTempering};

/// How the rungs are spaced.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Spacing {
    /// In a constant ratio.
    Geometric,
    /// At evenly spaced temperatures.
    Harmonic,
}

/// One chain wanders over a ladder of temperatures, and its draws are weighted back to the posterior.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct ImportanceTemperingOptions {
    /// The kernel that moves the tree.
    pub kernel: KernelSpec,
    /// The number of rungs.
    pub rungs: usize,
    /// The lowest power on the likelihood (default 0.1).
    pub hottest: Option<f64>,
    /// How the rungs are spaced (default geometric).
    pub ladder: Option<Spacing>,
    /// The log weight of each rung, coldest first (default: learnt in warm-up, for equal visits).
    pub log_pseudo_prior: Option<Vec<f64>>,
    /// How the rungs share the weight.
    pub combination: Combination,
}

impl Default for ImportanceTemperingOptions {
    fn default() -> Self {
        Self {
            kernel: KernelSpec::of_kind("auto"),
            rungs: 40,
            hottest: None,
            ladder: None,
            log_pseudo_prior: None,
            combination: Combination::Optimal,
        }
    }
}

impl ImportanceTemperingOptions {
    fn build_ladder(&mut self) -> Result<Ladder> {
        if self.rungs == 1 {
            let why = "left out when there is one rung";
            Error::unless(self.hottest.is_none(), "hottest", why)?;
            Error::unless(self.ladder.is_none(), "ladder", why)?;
            return Ladder::new(vec![1.0]);
        }
        let hottest = *self.hottest.get_or_insert(0.1);
        match self.ladder.get_or_insert(Spacing::Geometric) {
            Spacing::Geometric => Ladder::geometric(self.rungs, hottest),
            Spacing::Harmonic => Ladder::harmonic(self.rungs, hottest),
        }
    }
}

impl SamplerPlugin for ImportanceTemperingOptions {
    const KIND: &'static str = "importance-tempering";
    const PAPERS: &'static [&'static str] = &[papers::GRAMACY_2007];

    fn build(&mut self, context: &Context) -> Result<Box<dyn SamplerFactory>> {
        let ladder = self.build_ladder()?;
        let (pseudo_prior, combination) = (self.log_pseudo_prior.clone(), self.combination);
        check_pseudo_prior(pseudo_prior.as_deref(), self.rungs)?;
        tree::factory(context, &mut self.kernel, move |start| {
            let chain = SimulatedTempering::new(start, ladder.clone(), pseudo_prior.clone());
            WeightedTrees { chain: chain.expect("the pseudo-prior was checked"), combination }
        })
    }
}

struct WeightedTrees {
    chain: SimulatedTempering<TreeReplica>,
    combination: Combination,
}

impl Sampler for WeightedTrees {
    fn advance(&mut self, steps: u64, rng: &mut Rng) {
        self.chain.advance(steps, rng);
    }

    fn end_warmup(&mut self) {
        self.chain.end_warmup();
    }

    fn draw(&mut self, _rng: &mut Rng) -> &State {
        self.chain.draw().state()
    }

    fn report(&self) -> ChainReport {
        self.chain.report(self.combination)
    }

    fn persist(&mut self, archive: &mut Archive) {
        self.chain.persist(archive);
    }
}
