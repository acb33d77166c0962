//! A leaf's predictive density: constant in each bin, and falling exponentially beyond the grid.

use rand::seq::IndexedRandom;
use treemc_core::{Predictive, Rng};

/// Bins of one width, in the response's units.
#[derive(Clone, Copy)]
pub struct Grid {
    pub start: f64,
    pub width: f64,
}

pub struct Histogram {
    grid: Grid,
    /// The mass of the lower tail, each bin and the upper tail. A tail goes on from the height of its
    /// bin, and falls by `e` in a bin's width, so that no new response is impossible.
    masses: Vec<f64>,
    /// The mass before each of those.
    before: Vec<f64>,
    /// In bins from the start.
    mean: f64,
    variance: f64,
    curves: Vec<Vec<f32>>,
}

impl Histogram {
    /// The mean of `curves`, each of which holds the bins' chances.
    pub fn new(grid: Grid, curves: Vec<Vec<f64>>) -> Self {
        let bins = curves[0].len();
        let places = [0].into_iter().chain(0..bins).chain([bins - 1]);
        let mut masses: Vec<f64> =
            places.map(|bin| curves.iter().map(|curve| curve[bin]).sum::<f64>().max(1e-300)).collect();
        let (total, mut sum) = (masses.iter().sum::<f64>(), 0.0);
        masses.iter_mut().for_each(|mass| *mass /= total);
        let before = masses.iter().map(|mass| {
            sum += mass;
            sum - mass
        });
        let moments = |at: usize| match at {
            0 => (-1.0, 1.0),
            _ if at > bins => (bins as f64 + 1.0, 1.0),
            _ => (at as f64 - 0.5, 1.0 / 12.0),
        };
        let expect = |of: &dyn Fn((f64, f64)) -> f64| {
            masses.iter().enumerate().map(|(at, mass)| mass * of(moments(at))).sum::<f64>()
        };
        let mean = expect(&|(centre, _)| centre);
        let variance = expect(&|(centre, own)| own + (centre - mean).powi(2));
        let curves = curves.iter().map(|curve| curve.iter().map(|&chance| chance as f32).collect()).collect();
        Self { grid, before: before.collect(), mean, variance, curves, masses }
    }

    /// The index in `masses`, and how far into that part `y` lies, in bins.
    fn locate(&self, y: f64) -> (usize, f64) {
        let place = (y - self.grid.start) / self.grid.width + 1.0;
        let at = (place as usize).min(self.masses.len() - 1);
        (at, place - at as f64)
    }
}

impl Predictive for Histogram {
    fn mean(&self) -> f64 {
        self.grid.start + self.grid.width * self.mean
    }

    fn variance(&self) -> f64 {
        self.grid.width.powi(2) * self.variance
    }

    fn log_density(&self, y: f64) -> f64 {
        let (at, into) = self.locate(y);
        let fall = if at == 0 {
            1.0 - into
        } else if at + 1 == self.masses.len() {
            into
        } else {
            0.0
        };
        (self.masses[at] / self.grid.width).ln() - fall
    }

    fn cdf(&self, y: f64) -> f64 {
        let (at, into) = self.locate(y);
        let share = if at == 0 {
            (into - 1.0).exp()
        } else if at + 1 == self.masses.len() {
            -(-into).exp_m1()
        } else {
            into
        };
        self.before[at] + self.masses[at] * share
    }

    /// Joined up between the bins' centres.
    fn draw_density(&self, points: &[f64], rng: &mut Rng) -> Option<Vec<f64>> {
        let curve = self.curves.choose(rng)?;
        let height = |y: &f64| {
            let place = ((y - self.grid.start) / self.grid.width - 0.5).clamp(0.0, (curve.len() - 1) as f64);
            let [below, above] = [place.floor(), place.ceil()].map(|bin| f64::from(curve[bin as usize]));
            (below + place.fract() * (above - below)) / self.grid.width
        };
        Some(points.iter().map(height).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_density_integrates_to_the_cdf_and_the_moments() {
        let law =
            Histogram::new(Grid { start: 2.0, width: 0.5 }, vec![vec![0.5, 0.1, 0.4], vec![0.1, 0.7, 0.2]]);
        let mut sums = [0.0; 3];
        for y in (-10_000..15_000).map(|step| (f64::from(step) + 0.5) * 1e-3) {
            let mass = law.log_density(y).exp() * 1e-3;
            sums.iter_mut()
                .zip([1.0, y, (y - law.mean()).powi(2)])
                .for_each(|(sum, value)| *sum += mass * value);
            assert!((sums[0] - law.cdf(y + 5e-4)).abs() < 1e-6, "{y}");
        }
        assert!(
            sums.iter()
                .zip([1.0, law.mean(), law.variance()])
                .all(|(sum, expected)| (sum - expected).abs() < 1e-5)
        );
    }
}
