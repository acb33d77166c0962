//! Gramacy and Lee (2008), section 2.5.

use std::f64::consts::PI;

use rand::Rng as _;
use rand::seq::SliceRandom;
use treemc_core::{Rng, random};

use super::recipe::{Inputs, Place, Recipe, Response};

const SIDE: usize = 21;

/// Equation 18: a sum of waves that turns into a line, at evenly spaced points of [0, 20].
pub const SINE: Recipe = Recipe {
    rows: 200,
    inputs: Inputs::new(1, |place, _| vec![20.0 * place.row as f64 / (place.rows - 1).max(1) as f64]),
    response: Response::Normal { mean: sine, noise: 0.1 },
};

/// A surface that is flat in three quarters of [-2, 6]², at uniform points.
pub const EXPONENTIAL: Recipe = Recipe {
    rows: 200,
    inputs: Inputs::new(2, |_, rng| (0..2).map(|_| rng.random_range(-2.0..6.0)).collect()),
    response: Response::Normal { mean: |x| x[0] * (-x[0] * x[0] - x[1] * x[1]).exp(), noise: 0.001 },
};

/// The same at random points of a 21 by 21 grid, none of them twice.
pub const EXPONENTIAL_GRID: Recipe =
    Recipe { inputs: Inputs::new(2, grid_point).with_points(SIDE * SIDE), ..EXPONENTIAL };

fn sine(x: &[f64]) -> f64 {
    let angle = PI * x[0] / 5.0;
    if x[0] < 10.0 { angle.sin() + (4.0 * angle).cos() / 5.0 } else { x[0] / 10.0 - 1.0 }
}

/// The training and the test rows are dealt from one shuffle, so they do not overlap.
fn grid_point(place: Place, _: &mut Rng) -> Vec<f64> {
    let mut points: Vec<usize> = (0..SIDE * SIDE).collect();
    points.shuffle(&mut random::stream(place.seed, "grid", &[]));
    let point = points[place.earlier_rows + place.row];
    [point / SIDE, point % SIDE].map(|step| (4.0 * step as f64 - 20.0) / 10.0).into()
}
