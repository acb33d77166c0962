//! The regressors of a leaf regression.

use nalgebra::{DMatrix, DVector};
use treemc_core::{Dataset, Error, Result, Values};

/// A leaf's cost grows with the cube of this.
const MOST_COEFFICIENTS: usize = 200;

/// One regressor: a numeric predictor, or the indicator of one level.
#[derive(Clone)]
struct Term {
    column: usize,
    level: Option<f64>,
    centre: f64,
    range: f64,
}

impl Term {
    /// A missing value or an unseen level counts as the training mean.
    fn value(&self, data: &Dataset, row: usize) -> f64 {
        let value = data.predictors()[self.column].value(row);
        value.map_or(0.0, |value| {
            (self.level.map_or(value, |level| f64::from(value == level)) - self.centre) / self.range
        })
    }
}

/// An intercept and the regressors, each scaled once, on all training rows, to mean 0 and range 1.
/// A categorical predictor has an indicator for each level but its first.
#[derive(Clone)]
pub struct Design {
    terms: Vec<Term>,
    /// A column for each training row.
    training: DMatrix<f64>,
}

impl Design {
    /// The design of the predictors in `names`, which defaults to all of them.
    pub fn new(data: &Dataset, names: &mut Option<Vec<String>>) -> Result<Self> {
        let names =
            names.get_or_insert_with(|| data.predictors().iter().map(|column| column.name.clone()).collect());
        let mut terms = Vec::new();
        for column in data.find_predictors("regressors", names)? {
            let levels = match &data.predictors()[column].values {
                Values::Numeric(_) => vec![None],
                Values::Categorical { levels, .. } => {
                    (1..levels.len()).map(|level| Some(level as f64)).collect()
                }
            };
            if terms.len() + levels.len() >= MOST_COEFFICIENTS {
                let message = format!(
                    "a leaf would have over {MOST_COEFFICIENTS} coefficients; list fewer `regressors`"
                );
                return Err(Error::option("regressors", message));
            }
            terms.extend(
                levels.into_iter().map(|level| scaled(Term { column, level, centre: 0.0, range: 1.0 }, data)),
            );
        }
        let training =
            DMatrix::from_fn(1 + terms.len(), data.rows(), |index, row| entry(&terms, index, data, row));
        Ok(Self { terms, training })
    }

    /// The number of coefficients.
    pub fn width(&self) -> usize {
        1 + self.terms.len()
    }

    pub fn training_row(&self, row: u32) -> &[f64] {
        &self.training.as_slice()[row as usize * self.width()..][..self.width()]
    }

    pub fn row(&self, data: &Dataset, row: u32) -> DVector<f64> {
        DVector::from_fn(self.width(), |index, _| entry(&self.terms, index, data, row as usize))
    }

    /// The diagonal of a prior precision.
    pub fn precisions(&self, intercept: f64, slopes: f64) -> DVector<f64> {
        DVector::from_fn(self.width(), |index, _| if index == 0 { intercept } else { slopes })
    }
}

fn entry(terms: &[Term], index: usize, data: &Dataset, row: usize) -> f64 {
    index.checked_sub(1).map_or(1.0, |term| terms[term].value(data, row))
}

fn scaled(term: Term, data: &Dataset) -> Term {
    let values: Vec<f64> = (0..data.rows()).map(|row| term.value(data, row)).collect();
    let (low, range) = extent(&values);
    let centre = low + values.iter().map(|x| x - low).sum::<f64>() / values.len() as f64;
    Term { centre, range, ..term }
}

/// The least value and the range, which is taken as 1 if all are equal.
pub fn extent(values: &[f64]) -> (f64, f64) {
    let (low, high) = values.iter().fold((f64::MAX, f64::MIN), |(low, high), &x| (x.min(low), x.max(high)));
    (low, if high > low { high - low } else { 1.0 })
}

/// The symmetric or triangular matrix whose lower triangle is `packed` row by row; the upper is 0.
pub fn unpack(packed: &[f64], size: usize) -> DMatrix<f64> {
    DMatrix::from_fn(
        size,
        size,
        |row, column| if column <= row { packed[row * (row + 1) / 2 + column] } else { 0.0 },
    )
}

/// Adds `weight · x xᵀ` to a packed lower triangle.
#[inline]
pub fn add_outer(packed: &mut [f64], weight: f64, x: &[f64]) {
    let mut rest = packed;
    for (index, value) in x.iter().enumerate() {
        let (row, after) = rest.split_at_mut(index + 1);
        row.iter_mut().zip(x).for_each(|(sum, other)| *sum += weight * value * other);
        rest = after;
    }
}
