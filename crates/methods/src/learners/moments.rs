//! Least squares from centred moments, which lose nothing to an offset or to nearly noiseless data.
//!
//! A point is some regressors and then a response. The moments of points of one `size` are a flat list:
//! the count, the means, and the lower triangle of the centred cross products, row by row.

use super::dot;

/// A column with less than this share of its variance left is taken to depend on the earlier ones.
const DEPENDENT: f64 = 1e-11;

const fn triangle(size: usize) -> usize {
    size * (size + 1) / 2
}

pub fn empty(size: usize) -> Vec<f64> {
    vec![0.0; 1 + size + triangle(size)]
}

#[inline]
pub fn add(moments: &mut [f64], point: &[f64]) {
    absorb(moments, 1.0, point);
}

pub fn merge(moments: &mut [f64], other: &[f64], size: usize) {
    if other[0] > 0.0 {
        absorb(moments, other[0], &other[1..=size]);
        super::add_scaled(&mut moments[1 + size..], 1.0, &other[1 + size..]);
    }
}

/// Adds `count` points that all lie at `point`.
#[inline]
fn absorb(moments: &mut [f64], count: f64, point: &[f64]) {
    let share = count / (moments[0] + count);
    let weight = share * moments[0];
    moments[0] += count;
    let (means, mut products) = moments[1..].split_at_mut(point.len());
    for (row, (value, mean)) in point.iter().zip(&*means).enumerate() {
        let (own, rest) = products.split_at_mut(row + 1);
        let step = weight * (value - mean);
        own.iter_mut()
            .zip(point.iter().zip(&*means))
            .for_each(|(sum, (value, mean))| *sum += step * (value - mean));
        products = rest;
    }
    means.iter_mut().zip(point).for_each(|(mean, value)| *mean += share * (value - *mean));
}

/// A least-squares fit. A regressor that depends on earlier ones gets no slope.
pub struct Regression {
    size: usize,
    /// The moments, with the cross products replaced by their Cholesky factor.
    values: Vec<f64>,
    /// Whether every regressor has a slope, and the response is not fitted exactly.
    pub is_regular: bool,
}

impl Regression {
    pub fn of(moments: &[f64], size: usize) -> Self {
        let (mut values, mut is_regular) = (moments.to_vec(), true);
        let lower = &mut values[1 + size..];
        for row in 0..size {
            let (above, own) = lower[..triangle(row + 1)].split_at_mut(triangle(row));
            substitute(above, &mut own[..row]);
            let (whole, left) = (own[row], own[row] - dot(&own[..row], &own[..row]));
            let is_free = left > DEPENDENT * whole;
            is_regular &= is_free;
            own[row] = match is_free {
                true => left.sqrt(),
                false if row + 1 < size => f64::INFINITY,
                false => (DEPENDENT * whole).sqrt(),
            };
        }
        Self { size, values, is_regular }
    }

    pub fn count(&self) -> f64 {
        self.values[0]
    }

    fn row(&self, row: usize) -> &[f64] {
        &self.values[1 + self.size + triangle(row)..][..=row]
    }

    /// The residual sum of squares.
    pub fn residual(&self) -> f64 {
        self.values[self.values.len() - 1].powi(2)
    }

    /// Half the log determinant of the centred Gram matrix.
    pub fn half_log_determinant(&self) -> f64 {
        (0..self.size - 1).map(|row| self.row(row)[row]).filter(|pivot| pivot.is_finite()).map(f64::ln).sum()
    }

    /// The centred `regressors`, turned so that their inner products are those under the inverse Gram matrix.
    pub fn whiten(&self, regressors: impl Iterator<Item = f64>) -> Vec<f64> {
        let mut centred: Vec<f64> =
            regressors.zip(&self.values[1..self.size]).map(|(x, mean)| x - mean).collect();
        substitute(&self.values[1 + self.size..], &mut centred);
        centred
    }

    /// The fitted value at whitened regressors.
    pub fn fitted(&self, whitened: &[f64]) -> f64 {
        self.values[self.size] + dot(whitened, self.row(self.size - 1))
    }

    /// The slopes, and then the intercept.
    pub fn plane(&self) -> Vec<f64> {
        let last = self.size - 1;
        let mut plane = self.row(last).to_vec();
        for row in (0..last).rev() {
            plane[row] /= self.row(row)[row];
            let slope = plane[row];
            super::add_scaled(&mut plane[..row], -slope, self.row(row));
        }
        plane[last] = self.values[self.size] - dot(&plane[..last], &self.values[1..]);
        plane
    }
}

/// Multiplies `vector` by the inverse of a packed lower triangle.
fn substitute(lower: &[f64], vector: &mut [f64]) {
    for at in 0..vector.len() {
        let row = &lower[triangle(at)..][..=at];
        vector[at] = (vector[at] - dot(&vector[..at], row)) / row[at];
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn of(points: &[[f64; 3]]) -> Vec<f64> {
        let mut moments = empty(3);
        points.iter().for_each(|point| add(&mut moments, point));
        moments
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn merged_halves_give_residuals_orthogonal_to_the_regressors(
            points in prop::collection::vec(prop::array::uniform3(-5.0..5.0), 6..30),
            cut in 0..6_usize,
        ) {
            let mut moments = of(&points[..cut]);
            merge(&mut moments, &of(&points[cut..]), 3);
            let fit = Regression::of(&moments, 3);
            let plane = fit.plane();
            let residual = |point: &[f64; 3]| point[2] - plane[2] - dot(&plane[..2], point);
            for column in 0..3 {
                let product: f64 = points.iter().map(|point| residual(point) * point[column]).sum();
                let expected = if column == 2 { fit.residual() } else { 0.0 };
                prop_assert!((product - expected).abs() < 1e-8);
            }
            let fitted = fit.fitted(&fit.whiten(points[0].into_iter()));
            prop_assert!((points[0][2] - fitted - residual(&points[0])).abs() < 1e-9);
        }
    }

    #[test]
    fn a_repeated_regressor_gets_no_slope() {
        let fit = Regression::of(&of(&[[0.0, 0.0, 1.0], [1.0, 2.0, 3.0], [3.0, 6.0, 7.0]]), 3);
        assert!(!fit.is_regular);
        assert!(
            fit.plane().iter().zip([2.0, 0.0, 1.0]).all(|(found, expected)| (found - expected).abs() < 1e-12)
        );
    }
}
