//! Seeded chains to test with.

use proptest::test_runner::{Config, RngSeed};
use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

/// Stationary AR(1) chains of unit variance, whose autocorrelation at lag k is `phi` to the power k.
pub fn autoregressive(seed: u64, count: usize, length: usize, phi: f64) -> Vec<Vec<f64>> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    let chain = |_| {
        let mut state: f64 = rng.sample(StandardNormal);
        let step = |_| {
            state = phi * state + (1.0 - phi * phi).sqrt() * rng.sample::<f64, _>(StandardNormal);
            state
        };
        (0..length).map(step).collect()
    };
    (0..count).map(chain).collect()
}

pub fn mapped(chains: &[Vec<f64>], transform: impl Fn(f64) -> f64) -> Vec<Vec<f64>> {
    chains.iter().map(|chain| chain.iter().map(|&draw| transform(draw)).collect()).collect()
}

pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}
