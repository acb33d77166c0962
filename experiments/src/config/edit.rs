//! An experiment file as untyped tables, and setting keys in them.

use serde_json::Value;
use treemc_core::Error;

use super::Spec;
use crate::failure::suggestion;

pub fn table_to_json(table: toml::Table) -> treemc_core::Result<Spec> {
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

/// Applies `a.b=value`, where an empty value removes the key.
pub fn apply(file: &mut Spec, setting: &str) -> std::result::Result<Vec<String>, String> {
    let (key, text) = setting.split_once('=').ok_or("write it as key=value")?;
    let (parts, text): (Vec<&str>, _) = (key.split('.').map(str::trim).collect(), text.trim());
    let value = to_json(text.parse().unwrap_or_else(|_| text.into())).map_err(|error| error.to_string())?;
    assign(file, &parts, Some(value).filter(|_| !text.is_empty()))
}

/// Sets or removes a key, and returns the path that it wrote. An entry of a list goes by its `name`,
/// its `kind` or its position from 1.
pub fn assign(
    file: &mut Spec,
    parts: &[&str],
    value: Option<Value>,
) -> std::result::Result<Vec<String>, String> {
    let (mut table, mut path, mut parts) = (file, Vec::new(), parts.iter().copied().peekable());
    while let Some(part) = parts.next() {
        path.push(part.to_owned());
        if parts.peek().is_none() {
            match value {
                Some(value) => table.insert(part.to_owned(), value),
                None => table.shift_remove(part),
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
