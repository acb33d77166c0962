//! The Laplace approximation for one length and magnitude.
//!
//! The covariance is numerically singular, so it is factored as `AA'` with few columns, and `f = Aa`
//! with `a ~ N(0, I)`. The log evidence is `g(â) - ½ ln|J|`, where `g(a) = c'Aa - n ln Σ exp(Aa) - a'a/2`
//! is strictly concave and `J` is minus its Hessian.

use std::f64::consts::TAU;

use nalgebra::{Cholesky, DMatrix, DVector, Dyn};
use rand::Rng as _;
use rand_distr::StandardNormal;
use treemc_core::Rng;

/// The prior standard deviation of the linear and the quadratic term.
const TREND_SD: f64 = 10.0;
const LEAST_EIGENVALUE: f64 = 1e-9;
/// Of the Newton decrement.
const TOLERANCE: f64 = 1e-10;
const MOST_STEPS: usize = 100;

/// `A` at magnitude 1: the two columns of the trend, and then those of the process.
pub struct Basis {
    columns: DMatrix<f64>,
    transposed: DMatrix<f64>,
}

/// The posterior of the coefficients `b = magnitude · a` of the basis.
pub struct Mode<'a> {
    basis: &'a Basis,
    coefficients: DVector<f64>,
    /// The prior precision of each.
    prior: DVector<f64>,
    precision: Cholesky<f64, Dyn>,
    pub log_evidence: f64,
}

impl Basis {
    pub fn new(points: &[f64], length: f64) -> Self {
        let count = points.len();
        let eigen =
            DMatrix::from_fn(count, count, |a, b| (-0.5 * ((points[a] - points[b]) / length).powi(2)).exp())
                .symmetric_eigen();
        let trend = [1, 2].map(|power| DVector::from_fn(count, |at, _| TREND_SD * points[at].powi(power)));
        let kept = eigen
            .eigenvectors
            .column_iter()
            .zip(&eigen.eigenvalues)
            .filter(|(_, value)| **value > LEAST_EIGENVALUE);
        let columns: Vec<_> =
            trend.into_iter().chain(kept.map(|(vector, value)| vector * value.sqrt())).collect();
        let columns = DMatrix::from_columns(&columns);
        Self { transposed: columns.transpose(), columns }
    }

    /// Newton's method from `near`, or else from the normal density with the moments of the `counts`.
    /// `None` if it fails.
    pub fn mode(&self, counts: &[f64], magnitude: f64, near: Option<&Mode>) -> Option<Mode<'_>> {
        let (counts, size) = (DVector::from_column_slice(counts), self.columns.ncols());
        let (rows, totals) = (counts.sum(), &self.transposed * &counts);
        let prior = DVector::from_fn(size, |at, _| if at < 2 { 1.0 } else { magnitude.powi(-2) });
        let evaluate = |coefficients: DVector<f64>| {
            let (chances, log_total) = softmax(&self.columns * &coefficients);
            (
                totals.dot(&coefficients)
                    - rows * log_total
                    - 0.5 * prior.component_mul(&coefficients).dot(&coefficients),
                chances,
                coefficients,
            )
        };
        let (mut height, mut chances, mut coefficients) =
            evaluate(near.map_or_else(|| normal_start(&totals, rows), |near| near.coefficients.clone()));
        for _ in 0..MOST_STEPS {
            let (means, mut weighted) = (&self.transposed * &chances, self.transposed.clone());
            weighted.column_iter_mut().zip(&chances).for_each(|(mut column, chance)| column *= rows * chance);
            let mut precision = weighted * &self.columns;
            precision.ger(-rows, &means, &means, 1.0);
            precision.set_diagonal(&(precision.diagonal() + &prior));
            let (precision, gradient) =
                (precision.cholesky()?, &totals - means * rows - prior.component_mul(&coefficients));
            let step = precision.solve(&gradient);
            let tries = (0..40).map(|halvings| evaluate(&coefficients + &step * 0.5_f64.powi(halvings)));
            // With many rows, rounding ends the climb before the tolerance does.
            let Some(higher) =
                tries.take_while(|_| gradient.dot(&step) >= TOLERANCE).find(|(new, ..)| *new > height)
            else {
                let log_evidence =
                    height - 0.5 * precision.ln_determinant() - (size - 2) as f64 * magnitude.ln();
                return log_evidence.is_finite().then_some(Mode {
                    basis: self,
                    coefficients,
                    prior,
                    precision,
                    log_evidence,
                });
            };
            (height, chances, coefficients) = higher;
        }
        None
    }
}

/// Widened a little, so that it is defined for any counts.
fn normal_start(totals: &DVector<f64>, rows: f64) -> DVector<f64> {
    let [mean, square] = [0, 1].map(|at| totals[at] / TREND_SD / rows.max(1.0));
    let precision = (square - mean * mean + 0.01 + rows.max(1.0).recip()).recip();
    let mut start = DVector::zeros(totals.len());
    (start[0], start[1]) = (mean * precision / TREND_SD, -0.5 * precision / TREND_SD);
    start
}

/// The chances, and the log of their total before it was made 1.
fn softmax(mut logs: DVector<f64>) -> (DVector<f64>, f64) {
    let peak = logs.max();
    logs.apply(|log| *log = (*log - peak).exp());
    let total = logs.sum();
    (logs / total, peak + total.ln())
}

impl Mode<'_> {
    /// Draws of the bins' chances from the posterior itself. Those of its normal approximation would
    /// often heap mass where there is no row, since the likelihood bounds the density there only from above.
    ///
    /// They are by elliptical slice sampling (Murray, Adams and MacKay 2010) about that approximation.
    pub fn draws(&self, counts: &[f64], draws: usize, rng: &mut Rng) -> Vec<Vec<f64>> {
        const STEPS_PER_DRAW: usize = 3;
        let (counts, size) = (DVector::from_column_slice(counts), self.coefficients.len());
        // Of a departure from the mode: the posterior over its approximation.
        let excess = |white: &DVector<f64>| {
            let mut coefficients = white.clone();
            self.precision.l_dirty().tr_solve_lower_triangular_mut(&mut coefficients);
            coefficients += &self.coefficients;
            let logs = &self.basis.columns * &coefficients;
            let (fit, (chances, log_total)) = (counts.dot(&logs), softmax(logs));
            let squares = white.norm_squared() - self.prior.component_mul(&coefficients).dot(&coefficients);
            (fit - counts.sum() * log_total + 0.5 * squares, chances)
        };
        let mut white = DVector::zeros(size);
        let mut now = excess(&white);
        let step = |_| {
            let other = DVector::from_fn(size, |_, _| rng.sample::<f64, _>(StandardNormal));
            let (level, mut angle) = (now.0 + (1.0 - rng.random::<f64>()).ln(), TAU * rng.random::<f64>());
            let (mut low, mut high) = (angle - TAU, angle);
            while high - low > 1e-9 {
                let proposed = &white * angle.cos() + &other * angle.sin();
                let found = excess(&proposed);
                if found.0 >= level {
                    (white, now) = (proposed, found);
                    break;
                }
                *(if angle < 0.0 { &mut low } else { &mut high }) = angle;
                angle = low + (high - low) * rng.random::<f64>();
            }
            now.1.as_slice().to_vec()
        };
        (0..STEPS_PER_DRAW * draws).map(step).skip(STEPS_PER_DRAW - 1).step_by(STEPS_PER_DRAW).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn five_bins_have_their_known_evidence() {
        let basis = Basis::new(&[-2.0, -1.0, 0.0, 1.0, 2.0], 1.0);
        assert!(
            (basis.mode(&[1.0, 4.0, 9.0, 5.0, 1.0], 1.0, None).unwrap().log_evidence + 34.8695922373).abs()
                < 1e-6
        );
    }

    #[test]
    fn draws_leave_empty_bins_nearly_empty() {
        let z: Vec<f64> = (0..60).map(|bin| (f64::from(bin) - 29.5) / 17.3).collect();
        let counts: Vec<f64> = (0..60).map(|bin| if (10..18).contains(&bin) { 5.0 } else { 0.0 }).collect();
        let basis = Basis::new(&z, 0.5);
        let draws = basis.mode(&counts, 4.0, None).unwrap().draws(
            &counts,
            400,
            &mut treemc_core::random::stream(1, "tails", &[]),
        );
        // Whatever the prior, 40 rows without one make a chance of 0.1 there 68 times less likely than none.
        assert!(
            draws.len() == 400
                && draws.iter().map(|chances| chances[30..].iter().sum::<f64>()).sum::<f64>() / 400.0 < 0.025
        );
    }

    #[test]
    fn the_few_columns_give_the_dense_approximation_from_any_start() {
        let z: Vec<f64> = (0..120).map(|bin| (f64::from(bin) - 59.5) / 34.6).collect();
        let counts: Vec<f64> =
            z.iter().map(|z| (4.0 * (-8.0 * (z.abs() - 0.8).powi(2)).exp()).round()).collect();
        let (basis, rows) = (Basis::new(&z, 0.3), counts.iter().sum::<f64>());
        let mode = basis.mode(&counts, 2.0, None).unwrap();
        let again = basis.mode(&counts, 2.0, basis.mode(&counts, 0.3, None).as_ref()).unwrap();
        assert!(basis.columns.ncols() < 40 && (mode.log_evidence - again.log_evidence).abs() < 1e-5);

        let covariance = DMatrix::from_fn(120, 120, |a, b| {
            4.0 * (-0.5 * ((z[a] - z[b]) / 0.3).powi(2)).exp() + 100.0 * (z[a] * z[b] + (z[a] * z[b]).powi(2))
        });
        // Newton's method again, on f = Cα.
        let (mut f, counts, mut dense) =
            (&basis.columns * &mode.coefficients, DVector::from_vec(counts), 0.0);
        let mut alpha = DVector::zeros(120);
        for _ in 0..3 {
            let (chances, log_total) = softmax(f.clone());
            let curvature = (DMatrix::from_diagonal(&chances) - &chances * chances.transpose()) * rows;
            let system = (DMatrix::identity(120, 120) + &curvature * &covariance).lu();
            dense = counts.dot(&f) - rows * log_total - 0.5 * (f.dot(&alpha) + system.determinant().ln());
            alpha = system.solve(&(curvature * &f + &counts - chances * rows)).unwrap();
            f = &covariance * &alpha;
        }
        assert!((dense - mode.log_evidence).abs() < 1e-6, "{dense} {}", mode.log_evidence);
    }
}
