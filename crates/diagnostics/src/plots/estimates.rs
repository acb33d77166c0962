//! Estimates with their standard errors, compared between rows.

use plotters::style::RGBColor;
use plotters::style::text_anchor::HPos;

use super::axis::{self, Axis, Direction, Extent, OVERHANG};
use super::canvas::{Area, Canvas, MARGIN};
use super::frame::{self, GUTTER, X_LABELS_HEIGHT, draw_x_axis};
use super::palette::{self, GRID, INK, MUTED, Marker, PAPER};
use super::text::{self, LINE};
use super::{Figure, PlotError, Style};

const MAX_ROWS: usize = 60;
const MAX_COLUMNS: usize = 3;
const MIN_COLUMN_WIDTH: f64 = 11.0;
const COLUMN_GAP: f64 = 0.8;
const BAND_GAP: f64 = 1.0;
/// Space above and below each group's rows.
const PADDING: f64 = 0.3;

/// A value with its standard error if it has one, or the words to show instead.
pub type Dot = Result<(f64, Option<f64>), String>;

/// One measure of every row.
#[derive(Debug, Clone, PartialEq)]
pub struct Measure<'a> {
    /// The title of its axis.
    pub title: &'a str,
    /// Whether that axis is logarithmic.
    pub log: bool,
    /// One for each row.
    pub dots: Vec<Dot>,
}

/// Neighbouring rows under one heading.
struct Group {
    heading: Vec<String>,
    rows: std::ops::Range<usize>,
}

impl Group {
    fn lines(&self) -> usize {
        self.rows.len().max(self.heading.len())
    }
}

/// Draws a panel for each measure, in which a row has a dot and a bar of one standard error each way.
///
/// A row is a heading and a name. Neighbours with one heading form a group, and rows with one name share a
/// colour, whether or not a `*` marks it. A lone panel also gives its values in figures. The first 60 rows are
/// shown, and a footnote says how many are left out.
pub fn estimates(rows: &[[&str; 2]], measures: &[Measure], style: &Style) -> Result<Figure, PlotError> {
    let mut canvas = Canvas::new(style)?;
    if rows.is_empty() || measures.is_empty() {
        return canvas.finish_empty();
    }
    let (rows, omitted) = rows.split_at(rows.len().min(MAX_ROWS));
    let room = 0.25 * canvas.inner_width();
    let (mut groups, mut distinct) = (Vec::<Group>::new(), Vec::new());
    for together in rows.chunk_by(|a, b| a[0] == b[0]) {
        let first = groups.last().map_or(0, |group| group.rows.end);
        groups.push(Group {
            heading: text::wrap(together[0][0], room, 3),
            rows: first..first + together.len(),
        });
    }
    let mut kind = |&[_, name]: &[&str; 2]| {
        let name = name.trim_end_matches('*');
        distinct.iter().position(|known| known == name).unwrap_or_else(|| {
            distinct.push(name.to_owned());
            distinct.len() - 1
        })
    };
    let kinds: Vec<usize> = rows.iter().map(&mut kind).collect();
    let names: Vec<_> = rows.iter().map(|[_, name]| text::wrap(name, room, 1)).collect();
    let headings_width = text::widest(groups.iter().flat_map(|group| &group.heading));
    let names_right = MARGIN + headings_width + COLUMN_GAP + text::widest(names.iter().flatten());
    let left = names_right + COLUMN_GAP;
    let full_width = (canvas.width - left - MARGIN - OVERHANG).max(MIN_COLUMN_WIDTH);
    canvas.width = left + full_width + MARGIN + OVERHANG;
    let columns = frame::column_count(measures.len(), full_width, MIN_COLUMN_WIDTH, MAX_COLUMNS);
    let width = frame::column_width(full_width, columns);

    let axes: Vec<_> = measures.iter().map(|measure| axis_of(measure, rows.len(), width)).collect();
    let titles: Vec<_> = measures.iter().zip(&axes).map(|(own, axis)| axis.title(own.title, width)).collect();
    let below =
        X_LABELS_HEIGHT + titles.iter().map(|title| text::height(title)).fold(0.0, f64::max) + BAND_GAP;
    let footnote =
        if omitted.is_empty() { String::new() } else { format!("{} more rows not shown", omitted.len()) };
    let footnote = text::wrap(&footnote, canvas.inner_width(), 2);
    let (bands, lines) = (measures.len().div_ceil(columns), groups.iter().map(Group::lines).sum::<usize>());
    let paddings = 2.0 * PADDING * groups.len() as f64;
    let fixed = MARGIN + bands as f64 * (paddings + below) - BAND_GAP + text::height(&footnote);
    let row_height = canvas.row_height(bands * lines, fixed, LINE + 0.1, LINE);
    let height = lines as f64 * row_height + paddings;

    for (index, ((measure, axis), title)) in measures.iter().zip(&axes).zip(&titles).enumerate() {
        let (column, mut top) = (index % columns, MARGIN + (index / columns) as f64 * (height + below));
        let area = Area { left: left + column as f64 * (width + GUTTER), top, width, height };
        for x in axis.ticks.iter().map(|tick| area.left + axis.position(tick.value)) {
            canvas.rule((x, area.top), (x, area.bottom()), GRID);
        }
        for group in &groups {
            let middle = top + PADDING + group.lines() as f64 * row_height / 2.0;
            canvas.rule((if column == 0 { MARGIN } else { area.left }, top), (area.right(), top), GRID);
            if column == 0 {
                canvas.block(&group.heading, (MARGIN, middle), HPos::Left, INK);
            }
            for (place, row) in group.rows.clone().enumerate() {
                let y = middle + (place as f64 - (group.rows.len() as f64 - 1.0) / 2.0) * row_height;
                if column == 0 {
                    canvas.block(&names[row], (names_right, y), HPos::Right, INK);
                }
                let strip = Strip { area: Area { top: y - LINE / 2.0, height: LINE, ..area }, axis };
                match shown(measure, row) {
                    Ok(dot) => {
                        strip.draw(
                            &mut canvas,
                            dot,
                            palette::category(kinds[row], distinct.len()),
                            measures.len() == 1,
                        );
                    }
                    Err(words) => strip.write(&mut canvas, words, [area.left; 2]),
                }
            }
            top = 2.0 * middle - top;
        }
        draw_x_axis(&mut canvas, area, axis, true);
        let title_middle = area.bottom() + X_LABELS_HEIGHT + text::height(title) / 2.0;
        canvas.block(title, (area.centre().0, title_middle), HPos::Center, INK);
    }
    let bottom = canvas.footnote(&footnote, MARGIN + bands as f64 * (height + below) - BAND_GAP);
    canvas.finish(bottom)
}

/// A row's low end, value and high end.
fn shown<'a>(measure: &'a Measure, row: usize) -> Result<[f64; 3], &'a str> {
    let &(value, se) = measure.dots.get(row).ok_or("not recorded")?.as_ref().map_err(String::as_str)?;
    let se = se.filter(|se| (value.abs() + se).is_finite()).unwrap_or(0.0);
    match value {
        _ if !value.is_finite() || (measure.log && value <= 0.0) => Err("off the scale"),
        // A log axis cannot reach 0, so a bar stops a decade short of its dot.
        _ if measure.log => Ok([(value - se).max(value / 10.0), value, value + se]),
        _ => Ok([value - se, value, value + se]),
    }
}

fn axis_of(measure: &Measure, rows: usize, width: f64) -> Axis {
    let extent = Extent::of((0..rows).flat_map(|row| shown(measure, row)).flatten());
    if !measure.log {
        return Axis::linear(
            extent.map(|extent| Extent { whole: false, ..extent }),
            Direction::Horizontal,
            width,
        );
    }
    // A tight range would make a small ratio look large.
    let whole_decades = |Extent { min, max, whole }| Extent {
        min: 10f64.powf(min.log10().floor()),
        max: 10f64.powf(max.log10().ceil()),
        whole,
    };
    Axis::log(extent.map(whole_decades), Direction::Horizontal, width)
}

/// One row of one panel.
struct Strip<'a> {
    area: Area,
    axis: &'a Axis,
}

impl Strip<'_> {
    fn draw(&self, canvas: &mut Canvas, dot: [f64; 3], colour: RGBColor, in_figures: bool) {
        let ([low, x, high], y) =
            (dot.map(|at| self.area.left + self.axis.position(at)), self.area.centre().1);
        if in_figures {
            let three_digits = format!("{:.2e}", dot[1]).parse().unwrap_or(dot[1]);
            self.write(canvas, &axis::number(three_digits), [low, high]);
        }
        canvas.path(vec![(low, y), (high, y)], colour, 0.14);
        canvas.marker((x, y), Marker::Disc, colour, 0.3);
    }

    /// Writes after a stretch of the row, or else before it if there is room.
    fn write(&self, canvas: &mut Canvas, words: &str, [from, to]: [f64; 2]) {
        const CLEARANCE: f64 = 0.6;
        let lines = text::wrap(words, self.area.width - CLEARANCE, 1);
        let width = text::widest(&lines);
        let fits_after = to + CLEARANCE + width <= self.area.right() + OVERHANG;
        let left = if fits_after { to + CLEARANCE } else { from - CLEARANCE - width };
        if left >= self.area.left {
            // Keeps the grid from running through the words.
            canvas.fill(Area { left, width, ..self.area }, PAPER);
            let (x, align) = if fits_after { (left, HPos::Left) } else { (left + width, HPos::Right) };
            canvas.block(&lines, (x, self.area.centre().1), align, MUTED);
        }
    }
}
