//! `treemc run`: from an experiment file to a run folder.

mod chains;
mod draws;
mod length;
mod start;

use std::path::PathBuf;

use cpu_time::ThreadTime;
use serde::Deserialize;
use treemc_core::plugin::KernelSpec;
use treemc_core::{Error, SamplerFactory};

use crate::Registry;
use crate::config::{RunOptions, Source, Spec, decode};
use crate::failure::{Result, warn};
use crate::folder::{self, RunFolder};
use crate::predict::Predictor;
use crate::problem::Problem;
use crate::registry::RUNNER_KEYS;
use crate::summary::{self, SamplerSummary, Summary};
use chains::Runner;
pub use draws::Draws;
pub use length::Length;
use length::{CAP_SECONDS, Plan};
use start::Start;

/// The keys of a `[[sampler]]` that the runner reads.
#[derive(Default, Deserialize, schemars::JsonSchema)]
#[serde(default)]
struct SamplerKeys {
    kind: String,
    name: Option<String>,
    warmup: Option<u64>,
    draws: Option<u64>,
    thin: Option<u64>,
}

/// A `[[sampler]]`, built and ready to run.
pub struct Configured {
    pub name: String,
    pub kind: String,
    pub factory: Box<dyn SamplerFactory>,
    plan: Plan,
    build_seconds: f64,
}

/// Where a run goes.
#[derive(clap::Args)]
pub struct Output {
    /// The run folder [default: a new one under runs/].
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Replace the run that is already in that folder.
    #[arg(long, requires = "out")]
    overwrite: bool,
    /// Draw no figures.
    #[arg(long)]
    no_plots: bool,
}

/// Runs the experiment and returns the text for the terminal.
pub fn run(
    registry: &Registry,
    source: &Source,
    Output { out, overwrite, no_plots }: Output,
) -> Result<String> {
    let experiment = source.experiment()?;
    let blame_run = |error: Error| source.blame(&error.within("run"));
    length::check(&experiment.run).map_err(blame_run)?;
    let mut problem = Problem::new(registry, source, experiment)?;
    let start = Start::new(&problem).map_err(|error| blame_run(error.within("start")))?;
    let samplers = configure(registry, source, &mut problem)?;

    // Nothing is written until the whole file is known to be sound.
    let folder =
        out.map_or_else(|| RunFolder::create_for(source.path()), |out| RunFolder::create(out, overwrite))?;
    folder.write(folder::EXPERIMENT, &problem.experiment.to_toml())?;
    folder.write_training(&problem)?;

    let mut resolved = problem.experiment.clone();
    let (mut summaries, mut all_draws) = (Vec::new(), Vec::new());
    for (sampler, spec) in samplers.iter().zip(&mut resolved.sampler) {
        let runner = Runner { problem: &problem, folder: &folder, start: &start, sampler };
        let (draws, mut summary) = run_to_length(&runner)?;
        if let Some(test) = &problem.data.test {
            summary.test =
                Predictor::new(&folder, &summary, &problem.target, sampler.factory.solution())?.score(test);
        }
        draws.length.record(spec, sampler.factory.solution().is_some());
        summary.warnings.iter().for_each(|warning| warn(format!("`{}`: {warning}", sampler.name)));
        summaries.push(summary);
        all_draws.push(draws);
    }
    // The lengths that the clock or the verdict chose are now fixed, so that the file repeats the run.
    resolved.run.seconds = None;
    let settings = resolved.to_toml();
    folder.write(folder::EXPERIMENT, &settings)?;
    summary::publish(
        &folder,
        &problem,
        &Summary::new(&problem, summaries),
        (!no_plots).then_some(&all_draws),
        &settings,
    )
}

fn run_to_length(runner: &Runner) -> Result<(Draws, SamplerSummary)> {
    let summarised = |draws: Draws| {
        let summary = SamplerSummary::new(runner.sampler, &runner.problem.target, &draws);
        (draws, summary)
    };
    let mut length = match runner.sampler.plan {
        Plan::Fixed(length) => return runner.for_steps(length).map(summarised),
        Plan::Seconds { seconds, draws } => return runner.for_seconds(seconds, draws).map(summarised),
        Plan::Doubling(first) => first,
    };
    let mut spent = 0.0;
    loop {
        // Each attempt starts afresh, so the last one's length alone reproduces it.
        let (draws, summary) = runner.for_steps(length).map(summarised)?;
        spent += draws.cpu_seconds;
        if summary.converged || summary.is_constant() && spent > 1.0 {
            return Ok((draws, summary));
        }
        if spent + 2.0 * draws.cpu_seconds > CAP_SECONDS {
            let name = &runner.sampler.name;
            warn(format!(
                "`{name}` did not converge within the cap of {CAP_SECONDS} CPU seconds; set `seconds` in [run] to go on longer"
            ));
            return Ok((draws, summary));
        }
        length = length.doubled();
    }
}

/// Builds every `[[sampler]]`, and writes its defaults into the problem's experiment.
pub fn configure(registry: &Registry, source: &Source, problem: &mut Problem) -> Result<Vec<Configured>> {
    let Problem { experiment, target, .. } = problem;
    if experiment.sampler.is_empty() {
        experiment.sampler.push(KernelSpec::of_kind("auto").0);
    }
    let mut samplers: Vec<Configured> = Vec::new();
    for (index, spec) in experiment.sampler.iter_mut().enumerate() {
        let clock = ThreadTime::now();
        let sampler = registry
            .sampler(target, spec)
            .and_then(|factory| configured(spec, factory, &experiment.run, &samplers, clock))
            .map_err(|error| source.blame(&error.within(index).within("sampler")))?;
        spec.shift_insert(0, "name".to_owned(), sampler.name.clone().into());
        samplers.push(sampler);
    }
    Ok(samplers)
}

fn configured(
    spec: &Spec,
    factory: Box<dyn SamplerFactory>,
    run: &RunOptions,
    earlier: &[Configured],
    clock: ThreadTime,
) -> treemc_core::Result<Configured> {
    let mut own = spec.clone();
    own.retain(|key, _| RUNNER_KEYS.contains(&key.as_str()));
    let keys: SamplerKeys = decode(&own, &[])?;
    let name = keys.name.clone().unwrap_or_else(|| keys.kind.clone());
    // The name is also a folder, on file systems that may ignore case.
    let is_plain = name.starts_with(char::is_alphanumeric)
        && name.len() <= 100
        && !name.ends_with([' ', '.'])
        && name.chars().all(|c| c.is_alphanumeric() || " -_.+,=()".contains(c));
    Error::unless(
        is_plain,
        "name",
        "fit for a folder: a letter or digit, then up to 99 of those, spaces or -_.+,=()",
    )?;
    let mut taken = earlier.iter().map(|sampler| sampler.name.as_str()).chain(folder::ENTRIES);
    if taken.any(|taken| taken.to_lowercase() == name.to_lowercase()) {
        return Err(Error::option(
            "name",
            format!("the name `{name}` is taken; give this sampler a `name` of its own"),
        ));
    }
    let plan = Plan::new(run, &keys, factory.solution().is_some())?;
    Ok(Configured { name, kind: keys.kind, factory, plan, build_seconds: clock.elapsed().as_secs_f64() })
}
