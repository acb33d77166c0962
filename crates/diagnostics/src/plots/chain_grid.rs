//! The layout that the chain plots share: a column per sampler and a row per quantity.

use plotters::style::text_anchor::HPos;

use super::axis::{Axis, Direction, Extent, OVERHANG};
use super::canvas::{Area, Canvas, MARGIN};
use super::frame::{self, Frame, GUTTER, MIN_PANEL_HEIGHT, X_LABELS_HEIGHT, Y_LABELS_PADDING};
use super::legend::{Key, Legend};
use super::palette::{INK, MUTED};
use super::pens::Pens;
use super::text::{self, LINE};
use super::{Figure, PlotError, Style};
use crate::Undefined;

const MAX_COLUMNS: usize = 4;
const MIN_COLUMN_WIDTH: f64 = 10.0;
/// The usual room for the y labels, which is needed before they can be measured.
const TYPICAL_LEFT: f64 = 6.0;
const ROW_GAP: f64 = 1.0;
const BAND_GAP: f64 = 1.2;
const HEADING_GAP: f64 = 0.3;

/// One sampler's chains.
#[derive(Debug, Clone, PartialEq)]
pub struct Traces<'a> {
    /// The sampler's name, which heads its column.
    pub sampler: &'a str,
    /// Each quantity's label and chains. Samplers share a row where they use the same label.
    pub quantities: Vec<(&'a str, &'a [Vec<f64>])>,
}

/// What one panel shows.
pub trait Cell {
    /// The ranges of x and y.
    fn extents(&self) -> (Extent, Extent);
    fn draw(&self, canvas: &mut Canvas, frame: &Frame, pens: &Pens);
}

/// The words that tell one chain plot from another.
pub struct Captions {
    pub x_label: &'static str,
    /// What y is, where it is not the quantity itself.
    pub y_label: Option<&'static str>,
    pub extra_key: Option<(Key, String)>,
}

struct Row<'a, C> {
    label: &'a str,
    /// One per sampler; `None` where it lacks the quantity.
    cells: Vec<Option<Result<C, Undefined>>>,
}

/// The samplers that stand side by side, and the rows that any of them has.
struct Band {
    samplers: std::ops::Range<usize>,
    rows: Vec<usize>,
}

/// Lays out the cell that `cell` makes of each quantity of each sampler.
pub fn draw<'a, C: Cell>(
    samplers: &[Traces<'a>],
    style: &Style,
    captions: Captions,
    cell: impl Fn(&'a [Vec<f64>]) -> Result<C, Undefined>,
) -> Result<Figure, PlotError> {
    let mut canvas = Canvas::new(style)?;
    let rows = rows(samplers, cell);
    if rows.is_empty() {
        return canvas.finish_empty();
    }
    let chain_counts =
        samplers.iter().flat_map(|sampler| &sampler.quantities).map(|(_, chains)| chains.len());
    let pens = Pens::new(chain_counts);
    let legend = Legend::new(pens.keys().into_iter().chain(captions.extra_key), canvas.inner_width());
    legend.draw(&mut canvas, (MARGIN, MARGIN));

    let typical_width = canvas.inner_width() - TYPICAL_LEFT;
    let columns = frame::column_count(samplers.len(), typical_width, MIN_COLUMN_WIDTH, MAX_COLUMNS);
    let bands = bands(&rows, samplers.len(), columns);
    let heading_width = frame::column_width(typical_width, columns);
    let heading_lines = samplers.iter().map(|sampler| text::wrap(sampler.sampler, heading_width, 3).len());
    let heading_lines = heading_lines.max().unwrap_or(0).max(1);
    let heading_height = heading_lines as f64 * LINE + HEADING_GAP;

    let row_count = bands.iter().map(|band| band.rows.len()).sum();
    let band_extras = heading_height - ROW_GAP + X_LABELS_HEIGHT + LINE + BAND_GAP;
    let mut top = MARGIN + legend.height();
    let fixed = top + row_count as f64 * ROW_GAP + bands.len() as f64 * band_extras - BAND_GAP;
    let natural = if bands.len() > 1 { 6.0 } else { 9.0 };
    let height = canvas.row_height(row_count, fixed, natural, MIN_PANEL_HEIGHT);

    let y_axis = |row: &Row<C>| Axis::linear(span(&row.cells, |(_, y)| y), Direction::Vertical, height);
    let y_axes: Vec<_> = rows.iter().map(y_axis).collect();
    let titles: Vec<_> = rows.iter().zip(&y_axes).map(|(row, axis)| axis.title(row.label, height)).collect();
    let title_width = titles.iter().map(|title| text::height(title)).fold(0.0, f64::max);
    let title_left = MARGIN + captions.y_label.map_or(0.0, |_| LINE + 0.4);
    let left = title_left
        + title_width
        + y_axes.iter().map(Axis::label_width).fold(0.0, f64::max)
        + Y_LABELS_PADDING;
    let width = frame::column_width(canvas.width - left - MARGIN - OVERHANG, columns).max(5.0);
    canvas.width = canvas.width.max(left + columns as f64 * (width + GUTTER) - GUTTER + MARGIN + OVERHANG);

    for band in &bands {
        let panels_top = top + heading_height;
        let row_top = |place: usize| panels_top + place as f64 * (height + ROW_GAP);
        let bottom = row_top(band.rows.len()) - ROW_GAP;
        for (place, &row) in band.rows.iter().enumerate() {
            canvas.sideways_block(
                &titles[row],
                (title_left + title_width / 2.0, row_top(place) + height / 2.0),
                INK,
            );
        }
        if let Some(label) = captions.y_label {
            let lines = text::wrap(label, bottom - panels_top + 2.0 * LINE + 1.0, 1);
            canvas.sideways_block(&lines, (MARGIN + LINE / 2.0, panels_top.midpoint(bottom)), MUTED);
        }
        for (column, sampler) in band.samplers.clone().enumerate() {
            let left = left + column as f64 * (width + GUTTER);
            let middle = left + width / 2.0;
            let heading = text::wrap(samplers[sampler].sampler, width + 2.0 * OVERHANG, heading_lines);
            let heading_middle = panels_top - HEADING_GAP - text::height(&heading) / 2.0;
            canvas.block(&heading, (middle, heading_middle), HPos::Center, INK);
            let x_extent = span(rows.iter().map(|row| &row.cells[sampler]), |(x, _)| x);
            let x = Axis::linear(x_extent, Direction::Horizontal, width);
            for (place, &row) in band.rows.iter().enumerate() {
                let frame =
                    Frame { area: Area { left, top: row_top(place), width, height }, x: &x, y: &y_axes[row] };
                draw_cell(&mut canvas, &frame, &rows[row].cells[sampler], &pens);
                frame.draw_axes(&mut canvas, place + 1 == band.rows.len(), column == 0);
            }
            canvas.text(captions.x_label, (middle, bottom + X_LABELS_HEIGHT + LINE / 2.0), HPos::Center, INK);
        }
        top = bottom + X_LABELS_HEIGHT + LINE + BAND_GAP;
    }
    canvas.finish(top - BAND_GAP)
}

fn draw_cell(canvas: &mut Canvas, frame: &Frame, cell: &Option<Result<impl Cell, Undefined>>, pens: &Pens) {
    match cell {
        Some(Ok(cell)) => {
            frame.draw_grid(canvas);
            cell.draw(canvas, frame, pens);
        }
        Some(Err(reason)) => canvas.note(frame.area, &format!("undefined: {reason}")),
        None => canvas.note(frame.area, "not recorded"),
    }
}

/// Matches quantities by label, in order of first appearance. A label that a sampler repeats gets a new row.
fn rows<'a, C>(
    samplers: &[Traces<'a>],
    cell: impl Fn(&'a [Vec<f64>]) -> Result<C, Undefined>,
) -> Vec<Row<'a, C>> {
    let mut rows: Vec<Row<C>> = Vec::new();
    for (column, sampler) in samplers.iter().enumerate() {
        for &(label, chains) in &sampler.quantities {
            let free = rows.iter().position(|row| row.label == label && row.cells[column].is_none());
            let row = free.unwrap_or_else(|| {
                rows.push(Row { label, cells: samplers.iter().map(|_| None).collect() });
                rows.len() - 1
            });
            rows[row].cells[column] = Some(cell(chains));
        }
    }
    rows
}

fn bands<C>(rows: &[Row<C>], samplers: usize, columns: usize) -> Vec<Band> {
    let band = |first: usize| {
        let samplers = first..samplers.min(first + columns);
        let is_used = |&row: &usize| rows[row].cells[samplers.clone()].iter().any(Option::is_some);
        let used: Vec<_> = (0..rows.len()).filter(is_used).collect();
        // Samplers with no quantities still get a panel that says so.
        Band { samplers, rows: if used.is_empty() { vec![0] } else { used } }
    };
    (0..samplers).step_by(columns).map(band).collect()
}

fn span<'c, C: Cell + 'c>(
    cells: impl IntoIterator<Item = &'c Option<Result<C, Undefined>>>,
    pick: impl Fn((Extent, Extent)) -> Extent,
) -> Option<Extent> {
    cells.into_iter().flatten().flatten().map(|cell| pick(cell.extents())).reduce(Extent::union)
}
