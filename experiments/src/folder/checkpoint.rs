//! How far a chain has come: its checkpoint while it runs, and its record once it has ended.

use std::path::Path;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use treemc_core::method::MethodChain;
use treemc_core::{Archive, ChainReport, Curve, MoveCount, Rng};
use treemc_diagnostics::weighted;

use super::{ChainFiles, Durability, digest, read_json, replace};
use crate::failure::Result;
use crate::run::Length;

/// A checkpoint holds a sampler's private fields, so only the version that wrote it may read it.
const HEADER: &str = concat!("treemc checkpoint ", env!("CARGO_PKG_VERSION"), "\n");
const DIGEST_LENGTH: usize = 64;

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Progress {
    /// With warm-up.
    pub steps: u64,
    pub cpu_seconds: f64,
    /// `None` during warm-up, which is the same whatever the length.
    pub sampling: Option<Sampling>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Sampling {
    pub warmup: u64,
    pub thin: u64,
    pub weighted: bool,
    /// The sizes of the files of draws and of trees. Anything after that came after the checkpoint.
    pub bytes: [u64; 2],
}

/// All that a chain needs to go on.
pub struct Checkpoint<'a> {
    pub progress: Progress,
    pub rng: Rng,
    pub sampler: Box<dyn MethodChain + 'a>,
}

impl Checkpoint<'_> {
    fn persist(&mut self, archive: &mut Archive) {
        self.sampler.persist(archive.keep(&mut self.progress).keep(&mut self.rng));
    }

    /// Writes nothing for a sampler that cannot be saved.
    pub fn save(&mut self, path: &Path, durability: Durability) -> Result<()> {
        let Some(body) = Archive::save(|archive| self.persist(archive)) else { return Ok(()) };
        replace(path, &[HEADER.as_bytes(), digest(&body).as_bytes(), &body].concat(), durability)
    }

    /// Turns a chain that has just started into the saved one, or says why it cannot.
    pub fn restored(mut self, path: &Path) -> std::result::Result<Self, String> {
        let bytes = std::fs::read(path).map_err(|error| format!("cannot be read ({error})"))?;
        let rest = bytes.strip_prefix(HEADER.as_bytes()).ok_or("is not from this version of treemc")?;
        let parts = rest.split_at_checked(DIGEST_LENGTH);
        let (_, body) = parts.filter(|(sum, body)| *sum == digest(body).as_bytes()).ok_or("is damaged")?;
        let fits = Archive::restore(body, |archive| self.persist(archive));
        if fits { Ok(self) } else { Err("does not fit this build of the sampler".to_owned()) }
    }
}

/// A finished chain's account of itself. It is written last, so a chain that has one is whole.
#[derive(Serialize, Deserialize)]
pub struct ChainRecord {
    #[serde(flatten)]
    pub length: Length,
    pub cpu_seconds: f64,
    pub weighted: bool,
    /// Whether no draw has a positive weight. The draws are then stored as if equally weighted.
    pub weightless: bool,
    pub moves: IndexMap<String, MoveCount>,
    /// `Some(None)` is an estimate of 0, whose log JSON cannot hold.
    #[serde(default, skip_serializing_if = "Option::is_none", deserialize_with = "present")]
    pub log_evidence: Option<Option<f64>>,
    pub details: IndexMap<String, Option<f64>>,
    pub warnings: Vec<String>,
    pub curves: Vec<Curve>,
    pub replicas: Option<Vec<usize>>,
}

fn present<'de, D: serde::Deserializer<'de>>(field: D) -> std::result::Result<Option<Option<f64>>, D::Error> {
    Option::deserialize(field).map(Some)
}

impl ChainRecord {
    pub fn new(length: Length, cpu_seconds: f64, mut report: ChainReport) -> Self {
        let finite = |value: f64| Some(value).filter(|value| value.is_finite());
        report.curves.iter_mut().for_each(|curve| curve.points.retain(|(x, y)| (x + y).is_finite()));
        Self {
            length,
            cpu_seconds,
            weighted: report.log_weights.is_some(),
            weightless: report.log_weights.is_some_and(|logs| weighted::normalised(&logs).is_none()),
            moves: report.tally.moves().map(|(name, count)| (name.to_owned(), count)).collect(),
            log_evidence: report.log_evidence.map(finite),
            details: report.details.into_iter().map(|(name, value)| (name, finite(value))).collect(),
            warnings: report.warnings,
            curves: report.curves,
            replicas: report.replicas,
        }
    }

    pub fn read(files: &ChainFiles) -> Result<Self> {
        read_json(&files.record())
    }
}
