//! A study's table of means, for the terminal, Markdown, LaTeX and the page.

use indexmap::IndexSet;

use super::measures::{self, USUAL};
use super::results::{Group, Mean, Results};
use crate::failure::{suggestion, warn};
use crate::markup::{html, latex, markdown};
use crate::summary::{aligned, page, significant};

pub struct Table<'a> {
    results: &'a Results<'a>,
    /// The header, then a row for each setting and sampler.
    rows: Vec<Vec<String>>,
    /// How many columns are labels.
    labels: usize,
    notes: Vec<&'static str>,
}

impl<'a> Table<'a> {
    pub fn new(results: &'a Results<'a>, asked: Option<&[String]>) -> Self {
        let known: IndexSet<&str> = results.groups.iter().flat_map(Group::measures).collect();
        let shown: Vec<&str> = match asked {
            Some(asked) => asked.iter().map(String::as_str).collect(),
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
            USUAL.iter().find(|(usual, _)| usual == name).map_or(*name, |(_, heading)| heading).to_owned()
        };
        let header = results
            .header
            .iter()
            .chain(&["runs"])
            .map(|&name| name.to_owned())
            .chain(shown.iter().map(heading));
        let row = |group: &Group| {
            let labels =
                group.labels.iter().map(|&label| label.to_owned()).chain([group.runs.len().to_string()]);
            labels.chain(shown.iter().map(|measure| cell(group, measure))).collect()
        };
        let runs = || results.groups.iter().flat_map(|group| &group.runs);
        let any_not = |flag: &str| runs().any(|(_, found)| found.get(flag) == Some(&0.0));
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
            (any_not("exact"), "Some samplers or leaf scores are approximate."),
        ];
        Self {
            results,
            rows: [header.collect()].into_iter().chain(results.groups.iter().map(row)).collect(),
            labels: results.header.len(),
            notes: notes.into_iter().filter(|(holds, _)| *holds).map(|(_, note)| note).collect(),
        }
    }

    pub fn text(&self) -> String {
        format!("{}\n{}\n", aligned(&self.rows, |column| column >= self.labels), self.notes.join("\n"))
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

    pub fn html(&self, settings: &str) -> String {
        let links = self.results.groups.iter().map(|group| {
            let run = &group.runs[0].0.folder;
            (run, group.labels[..self.labels - 1].join(", "))
        });
        let links = links.collect::<IndexSet<_>>().into_iter().map(|(run, levels)| {
            format!("<li><a href=\"{run}/report.html\">{run}</a> {}</li>\n", html(&levels))
        });
        let body = format!(
            "{}<p>{}</p>\n<h2>The first run of each setting</h2>\n<ul>{}</ul>\n<h2>Settings</h2>\n<pre>{}</pre>\n",
            page::table(&self.rows, true),
            self.notes.join(" "),
            links.collect::<String>(),
            html(settings)
        );
        page::whole("treemc study", &body)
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
        Some(se) => {
            let decimals = (1.0 - se.log10().floor()).clamp(0.0, 17.0) as usize;
            format!("{value:.decimals$} ± {se:.decimals$}")
        }
        None => significant(value, 4),
    };
    if runs < group.runs.len() { format!("{figure} ({runs})") } else { figure }
}
