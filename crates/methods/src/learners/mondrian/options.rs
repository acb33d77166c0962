//! The `[model]` table of `mondrian`.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use treemc_core::method::{Method, MethodContext, MethodPlugin};
use treemc_core::plugin::ResponseKind;
use treemc_core::{Dataset, Error, Result};

use super::Mondrian;
use super::points::Points;
use crate::learners::pass::Learn;
use crate::learners::rows::{Rows, Scaling};

/// How a Mondrian tree takes its first rows. Both ways give the same law of trees.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum MondrianGrowth {
    /// It takes them one after another.
    Online,
    /// It takes them all at once.
    Batch,
}

/// An online learner: a forest whose splits ignore the response, with Bayesian smoothing inside each tree. It takes `treemc update` and `treemc suggest`.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct MondrianOptions {
    /// The number of trees.
    pub trees: usize,
    /// How the trees take their rows. Only under online is an update the very forest of one longer run.
    pub growth: MondrianGrowth,
    /// The time at which splitting stops, for inputs scaled to a range of 1 (default: never).
    pub lifetime: Option<f64>,
    /// The fewest rows that a node needs to split (default: 2 for classes, 10 for numbers).
    pub min_split: Option<usize>,
    /// For classes, the rate at which a node forgets its parent (default: 10 times the inputs).
    pub gamma: Option<f64>,
    /// For numbers, the prior variance is spent at the rate inputs / (time_scale log2(rows)) (default 20).
    pub time_scale: Option<f64>,
    /// For numbers, the noise's standard deviation (default: that of the response over the root of min(2 rows, 500)).
    pub sigma: Option<f64>,
    /// For numbers, whether to choose the noise, the prior's variance and its time scale by marginal likelihood.
    pub fit_prior: bool,
}

impl Default for MondrianOptions {
    fn default() -> Self {
        let (lifetime, min_split, gamma, time_scale, sigma, fit_prior) = Default::default();
        Self {
            trees: 100,
            growth: MondrianGrowth::Online,
            lifetime,
            min_split,
            gamma,
            time_scale,
            sigma,
            fit_prior,
        }
    }
}

impl MethodPlugin for MondrianOptions {
    const KIND: &'static str = "mondrian";
    const PAPERS: &'static [&'static str] = &[
        "Lakshminarayanan, B., Roy, D. M. and Teh, Y. W. (2014). Mondrian forests: efficient online random forests. \
        Advances in Neural Information Processing Systems.",
        "Lakshminarayanan, B., Roy, D. M. and Teh, Y. W. (2016). Mondrian forests for large-scale regression when \
        uncertainty matters. Artificial Intelligence and Statistics.",
    ];

    fn response(&self, is_labels: bool) -> ResponseKind {
        // A key of the regression says that two values are numbers after all.
        let has_numbers = self.time_scale.or(self.sigma).is_some() || self.fit_prior;
        if is_labels && !has_numbers { ResponseKind::Classes } else { ResponseKind::Numbers }
    }

    fn build(&mut self, data: &Dataset, _: &mut dyn MethodContext) -> Result<Box<dyn Method>> {
        self.learner(data).map(Learn::into_method)
    }
}

impl MondrianOptions {
    /// The defaults that depend on the rows stay out of the options, as further rows change them.
    pub(super) fn learner(&mut self, data: &Dataset) -> Result<Mondrian> {
        Error::unless((1..=10_000).contains(&self.trees), "trees", "from 1 to 10000")?;
        for (key, value) in
            [("lifetime", self.lifetime), ("gamma", self.gamma), ("time_scale", self.time_scale)]
        {
            Error::unless(
                value.is_none_or(|value| (1e-20..=1e20).contains(&value)),
                key,
                "from 1e-20 to 1e20",
            )?;
        }
        self.sigma.map(|sigma| Error::positive("sigma", sigma)).transpose()?;
        for (key, value) in [("sigma", self.sigma), ("time_scale", self.time_scale)] {
            Error::unless(value.is_none() || !self.fit_prior, key, "left out when fit_prior = true")?;
        }
        let rows = Rows::online(data, Scaling::Range)?;
        let min_split = *self.min_split.get_or_insert(if rows.classes > 0 { 2 } else { 10 });
        Error::unless(min_split >= 2, "min_split", "at least 2")?;
        if rows.classes == 0 {
            Error::unless(self.gamma.is_none(), "gamma", "left out for a numeric response")?;
            self.time_scale = self.time_scale.or((!self.fit_prior).then_some(20.0));
        }
        Ok(Mondrian { points: Points::new(rows.width(), rows.all()), rows, min_split, options: self.clone() })
    }
}
