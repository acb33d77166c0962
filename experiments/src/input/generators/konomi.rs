//! Konomi, Karagiannis and Lin (2015), sections 4.1 and 4.2: several responses.

use std::f64::consts::PI;

use rand::Rng as _;
use rand::seq::SliceRandom;
use statrs::distribution::{Beta, ContinuousCDF};
use treemc_core::{Rng, random};

use super::recipe::{Inputs, Place, Recipe, Response};

/// One point in each of equal parts of [0, 20]. Two of the three responses change form at 10.
pub const WAVES: Recipe = Recipe {
    rows: 30,
    inputs: Inputs::new(1, |place, rng| {
        vec![20.0 * (place.row as f64 + rng.random::<f64>()) / place.rows as f64]
    }),
    response: Response::Several {
        means: &[
            |x| if x[0] < 10.0 { waves(x[0]) } else { x[0] / 10.0 - 1.0 },
            |x| (PI * x[0] / 5.0).sin() + (PI * x[0]).cos() / 3.0,
            |x| if x[0] < 10.0 { waves(x[0]).exp() } else { 1.0 },
        ],
        noise: 0.2,
    },
};

/// Two responses that are flat but near the origin of [-2, 6]².
pub const BUMPS: Recipe = Recipe {
    rows: 65,
    inputs: Inputs::new(2, hypercube_or_grid).with_points(20_000),
    response: Response::Several {
        means: &[|x| x[0] * bump(x), |x| x[0].abs().sqrt() * bump(x)],
        noise: 0.001,
    },
};

fn waves(x: f64) -> f64 {
    (PI * x / 5.0).sin() + (4.0 * PI * x / 5.0).cos()
}

fn bump(x: &[f64]) -> f64 {
    (-x[0] * x[0] - x[1] * x[1]).exp()
}

/// A Latin hypercube with Beta(1.5, 2.5) margins for training, and a square grid for testing.
fn hypercube_or_grid(Place { row, rows, earlier_rows, seed, .. }: Place, rng: &mut Rng) -> Vec<f64> {
    let (side, margin) =
        ((rows as f64).sqrt().ceil() as usize, Beta::new(1.5, 2.5).expect("the shapes are positive"));
    let share = |axis: usize| {
        if earlier_rows > 0 {
            return ([row % side, row / side][axis] as f64 + 0.5) / side as f64;
        }
        let mut strata = Vec::from_iter(0..rows);
        strata.shuffle(&mut random::stream(seed, "strata", &[axis as u64]));
        margin.inverse_cdf((strata[row] as f64 + rng.random::<f64>()) / rows as f64)
    };
    (0..2).map(share).map(|share| 8.0 * share - 2.0).collect()
}
