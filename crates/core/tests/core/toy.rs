//! Small data sets, every kind of prior, and a model with every optional ability.

use std::sync::Arc;

use rand::Rng as _;
use serde_json::{Value, json};
use treemc_core::plugin::PriorPlugin;
use treemc_core::prior::{CgmOptions, MetaTreeOptions, PinballOptions};
use treemc_core::*;

/// With no `levels`, all the predictors are numeric.
pub fn data(rows: usize, levels: u32, rng: &mut Rng) -> Dataset {
    let names = (0..levels).map(|level| level.to_string()).collect();
    let mut columns = vec![
        Column::numeric("tied", (0..rows).map(|_| f64::from(rng.random_range(0..4))).collect()),
        Column::numeric("smooth", (0..rows).map(|_| rng.random()).collect()),
        Column::numeric("constant", vec![1.0; rows]),
    ];
    if levels > 0 {
        columns.push(Column::categorical(
            "level",
            names,
            (0..rows).map(|_| rng.random_range(0..levels)).collect(),
        ));
    }
    Dataset::new(columns).unwrap()
}

pub fn prior(options: &Value, data: &Dataset) -> TreePrior {
    fn build<P: PriorPlugin>(options: &Value, data: &Dataset) -> TreePrior {
        serde_json::from_value::<P>(options.clone()).unwrap().build(data, 0).unwrap()
    }
    match options["kind"].as_str() {
        Some("pinball") => build::<PinballOptions>(options, data),
        Some("meta-tree") => build::<MetaTreeOptions>(options, data),
        _ => build::<CgmOptions>(options, data),
    }
}

pub fn priors() -> Vec<Value> {
    vec![
        json!({"beta": 0.5}),
        json!({"beta": 0.5, "cutpoints": 3, "min_leaf": 3, "max_depth": 3}),
        json!({"beta": 0.5, "cutpoints": 1000, "available": "rows"}),
        json!({"beta": 0.5, "available": "anywhere", "min_leaf": 0, "max_depth": 4}),
        json!({"beta": 0.5, "rules": "even-grid", "cutpoints": 20}),
        json!({"beta": 0.5, "rules": "continuous"}),
        json!({"beta": 0.5, "rules": "continuous", "available": "rows"}),
        json!({"beta": 0.5, "rules": "oblique"}),
        json!({"kind": "pinball", "lambda": 3, "skew": 0.2}),
        json!({"kind": "pinball", "lambda": 3, "rules": "grid", "balance": "shapes"}),
        json!({"kind": "meta-tree", "max_depth": 4}),
        json!({"kind": "meta-tree", "max_depth": 4, "threshold": "box-midpoint"}),
        json!({"kind": "meta-tree", "max_depth": 4, "threshold": "1d-kmeans"}),
    ]
}

/// Its score is arbitrary, but depends on everything that a cache could get wrong.
pub struct Toy {
    /// With parameters and a coupling term; otherwise additive.
    pub elaborate: bool,
}

impl LeafModel for Toy {
    fn summarise(&self, rows: &[u32], parameters: &[f64], summary: &mut Vec<f64>) {
        self.sum(rows, summary);
        summary[1] += parameters.iter().sum::<f64>();
    }

    fn summarise_bits(&self, words: &[u64], count: u32, summary: &mut Vec<f64>) -> bool {
        let answers = !self.elaborate && count % 2 == 1;
        if answers {
            let rows =
                (0..64 * words.len() as u32).filter(|row| words[*row as usize / 64] >> (row % 64) & 1 == 1);
            self.sum(&rows.collect::<Vec<_>>(), summary);
        }
        answers
    }

    fn score(&self, leaf: Leaf) -> f64 {
        leaf.summary[0].ln_1p() * (leaf.summary[1] + leaf.shared.iter().sum::<f64>()).sin()
    }

    fn predict(&self, _: Leaf, _: &Dataset, _: &[u32]) -> Vec<Arc<dyn Predictive>> {
        Vec::new()
    }

    fn additive(&self) -> Option<&dyn Additive> {
        (!self.elaborate).then_some(self)
    }

    fn leaf_parameters(&self) -> Option<&dyn LeafParameters> {
        self.elaborate.then_some(self)
    }

    fn shared_parameters(&self) -> Option<&dyn SharedParameters> {
        self.elaborate.then_some(self)
    }

    fn coupling(&self) -> Option<&dyn Coupling> {
        self.elaborate.then_some(self)
    }
}

impl Additive for Toy {
    fn width(&self) -> usize {
        2
    }

    fn add_row(&self, row: u32, summary: &mut [f64]) {
        summary[0] += 1.0;
        summary[1] += f64::from(row).cos();
    }
}

impl LeafParameters for Toy {
    fn draw(&self, _: u32, _: &[f64], rng: &mut Rng) -> Vec<f64> {
        vec![rng.random()]
    }

    fn log_prior(&self, parameters: &[f64], depth: u32, shared: &[f64]) -> f64 {
        -parameters[0] * f64::from(depth) * shared[0]
    }

    fn split(&self, parent: &[f64], _: u32, _: &[f64], rng: &mut Rng) -> ([Vec<f64>; 2], f64) {
        ([parent.to_vec(), vec![rng.random()]], 0.0)
    }

    fn merge(&self, children: [&[f64]; 2], _: u32, _: &[f64], _: &mut Rng) -> (Vec<f64>, f64) {
        (children[0].to_vec(), 0.0)
    }

    fn update(
        &self,
        _: &[u32],
        _: Leaf,
        _: u32,
        _: f64,
        _: &mut Vec<f64>,
        rng: &mut Rng,
    ) -> Option<Vec<f64>> {
        rng.random::<bool>().then(|| vec![rng.random()])
    }
}

impl SharedParameters for Toy {
    fn names(&self) -> Vec<String> {
        vec!["shared".to_owned()]
    }

    fn draw(&self, rng: &mut Rng) -> Vec<f64> {
        vec![rng.random()]
    }

    fn log_prior(&self, shared: &[f64]) -> f64 {
        -shared[0]
    }

    fn update(&self, _: &[Leaf], _: f64, rng: &mut Rng) -> Vec<f64> {
        vec![rng.random()]
    }
}

impl Coupling for Toy {
    fn score(&self, tree: View) -> f64 {
        tree.leaves()
            .map(|(rows, leaf)| leaf.summary[1] * f64::from(rows.iter().sum::<u32>()).sin())
            .sum::<f64>()
            .sin()
    }
}
