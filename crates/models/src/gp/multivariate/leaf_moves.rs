//! Moves of a leaf's nuggets and ranges. All target `prior × score^β`, and densities are of their logs.

use std::f64::consts::TAU;
use std::num::NonZeroU64;

use rand::Rng as _;
use treemc_core::math::ln_add_exp;
use treemc_core::{Leaf, LeafModel, LeafParameters, Rng, random};

use super::MultivariateGp;
use crate::draw::normal;
use crate::gp::leaf_moves::{either_way, step_size};
use crate::gp::leaf_prior::{draw_range, log_range};
use crate::gp::marks;
use crate::rows::sorted;

/// The chance that a block of a new leaf is drawn near its sibling's instead of from the prior, and the
/// standard deviation of its logs then. From the prior alone, a split of many responses would never pass.
const NEAR: f64 = 0.75;
const NEAR_SPREAD: f64 = 0.5;

impl MultivariateGp {
    fn draw_block(&self, rng: &mut Rng) -> Vec<f64> {
        (0..self.block_width())
            .map(|at| if at == 0 { self.nugget.draw(rng) } else { draw_range(rng) })
            .collect()
    }

    fn log_block(&self, block: &[f64]) -> f64 {
        self.nugget.log_density(block[0]) + block[1..].iter().map(|&range| log_range(range)).sum::<f64>()
    }

    fn draw_newcomer(&self, sibling: &[f64], rng: &mut Rng) -> Vec<f64> {
        let block = |old: &[f64]| {
            if rng.random_bool(NEAR) {
                old.iter().map(|value| value * (NEAR_SPREAD * normal(rng)).exp()).collect()
            } else {
                self.draw_block(rng)
            }
        };
        sibling.chunks(self.block_width()).flat_map(block).collect()
    }

    /// The log density of [`draw_newcomer`](Self::draw_newcomer).
    fn log_newcomer(&self, newcomer: &[f64], sibling: &[f64]) -> f64 {
        let near = |(new, old): (&f64, &f64)| {
            -0.5 * (((new / old).ln() / NEAR_SPREAD).powi(2) + TAU.ln()) - NEAR_SPREAD.ln()
        };
        let block = |(new, old): (&[f64], &[f64])| {
            ln_add_exp(
                NEAR.ln() + new.iter().zip(old).map(near).sum::<f64>(),
                (1.0 - NEAR).ln() + self.log_block(new),
            )
        };
        newcomer.chunks(self.block_width()).zip(sibling.chunks(self.block_width())).map(block).sum()
    }

    /// Changes one number of a block, and returns the log of the prior ratio times the proposal ratio.
    fn propose(&self, block: &mut [f64], at: usize, rng: &mut Rng) -> f64 {
        if rng.random_bool(0.2) {
            block[at] = self.draw_block(rng)[at];
            return 0.0;
        }
        let before = self.log_block(block);
        block[at] *= (0.5 * step_size(rng) * normal(rng)).exp();
        self.log_block(block) - before
    }
}

impl LeafParameters for MultivariateGp {
    fn draw(&self, _depth: u32, _shared: &[f64], rng: &mut Rng) -> Vec<f64> {
        (0..self.blocks()).flat_map(|_| self.draw_block(rng)).collect()
    }

    fn log_prior(&self, parameters: &[f64], _depth: u32, _shared: &[f64]) -> f64 {
        parameters.chunks(self.block_width()).map(|block| self.log_block(block)).sum()
    }

    /// A fair coin picks the child that inherits, here and in `merge`, so the coins cancel.
    fn split(&self, parent: &[f64], _depth: u32, _shared: &[f64], rng: &mut Rng) -> ([Vec<f64>; 2], f64) {
        let newcomer = self.draw_newcomer(parent, rng);
        let log_ratio = -self.log_newcomer(&newcomer, parent);
        (either_way([parent.to_vec(), newcomer], rng), log_ratio)
    }

    fn merge(&self, children: [&[f64]; 2], _depth: u32, _shared: &[f64], rng: &mut Rng) -> (Vec<f64>, f64) {
        let [kept, dropped] = either_way(children, rng);
        (kept.to_vec(), self.log_newcomer(dropped, kept))
    }

    /// Metropolis-Hastings on one range and then the nugget of each block, with ratio
    /// `(score'/score)^β × prior ratio × proposal ratio`. Only the responses that it bears on are rescored.
    fn update(
        &self,
        rows: &[u32],
        leaf: Leaf,
        _depth: u32,
        inverse_temperature: f64,
        summary: &mut Vec<f64>,
        rng: &mut Rng,
    ) -> Option<Vec<f64>> {
        let (rows, width, count) = (sorted(rows), self.block_width(), self.responses.len());
        let mut parameters = leaf.parameters.to_vec();
        summary.extend_from_slice(leaf.summary);
        for block in 0..self.blocks() {
            let responses = if self.has_gaps || self.blocks() == 1 { 0..count } else { block..block + 1 };
            for at in [rng.random_range(1..width), 0] {
                let (mut proposed, mut scores) = (parameters.clone(), summary[..count].to_vec());
                let log_ratio = self.propose(&mut proposed[block * width..][..width], at, rng);
                self.score_responses(&rows, &proposed, responses.clone(), &mut scores);
                let gain: f64 = scores.iter().zip(&*summary).map(|(new, old)| new - old).sum();
                if random::accept(log_ratio + inverse_temperature * gain, rng) {
                    summary[..count].copy_from_slice(&scores);
                    parameters = proposed;
                }
            }
        }
        Some(parameters)
    }

    fn steps_per_update(&self) -> Option<NonZeroU64> {
        Some(self.update_every)
    }

    fn is_intact(&self, leaf @ Leaf { summary, parameters, .. }: Leaf) -> bool {
        let count = self.responses.len();
        (summary.len(), parameters.len())
            == (count + marks::width(self.all_rows()), self.blocks() * self.block_width())
            && (self.log_prior(parameters, 0, &[]) + self.score(leaf)).is_finite()
    }
}
