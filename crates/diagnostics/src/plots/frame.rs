//! A panel: its grid, axis lines and tick labels.

use plotters::style::text_anchor::HPos;

use super::axis::Axis;
use super::canvas::{Area, Canvas, Point, RULE};
use super::palette::{GRID, INK, MUTED};
use super::text::LINE;

const TICK: f64 = 0.3;
/// Room under a panel for its ticks and their labels.
pub const X_LABELS_HEIGHT: f64 = TICK + 0.15 + LINE;
/// Room beside a panel for its ticks, and for a gap on either side of their labels.
pub const Y_LABELS_PADDING: f64 = 2.0 * TICK + 0.4;
/// Gap between panels that stand side by side.
pub const GUTTER: f64 = 1.6;
pub const MIN_PANEL_HEIGHT: f64 = 5.5;

pub struct Frame<'a> {
    pub area: Area,
    pub x: &'a Axis,
    pub y: &'a Axis,
}

impl Frame<'_> {
    pub fn place(&self, (x, y): Point) -> Point {
        (self.area.left + self.x.position(x), self.area.bottom() - self.y.position(y))
    }

    pub fn draw_grid(&self, canvas: &mut Canvas) {
        for tick in &self.y.ticks {
            self.draw_level(canvas, tick.value, GRID);
        }
    }

    pub fn draw_level(&self, canvas: &mut Canvas, value: f64, colour: plotters::style::RGBColor) {
        let y = self.area.bottom() - self.y.position(value);
        canvas.rule((self.area.left, y), (self.area.right(), y), colour);
    }

    pub fn draw_axes(&self, canvas: &mut Canvas, x_labels: bool, y_labels: bool) {
        let Area { left, top, .. } = self.area;
        draw_x_axis(canvas, self.area, self.x, x_labels);
        canvas.rule((left, top), (left, self.area.bottom() + RULE / 2.0), MUTED);
        for tick in &self.y.ticks {
            let y = self.area.bottom() - self.y.position(tick.value);
            canvas.rule((left - TICK, y), (left, y), MUTED);
            if y_labels {
                canvas.text(&tick.label, (left - TICK - 0.2, y), HPos::Right, INK);
            }
        }
    }
}

/// Draws `axis` along the bottom of `area`.
pub fn draw_x_axis(canvas: &mut Canvas, area: Area, axis: &Axis, labels: bool) {
    let bottom = area.bottom();
    canvas.rule((area.left, bottom), (area.right(), bottom), MUTED);
    for tick in &axis.ticks {
        let x = area.left + axis.position(tick.value);
        canvas.rule((x, bottom), (x, bottom + TICK), MUTED);
        if labels {
            let at = (area.left + axis.label_position(tick), bottom + X_LABELS_HEIGHT - LINE / 2.0);
            canvas.text(&tick.label, at, HPos::Center, INK);
        }
    }
}

/// How many of `count` panels go side by side: as many as fit, evened out over the rows that takes.
pub fn column_count(count: usize, width: f64, least_width: f64, most: usize) -> usize {
    let fitting = (((width + GUTTER) / (least_width + GUTTER)) as usize).clamp(1, most);
    count.div_ceil(count.div_ceil(fitting))
}

pub fn column_width(width: f64, columns: usize) -> f64 {
    (width + GUTTER) / columns as f64 - GUTTER
}
