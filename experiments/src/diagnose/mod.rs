//! `treemc diagnose`: the table, verdict and figures for any program's chain files.

mod chains;
mod stan;

use std::path::{Path, PathBuf};

use indexmap::IndexMap;
use rayon::prelude::*;
use serde_json::json;
use treemc_diagnostics::Summary;

use crate::failure::Result;
use crate::folder::{self, Durability, RunFolder};
use crate::report::elsewhere;
use crate::summary::page::{self, Page, Table};
use crate::summary::{
    Gallery, LEAST_ESS, Look, MOST_RHAT, Reference, Statistic, fitting, significant, undefined,
};
use chains::Chains;

const DIAGNOSTICS: &str = "diagnostics.json";
/// Unless some are asked for, the table and the figures show this many quantities, the worst first.
const MOST_ROWS: usize = 30;
const MOST_DRAWN: usize = 6;

#[derive(clap::Args)]
pub struct Request {
    /// Stan-style CSV files, each of one chain or with a .chain column.
    #[arg(required = true)]
    file: Vec<PathBuf>,
    /// Where to write [default: a new folder under runs/].
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Draw no figures.
    #[arg(long, conflicts_with_all = ["width", "height", "font_size"])]
    no_plots: bool,
    #[command(flatten)]
    look: Look,
}

/// Returns the text for the terminal.
pub fn command(Request { file, out, no_plots, look }: Request) -> Result<String> {
    let out = out.map(elsewhere).transpose()?;
    let Chains { quantities, warnings, divergent } = Chains::read(&file)?;
    let names: Vec<&str> = quantities.keys().map(String::as_str).collect();
    look.check(&names, &[])?;
    let found: Vec<_> =
        names.par_iter().map(|&name| (name, Statistic::of(Summary::of(&quantities[name])))).collect();
    let stats: IndexMap<&str, Statistic> = found.into_iter().collect();
    let mut worst_first = names.clone();
    worst_first.sort_by(|a, b| badness(&stats[a]).total_cmp(&badness(&stats[b])).reverse());
    let (converged, verdict) = verdict(&stats, &worst_first, divergent);

    let chosen = look.chosen(&names);
    let shown = |most: usize| {
        let usual = if names.len() <= most { &names[..] } else { &worst_first[..most] };
        chosen.clone().unwrap_or_else(|| usual.to_vec())
    };
    let (chains, draws) = (quantities[0].len(), quantities[0][0].len());
    let mut page = Page {
        title: "treemc diagnostics",
        subject: format!("quantities: {}; chains: {chains}; draws in each: {draws}", names.len()),
        verdict,
        tables: vec![table(&shown(MOST_ROWS), &stats, &look, chosen.is_some())],
        warnings,
        settings: vec![(
            "Files".to_owned(),
            file.iter().map(|file| format!("{}\n", file.display())).collect(),
        )],
        references: vec![Reference::for_convergence()],
        ..Page::default()
    };
    let out = out.map_or_else(|| RunFolder::named_after(Path::new("diagnose")), Ok)?;
    let whole = json!({
        "format": folder::FORMAT, "chains": chains, "draws": draws, "converged": converged,
        "verdict": page.verdict.join(" "), "warnings": page.warnings, "stats": stats,
    });
    folder::write_json(&out.path(DIAGNOSTICS), &whole, Durability::Crash)?;
    if !no_plots {
        let (drawn, mut gallery) = (shown(MOST_DRAWN), Gallery::default());
        let title = if drawn.len() < names.len() && chosen.is_none() {
            format!("the worst {MOST_DRAWN} of {} quantities", names.len())
        } else {
            String::new()
        };
        let traces = fitting(&drawn).iter().map(|&name| (look.label(name), &quantities[name][..]));
        gallery.add_chains(&[(title, traces.collect())]);
        page.figures = gallery.save(&out, &look.style())?;
    }
    page.write(&out)?;
    Ok(page.text() + &page::places("Folder", &out))
}

/// What keeps a quantity that varies from counting as converged.
fn doubt(name: &str, statistic: &Statistic) -> Option<String> {
    let too_few = |kind: &str, ess: Option<f64>| {
        ess.filter(|&ess| ess < LEAST_ESS)
            .map(|ess| format!("{kind} ESS of {name} is {}, under {LEAST_ESS}", ess.floor()))
    };
    match statistic.rhat {
        _ if statistic.is_constant() => None,
        None => Some(undefined("R-hat", "rhat", name, statistic)),
        Some(rhat) if rhat > MOST_RHAT => Some(format!("R-hat of {name} is {rhat:.3}, over {MOST_RHAT}")),
        _ if statistic.ess_bulk.is_none() => Some(undefined("ESS", "ess_bulk", name, statistic)),
        _ => too_few("bulk", statistic.ess_bulk).or_else(|| too_few("tail", statistic.ess_tail)),
    }
}

/// Over 1 for a quantity in doubt, and least for a constant one.
fn badness(statistic: &Statistic) -> f64 {
    match statistic.rhat.zip(statistic.ess_bulk) {
        _ if statistic.is_constant() => 0.0,
        None => f64::INFINITY,
        Some((rhat, bulk)) => {
            ((rhat - 1.0) / (MOST_RHAT - 1.0)).max(LEAST_ESS / bulk.min(statistic.ess_tail.unwrap_or(bulk)))
        }
    }
}

fn verdict(stats: &IndexMap<&str, Statistic>, worst_first: &[&str], divergent: usize) -> (bool, Vec<String>) {
    let doubts: Vec<_> = worst_first.iter().filter_map(|name| doubt(name, &stats[name])).collect();
    let constant = stats.values().filter(|statistic| statistic.is_constant()).count();
    let varying = stats.len() - constant;
    let first = match doubts.first() {
        Some(worst) => format!(
            "The chains have not converged: {worst}. In doubt: {} of the {varying} quantities that vary.",
            doubts.len()
        ),
        None if varying == 0 => {
            "The chains have not converged: no quantity varies, so they may never have moved.".to_owned()
        }
        None => format!(
            "The chains converged: every quantity that varies has R-hat at most {MOST_RHAT}, and ESS at least {LEAST_ESS}."
        ),
    };
    let constants =
        (constant > 0 && varying > 0).then(|| format!("Constant, and so not judged: {constant}."));
    let divergences = (divergent > 0).then(|| "Some transitions diverged: see the warnings.".to_owned());
    (doubts.is_empty() && varying > 0, [first].into_iter().chain(constants).chain(divergences).collect())
}

fn table(shown: &[&str], stats: &IndexMap<&str, Statistic>, look: &Look, is_chosen: bool) -> Table {
    let header =
        ["quantity", "mean", "sd", "MCSE", "R-hat", "bulk ESS", "tail ESS", "verdict"].map(str::to_owned);
    let row = |&name: &&str| {
        let own = &stats[name];
        let figures = [
            own.mean.map(|mean| significant(mean, 4)),
            own.sd.map(|sd| significant(sd, 3)),
            own.mcse.map(|mcse| significant(mcse, 2)),
            own.rhat.map(|rhat| format!("{rhat:.3}")),
            own.ess_bulk.map(|ess| ess.floor().to_string()),
            own.ess_tail.map(|ess| ess.floor().to_string()),
        ];
        let verdict = match own.rhat {
            None => own.reason("rhat"),
            Some(_) if doubt(name, own).is_some() => "not converged",
            Some(_) => "converged",
        };
        let figures = figures.map(|figure| figure.unwrap_or_else(|| "-".to_owned()));
        [look.label(name)].into_iter().chain(figures).chain([verdict.to_owned()]).collect()
    };
    let note = (shown.len() < stats.len()).then(|| {
        let which = if is_chosen { "" } else { "the worst " };
        format!(
            "These are {which}{} of {} quantities. The verdict and {DIAGNOSTICS} cover all.",
            shown.len(),
            stats.len()
        )
    });
    Table {
        heading: String::new(),
        rows: [header.to_vec()].into_iter().chain(shown.iter().map(row)).collect(),
        figures: 1..header.len() - 1,
        notes: note.into_iter().collect(),
    }
}
