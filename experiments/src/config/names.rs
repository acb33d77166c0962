//! A key that takes one column's name or a list of them.

use std::borrow::Cow;
use std::fmt::{self, Display};

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Serialize};
use serde_json::Value;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Value", into = "Value")]
pub struct Names(pub Vec<String>);

impl TryFrom<Value> for Names {
    type Error = &'static str;

    fn try_from(value: Value) -> Result<Self, Self::Error> {
        let names = value.as_array().map_or(std::slice::from_ref(&value), Vec::as_slice);
        let names = names.iter().map(|name| name.as_str().map(str::to_owned)).collect::<Option<_>>();
        names.map(Self).ok_or("expected text in quotes, or a list of such")
    }
}

impl From<Names> for Value {
    fn from(Names(mut names): Names) -> Self {
        match names.len() {
            0 => Self::Null,
            1 => names.remove(0).into(),
            _ => names.into(),
        }
    }
}

impl JsonSchema for Names {
    fn schema_name() -> Cow<'static, str> {
        "Names".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({"type": ["string", "array"], "items": {"type": "string"}})
    }
}

impl Display for Names {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&self.0.join(", "))
    }
}
