//! The comparison tables, for the terminal and the page.

use indexmap::IndexSet;
use indicatif::HumanCount;

use super::page::Table;
use super::{Entry, SamplerSummary, significant, with_error};

/// A heading, the text for no figure, and the figure. A column is shown if it has either for some sampler.
type Column = (&'static str, Option<&'static str>, fn(&SamplerSummary) -> Option<String>);

const COST: [Column; 3] = [
    ("CPU s", None, |s| Some(format!("{:.2}", s.cpu_seconds))),
    ("steps", None, |s| (!s.learner).then(|| HumanCount(s.steps).to_string())),
    ("leaves", None, |s| Some(format!("{:.2}", s.stats.get("leaves")?.mean?))),
];
const MIXING: [Column; 4] = [
    ("R-hat", Some("undefined"), |s| Some(format!("{:.3}", s.rhat()?))),
    ("ESS", Some("undefined"), |s| Some(format!("{:.0}", s.ess()?))),
    ("ESS/s", Some("-"), |s| Some(with_error(s.ess_per_second?, s.ess_per_second_se?))),
    ("error", None, |s| Some(significant(s.against_exact.as_ref()?.error, 2))),
];
const EVIDENCE: Column = ("log evidence", None, |s| Some(format!("{:.3}", s.log_evidence?)));
const HELD_OUT: [Column; 6] = [
    ("test RMSE", None, |s| Some(significant(s.test.as_ref()?.rmse?, 4))),
    ("test error", None, |s| Some(format!("{:.3}", s.test.as_ref()?.error?))),
    ("log score", None, |s| Some(format!("{:.3}", s.test.as_ref()?.log_score?))),
    ("CRPS", None, |s| Some(significant(s.test.as_ref()?.crps?, 4))),
    ("concordance", None, |s| Some(format!("{:.3}", s.test.as_ref()?.concordance?))),
    ("95% cover", None, |s| Some(format!("{:.3}", s.test.as_ref()?.coverage?))),
];
const VERDICT: Column = ("verdict", None, |s| Some(s.verdict.clone()));
const TREES: [Column; 3] = [
    ("distinct trees", None, |s| Some(HumanCount(s.trees.as_ref()?.distinct as u64).to_string())),
    ("root agreement", None, |s| Some(format!("{:.2}", s.trees.as_ref()?.root.as_ref()?.agreement))),
    ("pair agreement", None, |s| Some(format!("{:.2}", s.trees.as_ref()?.pairs.as_ref()?.agreement))),
];
const LOO: [Column; 3] = [
    ("elpd_loo", None, |s| s.loo.as_ref().map(|loo| format!("{:.1} ± {:.1}", loo.elpd_loo, loo.se))),
    ("p_loo", None, |s| Some(format!("{:.1}", s.loo.as_ref()?.p_loo))),
    ("doubtful rows", None, |s| Some(s.loo.as_ref()?.doubtful.to_string())),
];

/// Which responses some targets have in common.
#[derive(Clone, Copy)]
pub struct Shared {
    pub held_out: bool,
    pub training: bool,
}

pub fn of_one_target(entries: &[Entry]) -> Vec<Table> {
    let samplers: Vec<_> = entries.iter().collect();
    if entries.iter().all(|entry| entry.found.learner) {
        let notes = vec!["CPU time covers learning and storing, and not predicting.".to_owned()];
        return vec![Table { notes, ..tabulate(&samplers, &[&COST[..], &HELD_OUT, &[VERDICT]].concat()) }];
    }
    let has_error = entries.iter().any(|entry| entry.found.against_exact.is_some());
    let has_leaves = entries.iter().any(|entry| entry.found.stats.contains_key("leaves"));
    let judged = if has_leaves { "the worse of lp__ and leaves" } else { "those of lp__" };
    let notes = [
        &format!("R-hat and bulk ESS are {judged}. CPU time and steps cover all chains and their warm-up."),
        "ESS/s is given only for converged chains on the stated target; its ± is a standard error from the autocorrelations.",
    ];
    let error = has_error
        .then_some("The error is the distance of the mean numbers of leaves and splits from the exact ones.");
    let notes = notes.into_iter().chain(error).map(str::to_owned).collect();
    let main = Table {
        notes,
        ..tabulate(&samplers, &[&COST[..], &MIXING, &[EVIDENCE], &HELD_OUT, &[VERDICT]].concat())
    };
    let agreement = "Agreement is the least overlap of a chain with the rest, on the root split and on which rows share a leaf; 1 is full.";
    let trees = Table {
        heading: "Trees and leave-one-out".to_owned(),
        notes: [agreement.to_owned()].into_iter().chain(tree_notes(entries)).collect(),
        ..tabulate(&samplers, &[TREES, LOO].concat())
    };
    let is_filled = |table: &Table| table.rows.len() > 1 && table.rows[0].len() > 1;
    [main, by_response(entries), trees, acceptance(entries)].into_iter().filter(is_filled).collect()
}

/// Only the scores that mean the same under every target.
pub fn across_targets(targets: &[Vec<Entry>], shared: Shared) -> Table {
    let held_out = if shared.held_out { &HELD_OUT[..] } else { &[] };
    let training = if shared.training { &[LOO[0], EVIDENCE][..] } else { &[] };
    let mut table = tabulate(
        &targets.iter().flatten().collect::<Vec<_>>(),
        &[&COST, held_out, training, &[VERDICT]].concat(),
    );
    let numbers =
        (1..).zip(targets).flat_map(|(number, entries)| vec![usize::to_string(&number); entries.len()]);
    table
        .rows
        .iter_mut()
        .zip(["target".to_owned()].into_iter().chain(numbers))
        .for_each(|(row, cell)| row.insert(1, cell));
    Table { figures: 1..table.figures.end + 1, ..table }
}

fn tabulate(entries: &[&Entry], columns: &[Column]) -> Table {
    let has_any = |(_, absent, cell): &&Column| {
        absent.is_some() || entries.iter().any(|entry| cell(entry.found).is_some())
    };
    let shown: Vec<_> = columns.iter().filter(has_any).collect();
    let header: Vec<_> =
        ["sampler"].into_iter().chain(shown.iter().map(|column| column.0)).map(str::to_owned).collect();
    let row = |entry: &&Entry| {
        let cells = shown
            .iter()
            .map(|(_, absent, cell)| cell(entry.found).unwrap_or_else(|| absent.unwrap_or("-").to_owned()));
        [entry.name.clone()].into_iter().chain(cells).collect()
    };
    let figures = 1..header.iter().take_while(|name| *name != VERDICT.0).count();
    Table { rows: [header].into_iter().chain(entries.iter().map(row)).collect(), figures, ..Table::default() }
}

/// Why figures are missing, and what is approximate in the others.
fn tree_notes(entries: &[Entry]) -> IndexSet<String> {
    let of = |Entry { found, .. }: &Entry| {
        let (trees, loo) = (found.trees.as_ref(), found.loo.as_ref());
        [
            trees
                .and_then(|trees| trees.undefined.as_ref())
                .map(|why| format!("An agreement is missing: {why}.")),
            found.undefined.get("loo").map(|why| format!("No elpd_loo: {why}.")),
            loo.filter(|loo| !loo.exact)
                .map(|_| "Where the verdict says approximate, so is elpd_loo.".to_owned()),
            loo.filter(|loo| (loo.draws as u64) < found.draws * found.chains as u64)
                .map(|loo| format!("elpd_loo is from {} evenly spaced draws.", loo.draws)),
            loo.and_then(|loo| {
                let se = significant(loo.subsampling_se?, 2);
                Some(format!(
                    "elpd_loo is estimated from a sample of {} rows, which adds a standard error of {se}.",
                    loo.rows
                ))
            }),
        ]
    };
    entries.iter().flat_map(of).flatten().collect()
}

fn by_response(entries: &[Entry]) -> Table {
    let rows = entries.iter().flat_map(|Entry { name, found }| {
        found.test.iter().flat_map(|test| &test.responses).map(|(response, own)| {
            let figures = [own.rmse, own.log_score, own.crps, own.coverage]
                .map(|figure| figure.map_or_else(|| "-".to_owned(), |figure| significant(figure, 3)));
            [name.clone(), response.clone(), own.rows.to_string()].into_iter().chain(figures).collect()
        })
    });
    let header = ["sampler", "response", "values", "test RMSE", "log score", "CRPS", "95% cover"]
        .map(str::to_owned)
        .to_vec();
    Table {
        heading: "Held-out scores of each response, which the first table pools".to_owned(),
        rows: [header].into_iter().chain(rows).collect(),
        figures: 2..7,
        ..Table::default()
    }
}

fn acceptance(entries: &[Entry]) -> Table {
    let rows = entries.iter().filter(|entry| !entry.found.moves.is_empty()).map(|Entry { name, found }| {
        let rates = found.moves.iter().map(|(name, count)| {
            let percent = |part: u64| significant(100.0 * part as f64 / count.tried as f64, 2);
            let diverged = (count.diverged > 0).then(|| format!(" ({}% diverged)", percent(count.diverged)));
            format!("{name} {}%{}", percent(count.accepted), diverged.unwrap_or_default())
        });
        let (screened, tried) =
            found.moves.values().fold((0, 0), |sum, count| (sum.0 + count.screened, sum.1 + count.tried));
        let screened = (screened > 0).then(|| {
            format!("{}% of all screened out", significant(100.0 * screened as f64 / tried as f64, 2))
        });
        vec![name.clone(), rates.chain(screened).collect::<Vec<_>>().join(", ")]
    });
    let header = ["sampler", "share of each move's proposals"].map(str::to_owned).to_vec();
    Table {
        heading: "Accepted moves".to_owned(),
        rows: [header].into_iter().chain(rows).collect(),
        ..Table::default()
    }
}
