//! What the learners' tests share.

use rand::Rng as _;
use serde::de::DeserializeOwned;
use serde_json::Value;
use treemc_core::{Column, Dataset, Response, Rng, random};

use super::pass::Learn;

pub fn options<P: DeserializeOwned>(given: Value) -> P {
    serde_json::from_value(given).unwrap()
}

pub fn rng() -> Rng {
    random::stream(1, "learners", &[])
}

/// The state after a whole pass.
pub fn learnt<L: Learn>(learner: &L, seed: u64) -> L::State {
    let mut state = learner.begin(seed);
    (0..learner.steps()).for_each(|step| learner.step(&mut state, step, seed));
    state
}

/// The first rows of one stream of uniform inputs on [-1, 1], with `mean` of them plus noise.
pub fn simulated(rows: usize, width: usize, noise: f64, mean: impl Fn(&[f64]) -> f64) -> Dataset {
    let (mut rng, mut columns, mut y) = (rng(), vec![Vec::new(); width], Vec::new());
    for _ in 0..rows {
        let x: Vec<f64> = (0..width).map(|_| rng.random_range(-1.0..1.0)).collect();
        y.push(mean(&x) + noise * crate::draws::normal(&mut rng));
        columns.iter_mut().zip(x).for_each(|(column, x)| column.push(x));
    }
    crate::testing::dataset(&Vec::from_iter(columns.iter().map(Vec::as_slice)), Response::numeric("y", y))
}

/// The same predictors with a categorical one, and three classes by the size of the response.
pub fn as_classes(data: &Dataset) -> Dataset {
    let names = || ["a", "b", "c"].map(str::to_owned).to_vec();
    let codes: Vec<u32> =
        data.response().unwrap().values.iter().map(|&y| u32::from(y > 0.2) + u32::from(y > 0.7)).collect();
    let group = Column::categorical("group", names(), (0..data.rows() as u32).map(|row| row % 3).collect());
    Dataset::new([data.predictors(), &[group]].concat())
        .unwrap()
        .with_response(Response::classes("y", names(), &codes))
        .unwrap()
}
