//! Running one sampler's chains in parallel.

use cpu_time::ThreadTime;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use rand::Rng as _;
use rayon::prelude::*;
use treemc_core::{Rng, Sampler, random};
use treemc_diagnostics::weighted;

use super::start::Start;
use super::{Configured, Draws, Length};
use crate::failure::{Failure, Result};
use crate::folder::{ChainWriter, RunFolder};
use crate::problem::Problem;

/// The share of a budget in seconds that goes to warm-up.
const WARMUP_SHARE: f64 = 1.0 / 3.0;
/// However tight the budget, a chain keeps this many draws, if as many were asked for.
const FEWEST_DRAWS: u64 = 10;

struct Running {
    sampler: Box<dyn Sampler>,
    rng: Rng,
    seconds: f64,
}

impl Running {
    fn timed<T>(&mut self, work: impl FnOnce(&mut dyn Sampler, &mut Rng) -> T) -> T {
        let clock = ThreadTime::now();
        let result = work(&mut *self.sampler, &mut self.rng);
        self.seconds += clock.elapsed().as_secs_f64();
        result
    }
}

pub struct Runner<'a> {
    pub problem: &'a Problem,
    pub folder: &'a RunFolder,
    pub start: &'a Start,
    pub sampler: &'a Configured,
}

impl Runner<'_> {
    pub fn for_steps(&self, length: Length) -> Result<Draws> {
        let mut chains = self.start_chains()?;
        let bar = self.progress_bar(length.steps() * chains.len() as u64);
        warm_up(&mut chains, length.warmup, &bar);
        self.sample(chains, length, &bar)
    }

    /// Warms up in rounds until that share of the budget is spent, then fits the thinning to the
    /// speed seen. All chains take the same steps, so the length alone reproduces the run.
    pub fn for_seconds(&self, seconds: f64, draws: u64) -> Result<Draws> {
        let mut chains = self.start_chains()?;
        let count = chains.len() as u64;
        let spent = |chains: &[Running]| chains.iter().map(|chain| chain.seconds).sum::<f64>() / count as f64;
        let (bar, goal) = (self.progress_bar(0), seconds * WARMUP_SHARE);
        let (mut history, mut round) = (vec![(0, spent(&chains))], 1);
        let (warmup, used, speed) = loop {
            warm_up(&mut chains, round, &bar);
            let (steps, used) = (history[history.len() - 1].0 + round, spent(&chains));
            // Trees grow early on, so only the later half of the steps tells the speed.
            let (steps_then, used_then) =
                *history.iter().rfind(|(then, _)| *then <= steps / 2).unwrap_or(&history[0]);
            let speed = (steps - steps_then) as f64 / (used - used_then).max(1e-9);
            bar.set_length(((seconds * speed) as u64).saturating_mul(count));
            if used >= 0.99 * goal {
                break (steps, used, speed);
            }
            history.push((steps, used));
            round = (((goal - used).min(goal / 8.0) * speed) as u64).clamp(1, steps);
        };
        let steps = (seconds - used).max(0.0) * speed;
        let thin = ((steps / draws as f64).round() as u64).max(1);
        // Where rounding the thinning would overshoot the budget, fewer draws are kept instead.
        let affordable = (1.02 * steps) as u64 / thin;
        let length = Length { warmup, draws: draws.min(affordable.max(FEWEST_DRAWS)), thin };
        bar.set_length(length.steps() * count);
        self.sample(chains, length, &bar)
    }

    fn start_chains(&self) -> Result<Vec<Running>> {
        let run = &self.problem.experiment.run;
        let start = |chain: usize| {
            let clock = ThreadTime::now();
            // The two zeros are the replicate and the fold.
            let mut rng = random::stream(run.seed, &self.sampler.name, &[0, 0, chain as u64]);
            let state = self
                .start
                .state(&self.problem.target, &mut rng)
                .map_err(|error| Failure::Input(error.to_string()))?;
            let sampler = self.sampler.factory.start(state, &mut rng);
            Ok(Running { sampler, rng, seconds: clock.elapsed().as_secs_f64() })
        };
        (0..run.chains).into_par_iter().map(start).collect()
    }

    fn sample(&self, mut chains: Vec<Running>, length: Length, bar: &ProgressBar) -> Result<Draws> {
        let written = chains.par_iter_mut().with_max_len(1).enumerate().map(|(index, chain)| {
            chain.timed(|sampler, rng| {
                sampler.end_warmup();
                let (name, weighted) = (&self.sampler.name, sampler.report().log_weights.is_some());
                let mut writer =
                    ChainWriter::create(self.folder, name, index, &self.problem.target, weighted)?;
                for _ in 0..length.draws {
                    sampler.advance(length.thin, rng);
                    let tree = writer.write_draw(sampler.draw(rng))?;
                    writer.write_tree(tree, sampler.averaged_tree(rng))?;
                    bar.inc(length.thin);
                }
                let report = sampler.report();
                if report.log_weights.as_ref().is_some_and(|weights| weights.len() as u64 != length.draws) {
                    return Err(Failure::Runtime(format!(
                        "`{name}` did not report one weight for each draw"
                    )));
                }
                // A chain with no positive weight is stored as if equally weighted, and the verdict says so.
                let weights = report
                    .log_weights
                    .as_ref()
                    .map(|logs| weighted::normalised(logs).unwrap_or_else(|| vec![1.0; logs.len()]));
                Ok((writer.finish(weights.map(|weights| (weights, rng.random())))?, report))
            })
        });
        let written = written.collect::<Result<_>>()?;
        Ok(Draws::new(
            length,
            written,
            self.sampler.build_seconds + chains.iter().map(|chain| chain.seconds).sum::<f64>(),
        ))
    }

    /// Drawn on stderr, and only if that is a terminal.
    fn progress_bar(&self, steps: u64) -> ProgressBar {
        let style = ProgressStyle::with_template(
            "{prefix:>16} [{bar:36}] {percent:>3}%  {human_pos} steps, {eta} left",
        );
        ProgressBar::new(steps)
            .with_style(
                style.map_or_else(|_| ProgressStyle::default_bar(), |style| style.progress_chars("=> ")),
            )
            .with_prefix(self.sampler.name.clone())
            .with_finish(ProgressFinish::AndClear)
    }
}

fn warm_up(chains: &mut [Running], steps: u64, bar: &ProgressBar) {
    const TICKS: u64 = 100;
    let tick = steps.div_ceil(TICKS).max(1);
    chains.par_iter_mut().with_max_len(1).for_each(|chain| {
        chain.timed(|sampler, rng| {
            for done in (0..steps).step_by(tick as usize) {
                sampler.advance(tick.min(steps - done), rng);
                bar.inc(tick.min(steps - done));
            }
        });
    });
}
