//! A scratch folder to run the command in.

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::Value;

/// A path from the repository's root.
pub fn repository(path: &str) -> String {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(path).to_str().unwrap().to_owned()
}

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

    pub fn treemc(&self, arguments: &[&str]) -> Output {
        let command = assert_cmd::Command::new(env!("CARGO_BIN_EXE_treemc"))
            .current_dir(self.0.path())
            .args(arguments)
            .output();
        let output = command.unwrap();
        let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Output { code: output.status.code().unwrap(), stdout, stderr }
    }

    /// Standard output of a command that must succeed.
    pub fn ok(&self, arguments: &[&str]) -> String {
        let output = self.treemc(arguments);
        assert_eq!(output.code, 0, "{arguments:?}: {}", output.stderr);
        output.stdout
    }

    /// Runs `config` into `out` with `--set` overrides and no figures, and returns `summary.json`.
    pub fn run(&self, config: &str, out: &str, settings: &[&str]) -> Value {
        let settings = settings.iter().flat_map(|setting| ["--set", setting]);
        self.ok(&["run", config, "--out", out, "--no-plots"].into_iter().chain(settings).collect::<Vec<_>>());
        serde_json::from_str(&self.read(&format!("{out}/summary.json"))).unwrap()
    }

    /// One column of `treemc predict`.
    pub fn predict(&self, run: &str, new: &str, sampler: &str, name: &str) -> Vec<f64> {
        column(&self.ok(&["predict", run, new, "--sampler", sampler]), name)
    }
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
