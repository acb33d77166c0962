//! Line charts with a band behind each.

use super::lines::{Backdrop, MAX_COLUMNS, grid};
use super::{Figure, Panel, PlotError, Style};

/// Draws [`lines`](super::lines()) over one band for each panel: rising positions, each with the lower and
/// the upper end. A band may be empty. If `is_aligned`, every vertical axis reaches all the bands.
pub fn bands(
    panels: &[Panel],
    bands: &[&[(f64, [f64; 2])]],
    is_aligned: bool,
    style: &Style,
) -> Result<Figure, PlotError> {
    let heights =
        || bands.iter().flat_map(|band| band.iter().flat_map(|(_, ends)| *ends)).filter(|y| y.is_finite());
    let extremes = [heights().reduce(f64::min), heights().reduce(f64::max)].map(|y| y.filter(|_| is_aligned));
    let backdrop = |band: &&[(f64, [f64; 2])]| {
        let edge = |end: usize| band.iter().map(move |(x, ends)| (*x, ends[end]));
        let band: Vec<_> = edge(1).chain(edge(0).rev()).filter(|(x, y)| (x + y).is_finite()).collect();
        let shared = extremes.iter().filter_map(|&y| Some((band.first()?.0, y?)));
        Backdrop { reach: band.iter().copied().chain(shared).collect(), band }
    };
    grid(panels, &bands.iter().map(backdrop).collect::<Vec<_>>(), MAX_COLUMNS, style)
}
