//! `treemc schema`: a JSON Schema of the experiment file, for editors.

use serde_json::{Value, json};

use super::{Entry, Registry};
use crate::config::{DataOptions, RunOptions, StudyOptions, schema};

impl Registry {
    pub(crate) fn json_schema(&self) -> String {
        let reference = |name: &str| json!({"$ref": format!("#/definitions/{name}")});
        let one_or_list =
            |name| json!({"anyOf": [reference(name), {"type": "array", "items": reference(name)}]});
        let name = json!({"name": {"type": "string", "description": "What it is called in the results."}});
        let (run, mut sampler_keys) = (closed(schema::<RunOptions>(), &json!({})), name.clone());
        for key in ["warmup", "draws", "thin"] {
            sampler_keys[key] = run["properties"][key].clone();
        }
        let kernels = self.samplers.iter().filter(|entry| entry.build.shape.kernel().is_some());
        let none = json!({"properties": {"kind": {"const": "none"}}, "required": ["kind"], "additionalProperties": false});
        let root = json!({
            "$schema": "http://json-schema.org/draft-07/schema#",
            "title": "treemc experiment",
            "type": "object",
            "additionalProperties": false,
            "properties": {
                "data": one_or_list("data"),
                "model": one_or_list("model"),
                "prior": one_or_list("prior"),
                "run": run,
                "sampler": {"type": "array", "items": reference("sampler")},
                "study": closed(schema::<StudyOptions>(), &json!({})),
                "metadata": {"type": "object", "description": "For other programs; treemc does not read it."},
            },
            "definitions": {
                "data": closed(schema::<DataOptions>(), &name),
                "model": {"anyOf": kinds(&self.models, &name)},
                "prior": {"anyOf": kinds(&self.priors, &name)},
                "sampler": {"anyOf": kinds(&self.samplers, &sampler_keys)},
                "kernel": {"type": "object", "anyOf": ([kinds(kernels, &json!({})), vec![none]].concat())},
            },
        });
        format!("{root:#}\n")
    }
}

fn kinds<'a, Build: 'a>(entries: impl IntoIterator<Item = &'a Entry<Build>>, others: &Value) -> Vec<Value> {
    let kind = |entry: &Entry<Build>| {
        let mut schema = closed((entry.schema)(), others);
        schema["title"] = entry.kind.into();
        schema["properties"]["kind"] =
            json!({"const": entry.kind, "description": schema["description"].clone()});
        schema
    };
    entries.into_iter().map(kind).collect()
}

/// The schema of a table that takes a struct's options, the keys of `others`, and no more.
fn closed(mut options: Value, others: &Value) -> Value {
    let mut keys = options["properties"].as_object().cloned().unwrap_or_default();
    for option in keys.values_mut() {
        as_toml(option);
        // A nested kernel is a table of any keys to its own plugin, which leaves them to the registry.
        let kernel = json!([{"$ref": "#/definitions/kernel"}]);
        if option["default"]["kind"].is_string() {
            option["allOf"] = kernel;
        } else if option["default"][0]["kind"].is_string() {
            option["items"] = json!({"allOf": kernel});
        }
    }
    keys.extend(others.as_object().cloned().unwrap_or_default());
    let description =
        Some(options["description"].take()).filter(Value::is_string).unwrap_or_else(|| "".into());
    json!({"description": description, "type": "object", "additionalProperties": false, "properties": keys})
}

/// Takes out null, which TOML does not have, and the names of Rust's number types.
fn as_toml(schema: &mut Value) {
    let Value::Object(table) = schema else { return };
    table.retain(|key, value| key != "format" && !value.is_null());
    for (key, value) in table {
        match (key.as_str(), value) {
            ("type", Value::Array(types)) => types.retain(|name| name != "null"),
            ("enum", Value::Array(values)) => values.retain(|value| !value.is_null()),
            ("anyOf" | "oneOf", Value::Array(choices)) => {
                choices.retain(|choice| choice["type"] != "null");
                choices.iter_mut().for_each(as_toml);
            }
            ("items", items) => as_toml(items),
            _ => {}
        }
    }
}
