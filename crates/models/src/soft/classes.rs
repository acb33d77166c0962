//! Classes, of which each leaf counts its share.
//!
//! The score is the Dirichlet-multinomial marginal likelihood at those fractional counts. It sums to
//! less than 1 over all responses, so the posterior is a generalised one, and nothing can be simulated.

use std::sync::Arc;

use nalgebra::DMatrix;
use statrs::function::gamma::digamma;
use treemc_core::Predictive;
use treemc_core::math::ln_gamma;

use super::gates::{column, column_mut};
use super::{Blend, Likelihood};
use crate::distributions::Classes;

pub struct Classification {
    pub classes: usize,
    /// The prior count of each class.
    pub alpha: f64,
    /// Each row's point and class.
    pub rows: Vec<(u32, u32)>,
}

impl Classification {
    /// The prior and observed count of each class, with a column for each leaf.
    fn counts(&self, shares: &DMatrix<f64>) -> DMatrix<f64> {
        let mut counts = DMatrix::repeat(self.classes, shares.ncols(), self.alpha);
        for leaf in 0..shares.ncols() {
            let (counts, shares) = (column_mut(&mut counts, leaf), column(shares, leaf));
            self.rows.iter().for_each(|&(point, class)| counts[class as usize] += shares[point as usize]);
        }
        counts
    }

    fn score_counts(&self, counts: &DMatrix<f64>) -> f64 {
        let classes = self.classes as f64;
        let constant = ln_gamma(classes * self.alpha) - classes * ln_gamma(self.alpha);
        let leaves = counts.as_slice().chunks(self.classes).map(|counts| {
            constant + counts.iter().copied().map(ln_gamma).sum::<f64>() - ln_gamma(counts.iter().sum())
        });
        leaves.sum()
    }
}

impl Likelihood for Classification {
    fn score(&self, shares: &DMatrix<f64>, _shared: &[f64]) -> Option<f64> {
        Some(self.score_counts(&self.counts(shares)))
    }

    fn derivatives(&self, shares: &DMatrix<f64>, _shared: &[f64]) -> Option<(f64, DMatrix<f64>)> {
        let (mut counts, mut by_share) =
            (self.counts(shares), DMatrix::zeros(shares.nrows(), shares.ncols()));
        let score = self.score_counts(&counts);
        for leaf in 0..shares.ncols() {
            let (by_class, by_share) = (column_mut(&mut counts, leaf), column_mut(&mut by_share, leaf));
            let total = digamma(by_class.iter().sum());
            by_class.iter_mut().for_each(|count| *count = digamma(*count) - total);
            self.rows.iter().for_each(|&(point, class)| by_share[point as usize] += by_class[class as usize]);
        }
        Some((score, by_share))
    }

    fn blend(&self, shares: &DMatrix<f64>, _shared: &[f64]) -> Option<Blend> {
        let mut chances = self.counts(shares);
        chances.column_iter_mut().for_each(|mut counts| counts /= counts.sum());
        Some(Box::new(move |shares| -> Arc<dyn Predictive> {
            let blended =
                |class| shares.iter().enumerate().map(|(leaf, share)| share * chances[(class, leaf)]).sum();
            Arc::new(Classes((0..chances.nrows()).map(blended).collect()))
        }))
    }

    fn without_rows(&self) -> Arc<dyn Likelihood> {
        Arc::new(Self { rows: Vec::new(), ..*self })
    }
}
