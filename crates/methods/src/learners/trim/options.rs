//! The `[model]` table of `trim`.

use nalgebra::DMatrix;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use treemc_core::method::{Method, MethodContext, MethodPlugin};
use treemc_core::plugin::ResponseKind;
use treemc_core::{Dataset, Error, Result};

use super::{Trim, transform};
use crate::learners::pass::Learn;
use crate::learners::rows::{Rows, Scaling};

/// An update costs the rows times the square of the inputs.
const MOST_INPUTS: usize = 1000;

/// A point estimator: a Mondrian forest refitted on a linear map of the inputs that it learns from its own gradients. It also estimates the directions that matter.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct TrimOptions {
    /// The number of trees.
    pub trees: usize,
    /// The time at which splitting stops.
    pub lifetime: f64,
    /// Half the width of the differences that give the gradients.
    pub step: f64,
    /// How many times the map is learnt; 0 gives the plain forest.
    pub iterations: usize,
    /// Whether the map only weights the inputs, so that splits stay parallel to their axes.
    pub diagonal: bool,
    /// Whether to scale each input to a range of 1. The lifetime and the step are in those units.
    pub scale: bool,
    /// A known gradient outer product for the inputs as scaled, row by row, to take the first map from (default: the identity).
    pub outer_product: Option<Vec<Vec<f64>>>,
}

impl Default for TrimOptions {
    fn default() -> Self {
        Self {
            trees: 10,
            lifetime: 5.0,
            step: 0.1,
            iterations: 1,
            diagonal: false,
            scale: true,
            outer_product: None,
        }
    }
}

impl MethodPlugin for TrimOptions {
    const KIND: &'static str = "trim";
    const PAPERS: &'static [&'static str] =
        &["Baptista, R., O'Reilly, E. and Xie, Y. (2024). TrIM: transformed iterative \
        Mondrian forests for gradient-based dimension reduction and high-dimensional regression."];

    fn response(&self, _: bool) -> ResponseKind {
        ResponseKind::Numbers
    }

    fn build(&mut self, data: &Dataset, _: &mut dyn MethodContext) -> Result<Box<dyn Method>> {
        self.learner(data).map(Learn::into_method)
    }
}

impl TrimOptions {
    pub(super) fn learner(&self, data: &Dataset) -> Result<Trim> {
        Error::unless((1..=10_000).contains(&self.trees), "trees", "from 1 to 10000")?;
        Error::unless(self.iterations <= 100, "iterations", "at most 100")?;
        for (key, value) in [("lifetime", self.lifetime), ("step", self.step)] {
            Error::unless((1e-20..=1e20).contains(&value), key, "from 1e-20 to 1e20")?;
        }
        let rows = Rows::new(data, if self.scale { Scaling::Range } else { Scaling::None })?;
        let width = rows.width();
        if width > MOST_INPUTS {
            return Err(Error::new(format!(
                "`trim` takes at most {MOST_INPUTS} inputs, and with one for each level there are {width}"
            )));
        }
        let first_map = match &self.outer_product {
            None => Some(DMatrix::identity(width, width)),
            Some(given) => {
                transform::matrix(given, width).and_then(|given| transform::map_of(&given, self.diagonal))
            }
        };
        let message = format!("`outer_product` must be {width} lists of {width} numbers, not all 0");
        let first_map = first_map.ok_or_else(|| Error::option("outer_product", message))?;
        Ok(Trim { rows, first_map, options: self.clone() })
    }
}
