//! Taking a folder for a run, and keeping processes out of each other's files.

use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind};
use std::path::Path;

use super::{ENTRIES, MANIFEST, RESULTS, RESUME, RUNS, RunFolder, STUDY, STUDY_MANIFEST};
use crate::failure::{Failure, Result, warn};

pub(super) const LOCKS: &str = ".locks";
/// In `LOCKS`, from the first write of a run until its manifest is there.
const UNREADY: &str = "unready";

/// Held until dropped. The system frees it however the process ends, so none is ever stale.
pub struct Lock {
    _file: File,
}

/// What to do about a run that is already in the folder.
#[derive(Clone, Copy, PartialEq)]
pub enum Earlier {
    Refuse,
    Overwrite,
    /// Leave it, for the caller to take part in.
    Join,
}

impl RunFolder {
    /// A new folder named after the experiment file, under `runs/`.
    pub fn named_after(config: &Path) -> Result<Self> {
        let (runs, stem) = (Path::new("runs"), config.file_stem().unwrap_or_default().to_string_lossy());
        fs::create_dir_all(runs).map_err(Failure::writing(runs))?;
        let mut root = runs.join(&*stem);
        for number in 2.. {
            match fs::create_dir(&root) {
                Err(error) if error.kind() == ErrorKind::AlreadyExists => {
                    root = runs.join(format!("{stem}-{number}"))
                }
                created => return created.map_err(Failure::writing(&root)).map(|()| Self::at(root)),
            }
        }
        unreachable!("some number is free")
    }

    /// Whether a run or a study has been set up here.
    pub fn is_prepared(&self) -> bool {
        self.path(MANIFEST).is_file() || self.path(STUDY_MANIFEST).is_file()
    }

    /// Sets the folder up by `prepare`, which writes the manifest last. The folder must be new or
    /// empty, or hold an earlier run. Returns false if it joined that run instead.
    pub fn claim(&self, earlier: Earlier, prepare: impl FnOnce() -> Result<()>) -> Result<bool> {
        let shown = self.root.display();
        let refuse = |error| Failure::Input(format!("cannot use {shown} as the run folder: {error}"));
        fs::create_dir_all(&self.root).map_err(refuse)?;
        let is_empty = fs::read_dir(&self.root).map_err(refuse)?.next().is_none();
        if !(is_empty || self.path(LOCKS).is_dir() || self.is_prepared()) {
            return Err(Failure::Input(format!(
                "{shown} is not empty and is not a run folder; choose another --out"
            )));
        }
        let _turn = self.wait_for_turn()?;
        let unready = self.path(LOCKS).join(UNREADY);
        let has_files = fs::read_dir(&self.root).map_err(refuse)?.count() > 1;
        if has_files && (self.is_prepared() || !unready.exists()) {
            match earlier {
                Earlier::Join => return Ok(false),
                Earlier::Overwrite => {}
                Earlier::Refuse => {
                    return Err(Failure::Input(format!(
                        "{shown} already holds a run; choose another --out, go on with `treemc resume`, or add --overwrite"
                    )));
                }
            }
        }
        let _alone = self.use_alone()?;
        self.settle()?;
        let is_study =
            self.path(STUDY).is_file() && (self.path(STUDY_MANIFEST).is_file() || unready.exists());
        File::create(&unready).and_then(|_| self.clear(is_study)).map_err(Failure::writing(&self.root))?;
        prepare()?;
        fs::remove_file(&unready).map_err(Failure::writing(&unready))?;
        Ok(true)
    }

    /// For work that one process does for all: setting up, and summarising.
    pub fn wait_for_turn(&self) -> Result<Lock> {
        self.wait("turn", File::lock)
    }

    /// Held by every process that works in the folder.
    pub fn use_with_others(&self) -> Result<Lock> {
        self.wait("use", File::lock_shared)
    }

    /// For a change that would pull files from under other processes.
    pub fn use_alone(&self) -> Result<Lock> {
        self.try_lock("use")?.ok_or_else(|| {
            Failure::Input(format!(
                "another treemc is working in {}; let it end, or stop it",
                self.root.display()
            ))
        })
    }

    /// `None` if another process holds the lock.
    pub fn try_lock(&self, name: &str) -> Result<Option<Lock>> {
        let file = self.lock_file(name)?;
        match file.try_lock() {
            Ok(()) => Ok(Some(Lock { _file: file })),
            Err(TryLockError::WouldBlock) => Ok(None),
            Err(TryLockError::Error(error)) => self.without_locks(error).map(|()| Some(Lock { _file: file })),
        }
    }

    fn wait(&self, name: &str, lock: fn(&File) -> io::Result<()>) -> Result<Lock> {
        let file = self.lock_file(name)?;
        lock(&file).or_else(|error| self.without_locks(error)).map(|()| Lock { _file: file })
    }

    fn lock_file(&self, name: &str) -> Result<File> {
        let path = self.path(LOCKS).join(name);
        let open = |()| File::options().read(true).write(true).create(true).truncate(false).open(&path);
        fs::create_dir_all(self.path(LOCKS)).and_then(open).map_err(Failure::writing(&path))
    }

    /// Some cluster file systems are mounted without locks.
    fn without_locks(&self, error: io::Error) -> Result<()> {
        if error.kind() != ErrorKind::Unsupported {
            return Err(Failure::Runtime(format!("cannot lock {}: {error}", self.root.display())));
        }
        warn("this file system has no locks, so nothing stops two processes from writing one chain");
        Ok(())
    }

    /// Removes an earlier run or study, its manifest first. Anything else that the user put here stays.
    fn clear(&self, is_study: bool) -> io::Result<()> {
        let of_study = RESULTS.into_iter().chain([RUNS, STUDY]).filter(|_| is_study);
        let named = [STUDY_MANIFEST].into_iter().chain(ENTRIES).chain(of_study).map(|name| self.path(name));
        let mut samplers =
            fs::read_dir(&self.root)?.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<_>>>()?;
        samplers.retain(|path| path.join(RESUME).is_dir() || path.join("trees-1.jsonl").is_file());
        for path in named.chain(samplers) {
            if path.is_dir() {
                fs::remove_dir_all(path)?;
            } else if path.exists() {
                fs::remove_file(path)?;
            }
        }
        Ok(())
    }
}
