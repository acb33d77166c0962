//! The kept draws, as they are stored, and predictions from them.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use treemc_core::method::Fit;
use treemc_core::output::Output;
use treemc_core::{Dataset, Mixed, Predictive};
use treemc_models::distributions::{Classes, Normal};

use super::LagModel;
use super::state::{State, Term};
use super::term::{Factor, Shape};

/// On the scales of the standardised response, exposures and covariates.
#[derive(Serialize, Deserialize)]
pub struct Stored {
    /// Absent under the logistic link.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub sigma: Option<f64>,
    pub covariates: Vec<f64>,
    /// Each with its columns' coefficients.
    pub terms: Vec<(Shape, Vec<f32>)>,
}

impl Stored {
    pub fn of(model: &LagModel, state: &State) -> Self {
        let term =
            |term: &Term| (term.shape.clone(), term.coefficients.iter().map(|&value| value as f32).collect());
        Self {
            sigma: (!model.is_logistic).then(|| state.noise.sqrt()),
            covariates: state.covariates.clone(),
            terms: state.terms.iter().map(term).collect(),
        }
    }

    pub fn is_sound(&self, model: &LagModel) -> bool {
        let is_sound = |(shape, coefficients): &(Shape, Vec<f32>)| {
            model.modifiers.space.holds(&shape.groups)
                && shape.lags.len() == model.lag_trees(&shape.groups)
                && shape.lags.iter().all(|(exposure, tree)| {
                    *exposure < model.histories.names.len() && model.lag_space.holds(tree)
                })
                && model.layout(0, shape).columns.len() == coefficients.len()
        };
        self.sigma.map_or(model.is_logistic, |sigma| sigma > 0.0 && !model.is_logistic)
            && self.covariates.len() == model.covariates.count()
            && self.terms.len() == model.terms
            && self.terms.iter().all(is_sound)
    }
}

/// The sum of a draw's terms: each factor with the bases that it multiplies, and their weights.
pub struct Drawn(pub Vec<(Factor, Vec<(usize, f64)>)>);

impl Drawn {
    pub fn new(model: &LagModel, stored: &Stored) -> Self {
        let mut parts = Vec::new();
        for (index, (shape, coefficients)) in stored.terms.iter().enumerate() {
            let (layout, first) = (model.layout(index, shape), parts.len());
            let weights = layout.weights(&coefficients.iter().map(|&value| value.into()).collect::<Vec<_>>());
            parts.extend(layout.factors.into_iter().map(|factor| (factor, Vec::new())));
            for ((factor, base), weight) in layout.features.into_iter().zip(weights) {
                parts[first + factor].1.push((base, weight));
            }
        }
        Self(parts)
    }
}

pub struct Posterior<'a> {
    pub model: &'a LagModel,
    pub stored: Vec<Stored>,
    pub drawn: Vec<Drawn>,
}

impl<'a> Posterior<'a> {
    pub fn new(model: &'a LagModel, stored: Vec<Stored>) -> Self {
        Self { model, drawn: stored.iter().map(|draw| Drawn::new(model, draw)).collect(), stored }
    }

    /// For each draw, the standardised mean or the log odds in each of `rows`.
    pub fn fits(&self, data: &Dataset, rows: &[u32]) -> Vec<Vec<f64>> {
        let LagModel { histories, covariates, modifiers, .. } = self.model;
        let inputs = |&row: &u32| {
            let mut bases = Vec::new();
            histories.push_bases(data, row as usize, &mut bases);
            (bases, covariates.row(data, row as usize).collect())
        };
        let (bases, covariates): (Vec<Vec<f64>>, Vec<Vec<f64>>) = rows.iter().map(inputs).unzip();
        let of_draw = |(stored, Drawn(parts)): (&Stored, &Drawn)| {
            let linear = |own: &Vec<f64>| {
                own.iter().zip(&stored.covariates).map(|(value, weight)| value * weight).sum()
            };
            let mut fits: Vec<f64> = covariates.iter().map(linear).collect();
            for (factor, weights) in parts {
                let factors = match factor {
                    Factor::One => vec![1.0; rows.len()],
                    Factor::Base(base) => bases.iter().map(|own| own[*base]).collect(),
                    Factor::Group(group) => modifiers.membership(group, data, rows),
                };
                for ((fit, factor), own) in
                    fits.iter_mut().zip(factors).zip(&bases).filter(|((_, factor), _)| *factor != 0.0)
                {
                    *fit += factor * weights.iter().map(|&(base, weight)| weight * own[base]).sum::<f64>();
                }
            }
            fits
        };
        self.stored.iter().zip(&self.drawn).map(of_draw).collect()
    }
}

impl Fit for Posterior<'_> {
    fn predict(&self, data: &Dataset, rows: &[u32]) -> Vec<Mixed> {
        let (fits, LagModel { centre, scale, .. }) = (self.fits(data, rows), self.model);
        let law = |at: usize| -> Mixed {
            let normal = |(draw, fits): (&Stored, &Vec<f64>)| {
                let law = Normal { mean: centre + scale * fits[at], sd: scale * draw.sigma? };
                Some((1.0, Arc::new(law) as Arc<dyn Predictive>))
            };
            self.stored.iter().zip(&fits).map(normal).collect::<Option<Mixed>>().unwrap_or_else(|| {
                let total =
                    |sign: f64| fits.iter().map(|fits| (1.0 + (sign * fits[at]).exp()).recip()).sum::<f64>();
                vec![(1.0, Arc::new(Classes([1.0, -1.0].map(|sign| total(sign) / fits.len() as f64).into())))]
            })
        };
        (0..rows.len()).map(law).collect()
    }

    fn output(&self) -> Output {
        super::results::output(self)
    }
}
