//! The `treemc` command with one more leaf model, `uniform`.
//!
//! `cargo run --release --example add_a_leaf_model -- verify experiments/examples/uniform.toml`

use std::sync::Arc;

use rand::Rng as _;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use treemc_core::plugin::{ModelPlugin, ResponseKind};
use treemc_core::{Dataset, Error, Leaf, LeafModel, Predictive, Result, Rng, Simulate, View};

/// A response uniform from 0 to a bound, with a Pareto(shape, least) prior on each leaf's bound.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
struct UniformOptions {
    /// The prior's shape (default 3).
    shape: Option<f64>,
    /// The least bound (default: the response's mean).
    least: Option<f64>,
}

impl ModelPlugin for UniformOptions {
    const KIND: &'static str = "uniform";
    const RESPONSE: ResponseKind = ResponseKind::Numbers;

    fn build(&mut self, data: &Dataset) -> Result<Arc<dyn LeafModel>> {
        let y = data.response()?.values.clone();
        if let Some(row) = y.iter().position(|&y| y < 0.0) {
            return Err(Error::in_row(row, "this model needs a response of 0 or more"));
        }
        // Defaults are written into the options, and so into the run folder.
        let shape = *self.shape.get_or_insert(3.0);
        let least = *self.least.get_or_insert(y.iter().sum::<f64>() / y.len() as f64);
        Error::unless(shape > 2.0, "shape", "above 2, so that predictions have a variance")?;
        Ok(Arc::new(Uniform { y, prior: Bound { shape, least: Error::positive("least", least)? } }))
    }
}

/// A Pareto law for the bound; as a [`Predictive`], a uniform draw under such a bound.
#[derive(Clone, Copy)]
struct Bound {
    shape: f64,
    least: f64,
}

/// A summary is the number of rows and their largest response.
struct Uniform {
    y: Vec<f64>,
    prior: Bound,
}

impl Uniform {
    fn posterior(&self, leaf: Leaf) -> Bound {
        Bound { shape: self.prior.shape + leaf.summary[0], least: self.prior.least.max(leaf.summary[1]) }
    }
}

impl LeafModel for Uniform {
    fn summarise(&self, rows: &[u32], _parameters: &[f64], summary: &mut Vec<f64>) {
        summary.extend([rows.len() as f64, rows.iter().map(|&row| self.y[row as usize]).fold(0.0, f64::max)]);
    }

    /// The ratio of the two Pareto laws' normalising constants.
    fn score(&self, leaf: Leaf) -> f64 {
        let log_constant = |Bound { shape, least }| shape.ln() + shape * least.ln();
        log_constant(self.prior) - log_constant(self.posterior(leaf))
    }

    fn predict(&self, leaf: Leaf, _data: &Dataset, rows: &[u32]) -> Vec<Arc<dyn Predictive>> {
        let shared: Arc<dyn Predictive> = Arc::new(self.posterior(leaf));
        vec![shared; rows.len()]
    }

    fn simulator(&self) -> Option<&dyn Simulate> {
        Some(self)
    }
}

impl Simulate for Uniform {
    fn simulate(&self, tree: View, rng: &mut Rng) -> Arc<dyn LeafModel> {
        let mut y = self.y.clone();
        for (rows, _) in tree.leaves() {
            let bound = self.prior.least * (1.0 - rng.random::<f64>()).powf(-1.0 / self.prior.shape);
            rows.iter().for_each(|&row| y[row as usize] = bound * rng.random::<f64>());
        }
        Arc::new(Self { y, prior: self.prior })
    }
}

impl Predictive for Bound {
    fn mean(&self) -> f64 {
        self.least * self.shape / (self.shape - 1.0) / 2.0
    }

    fn variance(&self) -> f64 {
        self.least.powi(2) * self.shape / (self.shape - 2.0) / 3.0 - self.mean().powi(2)
    }

    fn log_density(&self, y: f64) -> f64 {
        let flat = (self.shape / (self.shape + 1.0) / self.least).ln();
        if y < 0.0 { f64::NEG_INFINITY } else { flat - (self.shape + 1.0) * (y / self.least).max(1.0).ln() }
    }

    fn cdf(&self, y: f64) -> f64 {
        let ratio = y.max(0.0) / self.least;
        if ratio < 1.0 {
            ratio * self.shape / (self.shape + 1.0)
        } else {
            1.0 - ratio.powf(-self.shape) / (self.shape + 1.0)
        }
    }
}

fn main() -> std::process::ExitCode {
    treemc::main(&treemc::Registry::standard().with_model::<UniformOptions>())
}
