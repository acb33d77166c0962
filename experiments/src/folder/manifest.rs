//! `run.json`: what a run was set up with, so that a later process can tell if any of it has changed.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::RunFolder;
use crate::failure::{Failure, Result};

#[derive(Clone, Serialize, Deserialize)]
pub struct Manifest {
    pub format: u32,
    /// The version of the program that set the run up.
    pub treemc: String,
    /// The digest of the experiment as it was asked for.
    pub request: String,
    /// The digest of the stored experiment, without its lengths.
    pub settings: String,
    /// The digest of each data file that the experiment names.
    pub sources: IndexMap<PathBuf, String>,
    /// The digest of each file of rows in the folder.
    pub stored: IndexMap<String, String>,
    /// Rows left out for a missing value.
    pub dropped: usize,
    pub plots: bool,
    pub samplers: Vec<SamplerEntry>,
    /// The files whose rows `treemc update` has added, in order.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub updates: Vec<Update>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Update {
    pub file: String,
    /// The digest of its rows as they are stored.
    pub digest: String,
    pub rows: usize,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct SamplerEntry {
    pub name: String,
    /// Whether its draws need no warm-up or thinning.
    pub independent: bool,
    /// Whether its chains find their length together, and so run in one process.
    pub joint: bool,
    /// For a learner, the steps of its one pass.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub pass: Option<u64>,
}

impl Manifest {
    pub fn check_stored(&self, folder: &RunFolder) -> Result<()> {
        for (name, expected) in &self.stored {
            let path = folder.path(name);
            if digest_of_file(&path)? != *expected {
                return Err(Failure::Input(format!(
                    "{} has changed since the run began, and the draws belong to the rows that it had; put it back, or run again",
                    path.display()
                )));
            }
        }
        Ok(())
    }
}

/// SHA-256 in hexadecimal.
pub fn digest(bytes: &[u8]) -> String {
    hexadecimal(&Sha256::digest(bytes))
}

pub fn digest_of_file(path: &Path) -> Result<String> {
    let mut file = File::open(path).map_err(Failure::reading(path))?;
    let (mut hasher, mut buffer) = (Sha256::new(), vec![0; 1 << 16]);
    loop {
        match file.read(&mut buffer).map_err(Failure::reading(path))? {
            0 => return Ok(hexadecimal(&hasher.finalize())),
            count => hasher.update(&buffer[..count]),
        }
    }
}

fn hexadecimal(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}
