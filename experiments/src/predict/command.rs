//! `treemc predict`.

use std::path::Path;

use treemc_core::plugin::ResponseKind;

use super::{Columns, Forecaster};
use crate::Registry;
use crate::config::Source;
use crate::failure::{Failure, Result, quietly, warn};
use crate::folder::{self, RunFolder};
use crate::input::{Format, Table};
use crate::problem::Problem;
use crate::summary::{SamplerSummary, Summary};

/// `treemc predict`: the CSV text.
pub fn command(
    registry: &Registry,
    dir: &Path,
    new: &Path,
    format: Format,
    sampler: Option<&str>,
    columns: Columns,
) -> Result<String> {
    let folder = RunFolder::open(dir)?;
    let summary = Summary::read(&folder)?;
    let (index, chosen) = choose(&summary, sampler)?;
    let source = Source::read(&folder.path(folder::EXPERIMENT), &[])?;
    let Problem { mut experiment, data, model } = quietly(|| Problem::stored(registry, &source, &folder))?;

    let is_times = registry.response_kind(&experiment.model, false) == Ok(ResponseKind::Times);
    let rows =
        data.new_rows(&mut Table::read(new, &format.following(&experiment.data))?, &experiment.data)?;
    let spec = experiment.sampler.get_mut(index).filter(|_| chosen.solved);
    let factory = spec.zip(model.sampled()).map(|(spec, target)| registry.sampler(target, spec)).transpose();
    let factory = factory.map_err(|error| source.blame(&error.within(index).within("sampler")))?;
    let solution = factory.as_ref().and_then(|factory| factory.solution());
    let forecaster = Forecaster::new(&folder, chosen, &model, solution)?;
    let columns = columns
        .for_run(data.training.responses(), is_times, forecaster.has_spread())
        .map_err(Failure::Input)?;
    columns
        .to_csv(&forecaster, &rows)
        .map_err(|error| Failure::Runtime(format!("cannot write the predictions: {error}")))
}

pub(super) fn choose<'a>(summary: &'a Summary, name: Option<&str>) -> Result<(usize, &'a SamplerSummary)> {
    let (index, chosen) = summary.sampler(name)?;
    if name.is_none() && summary.samplers.len() > 1 {
        eprintln!("predicting from `{}`; choose another with --sampler", chosen.name);
    }
    if !chosen.learner && (!chosen.converged || !chosen.exact) {
        warn(format!("`{}`: {}", chosen.name, chosen.verdict));
    }
    Ok((index, chosen))
}
