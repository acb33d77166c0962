//! Replacing a run's files all together or not at all.
//!
//! The new run is made in a hidden folder, and one rename commits it. Its files are then moved into place,
//! and if that is cut short, whichever command next opens the run finishes it.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::Path;

use super::RunFolder;
use super::claim::LOCKS;
use crate::failure::{Failure, Result};

const STAGED: &str = ".update";
const COMMITTED: &str = ".updated";

impl RunFolder {
    /// Lays the run that `make` writes into an empty folder over this one. The caller must be alone here.
    pub fn replace_with(&self, make: impl FnOnce(&RunFolder) -> Result<()>) -> Result<()> {
        let staged = Self::at(self.path(STAGED));
        self.settle()?;
        unless_gone(fs::remove_dir_all(staged.root())).map_err(Failure::writing(staged.root()))?;
        let commit = || {
            unless_gone(fs::remove_dir_all(staged.path(LOCKS)))?;
            sync(staged.root())?;
            fs::rename(staged.root(), self.path(COMMITTED))
        };
        let made = make(&staged).and_then(|()| commit().map_err(Failure::writing(self.root())));
        if made.is_err() {
            fs::remove_dir_all(staged.root()).ok();
        }
        made.and_then(|()| self.settle())
    }

    /// Moves the files of any committed replacement into place.
    pub fn settle(&self) -> Result<()> {
        let committed = self.path(COMMITTED);
        if !committed.is_dir() {
            return Ok(());
        }
        unless_gone(move_into(&committed, self.root())).map_err(Failure::writing(self.root()))
    }
}

/// Another process may be doing the same work.
fn unless_gone(result: io::Result<()>) -> io::Result<()> {
    result.or_else(|error| if error.kind() == ErrorKind::NotFound { Ok(()) } else { Err(error) })
}

fn sync(path: &Path) -> io::Result<()> {
    if path.is_dir() {
        fs::read_dir(path)?.try_for_each(|entry| sync(&entry?.path()))
    } else {
        File::options().write(true).open(path)?.sync_data()
    }
}

fn move_into(from: &Path, to: &Path) -> io::Result<()> {
    fs::create_dir_all(to)?;
    for entry in fs::read_dir(from)?.collect::<io::Result<Vec<_>>>()? {
        let (path, goal) = (entry.path(), to.join(entry.file_name()));
        unless_gone(if path.is_dir() { move_into(&path, &goal) } else { fs::rename(&path, &goal) })?;
    }
    fs::remove_dir(from)
}
