//! The `[prior]` table of each kind of prior.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Balance, Definition, Shape, ThresholdRule, Thresholds, TreePrior};
use crate::bins::Grid;
use crate::plugin::PriorPlugin;
use crate::{Column, Dataset, Error, Result, Values, papers};

const DEFAULT_MAX_DEPTH: u32 = 100;

/// The thresholds of numeric rules.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum RuleKind {
    /// Midpoints between training values.
    Grid,
    /// Evenly spaced values within the training range, as in BART.
    EvenGrid,
    /// Any real number.
    Continuous,
    /// Any real number, on a weighted mean of the predictors scaled to [0, 1].
    Oblique,
}

/// Which rules a node has.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Availability {
    /// Those inside the box that its ancestors leave, whatever the rows there.
    Box,
    /// Those that leave some of its rows on each side.
    Rows,
    /// All that the root has.
    Anywhere,
}

/// A node at depth d splits with probability alpha (1 + d)^-beta (Chipman, George and McCulloch 1998).
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct CgmOptions {
    /// The probability that the root splits.
    pub alpha: f64,
    /// How fast that probability falls with depth.
    pub beta: f64,
    /// The thresholds of numeric rules (for soft trees the default is "continuous").
    pub rules: RuleKind,
    /// Which rules a node has (default "box"; "anywhere" for oblique rules and soft trees).
    pub available: Option<Availability>,
    /// The predictors that rules may use (default: all). The others can still be a leaf's regressors.
    pub split_on: Option<Vec<String>>,
    /// The most grid cuts on one predictor (default 100).
    pub cutpoints: Option<usize>,
    /// The depth at which every node is a leaf; the root has depth 0.
    pub max_depth: u32,
    /// The fewest rows in a leaf (default 1, or the least that the model needs).
    pub min_leaf: Option<usize>,
}

impl Default for CgmOptions {
    fn default() -> Self {
        Self {
            alpha: 0.95,
            beta: 2.0,
            rules: RuleKind::Grid,
            available: None,
            split_on: None,
            cutpoints: None,
            max_depth: DEFAULT_MAX_DEPTH,
            min_leaf: None,
        }
    }
}

impl PriorPlugin for CgmOptions {
    const KIND: &'static str = "cgm";
    const PAPERS: &'static [&'static str] = &[papers::CHIPMAN_1998];

    fn build(&mut self, data: &Dataset, least_leaf: usize) -> Result<TreePrior> {
        Error::unless((0.0..1.0).contains(&self.alpha), "alpha", "at least 0 and below 1")?;
        Error::unless(self.beta >= 0.0, "beta", "at least 0")?;
        let min_leaf = *self.min_leaf.get_or_insert(least_leaf.max(1));
        check_limits(data, self.max_depth, min_leaf, least_leaf)?;
        let is_oblique = self.rules == RuleKind::Oblique;
        let availability = *self.available.get_or_insert(if is_oblique {
            Availability::Anywhere
        } else {
            Availability::Box
        });
        let fits = !is_oblique || availability == Availability::Anywhere;
        Error::unless(fits, "available", "\"anywhere\" when rules = \"oblique\"")?;
        let build = |data: &Dataset, definition| {
            if is_oblique {
                check_two_levels(data, "oblique rules need")?;
            }
            TreePrior::new(data, definition)
        };
        let definition = Definition {
            shape: Shape::branching(self.alpha, self.beta, self.max_depth),
            thresholds: thresholds(self.rules, &mut self.cutpoints, None)?,
            availability,
            range: None,
            max_depth: self.max_depth,
            min_leaf,
        };
        let Some(names) = &self.split_on else { return build(data, definition) };
        // A constant column has no rule, and keeps the other predictors' numbers as they are.
        let allowed = data.find_predictors("split_on", names)?;
        let columns = data.predictors().iter().enumerate().map(|(index, column)| {
            if allowed.contains(&index) {
                column.clone()
            } else {
                Column::numeric(&column.name, vec![0.0; data.rows()])
            }
        });
        build(&Dataset::new(columns.collect())?, definition)
    }
}

/// A Poisson number of leaves falls through the tree; rules ignore their node (Wu, Tjelmeland and West 2007).
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct PinballOptions {
    /// The expected number of splits.
    pub lambda: f64,
    /// How a node shares its leaves between its children.
    pub balance: Balance,
    /// For the binomial balance, the chance that a leaf goes to the favoured side (default 0.5).
    pub skew: Option<f64>,
    /// The thresholds of numeric rules.
    pub rules: RuleKind,
    /// The most grid cuts on one predictor (default 100).
    pub cutpoints: Option<usize>,
    /// A continuous threshold is normal about the middle of a range scaled to length 1, with this variance (default 2).
    pub threshold_variance: Option<f64>,
    /// The range of continuous thresholds on every predictor (default: that predictor's training range).
    pub range: Option<[f64; 2]>,
    /// Deeper trees have weight 0; the root has depth 0.
    pub max_depth: u32,
    /// The fewest rows in a leaf (default 1, or the least that the model needs).
    pub min_leaf: Option<usize>,
}

impl Default for PinballOptions {
    fn default() -> Self {
        Self {
            lambda: 10.0,
            balance: Balance::Binomial,
            skew: None,
            rules: RuleKind::Continuous,
            cutpoints: None,
            threshold_variance: None,
            range: None,
            max_depth: DEFAULT_MAX_DEPTH,
            min_leaf: None,
        }
    }
}

impl PriorPlugin for PinballOptions {
    const KIND: &'static str = "pinball";
    const PAPERS: &'static [&'static str] = &[papers::WU_2007];

    fn build(&mut self, data: &Dataset, least_leaf: usize) -> Result<TreePrior> {
        Error::unless(self.lambda > 0.0 && self.lambda <= 1e4, "lambda", "above 0 and at most 10000")?;
        Error::unless(self.rules != RuleKind::Oblique, "rules", "another than \"oblique\" under this prior")?;
        if self.balance == Balance::Binomial {
            let skew = *self.skew.get_or_insert(0.5);
            Error::unless(skew > 0.0 && skew < 1.0, "skew", "between 0 and 1")?;
        } else {
            Error::unless(self.skew.is_none(), "skew", "left out unless balance = \"binomial\"")?;
        }
        if self.rules == RuleKind::Continuous {
            let variance = *self.threshold_variance.get_or_insert(2.0);
            Error::unless((0.01..=1e6).contains(&variance), "threshold_variance", "from 0.01 to 1000000")?;
            check_range(self.range)?;
        } else {
            let continuous_only = "left out unless rules = \"continuous\"";
            Error::unless(self.threshold_variance.is_none(), "threshold_variance", continuous_only)?;
            Error::unless(self.range.is_none(), "range", continuous_only)?;
        }
        let min_leaf = *self.min_leaf.get_or_insert(least_leaf.max(1));
        check_limits(data, self.max_depth, min_leaf, least_leaf)?;
        let definition = Definition {
            shape: Shape::pinball(self.lambda, self.balance, self.skew.unwrap_or(0.5)),
            thresholds: thresholds(self.rules, &mut self.cutpoints, self.threshold_variance)?,
            availability: Availability::Anywhere,
            range: self.range,
            max_depth: self.max_depth,
            min_leaf,
        };
        TreePrior::new(data, definition)
    }
}

/// A uniform feature with a computed threshold at each split, and empty leaves allowed (Nakahara et al. 2025).
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct MetaTreeOptions {
    /// The probability that a node with two distinct rows splits.
    pub split: f64,
    /// How a threshold is computed.
    pub threshold: ThresholdRule,
    /// For box midpoints, the root's interval on every predictor (default: that predictor's training range).
    pub range: Option<[f64; 2]>,
    /// The depth at which every node is a leaf; the root has depth 0.
    pub max_depth: u32,
}

impl Default for MetaTreeOptions {
    fn default() -> Self {
        Self { split: 0.75, threshold: ThresholdRule::default(), range: None, max_depth: 10 }
    }
}

impl PriorPlugin for MetaTreeOptions {
    const KIND: &'static str = "meta-tree";
    const PAPERS: &'static [&'static str] = &[papers::NAKAHARA_2025];

    fn build(&mut self, data: &Dataset, least_leaf: usize) -> Result<TreePrior> {
        Error::unless((0.0..1.0).contains(&self.split), "split", "at least 0 and below 1")?;
        let range_applies = self.range.is_none() || self.threshold == ThresholdRule::BoxMidpoint;
        Error::unless(range_applies, "range", "left out unless threshold = \"box-midpoint\"")?;
        check_range(self.range)?;
        check_limits(data, self.max_depth, least_leaf, least_leaf)?;
        check_two_levels(data, "this prior needs")?;
        let definition = Definition {
            shape: Shape::branching(self.split, 0.0, self.max_depth),
            thresholds: Thresholds::Computed(self.threshold),
            availability: Availability::Rows,
            range: self.range,
            max_depth: self.max_depth,
            min_leaf: least_leaf,
        };
        TreePrior::new(data, definition)
    }
}

fn thresholds(rules: RuleKind, cutpoints: &mut Option<usize>, variance: Option<f64>) -> Result<Thresholds> {
    match rules {
        RuleKind::Grid => {
            let cutpoints = *cutpoints.get_or_insert(100);
            Error::unless((1..=1_000_000).contains(&cutpoints), "cutpoints", "from 1 to 1000000")
                .map(|()| Thresholds::Grid(Grid::Ranked(cutpoints)))
        }
        RuleKind::EvenGrid => {
            let cutpoints = *cutpoints.get_or_insert(100);
            Error::unless((1..=10_000).contains(&cutpoints), "cutpoints", "from 1 to 10000")
                .map(|()| Thresholds::Grid(Grid::Even(cutpoints)))
        }
        RuleKind::Continuous => {
            Error::unless(cutpoints.is_none(), "cutpoints", "left out when rules = \"continuous\"")
                .map(|()| Thresholds::Continuous { variance })
        }
        RuleKind::Oblique => {
            Error::unless(cutpoints.is_none(), "cutpoints", "left out when rules = \"oblique\"")
                .map(|()| Thresholds::Oblique)
        }
    }
}

fn check_two_levels(data: &Dataset, who_needs: &str) -> Result<()> {
    let many_levels =
        |values: &Values| matches!(values, Values::Categorical { levels, .. } if levels.len() > 2);
    data.predictors().iter().find(|column| many_levels(&column.values)).map_or(
        Ok(()),
        |Column { name, .. }| {
            Err(Error::new(format!(
                "`{name}` has more than two levels: {who_needs} one_hot = true in [data]"
            )))
        },
    )
}

fn check_range(range: Option<[f64; 2]>) -> Result<()> {
    let rises = |[low, high]: [f64; 2]| low < high && (high - low).is_finite();
    Error::unless(range.is_none_or(rises), "range", "a lower and then a higher number")
}

fn check_limits(data: &Dataset, max_depth: u32, min_leaf: usize, least_leaf: usize) -> Result<()> {
    // Trees are walked by recursion, and without a leaf size only depth bounds their size.
    Error::unless(max_depth <= 1000, "max_depth", "at most 1000")?;
    Error::unless(min_leaf > 0 || max_depth <= 20, "max_depth", "at most 20 when leaves may be empty")?;
    Error::unless(min_leaf >= least_leaf, "min_leaf", &format!("at least {least_leaf} for this model"))?;
    Error::unless(
        min_leaf <= data.rows(),
        "min_leaf",
        &format!("at most the number of rows, {}", data.rows()),
    )
}
