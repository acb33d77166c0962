//! Geels, Pratola and Herbei (2022): counts in the four quarters of [0, 10]².

use rand::Rng as _;
use treemc_core::Rng;

use super::recipe::{Inputs, Recipe, Response};

const SQUARE: Inputs = Inputs::new(2, |_, rng| (0..2).map(|_| rng.random_range(0.0..10.0)).collect());

/// Section 4: tents of one width, around 10, 20, 30 and 40.
pub const FOUR_CELLS: Recipe = Recipe {
    rows: 1000,
    inputs: SQUARE,
    response: Response::Drawn(|x, rng| tent([10, 20, 30, 40][cell(x)], 2.0, rng)),
};

/// Appendix E.5: small counts, with extra zeros in two of the cells.
pub const ZERO_INFLATED: Recipe = Recipe {
    rows: 1000,
    inputs: SQUARE,
    response: Response::Drawn(|x, rng| {
        let (centre, k, zeros) = [(2, 1.0, 0.3), (3, 1.0, 0.0), (1, 0.0, 0.0), (7, 2.0, 0.2)][cell(x)];
        if rng.random_bool(zeros) { 0.0 } else { tent(centre, k, rng) }
    }),
};

fn cell(x: &[f64]) -> usize {
    2 * usize::from(x[0] > 5.0) + usize::from(x[1] > 5.0)
}

/// A tent without tails is the difference of two uniform counts.
fn tent(centre: i32, k: f64, rng: &mut Rng) -> f64 {
    let reach = k.exp() as i32;
    f64::from(centre + rng.random_range(0..=reach) - rng.random_range(0..=reach))
}
