//! Liang (2012), sections 3.5.1, 4.2.1 and 4.2.2. The thesis does not say where its sites lie; here they are uniform.

use std::f64::consts::PI;
use std::ops::Range;

use rand::Rng as _;
use treemc_core::Rng;

use super::recipe::{Inputs, Place, Recipe, Response};

const BREAK: f64 = 9.6;

/// Equation 3.22: large waves with four fifths of the sites, and then small ones.
pub const WAVES: Recipe = Recipe {
    rows: 200,
    inputs: Inputs::new(1, |place, rng| {
        site(place, if place.row % 5 < 4 { 0.0..BREAK } else { BREAK..20.0 }, rng)
    }),
    response: Response::Normal { mean: waves, noise: 0.1 },
};

/// Equation 4.4: waves that fade, and then a line.
pub const RAMP: Recipe = Recipe {
    rows: 100,
    inputs: Inputs::new(1, |place, rng| site(place, 0.0..20.0, rng)),
    response: Response::Normal { mean: ramp, noise: 0.1 },
};

/// A slanted peak and trough in one corner of [-3, 6]².
pub const RIDGE: Recipe = Recipe {
    rows: 500,
    inputs: Inputs::new(2, |_, rng| (0..2).map(|_| rng.random_range(-3.0..6.0)).collect()),
    response: Response::Normal { mean: ridge, noise: 0.1 },
};

/// Two sites are the ends of [0, 20], so that a grid over the sites is the thesis's.
fn site(place: Place, range: Range<f64>, rng: &mut Rng) -> Vec<f64> {
    vec![match place.row {
        0 => 0.0,
        4 => 20.0,
        _ => rng.random_range(range),
    }]
}

fn waves(x: &[f64]) -> f64 {
    let angle = PI * x[0];
    if x[0] < BREAK { 2.0 * (angle / 5.0).sin() + 1.4 * angle.cos() } else { 0.2 * (angle / 2.0).sin() }
}

fn ramp(x: &[f64]) -> f64 {
    let (angle, share) = (PI * x[0], x[0] / BREAK);
    if share < 1.0 { (angle / 5.0).sin() + (0.5 - 0.49 * share) * angle.cos() } else { share - 1.0 }
}

fn ridge(x: &[f64]) -> f64 {
    let slant = if x[0].max(x[1]) < 3.5 { 1.4 * x[0] * x[1] } else { 0.0 };
    2.0 * x[0] * (-x[0] * x[0] - x[1] * x[1] - slant).exp()
}
