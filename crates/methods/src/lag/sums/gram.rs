//! Sums from the Gram matrix of all bases, so that a sweep does not depend on the rows.

use nalgebra::{DMatrix, DVector};
use treemc_core::Archive;

use super::vectors::{add_scaled, dot};
use super::{Projection, Sums, add_gram};
use crate::lag::LagModel;
use crate::lag::term::Layout;

const ROWS_AT_ONCE: usize = 256;
/// After so many visits the running sums are worked out anew, before their rounding builds up.
const VISITS_PER_REFRESH: u32 = 2000;

/// For the bases `C` and the response `y`.
pub struct Tables {
    /// `C'WC`.
    gram: DMatrix<f64>,
    /// `C'Wy`.
    products: Vec<f64>,
    /// `y'Wy`.
    squares: f64,
    /// `L⁻¹Z'C`.
    projected: DMatrix<f64>,
    projection: Projection,
}

impl Tables {
    fn new(model: &LagModel) -> Self {
        let (bases, covariates) = (model.histories.bases(), model.covariates.count());
        let (first, width) = (bases + 1, bases + 1 + covariates);
        let (mut all, mut rows) = (DMatrix::zeros(width, width), Vec::new());
        for (row, &y) in model.response.iter().enumerate() {
            model.histories.push_bases(&model.data, row, &mut rows);
            rows.extend([y].into_iter().chain(model.covariates.row(&model.data, row)));
            if rows.len() == ROWS_AT_ONCE * width || row + 1 == model.response.len() {
                add_gram(&mut all, &rows);
                rows.clear();
            }
        }
        let mut projected = all.view((first, 0), (covariates, first)).into_owned();
        let own = all.view((first, first), (covariates, covariates)).into_owned();
        let projection = Projection::new(model, own, projected.column(bases).into_owned());
        projection.lower.solve_lower_triangular_unchecked_mut(&mut projected);
        let entry =
            |i: usize, j: usize| all[(i.max(j), i.min(j))] - projected.column(i).dot(&projected.column(j));
        Self {
            gram: DMatrix::from_fn(bases, bases, entry),
            products: (0..bases).map(|base| entry(base, bases)).collect(),
            squares: entry(bases, bases),
            projected: projected.remove_column(bases),
            projection,
        }
    }
}

pub struct Gram<'a> {
    tables: &'a Tables,
    /// Each base's coefficient in the sum of all terms.
    weights: Vec<f64>,
    /// `C'W(y - C weights)`.
    products: Vec<f64>,
    projection: Projection,
    /// The visited term's bases and weights. They stay in the above until it is absorbed, as most are kept.
    released: Vec<(usize, f64)>,
    visits: u32,
}

impl<'a> Gram<'a> {
    pub fn new(model: &'a LagModel) -> Self {
        let tables = model.shared.gram.get_or_init(|| Tables::new(model));
        let (products, projection) = (tables.products.clone(), tables.projection.clone());
        Self {
            tables,
            weights: vec![0.0; products.len()],
            products,
            projection,
            released: Vec::new(),
            visits: 0,
        }
    }

    fn refresh(&mut self) {
        let Tables { gram, products, projected, projection, .. } = self.tables;
        let fitted = gram.as_slice().chunks(products.len()).map(|column| dot(column, &self.weights));
        self.products = products.iter().zip(fitted).map(|(whole, fitted)| whole - fitted).collect();
        self.projection.residual = &projection.residual - projected * DVector::from_row_slice(&self.weights);
    }
}

impl Sums for Gram<'_> {
    fn release(&mut self, layout: &Layout, weights: &[f64]) {
        self.released.extend(layout.features.iter().zip(weights).map(|(&(_, base), &weight)| (base, weight)));
    }

    fn equations(&mut self, layout: &Layout) -> (DMatrix<f64>, DVector<f64>) {
        let (gram, count, base) =
            (&self.tables.gram, layout.features.len(), |at: usize| layout.features[at].1);
        let product = |at: usize, _| {
            let released = self.released.iter().map(|&(other, weight)| weight * gram[(base(at), other)]);
            self.products[base(at)] + released.sum::<f64>()
        };
        (DMatrix::from_fn(count, count, |i, j| gram[(base(i), base(j))]), DVector::from_fn(count, product))
    }

    fn absorb(&mut self, layout: &Layout, weights: &[f64]) {
        for (&(_, base), weight) in layout.features.iter().zip(weights) {
            match self.released.iter_mut().find(|(other, _)| *other == base) {
                Some((_, fall)) => *fall -= weight,
                None => self.released.push((base, -weight)),
            }
        }
        let (gram, count) = (self.tables.gram.as_slice(), self.weights.len());
        let column = |&(base, fall): &(usize, f64)| (fall, &gram[base * count..][..count]);
        add_scaled(&mut self.products, &self.released.iter().map(column).collect::<Vec<_>>());
        for (base, fall) in self.released.drain(..) {
            self.weights[base] -= fall;
            self.projection.residual.axpy(fall, &self.tables.projected.column(base), 1.0);
        }
        self.visits = (self.visits + 1) % VISITS_PER_REFRESH;
        if self.visits == 0 {
            self.refresh();
        }
    }

    fn squares(&self) -> f64 {
        let explained = dot(&self.weights, &self.tables.products) + dot(&self.weights, &self.products);
        // Under this the difference is rounding.
        (self.tables.squares - explained).max(1e-12 * self.tables.squares.abs())
    }

    fn projection(&self) -> &Projection {
        &self.projection
    }

    fn persist(&mut self, archive: &mut Archive) {
        archive.keep(&mut self.weights).keep(&mut self.products).keep(&mut self.visits);
        self.projection.persist(archive);
    }
}
