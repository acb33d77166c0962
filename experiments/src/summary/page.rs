//! A report, as text for the terminal and as one self-contained page.

use super::gallery::Drawn;
use super::{Reference, aligned};
use crate::failure::Result;
use crate::folder::{self, RunFolder};
use crate::markup::html as escaped;

const STYLE: &str = include_str!("page.css");

#[derive(Default)]
pub struct Table {
    /// Empty for the first.
    pub heading: String,
    /// The header, then the rows.
    pub rows: Vec<Vec<String>>,
    /// The columns that hold figures.
    pub figures: std::ops::Range<usize>,
    pub notes: Vec<String>,
}

/// In sentences, names stand between backticks.
#[derive(Default)]
pub struct Page {
    pub title: &'static str,
    /// What was fitted.
    pub subject: String,
    pub verdict: Vec<String>,
    pub tables: Vec<Table>,
    pub warnings: Vec<String>,
    /// Warnings for the page alone, since they went to standard error as they arose.
    pub said: Vec<String>,
    pub figures: Vec<Drawn>,
    /// The path of each run's own page, and the run's setting.
    pub runs: Vec<(String, String)>,
    /// Files with their names.
    pub settings: Vec<(String, String)>,
    pub references: Vec<Reference>,
}

impl Page {
    pub fn text(&self) -> String {
        let lines = |lines: &[String]| lines.iter().map(|line| format!("{line}\n")).collect::<String>();
        let table = |Table { heading, rows, figures, notes }: &Table| {
            let heading = if heading.is_empty() { String::new() } else { format!("{heading}\n") };
            format!("{heading}{}{}", aligned(rows, |column| figures.contains(&column)), lines(notes))
        };
        let warnings = (!self.warnings.is_empty()).then(|| format!("Warnings\n{}", lines(&self.warnings)));
        let parts = [format!("{}\n", self.subject)].into_iter().chain(self.tables.iter().map(table));
        parts.chain(warnings).chain([lines(&self.verdict)]).collect::<Vec<_>>().join("\n")
    }

    pub fn write(&self, folder: &RunFolder) -> Result<()> {
        folder.write(folder::REPORT, &self.html())
    }

    fn html(&self) -> String {
        let section = |heading: &str, tag: &str, body: String| {
            if body.is_empty() { body } else { format!("<h2>{heading}</h2>\n<{tag}>{body}</{tag}>\n") }
        };
        let warnings =
            self.warnings.iter().chain(&self.said).map(|warning| format!("<li>{}</li>\n", prose(warning)));
        // The figures have no ids or style sheets, so they cannot clash.
        let figures = self.figures.iter().map(|Drawn { caption, svg }| {
            format!(
                "<figure><div class=\"wide\">{svg}</div><figcaption>{}</figcaption></figure>\n",
                prose(caption)
            )
        });
        let runs = self.runs.iter().map(|(path, setting)| {
            format!(
                "<li><a href=\"{0}/{1}\">{0}</a> {2}</li>\n",
                escaped(path),
                folder::REPORT,
                escaped(setting)
            )
        });
        let settings = self
            .settings
            .iter()
            .map(|(name, text)| format!("<h3>{}</h3><pre>{}</pre>\n", escaped(name), escaped(text)));
        let references = self.references.iter().map(|Reference { paper, used_by }| {
            format!("<li>{} <small>For {}.</small></li>\n", escaped(paper), prose(&used_by.join(", ")))
        });
        let body = [
            format!("<p class=\"verdict\">{}</p>\n", prose(&self.verdict.join(" "))),
            format!("<p>{}</p>\n", escaped(&self.subject)),
            self.tables.iter().map(Table::html).collect(),
            section("Warnings", "ul", warnings.collect()),
            section("Figures", "div", figures.collect()),
            section("The first run of each setting", "ul", runs.collect()),
            section("Settings", "div", settings.collect()),
            section("Papers to cite", "ul", references.collect()),
        ];
        format!(
            "<!doctype html>\n<html lang=\"en\"><head><meta charset=\"utf-8\">\
             <meta name=\"viewport\" content=\"width=device-width,initial-scale=1\"><title>{0}</title>\
             <style>{STYLE}</style></head><body>\n<h1>{0}</h1>\n{1}</body></html>\n",
            self.title,
            body.concat()
        )
    }
}

impl Table {
    fn html(&self) -> String {
        let row = |(index, row): (usize, &Vec<String>)| {
            let tag = if index == 0 { "th" } else { "td" };
            let cells = row.iter().enumerate().map(|(column, cell)| {
                let class = if self.figures.contains(&column) { " class=\"figure\"" } else { "" };
                format!("<{tag}{class}>{}</{tag}>", escaped(cell))
            });
            format!("<tr>{}</tr>\n", cells.collect::<String>())
        };
        let heading = if self.heading.is_empty() {
            String::new()
        } else {
            format!("<h3>{}</h3>\n", escaped(&self.heading))
        };
        format!(
            "{heading}<div class=\"wide\"><table>{}</table></div>\n<p class=\"note\">{}</p>\n",
            self.rows.iter().enumerate().map(row).collect::<String>(),
            prose(&self.notes.join(" "))
        )
    }
}

fn prose(text: &str) -> String {
    let part = |(index, part): (usize, &str)| {
        if index % 2 == 1 { format!("<code>{}</code>", escaped(part)) } else { escaped(part) }
    };
    text.split('`').enumerate().map(part).collect()
}

/// Where the files went, for the end of the terminal's text.
pub fn places(what: &str, folder: &RunFolder) -> String {
    let [plots, report] = [folder::PLOTS, folder::REPORT].map(|name| folder.path(name));
    let plots = plots.is_dir().then_some(("Plots", plots.as_path()));
    let places = [(what, folder.root())].into_iter().chain(plots).chain([("Report", report.as_path())]);
    format!("\n{}", places.map(|(name, path)| format!("{name:<14}{}\n", path.display())).collect::<String>())
}
