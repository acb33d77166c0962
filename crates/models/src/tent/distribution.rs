//! The tent distribution on the integers.

use std::sync::LazyLock;

use rand::Rng as _;
use treemc_core::math::{Tabulated, ln_add_exp};
use treemc_core::{Predictive, Rng};

static LN: LazyLock<Tabulated> = LazyLock::new(|| Tabulated::new(f64::ln, 0.0, 1.0, 4096));

/// A triangle on `-reach..=reach`, and beyond each end a geometric tail of mass `tail`.
#[derive(Clone, Copy, Debug)]
pub struct Tent {
    reach: f64,
    tail: f64,
    /// The chance that a tail ends at each value.
    stop: f64,
    log_slope: f64,
    log_first_in_tail: f64,
    log_decay: f64,
}

impl Tent {
    /// For a whole `reach` of 0 or more, and a `tail` strictly between 0 and 1/2.
    pub fn new(reach: f64, tail: f64) -> Self {
        let slope = (1.0 - 2.0 * tail) / (reach + 1.0).powi(2);
        // A tail starts at the height of the triangle's last value, if it can.
        let stop = (slope / tail).min(0.99);
        let (log_slope, log_first_in_tail) = (slope.ln(), (tail * stop).ln());
        Self { reach, tail, stop, log_slope, log_first_in_tail, log_decay: (-stop).ln_1p() }
    }

    #[inline]
    pub fn log_mass(&self, offset: f64) -> f64 {
        let height = self.reach + 1.0 - offset.abs();
        if height > 0.0 {
            self.log_slope + LN.at(height)
        } else {
            self.log_first_in_tail - height * self.log_decay
        }
    }

    pub fn draw(&self, rng: &mut Rng) -> f64 {
        let [part, first, second]: [f64; 3] = rng.random();
        if part < 2.0 * self.tail {
            let beyond = ((-first).ln_1p() / self.log_decay).floor();
            (self.reach + 1.0 + beyond).copysign(second - 0.5)
        } else {
            (first * (self.reach + 1.0)).floor() - (second * (self.reach + 1.0)).floor()
        }
    }

    fn cdf(&self, offset: f64) -> f64 {
        let above = |offset: f64| {
            let inside = self.reach - offset;
            if inside > 0.0 {
                self.tail + self.log_slope.exp() * inside * (inside + 1.0) / 2.0
            } else {
                self.tail * (-inside * self.log_decay).exp()
            }
        };
        if offset < 0.0 { above(-offset - 1.0) } else { 1.0 - above(offset) }
    }

    fn variance(&self) -> f64 {
        let Self { reach, tail, stop, .. } = *self;
        let in_tail = (reach + stop.recip()).powi(2) + (1.0 - stop) / (stop * stop);
        (1.0 - 2.0 * tail) * reach * (reach + 2.0) / 6.0 + 2.0 * tail * in_tail
    }
}

/// 0 with probability `inflation`, and otherwise a tent around `centre`.
pub struct InflatedTent {
    pub centre: f64,
    pub tent: Tent,
    pub inflation: f64,
}

impl Predictive for InflatedTent {
    fn mean(&self) -> f64 {
        (1.0 - self.inflation) * self.centre
    }

    fn variance(&self) -> f64 {
        (1.0 - self.inflation) * (self.tent.variance() + self.inflation * self.centre.powi(2))
    }

    fn log_density(&self, y: f64) -> f64 {
        if y.fract() != 0.0 {
            return f64::NEG_INFINITY;
        }
        let from_tent = (-self.inflation).ln_1p() + self.tent.log_mass(y - self.centre);
        if y == 0.0 { ln_add_exp(self.inflation.ln(), from_tent) } else { from_tent }
    }

    fn cdf(&self, y: f64) -> f64 {
        self.inflation * f64::from(y >= 0.0) + (1.0 - self.inflation) * self.tent.cdf(y.floor() - self.centre)
    }

    fn is_discrete(&self) -> bool {
        true
    }
}

#[cfg(test)]
mod tests {
    use treemc_core::random;

    use super::*;

    #[test]
    fn a_tent_has_the_golden_masses() {
        let tent = Tent::new(7.0, 0.025);
        for (offset, mass) in
            [(0.0, 0.118_75), (7.0, 0.014_843_75), (-8.0, 0.014_843_75), (9.0, 0.006_030_27)]
        {
            assert!((tent.log_mass(offset).exp() - mass).abs() < 1e-8, "at {offset}");
        }
    }

    #[test]
    fn the_masses_sum_to_one_and_give_the_moments_and_the_cdf() {
        for (reach, tail, inflation) in
            [(0.0, 0.025, 0.0), (2.0, 0.3, 0.4), (7.0, 0.025, 0.2), (54.0, 0.025, 0.0)]
        {
            let law = InflatedTent { centre: 3.0, tent: Tent::new(reach, tail), inflation };
            let (mut total, mut mean, mut variance) = (0.0, 0.0, 0.0);
            for y in (-4000..4000).map(f64::from) {
                let mass = law.log_density(y).exp();
                (total, mean) = (total + mass, mean + mass * y);
                variance += mass * (y - law.mean()).powi(2);
                assert!((law.cdf(y + 0.5) - total).abs() < 1e-12, "reach {reach} at {y}");
            }
            for error in [total - 1.0, mean - law.mean(), variance - law.variance()] {
                assert!(error.abs() < 1e-9, "reach {reach}");
            }
        }
    }

    #[test]
    fn draws_follow_the_masses() {
        const DRAWS: usize = 50_000;
        let (tent, rng) = (Tent::new(3.0, 0.15), &mut random::stream(1, "tent", &[]));
        let draws: Vec<_> = (0..DRAWS).map(|_| tent.draw(rng)).collect();
        for offset in (-9..=9).map(f64::from) {
            let expected = DRAWS as f64 * tent.log_mass(offset).exp();
            let seen = draws.iter().filter(|&&draw| draw == offset).count() as f64;
            assert!((seen - expected).abs() < 5.0 * expected.sqrt(), "at {offset}");
        }
    }
}
