//! How a leaf's `[λ, k]` move under a kernel that knows nothing of them.

use std::num::NonZeroU64;
use std::ops::RangeInclusive;

use rand::Rng as _;
use treemc_core::{IntegerParameters, Leaf, LeafParameters, Rng};

use super::{Tent, TentModel, pair};

/// The ways to split and merge. One is picked with the same probability in both directions, so each
/// is reversible alone.
#[derive(Clone, Copy, PartialEq)]
enum Birth {
    /// Both children come from the prior, which at their depth may favour another `k` than the parent's.
    Afresh,
    /// One child is the parent's heir, and the other comes from the prior.
    HeirAndStranger,
    /// One child is the heir, and the other has a `λ` from the heir's tent and a `k` near the heir's.
    HeirAndNeighbour,
}

impl Birth {
    fn pick(rng: &mut Rng) -> Self {
        [Self::Afresh, Self::HeirAndStranger, Self::HeirAndNeighbour][rng.random_range(0..3)]
    }
}

fn k_step() -> Tent {
    Tent::new(1.0, 0.1)
}

impl TentModel {
    /// `ln q(merge) - ln q(split)`, for a parent at `depth`. Both directions call it.
    fn log_split_ratio(&self, birth: Birth, parent: [f64; 2], children: [[f64; 2]; 2], depth: u32) -> f64 {
        let ([heir, other], as_child) = (children, |child| self.prior.log_mass(child, depth + 1));
        match birth {
            Birth::Afresh => self.prior.log_mass(parent, depth) - as_child(heir) - as_child(other),
            Birth::HeirAndStranger => -as_child(other),
            Birth::HeirAndNeighbour => {
                -self.tent(heir[1]).log_mass(other[0] - heir[0]) - k_step().log_mass(other[1] - heir[1])
            }
        }
    }
}

/// A slice update of an integer (Neal 2003) that shrinks `range`, and so suits any scale.
fn slice(start: i64, range: RangeInclusive<i64>, log_weight: impl Fn(f64) -> f64, rng: &mut Rng) -> f64 {
    let level = log_weight(start as f64) + (1.0 - rng.random::<f64>()).ln();
    let (mut low, mut high) = range.into_inner();
    loop {
        let candidate = rng.random_range(low..=high);
        if candidate == start || log_weight(candidate as f64) >= level {
            return candidate as f64;
        }
        if candidate < start {
            low = candidate + 1;
        } else {
            high = candidate - 1;
        }
    }
}

impl LeafParameters for TentModel {
    fn draw(&self, depth: u32, _shared: &[f64], rng: &mut Rng) -> Vec<f64> {
        self.prior.draw(depth, rng).into()
    }

    fn log_prior(&self, parameters: &[f64], depth: u32, _shared: &[f64]) -> f64 {
        self.prior.log_mass(pair(parameters), depth)
    }

    fn split(&self, parent: &[f64], depth: u32, _shared: &[f64], rng: &mut Rng) -> ([Vec<f64>; 2], f64) {
        let (birth, parent @ [centre, k]) = (Birth::pick(rng), pair(parent));
        let mut children = match birth {
            Birth::Afresh => [self.prior.draw(depth + 1, rng), self.prior.draw(depth + 1, rng)],
            Birth::HeirAndStranger => [parent, self.prior.draw(depth + 1, rng)],
            Birth::HeirAndNeighbour => [parent, [centre + self.tent(k).draw(rng), k + k_step().draw(rng)]],
        };
        let ratio = self.log_split_ratio(birth, parent, children, depth);
        children.rotate_left(rng.random_range(0..2));
        (children.map(Vec::from), ratio)
    }

    fn merge(&self, children: [&[f64]; 2], depth: u32, _shared: &[f64], rng: &mut Rng) -> (Vec<f64>, f64) {
        let (birth, mut children) = (Birth::pick(rng), children.map(pair));
        children.rotate_left(rng.random_range(0..2));
        let parent = if birth == Birth::Afresh { self.prior.draw(depth, rng) } else { children[0] };
        (parent.into(), -self.log_split_ratio(birth, parent, children, depth))
    }

    fn update(
        &self,
        rows: &[u32],
        leaf: Leaf,
        depth: u32,
        inverse_temperature: f64,
        summary: &mut Vec<f64>,
        rng: &mut Rng,
    ) -> Option<Vec<f64>> {
        // `k` has no bounds, so its range is a window placed at random.
        const WINDOW: i64 = 16;
        let (histogram, old) = (self.counts.histogram(rows, self.zero_prior), pair(leaf.parameters));
        let log_weight = |centre: f64, k: f64| {
            let [score, _] = histogram.summary(centre, self.tent(k));
            self.prior.log_mass([centre, k], depth) + inverse_temperature * score
        };
        let centre =
            slice(old[0] as i64, self.prior.centres.clone(), |centre| log_weight(centre, old[1]), rng);
        let low = old[1] as i64 - rng.random_range(0..WINDOW);
        let k = slice(old[1] as i64, low..=low + WINDOW - 1, |k| log_weight(centre, k), rng);
        ([centre, k] != old).then(|| {
            summary.extend(histogram.summary(centre, self.tent(k)));
            vec![centre, k]
        })
    }

    fn steps_per_update(&self) -> Option<NonZeroU64> {
        self.update_every
    }

    fn is_intact(&self, Leaf { summary, parameters, .. }: Leaf) -> bool {
        let are_whole = parameters.len() == 2 && parameters.iter().all(|value| value.fract() == 0.0);
        are_whole && summary.len() == 2 && (0.0..=1.0).contains(&summary[1])
    }

    fn integers(&self) -> Option<&dyn IntegerParameters> {
        Some(self)
    }
}
