//! The linear part of a spatial model's mean.

use treemc_core::{Dataset, Error, Result};

use super::sites::Scale;
use crate::columns::{coded, value};

struct Term {
    predictor: usize,
    /// The level that it marks, if the predictor is categorical.
    level: Option<f64>,
    scale: Scale,
}

/// An intercept and standardised predictors. A categorical one has a column for each level but its first.
pub struct Regressors {
    terms: Vec<Term>,
    /// With the intercept's.
    pub names: Vec<String>,
}

impl Regressors {
    /// From all predictors but those `left_out`, if that makes at most `most` columns.
    pub fn of(data: &Dataset, left_out: &[usize], most: usize) -> Result<Self> {
        let mut regressors = Self { terms: Vec::new(), names: vec!["intercept".to_owned()] };
        for (predictor, column) in data.predictors().iter().enumerate() {
            let named = if left_out.contains(&predictor) { Vec::new() } else { coded(column, 1) };
            if regressors.width() + named.len() > most {
                let (name, remedy) = (&column.name, "list fewer `predictors` in [data]");
                let message = format!("with `{name}` the mean has over {most} coefficients; {remedy}");
                return Err(Error::option("kind", message));
            }
            for (name, level) in named {
                let values = (0..data.rows()).filter_map(|row| value(data, predictor, level, row));
                if values.clone().any(|x| x.abs() > 1e100) {
                    return Err(Error::new(format!("`{name}` must be of size at most 1e100; rescale it")));
                }
                regressors.terms.push(Term { predictor, level, scale: Scale::of_values(values) });
                regressors.names.push(name);
            }
        }
        Ok(regressors)
    }

    pub fn width(&self) -> usize {
        self.names.len()
    }

    /// A missing value is taken to be the training rows' mean.
    pub fn row(&self, data: &Dataset, row: usize) -> Vec<f64> {
        let standardised = |term: &Term| {
            value(data, term.predictor, term.level, row)
                .map_or(0.0, |x| term.scale.apply(x).clamp(-1e50, 1e50))
        };
        [1.0].into_iter().chain(self.terms.iter().map(standardised)).collect()
    }

    /// The coefficients for a standardised `response`, in the units of the data.
    pub fn in_units(&self, coefficients: &[f64], response: Scale) -> Vec<f64> {
        let mut raw = vec![response.centre + response.unit * coefficients[0]];
        for (term, coefficient) in self.terms.iter().zip(&coefficients[1..]) {
            let slope = coefficient * response.unit / term.scale.unit;
            raw[0] -= slope * term.scale.centre;
            raw.push(slope);
        }
        raw
    }
}
