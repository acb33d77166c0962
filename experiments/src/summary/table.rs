//! The comparison table, for the terminal and the page.

use indicatif::HumanCount;

use super::{SamplerSummary, Summary};
use crate::problem::Problem;

pub struct Table {
    /// What was fitted.
    pub title: String,
    /// The header, then a row for each sampler. The first and last columns are text.
    pub rows: Vec<Vec<String>>,
    pub note: &'static str,
    /// Each sampler's name with its acceptance rates.
    pub acceptance: Vec<Vec<String>>,
}

type Cell = fn(&SamplerSummary) -> Option<String>;

/// A column is shown if some sampler has a figure for it, or always if it has a text for none.
const COLUMNS: [(&str, Option<&str>, Cell); 14] = [
    ("sampler", None, |s| Some(s.name.clone())),
    ("CPU s", None, |s| Some(format!("{:.2}", s.cpu_seconds))),
    ("steps", None, |s| Some(HumanCount(s.steps).to_string())),
    ("leaves", None, |s| Some(format!("{:.2}", s.stats.get("leaves")?.mean?))),
    ("R-hat", Some("undefined"), |s| Some(format!("{:.3}", s.rhat()?))),
    ("ESS", Some("undefined"), |s| Some(format!("{:.0}", s.ess()?))),
    ("ESS/s", Some("undefined"), |s| Some(significant(s.ess()? / s.cpu_seconds, 3))),
    ("log evidence", None, |s| Some(format!("{:.3}", s.log_evidence?))),
    ("test RMSE", None, |s| Some(significant(s.test.as_ref()?.rmse?, 4))),
    ("test error", None, |s| Some(format!("{:.3}", s.test.as_ref()?.error?))),
    ("log score", None, |s| Some(format!("{:.3}", s.test.as_ref()?.log_score?))),
    ("concordance", None, |s| Some(format!("{:.3}", s.test.as_ref()?.concordance?))),
    ("95% cover", None, |s| Some(format!("{:.3}", s.test.as_ref()?.coverage?))),
    ("verdict", None, |s| Some(s.verdict.clone())),
];

impl Table {
    pub fn new(problem: &Problem, summary: &Summary) -> Self {
        let samplers = &summary.samplers;
        let shown = COLUMNS
            .iter()
            .filter(|(_, absent, cell)| absent.is_some() || samplers.iter().any(|s| cell(s).is_some()));
        let header = shown.clone().map(|(name, ..)| (*name).to_owned()).collect();
        let row = |sampler| {
            shown
                .clone()
                .map(|(_, absent, cell)| cell(sampler).unwrap_or_else(|| absent.unwrap_or("-").to_owned()))
                .collect()
        };
        let acceptance = samplers.iter().filter(|sampler| !sampler.moves.is_empty()).map(|sampler| {
            let rates = sampler.moves.iter().map(|(name, count)| {
                let percent = |part: u64| significant(100.0 * part as f64 / count.tried as f64, 2);
                let diverged =
                    (count.diverged > 0).then(|| format!(" ({}% diverged)", percent(count.diverged)));
                format!("{name} {}%{}", percent(count.accepted), diverged.unwrap_or_default())
            });
            let (screened, tried) = sampler
                .moves
                .values()
                .fold((0, 0), |sum, count| (sum.0 + count.screened, sum.1 + count.tried));
            let screened = (screened > 0).then(|| {
                format!("{}% of all screened out", significant(100.0 * screened as f64 / tried as f64, 2))
            });
            vec![sampler.name.clone(), rates.chain(screened).collect::<Vec<_>>().join(", ")]
        });
        Self {
            title: title(problem),
            rows: [header].into_iter().chain(samplers.iter().map(row)).collect(),
            note: "R-hat and bulk ESS are the worse of lp__ and leaves. CPU time and steps cover all chains and their warm-up.",
            acceptance: acceptance.collect(),
        }
    }

    pub fn text(&self) -> String {
        let last = self.rows[0].len() - 1;
        let mut text = format!(
            "{}\n\n{}\n{}\n",
            self.title,
            aligned(&self.rows, |column| column > 0 && column < last),
            self.note
        );
        if !self.acceptance.is_empty() {
            text += &format!("\nAccepted moves\n{}", aligned(&self.acceptance, |_| false));
        }
        text
    }
}

fn title(problem: &Problem) -> String {
    let (experiment, data) = (&problem.experiment, &problem.data);
    let [model, prior] =
        [&experiment.model, &experiment.prior].map(|spec| spec["kind"].as_str().unwrap_or_default());
    let response = experiment.data.response.as_deref().unwrap_or_default();
    let (rows, predictors) = (data.training.rows(), data.training.predictors().len());
    let held_out = data.test.as_ref().map_or_else(String::new, |test| format!(", {} held out", test.rows()));
    let censored = data.training.events().map_or_else(String::new, |events| {
        format!(" ({} censored)", events.iter().filter(|&&event| !event).count())
    });
    let (chains, only) = (experiment.run.chains, if experiment.run.prior_only { " ONLY" } else { "" });
    format!(
        "{response} on {predictors} predictors: {rows} rows{censored}{held_out}; {model} leaves, {prior} prior{only}, {chains} chains"
    )
}

/// Rows as lines of text in aligned columns.
pub fn aligned(rows: &[Vec<String>], is_numeric: impl Fn(usize) -> bool) -> String {
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let line = |row: &Vec<String>| {
        let cells = row.iter().enumerate().map(|(column, cell)| {
            if is_numeric(column) {
                format!("{cell:>0$}", width(column))
            } else {
                format!("{cell:<0$}", width(column))
            }
        });
        format!("{}\n", cells.collect::<Vec<_>>().join("  ").trim_end())
    };
    rows.iter().map(line).collect()
}

/// `value` to at least `digits` significant digits, in scientific notation only if extreme.
pub fn significant(value: f64, digits: usize) -> String {
    if value == 0.0 || !value.is_finite() {
        return value.to_string();
    }
    match value.abs().log10().floor() as i64 {
        exponent @ -5..=11 => format!("{value:.*}", (digits as i64 - 1 - exponent).max(0) as usize),
        _ => format!("{value:.*e}", digits - 1),
    }
}
