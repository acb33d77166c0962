//! A Poisson or logistic regression in each leaf, integrated out by a Laplace approximation
//! (Chipman, George and McCulloch 2003).

mod laplace;

use std::sync::Arc;

use nalgebra::DVector;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use treemc_core::math::ln_gamma;
use treemc_core::plugin::{ModelPlugin, ResponseKind};
use treemc_core::{Dataset, Error, Leaf, LeafModel, Predictive, Result, papers, random};

use crate::design::{Design, unpack};
use crate::distributions::{Classes, NegativeBinomial};
use crate::memo::Memo;
use crate::response;
use crate::rows::sorted;
use laplace::Regression;

/// A Poisson or logistic regression in each leaf, on regressors scaled to mean 0 and range 1. Its score is approximate.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct GlmOptions {
    /// The family (default: logistic for a response with two values, else poisson).
    pub family: Option<Family>,
    /// The predictors to regress on (default: all).
    pub regressors: Option<Vec<String>>,
    /// What the log likelihood is divided by; above 1 it gives smaller trees (default 1).
    pub dispersion: Option<f64>,
    /// The prior mean of the intercept (default: the link of the overall mean).
    pub intercept: Option<f64>,
    /// The prior standard deviation of the intercept (default: a sixth of the range of one regression's linear predictor).
    pub intercept_sd: Option<f64>,
    /// The prior standard deviation of each slope, about 0 (default: the same).
    pub slope_sd: Option<f64>,
}

/// The response's distribution, with its canonical link.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Family {
    /// Counts, with an optional exposure.
    Poisson,
    /// Two classes.
    Logistic,
}

impl ModelPlugin for GlmOptions {
    const KIND: &'static str = "glm";
    const PAPERS: &'static [&'static str] = &[papers::CHIPMAN_2003];
    const RESPONSE: ResponseKind = ResponseKind::Counts;

    fn response(&self, is_labels: bool) -> ResponseKind {
        if self.family.map_or(is_labels, |family| family == Family::Logistic) {
            ResponseKind::Classes
        } else {
            Self::RESPONSE
        }
    }

    fn build(&mut self, data: &Dataset) -> Result<Arc<dyn LeafModel>> {
        let is_classes = !data.response()?.labels.is_empty();
        let family = *self.family.get_or_insert(if is_classes { Family::Logistic } else { Family::Poisson });
        let y = match family {
            Family::Poisson => response::counts(data)?,
            Family::Logistic => &response::two_classes(data)?.values,
        };
        let exposure = data.exposure().map_or_else(|| vec![1.0; y.len()], <[f64]>::to_vec);
        let overall = y.iter().sum::<f64>().max(0.5) / exposure.iter().sum::<f64>();
        let link = if family == Family::Poisson { overall.ln() } else { (overall / (1.0 - overall)).ln() };
        let design = Design::new(data, &mut self.regressors)?;
        let mut regression = Regression {
            family,
            y: y.to_vec(),
            offset: exposure.iter().map(|exposure| exposure.ln()).collect(),
            dispersion: 1.0,
            prior_mean: DVector::zeros(design.width()),
            // All but flat: this first fit only measures the range of the linear predictor.
            precisions: design.precisions(1e-4, 1e-4),
            design,
        };
        regression.prior_mean[0] = *self.intercept.get_or_insert(link);
        let rows: Vec<u32> = (0..y.len() as u32).collect();
        let fit_all = |regression: &Regression| {
            let mode = regression.mode(&rows, regression.prior_mean.clone());
            mode.map(|mode| mode.point).ok_or_else(|| {
                Error::new("one regression on all rows does not converge; check `intercept` and the response")
            })
        };
        let flat = fit_all(&regression)?;
        let etas = rows.iter().map(|&row| regression.linear_predictor(row, &flat));
        let (low, high) = etas.fold((f64::MAX, f64::MIN), |(low, high), eta| (eta.min(low), eta.max(high)));
        // Separated classes have no finite range, and useless regressors none at all.
        let default_sd = (high - low).clamp(3.0, 30.0) / 6.0;
        let intercept_sd = Error::positive("intercept_sd", *self.intercept_sd.get_or_insert(default_sd))?;
        let slope_sd = Error::positive("slope_sd", *self.slope_sd.get_or_insert(default_sd))?;
        regression.precisions = regression.design.precisions(intercept_sd.powi(-2), slope_sd.powi(-2));
        regression.dispersion = Error::positive("dispersion", *self.dispersion.get_or_insert(1.0))?;
        let constants = y.iter().map(|&y| -ln_gamma(y + 1.0) / regression.dispersion).collect();
        let known = Memo::new(Glm::MOST_KNOWN_NUMBERS / ((regression.design.width() + 2).pow(2) / 2 + 8));
        let guessed = Memo::new(Glm::MOST_KNOWN_NUMBERS / 4);
        Ok(Arc::new(Glm { start: fit_all(&regression)?, regression, constants, known, guessed }))
    }
}

/// A summary is the score, the mode, and the packed Cholesky factor of the curvature there.
struct Glm {
    regression: Regression,
    /// The fit to all rows. Starting there every time keeps a score free of the chain's history.
    start: DVector<f64>,
    /// Each row's term that no coefficient affects.
    constants: Vec<f64>,
    /// Summaries by the hash of their rows: chains meet the same leaves again and again.
    known: Memo<Vec<f64>>,
    /// The same for cheap scores, which would otherwise cost more than a remembered real one.
    guessed: Memo<f64>,
}

impl Glm {
    const MOST_KNOWN_NUMBERS: usize = 1 << 22;

    fn constant(&self, rows: &[u32]) -> f64 {
        rows.iter().map(|&row| self.constants[row as usize]).sum()
    }

    fn fit(&self, rows: &[u32]) -> Vec<f64> {
        let rows = sorted(rows);
        let Some(mode) = self.regression.mode(&rows, self.start.clone()) else {
            return vec![f64::NEG_INFINITY];
        };
        let factor = &mode.hessian.l();
        let packed = (0..factor.nrows()).flat_map(|row| (0..=row).map(move |column| factor[(row, column)]));
        [self.regression.score(&mode) + self.constant(&rows)]
            .into_iter()
            .chain(mode.point.iter().copied())
            .chain(packed)
            .collect()
    }

    /// One Newton step from the fit to all rows. In a large leaf that errs by more than trees differ, so
    /// there it is two steps from the fit to a sample of the leaf.
    fn guess(&self, rows: &[u32]) -> f64 {
        const SAMPLE: usize = 500;
        let (rows, mut start) = (sorted(rows), self.start.clone());
        if rows.len() >= 4 * SAMPLE {
            let sample: Vec<u32> = rows.iter().copied().step_by((rows.len() / SAMPLE).min(16)).collect();
            let near = self.regression.mode(&sample, start.clone());
            let first = near.and_then(|mode| self.regression.expand(&rows, mode.point));
            start = first.map_or(start, |first| first.point + first.step);
        }
        let expansion = self.regression.expand(&rows, start);
        expansion.map_or(0.0, |expansion| self.regression.score(&expansion) + self.constant(&rows))
    }
}

impl LeafModel for Glm {
    fn summarise(&self, rows: &[u32], _parameters: &[f64], summary: &mut Vec<f64>) {
        summary.extend(self.known.get_by_hash(random::fingerprint(rows), || self.fit(rows)));
    }

    fn score(&self, leaf: Leaf) -> f64 {
        leaf.summary[0]
    }

    /// Averages over the normal approximation of the linear predictor.
    fn predict(&self, leaf: Leaf, data: &Dataset, rows: &[u32]) -> Vec<Arc<dyn Predictive>> {
        let Regression { family, design, .. } = &self.regression;
        let width = design.width();
        if leaf.summary.len() != (width + 1) * (width + 2) / 2 {
            return Vec::new();
        }
        let (mode, factor) =
            (DVector::from_column_slice(&leaf.summary[1..=width]), unpack(&leaf.summary[1 + width..], width));
        let predictive = |&row: &u32| -> Arc<dyn Predictive> {
            let mut x = design.row(data, row);
            let eta = x.dot(&mode);
            factor.solve_lower_triangular_mut(&mut x);
            match family {
                Family::Logistic => {
                    Arc::new(Classes(vec![mean_logistic(-eta, x.norm()), mean_logistic(eta, x.norm())]))
                }
                Family::Poisson => {
                    // A Gamma law with the mean and variance of the log-normal rate.
                    let (variance, exposure) =
                        (x.norm_squared().min(100.0), data.exposure().map_or(1.0, |all| all[row as usize]));
                    let shape = variance.exp_m1().recip();
                    Arc::new(NegativeBinomial {
                        shape,
                        rate: shape / (exposure * (eta + variance / 2.0).exp()),
                    })
                }
            }
        };
        rows.iter().map(predictive).collect()
    }

    fn is_exact(&self) -> bool {
        false
    }

    fn cheap_score(&self, rows: &[u32], _parameters: &[f64], _shared: &[f64]) -> Option<f64> {
        Some(self.guessed.get_by_hash(random::fingerprint(rows), || self.guess(rows)))
    }
}

/// The mean of the logistic function of a normal variable, by the trapezoid rule.
fn mean_logistic(mean: f64, sd: f64) -> f64 {
    // The rule converges geometrically once its spacing resolves both the normal and the logistic.
    let spacing = (1.0 / sd).clamp(0.01, 0.8);
    let reach = (6.0 / spacing) as i32;
    let points =
        (-reach..=reach).map(|step| f64::from(step) * spacing).map(|z| ((-z * z / 2.0).exp(), mean + sd * z));
    let (total, sum) = points.fold((0.0, 0.0), |(total, sum), (weight, eta)| {
        (total + weight, sum + weight / (1.0 + (-eta).exp()))
    });
    sum / total
}
