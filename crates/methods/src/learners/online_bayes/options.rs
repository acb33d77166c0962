//! The `[model]` table of `online-bayes`.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use treemc_core::method::{Method, MethodContext, MethodPlugin};
use treemc_core::plugin::ResponseKind;
use treemc_core::{Dataset, Error, Result};

use super::OnlineBayes;
use crate::learners::pass::Learn;
use crate::learners::rows::{Rows, Scaling};

const MOST_NUMBERS: usize = 100_000_000;

/// What makes the trees of the ensemble differ, beside their depths and priors.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum OnlineBayesVariant {
    /// Every tree sees all inputs and all rows.
    Bof,
    /// Each split sees a random projection of the inputs.
    BofP,
    /// Each tree skips some rows.
    BofB,
    /// Each split sees a random projection, and each tree skips some rows.
    BofPb,
}

/// An online classifier: a few shallow oblique trees of fixed shape, learnt by assumed density filtering. It takes `treemc update` and `treemc suggest`.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct OnlineBayesOptions {
    /// Under bof-p each split sees a random projection of the inputs, under bof-b each tree skips some rows, and bof-pb does both.
    pub variant: OnlineBayesVariant,
    /// The number of trees.
    pub trees: usize,
    /// The depth of every tree (default: for each, the least that has a leaf for every class, plus 0, 1 or 2).
    pub depth: Option<u32>,
    /// Under bof-p or bof-pb, the dimension of a projection (default: half the inputs).
    pub projection: Option<usize>,
    /// Under bof-b or bof-pb, the probability that a tree skips a row (default 0.3).
    pub skip: Option<f64>,
    /// Whether to feed the rows in a random order, as a sorted file needs.
    pub shuffle: bool,
}

impl Default for OnlineBayesOptions {
    fn default() -> Self {
        Self {
            variant: OnlineBayesVariant::Bof,
            trees: 8,
            depth: None,
            projection: None,
            skip: None,
            shuffle: false,
        }
    }
}

impl MethodPlugin for OnlineBayesOptions {
    const KIND: &'static str = "online-bayes";
    const PAPERS: &'static [&'static str] =
        &["Rota Bulò, S. and Kontschieder, P. (2016). Online learning with Bayesian \
        classification trees. Computer Vision and Pattern Recognition."];

    fn response(&self, _: bool) -> ResponseKind {
        ResponseKind::Classes
    }

    fn build(&mut self, data: &Dataset, _: &mut dyn MethodContext) -> Result<Box<dyn Method>> {
        use OnlineBayesVariant::{BofB, BofP, BofPb};
        Error::unless((1..=1000).contains(&self.trees), "trees", "from 1 to 1000")?;
        Error::unless(self.depth.is_none_or(|depth| (1..=16).contains(&depth)), "depth", "from 1 to 16")?;
        let rows = Rows::online(data, Scaling::Standard)?;
        let (projects, skips) = (matches!(self.variant, BofP | BofPb), matches!(self.variant, BofB | BofPb));
        Error::unless(
            projects || self.projection.is_none(),
            "projection",
            "left out unless the variant is bof-p or bof-pb",
        )?;
        Error::unless(
            skips || self.skip.is_none(),
            "skip",
            "left out unless the variant is bof-b or bof-pb",
        )?;
        let (width, projection) =
            (rows.width(), projects.then(|| self.projection.unwrap_or(rows.width().div_ceil(2))));
        let features = projection.unwrap_or(width);
        Error::unless(
            (1..=width).contains(&features),
            "projection",
            &format!("from 1 to the {width} inputs"),
        )?;
        let skip = if skips { *self.skip.get_or_insert(0.3) } else { 0.0 };
        Error::unless((0.0..1.0).contains(&skip), "skip", "at least 0 and below 1")?;
        let least = rows.classes.next_power_of_two().ilog2();
        let depths = self.depth.map_or(least..=least + 2, |depth| depth..=depth);
        let per_node = features * (features / 2 + if projects { width } else { 2 }) + rows.classes;
        if (self.trees << depths.end()).saturating_mul(per_node) > MOST_NUMBERS {
            return Err(Error::new(format!(
                "these trees on {width} inputs and {} classes would hold over {MOST_NUMBERS} numbers; lower `trees` or `depth`, or use fewer predictors",
                rows.classes
            )));
        }
        Ok(OnlineBayes { rows, trees: self.trees, depths, projection, skip, shuffle: self.shuffle }
            .into_method())
    }
}
