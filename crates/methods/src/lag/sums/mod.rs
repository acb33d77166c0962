//! The sums over rows that score a term, kept in one of three ways.
//!
//! With `Z` the covariates, `O` the rows' weights and `LL' = Z'OZ + I/c`, integrating the covariates out
//! leaves the inner product `x'Wy = x'Oy - (L⁻¹Z'Ox)·(L⁻¹Z'Oy)`. Whatever is remembered depends only on the
//! data and the weights, never on the order of asking, so a checkpoint need not hold it.

mod blocks;
mod columns;
mod gram;
mod vectors;

use std::sync::OnceLock;

use faer::{MatMut, MatRef};
use nalgebra::{DMatrix, DVector};
use treemc_core::{Archive, Error, Result, Rng};

use super::options::Interactions;
use super::term::Layout;
use super::{LagModel, Structure};
use crate::dense::add_square;

/// A term is visited by `release`, any number of `equations`, and `absorb`.
pub trait Sums: Send {
    /// Returns a term's fit, given by its features' `weights`, to the residuals.
    fn release(&mut self, layout: &Layout, weights: &[f64]);

    /// `F'WF` and `F'WR`, for the features `F` and the residuals `R`.
    fn equations(&mut self, layout: &Layout) -> (DMatrix<f64>, DVector<f64>);

    /// Takes a term's fit from the residuals.
    fn absorb(&mut self, layout: &Layout, weights: &[f64]);

    /// `R'WR`.
    fn squares(&self) -> f64;

    fn projection(&self) -> &Projection;

    /// Present under the logistic link.
    fn latent(&mut self) -> Option<&mut dyn Latent> {
        None
    }

    fn persist(&mut self, archive: &mut Archive);
}

/// The Pólya-Gamma weights, given which two classes are a Gaussian response.
pub trait Latent {
    fn log_odds(&self, covariates: &[f64]) -> Vec<f64>;

    fn redraw(&mut self, covariates: &[f64], rng: &mut Rng);
}

#[derive(Clone)]
pub struct Projection {
    /// `L`, in the lower triangle.
    pub lower: DMatrix<f64>,
    /// `L⁻¹Z'OR`.
    pub residual: DVector<f64>,
}

impl Projection {
    /// From `Z'OZ` and `Z'OR`.
    fn new(model: &LagModel, gram: DMatrix<f64>, mut residual: DVector<f64>) -> Self {
        let ridge =
            DMatrix::from_diagonal_element(gram.nrows(), gram.nrows(), model.covariates.variance.recip());
        let lower = (gram + ridge).cholesky().expect("columns of norm 1 with a ridge have a factor").unpack();
        lower.solve_lower_triangular_unchecked_mut(&mut residual);
        Self { lower, residual }
    }

    /// From the covariates' columns and the residuals, each times the roots of the weights.
    fn of_columns(model: &LagModel, columns: &[Vec<f64>], residuals: &[f64]) -> Self {
        let lower = |i: usize, j: usize| if i >= j { vectors::dot(&columns[i], &columns[j]) } else { 0.0 };
        let products = DVector::from_vec(vectors::dots(columns, residuals));
        Self::new(model, DMatrix::from_fn(columns.len(), columns.len(), lower), products)
    }

    fn persist(&mut self, archive: &mut Archive) {
        for value in &mut self.residual {
            archive.keep(value);
        }
    }
}

/// What a model's chains share, worked out when the first needs it.
#[derive(Default)]
pub struct Shared {
    gram: OnceLock<gram::Tables>,
    columns: OnceLock<columns::Tables>,
    rows: OnceLock<Vec<f64>>,
}

/// Whether every column is a sum of bases under fixed weights, so that a sweep needs no row.
fn needs_no_rows(model: &LagModel) -> bool {
    let is_additive = matches!(
        model.structure,
        Structure::Single | Structure::Pair { interactions: Interactions::None, .. }
    );
    is_additive && !model.is_logistic
}

/// Refuses a model whose tables would not fit in memory.
pub fn check_size(model: &LagModel) -> Result<()> {
    let bases = model.histories.bases();
    let most = match (needs_no_rows(model), model.is_gp()) {
        (true, _) => 8000,
        (_, true) => 500,
        _ => 500_000_000 / model.data.rows(),
    };
    if bases > most {
        return Err(Error::new(format!(
            "the lags, times any exposures or cuts, make {bases} columns, over this model's limit of {most}"
        )));
    }
    Ok(())
}

/// The sums where no term has any effect.
pub fn at_zero(model: &LagModel) -> Box<dyn Sums + '_> {
    if needs_no_rows(model) {
        Box::new(gram::Gram::new(model))
    } else if model.is_gp() {
        Box::new(blocks::Blocks::new(model))
    } else {
        Box::new(columns::Columns::new(model))
    }
}

/// Adds `A'A` to the lower triangle of `gram`, where `rows` holds one row of `A` after another.
fn add_gram(gram: &mut DMatrix<f64>, rows: &[f64]) {
    let width = gram.nrows();
    let rows = MatRef::from_row_major_slice(rows, rows.len() / width, width);
    let gram = MatMut::from_column_major_slice_mut(gram.as_mut_slice(), width, width);
    add_square(gram, 1.0, rows.transpose());
}

fn covariate_columns(model: &LagModel) -> Vec<Vec<f64>> {
    let mut columns = vec![Vec::new(); model.covariates.count()];
    for row in 0..model.data.rows() {
        columns
            .iter_mut()
            .zip(model.covariates.row(&model.data, row))
            .for_each(|(column, value)| column.push(value));
    }
    columns
}
