//! `treemc run` and `treemc resume`: a run or a study, whole or one shard of it.

mod shard;
pub mod slurm;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use crate::config::{Design, Source};
use crate::failure::{Failure, Result};
use crate::folder::{self, Earlier, Lock, RunFolder, digest_of_file};
use crate::markup::shell_path;
use crate::run::{Built, Run, Task, progress_bar};
use crate::study::Study;
use crate::{Registry, interrupt};
pub use shard::Shard;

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

impl Output {
    pub fn is_default(&self) -> bool {
        self.out.is_none() && !self.no_plots
    }
}

/// A folder that has been set up, with this process at work in it.
pub struct Job {
    folder: RunFolder,
    study: Option<Study>,
    runs: Vec<Run>,
    /// A lone run that was set up just now need not be built again.
    built: Option<Built>,
    in_use: Option<Lock>,
}

impl Job {
    /// Sets a folder up. With `may_join`, one that was set up for the same experiment is taken as it is.
    pub fn create(registry: &Registry, source: &Source, output: Output, may_join: bool) -> Result<Self> {
        let Output { out, overwrite, no_plots } = output;
        let earlier = match (overwrite, may_join) {
            (true, _) => Earlier::Overwrite,
            (false, true) => Earlier::Join,
            (false, false) => Earlier::Refuse,
        };
        let (folder, built) = match out.map(RunFolder::at) {
            Some(folder) if earlier == Earlier::Join && folder.is_prepared() => (folder, None),
            out => set_up(registry, source, out, earlier, !no_plots)?,
        };
        let job = Self { built, ..Self::open(folder.root())? };
        if *job.study.as_ref().map_or(&job.runs[0].manifest.request, Study::request) != source.digest() {
            return Err(Failure::Input(format!(
                "{} holds another experiment; choose another --out, or remove it",
                folder.root().display()
            )));
        }
        if earlier == Earlier::Join {
            job.check_sources()?;
        }
        Ok(job)
    }

    pub fn open(root: &Path) -> Result<Self> {
        let folder = RunFolder::at(root);
        if !folder.is_prepared() {
            return Err(Failure::Input(format!(
                "{} has no {} or {}, so no run has begun there; start one with `treemc run`",
                root.display(),
                folder::MANIFEST,
                folder::STUDY_MANIFEST
            )));
        }
        let in_use = Some(folder.use_with_others()?);
        let study = Study::open(&folder)?;
        let folders = study.as_ref().map_or_else(|| vec![folder.clone()], Study::run_folders);
        let runs = folders.into_iter().map(Run::open).collect::<Result<_>>()?;
        Ok(Self { folder, study, runs, built: None, in_use })
    }

    /// Refuses to go on if a data file is still there, but is not what the runs were given.
    pub fn check_sources(&self) -> Result<()> {
        let sources: BTreeSet<_> = self.runs.iter().flat_map(|run| &run.manifest.sources).collect();
        for (path, digest) in sources.into_iter().filter(|(path, _)| path.is_file()) {
            if digest_of_file(path)? != *digest {
                return Err(Failure::Input(format!(
                    "{} has changed since the run began; run again to fit the new data, or resume with --stored-data to go on with the rows in the folder",
                    path.display()
                )));
            }
        }
        Ok(())
    }

    /// Asks every chain for `draws` draws in all.
    pub fn extend(&mut self, draws: u64) -> Result<()> {
        if self.runs.iter().all(Run::is_learner) {
            return Err(Failure::Input(
                "a learner makes one pass and has no draws to add, so leave --draws out; `treemc update` feeds it more rows".to_owned(),
            ));
        }
        self.in_use = None;
        let alone = self.folder.use_alone()?;
        let mut runs: Vec<_> = self.runs.iter_mut().filter(|run| !run.is_learner()).collect();
        let lengths = runs.iter().map(|run| run.extended(draws)).collect::<Result<Vec<_>>>()?;
        runs.iter_mut().zip(lengths).try_for_each(|(run, lengths)| run.extend(lengths))?;
        drop(alone);
        self.in_use = Some(self.folder.use_with_others()?);
        Ok(())
    }

    /// Every run with each of its tasks, in the order in which shards deal them out.
    fn tasks(&self) -> impl Iterator<Item = (usize, Task)> {
        self.runs
            .iter()
            .enumerate()
            .flat_map(|(index, run)| run.tasks().into_iter().map(move |task| (index, task)))
    }

    /// Does what is missing from the shard, summarises all that is complete, and returns the text
    /// for the terminal.
    pub fn work(mut self, registry: &Registry, shard: Shard) -> Result<String> {
        let resume =
            format!("`treemc resume {}` goes on from the last checkpoints", shell_path(self.folder.root()));
        interrupt::watch(format!("stopped; {resume}"))?;
        let mut tasks = vec![Vec::new(); self.runs.len()];
        for (_, (run, task)) in self.tasks().enumerate().filter(|(number, _)| shard.has(*number)) {
            tasks[run].push(task);
        }
        let worked = match self.study {
            Some(_) => self.work_on_all(registry, &tasks).map(|()| None),
            None => self.runs[0].work(registry, self.built.take(), &tasks[0], true),
        };
        let kept = |failure| match failure {
            Failure::Runtime(message) => {
                Failure::Runtime(format!("{message}\nThe work so far is kept; {resume}"))
            }
            other => other,
        };
        if let Some(text) = worked.map_err(kept)? {
            return Ok(text);
        }
        let _turn = self.folder.wait_for_turn()?;
        if !self.runs.iter().all(Run::is_finished) {
            return Ok(format!(
                "Shard {shard} of {} is done; the last one to end writes the results.\n",
                self.folder.root().display()
            ));
        }
        match &self.study {
            Some(study) => study.gather(self.runs[0].manifest.plots).map_err(kept),
            None => self.runs[0].text(registry),
        }
    }

    /// As many runs at once as there are threads, whose chains share those threads.
    fn work_on_all(&self, registry: &Registry, tasks: &[Vec<Task>]) -> Result<()> {
        let bar = progress_bar("study", "runs");
        bar.set_length(self.runs.len() as u64);
        let (queue, results) = (Mutex::new(self.runs.iter().zip(tasks)), Mutex::new(Vec::new()));
        let next = || queue.lock().ok()?.next();
        let worker = || {
            while let Some((run, tasks)) = next() {
                let result = interrupt::check().and_then(|()| run.work(registry, None, tasks, false));
                let result = result.map_err(|failure| failure.about(run.folder.root().display()));
                results.lock().map(|mut results| results.push(result)).ok();
                bar.inc(1);
            }
        };
        std::thread::scope(|scope| (0..rayon::current_num_threads()).for_each(|_| drop(scope.spawn(worker))));
        Failure::all(results.into_inner().unwrap_or_default()).map(drop)
    }
}

/// Writes nothing until the whole file is known to be sound. A lone run comes back built, unless another
/// process set the folder up first.
fn set_up(
    registry: &Registry,
    source: &Source,
    out: Option<RunFolder>,
    earlier: Earlier,
    plots: bool,
) -> Result<(RunFolder, Option<Built>)> {
    let choose_folder = || out.map_or_else(|| RunFolder::named_after(source.path()), Ok);
    if let Some(design) = Design::of(source)? {
        Study::check(registry, &design)?;
        let folder = choose_folder()?;
        folder.claim(earlier, || Study::store(registry, source, &design, &folder, plots))?;
        return Ok((folder, None));
    }
    let built = Built::new(registry, source)?;
    built.check_idle_lengths(source, |_| false)?;
    let folder = choose_folder()?;
    let is_fresh = folder.claim(earlier, || built.store(source, &folder, plots))?;
    Ok((folder, is_fresh.then_some(built)))
}
