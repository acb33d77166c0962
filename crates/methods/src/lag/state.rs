//! A chain's parameters, and the updates of those that the terms share.

use serde::{Deserialize, Serialize};
use treemc_core::{Rng, random};

use super::histories::Histories;
use super::term::Shape;
use super::tree::Space;
use super::{LagModel, Structure};
use crate::draws::{inverse_gamma, log_dirichlet, next_concentration};

/// The correlation of neighbouring lags under a Gaussian process lies between these.
pub const CORRELATIONS: [f64; 2] = [0.05, 0.95];

#[derive(Clone, Serialize, Deserialize)]
pub struct Term {
    pub shape: Shape,
    pub coefficients: Vec<f64>,
    /// Which local variance each coefficient has.
    pub variances: Vec<usize>,
}

/// A coefficient's prior variance is `noise · global · local`, each the square of a half-Cauchy variable.
#[derive(Clone, Serialize, Deserialize)]
pub struct State {
    pub terms: Vec<Term>,
    pub covariates: Vec<f64>,
    /// 1 under the logistic link.
    pub noise: f64,
    pub global: f64,
    pub local: Vec<f64>,
    pub exposure_logs: Vec<f64>,
    pub modifier_logs: Vec<f64>,
    /// Of the modifiers' Dirichlet prior.
    pub concentration: f64,
    /// Of neighbouring lags' coefficients; 0 unless they are a Gaussian process.
    pub correlation: f64,
}

/// A Gibbs update of the square of a half-Cauchy scale, through its auxiliary variable (Makalic and
/// Schmidt 2016), given `count` normal terms with these `squares`.
fn half_cauchy(variance: f64, count: usize, squares: f64, rng: &mut Rng) -> f64 {
    let auxiliary = inverse_gamma(1.0, 1.0 + variance.recip(), rng);
    inverse_gamma(0.5 * (count + 1) as f64, 0.5 * squares + auxiliary.recip(), rng)
}

/// Where the prior of `global` times a local variance is cut off. Past it, the prior's precision would drown in
/// the rounding of the sums over rows, and the coefficients of collinear columns would run away.
fn most_variance(model: &LagModel, local: usize) -> f64 {
    let Histories { lags, means, sds, levels, names, .. } = &model.histories;
    let squares = means.iter().zip(sds).map(|(mean, sd)| 1.0 + (mean / sd).powi(2));
    let square = (lags * lags) as f64 * if levels.is_some() { 1.0 } else { squares.fold(1.0, f64::max) };
    let is_product = matches!(model.structure, Structure::Pair { .. }) && local >= names.len();
    1e12 / (model.response.len() as f64 * if is_product { square * square } else { square })
}

/// `d' C⁻¹ d` for stretches of `lags` coefficients that are each a stationary first-order autoregression.
fn correlated_squares(coefficients: &[f64], lags: usize, correlation: f64) -> f64 {
    let stretch = |own: &[f64]| {
        let steps = own.windows(2).map(|pair| (pair[1] - correlation * pair[0]).powi(2));
        own[0] * own[0] + steps.sum::<f64>() / (1.0 - correlation * correlation)
    };
    coefficients.chunks(lags).map(stretch).sum()
}

impl Term {
    pub fn at_zero(model: &LagModel, index: usize, shape: Shape) -> Self {
        let variances: Vec<_> =
            model.layout(index, &shape).columns.iter().map(|column| column.variance).collect();
        Self { shape, coefficients: vec![0.0; variances.len()], variances }
    }
}

impl State {
    /// Trees from the prior, with no effect yet.
    pub fn start(model: &LagModel, rng: &mut Rng) -> Self {
        let (space, exposures) = (&model.modifiers.space, model.histories.names.len());
        let exposure_logs = vec![-(exposures as f64).ln(); exposures];
        let term = |index| Term::at_zero(model, index, model.draw_shape(space, &exposure_logs, rng));
        let terms = (0..model.terms).map(term).collect();
        let squares = model.response.iter().map(|y| y * y).sum::<f64>() / model.response.len() as f64;
        Self {
            terms,
            covariates: vec![0.0; model.covariates.count()],
            noise: if model.is_logistic { 1.0 } else { squares.max(1e-12) },
            // At 1, the first sweeps would prune every tree, and take long to shrink what is left.
            global: (model.response.len() as f64).recip(),
            local: vec![1.0; model.local_variances()],
            exposure_logs,
            modifier_logs: space.log_weights.clone(),
            concentration: space.whole.len() as f64,
            correlation: if model.is_gp() { 0.5 } else { 0.0 },
        }
    }

    pub fn modifier_space(&self, model: &LagModel) -> Space {
        Space { log_weights: self.modifier_logs.clone(), ..model.modifiers.space.clone() }
    }

    /// For each local variance, the number of its coefficients and their sum of squares.
    fn squares(&self, model: &LagModel) -> Vec<(usize, f64)> {
        let mut sums = vec![(0, 0.0); self.local.len()];
        for Term { coefficients, variances, .. } in &self.terms {
            let stretch = if model.is_gp() { model.histories.lags } else { 1 };
            for (own, variances) in coefficients.chunks(stretch).zip(variances.chunks(stretch)) {
                let (count, squares) = &mut sums[variances[0]];
                *count += stretch;
                *squares += correlated_squares(own, stretch, self.correlation);
            }
        }
        sums
    }

    /// The number of all coefficients, and their sum of squares over their local variances.
    pub fn pooled_squares(&self, model: &LagModel) -> (usize, f64) {
        let each = self.squares(model).into_iter().zip(&self.local);
        each.fold((0, 0.0), |(count, sum), ((own, squares), local)| (count + own, sum + squares / local))
    }

    /// `residual_squares` has the covariates integrated out.
    pub fn update_variances(&mut self, model: &LagModel, residual_squares: f64, rng: &mut Rng) {
        // A draw from the conditional without the bound is accepted exactly if it is within it.
        let keep = |old: f64, new: f64, most: f64| if new <= most.max(old) { new } else { old };
        let mut most_global = f64::INFINITY;
        for (index, ((count, squares), local)) in
            self.squares(model).into_iter().zip(&mut self.local).enumerate()
        {
            let (new, most) = (
                half_cauchy(*local, count, squares / (self.noise * self.global), rng),
                most_variance(model, index),
            );
            *local = keep(*local, new, most / self.global);
            most_global = most_global.min(most / *local);
        }
        let (count, squares) = self.pooled_squares(model);
        self.global =
            keep(self.global, half_cauchy(self.global, count, squares / self.noise, rng), most_global);
        if !model.is_logistic {
            let squares = residual_squares + squares / self.global;
            self.noise = half_cauchy(self.noise, count + model.response.len(), squares, rng);
        }
        if model.is_gp() {
            self.update_correlation(model.histories.lags, rng);
        }
    }

    /// A slice update of `phi = -ln correlation`, whose prior is Gamma(1/2, 1/2).
    fn update_correlation(&mut self, lags: usize, rng: &mut Rng) {
        let log_density = |phi: f64| {
            let correlation = (-phi).exp();
            if !(CORRELATIONS[0]..CORRELATIONS[1]).contains(&correlation) {
                return f64::NEG_INFINITY;
            }
            let of_term = |(Term { coefficients, .. }, local): (&Term, &f64)| {
                let steps = coefficients.len() / lags * (lags - 1);
                steps as f64 * (-correlation * correlation).ln_1p()
                    + correlated_squares(coefficients, lags, correlation) / (self.noise * self.global * local)
            };
            -0.5 * (phi.ln() + phi + self.terms.iter().zip(&self.local).map(of_term).sum::<f64>())
        };
        self.correlation = (-random::slice(-self.correlation.ln(), 0.2, log_density, rng)).exp();
    }

    /// Updates the chances of the exposures or the modifiers.
    pub fn update_chances(&mut self, model: &LagModel, rng: &mut Rng) {
        match model.structure {
            Structure::Single => {}
            Structure::Pair { kappa, .. } => {
                let mut shapes = vec![kappa; self.exposure_logs.len()];
                self.terms
                    .iter()
                    .flat_map(|term| &term.shape.lags)
                    .for_each(|(exposure, _)| shapes[*exposure] += 1.0);
                self.exposure_logs = log_dirichlet(shapes, rng);
            }
            Structure::Modified(_) => self.update_modifier_chances(model, rng),
        }
    }

    /// The Dirichlet draw is conjugate only if every node has a rule on every modifier, so it is a proposal.
    /// Its ratio is that of the trees' priors, less what the counts of splits account for.
    fn update_modifier_chances(&mut self, model: &LagModel, rng: &mut Rng) {
        let trees = || self.terms.iter().map(|term| &term.shape.groups);
        let mut shapes = vec![self.concentration / self.modifier_logs.len() as f64; self.modifier_logs.len()];
        trees().flat_map(|tree| tree.axes()).for_each(|axis| shapes[axis] += 1.0);
        let old = self.modifier_space(model);
        let new = Space { log_weights: log_dirichlet(shapes, rng), ..old.clone() };
        let rest = |space: &Space| -> f64 {
            trees()
                .map(|tree| {
                    space.log_prior(tree) - tree.axes().map(|axis| space.log_weights[axis]).sum::<f64>()
                })
                .sum()
        };
        if random::accept(rest(&new) - rest(&old), rng) {
            self.modifier_logs = new.log_weights;
        }
        self.concentration = next_concentration(self.concentration, &self.modifier_logs, rng);
    }
}
