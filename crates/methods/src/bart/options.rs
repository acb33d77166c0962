//! The `[model]` table of `bart`, and its defaults.

use std::sync::Arc;

use nalgebra::{DMatrix, DVector};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use statrs::distribution::{ContinuousCDF, Gamma, Normal};
use treemc_core::method::{Method, MethodContext, MethodPlugin};
use treemc_core::plugin::ResponseKind;
use treemc_core::{Dataset, Error, Result, Target, Values, papers};

use super::residuals::Residuals;
use super::{Bart, Concentration, Noise};
use crate::columns::ends;

/// A sum of many small trees, for a numeric response or, through a probit link, two classes. Any kernel moves the trees; a step is a sweep over them all.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct BartOptions {
    /// The number of trees.
    pub trees: usize,
    /// The prior mean of the sum (default: the middle of the response's range; for classes, the probit of the later label's share).
    pub mean: Option<f64>,
    /// How many prior standard deviations of the sum make half the response's range, or 3 on the probit scale (default 2).
    pub k: Option<f64>,
    /// The prior standard deviation of a leaf's mean, instead of k.
    pub tau: Option<f64>,
    /// The shape of the gamma prior on the noise's precision (default 1.5).
    pub shape: Option<f64>,
    /// The rate of the gamma prior on the noise's precision (default: the noise is below that of a least-squares fit with probability 0.9).
    pub rate: Option<f64>,
    /// A known noise standard deviation, instead of shape and rate.
    pub sigma: Option<f64>,
    /// Whether the predictors' chances of being split on have a Dirichlet prior, which favours few of them (Linero 2018).
    pub sparse: bool,
    /// The total concentration a of the sparse prior (default: sampled, with a / (a + predictors) ~ Beta(0.5, 1)).
    pub concentration: Option<f64>,
    /// The kernel's steps on each tree in a sweep.
    pub kernel_steps: u32,
}

impl Default for BartOptions {
    fn default() -> Self {
        let (mean, k, tau, shape, rate, sigma, concentration) = Default::default();
        Self { trees: 200, mean, k, tau, shape, rate, sigma, sparse: false, concentration, kernel_steps: 1 }
    }
}

impl MethodPlugin for BartOptions {
    const KIND: &'static str = "bart";
    const PAPERS: &'static [&'static str] = &[papers::CHIPMAN_2010, papers::LINERO_2018];

    fn response(&self, is_labels: bool) -> ResponseKind {
        // A key of the noise says that two values are numbers after all.
        if is_labels && self.noise_key().is_none() { ResponseKind::Classes } else { ResponseKind::Numbers }
    }

    fn build(&mut self, data: &Dataset, context: &mut dyn MethodContext) -> Result<Box<dyn Method>> {
        Ok(Box::new(self.model(data, context)?))
    }
}

impl BartOptions {
    pub(super) fn model(&mut self, data: &Dataset, context: &mut dyn MethodContext) -> Result<Bart> {
        Error::unless((1..=10_000).contains(&self.trees), "trees", "from 1 to 10000")?;
        Error::unless((1..=10_000).contains(&self.kernel_steps), "kernel_steps", "from 1 to 10000")?;
        let (y, labels) = data.response().map(|response| (&response.values, response.labels.len()))?;
        if ![0, 2].contains(&labels) {
            let message =
                format!("`bart` takes numbers or two classes, and the response has {labels} labels");
            return Err(Error::option("kind", message));
        }
        let [low, high] = ends(y);
        let (centre, scale, reach, response, noise);
        if labels == 2 {
            let share = y.iter().sum::<f64>() / y.len() as f64;
            centre = *self
                .mean
                .get_or_insert_with(|| Normal::standard().inverse_cdf(share.clamp(1e-9, 1.0 - 1e-9)));
            Error::unless(centre.abs() <= 30.0, "mean", "from -30 to 30 on the probit scale")?;
            (scale, reach, response, noise) =
                (1.0, 3.0, y.iter().map(|y| 2.0 * y - 1.0).collect::<Vec<_>>(), Noise::Probit);
        } else {
            centre = *self.mean.get_or_insert(low.midpoint(high));
            scale = if high > low { 0.5 * high - 0.5 * low } else { 1.0 };
            (reach, response) = (scale, y.iter().map(|y| (y - centre) / scale).collect());
            Error::unless(((centre - low) / scale).abs() <= 1e30, "mean", "of the response's order of size")?;
            noise = self.noise(data, &response, scale)?;
        }
        let leaf_variance = variance("tau", self.leaf_sd(reach)?, scale)?;
        let prior = context.prior(data, &[])?.for_small_trees();
        Error::unless(!prior.is_oblique(), "kind", "another than `bart` under oblique rules")?;
        let sparse =
            self.sparse_prior()?.filter(|_| (0..data.predictors().len()).any(|at| prior.may_split_on(at)));
        let precision = match noise {
            Noise::Known { variance } => variance.recip(),
            Noise::Sampled { shape, rate } => shape / rate,
            Noise::Probit => 1.0,
        };
        Ok(Bart {
            target: Target::new(prior, Arc::new(Residuals::new(&response, leaf_variance, precision))),
            data: data.clone(),
            response,
            centre,
            scale,
            noise,
            leaf_variance,
            trees: self.trees,
            kernel_steps: self.kernel_steps,
            sparse,
            prior_only: context.prior_only(),
            starts_at_root: context.starts_at_root(),
        })
    }

    /// Afterwards `tau` stands for `k`.
    fn leaf_sd(&mut self, reach: f64) -> Result<f64> {
        Error::unless(self.k.is_none() || self.tau.is_none(), "k", "left out when `tau` is given")?;
        let k = Error::positive("k", self.k.take().unwrap_or(2.0))?;
        Ok(*self.tau.get_or_insert(reach / (k * (self.trees as f64).sqrt())))
    }

    fn noise_key(&self) -> Option<f64> {
        self.sigma.or(self.shape).or(self.rate)
    }

    fn noise(&mut self, data: &Dataset, response: &[f64], scale: f64) -> Result<Noise> {
        if let Some(sigma) = self.sigma {
            Error::unless(
                self.shape.or(self.rate).is_none(),
                "sigma",
                "left out when shape or rate is given",
            )?;
            return Ok(Noise::Known { variance: variance("sigma", sigma, scale)? });
        }
        let shape = *self.shape.get_or_insert(1.5);
        let precision = Gamma::new(shape, 1.0).ok().filter(|_| (0.01..=1e6).contains(&shape));
        let precision =
            precision.ok_or_else(|| Error::option("shape", "`shape` must be from 0.01 to 1e6"))?;
        let default =
            || precision.inverse_cdf(0.1).max(1e-12) * unexplained_variance(data, response) * scale * scale;
        let rate = Error::positive("rate", *self.rate.get_or_insert_with(default))?;
        Ok(Noise::Sampled { shape, rate: variance("rate", rate.sqrt(), scale)? })
    }

    fn sparse_prior(&self) -> Result<Option<Concentration>> {
        let Some(given) = self.concentration else {
            return Ok(self.sparse.then_some(Concentration::Sampled));
        };
        Error::unless(self.sparse, "concentration", "left out unless sparse = true")?;
        Error::unless((1e-6..=1e9).contains(&given), "concentration", "from 1e-6 to 1e9")?;
        Ok(Some(Concentration::Known(given)))
    }
}

/// The standardised square of an option in the response's units.
fn variance(key: &str, sd: f64, scale: f64) -> Result<f64> {
    let sd = Error::positive(key, sd)? / scale;
    Error::unless((1e-30..=1e30).contains(&sd), key, "of the response's order of size").map(|()| sd * sd)
}

/// The residual variance of a least-squares fit to evenly spaced rows. With too many predictors for
/// that, it is the variance of the response.
fn unexplained_variance(data: &Dataset, response: &[f64]) -> f64 {
    const MOST_ROWS: usize = 20_000;
    const MOST_REGRESSORS: usize = 300;
    let rows: Vec<usize> = (0..data.rows()).step_by(data.rows().div_ceil(MOST_ROWS)).collect();
    let centred = |values: &dyn Fn(usize) -> f64| {
        let column = DVector::from_iterator(rows.len(), rows.iter().map(|&row| values(row)));
        column.add_scalar(-column.mean())
    };
    let width =
        |values: &Values| if let Values::Categorical { levels, .. } = values { levels.len() - 1 } else { 1 };
    let regressors: usize = data.predictors().iter().map(|column| width(&column.values)).sum();
    let y = centred(&|row| response[row]);
    let whole = Some(y.norm_squared() / rows.len() as f64).filter(|&variance| variance > 0.0).unwrap_or(1.0);
    if !(1..=MOST_REGRESSORS.min(rows.len() / 2)).contains(&regressors) || rows.len() < 4 {
        return whole;
    }
    let columns = data.predictors().iter().flat_map(|column| {
        (0..width(&column.values)).map(|level| match &column.values {
            Values::Numeric(values) => centred(&|row| values[row]),
            Values::Categorical { codes, .. } => centred(&|row| f64::from(codes[row] as usize == level)),
        })
    });
    let x = DMatrix::from_columns(&columns.map(|x| &x / x.norm().max(f64::MIN_POSITIVE)).collect::<Vec<_>>());
    let gram = x.tr_mul(&x) + DMatrix::from_diagonal_element(regressors, regressors, 1e-9);
    let squares = gram.cholesky().map(|factor| (&y - &x * factor.solve(&x.tr_mul(&y))).norm_squared());
    // A perfect fit would leave the prior no room.
    squares.map_or(whole, |squares| {
        (squares / (rows.len() - regressors - 1) as f64).max(1e-4 * whole).min(whole)
    })
}
