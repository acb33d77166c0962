//! Treed Gaussian processes and their limiting linear model (Gramacy and Lee 2008).
//!
//! In a leaf, `z ~ N(Fβ, σ²K)` with `F = [1 X]`, `β ~ N(β₀, σ²τ²W)` and `1/σ² ~ Gamma(a, q_σ/2)`.
//! With `β` and `σ²` integrated out, and `V` and `ψ` as in [`trend`], `n` rows score
//! `½ ln(|V| / |τ²W| |K|) - n/2 ln π + a ln q_σ - (a + n/2) ln(q_σ + ψ) + ln Γ(a + n/2) - ln Γ(a)`.

mod correlation;
mod design;
mod kriging;
mod leaf_moves;
mod leaf_prior;
mod marks;
mod multivariate;
mod options;
mod regressors;
mod shared;
mod trend;
mod triangle;

use std::f64::consts::PI;
use std::num::NonZeroU64;
use std::sync::Arc;

use treemc_core::math::ln_gamma;
use treemc_core::{
    Dataset, Leaf, LeafModel, LeafParameters, Predictive, Rng, SharedParameters, Simulate, View,
};

use crate::draw::{gamma, normal};
use crate::rows::sorted;
use correlation::Correlation;
use design::Design;
use leaf_prior::{LeafPrior, NUGGET, SHAPE, TREND_VARIANCE};
pub use multivariate::{Dependence, MultivariateGpOptions};
pub use options::{GpCorrelation, GpLlmOptions, GpOptions};
use shared::VARIANCE_SCALE;
use triangle::Triangle;

/// The most rows that the cheap score treats as correlated.
const BLOCK: usize = 32;

/// A summary is `n`; the terms of the score that only `n` and `K` affect; the root of
/// `[F z]'K⁻¹[F z]`; and the leaf's rows as bits, for prediction. So a change of `τ²` or of a shared
/// parameter needs no new factorisation.
#[derive(Clone)]
struct Gp {
    design: Design,
    prior: LeafPrior,
    min_leaf: usize,
    update_every: NonZeroU64,
}

impl Gp {
    fn first_word(&self) -> usize {
        2 + Triangle::packed_length(self.design.coefficients() + 1)
    }

    fn summary_width(&self) -> usize {
        self.first_word() + marks::width(self.design.z.len())
    }

    fn data_root(&self, summary: &[f64]) -> Triangle {
        Triangle::from_packed(self.design.coefficients() + 1, &summary[2..])
    }

    fn rows_in(&self, summary: &[f64]) -> Vec<u32> {
        marks::read(&summary[self.first_word()..], self.design.z.len())
    }

    /// `K = LL'` and the columns of `L⁻¹[F z]`.
    fn whitened(&self, rows: &[u32], parameters: &[f64]) -> Option<(Correlation, Vec<f64>)> {
        let (mut columns, rates) = (self.design.gather(rows), self.prior.rates(parameters));
        let correlation = Correlation::new(&columns[rows.len()..], rows.len(), &rates, parameters[NUGGET])?;
        correlation.whiten(&mut columns);
        Some((correlation, columns))
    }

    /// A summary without its rows, if the blocks were independent given the trend.
    fn summarise_blocks(&self, blocks: &[&[u32]], parameters: &[f64], summary: &mut Vec<f64>) {
        let size = self.design.coefficients() + 1;
        let rows: usize = blocks.iter().map(|block| block.len()).sum();
        let (mut stacked, mut done, mut log_determinant) = (vec![0.0; rows * size], 0, 0.0);
        for block in blocks.iter().filter(|block| !block.is_empty()) {
            let Some((correlation, columns)) = self.whitened(block, parameters) else {
                log_determinant = f64::INFINITY;
                break;
            };
            for (whole, part) in stacked.chunks_exact_mut(rows).zip(columns.chunks_exact(block.len())) {
                whole[done..][..part.len()].copy_from_slice(part);
            }
            done += block.len();
            log_determinant += correlation.log_determinant();
        }
        let count = rows as f64;
        let units = count * (0.5 * PI.ln() + self.design.scale.ln());
        summary
            .extend([count, ln_gamma(SHAPE + count / 2.0) - ln_gamma(SHAPE) - units - 0.5 * log_determinant]);
        summary.extend(Triangle::of_columns(size, stacked).packed());
    }

    /// Halves `rows` along the input in which they are least correlated, until they fit in blocks.
    fn divide<'a>(&self, rows: &'a mut [u32], rates: &[f64], blocks: &mut Vec<&'a [u32]>) {
        let reach = |(regressor, rate): (&regressors::Regressor, &f64)| {
            let values = rows.iter().map(|&row| regressor.values[row as usize]);
            rate * (values.clone().fold(0.0, f64::max) - values.fold(1.0, f64::min)).powi(2)
        };
        let reaches = self.design.regressors.iter().zip(rates).map(reach).enumerate();
        match reaches.max_by(|a, b| a.1.total_cmp(&b.1)) {
            Some((input, _)) if rows.len() > BLOCK => {
                let values = &self.design.regressors[input].values;
                rows.sort_by(|&a, &b| values[a as usize].total_cmp(&values[b as usize]));
                let (low, high) = rows.split_at_mut(rows.len() / 2);
                self.divide(low, rates, blocks);
                self.divide(high, rates, blocks);
            }
            _ => blocks.push(rows),
        }
    }
}

impl LeafModel for Gp {
    fn summarise(&self, rows: &[u32], parameters: &[f64], summary: &mut Vec<f64>) {
        self.summarise_blocks(&[&sorted(rows)], parameters, summary);
        summary.resize(self.summary_width(), 0.0);
        marks::write(&mut summary[self.first_word()..], rows);
    }

    fn score(&self, leaf: Leaf) -> f64 {
        self.trend(leaf.summary, leaf.parameters[TREND_VARIANCE], leaf.shared).score(leaf.shared)
    }

    fn predict(&self, leaf: Leaf, data: &Dataset, rows: &[u32]) -> Vec<Arc<dyn Predictive>> {
        self.krige(leaf, data, rows)
    }

    fn variance_reduction(
        &self,
        leaf: Leaf,
        data: &Dataset,
        rows: &[u32],
        reference: &[u32],
    ) -> Option<Vec<f64>> {
        Some(self.reduction(leaf, data, rows, reference))
    }

    fn min_leaf(&self) -> usize {
        self.min_leaf
    }

    /// The score with no correlation between blocks of neighbouring rows, at a cost linear in the rows.
    fn cheap_score(&self, rows: &[u32], parameters: &[f64], shared: &[f64]) -> Option<f64> {
        let (mut rows, mut blocks, mut summary) = (sorted(rows), Vec::new(), Vec::new());
        self.divide(&mut rows, &self.prior.rates(parameters), &mut blocks);
        self.summarise_blocks(&blocks, parameters, &mut summary);
        Some(self.score(Leaf { summary: &summary, parameters, shared }).max(f64::MIN))
    }

    fn leaf_parameters(&self) -> Option<&dyn LeafParameters> {
        Some(self)
    }

    fn shared_parameters(&self) -> Option<&dyn SharedParameters> {
        Some(self)
    }

    fn simulator(&self) -> Option<&dyn Simulate> {
        Some(self)
    }
}

impl Simulate for Gp {
    fn simulate(&self, tree: View, rng: &mut Rng) -> Arc<dyn LeafModel> {
        let mut model = self.clone();
        for (rows, Leaf { parameters, shared, .. }) in tree.leaves() {
            let rows = sorted(rows);
            let (correlation, _) =
                self.whitened(&rows, parameters).expect("a leaf of a state has been factorised");
            let (sd, (mean, root)) =
                (gamma(SHAPE, shared[VARIANCE_SCALE] / 2.0, rng).sqrt().recip(), self.trend_prior(shared));
            let departure = root.solve(mean.iter().map(|_| normal(rng)).collect());
            let spread = sd * parameters[TREND_VARIANCE].sqrt();
            let coefficients: Vec<f64> =
                mean.iter().zip(departure).map(|(mean, unit)| mean + spread * unit).collect();
            let process = correlation.colour(&rows.iter().map(|_| normal(rng)).collect::<Vec<_>>());
            for (row, process) in rows.iter().map(|&row| row as usize).zip(process) {
                let slopes = self.design.regressors.iter().zip(&coefficients[1..]);
                let trend: f64 = slopes.map(|(regressor, slope)| slope * regressor.values[row]).sum();
                model.design.z[row] = coefficients[0] + trend + sd * process;
            }
        }
        Arc::new(model)
    }
}
