//! Trace plots.

use super::axis::Extent;
use super::canvas::Canvas;
use super::chain_grid::{self, Captions, Cell, Traces};
use super::frame::Frame;
use super::legend::Key;
use super::palette::{MUTED, Marker};
use super::pens::Pens;
use super::{Figure, PlotError, Style, thinning};
use crate::Undefined;

/// Draws each chain against the draw number, with a column per sampler and a row per quantity.
///
/// A quantity has one y range for all samplers. More than four samplers wrap into further bands. A long chain
/// is reduced to the least and greatest draw of short stretches, so every excursion shows. Draws that are
/// not finite are marked along the top of the panel.
pub fn traces(samplers: &[Traces], style: &Style) -> Result<Figure, PlotError> {
    let mut quantities = samplers.iter().flat_map(|sampler| &sampler.quantities);
    let has_marks = quantities.any(|(_, chains)| {
        let draws = || chains.iter().flatten();
        draws().any(|draw| !draw.is_finite()) && draws().any(|draw| draw.is_finite())
    });
    let extra_key = has_marks.then(|| (Key::Marker(Marker::Wedge, MUTED), "not finite".to_owned()));
    chain_grid::draw(samplers, style, Captions { x_label: "draw", y_label: None, extra_key }, Trace::of)
}

struct Trace<'a> {
    chains: &'a [Vec<f64>],
    longest: usize,
    values: Extent,
}

impl<'a> Trace<'a> {
    fn of(chains: &'a [Vec<f64>]) -> Result<Self, Undefined> {
        let longest = chains.iter().map(Vec::len).max().unwrap_or(0);
        let reason = if longest == 0 { Undefined::TooFewDraws } else { Undefined::NotFinite };
        Ok(Self { chains, longest, values: Extent::of(chains.iter().flatten().copied()).ok_or(reason)? })
    }
}

impl Cell for Trace<'_> {
    fn extents(&self) -> (Extent, Extent) {
        (Extent { min: 0.0, max: self.longest as f64, whole: true }, self.values)
    }

    fn draw(&self, canvas: &mut Canvas, frame: &Frame, pens: &Pens) {
        const MARK_SPACING: f64 = 0.4;
        // A hairline suits a dense trace, but a flat one would vanish into the grid.
        let rarely_moves =
            |draws: &Vec<f64>| draws.chunk_by(|a, b| a == b).nth(2 * frame.area.width as usize).is_none();
        let width = if self.chains.iter().all(rarely_moves) { 0.1 } else { 0.04 };
        for (draws, pen) in self.chains.iter().zip(pens.for_chains(self.chains.len())) {
            let point = |index: usize| draws[index].is_finite().then(|| (index as f64 + 1.0, draws[index]));
            for stretch in thinning::stretches(draws.len(), frame.area.width, point) {
                pen.draw(canvas, frame, &stretch, width);
            }
            let mut last_mark = f64::NEG_INFINITY;
            for index in (0..draws.len()).filter(|&index| !draws[index].is_finite()) {
                let x = frame.area.left + frame.x.position(index as f64 + 1.0);
                if x - last_mark >= MARK_SPACING {
                    canvas.marker((x, frame.area.top), Marker::Wedge, pen.colour, 0.22);
                    last_mark = x;
                }
            }
        }
    }
}
