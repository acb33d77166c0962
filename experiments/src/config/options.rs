//! Between an untyped table and a struct of options.

use schemars::JsonSchema;
use schemars::generate::SchemaSettings;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;
use serde_path_to_error::Segment;
use treemc_core::{Error, Result};

use crate::failure::suggestion;

/// A table of the experiment file.
pub type Spec = serde_json::Map<String, Value>;

/// The JSON Schema of a struct of options, in one piece.
pub fn schema<T: JsonSchema>() -> Value {
    SchemaSettings::default()
        .with(|settings| settings.inline_subschemas = true)
        .into_generator()
        .into_root_schema_for::<T>()
        .to_value()
}

/// Reads a table, refusing any key that neither `T` nor the caller, through `others`, knows.
pub fn decode<T: DeserializeOwned + JsonSchema>(table: &Spec, others: &[&str]) -> Result<T> {
    let schema = schema::<T>();
    let own = schema["properties"].as_object().into_iter().flat_map(|properties| properties.keys());
    let known: Vec<&str> = own.map(String::as_str).chain(others.iter().copied()).collect();
    if let Some(key) = table.keys().find(|key| !known.contains(&key.as_str())) {
        return Err(Error::option(key, format!("unknown key `{key}`; {}", suggestion(key, known))));
    }
    let mut own = table.clone();
    own.retain(|key, _| !others.contains(&key.as_str()));
    serde_path_to_error::deserialize(Value::Object(own)).map_err(|error| {
        let path: Vec<String> = error
            .path()
            .iter()
            .filter_map(|segment| match segment {
                Segment::Map { key } => Some(key.clone()),
                Segment::Seq { index } => Some(index.to_string()),
                _ => None,
            })
            .collect();
        let message = in_plain_words(&error.inner().to_string());
        let message = path.first().map_or_else(|| message.clone(), |key| format!("`{key}`: {message}"));
        path.iter().rev().fold(Error::new(message), Error::within)
    })
}

/// Rewords serde's messages, which speak of Rust's types.
fn in_plain_words(message: &str) -> String {
    if message.starts_with("unknown variant") {
        let mut names = message.split('`').skip(1).step_by(2);
        let given = names.next().unwrap_or_default();
        return format!("unknown value `{given}`; {}", suggestion(given, names));
    }
    let Some((found, expected)) = message.rsplit_once(", expected ") else { return message.to_owned() };
    let expected = match expected {
        "u32" | "u64" | "usize" => "a whole number, not negative or huge",
        "f64" => "a number",
        "a boolean" => "true or false",
        "a sequence" => "a list in square brackets",
        "a map" => "a table",
        "a string" | "path string" | "string or map" => "text in quotes",
        other => other,
    };
    let found = found.split_once(": ").map_or(found, |(_, found)| found);
    format!(
        "expected {expected}, found {}",
        found.replace("sequence", "a list").replace("floating point", "number")
    )
}

/// A struct of options as a table, without the keys that have no value.
pub fn encode(options: &impl Serialize) -> Spec {
    fn drop_nulls(value: &mut Value) {
        match value {
            Value::Object(table) => {
                table.retain(|_, value| !value.is_null());
                table.values_mut().for_each(drop_nulls);
            }
            Value::Array(items) => items.iter_mut().for_each(drop_nulls),
            _ => {}
        }
    }
    let mut value = serde_json::to_value(options).unwrap_or_default();
    drop_nulls(&mut value);
    if let Value::Object(table) = value { table } else { Spec::new() }
}

/// A table's `kind`, if it has one.
pub fn kind_of(table: &Spec) -> Result<Option<&str>> {
    let as_text =
        |kind| Value::as_str(kind).ok_or_else(|| Error::option("kind", "`kind` must be text in quotes"));
    table.get("kind").map(as_text).transpose()
}
