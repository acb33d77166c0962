//! The Cholesky factor of a band matrix, by dense blocks.

use faer::MatMut;

use crate::dense::{add_square, dot, factorise, whiten};

/// The columns that are factorised at once.
const PANEL: usize = 48;

/// The lower triangle of a symmetric matrix, and later its factor `L`.
///
/// Entry `(i, j)` is at `i + j · stride`, as in a dense matrix of short columns. A stride of the bandwidth
/// and a panel keeps apart all entries of the blocks that are worked on.
pub struct Band {
    values: Vec<f64>,
    size: usize,
    /// The most that `i` exceeds `j` in an entry that is not 0.
    bandwidth: usize,
    stride: usize,
}

impl Band {
    pub fn zeros(size: usize, bandwidth: usize) -> Self {
        let stride = (bandwidth + 2 * PANEL).min(size).next_multiple_of(8);
        Self { values: vec![0.0; size * (stride + 1)], size, bandwidth, stride }
    }

    /// A column from its diagonal entry down to the edge of the band.
    fn column(&self, at: usize) -> &[f64] {
        &self.values[at * (self.stride + 1)..][..(self.bandwidth + 1).min(self.size - at)]
    }

    #[inline]
    pub fn column_mut(&mut self, at: usize) -> &mut [f64] {
        &mut self.values[at * (self.stride + 1)..][..(self.bandwidth + 1).min(self.size - at)]
    }

    /// Returns `ln |LL'|`, unless the matrix is not positive definite in floating point.
    pub fn factorise(&mut self) -> Option<f64> {
        let (stride, mut log_determinant) = (self.stride, 0.0);
        for first in (0..self.size).step_by(PANEL) {
            let columns = PANEL.min(self.size - first);
            let below = self.bandwidth.min(self.size - first - columns);
            let (panel, rest) = self.values[first * (stride + 1)..].split_at_mut(columns * (stride + 1));
            let panel =
                MatMut::from_column_major_slice_with_stride_mut(panel, columns + below, columns, stride);
            let (mut corner, mut side) = panel.split_at_row_mut(columns);
            log_determinant += factorise(corner.as_mut())?;
            if below > 0 {
                whiten(corner.as_ref(), side.as_mut().transpose_mut());
                add_square(
                    MatMut::from_column_major_slice_with_stride_mut(rest, below, below, stride),
                    -1.0,
                    side.as_ref(),
                );
            }
        }
        Some(log_determinant)
    }

    /// Multiplies by `L⁻¹`.
    pub fn whiten(&self, vector: &mut [f64]) {
        for at in 0..self.size {
            let column = self.column(at);
            let solved = vector[at] / column[0];
            vector[at] = solved;
            if solved != 0.0 {
                vector[at + 1..]
                    .iter_mut()
                    .zip(&column[1..])
                    .for_each(|(value, entry)| *value -= entry * solved);
            }
        }
    }

    /// Multiplies by `L'⁻¹`.
    pub fn unwind(&self, vector: &mut [f64]) {
        for at in (0..self.size).rev() {
            let column = self.column(at);
            vector[at] = (vector[at] - dot(&column[1..], &vector[at + 1..at + column.len()])) / column[0];
        }
    }
}
