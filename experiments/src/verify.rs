//! `treemc verify`: the configured samplers against the truth.

use rayon::prelude::*;
use treemc_core::plugin::{KernelSource, KernelSpec};
use treemc_core::{Error, Target};
use treemc_samplers::verify::{FALSE_ALARM_RATE, Report, Settings, Verdict, verify_kernel, verify_sampler};

use crate::Registry;
use crate::config::{Design, Source, Spec};
use crate::failure::{Failure, Result};
use crate::problem::Problem;
use crate::registry::RUNNER_KEYS;
use crate::run::configure;

/// How hard to look.
#[derive(clap::Args)]
pub struct Effort {
    /// The independent draws that each move is applied to.
    #[arg(long, value_name = "N", default_value_t = Settings::default().replicates)]
    draws: usize,
    /// The longest that one stage of one sampler's tests may take.
    #[arg(long, value_name = "S", default_value_t = Settings::default().max_seconds)]
    seconds: f64,
}

/// The text for the terminal, and the names of the samplers that are wrong.
pub fn verify(registry: &Registry, source: &Source, effort: &Effort) -> Result<(String, Vec<String>)> {
    if effort.draws < 100 || effort.seconds.is_nan() || effort.seconds <= 0.0 {
        return Err(Failure::Input("--draws must be at least 100, and --seconds above 0".to_owned()));
    }
    let Some(design) = Design::of(source)? else { return verify_one(registry, source, effort) };
    let (mut text, mut wrong) = (String::new(), Vec::new());
    for first in design.first_runs() {
        let (setting, source) = first?;
        let (own, names) = verify_one(registry, &source, effort)?;
        text += &if setting.is_empty() { own } else { format!("With {setting}\n\n{own}\n") };
        wrong.extend(names);
    }
    Ok((text, wrong))
}

fn verify_one(registry: &Registry, source: &Source, effort: &Effort) -> Result<(String, Vec<String>)> {
    let mut problem = Problem::new(registry, source, source.experiment()?)?;
    let names: Vec<_> =
        configure(registry, source, &mut problem)?.into_iter().map(|sampler| sampler.name).collect();
    let target = problem.model.sampled().ok_or_else(|| {
        let what = if problem.model.learner().is_some() { "is a learner" } else { "has its own" };
        let message = format!("verify tests the samplers that an experiment may choose, and this model {what}, which `cargo test` checks");
        source.blame(&Error::option("kind", message).within("model"))
    })?;
    let is_nested = problem.tree().is_none();
    let mut settings = Settings::default();
    (settings.seed, settings.replicates, settings.max_seconds) =
        (problem.experiment.run.seed, effort.draws, effort.seconds);
    let reports = problem.experiment.sampler.par_iter().with_max_len(1).enumerate().map(|(index, spec)| {
        report(registry, target, spec, is_nested, &settings)
            .map_err(|error| source.blame(&error.within(index).within("sampler")))
    });
    let reports: Vec<_> = names.into_iter().zip(reports.collect::<Result<Vec<_>>>()?).collect();
    let mut text: String = reports.iter().map(|(name, report)| format!("{name}: {report}\n")).collect();
    if is_nested {
        text += "Each kernel was tested on one tree of the model, with all else held fixed.\n";
    }
    text +=
        &format!("A right sampler is called wrong about once in {} runs at most.\n", 1.0 / FALSE_ALARM_RATE);
    if reports.iter().any(|(_, report)| report.verdict() == Verdict::TooSlow) {
        text += "\"Too slow to judge\" is no fault found: raise --seconds, or try fewer rows or a prior under which the move can happen.\n";
    }
    Ok((
        text,
        reports
            .into_iter()
            .filter(|(_, report)| report.verdict() == Verdict::Wrong)
            .map(|(name, _)| name)
            .collect(),
    ))
}

fn report(
    registry: &Registry,
    target: &Target,
    spec: &Spec,
    is_nested: bool,
    settings: &Settings,
) -> treemc_core::Result<Report> {
    if !is_nested && !registry.is_kernel(spec) {
        return verify_sampler(target, &|target| registry.sampler(target, &mut spec.clone()), settings);
    }
    let mut own = KernelSpec(spec.clone());
    own.0.retain(|key, _| key == "kind" || !RUNNER_KEYS.contains(&key.as_str()));
    verify_kernel(target, &|target| registry.kernel(target, &mut own.clone()), settings)
}
