//! Dynamic trees (Taddy, Gramacy and Polson 2011).

mod cloud;
mod fit;
mod leaves;
mod nodes;
mod options;
mod stored;
#[cfg(test)]
mod tests;

use serde::{Deserialize, Serialize};
use treemc_core::method::Fit;
use treemc_core::random;

use super::pass::Learn;
use super::rows::Rows;
use cloud::{Cloud, Feed, Rules};
pub use options::{DynamicLeaves, DynamicTreesOptions};
use stored::StoredCloud;

struct DynamicTrees {
    rows: Rows,
    /// Those of the cloud that predicts, and of any rival for a Bayes factor.
    rules: Vec<Rules>,
    regressors: Vec<usize>,
    particles: usize,
    shuffle: bool,
}

#[derive(Serialize, Deserialize)]
struct Clouds<C> {
    /// The rows in the order of feeding.
    order: Vec<u32>,
    clouds: Vec<C>,
}

impl DynamicTrees {
    fn feeds<'a>(&'a self, order: &'a [u32]) -> impl Iterator<Item = Feed<'a>> {
        self.rules.iter().map(move |rules| Feed { rows: &self.rows, order, rules })
    }
}

impl Learn for DynamicTrees {
    type State = Clouds<Cloud>;
    type Stored = Clouds<StoredCloud>;

    const IS_ONLINE: bool = true;

    fn rows(&self) -> &Rows {
        &self.rows
    }

    fn setup(&self) -> &[usize] {
        &self.regressors
    }

    fn steps(&self) -> usize {
        self.rows.count()
    }

    fn begin(&self, seed: u64) -> Self::State {
        let order = self.rows.order(Vec::new(), self.shuffle, seed).unwrap_or_default();
        Clouds { clouds: self.feeds(&order).map(|feed| Cloud::begin(self.particles, feed)).collect(), order }
    }

    fn step(&self, state: &mut Self::State, step: usize, seed: u64) {
        for (cloud, feed) in state.clouds.iter_mut().zip(self.feeds(&state.order)) {
            if cloud.scores.len() == step {
                cloud.observe(feed, &mut random::stream(seed, "row", &[step as u64]));
            }
        }
    }

    fn size(&self, state: &Self::State) -> f64 {
        state.clouds[0].extent()[0]
    }

    fn store(&self, state: &Self::State) -> Self::Stored {
        Clouds { order: state.order.clone(), clouds: state.clouds.iter().map(StoredCloud::of).collect() }
    }

    fn restore(&self, stored: Self::Stored, seed: u64) -> Option<Self::State> {
        let order = self
            .rows
            .order(stored.order, self.shuffle, seed)
            .filter(|_| stored.clouds.len() == self.rules.len())?;
        let clouds = stored
            .clouds
            .into_iter()
            .zip(self.feeds(&order))
            .map(|(cloud, feed)| cloud.restore(self.particles, feed));
        Some(Clouds { clouds: clouds.collect::<Option<_>>()?, order })
    }

    fn fit(&self, state: Self::State) -> Option<Box<dyn Fit + '_>> {
        let is_complete = state.clouds.iter().all(|cloud| cloud.scores.len() == self.rows.count());
        is_complete.then(|| Box::new(fit::Fitted::new(self, state.clouds)) as _)
    }
}
