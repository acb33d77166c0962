//! The inputs of a Gaussian process, scaled to the unit cube.

use treemc_core::{Column, Dataset, Error, Result, Values};

use crate::design::extent;

/// A factorisation of this many rows takes about a tenth of a second, and a run needs thousands.
const MOST_ROWS: usize = 2000;
/// The trend's precision matrix has a column in the chain files for each pair of regressors.
const MOST_REGRESSORS: usize = 40;

#[derive(Clone)]
pub struct Regressor {
    /// Its place among the predictors.
    predictor: usize,
    low: f64,
    range: f64,
    pub values: Vec<f64>,
}

impl Regressor {
    fn new(data: &Dataset, predictor: usize) -> Result<Self> {
        let Column { name, values } = &data.predictors()[predictor];
        let Values::Numeric(x) = values else {
            let message = format!(
                "`{name}` is categorical: a Gaussian process needs numbers, but the tree can split on it"
            );
            return Err(Error::option("regressors", message));
        };
        if let Some(row) = x.iter().position(|x| x.is_nan() || x.abs() > 1e150) {
            return Err(Error::in_row(
                row,
                format!("`{name}` must be of size at most 1e150, but is {}", x[row]),
            ));
        }
        let (low, range) = extent(x);
        Ok(Self { predictor, low, range, values: x.iter().map(|x| (x - low) / range).collect() })
    }

    /// The scaled value in a row of other data, unless it is missing.
    pub fn read(&self, data: &Dataset, row: u32) -> Option<f64> {
        data.predictors()[self.predictor].value(row as usize).map(|x| (x - self.low) / self.range)
    }
}

/// With no `names`, it takes the coordinates or else every numeric predictor, and fills them in.
pub fn regressors(data: &Dataset, names: &mut Option<Vec<String>>) -> Result<Vec<Regressor>> {
    if data.rows() > MOST_ROWS {
        return Err(Error::new(format!(
            "a Gaussian process takes at most {MOST_ROWS} rows, since its cost is cubic in them, and there are {}: \
                 fit a subsample, or choose another kind",
            data.rows()
        )));
    }
    let names = names.get_or_insert_with(|| default_names(data));
    let limit = format!("a list of at most {MOST_REGRESSORS} numeric predictors, not {}", names.len());
    Error::unless(names.len() <= MOST_REGRESSORS, "regressors", &limit)?;
    let places = data.find_predictors("regressors", names)?;
    places.into_iter().map(|place| Regressor::new(data, place)).collect()
}

/// A row's scaled regressors: once if it has them all, and otherwise filled in from each of a few of the
/// `known` training rows.
pub fn completions(regressors: &[Regressor], data: &Dataset, row: u32, known: &[u32]) -> Vec<Vec<f64>> {
    const DONORS: usize = 16;
    if let Some(point) = regressors.iter().map(|regressor| regressor.read(data, row)).collect() {
        return vec![point];
    }
    let pool = if known.is_empty() { regressors[0].values.len() } else { known.len() };
    let count = DONORS.min(pool);
    let complete = |donor: usize| {
        let place = (2 * donor + 1) * pool / (2 * count);
        let donor = known.get(place).map_or(place, |&row| row as usize);
        regressors
            .iter()
            .map(|regressor| regressor.read(data, row).unwrap_or(regressor.values[donor]))
            .collect()
    };
    (0..count).map(complete).collect()
}

fn default_names(data: &Dataset) -> Vec<String> {
    if !data.coordinates().is_empty() {
        return data.coordinates().into_iter().map(|place| data.predictors()[place].name.clone()).collect();
    }
    let numeric = data.predictors().iter().filter(|column| matches!(column.values, Values::Numeric(_)));
    numeric.map(|column| column.name.clone()).collect()
}
