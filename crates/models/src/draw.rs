//! The random draws that several models make.

use rand::Rng as _;
use rand_distr::{Distribution, Gamma, StandardNormal};
use treemc_core::{Leaf, Rng, View};

/// A draw from N(0, 1).
#[inline]
pub fn normal(rng: &mut Rng) -> f64 {
    rng.sample(StandardNormal)
}

/// A draw from Gamma(`shape`, `rate`) that is never exactly 0.
pub fn gamma(shape: f64, rate: f64, rng: &mut Rng) -> f64 {
    Gamma::new(shape, rate.recip()).map_or(f64::NAN, |law| law.sample(rng).max(f64::MIN_POSITIVE))
}

/// A response for every row: `leaf` draws what a leaf's rows share, and `row` one row given that.
pub fn response<P, Y: Clone + Default>(
    tree: View,
    rng: &mut Rng,
    leaf: impl Fn(Leaf, &mut Rng) -> P,
    row: impl Fn(&P, usize, &mut Rng) -> Y,
) -> Vec<Y> {
    let mut response = vec![Y::default(); tree.rows(tree.tree().root()).len()];
    for (rows, state) in tree.leaves() {
        let parameters = leaf(state, rng);
        for &index in rows {
            response[index as usize] = row(&parameters, index as usize, rng);
        }
    }
    response
}
