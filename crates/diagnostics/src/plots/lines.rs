//! A general grid of line charts.

use plotters::style::text_anchor::HPos;

use super::axis::{Axis, Direction, Extent, OVERHANG};
use super::canvas::{Area, Canvas, MARGIN, Point};
use super::frame::{self, Frame, GUTTER, MIN_PANEL_HEIGHT, X_LABELS_HEIGHT, Y_LABELS_PADDING};
use super::legend::{Key, Legend};
use super::palette::{self, DISTINCT_COLOURS, INK, MUTED, PALE_BLUE};
use super::{Figure, PlotError, Style, text, thinning};

pub(super) const MAX_COLUMNS: usize = 3;
const MIN_COLUMN_WIDTH: f64 = 20.0;
const MIN_DATA_WIDTH: f64 = 7.0;
const MAX_MARKED_POINTS: usize = 30;
/// Markers on a longer line, where colour alone cannot tell the series apart.
const SPARSE_MARKERS: usize = 5;
/// Charts with backdrops come in many rows.
const BACKDROP_HEIGHT: f64 = 8.0;
const ROW_GAP: f64 = 1.2;
const TITLE_GAP: f64 = 0.4;

/// One line of a chart.
#[derive(Debug, Clone, PartialEq)]
pub struct Series<'a> {
    /// Its name in the legend; an empty label has no entry.
    pub label: &'a str,
    /// Its (x, y) points, which are joined in this order.
    pub points: Vec<(f64, f64)>,
}

/// One chart.
#[derive(Debug, Clone, PartialEq)]
pub struct Panel<'a> {
    /// The heading above the chart.
    pub title: &'a str,
    /// The title of the x axis.
    pub x_label: &'a str,
    /// The title of the y axis.
    pub y_label: &'a str,
    /// Whether the x axis is logarithmic.
    pub log_x: bool,
    /// Whether the y axis is logarithmic.
    pub log_y: bool,
    /// The lines.
    pub series: Vec<Series<'a>>,
}

/// What lies behind the lines of one chart.
pub(super) struct Backdrop {
    /// The outline of a shaded band, which is cut off at the ends of the axes.
    pub band: Vec<Point>,
    /// Points that the axes must reach.
    pub reach: Vec<Point>,
}

/// Draws a grid of line charts, each with its own axes.
///
/// Series of up to 30 points get markers, and long ones are thinned as in [`traces`](super::traces()). Points
/// that are not finite, or not positive on a log axis, are left out and counted under the chart. The charts
/// share one legend if one of them has every label, and have their own otherwise.
pub fn lines(panels: &[Panel], style: &Style) -> Result<Figure, PlotError> {
    grid(panels, &[], MAX_COLUMNS, style)
}

/// [`lines`] with a backdrop for every panel or for none. Lines on a backdrop are curves, without markers.
pub(super) fn grid(
    panels: &[Panel],
    backdrops: &[Backdrop],
    most_columns: usize,
    style: &Style,
) -> Result<Figure, PlotError> {
    let mut canvas = Canvas::new(style)?;
    if panels.is_empty() {
        return canvas.finish_empty();
    }
    let columns = frame::column_count(panels.len(), canvas.inner_width(), MIN_COLUMN_WIDTH, most_columns);
    let width = frame::column_width(canvas.inner_width(), columns);
    let mut all = Roster::of(panels);
    all.has_markers &= backdrops.is_empty();
    let shares_legend = panels.chunks(1).any(|panel| Roster::of(panel).labels.len() == all.labels.len());
    let mut top = MARGIN;
    if shares_legend {
        let legend = all.legend(canvas.inner_width());
        legend.draw(&mut canvas, (MARGIN, MARGIN));
        top += legend.height();
    }
    let charts: Vec<_> = panels
        .iter()
        .enumerate()
        .map(|(at, panel)| Chart::new(panel, backdrops.get(at), shares_legend.then_some(&all), width))
        .collect();

    let tallest = |row: &[Chart], part: fn(&Chart) -> f64| row.iter().map(part).fold(0.0, f64::max);
    let header = |row: &[Chart]| tallest(row, |chart| chart.header_height());
    let footer = |row: &[Chart]| tallest(row, |chart| chart.footer_height());
    let extras: f64 = charts.chunks(columns).map(|row| header(row) + footer(row) + ROW_GAP).sum();
    let natural = if backdrops.len() <= 2 * columns && most_columns == MAX_COLUMNS {
        (0.55 * width).clamp(10.0, 16.0)
    } else {
        BACKDROP_HEIGHT
    };
    let height =
        canvas.row_height(panels.len().div_ceil(columns), top + extras - ROW_GAP, natural, MIN_PANEL_HEIGHT);
    // One left margin for all keeps the charts aligned.
    let indent = charts.iter().map(|chart| chart.y_labels_width(height)).fold(0.0, f64::max);
    let width = width.max(indent + MIN_DATA_WIDTH);
    canvas.width = canvas.width.max(2.0 * MARGIN + columns as f64 * (width + GUTTER) - GUTTER);
    for row in charts.chunks(columns) {
        top += header(row);
        for (column, chart) in row.iter().enumerate() {
            let left = MARGIN + column as f64 * (width + GUTTER);
            let area = Area { left: left + indent, top, width: width - indent - OVERHANG, height };
            chart.draw(&mut canvas, left, area);
        }
        top += height + footer(row) + ROW_GAP;
    }
    canvas.finish(top - ROW_GAP)
}

/// The distinct labels that one legend covers, which fix each series' colour and marker.
#[derive(Clone)]
struct Roster<'a> {
    labels: Vec<&'a str>,
    has_markers: bool,
}

impl<'a> Roster<'a> {
    fn of(panels: &[Panel<'a>]) -> Self {
        let (mut labels, mut has_short_series) = (Vec::new(), false);
        for series in panels.iter().flat_map(|panel| &panel.series) {
            has_short_series |= series.points.len() <= MAX_MARKED_POINTS;
            if !labels.contains(&series.label) {
                labels.push(series.label);
            }
        }
        Self { has_markers: has_short_series || labels.len() > DISTINCT_COLOURS, labels }
    }

    fn legend(&self, width: f64) -> Legend {
        let entry = |(index, &label): (usize, &&str)| {
            let colour = palette::category(index, self.labels.len());
            let key = if self.has_markers {
                Key::MarkedLine(palette::marker(index), colour)
            } else {
                Key::Line(colour)
            };
            (key, label.to_owned())
        };
        Legend::new(self.labels.iter().enumerate().filter(|(_, label)| !label.is_empty()).map(entry), width)
    }
}

struct Chart<'a> {
    panel: &'a Panel<'a>,
    backdrop: Option<&'a Backdrop>,
    roster: Roster<'a>,
    width: f64,
    title: Vec<String>,
    legend: Legend,
    /// The lines kept free for the title of the x axis, which is set once the y labels are measured.
    x_title_lines: usize,
    footnote: Vec<String>,
    x_extent: Option<Extent>,
    y_extent: Option<Extent>,
}

impl<'a> Chart<'a> {
    fn new(
        panel: &'a Panel<'a>,
        backdrop: Option<&'a Backdrop>,
        shared: Option<&Roster<'a>>,
        width: f64,
    ) -> Self {
        let roster = shared.cloned().unwrap_or_else(|| Roster::of(std::slice::from_ref(panel)));
        let points = || panel.series.iter().flat_map(|series| &series.points);
        let drawn = || points().filter(|&&point| is_drawable(panel, point));
        let footnote = match (points().count() - drawn().count(), drawn().next()) {
            (0, _) | (_, None) => String::new(),
            (count, _) => format!("{count} of {} points not drawn: {}", points().count(), defect(panel)),
        };
        let reached = || drawn().chain(backdrop.into_iter().flat_map(|backdrop| &backdrop.reach));
        let x_extent = Extent::of(reached().map(|point| point.0));
        Self {
            panel,
            backdrop,
            width,
            title: text::wrap(panel.title, width, 3),
            legend: if shared.is_some() { Legend::new([], width) } else { roster.legend(width) },
            x_title_lines: x_axis(panel, x_extent, width).title(panel.x_label, width).len(),
            footnote: text::wrap(&footnote, width, 2),
            x_extent,
            y_extent: Extent::of(reached().map(|point| point.1)),
            roster,
        }
    }

    fn header_height(&self) -> f64 {
        text::height(&self.title) + TITLE_GAP + self.legend.height()
    }

    fn footer_height(&self) -> f64 {
        X_LABELS_HEIGHT + self.x_title_lines as f64 * text::LINE + text::height(&self.footnote)
    }

    fn y_axis(&self, height: f64) -> Axis {
        let axis = if self.panel.log_y { Axis::log } else { Axis::linear };
        axis(self.y_extent, Direction::Vertical, height)
    }

    fn y_labels_width(&self, height: f64) -> f64 {
        let axis = self.y_axis(height);
        text::height(&axis.title(self.panel.y_label, height)) + axis.label_width() + Y_LABELS_PADDING
    }

    /// Draws the data in `area` and the labels round it, in the column that starts at `left`.
    fn draw(&self, canvas: &mut Canvas, left: f64, area: Area) {
        // Words are centred on the data where they fit, and otherwise kept within the column.
        let middle = |lines: &[String]| area.centre().0.min(left + self.width - text::widest(lines) / 2.0);
        let legend_top = area.top - self.legend.height();
        let title_middle = legend_top - TITLE_GAP - text::height(&self.title) / 2.0;
        canvas.block(&self.title, (middle(&self.title), title_middle), HPos::Center, INK);
        self.legend.draw(canvas, (left, legend_top));

        let x = x_axis(self.panel, self.x_extent, area.width);
        let y = self.y_axis(area.height);
        let frame = Frame { area, x: &x, y: &y };
        if let Some(backdrop) = self.backdrop {
            let corners = backdrop.band.iter().filter(|(x, y)| !x.is_nan() && !y.is_nan());
            canvas.polygon(corners.map(|&corner| frame.place(corner)).collect(), PALE_BLUE);
        }
        frame.draw_grid(canvas);
        frame.draw_axes(canvas, true, true);
        let y_title = y.title(self.panel.y_label, area.height);
        let y_title_right = area.left - Y_LABELS_PADDING - y.label_width();
        canvas.sideways_block(&y_title, (y_title_right - text::height(&y_title) / 2.0, area.centre().1), INK);
        let mut top = area.bottom() + X_LABELS_HEIGHT;
        for (lines, colour) in [(&x.title(self.panel.x_label, self.width), INK), (&self.footnote, MUTED)] {
            canvas.block(lines, (middle(lines), top + text::height(lines) / 2.0), HPos::Center, colour);
            top += text::height(lines);
        }
        if self.y_extent.is_none() {
            let is_empty = self.panel.series.iter().all(|series| series.points.is_empty());
            let reason = if is_empty { "no points" } else { defect(self.panel) };
            canvas.note(area, &format!("undefined: {reason}"));
        }
        for series in &self.panel.series {
            self.draw_series(canvas, &frame, series);
        }
    }

    fn draw_series(&self, canvas: &mut Canvas, frame: &Frame, series: &Series) {
        let labels = &self.roster.labels;
        let index =
            labels.iter().position(|&label| label == series.label).expect("the roster has every label");
        let colour = palette::category(index, labels.len());
        let count = series.points.len();
        let point = |at: usize| Some(series.points[at]).filter(|&point| is_drawable(self.panel, point));
        for stretch in thinning::stretches(count, frame.area.width, point) {
            let placed = stretch.into_iter().map(|point| frame.place(point)).collect();
            canvas.path(placed, colour, if count <= 200 || self.backdrop.is_some() { 0.12 } else { 0.05 });
        }
        let marked = if !self.roster.has_markers {
            return;
        } else if count <= MAX_MARKED_POINTS {
            (0..count).step_by(1)
        } else if labels.len() > DISTINCT_COLOURS {
            let stride = count / SPARSE_MARKERS;
            // Staggered, so that the markers of different series do not cover each other.
            (stride * index / labels.len()..count).step_by(stride)
        } else {
            return;
        };
        for point in marked.filter_map(point) {
            canvas.marker(frame.place(point), palette::marker(index), colour, 0.25);
        }
    }
}

fn x_axis(panel: &Panel, extent: Option<Extent>, width: f64) -> Axis {
    let axis = if panel.log_x { Axis::log } else { Axis::linear };
    axis(extent, Direction::Horizontal, width)
}

fn is_drawable(panel: &Panel, (x, y): Point) -> bool {
    x.is_finite() && y.is_finite() && (x > 0.0 || !panel.log_x) && (y > 0.0 || !panel.log_y)
}

fn defect(panel: &Panel) -> &'static str {
    if panel.log_x || panel.log_y { "not positive or not finite" } else { "not finite" }
}
