//! `treemc update`: a run on the stored rows and some more, whose learner starts from its stored state.

use std::fs;
use std::path::Path;

use super::Run;
use super::engine::Engine;
use crate::Registry;
use crate::failure::{Failure, Result, warn};
use crate::folder::{self, Durability, RunFolder, Update, digest, digest_of_file};
use crate::input::{Format, Further, Table};
use crate::predict::{Forecaster, method};
use crate::problem::Problem;
use crate::summary::Summary;

impl Run {
    /// Returns the text for the terminal.
    pub fn update(registry: &Registry, dir: &Path, more: &Path, format: Format) -> Result<String> {
        let folder = RunFolder::open(dir)?;
        let _alone = folder.use_alone()?;
        let (run, summary) = (Self::open(folder.clone())?, Summary::read(&folder)?);
        let problem = run.stored_problem(registry)?;
        check_online(registry, &problem, dir)?;
        for sampler in &summary.samplers {
            // A damaged state must not pass for one that the new rows have outdated.
            Forecaster::new(&folder, sampler, &problem.model, None)?;
        }
        let options = &problem.experiment.data;
        let mut table = Table::read(more, &format.following(options))?;
        let further = Further::of(&mut table, &problem.data, options)?;
        let (before, added) = (problem.data.training.rows(), further.rows);
        folder.replace_with(|staged| {
            run.stage(staged, table.name(), &further)?;
            let mut next = Self::open(staged.clone())?;
            let mut built = next
                .build(registry)
                .map_err(|failure| failure.about(format!("with the rows of {}", table.name())))?;
            let steps = built.problem.model.learner().map(|learner| learner.steps());
            next.manifest.samplers.iter_mut().for_each(|entry| entry.pass = steps);
            folder::write_json(&staged.path(folder::MANIFEST), &next.manifest, Durability::Crash)?;
            for (sampler, earlier) in built.samplers.iter_mut().zip(&summary.samplers) {
                sampler.engine = Engine::Update(method::read(&folder, earlier, 1)?);
                sampler.build_seconds += earlier.cpu_seconds;
            }
            let next = Self::open(staged.clone())?;
            next.work(registry, Some(built), &next.tasks(), true).map(drop)
        })?;
        let text = Self::open(folder)?.text(registry)?;
        Ok(format!("Added {added} to the {before} rows.\n{text}"))
    }

    /// Sets `staged` up as this run with the further rows of `file`.
    fn stage(&self, staged: &RunFolder, file: &str, further: &Further) -> Result<()> {
        let mut manifest = self.manifest.clone();
        for name in self.manifest.stored.keys().map(String::as_str).chain([folder::EXPERIMENT]) {
            let path = self.folder.path(name);
            let mut bytes = fs::read(&path).map_err(Failure::reading(&path))?;
            bytes.extend(if name == folder::TRAINING { &further.text[..] } else { &[] });
            folder::replace(&staged.path(name), &bytes, Durability::Crash)?;
        }
        manifest.stored.insert(folder::TRAINING.to_owned(), digest_of_file(&staged.path(folder::TRAINING))?);
        let update = Update { file: file.to_owned(), digest: digest(&further.text), rows: further.rows };
        if manifest.updates.iter().any(|earlier| earlier.digest == update.digest) {
            warn(format!("an earlier update added the very rows of {file}, so they now count again"));
        }
        manifest.updates.push(update);
        manifest.dropped += further.dropped;
        // Figures that `treemc report` drew must not be left to show the old fit.
        manifest.plots |= self.folder.path(folder::PLOTS).is_dir();
        folder::write_json(&staged.path(folder::MANIFEST), &manifest, Durability::Crash)
    }
}

fn check_online(registry: &Registry, problem: &Problem, dir: &Path) -> Result<()> {
    if !problem.model.is_online() {
        let kind = problem.experiment.model["kind"].as_str().unwrap_or_default();
        let able = registry.online_learners().join(", ");
        return Err(Failure::Input(format!(
            "`{kind}` is not an online learner, so it cannot take more rows; run it again on all of them, or use one of: {able}"
        )));
    }
    if dir.join("..").join("..").join(folder::STUDY_MANIFEST).is_file()
        && dir.join("..").canonicalize().is_ok_and(|above| above.ends_with(folder::RUNS))
    {
        return Err(Failure::Input(format!(
            "{} is a run of a study, whose results it would change; copy it elsewhere, and update the copy",
            dir.display()
        )));
    }
    Ok(())
}
