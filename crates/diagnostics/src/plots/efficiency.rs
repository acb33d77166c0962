//! Effective samples per second, compared between samplers.

use plotters::style::RGBColor;
use plotters::style::text_anchor::HPos;

use super::axis::{self, Axis, Direction, Extent, OVERHANG};
use super::canvas::{Area, Canvas, MARGIN};
use super::frame::{X_LABELS_HEIGHT, draw_x_axis};
use super::legend::{Key, Legend};
use super::palette::{self, GRID, INK, MUTED, Marker, PAPER};
use super::text::{self, LINE};
use super::{Figure, PlotError, Style};
use crate::Estimate;

const COLUMN_GAP: f64 = 0.8;
/// Space above and below each sampler's rows.
const PADDING: f64 = 0.3;
const NOT_CONVERGED: &str = "not converged";

/// One sampler's efficiency.
#[derive(Debug, Clone, PartialEq)]
pub struct Efficiency<'a> {
    /// The sampler's name.
    pub sampler: &'a str,
    /// Whether its chains converged. If not, its ESS cannot be trusted.
    pub converged: bool,
    /// Each quantity's label and ESS per second.
    pub ess_per_second: Vec<(&'a str, Estimate)>,
}

/// Draws ESS per second on a log axis, with a row for each quantity of each sampler.
///
/// A sampler that did not converge has hollow markers and says so under its name.
pub fn efficiency(samplers: &[Efficiency], style: &Style) -> Result<Figure, PlotError> {
    let mut canvas = Canvas::new(style)?;
    let rates = || samplers.iter().flat_map(|sampler| &sampler.ess_per_second);
    let mut quantities = Vec::new();
    for &(label, _) in rates() {
        if !quantities.contains(&label) {
            quantities.push(label);
        }
    }
    if quantities.is_empty() {
        return canvas.finish_empty();
    }
    let remark = |sampler: &Efficiency| (!sampler.converged).then(|| NOT_CONVERGED.to_owned());
    let name_room = (0.27 * canvas.inner_width()).max(text::width(NOT_CONVERGED));
    let name =
        |sampler: &Efficiency| text::wrap(sampler.sampler, name_room, 2).into_iter().chain(remark(sampler));
    let names: Vec<Vec<_>> = samplers.iter().map(|sampler| name(sampler).collect()).collect();
    let labels: Vec<_> =
        quantities.iter().map(|label| text::wrap(label, 0.2 * canvas.inner_width(), 1)).collect();
    let labels_right =
        MARGIN + text::widest(names.iter().flatten()) + COLUMN_GAP + text::widest(labels.iter().flatten());
    let left = labels_right + COLUMN_GAP;
    let width = (canvas.width - left - MARGIN - OVERHANG).max(11.0);
    canvas.width = left + width + MARGIN + OVERHANG;
    let extent = Extent::of(rates().filter_map(|(_, rate)| rate.ok()).filter(|&rate| rate > 0.0));
    let axis = Axis::log(extent.map(whole_decades), Direction::Horizontal, width);
    let title = axis.title("ESS per second (log scale)", width);

    let keys = [(Marker::Disc, "converged"), (Marker::Ring, "not converged: ESS unreliable")];
    let needs_legend = samplers.iter().any(|sampler| !sampler.converged);
    let keys = keys.into_iter().filter(|_| needs_legend);
    let legend = Legend::new(
        keys.map(|(marker, label)| (Key::Marker(marker, INK), label.into())),
        canvas.inner_width(),
    );
    legend.draw(&mut canvas, (MARGIN, MARGIN));

    let row_counts: Vec<_> = samplers
        .iter()
        .zip(&names)
        .map(|(sampler, name)| sampler.ess_per_second.len().max(name.len()))
        .collect();
    let (mut top, row_count) = (MARGIN + legend.height(), row_counts.iter().sum());
    let paddings = 2.0 * PADDING * samplers.len() as f64;
    let below = X_LABELS_HEIGHT + text::height(&title);
    let row_height = canvas.row_height(row_count, top + paddings + below, LINE + 0.1, LINE);
    let area = Area { left, top, width, height: row_count as f64 * row_height + paddings };
    for tick in &axis.ticks {
        let x = left + axis.position(tick.value);
        canvas.rule((x, area.top), (x, area.bottom()), GRID);
    }
    for ((sampler, name), rows) in samplers.iter().zip(&names).zip(row_counts) {
        let height = rows as f64 * row_height + 2.0 * PADDING;
        let middle = top + height / 2.0;
        canvas.rule((MARGIN, top), (area.right(), top), GRID);
        let (name, remark) = name.split_at(name.len() - usize::from(!sampler.converged));
        canvas.block(name, (MARGIN, middle - text::height(remark) / 2.0), HPos::Left, INK);
        canvas.block(remark, (MARGIN, middle + text::height(name) / 2.0), HPos::Left, MUTED);
        let first = middle - (sampler.ess_per_second.len() as f64 - 1.0) * row_height / 2.0;
        for (row, &(label, rate)) in sampler.ess_per_second.iter().enumerate() {
            let y = first + row as f64 * row_height;
            let quantity = quantities.iter().position(|&known| known == label).expect("collected above");
            canvas.block(&labels[quantity], (labels_right, y), HPos::Right, INK);
            let marker = if sampler.converged { Marker::Disc } else { Marker::Ring };
            let colour = palette::category(quantity, quantities.len());
            let row = Area { left, top: y - LINE / 2.0, width, height: LINE };
            draw_rate(&mut canvas, row, &axis, rate, marker, colour);
        }
        top += height;
    }
    draw_x_axis(&mut canvas, area, &axis, true);
    let title_middle = area.bottom() + X_LABELS_HEIGHT + text::height(&title) / 2.0;
    canvas.block(&title, (area.centre().0, title_middle), HPos::Center, INK);
    canvas.finish(area.bottom() + below)
}

/// A tight range would make a small difference look large.
fn whole_decades(rates: Extent) -> Extent {
    let (min, max) = (10f64.powf(rates.min.log10().floor()), 10f64.powf(rates.max.log10().ceil()));
    Extent { min, max, ..rates }
}

fn draw_rate(canvas: &mut Canvas, row: Area, axis: &Axis, rate: Estimate, marker: Marker, colour: RGBColor) {
    const CLEARANCE: f64 = 0.7;
    let y = row.centre().1;
    let mut label = |words: &str, near: f64| {
        let lines = text::wrap(words, row.width - CLEARANCE, 1);
        let width = text::widest(&lines);
        let fits_after = near + CLEARANCE + width <= row.right() + OVERHANG;
        let left = if fits_after { near + CLEARANCE } else { near - CLEARANCE - width };
        // Keeps the grid from running through the words.
        canvas.fill(Area { left, width, ..row }, PAPER);
        let (x, align) = if fits_after { (left, HPos::Left) } else { (left + width, HPos::Right) };
        canvas.block(&lines, (x, y), align, MUTED);
    };
    match rate {
        Ok(rate) if rate > 0.0 && rate.is_finite() => {
            let x = row.left + axis.position(rate);
            let three_digits = format!("{rate:.2e}").parse().unwrap_or(rate);
            label(&axis::number(three_digits), x);
            canvas.marker((x, y), marker, colour, 0.38);
        }
        Ok(rate) => label(&format!("undefined: a rate of {} is off the scale", axis::number(rate)), row.left),
        Err(reason) => label(&format!("undefined: {reason}"), row.left),
    }
}
