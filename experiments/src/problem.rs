//! An experiment with its data read and its posterior built.

use std::sync::Arc;

use treemc_core::plugin::PriorPlugin;
use treemc_core::prior::MetaTreeOptions;
use treemc_core::{Error, LogPosterior, Target};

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
    pub target: Target,
}

impl Problem {
    /// Builds `experiment`, whose mistakes are blamed on `source`.
    pub fn new(registry: &Registry, source: &Source, mut experiment: Experiment) -> Result<Self> {
        let tables = Tables::open(source, &mut experiment.data)?;
        Self::on(registry, source, experiment, tables)
    }

    fn on(registry: &Registry, source: &Source, mut experiment: Experiment, tables: Tables) -> Result<Self> {
        let Experiment { data: options, model, prior, .. } = &mut experiment;
        let says = |key, value| prior.get(key).is_some_and(|given| given == value);
        options.one_hot.get_or_insert(says("kind", MetaTreeOptions::KIND) || says("rules", "oblique"));
        if !model.contains_key("kind") {
            model.insert("kind".to_owned(), tables.default_model(options)?.into());
        }
        let is_labels = matches!(tables.default_model(options), Ok("bernoulli" | "categorical"));
        let response =
            registry.response_kind(model, is_labels).map_err(|error| source.blame(&error.within("model")))?;
        let data = tables.into_data(source, options, response)?;
        let target = registry.target(&data.training, model, prior);
        let target = target.map(|target| match soft_splits(&target) {
            _ if !experiment.run.prior_only => target,
            Some(soft) => target.with_model(soft.without_rows()),
            None => target.map_model(|model| Arc::new(PriorOnly(model))),
        });
        let target = target.map_err(|error| data.blame(&error).unwrap_or_else(|| source.blame(&error)))?;
        if !target.model().is_proper() {
            Error::unless(!experiment.run.prior_only, "prior_only", "false under an improper prior")
                .map_err(|error| source.blame(&error.within("run")))?;
            warn("the leaf prior is improper, so the number of leaves rests on an arbitrary constant, and no evidence is given".to_owned());
        }
        Ok(Self { experiment, data, target })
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

    /// The predictors' names.
    pub fn predictors(&self) -> Vec<String> {
        self.data.training.predictors().iter().map(|column| column.name.clone()).collect()
    }
}
