//! A normal response about the share-weighted mean of the leaves' means, which are integrated out.
//!
//! Given the shares `Φ` this is a linear regression. With the response `z` measured from the prior
//! mean, `λ = σ²/τ²`, `M = Φ'Φ + λI` and `b` leaves, the log likelihood is
//! `-n/2 ln(2πσ²) + b/2 ln λ - ½ ln|M| - (z'z - z'Φ M⁻¹ Φ'z) / (2σ²)`.

use std::f64::consts::TAU;
use std::sync::Arc;

use nalgebra::{DMatrix, DVector};
use treemc_core::math::ln_gamma;
use treemc_core::{Leaf, Predictive, Rng, SharedParameters, random};

use super::gates::{column, column_mut};
use super::{Blend, Likelihood};
use crate::distributions::Normal;
use crate::draw;

/// In the response's units: μ ~ N(`mean`, `tau`²) and σ ~ InverseGamma(`shape`, `scale`).
#[derive(Clone, Copy)]
pub struct Prior {
    pub mean: f64,
    pub tau: f64,
    pub shape: f64,
    pub scale: f64,
}

/// The response is kept as `z = (y - mean) / tau`, summed over the rows at each point.
pub struct Regression {
    prior: Prior,
    point_of: Vec<u32>,
    counts: DVector<f64>,
    sums: DVector<f64>,
    squares: f64,
}

/// `Φ'Φ` and `Φ'z`.
struct Products(DMatrix<f64>, DVector<f64>);

/// The posterior of the leaves' means, on the scale of `z`: N(`means`, `variance` · M⁻¹).
struct Solved {
    score: f64,
    means: DVector<f64>,
    variance: f64,
    factor: nalgebra::Cholesky<f64, nalgebra::Dyn>,
}

impl Regression {
    pub fn new(prior: Prior, point_of: &[u32], points: usize, y: impl Iterator<Item = f64>) -> Self {
        let (mut counts, mut sums, mut squares) = (DVector::zeros(points), DVector::zeros(points), 0.0);
        for (&point, y) in point_of.iter().zip(y) {
            let z = (y - prior.mean) / prior.tau;
            counts[point as usize] += 1.0;
            sums[point as usize] += z;
            squares += z * z;
        }
        Self { prior, point_of: point_of.to_vec(), counts, sums, squares }
    }

    /// `matrix` with each point's row multiplied by its number of rows.
    fn counted(&self, mut matrix: DMatrix<f64>) -> DMatrix<f64> {
        for leaf in 0..matrix.ncols() {
            let cells = column_mut(&mut matrix, leaf).iter_mut().zip(self.counts.as_slice());
            cells.for_each(|(cell, count)| *cell *= count);
        }
        matrix
    }

    fn products(&self, shares: &DMatrix<f64>) -> Products {
        let (counted, leaves) = (self.counted(shares.clone()), shares.ncols());
        // The factorisation reads only the lower triangle.
        let product = |a, b| if a >= b { counted.column(a).dot(&shares.column(b)) } else { 0.0 };
        Products(DMatrix::from_fn(leaves, leaves, product), shares.tr_mul(&self.sums))
    }

    fn solve(&self, Products(gram, cross): &Products, sigma: f64) -> Option<Solved> {
        let (variance, leaves) = ((sigma / self.prior.tau).powi(2), cross.len());
        let mut matrix = gram.clone();
        (0..leaves).for_each(|leaf| matrix[(leaf, leaf)] += variance);
        let factor = matrix.cholesky()?;
        let means = factor.solve(cross);
        let misfit = (self.squares - cross.dot(&means)).max(0.0) / variance;
        let score = 0.5 * (leaves as f64 * variance.ln() - factor.ln_determinant() - misfit)
            - self.point_of.len() as f64 * (sigma * TAU.sqrt()).ln();
        score.is_finite().then_some(Solved { score, means, variance, factor })
    }
}

impl Likelihood for Regression {
    fn score(&self, shares: &DMatrix<f64>, shared: &[f64]) -> Option<f64> {
        Some(self.solve(&self.products(shares), shared[0])?.score)
    }

    /// The residuals pull on each leaf by its mean, and `ln|M|` adds `-Φ M⁻¹`.
    fn derivatives(&self, shares: &DMatrix<f64>, shared: &[f64]) -> Option<(f64, DMatrix<f64>)> {
        let Solved { score, means, variance, factor } = self.solve(&self.products(shares), shared[0])?;
        let residuals = (&self.sums - (shares * &means).component_mul(&self.counts)) / variance;
        let mut by_share = self.counted(shares * factor.inverse());
        for (leaf, mean) in means.iter().enumerate() {
            let cells = column_mut(&mut by_share, leaf).iter_mut().zip(residuals.as_slice());
            cells.for_each(|(cell, residual)| *cell = mean * residual - *cell);
        }
        Some((score, by_share))
    }

    fn blend(&self, shares: &DMatrix<f64>, shared: &[f64]) -> Option<Blend> {
        let Solved { means, variance, factor, .. } = self.solve(&self.products(shares), shared[0])?;
        let (Prior { mean, tau, .. }, inverse) = (self.prior, factor.inverse());
        Some(Box::new(move |shares| -> Arc<dyn Predictive> {
            let dot = |other: &[f64]| shares.iter().zip(other).map(|(a, b)| a * b).sum::<f64>();
            let spread: f64 =
                shares.iter().enumerate().map(|(leaf, share)| share * dot(column(&inverse, leaf))).sum();
            let sd = tau * (variance * (1.0 + spread)).sqrt();
            Arc::new(Normal { mean: mean + tau * dot(means.as_slice()), sd })
        }))
    }

    fn without_rows(&self) -> Arc<dyn Likelihood> {
        Arc::new(Self::new(self.prior, &[], 0, std::iter::empty()))
    }

    fn regression(&self) -> Option<&Regression> {
        Some(self)
    }
}

impl Regression {
    /// A slice update of `ln σ` with the means integrated out, exact at any inverse temperature.
    pub fn update_sigma(&self, shares: &DMatrix<f64>, sigma: f64, power: f64, rng: &mut Rng) -> f64 {
        let products = self.products(shares);
        let log_density = |log_sigma: f64| {
            let sigma = log_sigma.exp();
            let solved = self.solve(&products, sigma);
            solved.map_or(f64::NEG_INFINITY, |solved| self.log_prior(&[sigma]) + power * solved.score)
        };
        let width = 3.0 / (1.0 + power * self.point_of.len() as f64).sqrt();
        random::slice(sigma.ln(), width, log_density, rng).exp()
    }

    pub fn simulate(&self, shares: &DMatrix<f64>, sigma: f64, rng: &mut Rng) -> Self {
        let means =
            DVector::from_fn(shares.ncols(), |_, _| self.prior.mean + self.prior.tau * draw::normal(rng));
        let fitted = shares * means;
        let y = self.point_of.iter().map(|&point| fitted[point as usize] + sigma * draw::normal(rng));
        Self::new(self.prior, &self.point_of, shares.nrows(), y)
    }
}

impl SharedParameters for Regression {
    fn names(&self) -> Vec<String> {
        vec!["sigma".to_owned()]
    }

    fn draw(&self, rng: &mut Rng) -> Vec<f64> {
        vec![draw::gamma(self.prior.shape, self.prior.scale, rng).recip()]
    }

    /// The density is that of `ln σ`, which does not depend on the response's units.
    fn log_prior(&self, shared: &[f64]) -> f64 {
        let ratio = self.prior.scale / shared[0];
        self.prior.shape * ratio.ln() - ratio - ln_gamma(self.prior.shape)
    }

    /// Leaves alone say nothing of σ, which the coupling updates from the whole tree.
    fn update(&self, leaves: &[Leaf], _inverse_temperature: f64, _rng: &mut Rng) -> Vec<f64> {
        leaves[0].shared.to_vec()
    }
}
