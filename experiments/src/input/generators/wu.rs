//! Wu, Tjelmeland and West (2007), section 5.1. Mohammadi, Pratola and Kaptein (2020) use it too.

use rand::Rng as _;
use treemc_core::Rng;

use super::recipe::{Inputs, Place, Recipe, Response};

/// Three groups of equal size, which `x1` and `x3` divide alike.
pub const TWO_MODES: Recipe =
    Recipe { rows: 300, inputs: Inputs::new(3, inputs), response: Response::Normal { mean, noise: 0.5 } };

fn inputs(place: Place, rng: &mut Rng) -> Vec<f64> {
    let (low, high, any) = (0.1..0.4, 0.6..0.9, 0.1..0.9);
    let ranges = match 3 * place.row / place.rows {
        0 => [low.clone(), low, high],
        1 => [low, high.clone(), high],
        _ => [high, any, low],
    };
    ranges.map(|range| rng.random_range(range)).into()
}

fn mean(x: &[f64]) -> f64 {
    match (x[0] > 0.5, x[1] > 0.5) {
        (false, false) => 1.0,
        (false, true) => 3.0,
        (true, _) => 5.0,
    }
}
