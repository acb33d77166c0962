//! A study: a folder of runs, and the tables that gather them.

mod figure;
mod measures;
mod report;
mod results;
mod tables;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::Registry;
use crate::config::{Design, Repeat, Source, to_toml};
use crate::failure::{Failure, Result, quietly};
use crate::folder::{self, Durability, RunFolder};
use crate::run::Built;

/// `study.json`.
#[derive(Serialize, Deserialize)]
struct Manifest {
    format: u32,
    /// The digest of the study as it was asked for.
    request: String,
    factors: Vec<String>,
    measures: Option<Vec<String>>,
    runs: Vec<Entry>,
}

#[derive(Serialize, Deserialize)]
struct Entry {
    /// Within the study's folder.
    folder: String,
    /// One for each factor.
    levels: Vec<String>,
    #[serde(flatten)]
    repeat: Repeat,
}

pub struct Study {
    folder: RunFolder,
    manifest: Manifest,
}

impl Study {
    /// Builds one run of every setting, so that a mistake in the last is found before the first runs.
    pub fn check(registry: &Registry, design: &Design) -> Result<()> {
        let idle = design.first_runs().map(|first| {
            let (setting, source) = first?;
            let about = |failure: Failure| {
                if setting.is_empty() { failure } else { failure.about(format!("with {setting}")) }
            };
            let built = Built::new(registry, &source).map_err(about)?;
            // A case that chooses a model shares its lengths with no other.
            let is_own = |key: &[&str]| source.is_from_case(key);
            built
                .check_idle_lengths(&source, |key| !(is_own(&["model", "kind"]) && is_own(&["run", key])))?;
            Ok((built.problem.model.learner().is_some(), built.check_idle_lengths(&source, |_| false).err()))
        });
        let (are_learners, idle): (Vec<_>, Vec<_>) = idle.collect::<Result<_>>()?;
        idle.into_iter().flatten().next().filter(|_| !are_learners.contains(&false)).map_or(Ok(()), Err)
    }

    /// Sets up every run's folder, so that nothing later depends on the data files. Only the first run
    /// of each setting gets figures.
    pub fn store(
        registry: &Registry,
        source: &Source,
        design: &Design,
        folder: &RunFolder,
        plots: bool,
    ) -> Result<()> {
        folder.write(folder::STUDY, &to_toml(source.table()))?;
        let runs = design.settings.iter().flat_map(|setting| {
            design.repeats(setting).enumerate().map(move |(index, repeat)| (setting, repeat, index == 0))
        });
        let runs: Vec<_> = runs.collect();
        let digits = runs.len().to_string().len();
        let entries = runs.par_iter().enumerate().map(|(index, &(setting, repeat, is_first))| {
            let (name, source) =
                (format!("{}/{:0digits$}", folder::RUNS, index + 1), design.source(setting, repeat)?);
            let built = quietly(|| Built::new(registry, &source)).map_err(|failure| failure.about(&name))?;
            built.store(&source, &RunFolder::at(folder.path(&name)), plots && is_first)?;
            Ok(Entry { folder: name, levels: setting.levels.clone(), repeat })
        });
        let manifest = Manifest {
            format: folder::FORMAT,
            request: source.digest(),
            factors: design.factors.clone(),
            measures: design.options.measures.clone(),
            runs: entries.collect::<Result<_>>()?,
        };
        folder::write_json(&folder.path(folder::STUDY_MANIFEST), &manifest, Durability::Crash)
    }

    /// `None` if the folder holds no study.
    pub fn open(folder: &RunFolder) -> Result<Option<Self>> {
        let path = folder.path(folder::STUDY_MANIFEST);
        if !path.is_file() {
            return Ok(None);
        }
        let manifest: Manifest = folder::read_versioned(&path)?;
        let is_sound = |run: &Entry| {
            let number = run.folder.strip_prefix(folder::RUNS).and_then(|rest| rest.strip_prefix('/'));
            number.is_some_and(|number| number.parse::<u32>().is_ok())
                && run.levels.len() == manifest.factors.len()
        };
        if manifest.runs.is_empty() || !manifest.runs.iter().all(is_sound) {
            return Err(Failure::reading(&path)("its list of runs is damaged"));
        }
        Ok(Some(Self { folder: folder.clone(), manifest }))
    }

    pub fn request(&self) -> &String {
        &self.manifest.request
    }

    pub fn run_folders(&self) -> Vec<RunFolder> {
        self.manifest.runs.iter().map(|run| RunFolder::at(self.folder.path(&run.folder))).collect()
    }
}
