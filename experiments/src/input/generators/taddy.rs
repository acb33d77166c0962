//! Taddy, Gramacy and Polson (2011), sections 3.1 and 3.2.

use std::f64::consts::PI;

use rand::Rng as _;

use super::recipe::{Inputs, Recipe, Response};

pub const PARABOLA: Recipe = Recipe {
    rows: 100,
    inputs: Inputs::new(1, |_, rng| vec![rng.random_range(-3.0..3.0)]),
    response: Response::Normal { mean: |x| x[0] + x[0] * x[0], noise: 0.2 },
};

/// A sine with a narrow dip at 1.6.
pub const SINE_CAUCHY: Recipe = Recipe {
    rows: 50,
    inputs: Inputs::new(1, |_, rng| vec![rng.random_range(0.0..7.0)]),
    response: Response::Normal {
        mean: |x| x[0].sin() - 0.15 / (PI * (0.15 * 0.15 + (x[0] - 1.6).powi(2))),
        noise: 0.1,
    },
};
