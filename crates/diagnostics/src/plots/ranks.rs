//! Rank histograms.

use super::axis::Extent;
use super::canvas::Canvas;
use super::chain_grid::{self, Captions, Cell, Traces};
use super::frame::Frame;
use super::legend::Key;
use super::palette::MUTED;
use super::pens::Pens;
use super::{Figure, PlotError, Style};
use crate::ranked::sorted_draws;
use crate::undefined::{Undefined, checked_length};

const MAX_BINS: usize = 20;
const MIN_DRAWS_PER_BIN: usize = 10;

/// Draws each chain's histogram of its ranks among all draws, laid out as in [`traces`](super::traces()).
///
/// Chains that mix are all near the uniform density, 1. Tied draws are spread evenly over the ranks that
/// they share, so this holds for a discrete quantity too.
pub fn ranks(samplers: &[Traces], style: &Style) -> Result<Figure, PlotError> {
    let extra_key = Some((Key::Line(MUTED), "uniform".to_owned()));
    let captions = Captions { x_label: "rank (%)", y_label: Some("rank density"), extra_key };
    chain_grid::draw(samplers, style, captions, Histograms::of)
}

struct Histograms {
    /// By chain, then by bin.
    densities: Vec<Vec<f64>>,
}

impl Histograms {
    fn of(chains: &[Vec<f64>]) -> Result<Self, Undefined> {
        let length = checked_length(chains, 2)?;
        let bins = (length / MIN_DRAWS_PER_BIN).clamp(2, MAX_BINS);
        let sorted = sorted_draws(chains);
        let bins_per_rank = bins as f64 / sorted.len() as f64;
        let mut densities = vec![vec![0.0; bins]; chains.len()];
        let mut smaller = 0;
        for ties in sorted.chunk_by(|a, b| a.0 == b.0) {
            let (start, end) =
                (smaller as f64 * bins_per_rank, (smaller + ties.len()) as f64 * bins_per_rank);
            for &(_, index) in ties {
                let covered = densities[index / length].iter_mut().enumerate().take(end.ceil() as usize);
                for (bin, density) in covered.skip(start as usize) {
                    let share = (end.min(bin as f64 + 1.0) - start.max(bin as f64)) / (end - start);
                    *density += share * bins as f64 / length as f64;
                }
            }
            smaller += ties.len();
        }
        Ok(Self { densities })
    }
}

impl Cell for Histograms {
    fn extents(&self) -> (Extent, Extent) {
        // Showing at least 0 to 2 keeps chance differences from looking large.
        let highest = self.densities.iter().flatten().copied().fold(2.0, f64::max);
        (Extent { min: 0.0, max: 100.0, whole: true }, Extent { min: 0.0, max: highest, whole: true })
    }

    fn draw(&self, canvas: &mut Canvas, frame: &Frame, pens: &Pens) {
        frame.draw_level(canvas, 1.0, MUTED);
        for (densities, pen) in self.densities.iter().zip(pens.for_chains(self.densities.len())) {
            let edge = |bin: usize| 100.0 * bin as f64 / densities.len() as f64;
            let step = |(bin, &density): (usize, &f64)| [(edge(bin), density), (edge(bin + 1), density)];
            let outline: Vec<_> = densities.iter().enumerate().flat_map(step).collect();
            pen.draw(canvas, frame, &outline, 0.11);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Histograms;

    #[test]
    fn chains_with_the_same_tied_values_are_uniform() {
        let chains = [[0.0, 0.0, 1.0].repeat(70), [1.0, 0.0, 0.0].repeat(70)];
        let densities = Histograms::of(&chains).unwrap().densities.concat();
        assert_eq!(densities.len(), 40);
        assert!(densities.iter().all(|density| (density - 1.0).abs() < 1e-12));
    }

    #[test]
    fn chains_that_never_meet_take_half_of_the_ranks_each() {
        let densities = Histograms::of(&[vec![1.0, 2.0], vec![3.0, 4.0]]).unwrap().densities;
        assert_eq!(densities, [[2.0, 0.0], [0.0, 2.0]]);
    }
}
