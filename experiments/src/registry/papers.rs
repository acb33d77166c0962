//! The papers behind the plugins that an experiment uses.

use serde_json::Value;
use treemc_core::Target;

use super::{Entry, Registry, find};
use crate::config::{Experiment, Spec};

impl Registry {
    /// Each paper with the plugin that it is for. The experiment has its defaults filled in.
    pub(crate) fn papers(
        &self,
        experiment: &Experiment,
        target: Option<&Target>,
    ) -> Vec<(&'static str, String)> {
        let mut papers = of(&self.models, &experiment.model, "model", target);
        papers.extend(of(&self.priors, &experiment.prior, "prior", target));
        let mut samplers: Vec<&Spec> = experiment.sampler.iter().rev().collect();
        while let Some(spec) = samplers.pop() {
            papers.extend(of(&self.samplers, spec, "sampler", target));
            let inner = spec
                .values()
                .flat_map(|value| value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice));
            samplers.extend(inner.filter_map(Value::as_object).rev());
        }
        papers
    }
}

fn of<Build>(
    entries: &[Entry<Build>],
    spec: &Spec,
    what: &str,
    target: Option<&Target>,
) -> Vec<(&'static str, String)> {
    let Ok(entry) = find(entries, spec, what) else { return Vec::new() };
    (entry.papers)(target).iter().map(|&paper| (paper, format!("the {what} `{}`", entry.kind))).collect()
}
