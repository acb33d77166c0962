//! The two samplers of the covariance, the noise and the coefficients.

use std::f64::consts::TAU;

use faer::Mat;
use rand::Rng as _;
use serde::{Deserialize, Serialize};
use treemc_core::math::ln_gamma;
use treemc_core::method::{Draw, MethodChain};
use treemc_core::{Archive, ChainReport, Error, Result, Rng, Tally, random};

use super::collapsed::Conditional;
use super::covariance::Covariance;
use super::fit::Stored;
use super::gibbs::{Evidence, FieldPrior};
use super::{SPREAD, SpamTrees, SpamTreesVariant, output};
use crate::dense::dot;
use crate::draws::{inverse_gamma, normal, normals};
use crate::spatial::adaptive::Walk;
use crate::spatial::transition;

/// The share of steps that try the other sign of a response's loading.
const FLIPS: f64 = 0.05;

#[derive(Clone, Serialize, Deserialize)]
pub struct Parameters {
    /// Those of the covariance, and then the log of each noise variance.
    pub values: Vec<f64>,
    pub signs: Vec<f64>,
}

/// What the parameters' density was worked out from.
enum Given<'a> {
    /// The posterior of the coefficients.
    Collapsed(Conditional),
    Field(FieldPrior<'a>),
}

/// Targets the posterior of the covariance and the noise under the forest's prior on the field.
///
/// A step proposes all the covariance's parameters by a random walk or, now and then, the other sign of one
/// loading. Both are symmetric, and are accepted with the ratio of prior times likelihood.
///
/// If the field is collapsed, that likelihood is the responses', and the walk moves the noise too. Otherwise
/// it is the field's, and the step begins with Gibbs draws of the coefficients, the noise and the field
/// (Peruzzi and Dunson 2022, section 3.2).
pub(super) struct Chain<'a> {
    model: &'a SpamTrees,
    pub parameters: Parameters,
    /// Both empty if the field is collapsed. The coefficients follow a 1.
    field: Vec<f64>,
    coefficients: Vec<f64>,
    log_density: f64,
    given: Given<'a>,
    walk: Walk,
    tally: Tally,
}

impl SpamTrees {
    pub(super) fn unpack(&self, Parameters { values, signs }: &Parameters) -> (Covariance, Vec<f64>) {
        let (own, noises) = values.split_at(values.len() - self.responses());
        (Covariance::new(own, signs, self.space.axes.len()), noises.iter().map(|log| log.exp()).collect())
    }

    pub(super) fn log_prior(&self, Parameters { values, .. }: &Parameters) -> f64 {
        let ((own, noises), [shape, scale]) =
            (values.split_at(values.len() - self.responses()), self.noise_prior);
        let noise = |log: &f64| shape * (scale.ln() - log) - scale * (-log).exp() - ln_gamma(shape);
        noises.iter().map(noise).sum::<f64>() - 0.5 * (dot(own, own) + own.len() as f64 * TAU.ln())
    }

    fn score(&self, parameters: &Parameters, field: &[f64]) -> Option<(f64, Given<'_>)> {
        let (covariance, noises) = self.unpack(parameters);
        if self.variant == SpamTreesVariant::Collapsed {
            let (log_likelihood, coefficients) = self.collapse(&covariance, &noises, |_, _| ())?;
            return Some((log_likelihood, Given::Collapsed(coefficients)));
        }
        let prior = FieldPrior::new(self, &covariance)?;
        Some((prior.log_density(field), Given::Field(prior)))
    }

    /// Each response's sums of squares and products of its observations, with the `field` taken off.
    fn squares(&self, field: &[f64]) -> Vec<Mat<f64>> {
        let (mut sums, mut row) = (self.observed.scatter.clone(), Vec::new());
        for (at, point) in self.observed.points.iter().enumerate() {
            self.observed.mean(at).clone_into(&mut row);
            row[0] += field[at];
            for (column, value) in row.iter().enumerate() {
                let (sums, weight) =
                    (sums[point.response].col_as_slice_mut(column), self.observed.counts[at] * value);
                sums.iter_mut().zip(&row).for_each(|(sum, other)| *sum += weight * other);
            }
        }
        sums
    }

    /// Each response's residual sum of squares, from those sums.
    fn residual_squares(&self, squares: &[Mat<f64>], coefficients: &[f64]) -> Vec<f64> {
        let residual = |(response, squares): (usize, &Mat<f64>)| {
            let own = [&[1.0], &coefficients[self.coefficients_of(response)]].concat();
            (0..own.len()).map(|at| own[at] * dot(squares.col_as_slice(at), &own)).sum::<f64>().max(0.0)
        };
        squares.iter().enumerate().map(residual).collect()
    }
}

impl<'a> Chain<'a> {
    pub fn start(model: &'a SpamTrees, rng: &mut Rng) -> Result<Self> {
        let (responses, is_collapsed) = (model.responses(), model.variant == SpamTreesVariant::Collapsed);
        let mut values: Vec<f64> = (0..Covariance::dimension(responses)).map(|_| 0.4 * normal(rng)).collect();
        let walk = Walk::new(values.len() + if is_collapsed { responses } else { 0 }, 0.1);
        values.extend((0..responses).map(|_| 0.6 * normal(rng) - 2.3));
        let signs = (0..responses).map(|at| if at == 0 || rng.random() { 1.0 } else { -1.0 }).collect();
        let points = 0..if is_collapsed { 0 } else { model.observed.points.len() };
        let field: Vec<f64> = points.map(|point| -model.observed.mean(point)[0]).collect();
        let coefficients =
            (0..model.fixed()).filter(|_| !is_collapsed).map(|at| f64::from(at == 0)).collect();
        let parameters = Parameters { values, signs };
        let (log_density, given) = model
            .score(&parameters, &field)
            .ok_or_else(|| Error::new("the covariance of the sites is singular; lower `node_size`"))?;
        Ok(Self { model, parameters, field, coefficients, log_density, given, walk, tally: Tally::default() })
    }

    fn update_field(&mut self, rng: &mut Rng) {
        let (model, Given::Field(prior)) = (self.model, &self.given) else { return };
        let (squares, first_noise) = (model.squares(&self.field), Covariance::dimension(model.responses()));
        if let Some(posterior) = model.regress(&squares, &model.unpack(&self.parameters).1) {
            self.coefficients = posterior.draw(rng);
        }
        let ([shape, scale], observed) = (model.noise_prior, &model.observed);
        let residuals =
            model.residual_squares(&squares, &self.coefficients).into_iter().zip(&observed.totals);
        let noises: Vec<f64> = residuals
            .map(|(squares, count)| inverse_gamma(shape + 0.5 * count, scale + 0.5 * squares, rng))
            .collect();
        self.parameters.values.splice(first_noise.., noises.iter().map(|noise| noise.ln()));
        let evidence = observed.points.iter().enumerate().map(|(at, point)| {
            let (mean, coefficients) =
                (observed.mean(at), &self.coefficients[model.coefficients_of(point.response)]);
            let precision = observed.counts[at] / noises[point.response];
            Evidence { value: -mean[0] - dot(&mean[1..], coefficients), precision }
        });
        let white = normals(self.field.len(), rng);
        prior.sweep(&mut self.field, &evidence.collect::<Vec<_>>(), &white);
        self.log_density = prior.log_density(&self.field);
    }

    fn update_covariance(&mut self, rng: &mut Rng) {
        let Self { model, parameters, field, walk, .. } = self;
        let (model, before) = (*model, self.log_density + model.log_prior(parameters));
        let score = |proposed: Parameters| {
            let (log_density, given) = model.score(&proposed, field)?;
            Some((log_density + model.log_prior(&proposed) - before, (proposed, log_density, given)))
        };
        let (mut proposed, responses) = (parameters.clone(), model.responses());
        let (name, accepted) = if responses > 1 && rng.random_bool(FLIPS) {
            proposed.signs[rng.random_range(0..responses)] *= -1.0;
            ("sign", score(proposed).filter(|(ratio, _)| random::accept(*ratio, rng)).map(|(_, kept)| kept))
        } else {
            let moved = proposed.values.len() - if field.is_empty() { 0 } else { responses };
            if walk.is_due() {
                walk.reshape(&parameters.values[..moved], |values| {
                    let mut near = parameters.clone();
                    near.values[..moved].copy_from_slice(values);
                    score(near).map(|(ratio, _)| ratio)
                });
            }
            let score = |values: Vec<f64>| {
                proposed.values[..moved].copy_from_slice(&values);
                score(proposed)
            };
            ("covariance", walk.step(&parameters.values[..moved], score, rng))
        };
        self.tally.record(transition(name, accepted.is_some()));
        if let Some(kept) = accepted {
            (self.parameters, self.log_density, self.given) = kept;
        }
    }
}

impl MethodChain for Chain<'_> {
    fn advance(&mut self, steps: u64, rng: &mut Rng) {
        for _ in 0..steps {
            self.update_field(rng);
            self.update_covariance(rng);
        }
    }

    fn end_warmup(&mut self) {
        (self.walk.is_frozen, self.tally) = (true, Tally::default());
    }

    fn draw(&mut self, rng: &mut Rng) -> Draw {
        let (model, totals) = (self.model, &self.model.observed.totals);
        let ((covariance, noises), mut log_prior) =
            (model.unpack(&self.parameters), model.log_prior(&self.parameters));
        let (standardised, coefficients) = match &self.given {
            Given::Collapsed(posterior) => (self.log_density, posterior.draw(rng)),
            Given::Field(_) => {
                let own = &self.coefficients[1..];
                log_prior += self.log_density
                    - 0.5 * (dot(own, own) / SPREAD + own.len() as f64 * (TAU * SPREAD).ln());
                let squares = model.residual_squares(&model.squares(&self.field), &self.coefficients);
                let deviance = |at: usize| squares[at] / noises[at] + totals[at] * (TAU * noises[at]).ln();
                (-0.5 * (0..noises.len()).map(deviance).sum::<f64>(), self.coefficients.clone())
            }
        };
        let units = totals.iter().zip(&model.scales).map(|(count, scale)| count * scale.unit.ln());
        let log_likelihood = standardised - units.sum::<f64>();
        let stored = Stored {
            covariance,
            noises,
            coefficients: coefficients[1..].iter().map(|&b| b as f32).collect(),
        };
        let own = output::quantities(model).into_iter().map(|quantity| quantity.value(model, &stored));
        Draw::new([log_prior + log_likelihood, log_likelihood].into_iter().chain(own).collect(), &stored)
    }

    fn report(&self) -> ChainReport {
        ChainReport::new(self.tally.clone())
    }

    fn persist(&mut self, archive: &mut Archive) {
        let before = self.parameters.clone();
        archive.keep(&mut self.parameters).keep(&mut self.field).keep(&mut self.coefficients);
        archive.keep(&mut self.log_density).keep(&mut self.walk).keep(&mut self.tally);
        if before.values != self.parameters.values || before.signs != self.parameters.signs {
            match self.model.score(&self.parameters, &self.field) {
                Some((_, given)) => self.given = given,
                None => archive.refuse(),
            }
        }
    }
}
