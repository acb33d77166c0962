//! One response of a leaf, given those before it.

use std::f64::consts::PI;
use std::ops::Range;
use std::rc::Rc;
use std::sync::Arc;

use treemc_core::math::ln_gamma;
use treemc_core::{LeafModel, Rng, Simulate, View};

use super::{Dependence, MultivariateGp};
use crate::draw::{gamma, normal};
use crate::gp::correlation::Correlation;
use crate::gp::triangle::{Triangle, dot};
use crate::rows::sorted;

/// The degrees of freedom of the prior on `σ²`, whose sum of squares is 1.
const FREEDOM: f64 = 4.0;
/// The prior variance of a coefficient, over `σ²`.
const SPREAD: f64 = 10.0;

pub struct Factor {
    /// The places among the leaf's rows of those that have the response.
    known: Vec<usize>,
    nugget: f64,
    correlation: Rc<Correlation>,
    /// The columns of `L⁻¹[H y]`.
    whitened: Vec<f64>,
    /// Their least-squares problem, with the prior.
    pub root: Triangle,
    pub coefficients: Vec<f64>,
}

/// What a factor says of its response at one point, if the earlier ones are known there.
pub struct Kriged {
    pub mean: f64,
    /// In units of `σ²`.
    pub variance: f64,
}

impl Factor {
    pub fn freedom(&self) -> f64 {
        FREEDOM + self.known.len() as f64
    }

    /// With the prior's.
    pub fn sum_of_squares(&self) -> f64 {
        1.0 + self.root.row(self.coefficients.len())[0].powi(2)
    }

    fn score(&self, scale: f64) -> f64 {
        let (size, rows) = (self.coefficients.len(), self.known.len() as f64);
        let shrinkage = self.root.log_determinant(size) + 0.5 * size as f64 * SPREAD.ln();
        ln_gamma(self.freedom() / 2.0)
            - ln_gamma(FREEDOM / 2.0)
            - rows * (0.5 * PI.ln() + scale.ln())
            - 0.5 * (self.correlation.log_determinant() + self.freedom() * self.sum_of_squares().ln())
            - shrinkage
    }

    /// At each of `points`, where `earlier` gives the responses that it regresses on.
    pub fn krige(&self, points: &[Vec<f64>], earlier: impl Fn(usize, usize) -> f64) -> Vec<Kriged> {
        let (rows, size) = (self.known.len(), self.coefficients.len());
        let links = self.correlation.whitened_with(points).unwrap_or_default();
        let at = |point: usize| {
            let link = links.get(point * rows..(point + 1) * rows).unwrap_or_default();
            let explained = |column: usize| dot(link, &self.whitened[column * rows..][..link.len()]);
            let basis = |column: usize| column.checked_sub(1).map_or(1.0, |outcome| earlier(outcome, point));
            let gap: Vec<f64> = (0..size).map(|column| basis(column) - explained(column)).collect();
            let (mean, gap) = (explained(size) + dot(&gap, &self.coefficients), self.root.whiten(gap));
            Kriged { mean, variance: 1.0 - dot(link, link).min(1.0) + self.nugget + dot(&gap, &gap) }
        };
        (0..points.len()).map(at).collect()
    }
}

impl MultivariateGp {
    /// The factors of some `responses` on sorted `rows`, unless one is singular. With gaps they must begin
    /// at the first.
    pub(super) fn factors(
        &self,
        rows: &[u32],
        parameters: &[f64],
        responses: Range<usize>,
    ) -> Option<Vec<Factor>> {
        let gather = |values: &[f64]| rows.iter().map(|&row| values[row as usize]).collect::<Vec<_>>();
        let mut values: Vec<_> =
            self.responses[..responses.end].iter().map(|outcome| gather(&outcome.values)).collect();
        let mut factors: Vec<Factor> = Vec::new();
        for outcome in responses {
            let (known, lacking): (Vec<_>, Vec<_>) =
                (0..rows.len()).partition(|&at| !values[outcome][at].is_nan());
            let block = self.block(parameters, outcome);
            let correlation = match factors.last().filter(|last| self.blocks() == 1 && last.known == known) {
                Some(last) => Rc::clone(&last.correlation),
                None => {
                    Rc::new(self.correlation(&known.iter().map(|&at| rows[at]).collect::<Vec<_>>(), block)?)
                }
            };
            let columns = values[..self.regressed_on(outcome)].iter().chain([&values[outcome]]);
            let mut whitened = vec![1.0; known.len()];
            whitened.extend(columns.flat_map(|column| known.iter().map(|&at| column[at])));
            correlation.whiten(&mut whitened);
            let size = 1 + self.regressed_on(outcome);
            let mut root = Triangle::of_columns(size + 1, whitened.clone());
            for column in 0..size {
                let mut tail = vec![0.0; size + 1 - column];
                tail[0] = SPREAD.sqrt().recip();
                root.absorb(&mut tail);
            }
            let factor = Factor {
                coefficients: root.solve(root.right_side()),
                known,
                nugget: block[0],
                correlation,
                whitened,
                root,
            };
            if self.has_gaps && outcome + 1 < values.len() && !lacking.is_empty() {
                let point = |&at: &usize| {
                    self.regressors.iter().map(|input| input.values[rows[at] as usize]).collect()
                };
                let kriged = factor.krige(&lacking.iter().map(point).collect::<Vec<_>>(), |earlier, at| {
                    values[earlier][lacking[at]]
                });
                lacking.iter().zip(kriged).for_each(|(&at, kriged)| values[outcome][at] = kriged.mean);
            }
            factors.push(factor);
        }
        Some(factors)
    }

    /// Writes the scores of those `responses` into their places.
    pub(super) fn score_responses(
        &self,
        rows: &[u32],
        parameters: &[f64],
        responses: Range<usize>,
        scores: &mut [f64],
    ) {
        let factors = self.factors(rows, parameters, responses.clone()).unwrap_or_default();
        for (at, outcome) in responses.enumerate() {
            scores[outcome] = factors
                .get(at)
                .map_or(f64::NEG_INFINITY, |factor| factor.score(self.responses[outcome].scale));
        }
    }

    fn block<'a>(&self, parameters: &'a [f64], outcome: usize) -> &'a [f64] {
        &parameters[outcome % self.blocks() * self.block_width()..][..self.block_width()]
    }

    fn regressed_on(&self, outcome: usize) -> usize {
        if self.dependence == Dependence::Independent { 0 } else { outcome }
    }

    fn correlation(&self, rows: &[u32], block: &[f64]) -> Option<Correlation> {
        let x: Vec<f64> = self
            .regressors
            .iter()
            .flat_map(|input| rows.iter().map(|&row| input.values[row as usize]))
            .collect();
        let rates: Vec<f64> = block[1..].iter().map(|range| (0.5 / (range * range)).min(1e300)).collect();
        Correlation::new(&x, rows.len(), &rates, block[0])
    }
}

impl Simulate for MultivariateGp {
    fn simulate(&self, tree: View, rng: &mut Rng) -> Arc<dyn LeafModel> {
        let mut model = self.clone();
        for ((rows, leaf), outcome) in
            tree.leaves().flat_map(|leaf| (0..self.responses.len()).map(move |outcome| (leaf, outcome)))
        {
            let mut rows = sorted(rows);
            rows.retain(|&row| !self.responses[outcome].values[row as usize].is_nan());
            let correlation = self
                .correlation(&rows, self.block(leaf.parameters, outcome))
                .expect("a leaf of a state has been factorised");
            let sd = gamma(FREEDOM / 2.0, 0.5, rng).sqrt().recip();
            let coefficients: Vec<f64> =
                (0..=self.regressed_on(outcome)).map(|_| sd * SPREAD.sqrt() * normal(rng)).collect();
            let process = correlation.colour(&rows.iter().map(|_| normal(rng)).collect::<Vec<_>>());
            for (row, process) in rows.iter().map(|&row| row as usize).zip(process) {
                let trend: f64 = model
                    .responses
                    .iter()
                    .zip(&coefficients[1..])
                    .map(|(earlier, slope)| slope * earlier.values[row])
                    .sum();
                model.responses[outcome].values[row] = coefficients[0] + trend + sd * process;
            }
        }
        Arc::new(model)
    }
}
