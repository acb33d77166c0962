//! The samplers of several runs in one report.

use std::path::{Path, PathBuf};

use indexmap::IndexMap;
use serde_json::json;
use treemc_core::{Dataset, Response};
use treemc_diagnostics::plots::{self, Measure};

use super::{elsewhere, is_same};
use crate::Registry;
use crate::config::DataOptions;
use crate::failure::{Failure, Result};
use crate::folder::{self, RunFolder};
use crate::run::Run;
use crate::summary::page::{self, Page};
use crate::summary::{
    Entry, Findings, Gallery, Look, Reference, Shared, figures, measure_errors, page_of, table,
};

/// A value, and its standard error if it has one.
type Score = fn(&Entry) -> Option<(f64, Option<f64>)>;

struct Side {
    name: String,
    findings: Findings,
    /// The digest of the held-out rows.
    held_out: Option<String>,
}

pub fn report(
    registry: &Registry,
    folders: &[RunFolder],
    out: Option<PathBuf>,
    look: &Look,
) -> Result<String> {
    let out = out.map(elsewhere).transpose()?;
    let mut targets = by_target(registry, folders)?;
    for sides in &mut targets {
        let samplers = sides
            .iter_mut()
            .flat_map(|Side { findings, .. }| findings.summary.samplers.iter_mut().zip(&findings.draws));
        measure_errors(samplers.collect());
    }
    let sides: Vec<&Side> = targets.iter().flatten().collect();
    check(&sides, look)?;
    let entries: Vec<Vec<Entry>> =
        targets.iter().map(|sides| sides.iter().flat_map(|side| side.entries(look)).collect()).collect();
    let mut pages: Vec<Page> = targets
        .iter()
        .zip(&entries)
        .map(|(sides, entries)| page_of(&sides[0].findings.problem, entries))
        .collect();
    let mut gallery = Gallery::default();
    let mut page = if let [page] = &mut pages[..] {
        let basis = if entries[0][0].found.learner { "" } else { ", so their samplers are compared by ESS" };
        page.verdict.insert(0, format!("The {} runs have one target{basis}.", sides.len()));
        if !sides.iter().all(|side| side.held_out == sides[0].held_out) {
            page.warnings.push(
                "The runs hold out different rows, so their held-out scores cannot be compared.".to_owned(),
            );
        }
        std::mem::take(page)
    } else {
        across_targets(&sides, &entries, pages, &mut gallery)
    };
    for (number, (sides, entries)) in (1..).zip(targets.iter().zip(&entries)) {
        gallery.target = (targets.len() > 1).then_some(number);
        let draws: Vec<_> = sides.iter().flat_map(|side| &side.findings.draws).collect();
        figures::add(&mut gallery, entries, &draws, &sides[0].findings.summary.data.predictors, look);
    }
    let out = out.map_or_else(|| RunFolder::named_after(Path::new("comparison")), Ok)?;
    page.figures = gallery.save(&out, &look.style())?;
    page.settings =
        sides.iter().map(|side| (look.label(&side.name), side.findings.settings.clone())).collect();
    page.references =
        Reference::merged(sides.iter().flat_map(|side| &side.findings.summary.references).cloned());
    page.write(&out)?;
    Ok(page.text() + &page::places("Folder", &out))
}

/// Runs have one target if their training rows, the reading of those, their model and their prior are the same.
fn by_target(registry: &Registry, folders: &[RunFolder]) -> Result<Vec<Vec<Side>>> {
    let mut targets: IndexMap<_, Vec<Side>> = IndexMap::new();
    for (at, folder) in folders.iter().enumerate() {
        let root = folder.root();
        if folders[..at].iter().any(|earlier| is_same(earlier.root(), root)) {
            return Err(Failure::Input(format!("{} is named twice", root.display())));
        }
        let is_unique =
            |name: &_| folders.iter().filter(|other| other.root().file_name() == Some(*name)).count() == 1;
        let name = root.file_name().filter(is_unique).unwrap_or(root.as_os_str()).display().to_string();
        let run = Run::open(folder.clone())?;
        let findings = run.read_findings(registry)?;
        let experiment = &findings.problem.experiment;
        let DataOptions { response, categorical, exposure, event, .. } = &experiment.data;
        let rows = json!([
            run.manifest.stored.get(folder::TRAINING),
            findings.summary.data,
            response,
            categorical,
            exposure,
            event
        ]);
        let mut target = json!([rows, experiment.model, experiment.prior, experiment.run.prior_only]);
        target.sort_all_objects();
        targets.entry(target.to_string()).or_default().push(Side {
            name,
            findings,
            held_out: run.manifest.stored.get(folder::HELD_OUT).cloned(),
        });
    }
    Ok(targets.into_values().collect())
}

impl Side {
    fn entries(&self, look: &Look) -> Vec<Entry<'_>> {
        let mut entries = self.findings.summary.entries(look);
        for Entry { name, found } in &mut entries {
            let given = look.given(&format!("{}/{}", self.name, found.name));
            *name = given.map_or_else(|| format!("{}/{name}", look.label(&self.name)), str::to_owned);
        }
        entries
    }
}

/// A label may be for a run, a sampler in every run, or `run/sampler`.
fn check(sides: &[&Side], look: &Look) -> Result<()> {
    let samplers = || {
        sides
            .iter()
            .flat_map(|side| side.findings.summary.samplers.iter().map(move |sampler| (side, sampler)))
    };
    let names = samplers()
        .flat_map(|(side, own)| [format!("{}/{}", side.name, own.name), side.name.clone(), own.name.clone()]);
    let (names, quantities): (Vec<_>, Vec<_>) = (
        names.collect(),
        samplers().flat_map(|(_, sampler)| sampler.stats.keys()).map(String::as_str).collect(),
    );
    look.check(&quantities, &names.iter().map(String::as_str).collect::<Vec<_>>())
}

/// Scores across the targets, and then each target's own `pages`.
fn across_targets<'a>(
    sides: &[&Side],
    entries: &'a [Vec<Entry>],
    pages: Vec<Page>,
    gallery: &mut Gallery<'a>,
) -> Page {
    let data = || sides.iter().map(|side| &side.findings.problem.data);
    let shared = Shared {
        held_out: have_one_response(data().map(|data| data.test.as_ref())),
        training: have_one_response(data().map(|data| Some(&data.training))),
    };
    let basis = match shared {
        Shared { held_out: true, training: true } => {
            "by their scores on the same held-out rows, and by elpd_loo"
        }
        Shared { held_out: true, .. } => "by their scores on the same held-out rows",
        Shared { training: true, .. } => {
            "by elpd_loo where they have it, as they do not all hold out the same rows"
        }
        _ => "not at all, as they share neither training nor held-out rows",
    };
    let targets = pages.len();
    let mut page = Page {
        title: "treemc report",
        subject: format!("{} runs on {targets} targets", sides.len()),
        verdict: vec![format!(
            "The runs have {targets} different targets. ESS compares only the samplers of one; targets are compared {basis}."
        )],
        tables: vec![table::across_targets(entries, shared)],
        ..Page::default()
    };
    for (number, mut own) in (1..).zip(pages) {
        own.tables[0].heading = own.subject;
        own.tables.iter_mut().for_each(|table| table.heading.insert_str(0, &format!("Target {number}: ")));
        page.verdict.push(format!("Target {number}: {}", own.verdict.join(" ")));
        page.tables.extend(own.tables);
        page.warnings.extend(own.warnings);
        page.said.extend(own.said);
    }
    add_scores(gallery, entries, shared);
    page
}

/// Whether all are there, with the same responses, so that scores on them are of the same thing.
fn have_one_response<'a>(sets: impl Iterator<Item = Option<&'a Dataset>>) -> bool {
    let responses = sets.map(|set| {
        // As bits, so that missing ones are equal too.
        let cells = |response: &'a Response| {
            (response.values.iter().map(|value| value.to_bits()).collect::<Vec<_>>(), &response.labels)
        };
        Some((set?.responses().iter().map(cells).collect::<Vec<_>>(), set?.events()))
    });
    responses
        .collect::<Option<Vec<_>>>()
        .is_some_and(|responses| responses.windows(2).all(|pair| pair[0] == pair[1]))
}

fn add_scores<'a>(gallery: &mut Gallery<'a>, targets: &'a [Vec<Entry>], shared: Shared) {
    let dots = |score: Score| {
        targets.iter().flatten().map(|entry| score(entry).ok_or_else(|| "undefined".to_owned())).collect()
    };
    let held_out = shared.held_out.then(|| Measure {
        title: "held-out log score",
        log: false,
        dots: dots(|entry| Some((entry.found.test.as_ref()?.log_score?, None))),
    });
    let loo = shared.training.then(|| Measure {
        title: "elpd_loo",
        log: false,
        dots: dots(|entry| entry.found.loo.as_ref().map(|loo| (loo.elpd_loo, Some(loo.se)))),
    });
    let measures: Vec<_> = held_out.into_iter().chain(loo).collect();
    let name = |entry: &Entry| format!("{}{}", entry.name, if entry.found.converged { "" } else { "*" });
    let rows = (1..).zip(targets).flat_map(|(number, entries)| {
        entries.iter().map(move |entry| [format!("target {number}"), name(entry)])
    });
    let rows: Vec<_> = rows.collect();
    if !measures.is_empty() {
        let caption = "Predictive scores; higher is better. A bar is one standard error, and * marks a sampler that has not converged.";
        gallery.add("scores", caption, move |style| {
            plots::estimates(
                &rows.iter().map(|row| row.each_ref().map(String::as_str)).collect::<Vec<_>>(),
                &measures,
                style,
            )
        });
    }
}
