//! The `[model]` table of `spamtrees`, and its defaults.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use treemc_core::method::{Method, MethodContext, MethodPlugin};
use treemc_core::plugin::ResponseKind;
use treemc_core::{Dataset, Error, Result};

use super::SpamTrees;
use super::forest::{Forest, Shape};
use super::points::Observations;
use crate::spatial::regressors::Regressors;
use crate::spatial::sites::{Scale, Space};

const MOST_RESPONSES: usize = 12;
const MOST_COEFFICIENTS: usize = 300;
/// The most points that a node may be conditioned on.
const MOST_CONTEXT: usize = 2000;

/// How the latent field is handled.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum SpamTreesVariant {
    /// The field is integrated out, with the coefficients.
    Collapsed,
    /// The field is drawn node by node, as in the paper.
    Gibbs,
}

/// Gaussian-process regression of one or several responses over the coordinates, for many sites; other predictors enter the mean. A fixed forest keeps the cost of a step in proportion to the sites.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct SpamTreesOptions {
    /// The reference points in a node; a point is a site and a response.
    pub node_size: usize,
    /// The number of regions whose fields are independent.
    pub roots: usize,
    /// The number of children of a node.
    pub children: usize,
    /// The most levels of nodes (default: as many as the points fill).
    pub levels: Option<usize>,
    /// How many of the last levels depend on all their ancestors among them; the others depend on their parent alone. From `levels` up, the depth is full.
    pub depth: usize,
    /// How the field is handled.
    pub variant: SpamTreesVariant,
    /// The shape of the inverse gamma prior on each noise variance.
    pub noise_shape: f64,
    /// The scale of the prior on each noise variance, as a share of the response's variance.
    pub noise_share: f64,
    /// How many evenly spaced draws predictions average over (default 100, falling to 20 at 100,000 points).
    pub predictive_draws: Option<usize>,
}

impl Default for SpamTreesOptions {
    fn default() -> Self {
        Self {
            node_size: 25,
            roots: 1,
            children: 4,
            levels: None,
            depth: 4,
            variant: SpamTreesVariant::Collapsed,
            noise_shape: 1.0,
            noise_share: 0.01,
            predictive_draws: None,
        }
    }
}

impl MethodPlugin for SpamTreesOptions {
    const KIND: &'static str = "spamtrees";
    const PAPERS: &'static [&'static str] = &[
        "Peruzzi, M. and Dunson, D. B. (2022). Spatial multivariate trees for big data Bayesian regression. Journal of Machine Learning Research 23.",
        "Vihola, M. (2012). Robust adaptive Metropolis algorithm with coerced acceptance rate. Statistics and Computing 22.",
    ];

    fn response(&self, _is_labels: bool) -> ResponseKind {
        ResponseKind::Several
    }

    fn build(&mut self, data: &Dataset, _context: &mut dyn MethodContext) -> Result<Box<dyn Method>> {
        Ok(Box::new(self.model(data)?))
    }
}

impl SpamTreesOptions {
    pub(super) fn model(&mut self, data: &Dataset) -> Result<SpamTrees> {
        let Self { node_size, roots, children, depth, noise_shape, noise_share, .. } = *self;
        Error::unless((1..=1000).contains(&node_size), "node_size", "from 1 to 1000")?;
        Error::unless((1..=64).contains(&children), "children", "from 1 to 64")?;
        Error::unless(self.levels.is_none_or(|levels| (1..=40).contains(&levels)), "levels", "from 1 to 40")?;
        Error::unless(depth >= 1, "depth", "at least 1")?;
        Error::unless((0.01..=1e6).contains(&noise_shape), "noise_shape", "from 0.01 to 1e6")?;
        Error::unless((1e-9..=1e6).contains(&noise_share), "noise_share", "from 1e-9 to 1e6")?;
        data.response()?;
        let responses = data.responses();
        if responses.len() > MOST_RESPONSES {
            return Err(Error::option(
                "kind",
                format!("`spamtrees` takes at most {MOST_RESPONSES} responses"),
            ));
        }
        let space = Space::of(data, Self::KIND)?;
        let scales = responses.iter().map(Scale::of).collect::<Result<Vec<_>>>()?;
        let regressors = Regressors::of(data, &space.axes, MOST_COEFFICIENTS / responses.len())?;
        let mut observed = Observations::of(data, &space, &scales, &regressors);
        let points = observed.points.len();
        let most_roots = format!("from 1 to the number of points, {points}");
        Error::unless((1..=points).contains(&roots), "roots", &most_roots)?;
        let shape = Shape { node_size, roots, children, levels: self.levels.unwrap_or(40), depth };
        let (forest, order) = Forest::grow(&observed.points, shape);
        let smaller =
            format!("such that a node depends on at most {MOST_CONTEXT} points; lower it or `node_size`");
        Error::unless(depth.min(forest.levels) * node_size <= MOST_CONTEXT, "depth", &smaller)?;
        observed.reorder(&order);
        let predictive_draws = *self.predictive_draws.get_or_insert((2_000_000 / points).clamp(20, 100));
        Error::unless((1..=10_000).contains(&predictive_draws), "predictive_draws", "from 1 to 10000")?;
        Ok(SpamTrees {
            names: responses.iter().map(|response| response.name.clone()).collect(),
            noise_prior: [noise_shape, noise_share],
            variant: self.variant,
            space,
            scales,
            regressors,
            forest,
            observed,
            predictive_draws,
        })
    }
}
