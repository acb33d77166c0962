//! Baptista, O'Reilly and Xie (2024), section 5: functions of two linear combinations of five inputs.
//!
//! The settings are those of the authors' code, which made the paper's figures and differs from its text.

use rand::Rng as _;

use super::recipe::{Inputs, Recipe, Response};

const SPARSE: [[f64; 5]; 2] = [[1.0, 1.0, 1.0, 0.0, 0.0], [0.0, 1.0, 0.0, 1.0, 1.0]];
const DENSE: [[f64; 5]; 2] = [
    [-0.49424072, 0.11211344, -0.27421644, -0.62783889, 0.52324025],
    [-0.0014017, 0.71072528, 0.69059226, -0.11064719, 0.07554563],
];

pub const FIRST: Recipe = scenario(|x| quartic(combined(SPARSE, x)));
pub const SECOND: Recipe = scenario(|x| ridge(combined(SPARSE, x)));
pub const THIRD: Recipe = scenario(|x| quartic(combined(DENSE, x)));
pub const FOURTH: Recipe = scenario(|x| ridge(combined(DENSE, x)));

const fn scenario(mean: fn(&[f64]) -> f64) -> Recipe {
    Recipe {
        rows: 3200,
        inputs: Inputs::new(5, |_, rng| (0..5).map(|_| rng.random_range(-1.0..1.0)).collect()),
        response: Response::Normal { mean, noise: 0.0 },
    }
}

fn combined(weights: [[f64; 5]; 2], x: &[f64]) -> [f64; 2] {
    weights.map(|weights| weights.iter().zip(x).map(|(weight, x)| weight * x).sum())
}

fn quartic([u, v]: [f64; 2]) -> f64 {
    u.powi(4) + v.powi(4)
}

fn ridge([u, v]: [f64; 2]) -> f64 {
    (-0.25 * (u * u).min(v * v)).exp()
}
