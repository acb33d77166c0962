//! How a model, kernel or sampler gets a `kind` in the experiment file.
//!
//! A plugin is a struct of options. Its doc comment and those of its fields become the text of
//! `treemc list`, and its `Default` gives the values of omitted keys. `build` takes `&mut self` so
//! that it can fill in defaults that depend on the data; the run folder records the result.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::{
    Coupling, Dataset, Error, Kernel, LeafModel, LogPosterior, Result, SamplerFactory, Target, TreePrior,
};

/// What a struct of options must derive.
pub trait Options: Default + Serialize + DeserializeOwned + JsonSchema + 'static {}

impl<T: Default + Serialize + DeserializeOwned + JsonSchema + 'static> Options for T {}

/// The response that a model describes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ResponseKind {
    /// Labels.
    Classes,
    /// Numbers.
    Numbers,
    /// One column of numbers or several, of which a row may lack some.
    Several,
    /// Whole numbers from 0 up, with an optional exposure.
    Counts,
    /// Times to an event, which may be right-censored.
    Times,
}

/// A `[model]`.
pub trait ModelPlugin: Options {
    /// Its `kind`.
    const KIND: &'static str;
    /// The references that a report lists for it.
    const PAPERS: &'static [&'static str] = &[];
    /// How its response is to be read.
    const RESPONSE: ResponseKind;

    /// The same, for a model in which that depends on its options or on whether the response
    /// looks like labels: text, just two values, or a column listed as categorical.
    fn response(&self, _is_labels: bool) -> ResponseKind {
        Self::RESPONSE
    }

    /// Keys for a `[prior]` of this `kind` to take where the file leaves them out.
    fn prior_defaults(_kind: &str) -> Vec<(&'static str, Value)> {
        Vec::new()
    }

    /// The model on `data`.
    fn build(&mut self, data: &Dataset) -> Result<Arc<dyn LeafModel>>;
}

/// A `[prior]`.
#[doc(hidden)]
pub trait PriorPlugin: Options {
    /// Its `kind`.
    const KIND: &'static str;
    /// The references that a report lists for it.
    const PAPERS: &'static [&'static str] = &[];

    /// The prior on `data`, for a model whose leaves need `least_leaf` rows.
    fn build(&mut self, data: &Dataset, least_leaf: usize) -> Result<TreePrior>;
}

/// A `[[sampler]]` that is one kernel, and so can also be mixed, tempered or screened.
pub trait KernelPlugin: Options {
    /// Its `kind`.
    const KIND: &'static str;
    /// The references that a report lists for it.
    const PAPERS: &'static [&'static str] = &[];
    /// What it asks of the target.
    const NEEDS: &'static [Need] = &[];

    /// The references, for a kernel whose moves depend on the target.
    fn papers(_target: &Target) -> &'static [&'static str] {
        Self::PAPERS
    }

    /// The kernel, which each chain will clone.
    fn build(&mut self, context: &Context) -> Result<Box<dyn Kernel>>;
}

/// A `[[sampler]]` with more state than one tree.
pub trait SamplerPlugin: Options {
    /// Its `kind`.
    const KIND: &'static str;
    /// The references that a report lists for it.
    const PAPERS: &'static [&'static str] = &[];
    /// What it asks of the target.
    const NEEDS: &'static [Need] = &[];

    /// What starts its chains.
    fn build(&mut self, context: &Context) -> Result<Box<dyn SamplerFactory>>;
}

/// An option that names another kernel: a table with a `kind` and that kernel's options.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(transparent)]
pub struct KernelSpec(pub serde_json::Map<String, Value>);

impl KernelSpec {
    /// The kernel `kind` at its defaults.
    pub fn of_kind(kind: &str) -> Self {
        Self([("kind".to_owned(), kind.into())].into_iter().collect())
    }
}

/// Turns a [`KernelSpec`] into a kernel; the registry implements it.
#[doc(hidden)]
pub trait KernelSource {
    /// Builds the kernel and writes its defaults into `spec`.
    fn kernel(&self, target: &Target, spec: &mut KernelSpec) -> Result<Box<dyn Kernel>>;
}

/// What a sampler is built against.
pub struct Context<'a> {
    target: &'a Target,
    kernels: &'a dyn KernelSource,
}

impl<'a> Context<'a> {
    /// A context for `target` in which nested kernels come from `kernels`.
    #[doc(hidden)]
    pub fn new(target: &'a Target, kernels: &'a dyn KernelSource) -> Self {
        Self { target, kernels }
    }

    /// The posterior to be sampled.
    pub fn target(&self) -> &'a Target {
        self.target
    }

    /// Builds a nested kernel. Place its error with [`Error::within`](crate::Error::within).
    pub fn kernel(&self, spec: &mut KernelSpec) -> Result<Box<dyn Kernel>> {
        let kernel = self.kernels.kernel(self.target, spec)?;
        if !kernel.is_exact() {
            return Err(Error::new("this kernel is approximate, so it cannot run inside another sampler"));
        }
        Ok(kernel)
    }
}

/// Something that a sampler asks of the target. A pairing that lacks it is refused before the run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Need {
    /// The likelihood is a product over leaves.
    FactoredLikelihood,
    /// Leaf summaries are sums over rows.
    AdditiveSummaries,
    /// No leaf has sampled parameters of its own.
    CollapsedLeaves,
    /// Each leaf has sampled parameters, all of them whole numbers.
    IntegerParameters,
    /// There are no sampled tree-wide parameters.
    NoSharedParameters,
    /// Each node splits or not independently of the rest of the tree.
    BranchingPrior,
    /// A node has finitely many rules.
    FiniteRules,
    /// Thresholds are real numbers.
    ContinuousRules,
    /// Each rule is on one predictor.
    AxisRules,
    /// The likelihood can be differentiated by the rules.
    Gradient,
}

impl Need {
    /// Why `target` does not meet the need, if it does not.
    #[doc(hidden)]
    pub fn unmet_by(self, target: &dyn LogPosterior) -> Option<&'static str> {
        let (prior, model) = (target.prior(), target.model());
        let (met, reason) = match self {
            Self::FactoredLikelihood => {
                (model.coupling().is_none(), "the likelihood does not factor over leaves")
            }
            Self::AdditiveSummaries => (model.additive().is_some(), "the model has no additive statistics"),
            Self::CollapsedLeaves => {
                (model.leaf_parameters().is_none(), "the leaves have sampled parameters")
            }
            Self::IntegerParameters => (
                model.leaf_parameters().is_some_and(|own| own.integers().is_some()),
                "the leaves have no integer parameters",
            ),
            Self::NoSharedParameters => {
                (model.shared_parameters().is_none(), "the leaves share a sampled parameter")
            }
            Self::BranchingPrior => (prior.is_branching(), "the prior does not decide node by node"),
            Self::FiniteRules => (prior.has_finite_rules(), "the prior's thresholds are continuous"),
            Self::ContinuousRules => (!prior.has_finite_rules(), "the prior's thresholds are not continuous"),
            Self::AxisRules => (!prior.is_oblique(), "the prior's rules are oblique"),
            Self::Gradient => (
                model.coupling().and_then(Coupling::gradient).is_some(),
                "the likelihood has no gradient, as that of the model `soft` has",
            ),
        };
        (!met).then_some(reason)
    }
}
