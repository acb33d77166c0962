//! `treemc list`: every kind with its options, and which sampler runs on which model.

use std::fmt::Write;

use treemc_core::plugin::{KernelSpec, ResponseKind};
use treemc_core::{Column, Dataset, Response};

use super::sections::{Key, Section};
use super::{ModelShape, Registry};
use crate::config::{RunOptions, Spec};
use crate::failure::{Failure, Result, suggestion};
use crate::problem::Model;
use crate::summary::aligned;

impl Registry {
    pub(crate) fn list(&self, only: Option<&str>) -> Result<String> {
        let sections = self.sections();
        let chosen = sections.iter().filter(|section| only.is_none_or(|only| only == section.name));
        let text: Vec<_> = chosen.map(describe).collect();
        match only {
            None => Ok(format!("{}\n{}", text.join("\n"), self.pairs())),
            Some(kind) if text.is_empty() => {
                let hint = suggestion(kind, sections.iter().map(|section| section.name));
                Err(Failure::Input(format!("unknown kind `{kind}`; {hint}")))
            }
            Some(_) => Ok(text.join("\n")),
        }
    }

    /// The table comes from building every pair on a small example, so it cannot drift from the code.
    fn pairs(&self) -> String {
        let models = self.models.iter().map(|entry| {
            (entry.kind, matches!(entry.build.model, ModelShape::Leaves(..)), self.example(entry.kind))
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

    /// The kinds of model that describe this response, at their defaults.
    pub(crate) fn models_of(&self, response: ResponseKind) -> Vec<&'static str> {
        let kinds = self.models.iter().map(|entry| entry.kind);
        kinds.filter(|kind| self.response_kind(&KernelSpec::of_kind(kind).0, false) == Ok(response)).collect()
    }

    pub(crate) fn online_learners(&self) -> Vec<&'static str> {
        let kinds = self.models.iter().map(|entry| entry.kind);
        kinds.filter(|kind| self.example(kind).is_ok_and(|model| model.is_online())).collect()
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

fn describe(section: &Section) -> String {
    let mut text = format!("{}\n  {}\n", section.heading, section.description());
    for Key { name, default, meaning } in section.keys() {
        let default = default.map_or_else(String::new, |value| format!(" = {value}"));
        let _ = writeln!(text, "    {:<26} {meaning}", format!("{name}{default}"));
    }
    text
}
