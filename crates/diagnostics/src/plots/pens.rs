//! How chains are drawn, and the legend that says so.

use plotters::style::{Color, RGBColor};

use super::canvas::{Canvas, Point};
use super::frame::Frame;
use super::legend::Key;
use super::palette::{self, DISTINCT_COLOURS};

/// The pens of one figure. A panel with too many chains for distinct colours spreads them along a ramp.
pub struct Pens {
    /// The most chains in a panel that has distinct colours.
    distinct: usize,
    /// The most chains in any panel.
    most: usize,
}

impl Pens {
    pub fn new(chain_counts: impl Iterator<Item = usize> + Clone) -> Self {
        let distinct = chain_counts.clone().filter(|&count| count <= DISTINCT_COLOURS).max().unwrap_or(0);
        Self { distinct, most: chain_counts.max().unwrap_or(0) }
    }

    /// A pen for each chain of a panel that has `count` of them.
    pub fn for_chains(&self, count: usize) -> impl Iterator<Item = Pen> {
        (0..count).map(move |chain| {
            if count <= DISTINCT_COLOURS {
                Pen { colour: palette::category(chain, self.distinct), opacity: 0.75 }
            } else {
                Pen { colour: palette::ramp(chain, count), opacity: 0.5 }
            }
        })
    }

    pub fn keys(&self) -> Vec<(Key, String)> {
        const STRIPES: usize = 32;
        let key = |(pen, number): (Pen, usize)| (Key::Line(pen.colour), format!("chain {number}"));
        let mut keys: Vec<_> = self.for_chains(self.distinct).zip(1..).map(key).collect();
        if self.most > DISTINCT_COLOURS {
            let ramp = (0..STRIPES).map(|stripe| palette::ramp(stripe, STRIPES)).collect();
            keys.push((Key::Ramp(ramp), format!("chains 1 to {}", self.most)));
        }
        keys
    }
}

pub struct Pen {
    pub colour: RGBColor,
    /// Below 1, so that no chain hides another.
    opacity: f64,
}

impl Pen {
    /// Draws a line through data points.
    pub fn draw(&self, canvas: &mut Canvas, frame: &Frame, points: &[Point], width: f64) {
        let points = points.iter().map(|&point| frame.place(point)).collect();
        canvas.path(points, self.colour.mix(self.opacity), width);
    }
}
