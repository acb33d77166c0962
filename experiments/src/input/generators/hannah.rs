//! Hannah and Dunson (2013), section 6.1: convex functions of standard normal inputs.

use rand::Rng as _;
use rand_distr::StandardNormal;
use treemc_core::Rng;

use super::recipe::{Inputs, Place, Recipe, Response};

const WEIGHTS: [f64; 10] = [0.0680, 0.0160, 0.1707, 0.1513, 0.1790, 0.2097, 0.0548, 0.0337, 0.0377, 0.0791];

pub const FIRST: Recipe = Recipe {
    rows: 1000,
    inputs: Inputs::new(5, normal),
    response: Response::Normal {
        mean: |x| (x[0] + 0.5 * x[1] + x[2]).powi(2) - x[3] + 0.25 * x[4] * x[4],
        noise: 1.0,
    },
};

pub const SECOND: Recipe = Recipe {
    rows: 1000,
    inputs: Inputs::new(10, normal),
    response: Response::Normal {
        mean: |x| WEIGHTS.iter().zip(x).map(|(weight, x)| weight * x).sum::<f64>().exp(),
        noise: 0.1,
    },
};

fn normal(place: Place, rng: &mut Rng) -> Vec<f64> {
    (0..place.dimension).map(|_| rng.sample(StandardNormal)).collect()
}
