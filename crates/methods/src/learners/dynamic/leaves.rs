//! The leaf models: a regression under the prior `1/σ²`, or classes under Dirichlet(1/C).

use std::f64::consts::PI;

use treemc_core::math::{Tabulated, ln_gamma};

use crate::learners::rows::Rows;
use crate::learners::{add_scaled, moments};

#[derive(Clone, Copy)]
pub struct Score {
    /// The log marginal likelihood.
    pub value: f64,
    /// False where ties would make it infinite.
    pub is_regular: bool,
}

/// A summary is the count of each class, or the [`moments`] of the regressors and the response.
pub struct Leaves {
    pub regressors: Vec<usize>,
    pub classes: usize,
    /// Each row's regressors and response.
    points: Vec<f64>,
    /// `ln Γ(count + 1/C)`, or `ln Γ(count / 2)`.
    log_gamma: Tabulated,
}

impl Leaves {
    pub fn new(rows: &Rows, regressors: &[usize]) -> Self {
        let points =
            rows.all().zip(&rows.y).flat_map(|(x, &y)| regressors.iter().map(|&at| x[at]).chain([y]));
        let (offset, step) = if rows.classes > 0 { (1.0 / rows.classes as f64, 1.0) } else { (0.0, 0.5) };
        let log_gamma = Tabulated::new(ln_gamma, offset, step, rows.count());
        Self { regressors: regressors.to_vec(), classes: rows.classes, points: points.collect(), log_gamma }
    }

    fn size(&self) -> usize {
        self.regressors.len() + 1
    }

    pub fn empty(&self) -> Vec<f64> {
        if self.classes > 0 { vec![0.0; self.classes] } else { moments::empty(self.size()) }
    }

    #[inline]
    pub fn add(&self, summary: &mut [f64], row: u32) {
        let point = &self.points[row as usize * self.size()..][..self.size()];
        match *point {
            [class] if self.classes > 0 => summary[class as usize] += 1.0,
            // A size that is known here lets the loops unroll.
            [y] => moments::add(summary, &[y]),
            _ => moments::add(summary, point),
        }
    }

    pub fn summarise(&self, rows: impl IntoIterator<Item = u32>) -> Vec<f64> {
        let mut summary = self.empty();
        rows.into_iter().for_each(|row| self.add(&mut summary, row));
        summary
    }

    pub fn merge(&self, summary: &mut [f64], other: &[f64]) {
        if self.classes > 0 {
            add_scaled(summary, 1.0, other)
        } else {
            moments::merge(summary, other, self.size())
        }
    }

    pub fn regression(&self, summary: &[f64]) -> moments::Regression {
        moments::Regression::of(summary, self.size())
    }

    /// Equations 6, 9 and 12.
    pub fn score(&self, summary: &[f64]) -> Score {
        if self.classes > 0 {
            let gains: f64 =
                summary.iter().map(|&count| self.log_gamma.at(count) - self.log_gamma.of(0)).sum();
            return Score { value: gains - ln_gamma(summary.iter().sum::<f64>() + 1.0), is_regular: true };
        }
        let fit = self.regression(summary);
        let freedom = fit.count() - self.size() as f64;
        let value = self.log_gamma.at(freedom)
            - 0.5 * (freedom * (PI * fit.residual()).ln() + fit.count().ln())
            - fit.half_log_determinant();
        Score { value, is_regular: fit.is_regular && value.is_finite() }
    }
}
