//! Building an experiment, and storing all that is needed to run it from its folder.

use std::fs::File;
use std::io::BufWriter;

use indexmap::IndexMap;
use serde_json::Value;
use treemc_core::Dataset;

use super::length::{self, Plan};
use super::start::Start;
use super::{Configured, configure};
use crate::Registry;
use crate::config::Source;
use crate::failure::{Failure, Result};
use crate::folder::{self, Durability, Manifest, RunFolder, SamplerEntry, digest, digest_of_file};
use crate::input::write_csv;
use crate::problem::Problem;

/// An experiment that is known to be sound.
pub struct Built {
    pub problem: Problem,
    pub(super) start: Start,
    pub(super) samplers: Vec<Configured>,
}

impl Built {
    pub fn new(registry: &Registry, source: &Source) -> Result<Self> {
        let experiment = source.experiment()?;
        length::check(&experiment.run).map_err(|error| source.blame(&error.within("run")))?;
        Self::on(registry, source, Problem::new(registry, source, experiment)?)
    }

    pub(super) fn on(registry: &Registry, source: &Source, mut problem: Problem) -> Result<Self> {
        let start =
            Start::new(&problem).map_err(|error| source.blame(&error.within("start").within("run")))?;
        let samplers = configure(registry, source, &mut problem)?;
        Ok(Self { problem, start, samplers })
    }

    /// Refuses those lengths in `[run]` that would have no effect, unless a study `shares` the key with
    /// another model.
    pub fn check_idle_lengths(&self, source: &Source, shares: impl Fn(&str) -> bool) -> Result<()> {
        let run = source
            .table()
            .get("run")
            .and_then(Value::as_object)
            .filter(|_| self.problem.model.learner().is_some());
        let mut own = run.cloned().unwrap_or_default();
        own.retain(|key, _| !shares(key));
        let kind = self.problem.experiment.model["kind"].as_str().unwrap_or_default();
        length::check_one_pass(&own, kind).map_err(|error| source.blame(&error.within("run")))
    }

    /// Writes the experiment with its defaults, the rows, and last the manifest.
    pub fn store(&self, source: &Source, folder: &RunFolder, plots: bool) -> Result<()> {
        let Problem { experiment, data, .. } = &self.problem;
        folder.write(folder::EXPERIMENT, &experiment.to_toml())?;
        let store = |name: &str, rows: &Dataset| {
            let path = folder.path(name);
            let file = BufWriter::new(File::create(&path).map_err(Failure::writing(&path))?);
            write_csv(rows, &experiment.data, file).map_err(Failure::writing(&path))?;
            Ok((name.to_owned(), digest_of_file(&path)?))
        };
        let (training, test) = data.as_read();
        let rows =
            [(folder::TRAINING, training)].into_iter().chain(test.map(|test| (folder::HELD_OUT, test)));
        let sources = experiment.data.path.iter().chain(&experiment.data.test);
        let entry = |sampler: &Configured| SamplerEntry {
            name: sampler.name.clone(),
            independent: sampler.engine.solution().is_some(),
            joint: !matches!(sampler.plan, Plan::Fixed(_)),
            pass: self.problem.model.learner().map(|learner| learner.steps()),
        };
        let manifest = Manifest {
            format: folder::FORMAT,
            treemc: env!("CARGO_PKG_VERSION").to_owned(),
            request: source.digest(),
            settings: settings_digest(&Source::read(&folder.path(folder::EXPERIMENT), &[])?),
            sources: sources.map(|path| Ok((path.clone(), digest_of_file(path)?))).collect::<Result<_>>()?,
            stored: rows.map(|(name, rows)| store(name, rows)).collect::<Result<IndexMap<_, _>>>()?,
            dropped: data.dropped,
            plots,
            updates: Vec::new(),
            samplers: self.samplers.iter().map(entry).collect(),
        };
        folder::write_json(&folder.path(folder::MANIFEST), &manifest, Durability::Crash)
    }
}

/// The digest of all in a stored experiment that a chain's first steps depend on.
pub(super) fn settings_digest(source: &Source) -> String {
    const FREE: [&str; 5] = ["warmup", "draws", "thin", "seconds", "checkpoint_seconds"];
    let mut file = source.table().clone();
    for (name, value) in &mut file {
        let tables = match value {
            Value::Array(samplers) if name == "sampler" => &mut samplers[..],
            run if name == "run" => std::slice::from_mut(run),
            _ => continue,
        };
        for table in tables.iter_mut().filter_map(Value::as_object_mut) {
            table.retain(|key, _| !FREE.contains(&key.as_str()));
        }
    }
    let mut file = Value::from(file);
    file.sort_all_objects();
    digest(file.to_string().as_bytes())
}
