//! Running one sampler's chains in parallel, to the length that its plan gives.

use indicatif::ProgressBar;
use rayon::prelude::*;

use super::chain::LiveChain;
use super::length::{CAP_SECONDS, Choice, Plan};
use super::start::Start;
use super::{Configured, Draws, Length};
use crate::failure::{Failure, Result, warn};
use crate::folder::{ChainRecord, Lock, RunFolder};
use crate::interrupt;
use crate::problem::Problem;
use crate::summary::SamplerSummary;

/// However tight the budget, a chain keeps this many draws, if as many were asked for.
const FEWEST_DRAWS: u64 = 10;

pub struct Runner<'a> {
    pub problem: &'a Problem,
    pub folder: &'a RunFolder,
    pub start: &'a Start,
    pub sampler: &'a Configured,
    /// For each chain, beside its own.
    pub spare_threads: usize,
    pub bar: ProgressBar,
}

impl Runner<'_> {
    /// Runs some of the chains of a sampler whose length is given, each under its own lock.
    pub fn apart(&self, chains: &[usize], length: Length) -> Result<()> {
        let _hold = interrupt::hold();
        self.bar.set_length(length.steps().saturating_mul(chains.len() as u64));
        Failure::all(chains.par_iter().with_max_len(1).map(|&index| {
            let _lock = self.lock(&format!("chain {}", index + 1))?;
            self.finish(index, length)
        }))
        .map(drop)
    }

    /// Runs all the chains, under one lock.
    pub fn jointly(&self) -> Result<()> {
        let (_lock, _hold) = (self.lock("the chains")?, interrupt::hold());
        match (self.sampler.plan, Choice::read(self.folder, &self.sampler.name)?) {
            (Plan::Fixed(length), _) | (_, Some(Choice { length, settled: true, .. })) => self.all(length),
            (Plan::Seconds { seconds, draws }, _) => self.for_seconds(seconds, draws),
            (Plan::Doubling(first), choice) => self.until_converged(choice.unwrap_or(Choice {
                length: first.with_warmup(self.sampler.engine.warmup_share()),
                settled: false,
                spent: 0.0,
            })),
        }
    }

    fn lock(&self, what: &str) -> Result<Lock> {
        let name = &self.sampler.name;
        let busy = || Failure::Runtime(format!("another process is writing {what} of `{name}`"));
        self.folder.try_lock(&format!("{name} {what}"))?.ok_or_else(busy)
    }

    fn chains(&self) -> impl IndexedParallelIterator<Item = usize> {
        (0..self.problem.experiment.run.chains).into_par_iter().with_max_len(1)
    }

    fn all(&self, length: Length) -> Result<()> {
        self.bar.reset();
        self.bar.set_length(length.steps().saturating_mul(self.chains().len() as u64));
        Failure::all(self.chains().map(|index| self.finish(index, length))).map(drop)
    }

    fn finish(&self, index: usize, length: Length) -> Result<()> {
        interrupt::check()?;
        let record = ChainRecord::read(&self.folder.chain(&self.sampler.name, index));
        if record.is_ok_and(|record| record.length == length) {
            self.bar.inc(length.steps());
            return Ok(());
        }
        let chain = LiveChain::open(self, index, Some(length))?;
        self.bar.inc(chain.progress().steps);
        chain.finish(length, &self.bar)
    }

    /// Each attempt starts afresh, so the last one's length alone reproduces it.
    fn until_converged(&self, mut choice: Choice) -> Result<()> {
        let name = &self.sampler.name;
        while !choice.settled {
            self.all(choice.length)?;
            let draws = Draws::read(self.folder, name, self.problem)?;
            let summary = SamplerSummary::new(self.sampler, self.problem, &draws);
            choice.spent += summary.cpu_seconds;
            if summary.converged || summary.is_constant() && choice.spent > 1.0 {
                choice.settled = true;
            } else if choice.spent + 2.0 * summary.cpu_seconds > CAP_SECONDS {
                warn(format!(
                    "`{name}` did not converge within the cap of {CAP_SECONDS} CPU seconds; set `seconds` in [run] to go on longer"
                ));
                choice.settled = true;
            } else {
                choice.length = choice.length.doubled().with_warmup(self.sampler.engine.warmup_share());
            }
            choice.write(self.folder, name)?;
        }
        Ok(())
    }

    /// All chains take the same steps, so the length alone reproduces the run.
    fn for_seconds(&self, seconds: f64, draws: u64) -> Result<()> {
        let mut chains = Failure::all(self.chains().map(|index| LiveChain::open(self, index, None)))?;
        let timed = self.timed_warm_up(&mut chains, seconds);
        if matches!(timed, Err(Failure::Stopped)) {
            chains.iter_mut().try_for_each(LiveChain::save)?;
        }
        let (warmup, used, speed) = timed?;
        let steps = (seconds - used).max(0.0) * speed;
        let thin = ((steps / draws as f64).round() as u64).max(1);
        // Where rounding the thinning would overshoot the budget, fewer draws are kept instead.
        let affordable = (1.02 * steps) as u64 / thin;
        let length = Length { warmup, draws: draws.min(affordable.max(FEWEST_DRAWS)), thin };
        Choice { length, settled: true, spent: 0.0 }.write(self.folder, &self.sampler.name)?;
        self.bar.set_length(length.steps() * chains.len() as u64);
        Failure::all(chains.into_par_iter().with_max_len(1).map(|chain| chain.finish(length, &self.bar)))
            .map(drop)
    }

    /// Warms up in rounds until that share of the budget is spent. Returns a chain's steps, its
    /// seconds, and the speed at the end.
    fn timed_warm_up(&self, chains: &mut [LiveChain], seconds: f64) -> Result<(u64, f64, f64)> {
        let (count, goal) = (chains.len() as u64, seconds * self.sampler.engine.warmup_share());
        // Resumed chains were saved at different steps.
        let begun = chains.iter().map(|chain| chain.progress().steps).max().unwrap_or(0);
        let mut reach = |steps: u64| -> Result<f64> {
            Failure::all(chains.par_iter_mut().with_max_len(1).map(|chain| chain.warm_up(steps, &self.bar)))?;
            Ok(chains.iter().map(|chain| chain.progress().cpu_seconds).sum::<f64>() / count as f64)
        };
        let mut history = vec![(begun, reach(begun)?)];
        let mut steps = begun + 1 + begun / 16;
        loop {
            let used = reach(steps)?;
            // Trees grow early on, so only the later half of the steps tells the speed.
            let (steps_then, used_then) =
                *history.iter().rfind(|(then, _)| *then <= steps / 2).unwrap_or(&history[0]);
            let speed = (steps - steps_then) as f64 / (used - used_then).max(1e-9);
            self.bar.set_length(((seconds * speed) as u64).saturating_mul(count));
            if used >= 0.99 * goal {
                return Ok((steps, used, speed));
            }
            history.push((steps, used));
            steps += (((goal - used).min(goal / 8.0) * speed) as u64).clamp(1, steps);
        }
    }
}
