//! Autocorrelation plots.

use super::axis::Extent;
use super::canvas::{Canvas, Point};
use super::chain_grid::{self, Captions, Cell, Traces};
use super::frame::Frame;
use super::legend::Key;
use super::palette::{INK, MUTED};
use super::pens::Pens;
use super::{Figure, PlotError, Style};
use crate::Undefined;
use crate::autocovariance::{autocorrelation_by_chain, mean_by_lag};

const MAX_LAG: usize = 100;

/// Draws each chain's autocorrelation and their mean, laid out as in [`traces`](super::traces()).
///
/// Lags count kept draws and run to 100, or to half of the length of a shorter chain.
pub fn autocorrelations(samplers: &[Traces], style: &Style) -> Result<Figure, PlotError> {
    let extra_key = Some((Key::Line(INK), "mean".to_owned()));
    let captions = Captions { x_label: "lag", y_label: Some("autocorrelation"), extra_key };
    chain_grid::draw(samplers, style, captions, Correlations::of)
}

struct Correlations {
    by_chain: Vec<Vec<f64>>,
}

impl Correlations {
    fn of(chains: &[Vec<f64>]) -> Result<Self, Undefined> {
        let max_lag = MAX_LAG.min(chains.first().map_or(0, Vec::len) / 2);
        Ok(Self { by_chain: autocorrelation_by_chain(chains, max_lag)? })
    }
}

impl Cell for Correlations {
    fn extents(&self) -> (Extent, Extent) {
        let last_lag = (self.by_chain[0].len() - 1) as f64;
        let lowest = self.by_chain.iter().flatten().copied().fold(0.0, f64::min);
        (Extent { min: 0.0, max: last_lag, whole: true }, Extent { min: lowest, max: 1.0, whole: false })
    }

    fn draw(&self, canvas: &mut Canvas, frame: &Frame, pens: &Pens) {
        frame.draw_level(canvas, 0.0, MUTED);
        for (correlations, pen) in self.by_chain.iter().zip(pens.for_chains(self.by_chain.len())) {
            pen.draw(canvas, frame, &by_lag(correlations), 0.08);
        }
        let mean = by_lag(&mean_by_lag(&self.by_chain));
        canvas.path(mean.into_iter().map(|point| frame.place(point)).collect(), INK, 0.12);
    }
}

fn by_lag(correlations: &[f64]) -> Vec<Point> {
    correlations.iter().enumerate().map(|(lag, &correlation)| (lag as f64, correlation)).collect()
}
