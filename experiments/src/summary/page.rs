//! `report.html`: the table, the figures and the settings on one self-contained page.

use super::figures::Drawn;
use super::table::Table;

const STYLE: &str = "body{font:15px/1.5 system-ui,sans-serif;max-width:64rem;margin:2rem auto;padding:0 1rem;color:#222}\
table{border-collapse:collapse;font-variant-numeric:tabular-nums}th,td{padding:.3rem .6rem;text-align:right;\
border-bottom:1px solid #ddd}th{white-space:nowrap}tr>:first-child,tr>:last-child{text-align:left}figure{margin:2rem 0}\
svg{width:100%;max-width:52rem;height:auto}figcaption,p{color:#555}pre{background:#f5f5f5;padding:1rem;overflow:auto}";

pub fn html(table: &Table, figures: &[Drawn], settings: &str) -> String {
    let rows = |rows: &[Vec<String>], tag: &str| -> String {
        let cells = |row: &Vec<String>| {
            row.iter().map(|cell| format!("<{tag}>{}</{tag}>", escaped(cell))).collect::<String>()
        };
        rows.iter().map(|row| format!("<tr>{}</tr>\n", cells(row))).collect()
    };
    let figure = |Drawn { caption, svg }: &Drawn| {
        format!(
            "<figure>{}<figcaption>{}</figcaption></figure>\n",
            &svg[svg.find("<svg").unwrap_or(0)..],
            escaped(caption)
        )
    };
    let (title, note, settings) = (escaped(&table.title), table.note, escaped(settings));
    let (header, body, acceptance) =
        (rows(&table.rows[..1], "th"), rows(&table.rows[1..], "td"), rows(&table.acceptance, "td"));
    let figures: String = figures.iter().map(figure).collect();
    format!(
        "<!doctype html>\n<html lang=\"en\"><head><meta charset=\"utf-8\">\
         <meta name=\"viewport\" content=\"width=device-width,initial-scale=1\"><title>{title}</title>\
         <style>{STYLE}</style></head><body>\n<h1>treemc report</h1>\n<p>{title}</p>\n\
         <table>{header}{body}</table>\n<p>{note}</p>\n<h2>Accepted moves</h2>\n<table>{acceptance}</table>\n\
         <h2>Figures</h2>\n{figures}<h2>Settings</h2>\n<pre>{settings}</pre>\n</body></html>\n"
    )
}

fn escaped(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}
