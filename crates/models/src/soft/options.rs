//! The `[model]` table of a soft tree.

use std::collections::HashMap;
use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use treemc_core::plugin::{ModelPlugin, ResponseKind};
use treemc_core::{Dataset, Error, LeafModel, Result, UnitScale, papers};

use super::classes::Classification;
use super::gates::Points;
use super::regression::{Prior, Regression};
use super::{Likelihood, Soft};
use crate::response;
use crate::standardised::Standardised;

/// A tree whose numeric rules are logistic gates, so that a row reaches every leaf in part (Cochrane, Wills and Johnson 2023).
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct SoftOptions {
    /// What is predicted (default: classes if the response is text, has two values or is listed as categorical).
    pub task: Option<Task>,
    /// The width of a gate, as a share of the predictor's training range.
    pub bandwidth: f64,
    /// For classification, the prior count of each class in a leaf (default 1).
    pub alpha: Option<f64>,
    /// For regression, the prior mean of a leaf (default: the response's mean).
    pub mean: Option<f64>,
    /// The prior standard deviation of a leaf's mean (default: the response's).
    pub tau: Option<f64>,
    /// The shape of the inverse-gamma prior on the noise's standard deviation σ (default 1.5).
    pub shape: Option<f64>,
    /// Its scale (default: σ is below the response's standard deviation with probability 0.9).
    pub scale: Option<f64>,
}

/// The kind of response.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Task {
    /// Numbers, with normal noise.
    Regression,
    /// Classes.
    Classification,
}

impl Default for SoftOptions {
    fn default() -> Self {
        Self { task: None, bandwidth: 0.025, alpha: None, mean: None, tau: None, shape: None, scale: None }
    }
}

impl ModelPlugin for SoftOptions {
    const KIND: &'static str = "soft";
    const PAPERS: &'static [&'static str] = &[papers::COCHRANE_2023];
    const RESPONSE: ResponseKind = ResponseKind::Numbers;

    fn response(&self, is_labels: bool) -> ResponseKind {
        let is_classes = self.task.map_or(is_labels, |task| task == Task::Classification);
        if is_classes { ResponseKind::Classes } else { Self::RESPONSE }
    }

    /// A soft leaf has no rows of its own, so neither rows nor boxes limit the rules, and only depth bounds the tree.
    fn prior_defaults(kind: &str) -> Vec<(&'static str, Value)> {
        let limits = [("min_leaf", 0.into()), ("max_depth", 10.into())];
        let rules = [("rules", "continuous".into()), ("available", "anywhere".into())];
        match kind {
            "cgm" => [limits, rules].concat(),
            "pinball" => limits.into(),
            _ => Vec::new(),
        }
    }

    fn build(&mut self, data: &Dataset) -> Result<Arc<dyn LeafModel>> {
        Error::unless((1e-6..=10.0).contains(&self.bandwidth), "bandwidth", "from 0.000001 to 10")?;
        let scale = UnitScale::of(data);
        let mut columns = data.predictors().iter().enumerate();
        if let Some((_, column)) = columns.find(|&(variable, _)| scale.width(variable).is_infinite()) {
            return Err(Error::new(format!("the range of `{}` is too wide to scale", column.name)));
        }
        let (distinct, point_of) = distinct_rows(data);
        let usual = if data.response()?.labels.is_empty() { Task::Regression } else { Task::Classification };
        let likelihood: Arc<dyn Likelihood> = match *self.task.get_or_insert(usual) {
            Task::Regression => {
                let (prior, y) = (self.regression_prior(data)?, data.response()?.values.iter().copied());
                Arc::new(Regression::new(prior, &point_of, distinct.len(), y))
            }
            Task::Classification => Arc::new(self.classification(data, &point_of)?),
        };
        let points = Arc::new(Points::new(data, &distinct, &scale));
        Ok(Arc::new(Soft { points, point_of: point_of.into(), bandwidth: self.bandwidth, likelihood }))
    }
}

impl SoftOptions {
    fn regression_prior(&mut self, data: &Dataset) -> Result<Prior> {
        Error::unless(self.alpha.is_none(), "alpha", "left out for regression")?;
        let y = Standardised::of(data)?;
        let mean = *self.mean.get_or_insert(y.centre);
        let tau = *self.tau.get_or_insert(y.scale);
        // Further out, rounding swamps the sums of squares.
        let is_near = (mean - y.centre).abs() <= 1e5 * y.scale;
        Error::unless(is_near, "mean", "within 100000 of the response's standard deviations of its mean")?;
        let is_comparable = (1e-5..=1e5).contains(&(tau / y.scale));
        Error::unless(
            is_comparable,
            "tau",
            "from 0.00001 to 100000 times the response's standard deviation",
        )?;
        let shape = Error::positive("shape", *self.shape.get_or_insert(1.5))?;
        // The same quantile serves for 1/σ as for 1/σ², in other units.
        let scale =
            Error::positive("scale", *self.scale.get_or_insert_with(|| y.default_rate(shape) / y.scale))?;
        Ok(Prior { mean, tau, shape, scale })
    }

    fn classification(&mut self, data: &Dataset, point_of: &[u32]) -> Result<Classification> {
        for (key, value) in
            [("mean", self.mean), ("tau", self.tau), ("shape", self.shape), ("scale", self.scale)]
        {
            Error::unless(value.is_none(), key, "left out for classification")?;
        }
        let response = response::few_classes(data)?;
        Ok(Classification {
            classes: response.labels.len(),
            alpha: Error::positive("alpha", *self.alpha.get_or_insert(1.0))?,
            rows: point_of
                .iter()
                .zip(&response.values)
                .map(|(&point, &class)| (point, class as u32))
                .collect(),
        })
    }
}

/// The first row with each combination of predictors, and each row's place among those. Rows that
/// are alike pass the gates once.
fn distinct_rows(data: &Dataset) -> (Vec<u32>, Vec<u32>) {
    let (mut seen, mut distinct) = (HashMap::new(), Vec::new());
    let place = |row: usize| {
        let key: Vec<_> =
            data.predictors().iter().map(|column| column.value(row).map(f64::to_bits)).collect();
        *seen.entry(key).or_insert_with(|| {
            distinct.push(row as u32);
            distinct.len() as u32 - 1
        })
    };
    let point_of = (0..data.rows()).map(place).collect();
    (distinct, point_of)
}
