//! A fitted regression over one predictor or two.

use plotters::style::text_anchor::HPos;

use super::axis::{Axis, Direction, Extent};
use super::canvas::{Area, Canvas, MARGIN};
use super::frame::{Frame, GUTTER, MIN_PANEL_HEIGHT, X_LABELS_HEIGHT, Y_LABELS_PADDING, draw_x_axis};
use super::legend::{Key, Legend};
use super::palette::{self, BLUE, INK, MUTED, Marker, PALE_BLUE, PAPER};
use super::text::{self, LINE};
use super::{Figure, PlotError, Style};

/// More training rows than this are thinned evenly.
const MOST_POINTS: usize = 3000;
const COLOURS: usize = 64;

/// A predictive mean with its band, over one predictor.
#[derive(Clone, Debug)]
pub struct Band<'a> {
    /// The predictor's name.
    pub x_label: &'a str,
    /// The response's name.
    pub y_label: &'a str,
    /// What the band is, for the legend; empty for a fit without one.
    pub band_label: &'a str,
    /// Rising values of the predictor, each with the lower end, the mean and the upper end.
    pub curve: Vec<(f64, [f64; 3])>,
    /// The training rows.
    pub points: Vec<(f64, f64)>,
}

/// Quantities on a grid over two predictors, with a partition of the plane.
#[derive(Clone, Debug)]
pub struct Surfaces<'a> {
    /// Each predictor's name and the two ends of the grid on it, the horizontal one first.
    pub axes: [(&'a str, [f64; 2]); 2],
    /// Each quantity's title and its cells: rows from the bottom up, each from left to right.
    pub panels: Vec<(&'a str, Vec<Vec<f64>>)>,
    /// The two ends of each line of the partition.
    pub cuts: Vec<[(f64, f64); 2]>,
}

/// The mean and band over the training rows.
pub fn band(fit: &Band, style: &Style) -> Result<Figure, PlotError> {
    let mut canvas = Canvas::new(style)?;
    let curve: Vec<_> =
        fit.curve.iter().filter(|(x, y)| x.is_finite() && y.iter().all(|y| y.is_finite())).collect();
    let points = fit
        .points
        .iter()
        .step_by(fit.points.len().div_ceil(MOST_POINTS).max(1))
        .filter(|(x, y)| x.is_finite() && y.is_finite());
    let xs = Extent::of(curve.iter().map(|(x, _)| *x).chain(points.clone().map(|(x, _)| *x)));
    let ys = Extent::of(curve.iter().flat_map(|(_, y)| *y).chain(points.clone().map(|(_, y)| *y)));
    if ys.is_none() {
        return canvas.finish_empty();
    }
    let keys = [
        (Key::Line(BLUE), "mean"),
        (Key::Ramp(vec![PALE_BLUE]), fit.band_label),
        (Key::Marker(Marker::Disc, MUTED), "data"),
    ];
    let keys = keys.into_iter().filter(|(_, label)| !label.is_empty());
    let legend = Legend::new(keys.map(|(key, label)| (key, label.to_owned())), canvas.inner_width());
    legend.draw(&mut canvas, (MARGIN, MARGIN));
    let top = MARGIN + legend.height() + 0.5;
    let height =
        canvas.row_height(1, top + X_LABELS_HEIGHT + LINE, 0.45 * canvas.inner_width(), MIN_PANEL_HEIGHT);
    let column = Area { left: MARGIN, top, width: canvas.inner_width(), height };
    let (area, x, y) = axes_within(column, [xs, ys], fit.y_label);
    let frame = Frame { area, x: &x, y: &y };
    let edge = |end: usize| curve.iter().map(move |(x, y)| (*x, y[end]));
    canvas.polygon(edge(0).chain(edge(2).rev()).map(|point| frame.place(point)).collect(), PALE_BLUE);
    points.for_each(|&point| canvas.marker(frame.place(point), Marker::Disc, MUTED, 0.14));
    canvas.path(edge(1).map(|point| frame.place(point)).collect(), BLUE, 0.16);
    let bottom = draw_labels(&mut canvas, &frame, [fit.x_label, fit.y_label]);
    canvas.finish(bottom)
}

/// A map of each quantity side by side, each with its colour scale and the partition.
pub fn surfaces(fit: &Surfaces, style: &Style) -> Result<Figure, PlotError> {
    let mut canvas = Canvas::new(style)?;
    let [(x_label, xs), (y_label, ys)] = fit.axes;
    if fit.panels.is_empty() || !xs.iter().chain(&ys).all(|end| end.is_finite()) {
        return canvas.finish_empty();
    }
    let count = fit.panels.len() as f64;
    let width = (canvas.inner_width() - GUTTER * (count - 1.0)) / count;
    let top = MARGIN + 2.0 * LINE + 1.3 + X_LABELS_HEIGHT;
    let height = canvas.row_height(1, top + X_LABELS_HEIGHT + LINE, 0.8 * width, MIN_PANEL_HEIGHT);
    let mut bottom = top;
    for (index, (title, cells)) in fit.panels.iter().enumerate() {
        let column = Area { left: MARGIN + index as f64 * (width + GUTTER), top, width, height };
        let (area, x, y) = axes_within(column, [Extent::of(xs), Extent::of(ys)], y_label);
        let frame = Frame { area, x: &x, y: &y };
        let values = || cells.iter().flatten().copied().filter(|value| value.is_finite());
        let range = [values().fold(f64::MAX, f64::min), values().fold(f64::MIN, f64::max)];
        draw_scale(&mut canvas, area, title, Extent::of(values()), range);
        let along =
            |[from, to]: [f64; 2], step: usize, steps: usize| from + (to - from) * step as f64 / steps as f64;
        let (right, top) = frame.place((xs[1], ys[1]));
        for (row, values) in cells.iter().enumerate() {
            for (cell, &value) in values.iter().enumerate() {
                // Each cell reaches a little under the next ones, so that no seams show.
                let (left, base) = frame.place((along(xs, cell, values.len()), along(ys, row, cells.len())));
                let (end, ceiling) =
                    frame.place((along(xs, cell + 1, values.len()), along(ys, row + 1, cells.len())));
                let (end, ceiling) = ((end + 0.1).min(right), (ceiling - 0.1).max(top));
                let colour = if value.is_finite() { colour(value, range) } else { PAPER };
                canvas.fill(Area { left, top: ceiling, width: end - left, height: base - ceiling }, colour);
            }
        }
        // Light over dark, to show on any colour.
        for (colour, width) in [(INK, 0.2), (PAPER, 0.1)] {
            fit.cuts
                .iter()
                .for_each(|ends| canvas.path(ends.map(|end| frame.place(end)).into(), colour, width));
        }
        bottom = bottom.max(draw_labels(&mut canvas, &frame, [x_label, y_label]));
    }
    canvas.finish(bottom)
}

fn colour(value: f64, [low, high]: [f64; 2]) -> plotters::style::RGBColor {
    let share = if high > low { (value - low) / (high - low) } else { 0.5 };
    palette::ramp(((share * COLOURS as f64) as usize).min(COLOURS - 1), COLOURS)
}

/// The title and colour bar above a map.
fn draw_scale(canvas: &mut Canvas, map: Area, title: &str, values: Option<Extent>, range: [f64; 2]) {
    let axis = Axis::linear(values, Direction::Horizontal, map.width);
    let bar = Area { top: map.top - X_LABELS_HEIGHT - 1.1, height: 0.6, ..map };
    let mut lines = axis.title(title, map.width);
    lines.drain(..lines.len().saturating_sub(2));
    canvas.block(&lines, (map.centre().0, bar.top - 0.2 - text::height(&lines) / 2.0), HPos::Center, INK);
    if values.is_some() {
        let end = axis.position(range[1]);
        for step in 0..COLOURS {
            let start = axis.position(range[0] + (range[1] - range[0]) * step as f64 / COLOURS as f64);
            canvas.fill(
                Area { left: bar.left + start, width: end - start, ..bar },
                palette::ramp(step, COLOURS),
            );
        }
    }
    draw_x_axis(canvas, bar, &axis, true);
}

/// The part of `column` that the labels of the vertical axis leave to the data, and both axes.
fn axes_within(column: Area, [xs, ys]: [Option<Extent>; 2], y_label: &str) -> (Area, Axis, Axis) {
    let y = Axis::linear(ys, Direction::Vertical, column.height);
    let labels = text::height(&y.title(y_label, column.height)) + y.label_width() + Y_LABELS_PADDING;
    let area = Area { left: column.left + labels, width: (column.width - labels).max(1.0), ..column };
    (area, Axis::linear(xs, Direction::Horizontal, area.width), y)
}

/// Draws both axes with their titles, and returns where they end.
fn draw_labels(canvas: &mut Canvas, frame: &Frame, [x_label, y_label]: [&str; 2]) -> f64 {
    let area = frame.area;
    frame.draw_axes(canvas, true, true);
    let (x_title, y_title) = (frame.x.title(x_label, area.width), frame.y.title(y_label, area.height));
    let beside = area.left - Y_LABELS_PADDING - frame.y.label_width() - text::height(&y_title) / 2.0;
    canvas.sideways_block(&y_title, (beside, area.centre().1), INK);
    let top = area.bottom() + X_LABELS_HEIGHT;
    canvas.block(&x_title, (area.centre().0, top + text::height(&x_title) / 2.0), HPos::Center, INK);
    top + text::height(&x_title)
}
