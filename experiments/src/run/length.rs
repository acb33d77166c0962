//! How long a sampler runs.

use serde::{Deserialize, Serialize};
use treemc_core::{Error, Result};

use super::configure::SamplerKeys;
use crate::config::{RunOptions, Spec};
use crate::failure;
use crate::folder::{Durability, RunFolder, read_json, write_json};

/// A run of no stated length gives up on a sampler before it has used this many CPU seconds.
pub const CAP_SECONDS: f64 = 60.0;

const MOST_DRAWS: u64 = 10_000_000;
const MOST_STEPS: u64 = 1_000_000_000_000_000;

/// The length of each chain.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Length {
    pub warmup: u64,
    pub draws: u64,
    pub thin: u64,
}

impl Length {
    pub fn steps(self) -> u64 {
        self.warmup + self.draws * self.thin
    }

    pub fn doubled(self) -> Self {
        Self { thin: 2 * self.thin, ..self }
    }

    /// With a warm-up that is `share` of all the steps.
    pub fn with_warmup(self, share: f64) -> Self {
        Self { warmup: ((self.draws * self.thin) as f64 * share / (1.0 - share)).round() as u64, ..self }
    }

    /// Whether a chain of this length begins with the whole of the `other`.
    pub fn extends(self, other: Self) -> bool {
        (self.warmup, self.thin) == (other.warmup, other.thin) && self.draws >= other.draws
    }

    /// Writes the length into a `[[sampler]]` table.
    pub fn record(self, spec: &mut Spec, independent: bool) {
        let keys = [("draws", self.draws), ("warmup", self.warmup), ("thin", self.thin)];
        for (key, value) in keys.into_iter().take(if independent { 1 } else { 3 }) {
            spec.shift_remove(key);
            spec.insert(key.to_owned(), value.into());
        }
    }
}

/// The length that the clock or the verdict has chosen so far.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Choice {
    pub length: Length,
    pub settled: bool,
    /// The CPU seconds of the attempts so far.
    pub spent: f64,
}

impl Choice {
    pub fn read(folder: &RunFolder, sampler: &str) -> failure::Result<Option<Self>> {
        let path = folder.length_path(sampler);
        path.exists().then(|| read_json(&path)).transpose()
    }

    pub fn write(&self, folder: &RunFolder, sampler: &str) -> failure::Result<()> {
        let durability = if self.settled { Durability::PowerCut } else { Durability::Crash };
        write_json(&folder.length_path(sampler), self, durability)
    }
}

#[derive(Clone, Copy, Debug)]
pub enum Plan {
    Fixed(Length),
    Seconds {
        seconds: f64,
        draws: u64,
    },
    /// From this length until the chains converge.
    Doubling(Length),
}

impl Plan {
    /// A learner's one pass.
    pub(super) fn pass(steps: u64) -> Self {
        Self::Fixed(Length { warmup: 0, draws: 1, thin: steps })
    }

    /// A sampler's own keys override those of `[run]`.
    pub(super) fn new(run: &RunOptions, own: &SamplerKeys, independent: bool) -> Result<Self> {
        let (warmup, draws, thin) =
            (own.warmup.or(run.warmup), own.draws.unwrap_or(run.draws), own.thin.or(run.thin));
        check_steps(warmup, draws, thin)?;
        if independent {
            let why = "left out for a sampler whose draws are independent";
            Error::unless(own.warmup.is_none(), "warmup", why).and(Error::unless(
                own.thin.is_none(),
                "thin",
                why,
            ))?;
            return Ok(Self::Fixed(Length { warmup: 0, draws, thin: 1 }));
        }
        let thinned = |thin: u64| Length { warmup: warmup.unwrap_or(draws * thin / 2), draws, thin };
        Ok(match (warmup, thin, run.seconds) {
            (_, Some(thin), _) => Self::Fixed(thinned(thin)),
            (Some(warmup), None, _) => Self::Fixed(thinned((2 * warmup / draws).max(1))),
            (None, None, Some(seconds)) => Self::Seconds { seconds, draws },
            (None, None, None) => Self::Doubling(thinned(1)),
        })
    }
}

/// Checks `[run]`.
pub fn check(run: &RunOptions) -> Result<()> {
    Error::unless((1..=1000).contains(&run.chains), "chains", "from 1 to 1000")?;
    Error::unless(run.replicate >= 1, "replicate", "at least 1")?;
    Error::unless(
        run.checkpoint_seconds.is_none_or(|seconds| (0.0..=1e7).contains(&seconds)),
        "checkpoint_seconds",
        "from 0 to 1e7",
    )?;
    check_steps(run.warmup, run.draws, run.thin)?;
    let Some(seconds) = run.seconds else { return Ok(()) };
    Error::unless(seconds > 0.0 && seconds <= 1e7, "seconds", "above 0 and at most 1e7")?;
    Error::unless(
        run.warmup.is_none() && run.thin.is_none(),
        "seconds",
        "left out when `warmup` or `thin` is given",
    )
}

/// Refuses any length in a table of the file but that of one pass.
pub fn check_one_pass(table: &Spec, kind: &str) -> Result<()> {
    let is_given =
        |key: &&str| table.get(*key).is_some_and(|value| value != 1 || !["chains", "draws"].contains(key));
    let Some(key) = ["chains", "warmup", "draws", "thin", "seconds"].into_iter().find(is_given) else {
        return Ok(());
    };
    let remedy =
        format!("`treemc list {kind}` has its keys for [model], and `replicates` in [study] repeats it");
    Err(Error::option(
        key,
        format!(
            "`{kind}` learns in one pass and has no chains or run length, so leave `{key}` out; {remedy}"
        ),
    ))
}

pub fn check_steps(warmup: Option<u64>, draws: u64, thin: Option<u64>) -> Result<()> {
    Error::unless((1..=MOST_DRAWS).contains(&draws), "draws", &format!("from 1 to {MOST_DRAWS}"))?;
    Error::unless(warmup.is_none_or(|warmup| warmup <= MOST_STEPS), "warmup", "at most 1e15")?;
    Error::unless(
        thin.is_none_or(|thin| (1..=MOST_STEPS / draws).contains(&thin)),
        "thin",
        "at least 1, for at most 1e15 steps",
    )
}
