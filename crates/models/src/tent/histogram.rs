//! A leaf's rows as a histogram, so that a likelihood costs one term for each distinct count.

use super::Tent;
use super::inflation::Zeros;

/// The response, coded by rank.
pub struct Counts {
    distinct: Vec<f64>,
    ranks: Vec<u32>,
}

impl Counts {
    pub fn new(counts: Vec<f64>) -> Self {
        let mut distinct = counts.clone();
        distinct.sort_by(f64::total_cmp);
        distinct.dedup();
        let rank = |count: f64| distinct.partition_point(|&other| other < count) as u32;
        Self { ranks: counts.into_iter().map(rank).collect(), distinct }
    }

    pub fn histogram(&self, rows: &[u32], zero_prior: Option<[f64; 2]>) -> Histogram {
        let ranks = rows.iter().map(|&row| self.ranks[row as usize] as usize);
        // Among many more values than rows, few repeat.
        let mut bars: Vec<_> = if self.distinct.len() > 4 * rows.len() {
            ranks.map(|rank| (self.distinct[rank], 1)).collect()
        } else {
            let mut heights = vec![0; self.distinct.len()];
            ranks.for_each(|rank| heights[rank] += 1);
            self.distinct.iter().copied().zip(heights).filter(|&(_, height)| height > 0).collect()
        };
        let zeros = zero_prior.map(|shapes| {
            let zeros: u32 = bars.extract_if(.., |bar| bar.0 == 0.0).map(|(_, height)| height).sum();
            Zeros::new(shapes, zeros, rows.len() as f64 - f64::from(zeros))
        });
        Histogram { bars, zeros }
    }
}

pub struct Histogram {
    /// Counts, and how often each occurs. Under zero inflation the zeros are kept apart.
    bars: Vec<(f64, u32)>,
    zeros: Option<Zeros>,
}

impl Histogram {
    /// The log likelihood, and the posterior mean of the share of extra zeros.
    pub fn summary(&self, centre: f64, tent: &Tent) -> [f64; 2] {
        let bars = self.bars.iter().map(|&(count, height)| f64::from(height) * tent.log_mass(count - centre));
        let integrate = |zeros: &Zeros| zeros.integrate(tent.log_mass(centre).exp());
        let (of_zeros, inflation) = self.zeros.as_ref().map_or((0.0, 0.0), integrate);
        [bars.sum::<f64>() + of_zeros, inflation]
    }
}
