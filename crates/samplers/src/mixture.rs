//! A random choice among configured kernels.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use treemc_core::plugin::{Context, KernelPlugin, KernelSpec};
use treemc_core::{Error, Kernel, Result};

use crate::schedule::{Part, Schedule, weight};

/// Each step is one step of a kernel picked with fixed probabilities.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct MixtureOptions {
    /// The kernels, each a table with a kind and its options.
    pub kernels: Vec<KernelSpec>,
    /// One weight for each kernel (default: equal).
    pub weights: Option<Vec<f64>>,
}

impl Default for MixtureOptions {
    fn default() -> Self {
        Self { kernels: ["chipman", "restructure"].map(KernelSpec::of_kind).into(), weights: None }
    }
}

impl KernelPlugin for MixtureOptions {
    const KIND: &'static str = "mixture";

    fn build(&mut self, context: &Context) -> Result<Box<dyn Kernel>> {
        let count = self.kernels.len();
        Error::unless(count > 0, "kernels", "a list of at least one kernel")?;
        let weights = self.weights.get_or_insert_with(|| vec![1.0; count]);
        Error::unless(
            weights.len() == count,
            "weights",
            &format!("a list of {count} numbers, one for each kernel"),
        )?;
        let parts = self.kernels.iter_mut().zip(weights).enumerate().map(|(index, (spec, share))| {
            let kernel = context.kernel(spec).map_err(|error| error.within(index).within("kernels"))?;
            let name = spec.0.get("kind").and_then(|kind| kind.as_str()).unwrap_or_default();
            Ok(Part::boxed(name, weight("weights", *share)?, kernel))
        });
        Schedule::random(parts.collect::<Result<_>>()?)
    }
}
