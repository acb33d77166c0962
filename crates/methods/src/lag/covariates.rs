//! The predictors that enter linearly: an intercept, numbers, and each level but the first.

use treemc_core::{Dataset, Error, Result};

use super::histories::moments;
use crate::columns::{coded, value};

const MOST: usize = 1000;

pub struct Covariate {
    pub name: String,
    column: usize,
    level: Option<f64>,
    mean: f64,
    /// Of the centred column.
    pub norm: f64,
}

impl Covariate {
    fn raw(&self, data: &Dataset, row: usize) -> Option<f64> {
        value(data, self.column, self.level, row)
    }
}

pub struct Covariates {
    /// Without the intercept, and without any that is constant.
    pub varying: Vec<Covariate>,
    /// The prior variance of a coefficient, in units of the noise's.
    pub variance: f64,
}

impl Covariates {
    pub fn new(data: &Dataset, columns: &[usize]) -> Result<Self> {
        let mut varying = Vec::new();
        for &column in columns {
            let name = &data.predictors()[column].name;
            let parts = coded(&data.predictors()[column], 1);
            if varying.len() + parts.len() > MOST {
                return Err(Error::new(format!(
                    "`{name}` takes the covariates over the limit of {MOST} columns"
                )));
            }
            for (name, level) in parts {
                let covariate = Covariate { name, column, level, mean: 0.0, norm: 1.0 };
                let (mean, sd) = moments((0..data.rows()).filter_map(|row| covariate.raw(data, row)));
                if !sd.is_finite() {
                    return Err(Error::new(format!("`{}` is too large; rescale it", covariate.name)));
                }
                let norm = sd * (data.rows() as f64).sqrt();
                varying.extend((sd > 1e-12 * mean.abs()).then_some(Covariate { mean, norm, ..covariate }));
            }
        }
        Ok(Self { varying, variance: 1e5 })
    }

    pub fn count(&self) -> usize {
        1 + self.varying.len()
    }

    /// A 1, then each covariate centred and of norm 1. A missing value counts as the training average.
    pub fn row(&self, data: &Dataset, row: usize) -> impl Iterator<Item = f64> {
        let scaled =
            move |own: &Covariate| own.raw(data, row).map_or(0.0, |value| (value - own.mean) / own.norm);
        [1.0].into_iter().chain(self.varying.iter().map(scaled))
    }
}
