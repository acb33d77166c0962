//! One chain at work: stepping, keeping draws, and checkpoints.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::{Duration, Instant};

use cpu_time::ThreadTime;
use indicatif::ProgressBar;
use rand::Rng as _;
use treemc_core::{random, threads};
use treemc_diagnostics::weighted;

use super::Length;
use super::sampling::Runner;
use crate::failure::{Failure, Result, warn};
use crate::folder::{
    ChainFiles, ChainRecord, ChainWriter, Checkpoint, Durability, Progress, Sampling, write_json,
};
use crate::interrupt;

/// About how long a chain goes without looking at the clock and the signals.
const STRIDE: Duration = Duration::from_millis(20);
const CHECKPOINT_EVERY: Duration = Duration::from_secs(10);
/// By default checkpoints take at most one part in this many of the time.
const WORK_PER_CHECKPOINT: u32 = 50;
/// A chain that has cost more CPU seconds than this waits for its files to reach the disk.
const WORTH_A_SYNC: f64 = 5.0;

pub struct LiveChain<'a> {
    runner: &'a Runner<'a>,
    index: usize,
    files: ChainFiles,
    now: Checkpoint<'a>,
    writer: Option<ChainWriter>,
    /// The most steps taken between two looks at the clock.
    stride: u64,
    saved: Instant,
    save_took: Duration,
}

impl<'a> LiveChain<'a> {
    /// The chain at its checkpoint if that lies on the way to `goal`, and otherwise at its start.
    pub fn open(runner: &'a Runner<'a>, index: usize, goal: Option<Length>) -> Result<Self> {
        let files = runner.folder.chain(&runner.sampler.name, index);
        let now = guarded(runner, index, || {
            let on_the_way = |progress: Progress| match (progress.sampling, goal) {
                (None, _) => goal.is_none_or(|goal| progress.steps <= goal.warmup),
                (Some(Sampling { warmup, thin, .. }), goal) => goal.is_some_and(|goal| {
                    (goal.warmup, goal.thin) == (warmup, thin) && progress.steps <= goal.steps()
                }),
            };
            let is_extended = ChainRecord::read(&files)
                .is_ok_and(|record| goal.is_some_and(|goal| goal.extends(record.length)));
            let fault = if files.checkpoint().exists() {
                match start(runner, index)?.restored(&files.checkpoint()) {
                    Ok(saved) if !on_the_way(saved.progress) => None,
                    Ok(saved)
                        if saved.progress.sampling.is_none_or(|at| ChainWriter::can_reopen(&files, &at)) =>
                    {
                        return Ok(saved);
                    }
                    Ok(_) => Some("is ahead of its files".to_owned()),
                    Err(fault) => Some(fault),
                }
            } else {
                is_extended.then(|| "is missing".to_owned())
            };
            if let Some(fault) = fault {
                let (name, number, aside) = (&runner.sampler.name, index + 1, files.set_aside()?);
                warn(format!(
                    "the checkpoint of chain {number} of `{name}` {fault}, so the chain starts again; its files are now in {}",
                    aside.display()
                ));
            }
            start(runner, index)
        })?;
        let (saved, save_took) = (Instant::now(), Duration::ZERO);
        Ok(Self { runner, index, files, now, writer: None, stride: 1, saved, save_took })
    }

    pub fn progress(&self) -> Progress {
        self.now.progress
    }

    /// Goes on until it has taken `steps` steps in all, none of them after warm-up.
    pub fn warm_up(&mut self, steps: u64, bar: &ProgressBar) -> Result<()> {
        guarded(self.runner, self.index, || self.advance(steps, bar))
    }

    /// Runs the chain to its end, and writes its record.
    pub fn finish(mut self, length: Length, bar: &ProgressBar) -> Result<()> {
        guarded(self.runner, self.index, move || {
            self.advance(length.warmup, bar)?;
            let Checkpoint { progress, sampler, .. } = &mut self.now;
            let sampling = progress.sampling.get_or_insert_with(|| {
                sampler.end_warmup();
                let weighted = sampler.report().log_weights.is_some();
                Sampling { warmup: length.warmup, thin: length.thin, weighted, bytes: [0; 2] }
            });
            let names = self.runner.problem.model.columns();
            self.writer = Some(ChainWriter::open(&self.files, sampling, &names)?);
            self.advance(length.steps(), bar)?;
            // The last checkpoint is the one that an extension goes on from.
            self.save()?;
            let (report, durability) = (self.now.sampler.report(), self.durability());
            if let Some((logs, writer)) = report.log_weights.as_ref().zip(self.writer) {
                let weights = weighted::normalised(logs).unwrap_or_else(|| vec![1.0; logs.len()]);
                writer.weigh(&self.files, &weights, self.now.rng.random(), durability)?;
            }
            let record = ChainRecord::new(length, self.now.progress.cpu_seconds, report);
            write_json(&self.files.record(), &record, durability)
        })
    }

    fn advance(&mut self, goal: u64, bar: &ProgressBar) -> Result<()> {
        while self.now.progress.steps < goal {
            let (wall, steps) = (Instant::now(), self.stride.min(goal - self.now.progress.steps));
            let (taken, cpu_time) = threads::lend(self.runner.spare_threads, || self.take(steps));
            taken?;
            self.now.progress.cpu_seconds += cpu_time.as_secs_f64();
            bar.inc(steps);
            let factor = (STRIDE.as_secs_f64() / wall.elapsed().as_secs_f64()).min(4.0);
            self.stride = ((steps as f64 * factor) as u64).max(1);
            if interrupt::is_asked() {
                return self.save().and(Err(Failure::Stopped));
            }
            let asked = self.runner.problem.experiment.run.checkpoint_seconds.map(Duration::from_secs_f64);
            let interval = asked.unwrap_or(CHECKPOINT_EVERY.max(self.save_took * WORK_PER_CHECKPOINT));
            if self.saved.elapsed() >= interval {
                self.save()?;
            }
        }
        Ok(())
    }

    /// Takes `steps` steps, and keeps every draw that falls due among them.
    fn take(&mut self, steps: u64) -> Result<()> {
        let Checkpoint { progress, rng, sampler } = &mut self.now;
        let Some((Sampling { warmup, thin, .. }, writer)) = progress.sampling.zip(self.writer.as_mut())
        else {
            sampler.advance(steps, rng);
            progress.steps += steps;
            return Ok(());
        };
        let end = progress.steps + steps;
        while progress.steps < end {
            let due = thin - (progress.steps - warmup) % thin;
            let steps = due.min(end - progress.steps);
            sampler.advance(steps, rng);
            progress.steps += steps;
            if steps == due {
                writer.write(&sampler.draw(rng))?;
            }
        }
        Ok(())
    }

    /// The draws go first, so that a checkpoint never counts on bytes that were not written.
    pub fn save(&mut self) -> Result<()> {
        let (began, durability) = (Instant::now(), self.durability());
        if let Some((sampling, writer)) = self.now.progress.sampling.as_mut().zip(self.writer.as_mut()) {
            sampling.bytes = writer.flush(durability)?;
        }
        self.now.save(&self.files.checkpoint(), durability)?;
        (self.saved, self.save_took) = (Instant::now(), began.elapsed());
        Ok(())
    }

    fn durability(&self) -> Durability {
        if self.now.progress.cpu_seconds > WORTH_A_SYNC { Durability::PowerCut } else { Durability::Crash }
    }
}

fn start<'a>(runner: &Runner<'a>, index: usize) -> Result<Checkpoint<'a>> {
    let (experiment, clock) = (&runner.problem.experiment, ThreadTime::now());
    let (replicate, fold) = (experiment.run.replicate, experiment.data.fold.unwrap_or(1) as u64);
    let path = [replicate - 1, fold - 1, index as u64];
    let mut rng = random::stream(experiment.run.seed, &runner.sampler.name, &path);
    let sampler = runner.sampler.engine.start(&runner.problem.model, runner.start, &mut rng);
    let sampler = sampler.map_err(|error| Failure::Input(error.to_string()))?;
    let progress = Progress { cpu_seconds: clock.elapsed().as_secs_f64(), ..Progress::default() };
    Ok(Checkpoint { progress, rng, sampler })
}

/// Names the chain in any failure, and keeps a plugin's panic from taking the other chains with it.
fn guarded<T>(runner: &Runner, index: usize, work: impl FnOnce() -> Result<T>) -> Result<T> {
    let chain = || format!("chain {} of `{}`", index + 1, runner.sampler.name);
    match catch_unwind(AssertUnwindSafe(work)) {
        Ok(result) => result.map_err(|failure| failure.about(chain())),
        Err(panic) => {
            let message = panic.downcast_ref::<String>().map(String::as_str);
            let message = message.or(panic.downcast_ref::<&str>().copied()).unwrap_or("a panic");
            Err(Failure::Runtime(format!("{} failed: {message}", chain())))
        }
    }
}
