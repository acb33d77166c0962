//! One run's report.

use treemc_core::output::Output;
use treemc_diagnostics::plots;

use super::gallery::Gallery;
use super::page::{self, Page};
use super::{Entry, Look, Summary, best_tree, comparison, export, figures, output, survival, table, words};
use crate::failure::Result;
use crate::folder::{self, Durability, RunFolder, StoredTree};
use crate::predict::densities;
use crate::predict::fit::Fit;
use crate::problem::{Problem, TreeProblem};
use crate::run::Draws;

/// All that a report is made from.
pub struct Findings {
    pub folder: RunFolder,
    pub problem: Problem,
    pub summary: Summary,
    /// For each sampler.
    pub draws: Vec<Draws>,
    /// For each sampler, if the model is a method.
    pub outputs: Vec<Output>,
    /// The text of the stored experiment.
    pub settings: String,
}

/// A tree to draw and export.
pub struct Shown {
    pub stem: String,
    pub title: String,
    pub tree: StoredTree,
}

impl Findings {
    /// Writes the summary and the page into `out`, and returns the text for the terminal. With `trees`,
    /// it also draws the figures, and those trees beside the best.
    pub fn publish(&self, out: &RunFolder, look: &Look, trees: Option<&[Shown]>) -> Result<String> {
        folder::write_json(&out.path(folder::SUMMARY), &self.summary, Durability::Crash)?;
        let entries = self.summary.entries(look);
        let mut page = page_of(&self.problem, &entries);
        for (sampler, own) in self.summary.samplers.iter().zip(&self.outputs) {
            own.tables.iter().try_for_each(|table| output::write(out, &sampler.name, table))?;
        }
        if let Some(trees) = trees {
            let (best, tree, mut gallery) = (self.best_tree(look), self.problem.tree(), Gallery::default());
            let draws: Vec<_> = self.draws.iter().collect();
            self.add_charts(&mut gallery, &entries);
            figures::add(&mut gallery, &entries, &draws, &self.summary.data.predictors, look);
            if let Some(problem) = &tree {
                let captions =
                    best.iter().map(|best| (best, "The kept tree with the highest log posterior."));
                for (shown, caption) in captions.chain(trees.iter().map(|shown| (shown, "A kept tree."))) {
                    let fits = best_tree::fits(problem, &shown.tree);
                    let labelled = best_tree::labelled(problem, &shown.tree, &fits);
                    export::write(out, problem, shown, &labelled, &fits)?;
                    gallery.add(&shown.stem, caption, move |style| {
                        plots::tree(&shown.title, &best_tree::abridged(&labelled), style)
                    });
                }
                self.add_survival(&mut gallery, problem, best.as_ref());
            }
            self.add_fit(&mut gallery)?;
            page.figures = gallery.save(out, &look.style())?;
        }
        page.settings = vec![(folder::EXPERIMENT.to_owned(), self.settings.clone())];
        page.references = self.summary.references.clone();
        page.write(out)?;
        Ok(page.text()
            + &page::places(if out.root() == self.folder.root() { "Run folder" } else { "Folder" }, out))
    }

    fn best_tree(&self, look: &Look) -> Option<Shown> {
        let runs = self.summary.samplers.iter().zip(&self.draws);
        let best = runs.filter_map(|(sampler, draws)| Some((&sampler.name, draws.best.as_ref()?)));
        let (name, (log_posterior, tree)) = best.rev().max_by(|a, b| a.1.0.total_cmp(&b.1.0))?;
        let title = format!("Best tree: log posterior {log_posterior:.1}, drawn by {}", look.label(name));
        Some(Shown { stem: "best-tree".to_owned(), title, tree: tree.clone() })
    }

    /// A method's own charts, from the sampler to trust most.
    fn add_charts<'a>(&'a self, gallery: &mut Gallery<'a>, entries: &[Entry]) {
        let Some((index, _)) = self.summary.best_sampler() else { return };
        let credit =
            if entries.len() > 1 { format!(" From `{}`.", entries[index].name) } else { String::new() };
        for chart in self.outputs.get(index).into_iter().flat_map(|own| &own.charts) {
            gallery.add(chart.name, &format!("{}{credit}", chart.caption), move |style| {
                output::draw(chart, style)
            });
        }
    }

    fn add_survival<'a>(&'a self, gallery: &mut Gallery<'a>, problem: &TreeProblem, best: Option<&Shown>) {
        if let Some(leaves) = best.and_then(|best| survival::leaves(problem, &best.tree)) {
            let response = &self.problem.experiment.data.response.0[0];
            gallery
                .add("survival", survival::CAPTION, move |style| plots::survival(&leaves, response, style));
        }
    }

    fn add_fit<'a>(&'a self, gallery: &mut Gallery<'a>) -> Result<()> {
        let Some((index, sampler)) = self.summary.best_sampler() else { return Ok(()) };
        let best = self.draws[index].best.as_ref().map(|(_, tree)| tree);
        let fits = Fit::all(&self.folder, &self.problem, sampler, best)?;
        let (responses, what) = (
            self.problem.data.training.responses(),
            if sampler.learner { "" } else { "posterior predictive " },
        );
        for ((number, fit), response) in (1..).zip(fits).zip(responses) {
            let stem = if responses.len() > 1 { format!("fit-{number}") } else { "fit".to_owned() };
            let has_cuts = matches!(&fit, Fit::Surfaces(surfaces, _) if !surfaces.cuts.is_empty());
            let cuts = if has_cuts { " The lines are those of the best partition." } else { "" };
            gallery.add(&stem, &format!("The {what}fit of {}.{cuts}", response.name), move |style| {
                fit.draw(style)
            });
        }
        if let Some(best) = best
            && let Some(chart) = densities::chart(&self.folder, &self.problem, sampler, best)?
        {
            gallery.add(chart.name, &chart.caption.clone(), move |style| output::draw(&chart, style));
        }
        Ok(())
    }
}

/// The words and tables about samplers on one target.
pub fn page_of(problem: &Problem, entries: &[Entry]) -> Page {
    let said = entries.iter().flat_map(|Entry { name, found }| {
        found.warnings.iter().map(move |warning| format!("`{name}`: {warning}"))
    });
    Page {
        title: "treemc report",
        subject: words::subject(problem),
        verdict: [words::verdict(entries), words::notes(entries)].concat(),
        tables: table::of_one_target(entries),
        warnings: comparison::warnings(entries),
        said: said.collect(),
        ..Page::default()
    }
}
