//! From a run's files to its findings.

use treemc_core::output::Output;

use super::{Built, Configured, Draws, Run};
use crate::Registry;
use crate::failure::{Failure, Result, quietly, warn};
use crate::folder::{self, RunFolder};
use crate::input::read_text;
use crate::predict::Forecaster;
use crate::problem::Problem;
use crate::summary::{Findings, Look, SamplerSummary, Summary, page, page_of};

impl Run {
    /// Writes the summary, the figures and the page, and returns the text for the terminal.
    pub(super) fn summarise(&self, registry: &Registry, built: Built) -> Result<String> {
        let mut findings = self.work_out(registry, built)?;
        for SamplerSummary { name, warnings, .. } in &findings.summary.samplers {
            warnings.iter().for_each(|warning| warn(format!("`{name}`: {warning}")));
        }
        findings.settings = self.fix_lengths(findings.draws.iter().map(Draws::length))?;
        findings.publish(&self.folder, &Look::default(), self.manifest.plots.then_some(&[]))
    }

    fn work_out(&self, registry: &Registry, Built { problem, samplers, .. }: Built) -> Result<Findings> {
        let of = |sampler: &Configured| {
            let draws = Draws::read(&self.folder, &sampler.name, &problem)?;
            let mut summary = SamplerSummary::new(sampler, &problem, &draws);
            if let Some(problem) = &problem.tree() {
                summary.examine_trees(&self.folder, problem, &draws)?;
            }
            let mut output = None;
            if summary.method || problem.data.test.is_some() {
                let forecaster =
                    Forecaster::new(&self.folder, &summary, &problem.model, sampler.engine.solution())?;
                summary.test = problem.data.test.as_ref().and_then(|test| forecaster.score(test));
                output = forecaster.output().inspect(|output| summary.take_output(output));
            }
            Ok((summary, draws, output))
        };
        let (summaries, draws, outputs): (Vec<_>, Vec<_>, Vec<_>) =
            samplers.iter().map(of).collect::<Result<_>>()?;
        let summary = Summary::new(registry, &problem, summaries, &draws);
        self.with_settings(problem, summary, draws, outputs.into_iter().flatten().collect())
    }

    fn with_settings(
        &self,
        problem: Problem,
        summary: Summary,
        draws: Vec<Draws>,
        outputs: Vec<Output>,
    ) -> Result<Findings> {
        let settings = read_text(&self.folder.path(folder::EXPERIMENT))?;
        Ok(Findings { folder: self.folder.clone(), problem, summary, draws, outputs, settings })
    }

    /// The stored summary, if it is there and whole. Working it out again would have `exact` solve its
    /// problem again.
    pub fn stored_summary(&self) -> Result<Option<Summary>> {
        if !self.is_sampled() {
            let shown = self.folder.root().display();
            return Err(Failure::Input(format!(
                "{shown} is not a finished run; `treemc resume` finishes it"
            )));
        }
        let is_whole = |summary: &Summary| {
            let names = self.manifest.samplers.iter().map(|entry| &entry.name);
            summary.samplers.iter().map(|sampler| &sampler.name).eq(names)
        };
        Ok(Summary::read(&self.folder).ok().filter(is_whole))
    }

    /// The findings of a finished run. It writes nothing.
    pub fn read_findings(&self, registry: &Registry) -> Result<Findings> {
        let Some(summary) = self.stored_summary()? else {
            return self.work_out(registry, self.build(registry)?);
        };
        let problem = self.stored_problem(registry)?;
        let draws = summary.samplers.iter().map(|sampler| Draws::read(&self.folder, &sampler.name, &problem));
        let draws = draws.collect::<Result<_>>()?;
        let output = |sampler| {
            Ok(Forecaster::new(&self.folder, sampler, &problem.model, None)?.output().unwrap_or_default())
        };
        let outputs =
            summary.samplers.iter().filter(|sampler| sampler.method).map(output).collect::<Result<_>>()?;
        self.with_settings(problem, summary, draws, outputs)
    }

    /// The same for a report into `out`. One into the run's own folder finishes the run, so there the
    /// lengths are recorded.
    pub fn findings(&self, registry: &Registry, out: &RunFolder) -> Result<Findings> {
        let mut findings = self.read_findings(registry)?;
        if out.root() == self.folder.root() && !self.is_finished() {
            findings.settings = self.fix_lengths(findings.draws.iter().map(Draws::length))?;
        }
        Ok(findings)
    }

    pub(super) fn stored_problem(&self, registry: &Registry) -> Result<Problem> {
        self.manifest.check_stored(&self.folder)?;
        let mut problem = quietly(|| Problem::stored(registry, &self.source, &self.folder))?;
        problem.data.dropped = self.manifest.dropped;
        Ok(problem)
    }

    /// The text for the terminal, from the stored summary.
    pub fn text(&self, registry: &Registry) -> Result<String> {
        let (problem, summary) = (self.stored_problem(registry)?, Summary::read(&self.folder)?);
        Ok(page_of(&problem, &summary.entries(&Look::default())).text()
            + &page::places("Run folder", &self.folder))
    }
}
