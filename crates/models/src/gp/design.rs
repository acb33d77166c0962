//! The regressors with one response, which is scaled to mean 0 and range 1.

use treemc_core::{Dataset, Result};

use super::regressors::{Regressor, regressors};
use crate::design::extent;
use crate::standardised::Standardised;

#[derive(Clone)]
pub struct Design {
    pub regressors: Vec<Regressor>,
    /// The response is `centre + scale * z`.
    pub z: Vec<f64>,
    pub centre: f64,
    pub scale: f64,
}

impl Design {
    pub fn new(data: &Dataset, names: &mut Option<Vec<String>>) -> Result<Self> {
        let regressors = regressors(data, names)?;
        let Standardised { values, centre, scale } = Standardised::of(data)?;
        let (_, range) = extent(&values);
        Ok(Self { regressors, z: values.iter().map(|z| z / range).collect(), centre, scale: scale * range })
    }

    /// The number of coefficients in a trend.
    pub fn coefficients(&self) -> usize {
        self.regressors.len() + 1
    }

    /// The columns of `[1 X z]` in `rows`, end to end.
    pub fn gather(&self, rows: &[u32]) -> Vec<f64> {
        let mut columns = Vec::with_capacity(rows.len() * (self.coefficients() + 1));
        columns.resize(rows.len(), 1.0);
        for column in self.regressors.iter().map(|regressor| &regressor.values).chain([&self.z]) {
            columns.extend(rows.iter().map(|&row| column[row as usize]));
        }
        columns
    }
}
