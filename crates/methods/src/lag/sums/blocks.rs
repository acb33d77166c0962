//! Sums from a Gram block for each subgroup, for terms that have every base in every subgroup.

use nalgebra::{DMatrix, DVector};
use rustc_hash::FxHashMap;
use treemc_core::Archive;

use super::vectors::{AddProducts, Rows, dot};
use super::{Projection, Sums, add_gram, covariate_columns};
use crate::lag::LagModel;
use crate::lag::term::{Factor, Layout};
use crate::lag::tree::Region;

/// Past this many numbers in blocks, all are forgotten.
const MOST_REMEMBERED: usize = 10_000_000;
const ROWS_AT_ONCE: usize = 256;

/// For the bases `C` in a subgroup's rows.
struct Block {
    /// `C'C`.
    gram: DMatrix<f64>,
    /// `L⁻¹Z'C`.
    projected: DMatrix<f64>,
}

/// A subgroup of the visited term, or of a proposal for it.
struct Visited {
    group: Region,
    rows: Vec<usize>,
    /// `C'R`, or empty.
    products: Vec<f64>,
}

pub struct Blocks<'a> {
    model: &'a LagModel,
    /// Row after row, the bases and then the covariates.
    table: &'a [f64],
    width: usize,
    residuals: Vec<f64>,
    projection: Projection,
    blocks: FxHashMap<Region, Block>,
    visited: Vec<Visited>,
}

impl<'a> Blocks<'a> {
    pub fn new(model: &'a LagModel) -> Self {
        let table = model.shared.rows.get_or_init(|| {
            let mut table = Vec::new();
            for row in 0..model.data.rows() {
                model.histories.push_bases(&model.data, row, &mut table);
                table.extend(model.covariates.row(&model.data, row));
            }
            table
        });
        Self {
            model,
            table,
            width: table.len() / model.data.rows(),
            residuals: model.response.clone(),
            projection: Projection::of_columns(model, &covariate_columns(model), &model.response),
            blocks: FxHashMap::default(),
            visited: Vec::new(),
        }
    }

    fn block(&self, rows: &[usize]) -> Block {
        let (lags, width) = (self.model.histories.lags, self.width);
        let (mut all, mut gathered) =
            (DMatrix::zeros(width, width), Vec::with_capacity(ROWS_AT_ONCE * width));
        for rows in rows.chunks(ROWS_AT_ONCE) {
            gathered.clear();
            rows.iter().for_each(|row| gathered.extend_from_slice(&self.table[row * width..][..width]));
            add_gram(&mut all, &gathered);
        }
        let mut projected = all.view((lags, 0), (width - lags, lags)).into_owned();
        self.projection.lower.solve_lower_triangular_unchecked_mut(&mut projected);
        Block { gram: DMatrix::from_fn(lags, lags, |i, j| all[(i.max(j), i.min(j))]), projected }
    }

    /// Each subgroup's place among the visited. They all have blocks afterwards.
    fn visit(&mut self, layout: &Layout) -> Vec<usize> {
        let place = |factor: &Factor| {
            let Factor::Group(group) = factor else { unreachable!("every feature is of a subgroup") };
            self.visited.iter().position(|known| known.group == *group).unwrap_or_else(|| {
                let (mut rows, mut count) = (vec![0; self.residuals.len()], 0);
                for (row, member) in self.model.modifiers.members(group).into_iter().enumerate() {
                    rows[count] = row;
                    count += usize::from(member);
                }
                rows.truncate(count);
                if !self.blocks.contains_key(group) {
                    self.blocks.insert(group.clone(), self.block(&rows));
                }
                self.visited.push(Visited { group: group.clone(), rows, products: Vec::new() });
                self.visited.len() - 1
            })
        };
        layout.factors.iter().map(place).collect()
    }

    fn add(&mut self, layout: &Layout, weights: &[f64], sign: f64) {
        let (lags, width, table) = (self.model.histories.lags, self.width, self.table);
        for (place, weights) in self.visit(layout).into_iter().zip(weights.chunks(lags)) {
            let (Visited { group, rows, .. }, residuals) = (&self.visited[place], &mut self.residuals);
            let weights = DVector::from_row_slice(weights) * sign;
            pulp::Arch::new().dispatch(AddProducts(
                Rows { table, width, rows },
                weights.as_slice(),
                residuals,
            ));
            self.projection.residual.gemv(1.0, &self.blocks[group].projected, &weights, 1.0);
        }
    }
}

impl Sums for Blocks<'_> {
    fn release(&mut self, layout: &Layout, weights: &[f64]) {
        if self.blocks.len() * self.model.histories.lags * self.width > MOST_REMEMBERED {
            self.blocks.clear();
        }
        self.visited.clear();
        self.add(layout, weights, 1.0);
    }

    fn equations(&mut self, layout: &Layout) -> (DMatrix<f64>, DVector<f64>) {
        let (lags, width, table, count) =
            (self.model.histories.lags, self.width, self.table, layout.features.len());
        let (mut gram, mut products, mut projected) = (DMatrix::zeros(count, count), Vec::new(), Vec::new());
        for (at, place) in self.visit(layout).into_iter().enumerate() {
            let (Visited { group, rows, products: own }, residuals) =
                (&mut self.visited[place], &self.residuals);
            if own.is_empty() {
                own.resize(lags, 0.0);
                Rows { table, width, rows }.add_weighted(residuals, own);
            }
            products.extend_from_slice(own);
            projected.extend_from_slice(self.blocks[&*group].projected.as_slice());
            gram.view_mut((at * lags, at * lags), (lags, lags)).copy_from(&self.blocks[&*group].gram);
        }
        let projected = DMatrix::from_vec(width - lags, count, projected).transpose();
        gram.gemm(-1.0, &projected, &projected.transpose(), 1.0);
        (gram, DVector::from_vec(products) - projected * &self.projection.residual)
    }

    fn absorb(&mut self, layout: &Layout, weights: &[f64]) {
        self.add(layout, weights, -1.0);
    }

    fn squares(&self) -> f64 {
        (dot(&self.residuals, &self.residuals) - self.projection.residual.norm_squared()).max(0.0)
    }

    fn projection(&self) -> &Projection {
        &self.projection
    }

    fn persist(&mut self, archive: &mut Archive) {
        archive.keep(&mut self.residuals);
        self.projection.persist(archive);
    }
}
