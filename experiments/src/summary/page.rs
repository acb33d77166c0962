//! `report.html`: the table, the figures and the settings on one self-contained page.

use super::figures::Drawn;
use super::table::Table;
use crate::markup::html as escaped;

const STYLE: &str = "body{font:15px/1.5 system-ui,sans-serif;max-width:64rem;margin:2rem auto;padding:0 1rem;color:#222}\
table{border-collapse:collapse;font-variant-numeric:tabular-nums}th,td{padding:.3rem .6rem;text-align:right;\
border-bottom:1px solid #ddd}th{white-space:nowrap}tr>:first-child,tr>:last-child{text-align:left}figure{margin:2rem 0}\
svg{width:100%;max-width:52rem;height:auto}figcaption,p{color:#555}pre{background:#f5f5f5;padding:1rem;overflow:auto}";

pub fn html(summary: &Table, figures: &[Drawn], settings: &str) -> String {
    let figure = |Drawn { caption, svg }: &Drawn| {
        format!(
            "<figure>{}<figcaption>{}</figcaption></figure>\n",
            &svg[svg.find("<svg").unwrap_or(0)..],
            escaped(caption)
        )
    };
    let body = format!(
        "<p>{}</p>\n{}<p>{}</p>\n<h2>Accepted moves</h2>\n{}<h2>Figures</h2>\n{}<h2>Settings</h2>\n<pre>{}</pre>\n",
        escaped(&summary.title),
        table(&summary.rows, true),
        summary.note,
        table(&summary.acceptance, false),
        figures.iter().map(figure).collect::<String>(),
        escaped(settings)
    );
    whole("treemc report", &body)
}

pub fn table(rows: &[Vec<String>], has_header: bool) -> String {
    let row = |(index, row): (usize, &Vec<String>)| {
        let tag = if has_header && index == 0 { "th" } else { "td" };
        format!(
            "<tr>{}</tr>\n",
            row.iter().map(|cell| format!("<{tag}>{}</{tag}>", escaped(cell))).collect::<String>()
        )
    };
    format!("<table>{}</table>\n", rows.iter().enumerate().map(row).collect::<String>())
}

pub fn whole(title: &str, body: &str) -> String {
    format!(
        "<!doctype html>\n<html lang=\"en\"><head><meta charset=\"utf-8\">\
         <meta name=\"viewport\" content=\"width=device-width,initial-scale=1\"><title>{title}</title>\
         <style>{STYLE}</style></head><body>\n<h1>{title}</h1>\n{body}</body></html>\n"
    )
}
