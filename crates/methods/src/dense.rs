//! Dense algebra, on one thread.

use std::f64::consts::{LN_2, LOG2_E};

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::matmul::triangular::BlockStructure::{Rectangular, TriangularLower};
use faer::linalg::matmul::{matmul, triangular};
use faer::linalg::triangular_solve::{solve_lower_triangular_in_place, solve_upper_triangular_in_place};
use faer::{Accum, Mat, MatMut, MatRef, Par};
use treemc_core::Rng;

use crate::draws::normals;

/// `exp(-x)` for `x >= 0`, to an absolute error under 1e-14. It has no call or branch, so that loops
/// over it use vector instructions.
#[inline(always)]
pub fn decay(x: f64) -> f64 {
    // The sum keeps a whole number of halvings, less the exponent's bias, in its low bits.
    const SHIFT: f64 = 6_755_399_441_055_744.0 + 1023.0;
    let x = if x < 100.0 { x } else { 100.0 };
    let halvings = SHIFT - x * LOG2_E;
    let r = (SHIFT - halvings) * LN_2 - x;
    // The [5/5] Padé approximant of exp(r).
    let square = r * r;
    let even = 30240.0 + square * (3360.0 + square * 30.0);
    let odd = r * (15120.0 + square * (420.0 + square));
    (even + odd) / (even - odd) * f64::from_bits(halvings.to_bits() << 52)
}

/// Overwrites the lower triangle with its Cholesky factor `L`. `None` if the matrix is not positive
/// definite in floating point.
pub fn cholesky(matrix: MatMut<'_, f64>) -> Option<()> {
    let usual = Default::default;
    let mut scratch = MemBuffer::new(cholesky_in_place_scratch::<f64>(matrix.nrows(), Par::Seq, usual()));
    let stack = MemStack::new(&mut scratch);
    cholesky_in_place(matrix, Default::default(), Par::Seq, stack, usual()).ok().map(drop)
}

/// As [`cholesky`], and returns `ln |LL'|`.
pub fn factorise(mut matrix: MatMut<'_, f64>) -> Option<f64> {
    cholesky(matrix.as_mut())?;
    Some(2.0 * (0..matrix.nrows()).map(|at| matrix[(at, at)].ln()).sum::<f64>()).filter(|sum| sum.is_finite())
}

/// Multiplies `columns` by `L⁻¹`.
pub fn whiten(lower: MatRef<'_, f64>, columns: MatMut<'_, f64>) {
    solve_lower_triangular_in_place(lower, columns, Par::Seq);
}

/// Multiplies `columns` by `L'⁻¹`.
pub fn unwind(lower: MatRef<'_, f64>, columns: MatMut<'_, f64>) {
    solve_upper_triangular_in_place(lower.transpose(), columns, Par::Seq);
}

/// `L⁻¹`.
pub fn inverse(lower: MatRef<'_, f64>) -> Mat<f64> {
    let mut inverse = Mat::identity(lower.nrows(), lower.nrows());
    whiten(lower, inverse.as_mut());
    inverse
}

pub fn add_product(sum: MatMut<'_, f64>, factor: f64, left: MatRef<'_, f64>, right: MatRef<'_, f64>) {
    matmul(sum, Accum::Add, left, right, factor, Par::Seq);
}

pub fn product(left: MatRef<'_, f64>, right: MatRef<'_, f64>) -> Mat<f64> {
    let mut product = Mat::zeros(left.nrows(), right.ncols());
    add_product(product.as_mut(), 1.0, left, right);
    product
}

/// Adds `factor` times `root · root'` to the lower triangle.
pub fn add_square(sum: MatMut<'_, f64>, factor: f64, root: MatRef<'_, f64>) {
    let (other, all) = (root.transpose(), Rectangular);
    triangular::matmul(sum, TriangularLower, Accum::Add, root, all, other, all, factor, Par::Seq);
}

/// Copies the lower triangle into the upper.
pub fn mirror(matrix: &mut Mat<f64>) {
    for column in 1..matrix.ncols() {
        (0..column).for_each(|row| matrix[(row, column)] = matrix[(column, row)]);
    }
}

pub fn column(values: &[f64]) -> MatRef<'_, f64> {
    MatRef::from_column_major_slice(values, values.len(), 1)
}

pub fn column_mut(values: &mut [f64]) -> MatMut<'_, f64> {
    let rows = values.len();
    MatMut::from_column_major_slice_mut(values, rows, 1)
}

pub fn dot(first: &[f64], second: &[f64]) -> f64 {
    faer::ColRef::from_slice(first).transpose() * faer::ColRef::from_slice(second)
}

/// An exact draw of `count` jointly normal values with mean 0, unless their `covariance` is singular.
pub fn draw_field(count: usize, covariance: &dyn Fn(usize, usize) -> f64, rng: &mut Rng) -> Option<Vec<f64>> {
    let mut lower = Mat::from_fn(count, count, |row, at| if row < at { 0.0 } else { covariance(row, at) });
    factorise(lower.as_mut())?;
    let mut field = vec![0.0; count];
    for (at, white) in normals(count, rng).into_iter().enumerate() {
        field[at..].iter_mut().zip(&lower.col_as_slice(at)[at..]).for_each(|(sum, l)| *sum += l * white);
    }
    Some(field)
}

#[test]
fn decay_is_the_exponential() {
    for x in (0..12_000).map(|step| f64::from(step) / 97.0).chain([1e300, f64::INFINITY]) {
        assert!((decay(x) - (-x).exp()).abs() < 1e-14, "{x}");
    }
}
