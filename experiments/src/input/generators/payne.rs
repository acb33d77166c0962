//! Payne (2018), and Payne, Guha and Mallick (2024). Neither says how its times were censored.

use rand::Rng as _;
use rand_distr::{Beta, Exp1, Open01, StandardNormal};
use treemc_core::Rng;

use super::recipe::{Inputs, Place, Recipe, Response};

/// `x1` is uniform on [0, 10], and `x2` on the levels A to D.
const NUMBER_AND_LEVEL: Inputs =
    Inputs::new(2, |_, rng| vec![rng.random_range(0.0..10.0), f64::from(rng.random_range(0..4_u8))])
        .with_letters(1);

/// Payne (2018), equation 4.6: five leaves of exponential times.
pub const EXPONENTIAL: Recipe = Recipe {
    rows: 1000,
    inputs: NUMBER_AND_LEVEL,
    response: Response::Time { draw: exponential, censored: 0.078 },
};

/// Payne et al. (2024), section 5.2: six leaves whose hazards are not proportional.
pub const NON_PROPORTIONAL: Recipe = Recipe {
    rows: 1000,
    inputs: NUMBER_AND_LEVEL,
    response: Response::Time { draw: non_proportional, censored: 0.05 },
};

/// Payne (2018), section 2.3.2: two classes, whose log odds have interactions. The thesis has a million rows.
pub const LOGISTIC: Recipe =
    Recipe { rows: 100_000, inputs: Inputs::new(4, logistic_inputs), response: Response::Drawn(class) };

/// Payne (2018), section 3.3.3: three beta densities along one predictor.
pub const BETAS: Recipe = Recipe {
    rows: 100,
    inputs: Inputs::new(1, |_, rng| vec![beta([2.0, 2.0], rng)]),
    response: Response::Drawn(|x, rng| {
        beta(
            if x[0] < 0.25 {
                [30.0, 20.0]
            } else if x[0] <= 0.5 {
                [10.0, 30.0]
            } else {
                [0.5, 0.5]
            },
            rng,
        )
    }),
};

/// Section 3.3.2: three densities, two of which meet on the diagonal of the unit square.
pub const DIAGONAL: Recipe = Recipe {
    rows: 500,
    inputs: Inputs::new(2, |_, rng| vec![rng.random(), rng.random()]),
    response: Response::Drawn(diagonal),
};

/// Section 3.3.4: a response that is jointly normal with two predictors, so that it has no partition.
pub const SMOOTH: Recipe = Recipe {
    rows: 500,
    inputs: Inputs::new(2, |_, rng| {
        let [first, second] = [(); 2].map(|()| rng.sample::<f64, _>(StandardNormal));
        vec![5.0 + first, 7.5 + 0.5 * first + 0.75_f64.sqrt() * second]
    }),
    response: Response::Normal {
        mean: |x| 1.0 + 0.6 * (x[0] - 5.0) - 0.2 * (x[1] - 7.5),
        noise: 0.848_528_137_423_857,
    },
};

fn beta([a, b]: [f64; 2], rng: &mut Rng) -> f64 {
    rng.sample(Beta::new(a, b).expect("the shapes are positive"))
}

fn diagonal(x: &[f64], rng: &mut Rng) -> f64 {
    let noise: f64 = rng.sample(StandardNormal);
    if x[0].min(x[1]) > 0.75 {
        1.0 + 0.5_f64.sqrt() * noise
    } else if x[0] > x[1] {
        (0..10).map(|_| rng.sample::<f64, _>(Exp1) / 2.0).sum()
    } else {
        noise + if rng.random() { 1.0 } else { 5.0 }
    }
}

fn exponential(x: &[f64], rng: &mut Rng) -> f64 {
    let mean = match (x[1] as u8, x[0]) {
        (0 | 1, ..=5.0) => 10.0,
        (0 | 1, _) => 1.0,
        (_, ..=3.0) => 0.5,
        (_, ..=7.0) => 3.0,
        _ => 10.0,
    };
    mean * rng.sample::<f64, _>(Exp1)
}

fn non_proportional(x: &[f64], rng: &mut Rng) -> f64 {
    let (scale, shape) = match (x[1] as u8, x[0]) {
        (0, ..=5.0) => (1.0, 5.0),
        (1, ..=5.0) => (0.5, 0.9),
        (0 | 1, _) => (5.0, 2.0),
        (_, ..=3.0) => (5.0, 5.0),
        (_, ..=7.0) => (0.5, 0.5),
        _ => return piecewise_linear(rng),
    };
    scale * rng.sample::<f64, _>(Exp1).powf(1.0 / shape)
}

/// Our stand-in for a distribution that the paper does not state.
fn piecewise_linear(rng: &mut Rng) -> f64 {
    const TIME_AND_SURVIVAL: [(f64, f64); 5] = [(0.0, 1.0), (1.0, 0.9), (1.5, 0.4), (4.0, 0.3), (5.0, 0.0)];
    let level: f64 = rng.sample(Open01);
    let next = TIME_AND_SURVIVAL.partition_point(|&(_, survival)| survival > level);
    let ((start, high), (end, low)) = (TIME_AND_SURVIVAL[next - 1], TIME_AND_SURVIVAL[next]);
    start + (end - start) * (high - level) / (high - low)
}

fn logistic_inputs(_: Place, rng: &mut Rng) -> Vec<f64> {
    let normal = |rng: &mut Rng| rng.sample::<f64, _>(StandardNormal);
    vec![rng.random(), normal(rng), rng.random_range(0.0..2.0), 2.0 * normal(rng)]
}

fn class(x: &[f64], rng: &mut Rng) -> f64 {
    let (x1, x2, x3, x4) = (x[0], x[1], x[2], x[3]);
    let log_odds = x1 + x2 - x3 - x4 + x1 * x2 - 0.5 * x1 * x3 - x2 * x3 + 0.2 * x1 * x2 * x3;
    f64::from(rng.random_bool(1.0 / (1.0 + (-log_odds).exp())))
}
