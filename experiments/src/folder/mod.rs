//! The folder of a run or a study: where each file goes.

mod chain_file;
mod checkpoint;
mod claim;
mod manifest;
mod staging;
mod trees;

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};

use serde::Serialize;
use serde::de::DeserializeOwned;

pub use chain_file::{ChainWriter, check_draws, read_columns, read_weights};
pub use checkpoint::{ChainRecord, Checkpoint, Progress, Sampling};
pub use claim::{Earlier, Lock};
pub use manifest::{Manifest, SamplerEntry, Update, digest, digest_of_file};
pub use trees::{StoredNode, StoredTree};

use crate::failure::{Failure, Result};

/// The version of the folder's layout and files.
pub const FORMAT: u32 = 1;

pub const MANIFEST: &str = "run.json";
pub const EXPERIMENT: &str = "experiment.toml";
pub const TRAINING: &str = "training.csv";
pub const HELD_OUT: &str = "held-out.csv";
pub const SUMMARY: &str = "summary.json";
pub const REPORT: &str = "report.html";
pub const PLOTS: &str = "plots";
pub const SLURM: &str = "slurm";
/// What a sampler's folder may not be called.
pub const ENTRIES: [&str; 8] = [MANIFEST, EXPERIMENT, TRAINING, HELD_OUT, SUMMARY, REPORT, PLOTS, SLURM];

pub const STUDY_MANIFEST: &str = "study.json";
pub const STUDY: &str = "study.toml";
pub const RUNS: &str = "runs";
/// A study's figures for every run, then its means as CSV, Markdown and LaTeX.
pub const RESULTS: [&str; 4] = ["runs.csv", "results.csv", "results.md", "results.tex"];

/// In a sampler's folder: what only `treemc resume` reads.
const RESUME: &str = "resume";

#[derive(Clone)]
pub struct RunFolder {
    root: PathBuf,
}

impl RunFolder {
    pub fn at(root: impl Into<PathBuf>) -> Self {
        Self { root: root.into() }
    }

    /// A finished run.
    pub fn open(root: &Path) -> Result<Self> {
        let (folder, shown) = (Self::at(root), root.display());
        folder.settle()?;
        let has = |name| folder.path(name).is_file();
        Err(Failure::Input(if has(EXPERIMENT) && has(SUMMARY) {
            return Ok(folder);
        } else if has(STUDY_MANIFEST) {
            format!("{shown} is a study; name one of the folders in {}", folder.path(RUNS).display())
        } else if has(MANIFEST) {
            format!("{shown} is not a finished run; `treemc resume` finishes it")
        } else {
            format!("{shown} is not a finished run: it has no {SUMMARY}")
        }))
    }

    pub fn root(&self) -> &Path {
        &self.root
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.root.join(name)
    }

    /// The files of a sampler's chain, counted from 0.
    pub fn chain(&self, sampler: &str, index: usize) -> ChainFiles {
        ChainFiles { directory: self.root.join(sampler), number: index + 1 }
    }

    /// Where a sampler whose length the clock or the verdict chooses notes its choice.
    pub fn length_path(&self, sampler: &str) -> PathBuf {
        self.root.join(sampler).join(RESUME).join("length.json")
    }

    pub fn write(&self, name: &str, contents: &str) -> Result<()> {
        replace(&self.path(name), contents.as_bytes(), Durability::Crash)
    }
}

pub struct ChainFiles {
    directory: PathBuf,
    number: usize,
}

impl ChainFiles {
    pub fn draws(&self) -> PathBuf {
        self.directory.join(format!("chain-{}.csv", self.number))
    }

    pub fn weighted(&self) -> PathBuf {
        self.directory.join(format!("weighted-{}.csv", self.number))
    }

    pub fn trees(&self) -> PathBuf {
        self.directory.join(format!("trees-{}.jsonl", self.number))
    }

    pub fn record(&self) -> PathBuf {
        self.directory.join(format!("record-{}.json", self.number))
    }

    pub fn checkpoint(&self) -> PathBuf {
        self.directory.join(RESUME).join(format!("checkpoint-{}.bin", self.number))
    }

    /// A weighted sampler's draws before their weights are known.
    fn unweighted(&self) -> PathBuf {
        self.directory.join(RESUME).join(format!("unweighted-{}.csv", self.number))
    }

    /// Moves the chain's files to a new folder beside them, and returns it.
    pub fn set_aside(&self) -> Result<PathBuf> {
        let names = (1..).map(|count| self.directory.join(format!("earlier-{}-{count}", self.number)));
        let aside = names.into_iter().find(|path| !path.exists()).expect("some number is free");
        fs::create_dir_all(&aside).map_err(Failure::writing(&aside))?;
        let all = [
            self.record(),
            self.checkpoint(),
            self.draws(),
            self.weighted(),
            self.unweighted(),
            self.trees(),
        ];
        for path in all.iter().filter(|path| path.exists()) {
            let name = path.file_name().unwrap_or_default();
            fs::rename(path, aside.join(name)).map_err(Failure::writing(&aside))?;
        }
        Ok(aside)
    }
}

/// What a write must survive. Waiting for the disk takes longer than a short chain does.
#[derive(Clone, Copy, PartialEq)]
pub enum Durability {
    Crash,
    PowerCut,
}

/// Writes aside and then renames, so that a reader never sees half a file.
pub fn replace(path: &Path, contents: &[u8], durability: Durability) -> Result<()> {
    let aside = path.with_file_name(format!(".{}.partial", path.file_name().unwrap_or_default().display()));
    let write = || {
        path.parent().map_or(Ok(()), fs::create_dir_all)?;
        let mut file = File::create(&aside)?;
        file.write_all(contents)?;
        if durability == Durability::PowerCut {
            file.sync_data()?;
        }
        fs::rename(&aside, path)
    };
    write().map_err(|error| {
        // On a full disk the half-written file would only take up room.
        fs::remove_file(&aside).ok();
        Failure::writing(path)(error)
    })
}

pub fn write_json(path: &Path, value: &impl Serialize, durability: Durability) -> Result<()> {
    let json = serde_json::to_string_pretty(value).map_err(Failure::writing(path))?;
    replace(path, (json + "\n").as_bytes(), durability)
}

pub fn read_json<T: DeserializeOwned>(path: &Path) -> Result<T> {
    serde_json::from_slice(&fs::read(path).map_err(Failure::reading(path))?).map_err(Failure::reading(path))
}

/// Reads a file that states the folder's `format`, which is checked before anything else.
pub fn read_versioned<T: DeserializeOwned>(path: &Path) -> Result<T> {
    let value: serde_json::Value = read_json(path)?;
    if value["format"] != FORMAT {
        let found = &value["format"];
        return Err(Failure::reading(path)(format!(
            "its format is {found}, and this treemc reads format {FORMAT}"
        )));
    }
    serde_json::from_value(value).map_err(Failure::reading(path))
}
