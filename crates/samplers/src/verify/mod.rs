//! Tests of a kernel or sampler against the truth: what `treemc verify` runs.
//!
//! Each move is tested alone, so that a rare wrong one is not diluted. It is applied to independent
//! posterior draws, which must then still follow the posterior; slow mixing cannot blur that. The
//! draws come from the exact solver where it applies, and otherwise from the prior with a response
//! simulated for each (Geweke 2004). Whole chains are then compared with the exact posterior, or
//! calibrated on simulated responses, which also shows whether they get anywhere.

mod calibration;
mod chains;
mod features;
mod invariance;

use std::fmt;
use std::time::Instant;

use treemc_core::{Kernel, Result, SamplerFactory, Target, chain_factory};

use crate::ExactOptions;

/// A right sampler is called wrong in at most about this share of reports.
pub const FALSE_ALARM_RATE: f64 = 0.001;

/// How hard to look.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Settings {
    /// The seed of every draw.
    pub seed: u64,
    /// The independent draws that each move is applied to; chains aim at half as many effective draws.
    pub replicates: usize,
    /// Chains are lengthened until they mix, up to this many steps in all.
    pub max_steps: u64,
    /// A stage stops early after this many seconds. If that happens, results vary between machines.
    pub max_seconds: f64,
}

impl Default for Settings {
    fn default() -> Self {
        Self { seed: 1, replicates: 20_000, max_steps: 200_000_000, max_seconds: 30.0 }
    }
}

/// What a check found, from the best to the worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Verdict {
    /// No departure from the truth was found.
    Passed,
    /// The move hardly moves or the chains do not mix, so nothing was shown either way.
    TooSlow,
    /// There is a departure, in a sampler that says that it is approximate.
    Approximate,
    /// There is a departure beyond chance.
    Wrong,
}

impl fmt::Display for Verdict {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.pad(match self {
            Self::Passed => "passed",
            Self::TooSlow => "too slow to judge",
            Self::Approximate => "approximate, as labelled",
            Self::Wrong => "WRONG",
        })
    }
}

/// One test.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Check {
    /// The move, or the whole chain.
    pub subject: String,
    /// What was found.
    pub verdict: Verdict,
    /// The evidence, in words.
    pub evidence: String,
}

/// All the tests of one sampler.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Report {
    /// What the sampler was compared with.
    pub truth: String,
    /// The tests.
    pub checks: Vec<Check>,
}

impl Report {
    /// The worst verdict.
    pub fn verdict(&self) -> Verdict {
        self.checks.iter().map(|check| check.verdict).max().unwrap_or(Verdict::TooSlow)
    }
}

impl fmt::Display for Report {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        writeln!(formatter, "{}, against {}", self.verdict(), self.truth)?;
        let subjects = self.checks.iter().map(|check| check.subject.chars().count()).max().unwrap_or(0);
        let verdicts = self.checks.iter().map(|check| check.verdict.to_string().len()).max().unwrap_or(0);
        self.checks.iter().try_for_each(|Check { subject, verdict, evidence }| {
            writeln!(formatter, "  {subject:subjects$}  {verdict:verdicts$}  {evidence}")
        })
    }
}

type Named = (String, Box<dyn Kernel>);
type BuildKernels<'a> = &'a dyn Fn(&Target) -> Result<Vec<Named>>;
type BuildSampler<'a> = &'a dyn Fn(&Target) -> Result<Box<dyn SamplerFactory>>;

/// Tests the kernel that `build` makes. It is built anew for each simulated response.
pub fn verify_kernel(
    target: &Target,
    build: &dyn Fn(&Target) -> Result<Box<dyn Kernel>>,
    settings: &Settings,
) -> Result<Report> {
    let kernels = |target: &Target| Ok(vec![(String::new(), build(target)?)]);
    verify(target, &kernels, &|target| Ok(chain_factory(target, build(target)?)), true, settings)
}

/// Tests the sampler that `build` makes, and the [kernels](SamplerFactory::kernels) that it applies.
pub fn verify_sampler(
    target: &Target,
    build: &dyn Fn(&Target) -> Result<Box<dyn SamplerFactory>>,
    settings: &Settings,
) -> Result<Report> {
    verify(target, &|target| Ok(build(target)?.kernels()), build, false, settings)
}

fn verify(
    target: &Target,
    kernels: BuildKernels,
    sampler: BuildSampler,
    is_kernel: bool,
    settings: &Settings,
) -> Result<Report> {
    let factory = sampler(target)?;
    // The moves at each of two temperatures, and the chains.
    let share = FALSE_ALARM_RATE / 3.0;
    let mut report = match ExactOptions::default().solve(target) {
        Ok(exact) => {
            let mut checks = invariance::on_exact_draws(target, &exact, kernels, share, settings)?;
            checks.push(chains::check(target, &exact, &*factory, share, settings)?);
            Report { truth: "the exact posterior".to_owned(), checks }
        }
        Err(_) => {
            let (truth, mut checks) = invariance::on_prior_draws(target, kernels, share, settings)?;
            // For one kernel, the moves' tests already say all that calibration could.
            if !is_kernel {
                checks.push(calibration::check(target, sampler, share, settings)?);
            }
            Report { truth: truth.to_owned(), checks }
        }
    };
    // The kernels within an approximate sampler must still be exact.
    let excused = if is_kernel { report.checks.len() } else { 1 };
    for check in report.checks.iter_mut().rev().take(excused) {
        if check.verdict == Verdict::Wrong && !factory.is_exact() {
            check.verdict = Verdict::Approximate;
        }
    }
    Ok(report)
}

/// The time left to one stage.
struct Budget {
    started: Instant,
    seconds: f64,
}

impl Budget {
    fn new(settings: &Settings) -> Self {
        Self { started: Instant::now(), seconds: settings.max_seconds }
    }

    fn is_spent(&self) -> bool {
        !self.affords(1.0)
    }

    /// Whether `factor` times the time so far would fit.
    fn affords(&self, factor: f64) -> bool {
        self.started.elapsed().as_secs_f64() * factor < self.seconds
    }
}
