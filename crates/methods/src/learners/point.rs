//! The fit of a point estimator.

use std::sync::Arc;

use treemc_core::method::Fit;
use treemc_core::output::Output;
use treemc_core::{Dataset, Mixed};
use treemc_models::distributions::Normal;

use super::rows::Rows;

pub struct PointFit<'a, F> {
    pub rows: &'a Rows,
    /// The estimate at a row's scaled inputs.
    pub estimate: F,
    pub output: Output,
}

impl<F: Fn(&[f64]) -> f64 + Sync> Fit for PointFit<'_, F> {
    fn predict(&self, data: &Dataset, rows: &[u32]) -> Vec<Mixed> {
        let point = |&row: &u32| Normal { mean: (self.estimate)(&self.rows.read(data, row)), sd: 0.0 };
        rows.iter().map(|row| vec![(1.0, Arc::new(point(row)) as _)]).collect()
    }

    fn has_spread(&self) -> bool {
        false
    }

    fn output(&self) -> Output {
        self.output.clone()
    }
}
