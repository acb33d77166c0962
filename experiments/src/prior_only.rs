//! Any model with its likelihood switched off.

use std::num::NonZeroU64;
use std::ops::RangeInclusive;
use std::sync::Arc;

use treemc_core::{
    Additive, Dataset, IntegerParameters, Leaf, LeafModel, LeafParameters, Predictive, Rng, ScoreAt,
    SharedParameters,
};

/// Shows the model no rows, so that every leaf scores 0 and predicts from its prior.
pub struct PriorOnly(pub Arc<dyn LeafModel>);

impl PriorOnly {
    fn parameters(&self) -> &dyn LeafParameters {
        self.0.leaf_parameters().expect("only offered if the model has them")
    }
}

impl LeafModel for PriorOnly {
    fn summarise(&self, _rows: &[u32], parameters: &[f64], summary: &mut Vec<f64>) {
        self.0.summarise(&[], parameters, summary);
    }

    fn score(&self, _leaf: Leaf) -> f64 {
        0.0
    }

    fn predict(&self, leaf: Leaf, data: &Dataset, rows: &[u32]) -> Vec<Arc<dyn Predictive>> {
        self.0.predict(leaf, data, rows)
    }

    fn min_leaf(&self) -> usize {
        self.0.min_leaf()
    }

    fn is_proper(&self) -> bool {
        self.0.is_proper()
    }

    fn additive(&self) -> Option<&dyn Additive> {
        self.0.additive().map(|_| self as _)
    }

    fn leaf_parameters(&self) -> Option<&dyn LeafParameters> {
        self.0.leaf_parameters().map(|_| self as _)
    }

    fn shared_parameters(&self) -> Option<&dyn SharedParameters> {
        self.0.shared_parameters()
    }
}

impl Additive for PriorOnly {
    fn width(&self) -> usize {
        self.0.additive().map_or(0, Additive::width)
    }

    fn add_row(&self, _row: u32, _summary: &mut [f64]) {}
}

impl LeafParameters for PriorOnly {
    fn draw(&self, depth: u32, shared: &[f64], rng: &mut Rng) -> Vec<f64> {
        self.parameters().draw(depth, shared, rng)
    }

    fn log_prior(&self, parameters: &[f64], depth: u32, shared: &[f64]) -> f64 {
        self.parameters().log_prior(parameters, depth, shared)
    }

    fn split(&self, parent: &[f64], depth: u32, shared: &[f64], rng: &mut Rng) -> ([Vec<f64>; 2], f64) {
        self.parameters().split(parent, depth, shared, rng)
    }

    fn merge(&self, children: [&[f64]; 2], depth: u32, shared: &[f64], rng: &mut Rng) -> (Vec<f64>, f64) {
        self.parameters().merge(children, depth, shared, rng)
    }

    fn update(
        &self,
        _rows: &[u32],
        leaf: Leaf,
        depth: u32,
        _: f64,
        _: &mut Vec<f64>,
        rng: &mut Rng,
    ) -> Option<Vec<f64>> {
        Some(self.draw(depth, leaf.shared, rng))
    }

    fn steps_per_update(&self) -> Option<NonZeroU64> {
        self.parameters().steps_per_update()
    }

    fn figure_names(&self) -> Vec<String> {
        self.parameters().figure_names()
    }

    fn figures(&self, parameters: &[f64]) -> Vec<f64> {
        self.parameters().figures(parameters)
    }

    fn is_intact(&self, leaf: Leaf) -> bool {
        self.parameters().is_intact(leaf)
    }

    fn integers(&self) -> Option<&dyn IntegerParameters> {
        self.parameters().integers().map(|_| self as _)
    }
}

impl IntegerParameters for PriorOnly {
    fn ranges(&self, depth: u32) -> Vec<RangeInclusive<i64>> {
        self.parameters().integers().map_or_else(Vec::new, |integers| integers.ranges(depth))
    }

    fn scorer<'a>(&'a self, _rows: &[u32], _shared: &'a [f64]) -> ScoreAt<'a> {
        Box::new(|_| 0.0)
    }
}
