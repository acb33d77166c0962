//! Random streams, and the few draws that every sampler needs.

use rand::{Rng as _, SeedableRng};

/// The generator behind every draw.
pub type Rng = rand_xoshiro::Xoshiro256PlusPlus;

/// The stream that `seed` gives to a purpose, such as a sampler's name, and to a path within it,
/// such as a chain's number. Streams never depend on threads.
pub fn stream(seed: u64, purpose: &str, path: &[u64]) -> Rng {
    let words = purpose.bytes().map(u64::from).chain([u64::MAX]).chain(path.iter().copied());
    Rng::seed_from_u64(words.fold(scramble(seed), |state, word| scramble(state ^ word)))
}

/// The SplitMix64 output function: a bijection under which every bit affects every other.
#[inline]
pub(crate) fn scramble(word: u64) -> u64 {
    let word = word.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let word = (word ^ (word >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let word = (word ^ (word >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    word ^ (word >> 31)
}

/// A hash of a set of rows that ignores their order. The hashes of disjoint sets add, wrapping.
#[inline]
pub fn fingerprint(rows: &[u32]) -> u64 {
    rows.iter().fold(0, |sum, &row| sum.wrapping_add(scramble(u64::from(row))))
}

/// The Metropolis-Hastings test: true with probability `min(1, exp(log_ratio))`, and never for NaN.
#[inline]
pub fn accept(log_ratio: f64, rng: &mut Rng) -> bool {
    // The uniform is drawn whatever the ratio, so rounding near 0 cannot shift the stream.
    accepts_at(rng.random(), log_ratio)
}

#[inline]
pub(crate) fn accepts_at(uniform: f64, log_ratio: f64) -> bool {
    // Below 0, exp(x) < 1 / (1 + x²/2), which settles most rejections without the exponential.
    log_ratio >= 0.0 || uniform * (1.0 + 0.5 * log_ratio * log_ratio) <= 1.0 && uniform < log_ratio.exp()
}

/// A number under `ln uniform`, from its exponent alone.
#[inline]
pub(crate) fn under_log(uniform: f64) -> f64 {
    f64::from((uniform.to_bits() >> 52) as i32 - 1024) * std::f64::consts::LN_2
}

/// An index drawn in proportion to `weights`, or `None` if none is positive.
pub fn pick(weights: impl Iterator<Item = f64> + Clone, rng: &mut Rng) -> Option<usize> {
    let mut remaining = rng.random::<f64>() * weights.clone().sum::<f64>();
    let mut last = None;
    for (index, weight) in weights.enumerate().filter(|&(_, weight)| weight > 0.0) {
        last = Some(index);
        remaining -= weight;
        if remaining < 0.0 {
            break;
        }
    }
    last
}

/// An index drawn in proportion to `exp(log_weights)`, or `None` if all are `-inf`.
pub fn pick_log(log_weights: &[f64], rng: &mut Rng) -> Option<usize> {
    let peak = log_weights.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    pick(log_weights.iter().map(|weight| (weight - peak).exp()), rng)
}

/// One slice-sampling update of a scalar (Neal 2003: stepping out by `width`, then shrinkage).
pub fn slice(start: f64, width: f64, log_density: impl Fn(f64) -> f64, rng: &mut Rng) -> f64 {
    const MOST_STEPS: u32 = 64;
    let level = log_density(start) + (1.0 - rng.random::<f64>()).ln();
    if !level.is_finite() {
        return start;
    }
    let mut low = start - width * rng.random::<f64>();
    let mut high = low + width;
    let steps_down = rng.random_range(0..MOST_STEPS);
    for (end, step, steps) in
        [(&mut low, -width, steps_down), (&mut high, width, MOST_STEPS - 1 - steps_down)]
    {
        for _ in 0..steps {
            if log_density(*end) < level {
                break;
            }
            *end += step;
        }
    }
    loop {
        let candidate = low + (high - low) * rng.random::<f64>();
        if log_density(candidate) >= level {
            return candidate;
        }
        *(if candidate < start { &mut low } else { &mut high }) = candidate;
    }
}
