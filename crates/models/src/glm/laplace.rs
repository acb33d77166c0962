//! The mode of a leaf's posterior, and the Laplace approximation about it.
//!
//! With `F(β) = l(β)/φ - ½ (β - m)ᵀA(β - m)` and `H = Xᵀ diag(ψ'') X / φ + A` at its maximum, the log
//! marginal likelihood is about `F + ½ ln|A| - ½ ln|H|` (Chipman, George and McCulloch 2003, equation 11).

use nalgebra::{Cholesky, DVector, Dyn};

use super::Family;
use crate::design::{Design, add_outer, unpack};

/// A regression under one prior.
pub struct Regression {
    pub family: Family,
    pub design: Design,
    pub y: Vec<f64>,
    /// The log exposure.
    pub offset: Vec<f64>,
    pub dispersion: f64,
    pub prior_mean: DVector<f64>,
    pub precisions: DVector<f64>,
}

/// The quadratic approximation of `F` about one point.
pub struct Expansion {
    pub point: DVector<f64>,
    pub hessian: Cholesky<f64, Dyn>,
    value: f64,
    pub step: DVector<f64>,
    /// What the approximation gains by `step`.
    gain: f64,
}

impl Family {
    /// `ψ(η)`, the mean `ψ'` and the variance `ψ''`.
    #[inline]
    pub(super) fn cumulants(self, eta: f64) -> [f64; 3] {
        match self {
            Self::Poisson => [eta.exp(); 3],
            Self::Logistic => {
                let tail = (-eta.abs()).exp();
                let lesser = tail / (1.0 + tail);
                [
                    eta.max(0.0) + tail.ln_1p(),
                    if eta > 0.0 { 1.0 - lesser } else { lesser },
                    lesser * (1.0 - lesser),
                ]
            }
        }
    }
}

impl Regression {
    /// Without the exposure.
    pub fn linear_predictor(&self, row: u32, coefficients: &DVector<f64>) -> f64 {
        self.design.training_row(row).iter().zip(coefficients.as_slice()).map(|(x, b)| x * b).sum()
    }

    /// `None` where the likelihood overflows.
    pub fn expand(&self, rows: &[u32], point: DVector<f64>) -> Option<Expansion> {
        let (width, shift) = (self.design.width(), &point - &self.prior_mean);
        let mut gradient = -self.precisions.component_mul(&shift);
        let (mut value, mut packed) = (0.5 * gradient.dot(&shift), vec![0.0; width * (width + 1) / 2]);
        for &row in rows {
            let (x, y) = (self.design.training_row(row), self.y[row as usize]);
            let eta = self.linear_predictor(row, &point) + self.offset[row as usize];
            let [cumulant, mean, variance] = self.family.cumulants(eta);
            value += (y * eta - cumulant) / self.dispersion;
            let residual = (y - mean) / self.dispersion;
            gradient.as_mut_slice().iter_mut().zip(x).for_each(|(sum, x)| *sum += residual * x);
            add_outer(&mut packed, variance / self.dispersion, x);
        }
        let mut hessian = unpack(&packed, width);
        hessian.set_diagonal(&(hessian.diagonal() + &self.precisions));
        let hessian = hessian.cholesky().filter(|_| value.is_finite())?;
        let step = hessian.solve(&gradient);
        Some(Expansion { point, hessian, value, gain: 0.5 * step.dot(&gradient), step })
    }

    /// The expansion at the mode, by Newton steps that are halved until `F` rises. The prior makes
    /// `F` strictly concave, so separation and collinear columns are no obstacle.
    pub fn mode(&self, rows: &[u32], start: DVector<f64>) -> Option<Expansion> {
        const MOST_STEPS: usize = 200;
        let mut current = self.expand(rows, start)?;
        for _ in 0..MOST_STEPS {
            let rounding = 1e-13 * (1.0 + current.value.abs());
            // `ln|H|` errs by the square root of the gain, so one more step follows the last that shows.
            let is_last = current.gain < 1e-11_f64.max(rounding);
            let mut tries = (0..60).filter_map(|halvings| {
                self.expand(rows, &current.point + &current.step * 0.5f64.powi(halvings))
            });
            current = tries.find(|next| is_last || next.value >= current.value - rounding)?;
            if is_last {
                return Some(current);
            }
        }
        None
    }

    /// The Laplace score. Away from the mode it is that of one Newton step.
    pub fn score(&self, expansion: &Expansion) -> f64 {
        expansion.value
            + expansion.gain
            + 0.5 * (self.precisions.map(f64::ln).sum() - expansion.hessian.ln_determinant())
    }
}

#[cfg(test)]
mod tests {
    use treemc_core::{Column, Dataset};

    use super::*;

    #[test]
    fn the_gradient_and_hessian_match_finite_differences() {
        let data = Dataset::new(vec![Column::numeric("x", vec![0.1, 0.5, 0.6, 0.9])]).unwrap();
        for family in [Family::Poisson, Family::Logistic] {
            let regression = Regression {
                family,
                design: Design::new(&data, &mut None).unwrap(),
                y: vec![0.0, 1.0, 0.0, 1.0],
                offset: vec![0.0, 0.3, -0.2, 0.0],
                dispersion: 1.5,
                prior_mean: DVector::from_vec(vec![0.2, 0.0]),
                precisions: DVector::from_vec(vec![0.3, 0.7]),
            };
            let at = |shift: &DVector<f64>| {
                regression.expand(&[0, 1, 2, 3], DVector::from_vec(vec![-0.4, 1.1]) + shift).unwrap()
            };
            let matrix = |expansion: &Expansion| expansion.hessian.l() * expansion.hessian.l().transpose();
            let gradient = |expansion: &Expansion| matrix(expansion) * &expansion.step;
            let centre = at(&DVector::zeros(2));
            for axis in 0..2 {
                let nudge = DVector::from_fn(2, |index, _| if index == axis { 1e-5 } else { 0.0 });
                let (up, down) = (at(&nudge), at(&-nudge));
                assert!(((up.value - down.value) / 2e-5 - gradient(&centre)[axis]).abs() < 1e-8);
                assert!(
                    ((gradient(&down) - gradient(&up)) / 2e-5 - matrix(&centre).column(axis)).amax() < 1e-8
                );
            }
        }
    }
}
