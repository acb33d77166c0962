//! `treemc list`: every kind with its options, and which sampler runs on which model.

use std::fmt::Write;

use serde_json::Value;
use treemc_core::plugin::{KernelSpec, ResponseKind};
use treemc_core::{Column, Dataset, Response};

use super::{Entry, ModelShape, Registry};
use crate::config::{DataOptions, RunOptions, Spec, StudyOptions, schema};
use crate::failure::{Failure, Result, suggestion};
use crate::problem::Model;
use crate::summary::aligned;

impl Registry {
    pub(crate) fn list(&self, only: Option<&str>) -> Result<String> {
        let sections: Vec<_> = [("[data]".to_owned(), "data", schema::<DataOptions>())]
            .into_iter()
            .chain(sections("[model]", &self.models))
            .chain(sections("[prior]", &self.priors))
            .chain([("[run]".to_owned(), "run", schema::<RunOptions>())])
            .chain(sections("[[sampler]]", &self.samplers))
            .chain([("[study]".to_owned(), "study", schema::<StudyOptions>())])
            .collect();
        let chosen = sections.iter().filter(|(_, kind, _)| only.is_none_or(|only| only == *kind));
        let text: Vec<_> = chosen.map(|(heading, _, schema)| describe(heading, schema)).collect();
        match only {
            None => Ok(format!("{}\n{}", text.join("\n"), self.pairs())),
            Some(kind) if text.is_empty() => {
                let hint = suggestion(kind, sections.iter().map(|(_, kind, _)| *kind));
                Err(Failure::Input(format!("unknown kind `{kind}`; {hint}")))
            }
            Some(_) => Ok(text.join("\n")),
        }
    }

    /// The table comes from building every pair on a small example, so it cannot drift from the code.
    fn pairs(&self) -> String {
        let models = self.models.iter().map(|entry| {
            (entry.kind, matches!(entry.build.model, ModelShape::Leaves(_)), self.example(entry.kind))
        });
        let (models, own): (Vec<_>, Vec<_>) = models.partition(|(_, has_leaves, model)| {
            *has_leaves || model.as_ref().is_ok_and(|model| model.sampled().is_some())
        });
        let header = ["sampler"].into_iter().chain(models.iter().map(|(kind, ..)| *kind));
        let mut rows = vec![header.map(str::to_owned).collect::<Vec<_>>()];
        for entry in &self.samplers {
            let cells = models.iter().map(|(kind, _, model)| {
                let spec = &mut KernelSpec::of_kind(entry.kind).0;
                match model {
                    Ok(Model::Tree(target)) if self.sampler(target, spec).is_ok() => "yes",
                    Ok(Model::Method(method)) if self.method_kernel(&**method, kind, spec).is_ok() => "yes",
                    Ok(_) => "no",
                    Err(_) => "?",
                }
            });
            rows.push([entry.kind].into_iter().chain(cells).map(str::to_owned).collect());
        }
        let (learners, own): (Vec<_>, Vec<_>) = own
            .into_iter()
            .partition(|(.., model)| model.as_ref().is_ok_and(|model| model.learner().is_some()));
        let lists =
            [("models take no sampler", own), ("learners take no sampler, prior or run length", learners)];
        let lines = lists.into_iter().filter(|(_, models)| !models.is_empty()).map(|(what, models)| {
            format!(
                "\nThese {what}: {}\n",
                models.iter().map(|(kind, ..)| *kind).collect::<Vec<_>>().join(", ")
            )
        });
        let own: String = lines.collect();
        format!("Which sampler runs on which model, at their defaults\n{}{own}", aligned(&rows, |_| false))
    }

    pub(super) fn example(&self, model: &str) -> treemc_core::Result<Model> {
        let codes: Vec<u32> = (0..48).map(|row| row % 5 % 2).collect();
        let response = match self.response_kind(&KernelSpec::of_kind(model).0, false)? {
            ResponseKind::Classes => Response::classes("y", vec!["a".to_owned(), "b".to_owned()], &codes),
            _ => Response::numeric("y", (0..48).map(|row| f64::from(1 + row % 5)).collect()),
        };
        let data = Dataset::new(vec![Column::numeric("x", (0..48).map(|row| f64::from(row % 4)).collect())])?;
        self.model(
            &data.with_response(response)?,
            &mut KernelSpec::of_kind(model).0,
            &mut Spec::new(),
            &RunOptions::default(),
        )
    }
}

fn sections<'a, Build>(
    table: &'a str,
    entries: &'a [Entry<Build>],
) -> impl Iterator<Item = (String, &'static str, Value)> + 'a {
    entries
        .iter()
        .map(move |entry| (format!("{table} kind = \"{}\"", entry.kind), entry.kind, (entry.schema)()))
}

fn describe(heading: &str, schema: &Value) -> String {
    let description = |schema: &Value| schema["description"].as_str().unwrap_or_default().replace('\n', " ");
    let mut text = format!("{heading}\n  {}\n", description(schema));
    for (key, option) in schema["properties"].as_object().into_iter().flatten() {
        let default = toml::Value::try_from(&option["default"])
            .map_or_else(|_| String::new(), |value| format!(" = {value}"));
        let mut values = Vec::new();
        collect_values(option, &mut values);
        let values =
            if values.is_empty() { String::new() } else { format!(" One of: {}.", values.join(", ")) };
        let _ = writeln!(text, "    {:<26} {}{values}", format!("{key}{default}"), description(option));
    }
    text
}

/// The values that a schema allows, if it is a choice among words.
fn collect_values<'a>(schema: &'a Value, values: &mut Vec<&'a str>) {
    let items = |key: &str| schema[key].as_array().into_iter().flatten();
    values.extend(items("enum").chain([&schema["const"]]).filter_map(Value::as_str));
    items("oneOf").chain(items("anyOf")).for_each(|inner| collect_values(inner, values));
}
