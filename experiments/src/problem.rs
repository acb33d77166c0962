//! An experiment with its data read and its posterior built.

use std::sync::Arc;

use treemc_core::method::{Learner, Method};
use treemc_core::plugin::{PriorPlugin, ResponseKind};
use treemc_core::prior::MetaTreeOptions;
use treemc_core::{Error, LogPosterior, Target, trace};

use crate::Registry;
use crate::config::{Experiment, Source};
use crate::failure::{Result, warn};
use crate::folder::RunFolder;
use crate::input::{Data, Tables};
use crate::predict::soft::soft_splits;
use crate::prior_only::PriorOnly;

pub struct Problem {
    /// With the defaults of `[data]`, `[model]` and `[prior]` filled in.
    pub experiment: Experiment,
    pub data: Data,
    pub model: Model,
}

/// What a `[model]` makes.
pub enum Model {
    Tree(Target),
    Method(Box<dyn Method>),
}

/// A problem whose model is one tree.
#[derive(Clone, Copy)]
pub struct TreeProblem<'a> {
    pub experiment: &'a Experiment,
    pub data: &'a Data,
    pub target: &'a Target,
}

impl Model {
    /// The header of a chain file.
    pub fn columns(&self) -> Vec<String> {
        match self {
            Self::Tree(target) => trace::names(target),
            Self::Method(method) => method.columns(),
        }
    }

    pub fn is_exact(&self) -> bool {
        match self {
            Self::Tree(target) => target.model().is_exact(),
            Self::Method(method) => method.is_exact(),
        }
    }

    pub fn learner(&self) -> Option<&dyn Learner> {
        if let Self::Method(method) = self { method.learner() } else { None }
    }

    /// Whether `treemc update` can feed it more rows.
    pub fn is_online(&self) -> bool {
        self.learner().is_some_and(|learner| learner.is_online())
    }

    /// The posterior that each `[[sampler]]` is built for, unless the model has its own.
    pub fn sampled(&self) -> Option<&Target> {
        match self {
            Self::Tree(target) => Some(target),
            Self::Method(method) => method.tree_target().map(|(target, _)| target),
        }
    }
}

impl Problem {
    /// Builds `experiment`, whose mistakes are blamed on `source`.
    pub fn new(registry: &Registry, source: &Source, mut experiment: Experiment) -> Result<Self> {
        let tables = Tables::open(source, &mut experiment.data)?;
        Self::on(registry, source, experiment, tables)
    }

    fn on(registry: &Registry, source: &Source, mut experiment: Experiment, tables: Tables) -> Result<Self> {
        let Experiment { data: options, model, prior, run, .. } = &mut experiment;
        let says = |key, value| prior.get(key).is_some_and(|given| given == value);
        options.one_hot.get_or_insert(says("kind", MetaTreeOptions::KIND) || says("rules", "oblique"));
        if !model.contains_key("kind") {
            model.insert("kind".to_owned(), tables.default_model(options)?.into());
        }
        let is_labels = matches!(tables.default_model(options), Ok("bernoulli" | "categorical"));
        let response =
            registry.response_kind(model, is_labels).map_err(|error| source.blame(&error.within("model")))?;
        if options.response.0.len() > 1 && response != ResponseKind::Several {
            let able = registry.models_of(ResponseKind::Several).join(", ");
            let message = format!("this model takes one response; these take several responses: {able}");
            return Err(source.blame(&Error::option("response", message).within("data")));
        }
        let data = tables.into_data(source, options, response)?;
        let model = registry.model(&data.training, model, prior, run).and_then(|model| match model {
            Model::Tree(target) => as_run(target, run.prior_only).map(Model::Tree),
            method => Ok(method),
        });
        let model = model.map_err(|error| data.blame(&error).unwrap_or_else(|| source.blame(&error)))?;
        Ok(Self { experiment, data, model })
    }

    pub fn tree(&self) -> Option<TreeProblem<'_>> {
        let Self { experiment, data, model: Model::Tree(target) } = self else { return None };
        Some(TreeProblem { experiment, data, target })
    }

    /// The experiment of a run folder, on the rows that are stored there.
    pub fn stored(registry: &Registry, source: &Source, folder: &RunFolder) -> Result<Self> {
        let mut experiment = source.experiment()?;
        let original = experiment.data.clone();
        let tables = Tables::stored(folder, &mut experiment.data)?;
        let mut problem = Self::on(registry, source, experiment, tables)?;
        problem.experiment.data = original;
        Ok(problem)
    }
}

/// The posterior of one tree, without its likelihood if that is asked for.
fn as_run(target: Target, prior_only: bool) -> treemc_core::Result<Target> {
    if !target.model().is_proper() {
        Error::unless(!prior_only, "prior_only", "false under an improper prior")
            .map_err(|error| error.within("run"))?;
        warn(
            "the leaf prior is improper, so the number of leaves rests on an arbitrary constant, and no evidence is given",
        );
    }
    Ok(match soft_splits(&target) {
        _ if !prior_only => target,
        Some(soft) => target.with_model(soft.without_rows()),
        None => target.map_model(|model| Arc::new(PriorOnly(model))),
    })
}
