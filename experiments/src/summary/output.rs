//! A method's own tables and charts.

use treemc_core::output::{Cell, Chart, Content, Panel, Table};
use treemc_diagnostics::plots::{self, Figure, Measure, PlotError, Series, Style, Surfaces};

use crate::failure::{Failure, Result};
use crate::folder::RunFolder;
use crate::markup::not_a_formula;

pub fn write(folder: &RunFolder, sampler: &str, table: &Table) -> Result<()> {
    let name = format!("{sampler}/{}.csv", table.name);
    let text = |cell: &Cell| match cell {
        Cell::Text(text) => not_a_formula(text).into_owned(),
        Cell::Number(number) if number.is_nan() => String::new(),
        Cell::Number(number) => number.to_string(),
    };
    let header: Vec<Cell> = table.header.iter().map(|name| name.as_str().into()).collect();
    let mut writer = csv::Writer::from_writer(Vec::new());
    for row in [&header].into_iter().chain(&table.rows) {
        writer.write_record(row.iter().map(text)).map_err(Failure::writing(&folder.path(&name)))?;
    }
    let bytes = writer.into_inner().map_err(Failure::writing(&folder.path(&name)))?;
    folder.write(&name, &String::from_utf8_lossy(&bytes))
}

pub fn draw(chart: &Chart, style: &Style) -> std::result::Result<Figure, PlotError> {
    match &chart.content {
        Content::Lines(panels) | Content::AlignedLines(panels) => {
            let lines: Vec<_> = panels.iter().map(panel).collect();
            let bands: Vec<_> = panels.iter().map(|panel| &panel.band[..]).collect();
            if bands.iter().all(|band| band.is_empty()) {
                plots::lines(&lines, style)
            } else {
                plots::bands(&lines, &bands, matches!(chart.content, Content::AlignedLines(_)), style)
            }
        }
        Content::Maps { axes, panels, cuts } => {
            let axes = axes.each_ref().map(|(title, ends)| (title.as_str(), *ends));
            let panels = panels.iter().map(|(title, cells)| (title.as_str(), cells.clone())).collect();
            plots::surfaces(&Surfaces { axes, panels, cuts: cuts.clone() }, style)
        }
        Content::Dots { title, rows } => {
            let names: Vec<_> = rows.iter().map(|(name, ..)| [name.as_str(), ""]).collect();
            let dots = rows.iter().map(|&(_, value, bar)| Ok((value, bar))).collect();
            plots::estimates(&names, &[Measure { title, log: false, dots }], style)
        }
        _ => plots::lines(&[], style),
    }
}

fn panel(Panel { title, x_label, y_label, lines, .. }: &Panel) -> plots::Panel<'_> {
    let series = lines.iter().map(|(label, points)| Series { label, points: points.clone() }).collect();
    plots::Panel { title, x_label, y_label, log_x: false, log_y: false, series }
}
