//! The experiment file: its tables, and reading them with errors that point at the line.

mod data;
mod design;
mod edit;
mod names;
mod options;
mod run;
#[cfg(test)]
mod shipped;
mod source;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use treemc_core::{Error, Result};

pub use data::{DataOptions, Missing};
pub use design::{Design, Repeat, StudyOptions};
pub use names::Names;
pub use options::{Spec, decode, encode, kind_of, schema};
pub use run::RunOptions;
pub use source::Source;

/// An experiment. The tables that name a plugin stay untyped until the registry builds them.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Experiment {
    pub data: DataOptions,
    pub model: Spec,
    #[serde(skip_serializing_if = "Spec::is_empty")]
    pub prior: Spec,
    pub run: RunOptions,
    pub sampler: Vec<Spec>,
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default)]
struct Tables {
    data: Spec,
    model: Spec,
    prior: Spec,
    run: Spec,
    sampler: Vec<Spec>,
}

impl Experiment {
    fn decode(file: &Spec) -> Result<Self> {
        if file.get("sampler").is_some_and(Value::is_object) {
            return Err(Error::option(
                "sampler",
                "write [[sampler]], with double brackets, once for each sampler",
            ));
        }
        let Tables { data, model, prior, run, sampler } = decode(file, &["study"])?;
        let data = decode(&data, &[]).map_err(|error| error.within("data"))?;
        let run = decode(&run, &[]).map_err(|error| error.within("run"))?;
        Ok(Self { data, model, prior, run, sampler })
    }

    /// The experiment as a file, without the keys that have no value.
    pub fn to_toml(&self) -> String {
        to_toml(&encode(self))
    }
}

pub fn to_toml(file: &Spec) -> String {
    toml::to_string(file).expect("what was read from TOML can be written as TOML")
}
