//! One complete tree, and its update for a row (algorithm 1).

use rand::Rng as _;
use rand::seq::SliceRandom;
use serde::{Deserialize, Serialize};
use treemc_core::Rng;

use super::split::{Routing, Split};
use super::{NEGLIGIBLE, OnlineBayes, leaf};
use crate::draws::normal;
use crate::learners::add_scaled;

/// The most prior weight that a leaf gives to a class other than its own.
const FLOOR: f64 = 0.01;
/// A node that is reached with less than this probability is not visited.
const UNREACHED: f64 = 1e-14;

/// The sides of node `n` are `2n + 1` and `2n + 2`, and the leaves come after the splits.
#[derive(Clone, Serialize, Deserialize)]
pub struct Tree {
    pub splits: Vec<Split>,
    /// The parameters of each leaf's Dirichlet distribution.
    pub leaves: Vec<Vec<f64>>,
}

impl Tree {
    /// Each leaf favours one class, since splits between leaves that are alike would never learn.
    pub(super) fn new(learner: &OnlineBayes, rng: &mut Rng) -> Self {
        let (width, classes) = (learner.rows.width(), learner.rows.classes);
        let count = 1_usize << rng.random_range(learner.depths.clone());
        let mut favoured: Vec<usize> = (0..classes).collect();
        favoured.shuffle(rng);
        favoured = favoured.into_iter().cycle().take(count).collect();
        favoured.shuffle(rng);
        let mut leaf = |own: usize| {
            (0..classes)
                .map(|class| if class == own { 1.0 } else { FLOOR * (1.0 - rng.random::<f64>()) })
                .collect()
        };
        let leaves = favoured.into_iter().map(&mut leaf).collect();
        let split = |_| {
            let projection =
                (0..learner.projection.unwrap_or(0) * width).map(|_| normal(rng) / (width as f64).sqrt());
            Split::new(learner.projection.unwrap_or(width), projection.collect())
        };
        Self { splits: (1..count).map(split).collect(), leaves }
    }

    pub(super) fn is_sound(&self, learner: &OnlineBayes) -> bool {
        let (width, count) = (learner.rows.width(), self.leaves.len());
        let size = learner.projection.unwrap_or(width) + 1;
        let lengths = [learner.projection.unwrap_or(0) * width, size, size * (size + 1) / 2];
        count == self.splits.len() + 1
            && learner.depths.clone().any(|depth| count == 1 << depth)
            && self
                .splits
                .iter()
                .all(|split| [&split.projection, &split.mean, &split.covariance].map(Vec::len) == lengths)
            && self
                .leaves
                .iter()
                .all(|alpha| alpha.len() == learner.rows.classes && alpha.iter().all(|&alpha| alpha > 0.0))
    }

    /// The probability that `x` reaches each node, and each split's routing.
    fn reach(&self, x: &[f64]) -> (Vec<f64>, Vec<Routing>) {
        let mut reach = vec![1.0];
        let route = |(at, split): (usize, &Split)| {
            let routing = if reach[at] > UNREACHED { split.route(x) } else { Routing::default() };
            reach.extend(routing.sides.map(|side| side * reach[at]));
            routing
        };
        let routings = self.splits.iter().enumerate().map(route).collect();
        (reach, routings)
    }

    /// Adds `weight` times the class probabilities at `x` to `sums` (equation 13).
    pub fn add_probabilities(&self, x: &[f64], weight: f64, sums: &mut [f64]) {
        for (alpha, reach) in self.leaves.iter().zip(&self.reach(x).0[self.splits.len()..]) {
            add_scaled(sums, weight * reach / alpha.iter().sum::<f64>(), alpha);
        }
    }

    /// The probability of the row's label, before it is learnt if it `learns`.
    pub fn observe(&mut self, x: &[f64], label: usize, learns: bool) -> f64 {
        let (reach, routings) = self.reach(x);
        // The label's probability given that the row reaches each node.
        let mut given = vec![0.0; self.splits.len()];
        given.extend(self.leaves.iter().map(|alpha| alpha[label] / alpha.iter().sum::<f64>()));
        for (at, Routing { sides, .. }) in routings.iter().enumerate().rev() {
            given[at] = sides[0] * given[2 * at + 1] + sides[1] * given[2 * at + 2];
        }
        let probability = given[0];
        for (at, reach) in reach.iter().enumerate().filter(|&(_, &reach)| learns && reach > UNREACHED) {
            let reach = reach / probability;
            match at.checked_sub(self.splits.len()) {
                None => {
                    self.splits[at].update(&routings[at], reach * (given[2 * at + 1] - given[2 * at + 2]))
                }
                Some(number) if reach > NEGLIGIBLE => leaf::update(&mut self.leaves[number], label, reach),
                Some(_) => {}
            }
        }
        probability
    }
}
