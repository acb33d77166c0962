//! A study's table of means, for the terminal, Markdown, LaTeX and the page.

use indexmap::IndexMap;

use super::measures::{self, USUAL};
use super::results::{Group, Mean, Results};
use crate::failure::{suggestion, warn};
use crate::markup::{latex, markdown};
use crate::summary::{Look, page, significant, with_error};

pub struct Table<'a> {
    pub results: &'a Results<'a>,
    /// Those of the last columns.
    pub measures: Vec<&'a str>,
    /// The header, then a row for each setting and sampler.
    pub rows: Vec<Vec<String>>,
    /// How many columns are labels.
    pub labels: usize,
    notes: Vec<&'static str>,
}

impl<'a> Table<'a> {
    pub fn new(results: &'a Results<'a>, asked: Option<&'a [String]>, look: &Look) -> Self {
        let known = results.measures();
        let chosen = look.chosen(&Vec::from_iter(known.iter().copied()));
        let shown: Vec<&str> = match chosen.or(asked.map(|asked| asked.iter().map(String::as_str).collect()))
        {
            Some(asked) => asked,
            None => USUAL
                .iter()
                .map(|(name, _)| *name)
                .filter(|name| results.groups.iter().any(|group| group.mean(name).is_some()))
                .collect(),
        };
        for name in shown.iter().filter(|name| !known.contains(*name) && !measures::is_zero_if_absent(name)) {
            warn(format!("no run has the measure `{name}`; {}", suggestion(name, known.iter().copied())));
        }
        let heading = |name: &&str| {
            let usual = USUAL.iter().find(|(usual, _)| usual == name).map(|(_, heading)| *heading);
            look.given(name).or(usual).unwrap_or(name).to_owned()
        };
        let header = results
            .header
            .iter()
            .chain(&["runs"])
            .map(|name| look.label(name))
            .chain(shown.iter().map(heading));
        let row = |group: &Group| {
            let labels =
                group.labels.iter().map(|label| look.label(label)).chain([group.runs.len().to_string()]);
            labels.chain(shown.iter().map(|measure| cell(group, measure))).collect()
        };
        let runs = || results.groups.iter().flat_map(|group| &group.runs);
        let any_not = |flag: &str| runs().any(|(_, found)| found.get(flag) == Some(&0.0));
        let is_learner = |found: &IndexMap<String, f64>| found.get("learner") == Some(&1.0);
        let notes = [
            (true, "Figures are means over runs, with their standard errors."),
            (
                runs().any(|(run, _)| run.repeat.fold.is_some()),
                "Folds share training rows, so these errors are too small for a new data set.",
            ),
            (
                any_not("converged"),
                "Some runs did not converge. Their figures may be wrong, and their ESS per second is not given.",
            ),
            (
                shown.contains(&measures::EFFICIENCY) && results.header.len() > 1,
                "ESS/s compares only samplers with the same data, model and prior; compare the others by held-out scores.",
            ),
            (
                shown.contains(&"loo.elpd_loo")
                    && runs().any(|(_, found)| found.get("loo.doubtful").is_some_and(|&rows| rows > 0.0)),
                "In some runs elpd_loo may be too high, as rows have a Pareto k over 0.7 or rest on a few draws.",
            ),
            (
                shown.contains(&"loo.elpd_loo")
                    && runs().any(|(_, found)| found.contains_key("loo.subsampling_se")),
                "In some runs elpd_loo is estimated from a sample of the rows.",
            ),
            (
                runs().any(|(_, found)| found.get("exact") == Some(&0.0) && !is_learner(found)),
                "Some samplers or leaf scores are approximate.",
            ),
            (
                runs().any(|(_, found)| is_learner(found)),
                "Learners make one pass and sample no posterior, so compare them by held-out scores and time.",
            ),
        ];
        Self {
            results,
            rows: [header.collect()].into_iter().chain(results.groups.iter().map(row)).collect(),
            measures: shown,
            labels: results.header.len(),
            notes: notes.into_iter().filter(|(holds, _)| *holds).map(|(_, note)| note).collect(),
        }
    }

    pub fn for_page(&self) -> page::Table {
        let notes = self.notes.iter().map(|&note| note.to_owned()).collect();
        page::Table {
            heading: String::new(),
            rows: self.rows.clone(),
            figures: self.labels..self.rows[0].len(),
            notes,
        }
    }

    pub fn markdown(&self) -> String {
        let line = |cells: Vec<String>| format!("| {} |\n", cells.join(" | "));
        let mut lines: Vec<_> =
            self.rows.iter().map(|row| line(row.iter().map(|cell| markdown(cell)).collect())).collect();
        lines.insert(1, line(self.by_column("---", "---:").map(str::to_owned).collect()));
        format!("{}\n{}\n", lines.concat(), self.notes.join(" "))
    }

    /// Needs no package.
    pub fn latex(&self) -> String {
        let line = |(index, row): (usize, &Vec<String>)| {
            let cells =
                row.iter().enumerate().map(|(column, cell)| match index > 0 && column >= self.labels {
                    true if cell != "-" => format!("${}$", cell.replace('±', "\\pm")),
                    true => "--".to_owned(),
                    false => latex(cell),
                });
            format!(
                "{} \\\\{}\n",
                cells.collect::<Vec<_>>().join(" & "),
                if index == 0 { "\n\\hline" } else { "" }
            )
        };
        format!(
            "% {}\n\\begin{{tabular}}{{{}}}\n\\hline\n{}\\hline\n\\end{{tabular}}\n",
            self.notes.join("\n% "),
            self.by_column("l", "r").collect::<String>(),
            self.rows.iter().enumerate().map(line).collect::<String>()
        )
    }

    fn by_column(&self, label: &'static str, figure: &'static str) -> impl Iterator<Item = &'static str> {
        (0..self.rows[0].len()).map(move |column| if column < self.labels { label } else { figure })
    }
}

/// The error to two digits, and the mean to as many decimals. A mean over fewer runs than the
/// group has says over how many.
fn cell(group: &Group, measure: &str) -> String {
    let Some(Mean { value, se, runs }) = group.mean(measure) else { return "-".to_owned() };
    if measure == "converged" {
        return format!("{:.0}/{runs}", value * runs as f64);
    }
    let figure = match se.filter(|&se| se > 1e-12 * value.abs()) {
        Some(se) => with_error(value, se),
        None => significant(value, 4),
    };
    if runs < group.runs.len() { format!("{figure} ({runs})") } else { figure }
}
