//! Friedman (1991).

use std::f64::consts::PI;

use rand::Rng as _;

use super::recipe::{Inputs, Recipe, Response};

/// The first test function, of five among any number of uniform predictors.
pub const FIRST: Recipe = Recipe {
    rows: 1000,
    inputs: Inputs::new(10, |place, rng| (0..place.dimension).map(|_| rng.random()).collect())
        .with_dimensions(5..=10_000),
    response: Response::Normal { mean, noise: 1.0 },
};

fn mean(x: &[f64]) -> f64 {
    10.0 * (PI * x[0] * x[1]).sin() + 20.0 * (x[2] - 0.5).powi(2) + 10.0 * x[3] + 5.0 * x[4]
}
