//! `treemc predict`.

use std::path::Path;

use treemc_core::Dataset;
use treemc_core::plugin::ResponseKind;

use super::{LEVEL, Mixture, Predictor, most_probable};
use crate::Registry;
use crate::config::Source;
use crate::failure::{Failure, Result, quietly, suggestion, warn};
use crate::folder::{self, RunFolder};
use crate::input::{Format, Table};
use crate::markup::not_a_formula;
use crate::problem::Problem;
use crate::summary::{SamplerSummary, Summary};

/// Which 95% of a predictive distribution to give.
#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Interval {
    /// From the 2.5% to the 97.5% quantile.
    Central,
    /// The smallest region, which may be several intervals; adds the columns length and region.
    HighestDensity,
}

/// `treemc predict`: the CSV text.
pub fn command(
    registry: &Registry,
    dir: &Path,
    new: &Path,
    format: Format,
    sampler: Option<&str>,
    interval: Option<Interval>,
    survival_at: &[f64],
) -> Result<String> {
    let folder = RunFolder::open(dir)?;
    let summary = Summary::read(&folder)?;
    let (index, chosen) = choose(&summary, sampler)?;
    let source = Source::read(&folder.path(folder::EXPERIMENT), &[])?;
    let Problem { mut experiment, data, model } = quietly(|| Problem::stored(registry, &source, &folder))?;

    let is_times = registry.response_kind(&experiment.model, false) == Ok(ResponseKind::Times);
    if !is_times && !survival_at.is_empty() {
        return Err(Failure::Input(
            "--survival-at is for a model of times, which this run's is not".to_owned(),
        ));
    }
    if let Some(time) = survival_at.iter().find(|time| !(0.0..f64::INFINITY).contains(*time)) {
        return Err(Failure::Input(format!("--survival-at takes times from 0 up, not {time}")));
    }
    let rows =
        data.new_rows(&mut Table::read(new, &format.following(&experiment.data))?, &experiment.data)?;
    let spec = experiment.sampler.get_mut(index).filter(|_| chosen.solved);
    let factory = spec.zip(model.sampled()).map(|(spec, target)| registry.sampler(target, spec)).transpose();
    let factory = factory.map_err(|error| source.blame(&error.within(index).within("sampler")))?;
    let solution = factory.as_ref().and_then(|factory| factory.solution());
    let predictor = Predictor::new(&folder, chosen, &model, solution)?;
    let labels = data.training.response().map_or(&[][..], |response| &response.labels);
    if interval.is_some() && !labels.is_empty() {
        return Err(Failure::Input(
            "--interval is for a numeric response; this run predicts classes".to_owned(),
        ));
    }
    if interval.is_some() && !predictor.has_spread() {
        return Err(Failure::Input(format!(
            "`{}` is a point estimator and gives no intervals, so leave --interval out",
            chosen.kind
        )));
    }
    to_csv(&predictor, &rows, labels, interval, is_times.then_some(survival_at))
        .map_err(|error| Failure::Runtime(format!("cannot write the predictions: {error}")))
}

pub(super) fn choose<'a>(summary: &'a Summary, name: Option<&str>) -> Result<(usize, &'a SamplerSummary)> {
    let mut samplers = summary.samplers.iter().enumerate();
    let chosen = match name {
        Some(name) => samplers.find(|(_, sampler)| sampler.name == name),
        None => summary.best_sampler(),
    };
    let (index, chosen) = chosen.ok_or_else(|| {
        let (name, names) =
            (name.unwrap_or_default(), summary.samplers.iter().map(|sampler| sampler.name.as_str()));
        Failure::Input(format!("the run has no sampler `{name}`; {}", suggestion(name, names)))
    })?;
    if name.is_none() && summary.samplers.len() > 1 {
        eprintln!("predicting from `{}`; choose another with --sampler", chosen.name);
    }
    if !chosen.learner && (!chosen.converged || !chosen.exact) {
        warn(format!("`{}`: {}", chosen.name, chosen.verdict));
    }
    Ok((index, chosen))
}

/// `survival_at` is present, if perhaps empty, for a model of times.
fn to_csv(
    predictor: &Predictor,
    data: &Dataset,
    labels: &[String],
    interval: Option<Interval>,
    survival_at: Option<&[f64]>,
) -> csv::Result<String> {
    let mut text = Vec::new();
    let mut writer = csv::Writer::from_writer(&mut text);
    let header = |names: &[&str]| -> Vec<String> {
        let survival = survival_at.into_iter().flatten().map(|time| format!("survival_{time}"));
        names
            .iter()
            .copied()
            .chain(survival_at.map(|_| "median"))
            .map(str::to_owned)
            .chain(survival)
            .collect()
    };
    let of_time = |law: &Mixture| -> Vec<f64> {
        let survival = survival_at.into_iter().flatten().map(|&time| law.log_survival(time).exp());
        survival_at.map(|_| law.quantile(0.5)).into_iter().chain(survival).collect()
    };
    if !predictor.has_spread() {
        writer.write_record(header(&["mean", "sd", "lower", "upper"]))?;
        predictor
            .map(data, |_, law| law.mean())
            .into_iter()
            .try_for_each(|mean| writer.serialize((mean, "", "", "")))?;
    } else if interval == Some(Interval::HighestDensity) {
        writer.write_record(header(&["mean", "sd", "lower", "upper", "length", "region"]))?;
        for (mean, sd, region, of_time) in
            predictor.map(data, |_, law| (law.mean(), law.sd(), law.highest_density(LEVEL), of_time(law)))
        {
            let (lower, upper) = (region.first().map(|piece| piece.0), region.last().map(|piece| piece.1));
            let pieces: Vec<_> = region.iter().map(|(from, to)| format!("[{from} {to}]")).collect();
            writer.serialize((
                mean,
                sd,
                lower,
                upper,
                region.iter().map(|(from, to)| to - from).sum::<f64>(),
                pieces.join(" "),
                of_time,
            ))?;
        }
    } else if labels.is_empty() {
        writer.write_record(header(&["mean", "sd", "lower", "upper"]))?;
        let tail = (1.0 - LEVEL) / 2.0;
        for row in predictor.map(data, |_, law| {
            (law.mean(), law.sd(), law.quantile(tail), law.quantile(1.0 - tail), of_time(law))
        }) {
            writer.serialize(row)?;
        }
    } else {
        writer.write_record(
            ["class".to_owned()].into_iter().chain(labels.iter().map(|label| format!("p_{label}"))),
        )?;
        for probabilities in predictor.map(data, |_, law| law.probabilities(labels.len())) {
            writer.serialize((not_a_formula(&labels[most_probable(&probabilities)]), probabilities))?;
        }
    }
    writer.flush()?;
    drop(writer);
    Ok(String::from_utf8_lossy(&text).into_owned())
}
