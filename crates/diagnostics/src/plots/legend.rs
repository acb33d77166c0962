//! Legends, which flow in rows outside the data area.

use plotters::style::RGBColor;
use plotters::style::text_anchor::HPos;

use super::canvas::{Area, Canvas, Point};
use super::palette::{INK, Marker};
use super::text::{self, LINE};

const KEY_WIDTH: f64 = 1.6;
const RAMP_WIDTH: f64 = 5.0;
const KEY_GAP: f64 = 0.4;
const ENTRY_GAP: f64 = 1.3;
const ROW: f64 = LINE + 0.1;

pub enum Key {
    Line(RGBColor),
    Marker(Marker, RGBColor),
    MarkedLine(Marker, RGBColor),
    Ramp(Vec<RGBColor>),
}

impl Key {
    fn width(&self) -> f64 {
        match self {
            Key::Marker(..) => 0.8,
            Key::Line(_) | Key::MarkedLine(..) => KEY_WIDTH,
            Key::Ramp(_) => RAMP_WIDTH,
        }
    }

    fn draw(&self, canvas: &mut Canvas, (left, y): Point) {
        let (middle, right) = (left + self.width() / 2.0, left + self.width());
        match *self {
            Key::Line(colour) => canvas.path(vec![(left, y), (right, y)], colour, 0.22),
            Key::Marker(marker, colour) => canvas.marker((middle, y), marker, colour, 0.35),
            Key::MarkedLine(marker, colour) => {
                canvas.path(vec![(left, y), (right, y)], colour, 0.12);
                canvas.marker((middle, y), marker, colour, 0.28);
            }
            Key::Ramp(ref colours) => {
                // Each stripe runs to the end, under the next, so that no seams show.
                for (index, &colour) in colours.iter().enumerate() {
                    let start = left + RAMP_WIDTH * index as f64 / colours.len() as f64;
                    canvas
                        .fill(Area { left: start, top: y - 0.3, width: right - start, height: 0.6 }, colour);
                }
            }
        }
    }
}

pub struct Legend {
    /// Each key with its label and its place relative to the top left corner.
    entries: Vec<(Key, Vec<String>, Point)>,
}

impl Legend {
    pub fn new(entries: impl IntoIterator<Item = (Key, String)>, width: f64) -> Self {
        let (mut x, mut y) = (0.0, ROW / 2.0);
        let place = |(key, label): (Key, String)| {
            let label = text::wrap(&label, width - key.width() - KEY_GAP, 1);
            let entry_width = key.width() + KEY_GAP + text::widest(&label);
            if x > 0.0 && x + entry_width > width {
                (x, y) = (0.0, y + ROW);
            }
            let at = (x, y);
            x += entry_width + ENTRY_GAP;
            (key, label, at)
        };
        Self { entries: entries.into_iter().map(place).collect() }
    }

    /// Height with a gap below; 0 for an empty legend.
    pub fn height(&self) -> f64 {
        self.entries.last().map_or(0.0, |(_, _, (_, y))| y + ROW / 2.0 + 0.5)
    }

    pub fn draw(&self, canvas: &mut Canvas, (left, top): Point) {
        for (key, label, (x, y)) in &self.entries {
            key.draw(canvas, (left + x, top + y));
            canvas.block(label, (left + x + key.width() + KEY_GAP, top + y), HPos::Left, INK);
        }
    }
}
