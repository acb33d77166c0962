//! One run: setting its folder up, sampling what is missing from it, and summarising it.

mod chain;
mod configure;
mod draws;
mod engine;
mod extend;
mod length;
mod prepare;
mod sampling;
mod start;
mod summarise;
mod update;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::Registry;
use crate::config::Source;
use crate::failure::{Failure, Result};
use crate::folder::{self, ChainRecord, Manifest, RunFolder};
use configure::SamplerKeys;
pub use configure::{Configured, configure};
pub use draws::Draws;
pub use length::Length;
use length::{Choice, Plan};
pub use prepare::Built;
use sampling::Runner;

/// The least work that a process can take on: one chain, or all those of a sampler that finds its length.
#[derive(Clone, Copy)]
pub struct Task {
    sampler: usize,
    chain: Option<usize>,
}

/// A run folder that has been set up. Its data are read only when there is work to do.
pub struct Run {
    pub folder: RunFolder,
    pub manifest: Manifest,
    source: Source,
    chains: usize,
    plans: Vec<Plan>,
}

impl Run {
    pub fn open(folder: RunFolder) -> Result<Self> {
        folder.settle()?;
        let manifest: Manifest = folder::read_versioned(&folder.path(folder::MANIFEST))?;
        let source = Source::read(&folder.path(folder::EXPERIMENT), &[])?;
        if prepare::settings_digest(&source) != manifest.settings {
            return Err(Failure::Input(format!(
                "{} has changed since the run began, and the draws belong to the settings that it had; put it back, or run it into another folder",
                source.path().display()
            )));
        }
        let experiment = source.experiment()?;
        length::check(&experiment.run).map_err(|error| source.blame(&error.within("run")))?;
        let plans =
            experiment.sampler.iter().zip(&manifest.samplers).enumerate().map(|(index, (spec, entry))| {
                if let Some(steps) = entry.pass {
                    return Ok(Plan::pass(steps.max(1)));
                }
                let plan =
                    SamplerKeys::of(spec).and_then(|own| Plan::new(&experiment.run, &own, entry.independent));
                plan.map_err(|error| source.blame(&error.within(index).within("sampler")))
            });
        let plans = plans.collect::<Result<_>>()?;
        let run = Self { folder, manifest, chains: experiment.run.chains, plans, source };
        run.check_lengths().map(|()| run)
    }

    /// Refuses a length under which finished chains would be thrown away.
    fn check_lengths(&self) -> Result<()> {
        for (entry, plan) in self.manifest.samplers.iter().zip(&self.plans) {
            let mut done = (0..self.chains).filter_map(|chain| self.recorded(&entry.name, chain));
            let shortens = match *plan {
                Plan::Fixed(length) => done.any(|done| !length.extends(done)),
                _ => !entry.joint,
            };
            if shortens {
                return Err(Failure::Input(format!(
                    "{}: the length of `{}` no longer fits its chains; only `draws` can change, and only upwards",
                    self.source.path().display(),
                    entry.name
                )));
            }
        }
        Ok(())
    }

    fn recorded(&self, sampler: &str, chain: usize) -> Option<Length> {
        ChainRecord::read(&self.folder.chain(sampler, chain)).ok().map(|record| record.length)
    }

    /// A sampler's length, once it is settled.
    fn length(&self, sampler: usize) -> Option<Length> {
        if let Plan::Fixed(length) = self.plans[sampler] {
            return Some(length);
        }
        let choice = Choice::read(&self.folder, &self.manifest.samplers[sampler].name).ok()??;
        choice.settled.then_some(choice.length)
    }

    pub fn tasks(&self) -> Vec<Task> {
        let of = |(sampler, joint): (usize, bool)| {
            (0..if joint { 1 } else { self.chains })
                .map(move |chain| Task { sampler, chain: (!joint).then_some(chain) })
        };
        self.manifest.samplers.iter().map(|entry| entry.joint).enumerate().flat_map(of).collect()
    }

    pub fn is_done(&self, Task { sampler, chain }: Task) -> bool {
        let (name, mut chains) =
            (&self.manifest.samplers[sampler].name, chain.map_or(0..self.chains, |chain| chain..chain + 1));
        self.length(sampler)
            .is_some_and(|length| chains.all(|chain| self.recorded(name, chain) == Some(length)))
    }

    fn is_sampled(&self) -> bool {
        self.tasks().into_iter().all(|task| self.is_done(task))
    }

    pub fn is_finished(&self) -> bool {
        [folder::SUMMARY, folder::REPORT].iter().all(|name| self.folder.path(name).is_file())
            && self.is_sampled()
    }

    /// The posterior and its samplers, from the rows that the folder holds.
    pub fn build(&self, registry: &Registry) -> Result<Built> {
        Built::on(registry, &self.source, self.stored_problem(registry)?)
    }

    /// Does those of `tasks` that are not done, and summarises the run if that leaves none. A failed
    /// task does not stop the others. Returns the text for the terminal if it wrote the summary. A run that
    /// `is_alone` in its process shows its progress, and lends idle threads to its chains.
    pub fn work(
        &self,
        registry: &Registry,
        built: Option<Built>,
        tasks: &[Task],
        is_alone: bool,
    ) -> Result<Option<String>> {
        let tasks: Vec<Task> = tasks.iter().copied().filter(|&task| !self.is_done(task)).collect();
        if tasks.is_empty() && (self.is_finished() || !self.is_sampled()) {
            return Ok(None);
        }
        let built = built.map_or_else(|| self.build(registry), Ok)?;
        if !tasks.is_empty() {
            self.withdraw_summary()?;
        }
        let results = tasks.chunk_by(|a, b| a.sampler == b.sampler).map(|tasks| {
            let sampler = &built.samplers[tasks[0].sampler];
            let bar = if is_alone { progress_bar(&sampler.name, "steps") } else { ProgressBar::hidden() };
            let chains = if tasks[0].chain.is_some() { tasks.len() } else { self.chains };
            let spare_threads =
                if is_alone { (rayon::current_num_threads() / chains).saturating_sub(1) } else { 0 };
            let (problem, folder, start) = (&built.problem, &self.folder, &built.start);
            let runner = Runner { problem, folder, start, sampler, spare_threads, bar };
            match (sampler.plan, tasks.iter().map(|task| task.chain).collect::<Option<Vec<_>>>()) {
                (Plan::Fixed(length), Some(chains)) => runner.apart(&chains, length),
                _ => runner.jointly(),
            }
        });
        Failure::all(results.collect::<Vec<_>>())?;
        let _turn = self.folder.wait_for_turn()?;
        (self.is_sampled() && !self.is_finished()).then(|| self.summarise(registry, built)).transpose()
    }

    /// A summary of fewer draws than the files hold would mislead.
    fn withdraw_summary(&self) -> Result<()> {
        [folder::REPORT, folder::SUMMARY].map(|name| self.folder.path(name)).iter().try_for_each(|path| {
            match std::fs::remove_file(path) {
                Err(error) if error.kind() != std::io::ErrorKind::NotFound => {
                    Err(Failure::writing(path)(error))
                }
                _ => Ok(()),
            }
        })
    }

    pub fn is_learner(&self) -> bool {
        self.manifest.samplers.iter().any(|entry| entry.pass.is_some())
    }
}

/// Drawn on stderr, and only if that is a terminal.
pub fn progress_bar(name: &str, unit: &str) -> ProgressBar {
    let template = format!("{{prefix:>16}} [{{bar:36}}] {{percent:>3}}%  {{human_pos}} {unit}, {{eta}} left");
    let style = ProgressStyle::with_template(&template);
    ProgressBar::new(0)
        .with_style(style.map_or_else(|_| ProgressStyle::default_bar(), |style| style.progress_chars("=> ")))
        .with_prefix(name.to_owned())
        .with_finish(ProgressFinish::AndClear)
}
