//! The kept draws, and predictions from them.
//!
//! A draw stores no field. Given its covariance and noise, the field and the coefficients are integrated
//! out again, which leaves a normal law for a new observation.

use std::collections::HashMap;
use std::sync::OnceLock;

use faer::Mat;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use treemc_core::method::Fit;
use treemc_core::output::Output;
use treemc_core::{Dataset, Error, Mixed, Result};

use super::SpamTrees;
use super::collapsed::Moments;
use super::covariance::Covariance;
use super::factor::Factor;
use super::points::Point;
use crate::dense::{dot, product};
use crate::spatial::sites::{anywhere, joined};
use crate::spatial::thinned;

/// On the scales of the standardised responses and regressors, and of sites in the unit cube.
#[derive(Serialize, Deserialize)]
pub struct Stored {
    pub covariance: Covariance,
    /// Variances.
    pub noises: Vec<f64>,
    pub coefficients: Vec<f32>,
}

impl Stored {
    pub(super) fn is_sound(&self, model: &SpamTrees) -> bool {
        (self.noises.len(), self.coefficients.len() + 1) == (model.responses(), model.fixed())
            && self.noises.iter().all(|&noise| noise > 0.0)
            && self.covariance.is_sound(model.responses())
    }
}

/// The points to predict that hang from one node.
#[derive(Clone, Default)]
struct Queries {
    points: Vec<Point>,
    /// For each, its place among the rows, and the training point that it is, if any.
    origins: Vec<(usize, Option<usize>)>,
}

pub(super) struct Posterior<'a> {
    model: &'a SpamTrees,
    draws: Vec<Stored>,
    /// The node and the index of each training point.
    known: HashMap<([i64; 3], usize), (usize, usize)>,
}

impl<'a> Posterior<'a> {
    pub fn new(model: &'a SpamTrees, draws: Vec<Stored>) -> Result<Self> {
        // Predictions skip a singular draw, and with none left they would ignore the sites.
        let is_singular = |draw: &Stored| model.collapse(&draw.covariance, &draw.noises, |_, _| ()).is_none();
        if !draws.is_empty() && thinned(&draws, model.predictive_draws).into_iter().all(is_singular) {
            return Err(Error::new("the covariance of the sites is singular in every draw"));
        }
        let known = model.forest.nodes.iter().enumerate().flat_map(|(index, node)| {
            (node.own.start..node.leaves.end)
                .map(move |point| (model.observed.points[point].key(), (index, point)))
        });
        Ok(Self { model, draws, known: known.collect() })
    }

    /// For each node. `observations` has a 0 and the regressors of each row.
    fn krige(&self, draw: &Stored, queries: &[Queries], observations: &[Vec<f64>]) -> Option<Vec<[f64; 2]>> {
        let (model, Stored { covariance, noises, .. }) = (self.model, draw);
        let nodes = &model.forest.nodes;
        let mut is_needed: Vec<bool> = queries.iter().map(|queries| !queries.points.is_empty()).collect();
        for node in (0..nodes.len()).rev() {
            nodes[node].parent.into_iter().for_each(|parent| is_needed[parent] |= is_needed[node]);
        }
        let conditionals: Vec<_> = nodes.iter().map(|_| OnceLock::new()).collect();
        let keep =
            |node: usize, conditional| _ = is_needed[node].then(|| conditionals[node].set(conditional));
        let constant = Moments { mean: Mat::ones(1, 1), covariance: Mat::zeros(1, 1) };
        let top = model.collapse(covariance, noises, keep)?.1.extend(&constant);

        let down = |node: usize, above: Option<&Option<(Factor, Moments)>>| {
            let Some(conditional) = conditionals[node].get() else { return Some(None) };
            let above = above.and_then(Option::as_ref);
            let factor = Factor::new(model, covariance, node, above.map(|(factor, _)| factor))?;
            let mut moments = conditional.extend(above.map_or(&top, |(_, moments)| moments));
            if let Some(transfer) = factor.transfer(model.fixed()) {
                let half = product(transfer.as_ref(), moments.covariance.as_ref());
                moments.mean = product(transfer.as_ref(), moments.mean.as_ref());
                moments.covariance = product(half.as_ref(), transfer.transpose());
            }
            Some(Some((factor, moments)))
        };
        let up = |node: usize, made: Option<(Factor, Moments)>, below: Vec<Vec<_>>| {
            let own = made.map(|made| self.answer(draw, node, &made, &queries[node], observations));
            Some(own.into_iter().chain(below).flatten().collect::<Vec<_>>())
        };
        let mut laws = vec![[0.0, 1.0]; observations.len() * model.responses()];
        model.forest.walk(down, up)?.into_iter().flatten().for_each(|(place, law)| laws[place] = law);
        Some(laws)
    }

    /// Each query's place among all rows' responses, with its mean and variance.
    fn answer(
        &self,
        Stored { covariance, noises, .. }: &Stored,
        node: usize,
        (factor, moments): &(Factor, Moments),
        queries: &Queries,
        observations: &[Vec<f64>],
    ) -> Vec<(usize, [f64; 2])> {
        let (model, node) = (self.model, &self.model.forest.nodes[node]);
        let (links, mut left) = factor.hanging(covariance, &queries.points);
        let mut rows = Mat::zeros(moments.mean.nrows(), left.len());
        for (at, (point, &(place, known))) in queries.points.iter().zip(&queries.origins).enumerate() {
            let (row, link) = (rows.col_as_slice_mut(at), links.col_as_slice(at));
            model.lay_out(point.response, &observations[place], link, row);
            // The observations at a leaf also tell of what the context leaves there.
            if let Some(leaf) = known.filter(|point| node.leaves.contains(point)) {
                let gain = left[at] / (left[at] + noises[point.response] / model.observed.counts[leaf]);
                let mut seen = vec![0.0; row.len()];
                model.lay_out(point.response, model.observed.mean(leaf), link, &mut seen);
                row.iter_mut().zip(seen).for_each(|(value, seen)| *value -= gain * seen);
                left[at] *= 1.0 - gain;
            }
        }
        let spread = product(moments.covariance.as_ref(), rows.as_ref());
        let law = |at: usize| {
            let (row, response) = (rows.col_as_slice(at), queries.points[at].response);
            let variance = dot(row, spread.col_as_slice(at)).max(0.0) + left[at] + noises[response];
            (
                queries.origins[at].0 * model.responses() + response,
                [dot(row, moments.mean.col_as_slice(0)), variance],
            )
        };
        (0..left.len()).map(law).collect()
    }
}

impl Fit for Posterior<'_> {
    fn predict(&self, data: &Dataset, rows: &[u32]) -> Vec<Mixed> {
        let (model, responses) = (self.model, self.model.responses());
        let place = |&row: &u32| {
            let site = model.space.scaled(&model.space.site(data, row as usize)?);
            Some((site, model.forest.attach(&model.observed.points, &site)))
        };
        let sites: Vec<_> = rows.iter().map(place).collect();
        let mut queries = vec![Queries::default(); model.forest.nodes.len()];
        for (response, place) in
            (0..responses).flat_map(|response| (0..rows.len()).map(move |place| (response, place)))
        {
            let Some((site, nearest)) = sites[place] else { continue };
            let point = Point { site, response };
            let (node, known) = self.known.get(&point.key()).copied().unzip();
            let queries = &mut queries[node.unwrap_or(nearest)];
            queries.points.push(point);
            queries.origins.push((place, known));
        }
        let observations: Vec<_> =
            rows.iter().map(|&row| [vec![0.0], model.regressors.row(data, row as usize)].concat()).collect();
        let draws = thinned(&self.draws, model.predictive_draws).into_par_iter();
        let kriged: Vec<_> = draws.filter_map(|draw| self.krige(draw, &queries, &observations)).collect();
        let law = |place: usize| -> Mixed {
            if sites[place].is_none() || kriged.is_empty() {
                return anywhere(&model.scales);
            }
            let part = |laws: &Vec<[f64; 2]>| {
                let own = model.scales.iter().zip(&laws[place * responses..]);
                (1.0, joined(own.map(|(scale, &[mean, variance])| scale.normal(mean, variance)).collect()))
            };
            kriged.iter().map(part).collect()
        };
        (0..rows.len()).map(law).collect()
    }

    /// Every call passes over all training points.
    fn rows_at_once(&self) -> usize {
        2_000_000 / (self.model.predictive_draws * self.model.responses())
    }

    fn output(&self) -> Output {
        super::output::of(self.model, &self.draws)
    }
}
