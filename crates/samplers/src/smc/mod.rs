//! Top-down sequential Monte Carlo (Lakshminarayanan, Roy and Teh 2013), and its conditional form.

mod filter;
mod gibbs;
mod particle;
mod population;
mod proposal;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use treemc_core::{Error, LogPosterior, Result, Target};

pub use gibbs::ParticleGibbsOptions;
pub use population::{Islands, SmcOptions};

/// How a particle decides on one node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum SmcProposal {
    /// From the prior.
    Prior,
    /// As the prior does, but uniformly among the gaps between the node's rows.
    Empirical,
    /// In proportion to prior times likelihood, over stopping and every rule.
    Optimal,
}

/// Which undecided nodes a stage decides.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Expansion {
    /// The oldest.
    BreadthFirst,
    /// The one with the lowest marginal likelihood.
    WorstFirst,
    /// All of them.
    Layers,
}

/// What defines one run of the filter.
#[derive(Clone, Copy)]
struct Settings {
    particles: usize,
    proposal: SmcProposal,
    expansion: Expansion,
    resample_below: f64,
}

impl Settings {
    fn new(
        target: &Target,
        particles: usize,
        proposal: SmcProposal,
        expansion: Expansion,
        resample_below: f64,
    ) -> Result<Self> {
        Error::unless((0.0..=1.0).contains(&resample_below), "resample_below", "from 0 to 1")?;
        let bins = target.prior().bins();
        let listable = (0..bins.variables())
            .all(|variable| !bins.is_categorical(variable) || bins.count(variable) <= proposal::MOST_LEVELS);
        let scannable = listable && target.model().additive().is_some();
        let too_many = format!("\"prior\" when a predictor has more than {} levels", proposal::MOST_LEVELS);
        Error::unless(listable || proposal == SmcProposal::Prior, "proposal", &too_many)?;
        Error::unless(
            scannable || proposal != SmcProposal::Optimal,
            "proposal",
            "\"prior\" or \"empirical\" for a model without additive statistics",
        )?;
        Ok(Self { particles, proposal, expansion, resample_below })
    }
}
