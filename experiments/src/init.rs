//! `treemc init`: a commented experiment file for a data file.

use std::path::Path;

use treemc_core::Values;

use crate::Registry;
use crate::config::{Source, to_toml};
use crate::failure::{Failure, Result};
use crate::input::Format;
use crate::problem::Problem;

pub fn experiment_file(registry: &Registry, data: &Path, response: &str, format: Format) -> Result<String> {
    // The output may be saved anywhere, and a relative path would then be read from there.
    let path = std::path::absolute(data).map_err(Failure::reading(data))?;
    let (path, response) = (quoted(&path.to_string_lossy()), quoted(response));
    let minimal = format!("[data]\npath = {path}\nresponse = {response}\n{}", to_toml(&format.keys()));
    let source = Source::parse(Path::new("init"), minimal.clone(), &[])?;
    let Problem { experiment, data, .. } = Problem::new(registry, &source, source.experiment()?)?;

    let columns: String = data
        .training
        .predictors()
        .iter()
        .map(|column| match &column.values {
            Values::Numeric(_) if experiment.data.dates.contains(&column.name) => {
                format!("#   {:?}: dates\n", column.name)
            }
            Values::Numeric(_) => format!("#   {:?}: numeric\n", column.name),
            Values::Categorical { levels, .. } => {
                format!("#   {:?}: categorical, {} levels\n", column.name, levels.len())
            }
        })
        .collect();
    let (kind, rows, dropped) = (&experiment.model["kind"], data.training.rows(), data.dropped);
    let defaults = experiment.model.iter().filter(|(key, _)| *key != "kind");
    let defaults: String = defaults.map(|(key, value)| format!("# {key} = {value}\n")).collect();
    Ok(format!(
        r#"# Run this file with `treemc run`. `treemc list` explains every key.
# The data have {rows} complete rows, {dropped} with a missing value, and these predictors:
{columns}
{minimal}# ignore = []          # columns to leave out, such as identifiers
# categorical = []     # columns whose numbers are labels
# event = "status"     # for censored times: the column that is 1 at an event; the model is then "exponential"
# missing = "route"    # keep the rows that lack a predictor
# holdout = 0.25       # score predictions on this share of the rows

[model]
kind = {kind}
# The defaults for these data:
{defaults}# A learner, such as "mondrian", takes none of the tables below.

[prior]
kind = "cgm"
# alpha = 0.95         # a node at depth d splits with probability alpha (1 + d)^-beta
# beta = 2.0
# min_leaf = 1

[run]
seed = 1
chains = 4
# With no length the run doubles until it converges, for about a minute at most. Or give one:
# seconds = 5.0        # CPU seconds for each chain

[[sampler]]
kind = "auto"

# Repeat the table to compare samplers:
# [[sampler]]
# kind = "chipman"
"#
    ))
}

fn quoted(text: &str) -> String {
    toml::Value::from(text).to_string()
}
