//! Loops over long vectors. They use AVX2 where there is any, and give the same bits without.

use pulp::{Arch, Simd, WithSimd};

struct Wide<F>(F);

impl<T, F: FnOnce() -> T> WithSimd for Wide<F> {
    type Output = T;

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) -> T {
        self.0()
    }
}

/// Runs `work`, which must be inlined to gain from it, with the widest instructions.
#[inline(always)]
pub fn wide<T>(work: impl FnOnce() -> T) -> T {
    Arch::new().dispatch(Wide(work))
}

/// A dot product in `LANES` separate sums.
#[inline(always)]
pub fn dot_in<const LANES: usize>(a: &[f64], b: &[f64]) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<LANES>(), b.as_chunks::<LANES>());
    let mut sums = [0.0; LANES];
    for (a, b) in a.iter().zip(b) {
        for lane in 0..LANES {
            sums[lane] += a[lane] * b[lane];
        }
    }
    sums.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
}

#[inline(always)]
pub fn add_to(sum: &mut [f64], weight: f64, other: &[f64]) {
    for (sum, other) in sum.iter_mut().zip(other) {
        *sum += weight * other;
    }
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    wide(
        #[inline(always)]
        || dot_in::<16>(a, b),
    )
}

pub fn dots(columns: &[Vec<f64>], other: &[f64]) -> Vec<f64> {
    columns.iter().map(|column| dot(column, other)).collect()
}

pub fn add_scaled(sum: &mut [f64], weight: f64, other: &[f64]) {
    wide(
        #[inline(always)]
        || add_to(sum, weight, other),
    );
}

pub fn set_product<T: Copy + Into<f64>>(product: &mut [f64], a: &[f64], b: &[T]) {
    wide(
        #[inline(always)]
        || {
            for ((product, a), &b) in product.iter_mut().zip(a).zip(b) {
                *product = a * b.into();
            }
        },
    );
}

pub fn multiply(product: &mut [f64], other: &[f64]) {
    wide(
        #[inline(always)]
        || {
            for (product, other) in product.iter_mut().zip(other) {
                *product *= other;
            }
        },
    );
}
