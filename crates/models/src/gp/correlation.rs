//! The correlation matrix of a leaf's rows, and its Cholesky factor.

use std::f64::consts::{LN_2, LOG2_E};

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::traits::pulp::Arch;
use faer::{MatMut, MatRef, Par};

/// Past this squared distance a correlation is below the rounding error of the diagonal.
const FARTHEST: f64 = 40.0;

/// `1/k!` for `k` from 0.
const TAYLOR: [f64; 14] = {
    let (mut terms, mut k) = ([1.0; 14], 1);
    while k < terms.len() {
        terms[k] = terms[k - 1] / k as f64;
        k += 1;
    }
    terms
};

/// `exp(-distance)` to an absolute error under 1e-15. Unlike the library's, which would take a
/// third of a run, it has no branch or call, so a loop over it uses vector instructions.
#[inline(always)]
fn decay(distance: f64) -> f64 {
    // Adding this rounds to a whole number, and leaves that number plus the exponent's bias in the low bits.
    const ROUNDER: f64 = (3_u64 << 51) as f64 + 1023.0;
    let rounded = ROUNDER - distance * LOG2_E;
    let rest = (ROUNDER - rounded) * LN_2 - distance;
    // Estrin's scheme, whose terms do not wait for each other as Horner's do.
    let (square, pair) = (rest * rest, |k: usize| TAYLOR[k] + TAYLOR[k + 1] * rest);
    let (fourth, four) = (square * square, |k: usize| pair(k) + pair(k + 2) * square);
    let series = (four(0) + four(4) * fourth) + (four(8) + pair(12) * fourth) * (fourth * fourth);
    let value = series * f64::from_bits(rounded.to_bits() << 52);
    if distance < FARTHEST { value } else { 0.0 }
}

/// `K = LL'`, where `K[j, k] = exp(-Σ rate[i] (x[j, i] - x[k, i])²)`, plus the nugget if `j = k`.
/// If every rate is 0, it is the limiting linear model's `K = (1 + nugget) I`.
///
/// Every matrix here is its columns end to end.
pub struct Correlation {
    rows: usize,
    nugget: f64,
    /// Each input that has a positive rate, with that rate and its column.
    inputs: Vec<(usize, f64, Vec<f64>)>,
    /// Empty for a linear leaf.
    lower: Vec<f64>,
}

impl Correlation {
    /// Factorises `K` for `rows` rows of the columns `x`, unless it is singular in floating point.
    pub fn new(x: &[f64], rows: usize, rates: &[f64], nugget: f64) -> Option<Self> {
        let used = rates.iter().enumerate().filter(|&(_, &rate)| rate > 0.0 && rows > 0);
        let inputs = used.map(|(input, &rate)| (input, rate, x[input * rows..][..rows].to_vec())).collect();
        let mut correlation = Self { rows, nugget, inputs, lower: Vec::new() };
        if correlation.inputs.is_empty() {
            return Some(correlation);
        }
        let mut lower = vec![0.0; rows * rows];
        for (row, column) in lower.chunks_exact_mut(rows).enumerate() {
            // Whole vectors are quicker than a remainder, and nothing reads above the diagonal.
            let first = rows.saturating_sub((rows - row - 1).next_multiple_of(4));
            correlation.correlate(|input| x[input * rows + row], &mut column[first..]);
            column[row] = 1.0 + nugget;
        }
        let mut scratch =
            MemBuffer::new(cholesky_in_place_scratch::<f64>(rows, Par::Seq, Default::default()));
        let matrix = MatMut::from_column_major_slice_mut(&mut lower, rows, rows);
        cholesky_in_place(
            matrix,
            Default::default(),
            Par::Seq,
            MemStack::new(&mut scratch),
            Default::default(),
        )
        .ok()?;
        correlation.lower = lower;
        Some(correlation)
    }

    /// Turns the zeros in `tail` into the correlations of `point` with as many of the last rows.
    fn correlate(&self, point: impl Fn(usize) -> f64, tail: &mut [f64]) {
        let first = self.rows - tail.len();
        // Compiles the loops once more for the widest vectors that the processor has.
        Arch::new().dispatch(
            #[inline(always)]
            || {
                for (input, rate, column) in &self.inputs {
                    let (at, rate) = (point(*input), *rate);
                    for (sum, x) in tail.iter_mut().zip(&column[first..]) {
                        *sum += rate * (x - at) * (x - at);
                    }
                }
                for value in tail {
                    *value = decay(*value);
                }
            },
        );
    }

    /// `ln |K|`.
    pub fn log_determinant(&self) -> f64 {
        if self.lower.is_empty() {
            return self.rows as f64 * self.nugget.ln_1p();
        }
        2.0 * self.lower.iter().step_by(self.rows + 1).map(|pivot| pivot.ln()).sum::<f64>()
    }

    /// Multiplies `columns` by `L⁻¹`.
    pub fn whiten(&self, columns: &mut [f64]) {
        if self.lower.is_empty() {
            let factor = (1.0 + self.nugget).sqrt().recip();
            return columns.iter_mut().for_each(|value| *value *= factor);
        }
        let (rows, count) = (self.rows, columns.len() / self.rows);
        let lower = MatRef::from_column_major_slice(&self.lower, rows, rows);
        solve_lower_triangular_in_place(
            lower,
            MatMut::from_column_major_slice_mut(columns, rows, count),
            Par::Seq,
        );
    }

    /// `L` times `white`.
    pub fn colour(&self, white: &[f64]) -> Vec<f64> {
        if self.lower.is_empty() {
            return white.iter().map(|value| value * (1.0 + self.nugget).sqrt()).collect();
        }
        let entry =
            |row: usize| (0..=row).map(|column| self.lower[column * self.rows + row] * white[column]).sum();
        (0..self.rows).map(entry).collect()
    }

    /// `L⁻¹k` for each of `points`, where `k` holds its correlations with the rows; `None` if all are 0.
    pub fn whitened_with(&self, points: &[Vec<f64>]) -> Option<Vec<f64>> {
        if self.lower.is_empty() {
            return None;
        }
        let mut columns = vec![0.0; self.rows * points.len()];
        for (point, column) in points.iter().zip(columns.chunks_exact_mut(self.rows)) {
            self.correlate(|input| point[input], column);
        }
        self.whiten(&mut columns);
        Some(columns)
    }
}
