//! The tables and kinds of an experiment file with their keys, as the options' own doc comments describe them.

use serde_json::Value;

use super::{Entry, Registry};
use crate::config::{DataOptions, RunOptions, StudyOptions, schema};

/// A table, or one `kind` of it.
pub struct Section {
    /// As it is written in a file.
    pub heading: String,
    /// The kind, or else the table's name.
    pub name: &'static str,
    schema: Value,
}

pub struct Key<'a> {
    pub name: &'a str,
    /// Unless it depends on the data or on other keys.
    pub default: Option<toml::Value>,
    pub meaning: String,
}

impl Registry {
    pub(super) fn sections(&self) -> Vec<Section> {
        let table = |name, schema| vec![Section { heading: format!("[{name}]"), name, schema }];
        let parts = [
            table("data", schema::<DataOptions>()),
            kinds("[model]", &self.models),
            kinds("[prior]", &self.priors),
            table("run", schema::<RunOptions>()),
            kinds("[[sampler]]", &self.samplers),
            table("study", schema::<StudyOptions>()),
        ];
        parts.into_iter().flatten().collect()
    }
}

fn kinds<Build>(table: &str, entries: &[Entry<Build>]) -> Vec<Section> {
    let section = |&Entry { kind, schema, .. }: &Entry<Build>| Section {
        heading: format!("{table} kind = \"{kind}\""),
        name: kind,
        schema: schema(),
    };
    entries.iter().map(section).collect()
}

impl Section {
    pub fn description(&self) -> String {
        description(&self.schema)
    }

    pub fn keys(&self) -> impl Iterator<Item = Key<'_>> {
        self.schema["properties"].as_object().into_iter().flatten().map(|(name, option)| {
            let (mut meaning, mut words) = (description(option), Vec::new());
            collect_words(option, &mut words);
            if !words.is_empty() {
                meaning += &format!(" One of: {}.", words.join(", "));
            }
            Key { name, default: toml::Value::try_from(&option["default"]).ok(), meaning }
        })
    }
}

fn description(schema: &Value) -> String {
    schema["description"].as_str().unwrap_or_default().replace('\n', " ")
}

/// The values that a schema allows, if it is a choice among words.
fn collect_words<'a>(schema: &'a Value, words: &mut Vec<&'a str>) {
    let items = |key: &str| schema[key].as_array().into_iter().flatten();
    words.extend(items("enum").chain([&schema["const"]]).filter_map(Value::as_str));
    items("oneOf").chain(items("anyOf")).for_each(|inner| collect_words(inner, words));
}
