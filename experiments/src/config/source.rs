//! The text of an experiment file with its overrides, which knows where each key was written.

use std::ops::Range;
use std::path::{Path, PathBuf};

use serde_json::Value;
use toml::de::{DeTable, DeValue};
use treemc_core::Error;

use super::{Experiment, Spec};
use crate::failure::{Failure, Result, suggestion};
use crate::input::read_text;

pub struct Source {
    path: PathBuf,
    text: String,
    file: Spec,
    /// Each `--set` with the path of the key that it wrote.
    overrides: Vec<(Vec<String>, String)>,
}

impl Source {
    pub fn read(path: &Path, overrides: &[String]) -> Result<Self> {
        Self::parse(path, read_text(path)?, overrides)
    }

    /// `text` as if it were the file at `path`.
    pub fn parse(path: &Path, text: String, overrides: &[String]) -> Result<Self> {
        let mut source = Self { path: path.to_owned(), text, file: Spec::new(), overrides: Vec::new() };
        let table: toml::Table = source.text.parse().map_err(|error: toml::de::Error| {
            source.failure_at(error.span(), &format!("this is not valid TOML: {}", error.message()))
        })?;
        source.file = table_to_json(table).map_err(|error| source.blame(&error))?;
        for setting in overrides {
            let key = apply(&mut source.file, setting)
                .map_err(|why| Failure::Input(format!("--set {setting}: {why}")))?;
            source.overrides.push((key, setting.clone()));
        }
        Ok(source)
    }

    pub fn path(&self) -> &Path {
        &self.path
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
        let key = error.key();
        let span =
            DeTable::parse(&self.text).ok().map(|table| locate(&DeValue::Table(table.into_inner()), key));
        let (depth, span) = span.unwrap_or((0, None));
        let wrote_it = |set: &[String]| key.starts_with(set) || (depth < key.len() && set.starts_with(key));
        match self.overrides.iter().rev().find(|(set, _)| wrote_it(set)) {
            Some((_, setting)) => Failure::Input(format!("--set {setting}: {error}")),
            None => self.failure_at(span, &error.to_string()),
        }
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

fn table_to_json(table: toml::Table) -> treemc_core::Result<Spec> {
    table
        .into_iter()
        .map(|(key, value)| to_json(value).map_err(|error| error.within(&key)).map(|value| (key, value)))
        .collect()
}

fn to_json(value: toml::Value) -> treemc_core::Result<Value> {
    Ok(match value {
        toml::Value::String(text) => text.into(),
        toml::Value::Integer(number) => number.into(),
        toml::Value::Boolean(flag) => flag.into(),
        toml::Value::Float(number) if !number.is_finite() => {
            return Err(Error::new("a number must be finite"));
        }
        // So that a count may be written 1e5.
        toml::Value::Float(number) if number.fract() == 0.0 && number.abs() < 1e15 => (number as i64).into(),
        toml::Value::Float(number) => number.into(),
        toml::Value::Datetime(_) => return Err(Error::new("no key takes a date; put text in quotes")),
        toml::Value::Table(table) => table_to_json(table)?.into(),
        toml::Value::Array(items) => {
            let items = items
                .into_iter()
                .enumerate()
                .map(|(index, item)| to_json(item).map_err(|error| error.within(index)));
            Value::Array(items.collect::<treemc_core::Result<_>>()?)
        }
    })
}

/// Applies `a.b=value` and returns the path that it wrote. An entry of a list is named by its
/// `name`, its `kind` or its position from 1; an empty value removes the key.
fn apply(file: &mut Spec, setting: &str) -> std::result::Result<Vec<String>, String> {
    let (key, text) = setting.split_once('=').ok_or("write it as key=value")?;
    let (parts, text): (Vec<&str>, _) = (key.split('.').map(str::trim).collect(), text.trim());
    let value = to_json(text.parse().unwrap_or_else(|_| text.into())).map_err(|error| error.to_string())?;
    let (mut table, mut path, mut parts) = (file, Vec::new(), parts.into_iter().peekable());
    while let Some(part) = parts.next() {
        path.push(part.to_owned());
        if parts.peek().is_none() {
            if text.is_empty() {
                table.shift_remove(part)
            } else {
                table.insert(part.to_owned(), value)
            };
            break;
        }
        let mut inner = table.entry(part).or_insert_with(|| Spec::new().into());
        if let Value::Array(items) = inner {
            let name = parts.next().unwrap_or_default();
            let index = position(items, name)?;
            path.push(index.to_string());
            parts.peek().ok_or_else(|| format!("name a key of `{name}` as well"))?;
            inner = &mut items[index];
        }
        table = inner.as_object_mut().ok_or_else(|| format!("`{part}` is not a table"))?;
    }
    Ok(path)
}

fn position(items: &[Value], name: &str) -> std::result::Result<usize, String> {
    let names = items
        .iter()
        .map(|item| item.get("name").or(item.get("kind")).and_then(Value::as_str).unwrap_or_default());
    let by_number = || {
        name.parse::<usize>()
            .ok()
            .filter(|number| (1..=items.len()).contains(number))
            .map(|number| number - 1)
    };
    let found = names.clone().position(|other| other == name).or_else(by_number);
    found.ok_or_else(|| format!("nothing is named `{name}`; {}", suggestion(name, names)))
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
