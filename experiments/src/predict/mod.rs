//! Posterior predictions from a run: `treemc predict`, and held-out scores.

pub mod fit;
mod forest;
mod method;
mod mixture;
pub mod soft;

use std::path::Path;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use treemc_core::method::Fit;
use treemc_core::output::Output;
use treemc_core::plugin::ResponseKind;
use treemc_core::{Dataset, Solution};
use treemc_diagnostics::{scores, survival};

use crate::Registry;
use crate::config::Source;
use crate::failure::{Failure, Result, quietly, suggestion, warn};
use crate::folder::{self, RunFolder};
use crate::input::{Format, Table};
use crate::markup::not_a_formula;
use crate::problem::{Model, Problem};
use crate::summary::{SamplerSummary, Summary};
use forest::Forest;
pub use mixture::Mixture;

/// The probability inside a predictive interval.
const LEVEL: f64 = 0.95;

/// Which 95% of a predictive distribution to give.
#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Interval {
    /// From the 2.5% to the 97.5% quantile.
    Central,
    /// The smallest region, which may be several intervals; adds the columns length and region.
    HighestDensity,
}

/// One sampler's posterior predictive distribution.
pub enum Predictor<'a> {
    Solved(&'a dyn Solution),
    Drawn(Forest<'a>),
    Method(Box<dyn Fit + 'a>),
}

impl<'a> Predictor<'a> {
    /// From the solution where there is one, and otherwise from the stored trees.
    pub fn new(
        folder: &RunFolder,
        sampler: &SamplerSummary,
        model: &'a Model,
        solution: Option<&'a dyn Solution>,
    ) -> Result<Self> {
        let mut forest = match (solution, model) {
            (Some(solution), _) => return Ok(Self::Solved(solution)),
            (_, Model::Method(method)) => {
                return method::fit(folder, sampler, &**method, 1).map(Self::Method);
            }
            (_, Model::Tree(target)) => Forest::new(target),
        };
        let SamplerSummary { ref name, chains, draws, weighted, .. } = *sampler;
        for chain in 0..chains {
            let files = folder.chain(name, chain);
            let path = files.trees();
            let weights = weighted
                .then(|| folder::read_weights(&files, draws))
                .transpose()?
                .map(|(_, weights)| weights);
            let found = forest.read(&path, weights)?;
            if found != draws {
                return Err(Failure::Input(format!(
                    "{} has {found} of the run's {draws} trees",
                    path.display()
                )));
            }
        }
        Ok(Self::Drawn(forest))
    }

    /// A method's own results.
    pub fn output(&self) -> Option<Output> {
        if let Self::Method(fit) = self { Some(fit.output()) } else { None }
    }

    /// `describe` applied to each row's index and distribution.
    fn map<T: Send>(&self, data: &Dataset, describe: impl Fn(usize, &Mixture) -> T + Sync) -> Vec<T> {
        const ROWS_AT_ONCE: usize = 64;
        let rows: Vec<u32> = (0..data.rows() as u32).collect();
        let chunks = rows.par_chunks(ROWS_AT_ONCE).flat_map_iter(|rows| {
            let mixed: Box<dyn Iterator<Item = _>> = match self {
                Self::Solved(solution) => {
                    Box::new(rows.iter().map(|&row| solution.predict(data, row as usize)))
                }
                Self::Drawn(forest) => Box::new(forest.predict(data, rows).into_iter()),
                Self::Method(fit) => Box::new(fit.predict(data, rows).into_iter()),
            };
            rows.iter().zip(mixed).map(|(&row, mixed)| describe(row as usize, &Mixture::new(mixed)))
        });
        chunks.collect()
    }

    /// The scores on rows with a known response.
    pub fn score(&self, test: &Dataset) -> Option<TestScores> {
        let response = test.response().ok()?;
        let (observed, classes) = (&response.values, response.labels.len());
        // A censored time is only a bound, and the uncensored ones alone are a biased sample.
        let is_measured = classes == 0 && test.events().is_none();
        let rows = self.map(test, |row, mixture| {
            let y = observed[row];
            let point = if classes > 0 {
                most_probable(&mixture.probabilities(classes)) as f64
            } else {
                mixture.mean()
            };
            let log_score = if test.is_event(row) { mixture.log_density(y) } else { mixture.log_survival(y) };
            // Rounded, so that rows which share every leaf tie whatever the order of the sums.
            let log_median = mixture.is_time().then(|| f64::from(mixture.quantile(0.5).ln() as f32));
            (point, log_score, is_measured.then(|| mixture.cdf_bounds(y)), log_median)
        });
        let (points, log_densities, bounds, log_medians): (Vec<f64>, Vec<f64>, Vec<_>, Vec<_>) =
            rows.into_iter().collect();
        let outcomes: Vec<_> = (0..test.rows()).map(|row| (observed[row], test.is_event(row))).collect();
        let as_classes = |values: &[f64]| values.iter().map(|&class| class as usize).collect::<Vec<_>>();
        let per_tree = if let Self::Drawn(forest) = self { forest.soft.mean_loss(test) } else { None };
        Some(TestScores {
            rows: test.rows(),
            rmse: scores::rmse(observed, &points).filter(|rmse| is_measured && rmse.is_finite()),
            error: scores::error_rate(&as_classes(observed), &as_classes(&points)).filter(|_| classes > 0),
            per_tree_rmse: per_tree.filter(|_| classes == 0).map(f64::sqrt),
            per_tree_error: per_tree.filter(|_| classes > 0),
            log_score: scores::log_score(&log_densities),
            coverage: scores::coverage(&bounds.into_iter().flatten().collect::<Vec<_>>(), LEVEL),
            concordance: survival::concordance(
                &outcomes,
                &log_medians.into_iter().flatten().collect::<Vec<_>>(),
            ),
        })
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct TestScores {
    pub rows: usize,
    pub rmse: Option<f64>,
    pub error: Option<f64>,
    /// For soft trees, the same of each kept tree on its own, with a row wholly in its likeliest leaf.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub per_tree_rmse: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub per_tree_error: Option<f64>,
    pub log_score: Option<f64>,
    pub coverage: Option<f64>,
    pub concordance: Option<f64>,
}

/// The first of the most probable classes.
pub fn most_probable(probabilities: &[f64]) -> usize {
    (0..probabilities.len()).rev().max_by(|&a, &b| probabilities[a].total_cmp(&probabilities[b])).unwrap_or(0)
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
    let rows = data.new_rows(Table::read(new, &format.following(&experiment.data))?, &experiment.data)?;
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
    to_csv(&predictor, &rows, labels, interval, is_times.then_some(survival_at))
        .map_err(|error| Failure::Runtime(format!("cannot write the predictions: {error}")))
}

fn choose<'a>(summary: &'a Summary, name: Option<&str>) -> Result<(usize, &'a SamplerSummary)> {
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
    if !chosen.converged || !chosen.exact {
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
    if interval == Some(Interval::HighestDensity) {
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
