//! A leaf's sampled parameters and their prior. Densities are of the logs of the positive ones.

use rand::Rng as _;
use treemc_core::math::{ln_add_exp, ln_gamma};
use treemc_core::{Error, Result, Rng};

use crate::draw::gamma;

/// Where the nugget `g` is among a leaf's parameters.
pub const NUGGET: usize = 0;
/// Where the trend's variance `τ²` is. The ranges follow it, and then any switches.
pub const TREND_VARIANCE: usize = 1;
const FIRST_RANGE: usize = 2;

/// The shape of the Gamma priors on `1/σ²` and `1/τ²`.
pub const SHAPE: f64 = 2.5;
/// Keeps the correlation matrix of duplicate or noiseless rows positive in floating point.
const LEAST_NUGGET: f64 = 1e-8;
/// The shapes and rates of the two equally likely parts of a range's prior: wavy and smooth.
const RANGE_PARTS: [(f64, f64); 2] = [(1.0, 20.0), (10.0, 10.0)];

#[derive(Clone)]
pub struct LeafPrior {
    pub inputs: usize,
    /// One for each input, or one for all.
    pub ranges: usize,
    pub nugget: NuggetPrior,
    /// If each range has a switch, the least and greatest probability that it is off.
    pub linear: Option<[f64; 2]>,
}

impl LeafPrior {
    /// The number of parameters.
    pub fn width(&self) -> usize {
        self.positive() + self.linear.map_or(0, |_| self.ranges)
    }

    /// The number of parameters that are not switches.
    pub fn positive(&self) -> usize {
        FIRST_RANGE + self.ranges
    }

    /// Where a range is.
    pub fn range(&self, index: usize) -> usize {
        FIRST_RANGE + index
    }

    pub fn is_on(&self, parameters: &[f64], index: usize) -> bool {
        self.linear.is_none() || parameters[self.positive() + index] != 0.0
    }

    /// What multiplies each input's squared distance in the correlation.
    pub fn rates(&self, parameters: &[f64]) -> Vec<f64> {
        let rate =
            |index| if self.is_on(parameters, index) { parameters[self.range(index)].recip() } else { 0.0 };
        (0..self.inputs).map(|input| rate(input % self.ranges)).collect()
    }

    /// The probability that the switch of this range is off.
    pub fn chance_off(&self, range: f64) -> f64 {
        self.linear.map_or(0.0, |[low, high]| low + (high - low) / (1.0 + (-10.0 * (range - 0.5)).exp()))
    }

    pub fn draw(&self, trend_scale: f64, rng: &mut Rng) -> Vec<f64> {
        let mut parameters = vec![0.0; self.width()];
        parameters[NUGGET] = self.nugget.draw(rng);
        parameters[TREND_VARIANCE] = gamma(SHAPE, trend_scale / 2.0, rng).recip();
        for index in 0..self.ranges {
            parameters[self.range(index)] = draw_range(rng);
            self.draw_switch(&mut parameters, index, rng);
        }
        parameters
    }

    /// Redraws a range's switch, if it has one, given the range.
    pub fn draw_switch(&self, parameters: &mut [f64], index: usize, rng: &mut Rng) {
        if self.linear.is_some() {
            let is_on = rng.random::<f64>() >= self.chance_off(parameters[self.range(index)]);
            parameters[self.positive() + index] = f64::from(is_on);
        }
    }

    pub fn log_density(&self, parameters: &[f64], trend_scale: f64) -> f64 {
        self.nugget.log_density(parameters[NUGGET])
            + log_trend_variance(parameters[TREND_VARIANCE], trend_scale)
            + (0..self.ranges)
                .map(|index| log_range(parameters[self.range(index)]) + self.log_switch(parameters, index))
                .sum::<f64>()
    }

    /// The log probability of a switch given its range.
    pub fn log_switch(&self, parameters: &[f64], index: usize) -> f64 {
        let off = self.chance_off(parameters[self.range(index)]);
        if self.is_on(parameters, index) { (-off).ln_1p() } else { off.ln() }
    }
}

/// An exponential law above the least nugget.
#[derive(Clone, Copy)]
pub struct NuggetPrior {
    mean: f64,
}

impl NuggetPrior {
    pub fn new(mean: f64) -> Result<Self> {
        Error::unless((1e-8..=1e8).contains(&mean), "nugget_mean", "from 1e-8 to 1e8").map(|()| Self { mean })
    }

    pub fn draw(self, rng: &mut Rng) -> f64 {
        LEAST_NUGGET + gamma(1.0, self.mean.recip(), rng)
    }

    pub fn log_density(self, nugget: f64) -> f64 {
        if nugget < LEAST_NUGGET {
            return f64::NEG_INFINITY;
        }
        (nugget / self.mean).ln() - (nugget - LEAST_NUGGET) / self.mean
    }
}

pub fn draw_range(rng: &mut Rng) -> f64 {
    let (shape, rate) = RANGE_PARTS[usize::from(rng.random::<bool>())];
    gamma(shape, rate, rng)
}

pub fn log_range(range: f64) -> f64 {
    let [wavy, smooth] = RANGE_PARTS.map(|(shape, rate)| log_gamma_density(range, shape, rate));
    ln_add_exp(wavy, smooth) - std::f64::consts::LN_2
}

pub fn log_trend_variance(variance: f64, trend_scale: f64) -> f64 {
    log_gamma_density(variance.recip(), SHAPE, trend_scale / 2.0)
}

/// The log density of `ln x` where `x` is Gamma(`shape`, `rate`).
pub fn log_gamma_density(x: f64, shape: f64, rate: f64) -> f64 {
    shape * (rate * x).ln() - rate * x - ln_gamma(shape)
}
