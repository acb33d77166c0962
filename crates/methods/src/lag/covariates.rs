//! The predictors that enter linearly: an intercept, numbers, and each level but the first.

use treemc_core::{Dataset, Error, Result, Values};

use super::histories::moments;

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
        let value = data.predictors()[self.column].value(row)?;
        Some(self.level.map_or(value, |level| f64::from(value == level)))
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
            let parts = match &data.predictors()[column].values {
                Values::Numeric(_) => vec![(name.clone(), None)],
                Values::Categorical { levels, .. } => {
                    let part = |(code, level)| (format!("{name}={level}"), Some(f64::from(code)));
                    (0..).zip(levels).skip(1).map(part).collect()
                }
            };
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
