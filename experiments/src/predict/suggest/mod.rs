//! `treemc suggest`: where to measure next.

mod criteria;

use std::num::NonZeroUsize;
use std::path::PathBuf;

use super::Forecaster;
use super::command::choose;
use crate::Registry;
use crate::config::Source;
use crate::failure::{Failure, Result, quietly, warn};
use crate::folder::{self, RunFolder};
use crate::input::{Format, Table};
use crate::markup::not_a_formula;
use crate::problem::Problem;
use crate::summary::Summary;
use criteria::{Criterion, Goal};

#[derive(clap::Args)]
pub struct Request {
    /// The run folder.
    dir: PathBuf,
    /// The rows that could be measured; columns are matched by name.
    candidates: PathBuf,
    /// What to rank by [default: alm for numbers, entropy for classes].
    #[arg(long, value_name = "NAME")]
    criterion: Option<Criterion>,
    #[command(flatten)]
    goal: Goal,
    /// Print only this many of the best.
    #[arg(long, value_name = "N")]
    top: Option<NonZeroUsize>,
    /// Whose draws to use [default: the best-mixed sampler, converged if any is].
    #[arg(long, value_name = "NAME")]
    sampler: Option<String>,
    #[command(flatten)]
    format: Format,
}

/// The CSV text.
pub fn command(registry: &Registry, request: Request) -> Result<String> {
    let folder = RunFolder::open(&request.dir)?;
    let summary = Summary::read(&folder)?;
    let (_, chosen) = choose(&summary, request.sampler.as_deref())?;
    let source = Source::read(&folder.path(folder::EXPERIMENT), &[])?;
    let problem = quietly(|| Problem::stored(registry, &source, &folder))?;
    let (options, training) = (&problem.experiment.data, &problem.data.training);
    let (forecaster, kind) = (
        Forecaster::thinned(&folder, &problem, chosen)?,
        problem.experiment.model["kind"].as_str().unwrap_or_default(),
    );
    if !forecaster.has_spread() {
        return Err(Failure::Input(format!(
            "`{kind}` is a point estimator, so it has no uncertainty to rank by; use a model that gives intervals, such as gp"
        )));
    }

    let mut table = Table::read(&request.candidates, &request.format.following(options))?;
    let candidates = quietly(|| problem.data.new_rows(&mut table, options))?;
    let is_whole =
        |&row: &u32| candidates.predictors().iter().all(|column| column.value(row as usize).is_some());
    let (rows, lacking): (Vec<u32>, Vec<u32>) =
        table.filled_rows().into_iter().map(|row| row as u32).partition(is_whole);
    if rows.is_empty() {
        return Err(Failure::Input(format!(
            "{}: no candidate has a known value for every predictor",
            table.name()
        )));
    }
    if let Some(&first) = lacking.first() {
        let message = format!(
            "{} of the candidates have a missing value or an unseen level, and are left out",
            lacking.len()
        );
        warn(table.failure(first as usize, message));
    }

    if let [first, _, ..] = training.responses() {
        warn(format!("the candidates are ranked for the first response, `{}`", first.name));
    }
    let classes = training.response().map_or(0, |response| response.labels.len());
    let criterion =
        request.criterion.unwrap_or(if classes > 0 { Criterion::Entropy } else { Criterion::Alm });
    let scores = criterion.scores(&request.goal, &forecaster, training, &candidates, &rows);
    let mut ranked: Vec<_> =
        rows.into_iter().zip(scores.map_err(|why| Failure::Input(why).about(format!("`{kind}`")))?).collect();
    ranked.sort_by(|a, b| a.1.is_nan().cmp(&b.1.is_nan()).then(b.1.total_cmp(&a.1)));
    ranked.truncate(request.top.map_or(usize::MAX, NonZeroUsize::get));
    to_csv(&table, &ranked)
        .map_err(|error| Failure::Runtime(format!("cannot write the suggestions: {error}")))
}

/// Each candidate's number in its file, its cells there, and its score.
fn to_csv(table: &Table, ranked: &[(u32, f64)]) -> csv::Result<String> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    let own = |name: &str| {
        let mut name = name.to_owned();
        while table.names().any(|taken| taken == name) {
            name.push('_');
        }
        name
    };
    let names = table.names().map(|name| not_a_formula(name).into_owned());
    writer.write_record([own("row")].into_iter().chain(names).chain([own("score")]))?;
    for &(row, score) in ranked {
        let cells = table
            .columns()
            .iter()
            .map(|column| not_a_formula(&column.cell(row as usize).unwrap_or_default()).into_owned());
        writer.serialize((row + 1, cells.collect::<Vec<_>>(), score))?;
    }
    Ok(String::from_utf8_lossy(&writer.into_inner().map_err(csv::IntoInnerError::into_error)?).into_owned())
}
