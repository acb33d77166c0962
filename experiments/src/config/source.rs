//! The text of an experiment file with its overrides, which knows where each key was written.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde_json::Value;
use toml::de::{DeTable, DeValue};
use treemc_core::Error;

use super::edit::{apply, assign, table_to_json};
use super::{Experiment, Spec};
use crate::failure::{Failure, Result};
use crate::input::read_text;

/// Where a value came from that is not at its own key in the file.
#[derive(Clone)]
enum Origin {
    /// A `--set`.
    Flag(String),
    /// Another key, in a study.
    Key(Vec<String>),
}

#[derive(Clone)]
pub struct Source {
    path: PathBuf,
    text: Arc<str>,
    file: Spec,
    /// The path of each key that was written over.
    overrides: Vec<(Vec<String>, Origin)>,
}

impl Source {
    pub fn read(path: &Path, overrides: &[String]) -> Result<Self> {
        Self::parse(path, read_text(path)?, overrides)
    }

    /// `text` as if it were the file at `path`.
    pub fn parse(path: &Path, text: String, overrides: &[String]) -> Result<Self> {
        let mut source =
            Self { path: path.to_owned(), text: text.into(), file: Spec::new(), overrides: Vec::new() };
        let mut table: toml::Table = source.text.parse().map_err(|error: toml::de::Error| {
            source.failure_at(error.span(), &format!("this is not valid TOML: {}", error.message()))
        })?;
        // It belongs to other programs, so it has no part in the run or its digest.
        table.remove("metadata");
        source.file = table_to_json(table).map_err(|error| source.blame(&error))?;
        for setting in overrides {
            let key = apply(&mut source.file, setting)
                .map_err(|why| Failure::Input(format!("--set {setting}: {why}")))?;
            source.overrides.push((key, Origin::Flag(setting.clone())));
        }
        Ok(source)
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The file's tables, with every override.
    pub fn table(&self) -> &Spec {
        &self.file
    }

    pub fn digest(&self) -> String {
        crate::folder::digest(Value::from(self.file.clone()).to_string().as_bytes())
    }

    pub fn without(&self, table: &str) -> Self {
        let mut source = self.clone();
        source.file.shift_remove(table);
        source
    }

    /// Gives `key` the value that the study has at `origin`.
    pub fn with(mut self, key: &[String], value: Value, origin: &[String]) -> Result<Self> {
        let parts: Vec<&str> = key.iter().map(String::as_str).collect();
        let written =
            assign(&mut self.file, &parts, Some(value)).map_err(|why| self.blame_key(origin, &why))?;
        // Picking one of [[data]] and the like keeps whatever was set inside it.
        let is_lost =
            |(earlier, _): &&(Vec<String>, _)| earlier.starts_with(&written) && origin[0] == "study";
        if let Some((earlier, _)) = self.overrides.iter().find(is_lost) {
            let message =
                format!("this would have no effect, because the study also sets `{}`", key.join("."));
            return Err(self.blame_key(earlier, &message));
        }
        self.overrides.push((written, Origin::Key(origin.to_vec())));
        Ok(self)
    }

    /// Whether a `[[study.case]]` wrote at, above or under this key.
    pub fn is_from_case(&self, key: &[&str]) -> bool {
        self.overrides.iter().any(|(written, origin)| {
            matches!(origin, Origin::Key(origin) if origin.get(1).is_some_and(|table| table == "case"))
                && written.iter().zip(key).all(|(own, other)| own == other)
        })
    }

    /// Sets a number that a study counts through.
    pub fn fill(&mut self, table: &str, key: &str, value: u64) {
        assign(&mut self.file, &[table, key], Some(value.into())).expect("the experiment has been decoded");
    }

    /// A path written in the file, which is relative to the file.
    pub fn resolve(&self, path: &Path) -> PathBuf {
        self.path.parent().unwrap_or(Path::new("")).join(path)
    }

    pub fn experiment(&self) -> Result<Experiment> {
        Experiment::decode(&self.file).map_err(|error| self.blame(&error))
    }

    /// Points an error at the `--set` or the line of its key, or of the nearest table above it.
    pub fn blame(&self, error: &Error) -> Failure {
        self.blame_key(error.key(), &error.to_string())
    }

    fn blame_key(&self, key: &[String], message: &str) -> Failure {
        let file = DeTable::parse(&self.text).ok().map(|table| DeValue::Table(table.into_inner()));
        let find = |key: &[String]| file.as_ref().map_or((0, None), |file| locate(file, key));
        let mut key = key.to_vec();
        for (written, origin) in self.overrides.iter().rev() {
            let is_inside = key.starts_with(written);
            match origin {
                Origin::Key(origin) if is_inside => key = [origin, &key[written.len()..]].concat(),
                Origin::Flag(setting)
                    if is_inside || (find(&key).0 < key.len() && written.starts_with(&key)) =>
                {
                    return Failure::Input(format!("--set {setting}: {message}"));
                }
                _ => {}
            }
        }
        self.failure_at(find(&key).1, message)
    }

    fn failure_at(&self, span: Option<Range<usize>>, message: &str) -> Failure {
        let path = self.path.display();
        let Some(before) = span.and_then(|span| self.text.get(..span.start)) else {
            return Failure::Input(format!("{path}: {message}"));
        };
        let start = before.rfind('\n').map_or(0, |newline| newline + 1);
        let (line, column) = (before.matches('\n').count() + 1, before[start..].chars().count() + 1);
        let text = self.text[start..].lines().next().unwrap_or_default();
        let pointer = " ".repeat(column - 1);
        Failure::Input(format!("{path}:{line}:{column}: {message}\n{line:>5} | {text}\n      | {pointer}^"))
    }
}

/// How much of `key` the file has, and where the last of that stands.
fn locate(value: &DeValue, key: &[String]) -> (usize, Option<Range<usize>>) {
    let found = key.first().and_then(|first| match value {
        DeValue::Table(table) => {
            table.iter().find(|(name, _)| name.get_ref() == first).map(|(name, inner)| (name.span(), inner))
        }
        DeValue::Array(items) => items.get(first.parse::<usize>().ok()?).map(|inner| (inner.span(), inner)),
        _ => None,
    });
    found.map_or((0, None), |(span, inner)| {
        let (depth, deeper) = locate(inner.get_ref(), &key[1..]);
        (depth + 1, deeper.or(Some(span)))
    })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    const FILE: &str =
        "[data]\npath = \"é.csv\"\nresponse = \"y\"\n[run]\nseed = 3\n[[sampler]]\nkind = \"chipman\"\n";

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn a_damaged_file_is_read_or_refused_by_name(at in 0..FILE.len(), junk in "[a-z=\\[\\]\".{}é\n 0-9-]{1,4}") {
            let text: String = FILE.chars().take(at).chain(junk.chars()).chain(FILE.chars().skip(at)).collect();
            match Source::parse(Path::new("x.toml"), text, &[]).and_then(|source| source.experiment()) {
                Ok(experiment) => prop_assert!(experiment.to_toml().contains("[run]")),
                Err(failure) => prop_assert!(failure.exit_code() == 2 && failure.to_string().starts_with("x.toml:")),
            }
        }
    }
}
