//! Small least-squares problems in square-root form.
//!
//! Noiseless data and collinear inputs make the normal equations singular in floating point. Their
//! square roots, updated by rotations, stay positive whatever the data.

/// An upper triangular `T` that stands for the matrix `T'T`, packed row by row.
#[derive(Clone)]
pub struct Triangle {
    size: usize,
    values: Vec<f64>,
}

impl Triangle {
    pub const fn packed_length(size: usize) -> usize {
        size * (size + 1) / 2
    }

    pub fn from_packed(size: usize, values: &[f64]) -> Self {
        Self { size, values: values[..Self::packed_length(size)].to_vec() }
    }

    /// `value` times the identity.
    pub fn diagonal(size: usize, value: f64) -> Self {
        let mut triangle = Self { size, values: vec![0.0; Self::packed_length(size)] };
        (0..size).for_each(|index| triangle.row_mut(index)[0] = value);
        triangle
    }

    /// The `R` of a QR factorisation of `size` columns laid end to end, by modified Gram-Schmidt.
    pub fn of_columns(size: usize, mut columns: Vec<f64>) -> Self {
        let (mut triangle, length) = (Self::diagonal(size, 0.0), columns.len() / size);
        for index in 0..size {
            let (column, later) = columns[index * length..].split_at_mut(length);
            let squares = dot(column, column);
            if squares < f64::MIN_POSITIVE {
                continue;
            }
            let (row, norm) = (triangle.row_mut(index), squares.sqrt());
            row[0] = norm;
            for (entry, other) in row[1..].iter_mut().zip(later.chunks_exact_mut(length)) {
                *entry = dot(column, other) / norm;
                let share = *entry / norm;
                other.iter_mut().zip(&*column).for_each(|(other, value)| *other -= share * value);
            }
        }
        triangle
    }

    pub fn packed(&self) -> &[f64] {
        &self.values
    }

    /// A row from its diagonal entry on.
    pub fn row(&self, index: usize) -> &[f64] {
        &self.values[self.start(index)..][..self.size - index]
    }

    pub fn row_mut(&mut self, index: usize) -> &mut [f64] {
        let start = self.start(index);
        &mut self.values[start..][..self.size - index]
    }

    fn start(&self, index: usize) -> usize {
        self.values.len() - Self::packed_length(self.size - index)
    }

    /// Adds `vv'` to `T'T` by Givens rotations. `tail` is the end of `v`, which is 0 before it, and is used up.
    pub fn absorb(&mut self, tail: &mut [f64]) {
        let first = self.size - tail.len();
        for at in 0..tail.len() {
            let row = self.row_mut(first + at);
            let norm = (row[0] * row[0] + tail[at] * tail[at]).sqrt();
            if tail[at] == 0.0 || norm == 0.0 {
                continue;
            }
            let (cos, sin) = (row[0] / norm, tail[at] / norm);
            for (kept, new) in row.iter_mut().zip(&mut tail[at..]) {
                (*kept, *new) = (cos * *kept + sin * *new, cos * *new - sin * *kept);
            }
        }
    }

    /// The log determinant of the leading block of `size` rows.
    pub fn log_determinant(&self, size: usize) -> f64 {
        (0..size).map(|index| self.row(index)[0].ln()).sum()
    }

    /// The last column without its last entry: the right-hand side of a least-squares problem.
    pub fn right_side(&self) -> Vec<f64> {
        (0..self.size - 1).map(|index| self.row(index)[self.size - 1 - index]).collect()
    }

    /// `T⁻¹v` for the leading block of `v`'s size.
    pub fn solve(&self, mut vector: Vec<f64>) -> Vec<f64> {
        for index in (0..vector.len()).rev() {
            let (row, known) = (self.row(index), &vector[index + 1..]);
            vector[index] = (vector[index] - dot(&row[1..=known.len()], known)) / row[0];
        }
        vector
    }

    /// `T'⁻¹v` for the leading block of `v`'s size. Its square is `v'(T'T)⁻¹v`.
    pub fn whiten(&self, mut vector: Vec<f64>) -> Vec<f64> {
        for index in 0..vector.len() {
            let row = self.row(index);
            let solved = vector[index] / row[0];
            vector[index] = solved;
            vector[index + 1..].iter_mut().zip(&row[1..]).for_each(|(value, entry)| *value -= entry * solved);
        }
        vector
    }
}

/// The inner product of two slices of one length.
pub fn dot(first: &[f64], second: &[f64]) -> f64 {
    // Four running sums hide the latency of addition.
    let ((first, first_rest), (second, second_rest)) = (first.as_chunks::<4>(), second.as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (first, second) in first.iter().zip(second) {
        (0..4).for_each(|lane| sums[lane] += first[lane] * second[lane]);
    }
    sums.iter().sum::<f64>() + first_rest.iter().zip(second_rest).map(|(a, b)| a * b).sum::<f64>()
}
