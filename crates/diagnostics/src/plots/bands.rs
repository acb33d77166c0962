//! Line charts with a band behind each.

use super::lines::{Backdrop, MAX_COLUMNS, grid};
use super::{Figure, Panel, PlotError, Style};

/// Draws [`lines`](super::lines()) over one band for each panel: rising positions, each with the lower and
/// the upper end. A band may be empty.
pub fn bands(panels: &[Panel], bands: &[&[(f64, [f64; 2])]], style: &Style) -> Result<Figure, PlotError> {
    let backdrop = |band: &&[(f64, [f64; 2])]| {
        let edge = |end: usize| band.iter().map(move |(x, ends)| (*x, ends[end]));
        let band: Vec<_> = edge(1).chain(edge(0).rev()).filter(|(x, y)| (x + y).is_finite()).collect();
        Backdrop { reach: band.clone(), band }
    };
    grid(panels, &bands.iter().map(backdrop).collect::<Vec<_>>(), MAX_COLUMNS, style)
}
