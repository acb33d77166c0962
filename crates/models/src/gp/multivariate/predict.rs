//! Prediction from one leaf, response after response.

use std::sync::Arc;

use nalgebra::{DMatrix, DVector};
use treemc_core::{Dataset, Leaf, Predictive};

use super::MultivariateGp;
use super::factor::{Factor, Kriged};
use crate::distributions::{Responses, StudentT};
use crate::gp::regressors::completions;
use crate::gp::triangle::dot;
use crate::standardised::Standardised;

impl MultivariateGp {
    /// The first response is Student's t. A later one is not, since its regressors are unknown too, and
    /// is given as the t with its exact mean and variance.
    pub(super) fn krige(&self, leaf: Leaf, data: &Dataset, rows: &[u32]) -> Vec<Arc<dyn Predictive>> {
        let known = self.rows_in(leaf.summary);
        let of = |rows| self.factors(rows, leaf.parameters, 0..self.responses.len());
        // A leaf at the edge of singular may factorise on one processor only. No rows always do.
        let factors = of(&known).or_else(|| of(&[])).unwrap_or_default();
        let completions: Vec<_> =
            rows.iter().map(|&row| completions(&self.regressors, data, row, &known)).collect();
        let (points, mut kriged) = (completions.concat(), Vec::<Vec<Kriged>>::new());
        for factor in &factors {
            kriged.push(factor.krige(&points, |earlier, point| kriged[earlier][point].mean));
        }
        let uncertainties: Vec<_> = factors.iter().map(slope_covariance).collect();
        let variances: Vec<_> = (0..points.len())
            .map(|point| variances(&factors, &uncertainties, |outcome| kriged[outcome][point].variance))
            .collect();
        let mut end = 0;
        let predictive = |own: &Vec<_>| {
            end += own.len();
            let average =
                |of: &dyn Fn(usize) -> f64| (end - own.len()..end).map(of).sum::<f64>() / own.len() as f64;
            let law = |(at, (factor, outcome)): (usize, (&Factor, &Standardised))| {
                let (mean, freedom) = (average(&|point| kriged[at][point].mean), factor.freedom());
                let variance =
                    average(&|point| variances[point][at] + (kriged[at][point].mean - mean).powi(2));
                let scale = outcome.scale * (variance * (freedom - 2.0) / freedom).sqrt();
                Arc::new(StudentT::new(outcome.centre + outcome.scale * mean, scale, freedom)) as _
            };
            Arc::new(Responses(factors.iter().zip(&self.responses).enumerate().map(law).collect())) as _
        };
        completions.iter().map(predictive).collect()
    }
}

/// The posterior covariance of the slopes on the earlier responses, in units of `σ²`.
fn slope_covariance(factor: &Factor) -> DMatrix<f64> {
    let size = factor.coefficients.len();
    let units: Vec<_> = (1..size)
        .map(|slope| factor.root.whiten((0..size).map(|at| f64::from(at == slope)).collect()))
        .collect();
    DMatrix::from_fn(size - 1, size - 1, |first, second| dot(&units[first], &units[second]))
}

/// Each response's variance at a point, from its `own` with the earlier ones known.
fn variances(factors: &[Factor], uncertainties: &[DMatrix<f64>], own: impl Fn(usize) -> f64) -> DVector<f64> {
    let mut covariance = DMatrix::zeros(factors.len(), factors.len());
    for (at, (factor, uncertainty)) in factors.iter().zip(uncertainties).enumerate() {
        let slopes = DVector::from_column_slice(&factor.coefficients[1..]);
        let earlier = covariance.view((0, 0), (slopes.len(), slopes.len())).into_owned();
        let (shared, unit) = (&earlier * &slopes, factor.sum_of_squares() / (factor.freedom() - 2.0));
        covariance[(at, at)] = unit * (own(at) + uncertainty.dot(&earlier)) + slopes.dot(&shared);
        for (other, &value) in shared.iter().enumerate() {
            (covariance[(at, other)], covariance[(other, at)]) = (value, value);
        }
    }
    covariance.diagonal()
}
