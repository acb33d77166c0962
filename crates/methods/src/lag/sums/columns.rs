//! Sums from the features' own columns: for products, subgroups and changing weights.

use nalgebra::{DMatrix, DVector};
use rustc_hash::FxHashMap;
use treemc_core::{Archive, Rng};

use super::vectors::{add_scaled, dot, dots, multiply, set_product};
use super::{Latent, Projection, Sums, covariate_columns};
use crate::lag::LagModel;
use crate::lag::polya_gamma::polya_gamma;
use crate::lag::term::{Factor, Layout};
use crate::lag::tree::Region;

/// Past this many numbers, all that is remembered is forgotten.
const MOST_REMEMBERED: usize = 3_000_000;

/// A feature's factor and base. Factor 0 is 1, then come the bases, then the subgroups met so far.
type Key = (u32, u32);

pub struct Tables {
    bases: Vec<Vec<f64>>,
    covariates: Vec<Vec<f64>>,
}

impl Tables {
    fn new(model: &LagModel) -> Self {
        let (mut bases, mut own) = (vec![Vec::new(); model.histories.bases()], Vec::new());
        for row in 0..model.data.rows() {
            model.histories.push_bases(&model.data, row, &mut own);
            bases.iter_mut().zip(own.drain(..)).for_each(|(column, value)| column.push(value));
        }
        Self { bases, covariates: covariate_columns(model) }
    }
}

/// A feature of the visited term, or of a proposal for it.
struct Visited {
    key: Key,
    /// With the residuals.
    product: Option<f64>,
}

/// Every vector over the rows is held times the roots of their weights.
pub struct Columns<'a> {
    model: &'a LagModel,
    tables: &'a Tables,
    /// Empty while all are 1.
    roots: Vec<f64>,
    covariates: Vec<Vec<f64>>,
    response: Vec<f64>,
    residuals: Vec<f64>,
    projection: Projection,
    groups: FxHashMap<Region, u32>,
    /// Where in `projected` a feature's `L⁻¹Z'Ox` starts.
    starts: FxHashMap<Key, usize>,
    projected: Vec<f64>,
    /// `x'Oy` for pairs of features.
    entries: FxHashMap<[Key; 2], f64>,
    visited: Vec<Visited>,
    /// The columns of the `visited`, and spare ones.
    buffers: Vec<Vec<f64>>,
}

impl<'a> Columns<'a> {
    pub fn new(model: &'a LagModel) -> Self {
        let tables = model.shared.columns.get_or_init(|| Tables::new(model));
        Self {
            model,
            tables,
            roots: if model.is_logistic { vec![1.0; model.response.len()] } else { Vec::new() },
            covariates: tables.covariates.clone(),
            response: model.response.clone(),
            residuals: model.response.clone(),
            projection: Projection::of_columns(model, &tables.covariates, &model.response),
            groups: FxHashMap::default(),
            starts: FxHashMap::default(),
            projected: Vec::new(),
            entries: FxHashMap::default(),
            visited: Vec::new(),
            buffers: Vec::new(),
        }
    }

    fn forget(&mut self) {
        self.groups.clear();
        self.starts.clear();
        self.projected.clear();
        self.entries.clear();
    }

    /// Each feature's place among the visited, and `L⁻¹Z'OF`.
    fn visit(&mut self, layout: &Layout) -> (Vec<usize>, DMatrix<f64>) {
        let (bases, width) = (&self.tables.bases, self.covariates.len());
        let number = |factor: &Factor| match factor {
            Factor::One => 0,
            Factor::Base(base) => 1 + *base as u32,
            Factor::Group(group) => self.groups.get(group).copied().unwrap_or_else(|| {
                let number = (1 + bases.len() + self.groups.len()) as u32;
                *self.groups.entry(group.clone()).or_insert(number)
            }),
        };
        let numbers: Vec<u32> = layout.factors.iter().map(number).collect();
        let (mut members, mut places, mut projected) = (vec![None; numbers.len()], Vec::new(), Vec::new());
        for &(factor, base) in &layout.features {
            let key = (numbers[factor], base as u32);
            let place = self.visited.iter().position(|known| known.key == key).unwrap_or(self.visited.len());
            if place == self.buffers.len() {
                self.buffers.push(vec![0.0; self.residuals.len()]);
            }
            let column = &mut self.buffers[place];
            if place == self.visited.len() {
                self.visited.push(Visited { key, product: None });
                match &layout.factors[factor] {
                    Factor::One => column.copy_from_slice(&bases[base]),
                    Factor::Base(other) => set_product(column, &bases[base], &bases[*other]),
                    Factor::Group(group) => {
                        let members =
                            members[factor].get_or_insert_with(|| self.model.modifiers.members(group));
                        set_product(column, &bases[base], members);
                    }
                }
                multiply(column, &self.roots);
            }
            let start = *self.starts.entry(key).or_insert_with(|| {
                let mut own = DVector::from_vec(dots(&self.covariates, column));
                self.projection.lower.solve_lower_triangular_unchecked_mut(&mut own);
                self.projected.extend(&own);
                self.projected.len() - width
            });
            projected.extend_from_slice(&self.projected[start..start + width]);
            places.push(place);
        }
        (places, DMatrix::from_vec(width, layout.features.len(), projected))
    }

    fn add(&mut self, layout: &Layout, weights: &[f64], sign: f64) {
        let (places, projected) = self.visit(layout);
        let terms =
            places.into_iter().zip(weights).map(|(place, weight)| (sign * weight, &self.buffers[place][..]));
        add_scaled(&mut self.residuals, &terms.collect::<Vec<_>>());
        self.projection.residual.gemv(sign, &projected, &DVector::from_row_slice(weights), 1.0);
    }

    /// The sum of the terms in each row.
    fn fits(&self) -> impl Iterator<Item = f64> {
        self.response
            .iter()
            .zip(&self.residuals)
            .zip(&self.roots)
            .map(|((y, residual), root)| (y - residual) / root)
    }
}

impl Sums for Columns<'_> {
    fn release(&mut self, layout: &Layout, weights: &[f64]) {
        let groups = 2 * self.groups.len() * self.model.modifiers.all.len();
        if 3 * self.entries.len() + self.projected.len() + groups > MOST_REMEMBERED {
            self.forget();
        }
        self.visited.clear();
        self.add(layout, weights, 1.0);
    }

    fn equations(&mut self, layout: &Layout) -> (DMatrix<f64>, DVector<f64>) {
        let (places, projected) = self.visit(layout);
        let (mut gram, mut products) =
            (-projected.tr_mul(&projected), -projected.tr_mul(&self.projection.residual));
        let are_disjoint = matches!(layout.factors[0], Factor::Group(_));
        // The newest features come first, so that each takes all of its missing entries in one go.
        let mut order: Vec<usize> = (0..places.len()).collect();
        order.sort_unstable_by_key(|&at| std::cmp::Reverse(places[at]));
        let (mut missing, mut others) = (Vec::new(), Vec::new());
        for (rank, &i) in order.iter().enumerate() {
            let Visited { key: own, product } = self.visited[places[i]];
            let mut add = |j: usize, entry: f64| {
                gram[(i, j)] += entry;
                gram[(j, i)] = gram[(i, j)];
            };
            for &j in &order[rank..] {
                let theirs = self.visited[places[j]].key;
                let pair = [own.min(theirs), own.max(theirs)];
                if are_disjoint && own.0 != theirs.0 {
                    continue;
                }
                match self.entries.get(&pair) {
                    Some(&entry) => add(j, entry),
                    None => missing.push((j, pair)),
                }
            }
            others.clear();
            others.extend(missing.iter().map(|&(j, _)| &self.buffers[places[j]]));
            others.extend(product.is_none().then_some(&self.residuals));
            let found = dots(&others, &self.buffers[places[i]]);
            for ((j, pair), &entry) in missing.drain(..).zip(&found) {
                self.entries.insert(pair, entry);
                add(j, entry);
            }
            products[i] += *self.visited[places[i]].product.get_or_insert_with(|| found[found.len() - 1]);
        }
        (gram, products)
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

    fn latent(&mut self) -> Option<&mut dyn Latent> {
        if self.model.is_logistic { Some(self) } else { None }
    }

    /// A logistic sweep starts by working all else out anew.
    fn persist(&mut self, archive: &mut Archive) {
        archive.keep(&mut self.residuals);
        if self.model.is_logistic {
            archive.keep(&mut self.roots).keep(&mut self.response);
        }
        self.projection.persist(archive);
    }
}

impl Latent for Columns<'_> {
    fn log_odds(&self, covariates: &[f64]) -> Vec<f64> {
        let mut odds: Vec<f64> = self.fits().collect();
        let terms = covariates.iter().copied().zip(self.tables.covariates.iter().map(Vec::as_slice));
        add_scaled(&mut odds, &terms.collect::<Vec<_>>());
        odds
    }

    /// Given its weight, a row's response is `(y - 1/2) / weight`.
    fn redraw(&mut self, covariates: &[f64], rng: &mut Rng) {
        let fits: Vec<f64> = self.fits().collect();
        for (row, odds) in self.log_odds(covariates).into_iter().enumerate() {
            let root = polya_gamma(odds, rng).sqrt();
            (self.roots[row], self.response[row]) = (root, (self.model.response[row] - 0.5) / root);
            self.residuals[row] = self.response[row] - root * fits[row];
        }
        for (weighted, column) in self.covariates.iter_mut().zip(&self.tables.covariates) {
            set_product(weighted, column, &self.roots);
        }
        self.projection = Projection::of_columns(self.model, &self.covariates, &self.residuals);
        self.forget();
    }
}
