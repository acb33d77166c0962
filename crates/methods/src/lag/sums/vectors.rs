//! Loops over long vectors, with AVX2 where there is any.

use pulp::{Arch, Simd, WithSimd};

struct Wide<F>(F);

impl<F: FnOnce()> WithSimd for Wide<F> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        self.0();
    }
}

/// For loops that the compiler widens by itself, as it does no sum. `work` must be inlined.
#[inline(always)]
fn wide(work: impl FnOnce()) {
    Arch::new().dispatch(Wide(work));
}

/// Several products with one vector, which is read once. Each has the same bits whatever the others are.
struct Dots<'a, const N: usize>([&'a [f64]; N], &'a [f64]);

impl<const N: usize> WithSimd for Dots<'_, N> {
    type Output = [f64; N];

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> [f64; N] {
        let Self(columns, other) = self;
        let pairs = S::as_simd_f64s(other).0.as_chunks::<2>().0;
        let (mut heads, mut sums) = ([pairs; N], [[simd.splat_f64s(0.0); 2]; N]);
        for at in 0..N {
            heads[at] = &S::as_simd_f64s(columns[at]).0.as_chunks::<2>().0[..pairs.len()];
        }
        for (place, pair) in pairs.iter().enumerate() {
            for at in 0..N {
                let own = &heads[at][place];
                sums[at] = [
                    simd.mul_add_e_f64s(own[0], pair[0], sums[at][0]),
                    simd.mul_add_e_f64s(own[1], pair[1], sums[at][1]),
                ];
            }
        }
        let (done, mut totals) = (size_of_val(pairs) / size_of::<f64>(), [0.0; N]);
        for at in 0..N {
            let rest = columns[at][done..].iter().zip(&other[done..]).map(|(a, b)| a * b);
            totals[at] = simd.reduce_sum_f64s(simd.add_f64s(sums[at][0], sums[at][1])) + rest.sum::<f64>();
        }
        totals
    }
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    Arch::new().dispatch(Dots([a], b))[0]
}

pub fn dots(columns: &[impl AsRef<[f64]>], other: &[f64]) -> Vec<f64> {
    let (arch, mut totals) = (Arch::new(), Vec::with_capacity(columns.len()));
    for few in columns.chunks(4) {
        let column = |at: usize| few[at].as_ref();
        match few.len() {
            4 => totals.extend(arch.dispatch(Dots::<4>(std::array::from_fn(column), other))),
            3 => totals.extend(arch.dispatch(Dots::<3>(std::array::from_fn(column), other))),
            2 => totals.extend(arch.dispatch(Dots::<2>(std::array::from_fn(column), other))),
            _ => totals.push(dot(column(0), other)),
        }
    }
    totals
}

/// Adds some columns, each times its weight, two in a pass.
pub fn add_scaled(sum: &mut [f64], terms: &[(f64, &[f64])]) {
    wide(
        #[inline(always)]
        || {
            let (pairs, rest) = terms.as_chunks::<2>();
            for &[(first, a), (second, b)] in pairs {
                for ((sum, a), b) in sum.iter_mut().zip(a).zip(b) {
                    *sum += first * a + second * b;
                }
            }
            for &(weight, a) in rest {
                for (sum, a) in sum.iter_mut().zip(a) {
                    *sum += weight * a;
                }
            }
        },
    );
}

/// Some rows of a table that is stored row after row, and only the first few cells of each.
#[derive(Clone, Copy)]
pub struct Rows<'a> {
    pub table: &'a [f64],
    pub width: usize,
    pub rows: &'a [usize],
}

/// Adds to each row's total its product with some weights.
pub struct AddProducts<'a>(pub Rows<'a>, pub &'a [f64], pub &'a mut [f64]);

impl WithSimd for AddProducts<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self(Rows { table, width, rows }, weights, totals) = self;
        let (fours, rest) = rows.as_chunks::<4>();
        for four in fours {
            let cells = |at: usize| &table[four[at] * width..][..weights.len()];
            let products = Dots([cells(0), cells(1), cells(2), cells(3)], weights).with_simd(simd);
            for at in 0..4 {
                totals[four[at]] += products[at];
            }
        }
        for &row in rest {
            totals[row] += Dots([&table[row * width..][..weights.len()]], weights).with_simd(simd)[0];
        }
    }
}

impl Rows<'_> {
    /// Adds to `sum` each row times its weight.
    pub fn add_weighted(self, weights: &[f64], sum: &mut [f64]) {
        wide(
            #[inline(always)]
            || {
                let ((fours, rest), count) = (self.rows.as_chunks::<4>(), sum.len());
                let of = |row: usize| (weights[row], &self.table[row * self.width..][..count]);
                for four in fours {
                    let [(p, a), (q, b), (r, c), (s, d)] =
                        [of(four[0]), of(four[1]), of(four[2]), of(four[3])];
                    for at in 0..count {
                        sum[at] += (p * a[at] + q * b[at]) + (r * c[at] + s * d[at]);
                    }
                }
                for &row in rest {
                    add_scaled(sum, &[of(row)]);
                }
            },
        );
    }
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
