//! The prior of a leaf's `[λ, k]`.

use std::ops::RangeInclusive;
use std::sync::Arc;

use rand::Rng as _;
use treemc_core::Rng;

use super::Tent;

/// `λ` is uniform, and `k` a tent around `⌊κ / 2^d⌋` of reach `⌊ln max(λ, 1) / (1 + d)^β⌋` at depth `d`.
#[derive(Clone)]
pub struct Prior {
    pub centres: RangeInclusive<i64>,
    log_uniform: f64,
    kappa: f64,
    beta: f64,
    /// The tent of `k`, by reach.
    tents: Arc<[Tent]>,
}

impl Prior {
    pub fn new(centres: RangeInclusive<i64>, kappa: f64, beta: f64, tail: f64) -> Self {
        let log_uniform = -((centres.end() - centres.start()) as f64).ln_1p();
        let longest = (*centres.end() as f64).max(1.0).ln() as u32;
        let tents = (0..=longest).map(|reach| Tent::new(f64::from(reach), tail)).collect();
        Self { centres, log_uniform, kappa, beta, tents }
    }

    fn peak(&self, depth: u32) -> f64 {
        (self.kappa * 0.5_f64.powi(depth as i32)).floor()
    }

    fn reach(&self, centre: f64, depth: u32) -> usize {
        (centre.max(1.0).ln() / f64::from(1 + depth).powf(self.beta)) as usize
    }

    pub fn draw(&self, depth: u32, rng: &mut Rng) -> [f64; 2] {
        let centre = rng.random_range(self.centres.clone()) as f64;
        [centre, self.peak(depth) + self.tents[self.reach(centre, depth)].draw(rng)]
    }

    pub fn log_mass(&self, [centre, k]: [f64; 2], depth: u32) -> f64 {
        if !self.centres.contains(&(centre as i64)) {
            return f64::NEG_INFINITY;
        }
        self.log_uniform + self.tents[self.reach(centre, depth)].log_mass(k - self.peak(depth))
    }

    /// The `k` that the prior favours, and those of every tent from a spike to one that spans all `λ`.
    pub fn plausible_k(&self, depth: u32) -> RangeInclusive<i64> {
        let (peak, reach) = (self.peak(depth) as i64, self.reach(*self.centres.end() as f64, depth) as i64);
        let spanning = (-self.log_uniform).ceil() as i64;
        (peak - reach).min(0) - 1..=(peak + reach).max(spanning) + 1
    }
}
