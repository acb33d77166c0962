//! The `[model]` table of `covariate-segmentation`, and its defaults.

use std::sync::OnceLock;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use treemc_core::method::{Method, MethodContext, MethodPlugin};
use treemc_core::plugin::ResponseKind;
use treemc_core::{Dataset, Error, Result};

use super::Segmentation;
use super::candidates::{Search, Source};
use super::covariates::{self, Limits};
use crate::spatial::sites::{Scale, Space};

const MOST_SITES: usize = 3000;
const USUAL_LEAF: usize = 20;

/// How a partition's evidence is estimated.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum EvidenceEstimator {
    /// It is estimated by importance sampling in each segment.
    Importance,
    /// It is the harmonic mean of the likelihood, as in the paper. That is far too high, and more so for more segments.
    HarmonicMean,
}

/// The longest range in a segment.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum RangeLimit {
    /// A range is at most the segment's diameter.
    Diameter,
    /// A range is at most the diameter's square root, as in the paper, which depends on the coordinates' units.
    RootDiameter,
}

/// Gaussian processes on the segments that trees find in covariates, averaged over some partitions. The covariates are the other predictors and any further responses, which hold class numbers; prediction needs none of them. The `prior` table is that of the trees.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct SegmentationOptions {
    /// The classes of partitions, each a pair of the least and the most segments. The one class from 1 to 1 is a stationary process, for which no trees are searched.
    pub segments: Vec<[usize; 2]>,
    /// The most partitions in each class.
    pub partitions: usize,
    /// The angles in degrees by which the first two coordinates are turned for the trees (default 0, 30 and 60; with one coordinate, 0).
    pub rotations: Option<Vec<f64>>,
    /// The number of chains of trees for each covariate and angle.
    pub restarts: usize,
    /// The number of steps in each chain of trees.
    pub search_steps: usize,
    /// The fewest rows with the response in a segment (default 20, or all if they are fewer).
    pub min_leaf: Option<usize>,
    /// The least spread of a segment's rows along each turned coordinate.
    pub min_side: f64,
    /// The upper end of the uniform priors on each variance (default: 100 times the response's).
    pub max_variance: Option<f64>,
    /// The limit on a segment's ranges, whose squares have uniform priors.
    pub range_limit: RangeLimit,
    /// How a partition's evidence is estimated.
    pub evidence: EvidenceEstimator,
    /// The number of draws in the estimate of a partition's evidence, and the fewest sweeps of warm-up before it.
    pub evidence_draws: usize,
    /// How many evenly spaced draws predictions average over.
    pub predictive_draws: usize,
}

impl Default for SegmentationOptions {
    fn default() -> Self {
        Self {
            segments: vec![[3, 4], [6, 7]],
            partitions: 10,
            rotations: None,
            restarts: 20,
            search_steps: 2000,
            min_leaf: None,
            min_side: 0.0,
            max_variance: None,
            range_limit: RangeLimit::Diameter,
            evidence: EvidenceEstimator::Importance,
            evidence_draws: 500,
            predictive_draws: 100,
        }
    }
}

impl MethodPlugin for SegmentationOptions {
    const KIND: &'static str = "covariate-segmentation";
    const PAPERS: &'static [&'static str] = &[
        "Risser, M. D., Calder, C. A., Berrocal, V. J. and Berrett, C. (2019). Nonstationary spatial prediction of soil organic carbon: implications for stock assessment decision making. Annals of Applied Statistics 13.",
    ];

    fn response(&self, _is_labels: bool) -> ResponseKind {
        ResponseKind::Several
    }

    fn build(&mut self, data: &Dataset, context: &mut dyn MethodContext) -> Result<Box<dyn Method>> {
        Ok(Box::new(self.model(data, context)?))
    }
}

impl SegmentationOptions {
    pub(super) fn model(&mut self, data: &Dataset, context: &mut dyn MethodContext) -> Result<Segmentation> {
        for (key, value, most) in [
            ("partitions", self.partitions, 100),
            ("restarts", self.restarts, 10_000),
            ("search_steps", self.search_steps, 10_000_000),
            ("evidence_draws", self.evidence_draws, 1_000_000),
            ("predictive_draws", self.predictive_draws, 10_000),
        ] {
            Error::unless((1..=most).contains(&value), key, &format!("from 1 to {most}"))?;
        }
        let (space, scale) = (Space::of(data, Self::KIND)?, Scale::of(data.response()?)?);
        let response: Vec<f64> = data.response()?.values.iter().map(|&y| scale.apply(y)).collect();
        let has_response: Vec<bool> = response.iter().map(|y| !y.is_nan()).collect();
        if has_response.iter().filter(|&&has| has).count() > MOST_SITES {
            let remedy = "for more, use \"spamtrees\" or \"process-convolution\"";
            return Err(Error::option(
                "kind",
                format!("`{}` takes at most {MOST_SITES} sites; {remedy}", Self::KIND),
            ));
        }
        let max_variance = *self.max_variance.get_or_insert(100.0 * scale.unit.powi(2)) / scale.unit.powi(2);
        Error::unless(
            (1e-3..=1e9).contains(&max_variance),
            "max_variance",
            "from 0.001 to 1e9 times the response's",
        )?;
        Ok(Segmentation {
            search: self.search(data, &space, has_response, context)?,
            found: OnceLock::new(),
            range_limit: self.range_limit,
            estimator: self.evidence,
            evidence_draws: self.evidence_draws,
            predictive_draws: self.predictive_draws,
            space,
            scale,
            response,
            max_variance,
        })
    }

    fn search(
        &mut self,
        data: &Dataset,
        space: &Space,
        has_response: Vec<bool>,
        context: &mut dyn MethodContext,
    ) -> Result<Search> {
        let ends: Vec<usize> = [0].into_iter().chain(self.segments.iter().flatten().copied()).collect();
        let rises = ends.len() > 1 && ends.is_sorted() && ends.chunks_exact(2).all(|gap| gap[0] < gap[1]);
        Error::unless(
            rises,
            "segments",
            "rising pairs of counts from 1 that do not overlap, as in [[3, 4], [6, 7]]",
        )?;
        let is_flat = space.axes.len() == 1;
        let rotations = self.rotations.get_or_insert_with(|| usual_rotations(is_flat)).clone();
        let are_angles =
            (1..=90).contains(&rotations.len()) && rotations.iter().all(|angle| (0.0..90.0).contains(angle));
        Error::unless(are_angles, "rotations", "1 to 90 angles, each at least 0 and below 90")?;
        Error::unless(!is_flat || rotations == [0.0], "rotations", "[0] with one coordinate")?;
        let sites = has_response.iter().filter(|&&has| has).count();
        let min_leaf = *self.min_leaf.get_or_insert(sites.min(USUAL_LEAF));
        Error::unless(
            (1..=sites).contains(&min_leaf),
            "min_leaf",
            &format!("from 1 to the number of sites, {sites}"),
        )?;
        Error::unless(
            (0.0..=space.length).contains(&self.min_side),
            "min_side",
            "from 0 to the region's length",
        )?;

        let (covariates, limits) =
            (covariates::of(data, space)?, Limits { has_response, min_leaf, min_side: self.min_side });
        let searched: Vec<_> = covariates
            .iter()
            .filter(|covariate| covariate.classes > 1 && self.segments != [[1, 1]])
            .collect();
        let Self { partitions, restarts, search_steps: steps, .. } = *self;
        let (classes, mut sources) = (self.segments.clone(), Vec::new());
        if searched.is_empty() {
            // A [prior] is refused too, since it is never asked for.
            self.refuse_search_keys(sites, is_flat)?;
            return Ok(Search { covariates, sources, classes, partitions, restarts, steps });
        }
        for degrees in rotations {
            let turned = covariates::turned(space, degrees)?;
            let prior = context.prior(&turned, &[("alpha", 0.5.into()), ("cutpoints", 250.into())])?;
            Error::unless(
                !prior.is_oblique(),
                "kind",
                "another than `covariate-segmentation` under oblique rules",
            )?;
            for covariate in &searched {
                sources.push(Source::new(covariate, degrees, covariate.target(&turned, &prior, &limits)?)?);
            }
        }
        Ok(Search { covariates, sources, classes, partitions, restarts, steps })
    }

    /// Their defaults pass, since a stored experiment has every key.
    fn refuse_search_keys(&self, sites: usize, is_flat: bool) -> Result<()> {
        let usual = Self::default();
        let keys = [
            ("partitions", self.partitions == usual.partitions),
            ("rotations", self.rotations == Some(usual_rotations(is_flat))),
            ("restarts", self.restarts == usual.restarts),
            ("search_steps", self.search_steps == usual.search_steps),
            ("min_leaf", self.min_leaf == Some(sites.min(USUAL_LEAF))),
            ("min_side", self.min_side == usual.min_side),
        ];
        let why = "left out where no trees are searched: without a covariate, or with segments = [[1, 1]]";
        keys.into_iter().try_for_each(|(key, is_usual)| Error::unless(is_usual, key, why))
    }
}

fn usual_rotations(is_flat: bool) -> Vec<f64> {
    if is_flat { vec![0.0] } else { vec![0.0, 30.0, 60.0] }
}
