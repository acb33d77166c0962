//! Mork (2021): histories of 37 weeks, with a Gaussian stand-in for the thesis's measured exposures.
//!
//! A row's last value, which is not written, is its mean or log odds.

use std::ops::Range;
use std::sync::LazyLock;

use rand::Rng as _;
use rand_distr::StandardNormal;
use treemc_core::{Rng, random};

use super::recipe::{Inputs, Place, Recipe, Response};

const WEEKS: usize = 37;
const EXPOSURES: [&str; 5] = ["pm", "no2", "so2", "co", "temp"];

/// Section 4.4.1: an early window, a late one or none, by subgroup.
pub const WINDOWS: Recipe = heterogeneous(|place, rng| {
    let variance = 0.25 * (window_variance(8) + window_variance(10));
    modified(place, rng, variance, |z, x| {
        f64::from(z[0] > 0.0) * sum(x, if z[1] == 1.0 { 11..19 } else { 17..27 })
    })
});

/// Section 4.4.2: one window, scaled by a modifier in half of the rows.
pub const SCALED: Recipe = heterogeneous(|place, rng| {
    modified(place, rng, window_variance(8) / 6.0, |z, x| f64::from(z[0] > 0.0) * z[2] * sum(x, 11..19))
});

/// Section 4.4.3: one smooth window for all.
pub const SMOOTH: Recipe = heterogeneous(|place, rng| {
    let arch: [f64; 8] = std::array::from_fn(|at| ((at + 1) * (8 - at)) as f64);
    let later = start(place, 11, 28);
    modified(place, rng, variance(&arch), |_, x| {
        arch.iter().zip(&x[later..]).map(|(effect, x)| effect * x).sum()
    })
});

/// Section 3.5.1: two classes, the later in half of the rows or one in twenty.
pub const BINARY: Recipe = binary(|place, rng| log_odds(place, rng, 0.5));
pub const RARE: Recipe = binary(|place, rng| log_odds(place, rng, 0.05));

/// Section 3.5.2: a main effect and an interaction, among five exposures that are not centred.
pub const MIXTURE: Recipe = normal(Inputs::new(5, mixture).with_names(names::<10>), 5.0);

/// Section 2.5, scenarios A to D. The effect's variance is 0.06 of the default noise's.
pub const STEP: Recipe =
    nonlinear(5.95, |place, rng| surface(place, rng, in_window, |x| -f64::from(x > 2.0)));
pub const LINEAR: Recipe = nonlinear(3.96, |place, rng| surface(place, rng, in_window, |x| 1.0 - x));
pub const SIGMOID: Recipe = nonlinear(1.88, |place, rng| surface(place, rng, in_window, sigmoid));
pub const BUMP: Recipe =
    nonlinear(2.48, |place, rng| surface(place, rng, |week| (-(week - 13.0).powi(4) / 400.0).exp(), sigmoid));

type Row = fn(Place, &mut Rng) -> Vec<f64>;

const fn normal(inputs: Inputs, noise: f64) -> Recipe {
    Recipe { rows: 5000, inputs, response: Response::Normal { mean: |row| row[row.len() - 1], noise } }
}

const fn heterogeneous(row: Row) -> Recipe {
    normal(Inputs::new(1, row).with_names(names::<13>), 3.162_277_660_168_379_5)
}

const fn nonlinear(noise: f64, row: Row) -> Recipe {
    normal(Inputs::new(1, row).with_names(names::<10>), noise)
}

const fn binary(row: Row) -> Recipe {
    let class =
        |row: &[f64], rng: &mut Rng| f64::from(rng.random_bool((1.0 + (-row[row.len() - 1]).exp()).recip()));
    let inputs = Inputs::new(1, row).with_dimensions(1..=5).with_names(names::<10>);
    Recipe { rows: 5000, inputs, response: Response::Drawn(class) }
}

fn names<const COVARIATES: usize>(exposures: usize) -> Vec<String> {
    let weeks = |name| (1..=WEEKS).map(move |week| format!("{name}_lag{week}"));
    (1..=COVARIATES)
        .map(|number| format!("z{number}"))
        .chain(EXPOSURES[..exposures].iter().flat_map(weeks))
        .collect()
}

fn standard(rng: &mut Rng) -> f64 {
    rng.sample(StandardNormal)
}

/// Of variance 1, and correlation `0.52 · 0.66^k + 0.03` at a distance of `k` weeks.
fn history(rng: &mut Rng) -> Vec<f64> {
    let (level, mut slow) = (0.03_f64.sqrt() * standard(rng), standard(rng));
    let week = |_| {
        slow = 0.66 * slow + (1.0_f64 - 0.66 * 0.66).sqrt() * standard(rng);
        level + 0.52_f64.sqrt() * slow + 0.45_f64.sqrt() * standard(rng)
    };
    (0..WEEKS).map(week).collect()
}

/// Of a weighted sum over consecutive weeks.
fn variance(weights: &[f64]) -> f64 {
    static CORRELATIONS: LazyLock<[f64; WEEKS]> = LazyLock::new(|| {
        std::array::from_fn(|k| if k == 0 { 1.0 } else { 0.52 * 0.66_f64.powi(k as i32) + 0.03 })
    });
    let with = |s: usize| {
        weights.iter().enumerate().map(|(t, weight)| weight * CORRELATIONS[s.abs_diff(t)]).sum::<f64>()
    };
    weights.iter().enumerate().map(|(s, weight)| weight * with(s)).sum()
}

fn window_variance(weeks: usize) -> f64 {
    variance(&[1.0; WEEKS][..weeks])
}

/// Over weeks counted from 1.
fn sum(history: &[f64], weeks: Range<usize>) -> f64 {
    history[weeks.start - 1..weeks.end - 1].iter().sum()
}

/// A window's place, which successive seeds spread over 1 to `last`.
fn start(place: Place, stride: u64, last: u64) -> usize {
    (1 + place.seed % last * stride % last) as usize
}

/// Standard normal, and the same in every row.
pub fn coefficients(seed: u64, count: usize) -> Vec<f64> {
    let rng = &mut random::stream(seed, "coefficients", &[]);
    (0..count).map(|_| standard(rng)).collect()
}

fn linear(place: Place, z: &[f64]) -> f64 {
    coefficients(place.seed, z.len()).iter().zip(z).map(|(coefficient, z)| coefficient * z).sum()
}

/// Five normal, then five that are 0 or 1.
fn covariates(rng: &mut Rng) -> Vec<f64> {
    (0..10).map(|at| if at < 5 { standard(rng) } else { f64::from(rng.random::<bool>()) }).collect()
}

fn modified(place: Place, rng: &mut Rng, variance: f64, effect: impl Fn(&[f64], &[f64]) -> f64) -> Vec<f64> {
    let first = [standard(rng), f64::from(rng.random::<bool>()), rng.random()];
    let (z, x) = ([&first[..], &covariates(rng)].concat(), history(rng));
    let mean = effect(&z, &x) / variance.sqrt() + linear(place, &z);
    [z, x, vec![mean]].concat()
}

fn log_odds(place: Place, rng: &mut Rng, share: f64) -> Vec<f64> {
    let (z, x): (_, Vec<_>) = (covariates(rng), (0..place.dimension).flat_map(|_| history(rng)).collect());
    let (first, gamma) = (start(place, 11, 30), coefficients(place.seed, 10));
    let squares = |part: &[f64]| part.iter().map(|value| value * value).sum::<f64>();
    let spread = 0.01 * (window_variance(8) + squares(&gamma[..5]) + 0.25 * squares(&gamma[5..]));
    // This gives the mean probability to second order.
    let centre =
        (share / (1.0 - share)).ln() - (0.5 - share) * spread - 0.05 * gamma[5..].iter().sum::<f64>();
    let odds = centre + 0.1 * (sum(&x, first..first + 8) + linear(place, &z));
    [z, x, vec![odds]].concat()
}

/// Each exposure has mean 2.5 and an interquartile range of 1.
fn mixture(place: Place, rng: &mut Rng) -> Vec<f64> {
    let (z, x): (_, Vec<_>) =
        (covariates(rng), (0..5).flat_map(|_| history(rng)).map(|x| 2.5 + x / 1.349).collect());
    let (first, second) = (start(place, 11, 30), WEEKS + start(place, 7, 30));
    let effect = sum(&x, first..first + 8) * (1.0 + 0.025 * sum(&x, second..second + 8));
    let spread = window_variance(8) / 1.349_f64.powi(2);
    let variance = (400.0 + spread) * (2.25 + 0.025 * 0.025 * spread) - 900.0;
    let mean = effect / variance.sqrt() + linear(place, &z);
    [z, x, vec![mean]].concat()
}

fn in_window(week: f64) -> f64 {
    f64::from((11.0..=15.0).contains(&week))
}

fn sigmoid(x: f64) -> f64 {
    (1.0 + (5.0 * x - 12.5).exp()).recip() - 1.0
}

fn surface(place: Place, rng: &mut Rng, by_week: fn(f64) -> f64, by_value: fn(f64) -> f64) -> Vec<f64> {
    let (z, x): (_, Vec<_>) = (covariates(rng), history(rng).into_iter().map(|x| 1.97 + 0.3 * x).collect());
    let effect: f64 = (1..).zip(&x).map(|(week, &x)| by_week(f64::from(week)) * by_value(x)).sum();
    let mean = effect + linear(place, &z);
    [z, x, vec![mean]].concat()
}
