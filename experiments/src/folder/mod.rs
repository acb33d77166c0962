//! The run folder: where each file goes.

mod chain_file;
mod trees;

use std::fs::{self, File};
use std::io::BufWriter;
use std::path::{Path, PathBuf};

pub use chain_file::{ChainWriter, Written, read_weights};
pub use trees::{StoredNode, StoredTree};

use crate::failure::{Failure, Result};
use crate::input::write_csv;
use crate::problem::Problem;

/// The version of the folder's layout and files.
pub const FORMAT: u32 = 1;

pub const EXPERIMENT: &str = "experiment.toml";
pub const TRAINING: &str = "training.csv";
pub const SUMMARY: &str = "summary.json";
pub const REPORT: &str = "report.html";
pub const PLOTS: &str = "plots";
/// What a sampler's folder may not be called.
pub const ENTRIES: [&str; 5] = [EXPERIMENT, TRAINING, SUMMARY, REPORT, PLOTS];

pub struct RunFolder {
    root: PathBuf,
}

impl RunFolder {
    /// A new folder named after the experiment file, under `runs/`.
    pub fn create_for(config: &Path) -> Result<Self> {
        let (runs, stem) = (Path::new("runs"), config.file_stem().unwrap_or_default().to_string_lossy());
        fs::create_dir_all(runs).map_err(Failure::writing(runs))?;
        let mut root = runs.join(&*stem);
        for number in 2.. {
            match fs::create_dir(&root) {
                Err(error) if error.kind() == std::io::ErrorKind::AlreadyExists => {
                    root = runs.join(format!("{stem}-{number}"))
                }
                created => return created.map_err(Failure::writing(&root)).map(|()| Self { root }),
            }
        }
        unreachable!("some number is free")
    }

    /// The folder at `root`, which must be new or empty unless an earlier run may be overwritten.
    pub fn create(root: PathBuf, overwrite: bool) -> Result<Self> {
        let folder = Self { root };
        let shown = folder.root.display();
        let refuse = |error| Failure::Input(format!("cannot use {shown} as the run folder: {error}"));
        fs::create_dir_all(&folder.root).map_err(refuse)?;
        if fs::read_dir(&folder.root).map_err(refuse)?.next().is_some() {
            if !(folder.path(EXPERIMENT).is_file() && folder.path(TRAINING).is_file()) {
                return Err(Failure::Input(format!(
                    "{shown} is not empty and is not a run folder; choose another --out"
                )));
            }
            if !overwrite {
                return Err(Failure::Input(format!(
                    "{shown} already holds a run; choose another --out, or add --overwrite"
                )));
            }
            folder.clear().map_err(Failure::writing(&folder.root))?;
        }
        Ok(folder)
    }

    /// A finished run.
    pub fn open(root: &Path) -> Result<Self> {
        let folder = Self { root: root.to_owned() };
        match [EXPERIMENT, SUMMARY].into_iter().find(|name| !folder.path(name).is_file()) {
            Some(name) => {
                Err(Failure::Input(format!("{} is not a finished run: it has no {name}", root.display())))
            }
            None => Ok(folder),
        }
    }

    pub fn root(&self) -> &Path {
        &self.root
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.root.join(name)
    }

    /// A sampler's file for a chain counted from 0, such as `chain-1.csv`.
    pub fn chain_path(&self, sampler: &str, stem: &str, chain: usize, extension: &str) -> PathBuf {
        self.root.join(sampler).join(format!("{stem}-{}.{extension}", chain + 1))
    }

    pub fn weighted_path(&self, sampler: &str, chain: usize) -> PathBuf {
        self.chain_path(sampler, "weighted", chain, "csv")
    }

    pub fn trees_path(&self, sampler: &str, chain: usize) -> PathBuf {
        self.chain_path(sampler, "trees", chain, "jsonl")
    }

    /// Writes aside and then renames, so that a reader never sees half a file.
    pub fn write(&self, name: &str, contents: &str) -> Result<()> {
        let (path, aside) = (self.path(name), self.path(&format!(".{name}.partial")));
        fs::write(&aside, contents).and_then(|()| fs::rename(&aside, &path)).map_err(Failure::writing(&path))
    }

    /// Stores the training rows, so that the folder predicts wherever it is moved.
    pub fn write_training(&self, problem: &Problem) -> Result<()> {
        let (path, options) = (self.path(TRAINING), &problem.experiment.data);
        let file = BufWriter::new(File::create(&path).map_err(Failure::writing(&path))?);
        write_csv(problem.data.as_read(), options.exposure.as_deref(), options.event.as_deref(), file)
            .map_err(Failure::writing(&path))
    }

    /// Removes the earlier run's results. Anything else that the user put here stays.
    fn clear(&self) -> std::io::Result<()> {
        for entry in fs::read_dir(&self.root)? {
            let path = entry?.path();
            if path.ends_with(PLOTS) || path.join("trees-1.jsonl").is_file() {
                fs::remove_dir_all(path)?;
            } else if path.ends_with(SUMMARY) || path.ends_with(REPORT) {
                fs::remove_file(path)?;
            }
        }
        Ok(())
    }
}
