//! The `[model]` table of `dynamic-trees`.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use treemc_core::method::{Method, MethodContext, MethodPlugin};
use treemc_core::plugin::ResponseKind;
use treemc_core::{Dataset, Error, Result, Values};

use super::DynamicTrees;
use super::cloud::Rules;
use super::leaves::Leaves;
use crate::learners::pass::Learn;
use crate::learners::rows::{Rows, Scaling};

const MOST_REGRESSORS: usize = 100;

/// The model in each leaf of a dynamic tree.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum DynamicLeaves {
    /// A leaf has a mean and a variance.
    Constant,
    /// A leaf has a linear regression and a variance.
    Linear,
    /// A leaf has a probability for each class.
    Multinomial,
}

/// An online learner: a cloud of trees, each of which may grow or be pruned where a new row falls. It takes `treemc update` and `treemc suggest`.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct DynamicTreesOptions {
    /// The model in each leaf (default: constant for numbers, multinomial for classes).
    pub leaves: Option<DynamicLeaves>,
    /// The number of trees in the cloud.
    pub particles: usize,
    /// A node at depth d splits with prior probability alpha (1 + d)^-beta.
    pub alpha: f64,
    /// How fast a node's probability of splitting falls with its depth.
    pub beta: f64,
    /// The predictors of linear leaves (default: the numeric ones with more than two values).
    pub regressors: Option<Vec<String>>,
    /// The fewest rows in a leaf (default: 4 and two for each regressor; 1 for classes).
    pub min_leaf: Option<usize>,
    /// The rows that the root holds before any is scored (default: min_leaf).
    pub first_rows: Option<usize>,
    /// Whether to run the other of constant and linear leaves too, and report their Bayes factor.
    pub bayes_factor: bool,
    /// Whether to feed the rows in a random order, as a sorted file needs.
    pub shuffle: bool,
}

impl Default for DynamicTreesOptions {
    fn default() -> Self {
        let (leaves, regressors, min_leaf, first_rows, bayes_factor, shuffle) = Default::default();
        Self {
            leaves,
            particles: 1000,
            alpha: 0.95,
            beta: 2.0,
            regressors,
            min_leaf,
            first_rows,
            bayes_factor,
            shuffle,
        }
    }
}

impl MethodPlugin for DynamicTreesOptions {
    const KIND: &'static str = "dynamic-trees";
    const PAPERS: &'static [&'static str] =
        &["Taddy, M. A., Gramacy, R. B. and Polson, N. G. (2011). Dynamic trees for \
        learning and design. Journal of the American Statistical Association."];

    fn response(&self, is_labels: bool) -> ResponseKind {
        let has_classes = self.leaves.map_or(is_labels, |leaves| leaves == DynamicLeaves::Multinomial);
        if has_classes { ResponseKind::Classes } else { ResponseKind::Numbers }
    }

    fn build(&mut self, data: &Dataset, _: &mut dyn MethodContext) -> Result<Box<dyn Method>> {
        self.learner(data).map(Learn::into_method)
    }
}

impl DynamicTreesOptions {
    /// The defaults that depend on the predictors stay out of the options, as further rows may change them.
    pub(super) fn learner(&mut self, data: &Dataset) -> Result<DynamicTrees> {
        Error::unless((1..=1_000_000).contains(&self.particles), "particles", "from 1 to 1000000")?;
        Error::unless((0.0..1.0).contains(&self.alpha), "alpha", "at least 0 and below 1")?;
        Error::unless((0.0..=100.0).contains(&self.beta), "beta", "from 0 to 100")?;
        let rows = Rows::online(data, Scaling::None)?;
        let usual = if rows.classes > 0 { DynamicLeaves::Multinomial } else { DynamicLeaves::Constant };
        let is_linear = *self.leaves.get_or_insert(usual) == DynamicLeaves::Linear;
        Error::unless(!self.bayes_factor || rows.classes == 0, "bayes_factor", "false for classes")?;
        let has_slopes = is_linear || self.bayes_factor;
        Error::unless(
            has_slopes || self.regressors.is_none(),
            "regressors",
            "left out unless leaves = \"linear\"",
        )?;
        let regressors = if has_slopes { self.regressors(data, &rows)? } else { Vec::new() };
        let kinds = [is_linear].into_iter().chain(self.bayes_factor.then_some(!is_linear));
        let kinds = kinds.map(|is_linear| self.rules(&rows, if is_linear { &regressors } else { &[] }));
        let mut rules = kinds.collect::<Result<Vec<_>>>()?;
        let least = rules.iter().map(|rules| rules.min_leaf).max().unwrap_or(1);
        let first_rows = self.first_rows.unwrap_or(least);
        let range = format!("from min_leaf, {least}, to the number of rows, {}", rows.count());
        Error::unless((least..=rows.count()).contains(&first_rows), "first_rows", &range)?;
        rules.iter_mut().for_each(|rules| rules.first_rows = first_rows);
        Ok(DynamicTrees { rows, rules, regressors, particles: self.particles, shuffle: self.shuffle })
    }

    fn regressors(&self, data: &Dataset, rows: &Rows) -> Result<Vec<usize>> {
        let input_of = |predictor: usize| {
            let is_numeric = matches!(data.predictors()[predictor].values, Values::Numeric(_));
            rows.inputs.iter().position(|input| is_numeric && input.predictor == predictor)
        };
        let has_three_values = |&input: &usize| {
            let first = rows.x(0)[input];
            let mut others = rows.all().map(|x| x[input]).filter(|&x| x != first);
            others.next().is_some_and(|second| others.any(|x| x != second))
        };
        let found: Option<Vec<usize>> = match &self.regressors {
            Some(names) => data.find_predictors("regressors", names)?.into_iter().map(input_of).collect(),
            None => {
                Some((0..data.predictors().len()).filter_map(input_of).filter(has_three_values).collect())
            }
        };
        let message =
            format!("linear leaves need `regressors` to be from 1 to {MOST_REGRESSORS} numeric predictors");
        found
            .filter(|found| (1..=MOST_REGRESSORS).contains(&found.len()))
            .ok_or_else(|| Error::option("regressors", message))
    }

    fn rules(&self, rows: &Rows, regressors: &[usize]) -> Result<Rules> {
        // With fewer rows the predictive variance is infinite.
        let (least, usual) =
            if rows.classes > 0 { (1, 1) } else { (regressors.len() + 4, 2 * regressors.len() + 4) };
        let min_leaf = self.min_leaf.unwrap_or(usual);
        Error::unless(min_leaf >= least, "min_leaf", &format!("at least {least} for these leaves"))?;
        if rows.count() < min_leaf {
            let message = format!("these leaves need {min_leaf} rows, and there are {}", rows.count());
            return Err(Error::option("min_leaf", message));
        }
        let leaves = Leaves::new(rows, regressors);
        if !leaves.score(&leaves.summarise(0..rows.count() as u32)).is_regular {
            return Err(Error::new(if regressors.is_empty() {
                "the response is the same in every row, so there is nothing to learn"
            } else {
                "a regressor or the response is a linear function of the others; list fewer `regressors`, or use constant leaves"
            }));
        }
        Ok(Rules { leaves, min_leaf, first_rows: min_leaf, alpha: self.alpha, beta: self.beta })
    }
}
