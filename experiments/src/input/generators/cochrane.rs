//! Cochrane, Wills and Johnson (2023), section 4.1.

use rand::Rng as _;

use super::recipe::{Inputs, Recipe, Response};

/// A tree of five leaves, on two predictors that are whole numbers from 1 to 10.
pub const FIVE_LEAVES: Recipe = Recipe {
    rows: 800,
    inputs: Inputs::new(2, |_, rng| (0..2).map(|_| f64::from(rng.random_range(1..=10_u8))).collect()),
    response: Response::Normal { mean, noise: 0.2 },
};

fn mean(x: &[f64]) -> f64 {
    match (x[0] as u8, x[1] as u8) {
        (..=3, ..=4) => 1.0,
        (..=7, ..=4) => 5.0,
        (_, ..=4) | (..=5, _) => 8.0,
        _ => 2.0,
    }
}
