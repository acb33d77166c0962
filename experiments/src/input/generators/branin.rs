//! Branin's function, negated as in Lakshminarayanan, Roy and Teh (2016). Its three maxima are -0.398.

use std::f64::consts::PI;

use rand::Rng as _;

use super::recipe::{Inputs, Recipe, Response};

pub const NEGATED: Recipe = Recipe {
    rows: 200,
    inputs: Inputs::new(2, |_, rng| vec![rng.random_range(-5.0..10.0), rng.random_range(0.0..15.0)]),
    response: Response::Normal { mean, noise: 0.0 },
};

fn mean(x: &[f64]) -> f64 {
    let valley = x[1] - 5.1 * x[0] * x[0] / (4.0 * PI * PI) + 5.0 * x[0] / PI - 6.0;
    -(valley * valley + 10.0 * (1.0 - 1.0 / (8.0 * PI)) * x[0].cos() + 10.0)
}
