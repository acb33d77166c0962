//! The `[model]` tables of `gp` and `gp-llm`.

use std::num::NonZeroU64;
use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use treemc_core::plugin::{ModelPlugin, ResponseKind};
use treemc_core::{Dataset, Error, LeafModel, Result, papers};

use super::Gp;
use super::design::Design;
use super::leaf_prior::{LeafPrior, NuggetPrior};
use crate::rows::min_leaf;

/// How the correlation of a Gaussian process falls with distance.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum GpCorrelation {
    /// A range for each regressor.
    Separable,
    /// One range for all.
    Isotropic,
}

/// A Gaussian process about a linear trend in each leaf, for up to 2,000 rows (Gramacy and Lee 2008).
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct GpOptions {
    /// The predictors of the trend and the process (default: the coordinates, or else all that are numeric; at most 40).
    pub regressors: Option<Vec<String>>,
    /// How the correlation falls with distance.
    pub correlation: GpCorrelation,
    /// The prior mean of the nugget: the noise variance over the process variance.
    pub nugget_mean: f64,
    /// The fewest rows in a leaf (default: 10, or 2 more than the regressors if that is larger).
    pub min_leaf: Option<usize>,
    /// The sampler's steps from one update of all parameters to the next.
    pub update_every: u64,
}

impl Default for GpOptions {
    fn default() -> Self {
        Self {
            regressors: None,
            correlation: GpCorrelation::Separable,
            nugget_mean: 1.0,
            min_leaf: None,
            update_every: 4,
        }
    }
}

impl GpOptions {
    fn model(&mut self, data: &Dataset, linear: Option<[f64; 2]>) -> Result<Arc<dyn LeafModel>> {
        let design = Design::new(data, &mut self.regressors)?;
        let inputs = design.regressors.len();
        let nugget = NuggetPrior::new(self.nugget_mean)?;
        let min_leaf = min_leaf(&mut self.min_leaf, (inputs + 2).max(10), data)?;
        let update_every = update_every(self.update_every)?;
        let ranges = if self.correlation == GpCorrelation::Isotropic { inputs.min(1) } else { inputs };
        let prior = LeafPrior { inputs, ranges, nugget, linear };
        Ok(Arc::new(Gp { design, prior, min_leaf, update_every }))
    }
}

pub(super) fn update_every(steps: u64) -> Result<NonZeroU64> {
    NonZeroU64::new(steps).ok_or_else(|| Error::option("update_every", "`update_every` must be at least 1"))
}

impl ModelPlugin for GpOptions {
    const KIND: &'static str = "gp";
    const PAPERS: &'static [&'static str] = &[papers::GRAMACY_2008];
    const RESPONSE: ResponseKind = ResponseKind::Numbers;

    fn build(&mut self, data: &Dataset) -> Result<Arc<dyn LeafModel>> {
        self.model(data, None)
    }
}

/// As `gp`, but a leaf may drop regressors from its process, and is linear once it has dropped all (Gramacy and Lee 2008).
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct GpLlmOptions {
    /// The predictors of the trend and the process (default: the coordinates, or else all that are numeric; at most 40).
    pub regressors: Option<Vec<String>>,
    /// How the correlation falls with distance.
    pub correlation: GpCorrelation,
    /// The prior mean of the nugget: the noise variance over the process variance.
    pub nugget_mean: f64,
    /// The fewest rows in a leaf (default: 10, or 2 more than the regressors if that is larger).
    pub min_leaf: Option<usize>,
    /// The sampler's steps from one update of all parameters to the next.
    pub update_every: u64,
    /// The prior probability that a regressor is dropped if its range is short, and if it is long.
    pub linear: [f64; 2],
}

impl Default for GpLlmOptions {
    fn default() -> Self {
        let GpOptions { regressors, correlation, nugget_mean, min_leaf, update_every } = GpOptions::default();
        Self { regressors, correlation, nugget_mean, min_leaf, update_every, linear: [0.2, 0.95] }
    }
}

impl ModelPlugin for GpLlmOptions {
    const KIND: &'static str = "gp-llm";
    const PAPERS: &'static [&'static str] = &[papers::GRAMACY_2008];
    const RESPONSE: ResponseKind = ResponseKind::Numbers;

    fn build(&mut self, data: &Dataset) -> Result<Arc<dyn LeafModel>> {
        let Self { regressors, correlation, nugget_mean, min_leaf, update_every, linear } = self.clone();
        let rises = 0.0 <= linear[0] && linear[0] <= linear[1] && linear[1] <= 1.0;
        Error::unless(rises, "linear", "two probabilities, the smaller first")?;
        let mut common = GpOptions { regressors, correlation, nugget_mean, min_leaf, update_every };
        let model = common.model(data, Some(linear))?;
        (self.regressors, self.min_leaf) = (common.regressors, common.min_leaf);
        Ok(model)
    }
}
