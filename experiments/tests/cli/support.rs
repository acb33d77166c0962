//! A scratch folder to run the command in.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Stdio;

use serde_json::Value;

/// A path from the repository's root.
pub fn repository(path: &str) -> String {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(path).to_str().unwrap().to_owned()
}

pub fn files_under(path: &Path) -> Vec<PathBuf> {
    let inner = |entry: std::io::Result<fs::DirEntry>| files_under(&entry.unwrap().path());
    if path.is_dir() { fs::read_dir(path).unwrap().flat_map(inner).collect() } else { vec![path.to_owned()] }
}

pub const TREEMC: &str = env!("CARGO_BIN_EXE_treemc");

pub struct Scratch(tempfile::TempDir);

pub struct Output {
    pub code: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Scratch {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> &Self {
        fs::write(self.path(name), contents).unwrap();
        self
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn json(&self, name: &str) -> Value {
        serde_json::from_str(&self.read(name)).unwrap()
    }

    pub fn treemc(&self, arguments: &[&str]) -> Output {
        let command = assert_cmd::Command::new(TREEMC).current_dir(self.0.path()).args(arguments).output();
        let output = command.unwrap();
        let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Output { code: output.status.code().unwrap(), stdout, stderr }
    }

    /// `program` in this folder, with its output captured.
    pub fn command(&self, program: &str) -> std::process::Command {
        let mut command = std::process::Command::new(program);
        command.current_dir(self.0.path()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    /// Standard error of a command that must be refused as a mistake in the input.
    pub fn refused(&self, arguments: &[&str]) -> String {
        let output = self.treemc(arguments);
        assert_eq!(output.code, 2, "{arguments:?}: {}", output.stderr);
        output.stderr
    }

    /// Every file of draws, weights or trees under `folder`.
    pub fn chain_files(&self, folder: &str) -> BTreeMap<PathBuf, String> {
        let (root, mut files) = (self.path(folder), BTreeMap::new());
        for path in files_under(&root) {
            let (name, within) =
                (path.file_name().unwrap().to_str().unwrap(), path.strip_prefix(&root).unwrap());
            let is_aside = within.to_str().unwrap().contains("earlier-");
            if !is_aside && ["chain-", "trees-", "weighted-"].iter().any(|stem| name.starts_with(stem)) {
                files.insert(within.to_owned(), fs::read_to_string(&path).unwrap());
            }
        }
        assert!(!files.is_empty(), "no chains in {folder}");
        files
    }

    /// Names the first file that differs, where comparing the maps would print them all.
    pub fn assert_same_chains(&self, first: &str, second: &str) {
        let [first, second] = [first, second].map(|folder| self.chain_files(folder));
        assert_eq!(first.keys().collect::<Vec<_>>(), second.keys().collect::<Vec<_>>());
        first.iter().for_each(|(path, text)| assert!(second[path] == *text, "{path:?} differs"));
    }

    /// Standard output of a command that must succeed.
    pub fn ok(&self, arguments: &[&str]) -> String {
        let output = self.treemc(arguments);
        assert_eq!(output.code, 0, "{arguments:?}: {}", output.stderr);
        output.stdout
    }

    /// Runs `config` into `out` with `--set` overrides and no figures, and returns `summary.json`.
    pub fn run(&self, config: &str, out: &str, settings: &[&str]) -> Value {
        self.ok(&with_settings(&["run", config, "--out", out, "--no-plots"], settings));
        self.json(&format!("{out}/summary.json"))
    }

    /// Runs `config` over whatever `out` holds, with `--set` overrides and no figures.
    pub fn rerun(&self, config: &str, out: &str, settings: &[&str]) {
        self.ok(&with_settings(&["run", config, "--out", out, "--overwrite", "--no-plots"], settings));
    }

    /// Standard error of a run that must be refused under these `--set` overrides.
    pub fn refused_run(&self, config: &str, settings: &[&str]) -> String {
        self.refused(&with_settings(&["run", config], settings))
    }

    /// One column of `treemc predict`.
    pub fn predict(&self, run: &str, new: &str, sampler: &str, name: &str) -> Vec<f64> {
        column(&self.ok(&["predict", run, new, "--sampler", sampler]), name)
    }
}

pub fn with_settings<'a>(arguments: &[&'a str], settings: &[&'a str]) -> Vec<&'a str> {
    arguments.iter().copied().chain(settings.iter().flat_map(|&setting| ["--set", setting])).collect()
}

/// A `[[sampler]]` at its defaults for each kind.
pub fn sampler_tables(kinds: &[&str]) -> String {
    kinds.iter().map(|kind| format!("[[sampler]]\nkind = \"{kind}\"\n")).collect()
}

/// A numeric column of CSV text.
pub fn column(text: &str, name: &str) -> Vec<f64> {
    let mut reader = csv::Reader::from_reader(text.as_bytes());
    let index = reader.headers().unwrap().iter().position(|header| header == name).unwrap();
    reader.records().map(|record| record.unwrap()[index].parse().unwrap()).collect()
}

pub fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is not a number"))
}

pub fn sampler<'a>(summary: &'a Value, name: &str) -> &'a Value {
    summary["samplers"].as_array().unwrap().iter().find(|sampler| sampler["name"] == name).unwrap()
}
