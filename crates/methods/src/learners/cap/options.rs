//! The `[model]` table of `cap`.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use treemc_core::method::{Method, MethodContext, MethodPlugin};
use treemc_core::plugin::ResponseKind;
use treemc_core::{Dataset, Error, Result};

use super::Cap;
use crate::learners::pass::Learn;
use crate::learners::rows::{Rows, Scaling};

/// A round costs the fourth power of the inputs.
const MOST_INPUTS: usize = 200;

/// Which way a fitted function bends.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Curvature {
    /// The function is the highest of some planes.
    Convex,
    /// The function is the lowest of some planes.
    Concave,
}

/// A point estimator of a convex or concave function: the highest or lowest of some planes, found by greedy splitting and refitting.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct CapOptions {
    /// Which way the function bends.
    pub curvature: Curvature,
    /// Whether to cut along random directions, and stop once cross-validation has worsened twice running (Fast CAP).
    pub fast: bool,
    /// Under fast, the directions tried for each plane in a round (default: as many as the inputs).
    pub directions: Option<usize>,
    /// The cuts tried along each input or direction.
    pub cutpoints: usize,
    /// A plane needs rows / (log_factor ln rows) rows, and at least two for each coefficient (default 3).
    pub log_factor: Option<f64>,
    /// The rows that a plane needs, instead of log_factor.
    pub min_leaf: Option<usize>,
}

impl Default for CapOptions {
    fn default() -> Self {
        Self {
            curvature: Curvature::Convex,
            fast: false,
            directions: None,
            cutpoints: 10,
            log_factor: None,
            min_leaf: None,
        }
    }
}

impl MethodPlugin for CapOptions {
    const KIND: &'static str = "cap";
    const PAPERS: &'static [&'static str] =
        &["Hannah, L. A. and Dunson, D. B. (2013). Multivariate convex regression with \
        adaptive partitioning. Journal of Machine Learning Research."];

    fn response(&self, _: bool) -> ResponseKind {
        ResponseKind::Numbers
    }

    fn build(&mut self, data: &Dataset, _: &mut dyn MethodContext) -> Result<Box<dyn Method>> {
        self.learner(data).map(Learn::into_method)
    }
}

impl CapOptions {
    /// Afterwards `min_leaf` stands for `log_factor`.
    pub(super) fn learner(&mut self, data: &Dataset) -> Result<Cap> {
        let rows = Rows::new(data, Scaling::Standard)?;
        let (count, width) = (rows.count(), rows.width());
        if width > MOST_INPUTS || count < width + 2 {
            return Err(Error::new(format!(
                "`cap` takes at most {MOST_INPUTS} inputs, with one for each level, and two more rows than inputs; there are {width} inputs and {count} rows"
            )));
        }
        Error::unless((1..=1000).contains(&self.cutpoints), "cutpoints", "from 1 to 1000")?;
        Error::unless(self.fast || self.directions.is_none(), "directions", "left out unless fast = true")?;
        let directions = self.fast.then(|| *self.directions.get_or_insert(width));
        Error::unless(
            directions.is_none_or(|count| (1..=1000).contains(&count)),
            "directions",
            "from 1 to 1000",
        )?;
        Error::unless(
            self.min_leaf.is_none() || self.log_factor.is_none(),
            "log_factor",
            "left out when `min_leaf` is given",
        )?;
        let factor = Error::positive("log_factor", self.log_factor.take().unwrap_or(3.0))?;
        let usual =
            ((count as f64 / (factor * (count as f64).ln())).ceil() as usize).min(count).max(2 * (width + 1));
        let min_leaf = *self.min_leaf.get_or_insert(usual);
        Error::unless(
            min_leaf >= width + 2,
            "min_leaf",
            &format!("at least {}, two more than the inputs", width + 2),
        )?;
        let sign = if self.curvature == Curvature::Convex { 1.0 } else { -1.0 };
        let points = rows.all().zip(&rows.y).flat_map(|(x, y)| x.iter().copied().chain([sign * y])).collect();
        Ok(Cap { rows, points, sign, min_leaf, cutpoints: self.cutpoints, directions })
    }
}
