//! Writing a study's results.

use indexmap::IndexMap;

use super::results::Results;
use super::tables::Table;
use super::{Entry, Study, figure};
use crate::Registry;
use crate::failure::Result;
use crate::folder::{self, RunFolder};
use crate::input::read_text;
use crate::run::Run;
use crate::summary::page::{self, Page};
use crate::summary::{Gallery, Look, Reference, Summary, discrepancies};

const MOST_WARNINGS: usize = 10;

impl Study {
    /// Writes the results of the finished runs, and returns the text for the terminal.
    pub fn gather(&self, plots: bool) -> Result<String> {
        let summaries = self.run_folders().iter().map(Summary::read).collect::<Result<Vec<_>>>()?;
        self.publish(&summaries, &self.folder, &Look::default(), plots)
    }

    /// The same into `out`, with the page and figures of each setting's first run.
    pub fn report(&self, registry: &Registry, out: &RunFolder, look: &Look) -> Result<String> {
        let runs = self.run_folders().into_iter().map(Run::open).collect::<Result<Vec<_>>>()?;
        let summary =
            |run: &Run| run.stored_summary()?.map_or_else(|| Ok(run.read_findings(registry)?.summary), Ok);
        let summaries = runs.iter().map(summary).collect::<Result<Vec<_>>>()?;
        let results = Results::new(&self.manifest, &summaries);
        let labels = results.groups.iter().flat_map(|group| &group.labels).chain(&results.header);
        look.check(&Vec::from_iter(results.measures()), &labels.copied().collect::<Vec<_>>())?;
        for (index, entry) in self.first_runs() {
            let own = RunFolder::at(out.path(&entry.folder));
            runs[index].findings(registry, &own)?.publish(&own, &look.without_quantities(), Some(&[]))?;
        }
        self.publish(&summaries, out, look, true)
    }

    /// The first run of each setting, with its index.
    fn first_runs(&self) -> impl Iterator<Item = (usize, &Entry)> {
        let mut first = IndexMap::new();
        for (index, run) in self.manifest.runs.iter().enumerate() {
            first.entry(&run.levels).or_insert((index, run));
        }
        first.into_values()
    }

    fn publish(&self, summaries: &[Summary], out: &RunFolder, look: &Look, plots: bool) -> Result<String> {
        let results = Results::new(&self.manifest, summaries);
        let table = Table::new(&results, self.manifest.measures.as_deref(), look);
        let files = [results.runs_csv(), results.means_csv(), table.markdown(), table.latex()];
        for (name, contents) in folder::RESULTS.into_iter().zip(files) {
            out.write(name, &contents)?;
        }
        let mut gallery = Gallery::default();
        if plots {
            figure::add(&mut gallery, &table);
        }
        let runs: Vec<_> =
            self.first_runs().map(|(_, run)| (run.folder.clone(), run.levels.join(", "))).collect();
        let page = Page {
            title: "treemc study",
            subject: format!("settings: {}; runs: {}", runs.len(), summaries.len()),
            verdict: verdict(summaries),
            tables: vec![table.for_page()],
            said: self.warnings(summaries, look),
            figures: gallery.save(out, &look.style())?,
            runs,
            settings: vec![(folder::STUDY.to_owned(), read_text(&self.folder.path(folder::STUDY))?)],
            references: Reference::merged(summaries.iter().flat_map(|summary| &summary.references).cloned()),
            ..Page::default()
        };
        page.write(out)?;
        let places = page::places("Study folder", out);
        Ok(format!("{}{places}Tables        {}\n", page.text(), folder::RESULTS.join("  ")))
    }

    /// Those of the runs in which samplers disagree come first.
    fn warnings(&self, summaries: &[Summary], look: &Look) -> Vec<String> {
        let mut runs: Vec<_> = self.manifest.runs.iter().zip(summaries).collect();
        runs.sort_by_key(|(_, summary)| summary.disagreements.is_empty());
        let all = runs.iter().flat_map(|(run, summary)| {
            discrepancies(&summary.entries(look))
                .into_iter()
                .map(|warning| format!("{}: {warning}", run.folder))
        });
        let more = all.clone().count().checked_sub(MOST_WARNINGS).filter(|&more| more > 0);
        all.take(MOST_WARNINGS)
            .chain(more.map(|more| format!("The runs' own pages have {more} more.")))
            .collect()
    }
}

fn verdict(summaries: &[Summary]) -> Vec<String> {
    let runs = summaries.len();
    let count = |holds: fn(&Summary) -> bool| {
        Some(summaries.iter().filter(|summary| holds(summary)).count()).filter(|&count| count > 0)
    };
    let first = match count(|summary| summary.samplers.iter().any(|sampler| !sampler.converged)) {
        None if count(|summary| summary.samplers.iter().any(|sampler| !sampler.learner)).is_none() => {
            "Every learner finished its pass in every run.".to_owned()
        }
        None => "Every sampler converged in every run.".to_owned(),
        Some(count) => {
            format!("In {count} of the {runs} runs a sampler did not converge, so its means may be far off.")
        }
    };
    let apart = count(|summary| !summary.disagreements.is_empty())
        .map(|count| format!("In {count} of the {runs} runs samplers disagree beyond Monte Carlo error."));
    [first].into_iter().chain(apart).collect()
}
