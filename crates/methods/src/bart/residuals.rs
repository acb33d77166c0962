//! What the sum of trees leaves unexplained, as the leaf model of the one tree that is being moved.
//!
//! That tree's own fit is never added back row by row: a set's partial residual is its residual plus
//! each held leaf's mean times the rows that they share. With `S` that sum over `n` rows, noise
//! precision `p` and leaf variance `v`, a leaf scores `v p² S² / (2 (1 + n v p)) - ½ ln(1 + n v p)`,
//! apart from terms that are the same for every tree.

use std::sync::Arc;

use pulp::Arch;
use treemc_core::{Additive, Archive, Dataset, Leaf, LeafModel, Predictive, Rng, Simulate, State, View};
use treemc_models::distributions::Normal;

use super::masked::{self, Lanes};
use crate::draws::normal;

/// A leaf of the tree as it was before the kernel's steps.
#[derive(Default)]
struct Held {
    bits: Vec<u64>,
    fingerprint: u64,
    rows: u32,
    mean: f64,
    /// Of the residuals, which have the mean taken off.
    sum: f64,
}

pub struct Residuals {
    /// A row's residual is its value plus `offset`, so that a tree's largest leaf costs no pass.
    values: Vec<Lanes>,
    offset: f64,
    total: f64,
    rows: usize,
    /// Only the first `leaves` are in use.
    held: Vec<Held>,
    leaves: usize,
    largest: usize,
    leaf_variance: f64,
    /// 0 switches the likelihood off.
    pub precision: f64,
    version: u64,
    arch: Arch,
}

impl Residuals {
    pub fn new(response: &[f64], leaf_variance: f64, precision: f64) -> Self {
        let (values, rows) = (vec![Lanes::default(); 8 * response.len().div_ceil(64)], response.len());
        let (offset, total, held, leaves, largest, version) = Default::default();
        let mut residuals = Self {
            values,
            offset,
            total,
            rows,
            held,
            leaves,
            largest,
            leaf_variance,
            precision,
            version,
            arch: Arch::new(),
        };
        residuals.replace(|row, _| response[row]);
        residuals
    }

    pub fn each(&self) -> impl Iterator<Item = f64> {
        self.values.iter().flat_map(|lanes| lanes.0).take(self.rows).map(|value| value + self.offset)
    }

    /// Gives each row a new residual, from its number and its old one.
    pub fn replace(&mut self, mut new: impl FnMut(usize, f64) -> f64) {
        let (offset, mut total) = (std::mem::take(&mut self.offset), 0.0);
        for (row, value) in self.values.iter_mut().flat_map(|lanes| &mut lanes.0).take(self.rows).enumerate()
        {
            *value = new(row, *value + offset);
            total += *value;
        }
        self.total = total;
    }

    /// Becomes the model of this tree, whose leaves have these `means` from left to right.
    pub fn take_up(&mut self, tree: &State, means: &[f64]) {
        self.hold(tree, means);
        let mut rest = self.total;
        for leaf in (0..self.leaves).filter(|&leaf| leaf != self.largest) {
            let Held { bits, rows, sum, .. } = &mut self.held[leaf];
            *sum = masked::sum(self.arch, &self.values, bits) + self.offset * f64::from(*rows);
            rest -= *sum;
        }
        self.held[self.largest].sum = rest;
        self.version += 1;
    }

    /// Puts these leaves and `means` in the place of those that were taken up.
    pub fn put_down(&mut self, state: &State, means: &[f64]) {
        let leaves = state.tree().leaves(state.tree().root()).map(|leaf| state.fingerprint(leaf));
        if leaves.eq(self.held[..self.leaves].iter().map(|held| held.fingerprint)) {
            return self.shift(|leaf, held| held.mean - means[leaf]);
        }
        self.shift(|_, held| held.mean);
        self.subtract(state, means);
    }

    /// Takes a further tree's fit off the residuals.
    pub fn subtract(&mut self, tree: &State, means: &[f64]) {
        self.hold(tree, means);
        self.shift(|_, held| -held.mean);
    }

    /// The mean and standard deviation of a leaf's mean, given its summary.
    pub fn leaf_posterior(&self, summary: &[f64]) -> (f64, f64) {
        let variance = self.leaf_variance / (1.0 + summary[0] * self.leaf_variance * self.precision);
        (variance * self.precision * summary[1], variance.sqrt())
    }

    pub fn persist(&mut self, archive: &mut Archive) {
        archive.keep(&mut self.values).keep(&mut self.offset).keep(&mut self.total);
        archive.keep(&mut self.precision).keep(&mut self.version);
    }

    fn hold(&mut self, state: &State, means: &[f64]) {
        self.held.resize_with(self.held.len().max(means.len()), Held::default);
        for ((held, leaf), &mean) in
            self.held.iter_mut().zip(state.tree().leaves(state.tree().root())).zip(means)
        {
            let rows = state.rows(leaf);
            (held.fingerprint, held.rows, held.mean) = (state.fingerprint(leaf), rows.len() as u32, mean);
            if let Some(bits) = state.row_bits(leaf) {
                bits.clone_into(&mut held.bits);
            } else {
                held.bits.clear();
                held.bits.resize(self.rows.div_ceil(64), 0);
                rows.iter().for_each(|&row| held.bits[row as usize / 64] |= 1 << (row % 64));
            }
        }
        self.leaves = means.len();
        self.largest = (0..self.leaves).max_by_key(|&leaf| self.held[leaf].rows).unwrap_or(0);
    }

    /// Adds a term to the residuals of each held leaf.
    fn shift(&mut self, term: impl Fn(usize, &Held) -> f64) {
        let common = term(self.largest, &self.held[self.largest]);
        self.offset += common;
        for (leaf, held) in self.held[..self.leaves].iter().enumerate() {
            self.total += term(leaf, held) * f64::from(held.rows);
            if leaf != self.largest {
                masked::add(self.arch, &mut self.values, &held.bits, term(leaf, held) - common);
            }
        }
    }

    #[inline]
    fn partial(&self, row: u32) -> f64 {
        let row = row as usize;
        let own = self.held[..self.leaves]
            .iter()
            .map(|held| held.mean * (held.bits[row / 64] >> (row % 64) & 1) as f64);
        self.values[row / 8].0[row % 8] + self.offset + own.sum::<f64>()
    }
}

/// A summary is the number of rows and the sum of their partial residuals.
impl LeafModel for Residuals {
    fn summarise(&self, rows: &[u32], _parameters: &[f64], summary: &mut Vec<f64>) {
        summary.extend([rows.len() as f64, rows.iter().map(|&row| self.partial(row)).sum()]);
    }

    fn summarise_bits(&self, words: &[u64], count: u32, summary: &mut Vec<f64>) -> bool {
        let (held, rows) = (&self.held[..self.leaves], f64::from(count));
        let sum = match held.iter().find(|held| held.rows == count && held.bits == words) {
            Some(same) => same.sum + same.mean * rows,
            None => {
                let common = held.get(self.largest).map_or(0.0, |largest| largest.mean);
                let others = held.iter().filter(|held| held.mean != common);
                let own = others.map(|held| {
                    (held.mean - common) * f64::from(masked::overlap(self.arch, &held.bits, words))
                });
                masked::sum(self.arch, &self.values, words) + (self.offset + common) * rows + own.sum::<f64>()
            }
        };
        summary.extend([rows, sum]);
        true
    }

    fn score(&self, leaf: Leaf) -> f64 {
        let weight = self.leaf_variance * self.precision;
        let factor = 1.0 + leaf.summary[0] * weight;
        0.5 * (weight * self.precision * leaf.summary[1].powi(2) / factor - factor.ln())
    }

    fn predict(&self, leaf: Leaf, _data: &Dataset, rows: &[u32]) -> Vec<Arc<dyn Predictive>> {
        let (mean, sd) = self.leaf_posterior(leaf.summary);
        let law: Arc<dyn Predictive> = Arc::new(Normal { mean, sd: sd.hypot(self.precision.sqrt().recip()) });
        vec![law; rows.len()]
    }

    fn version(&self) -> u64 {
        self.version
    }

    fn additive(&self) -> Option<&dyn Additive> {
        Some(self)
    }

    fn simulator(&self) -> Option<&dyn Simulate> {
        Some(self)
    }
}

impl Additive for Residuals {
    fn width(&self) -> usize {
        2
    }

    fn add_row(&self, row: u32, summary: &mut [f64]) {
        summary[0] += 1.0;
        summary[1] += self.partial(row);
    }
}

impl Simulate for Residuals {
    fn simulate(&self, tree: View, rng: &mut Rng) -> Arc<dyn LeafModel> {
        let mut response = vec![0.0; self.rows];
        for (rows, _) in tree.leaves() {
            let mean = self.leaf_variance.sqrt() * normal(rng);
            rows.iter().for_each(|&row| response[row as usize] = mean + normal(rng) / self.precision.sqrt());
        }
        Arc::new(Self::new(&response, self.leaf_variance, self.precision))
    }
}
