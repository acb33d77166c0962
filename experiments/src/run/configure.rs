//! From each `[[sampler]]` table to something that starts chains.

use cpu_time::ThreadTime;
use serde::Deserialize;
use treemc_core::Error;
use treemc_core::plugin::KernelSpec;
use unicode_normalization::UnicodeNormalization;

use super::engine::Engine;
use super::length::{self, Plan};
use crate::Registry;
use crate::config::{RunOptions, Source, Spec, decode};
use crate::failure::Result;
use crate::folder;
use crate::problem::{Model, Problem};
use crate::registry::RUNNER_KEYS;

/// The keys of a `[[sampler]]` that the runner reads.
#[derive(Default, Deserialize, schemars::JsonSchema)]
#[serde(default)]
pub(super) struct SamplerKeys {
    kind: String,
    name: Option<String>,
    pub warmup: Option<u64>,
    pub draws: Option<u64>,
    pub thin: Option<u64>,
}

impl SamplerKeys {
    pub fn of(spec: &Spec) -> treemc_core::Result<Self> {
        let mut own = spec.clone();
        own.retain(|key, _| RUNNER_KEYS.contains(&key.as_str()));
        decode(&own, &[])
    }
}

/// A `[[sampler]]`, built and ready to run.
pub struct Configured {
    pub name: String,
    pub kind: String,
    pub engine: Engine,
    pub plan: Plan,
    pub build_seconds: f64,
}

/// Builds every `[[sampler]]`, and writes its defaults into the problem's experiment.
pub fn configure(registry: &Registry, source: &Source, problem: &mut Problem) -> Result<Vec<Configured>> {
    let Problem { experiment, model, .. } = problem;
    let kind = experiment.model["kind"].as_str().unwrap_or_default();
    if experiment.sampler.is_empty() {
        experiment.sampler.push(match model {
            Model::Tree(_) => KernelSpec::of_kind("auto").0,
            Model::Method(method) => Registry::default_sampler(&**method, kind),
        });
    }
    let pass = model.learner().map(|learner| learner.steps());
    if pass.is_some() {
        // Any lengths are those of a study's other models.
        let run = &mut experiment.run;
        (run.chains, run.draws, run.warmup, run.thin, run.seconds) = (1, 1, None, None, None);
    }
    let mut samplers: Vec<Configured> = Vec::new();
    for (index, spec) in experiment.sampler.iter_mut().enumerate() {
        let clock = ThreadTime::now();
        let engine = match model {
            Model::Tree(target) => registry.sampler(target, spec).map(Engine::Tree),
            Model::Method(method) => registry.method_kernel(&**method, kind, spec).map(Engine::Method),
        };
        let sampler = engine
            .and_then(|engine| configured(spec, engine, &experiment.run, pass, &samplers, clock))
            .map_err(|error| source.blame(&error.within(index).within("sampler")))?;
        spec.shift_insert(0, "name".to_owned(), sampler.name.clone().into());
        samplers.push(sampler);
    }
    Ok(samplers)
}

fn configured(
    spec: &Spec,
    engine: Engine,
    run: &RunOptions,
    pass: Option<u64>,
    earlier: &[Configured],
    clock: ThreadTime,
) -> treemc_core::Result<Configured> {
    let keys = SamplerKeys::of(spec)?;
    let name: String = keys.name.as_ref().unwrap_or(&keys.kind).nfc().collect();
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
    let plan = match pass {
        Some(steps) => length::check_one_pass(spec, &keys.kind).map(|()| Plan::pass(steps))?,
        None => Plan::new(run, &keys, engine.solution().is_some())?,
    };
    Ok(Configured { name, kind: keys.kind, engine, plan, build_seconds: clock.elapsed().as_secs_f64() })
}
