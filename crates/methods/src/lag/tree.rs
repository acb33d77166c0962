//! Small trees over a grid of whole numbers: their prior, and the moves of Chipman et al. (1998).

use rand::Rng as _;
use rand::seq::IndexedRandom;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;
use treemc_core::math::ln_sum_exp;
use treemc_core::{Rng, random};

/// What a node holds of one axis.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Extent {
    /// From the first up to, and without, the second.
    Steps(u32, u32),
    /// Unordered levels, as bits.
    Levels(u64),
}

pub type Region = SmallVec<[Extent; 2]>;

/// An axis, and the first step that goes right or the levels that go left.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Rule(pub usize, pub u64);

/// Its nodes in preorder; a leaf has no rule.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Tree(pub Vec<Option<Rule>>);

impl Extent {
    pub fn contains(self, value: u32) -> bool {
        match self {
            Self::Steps(from, to) => (from..to).contains(&value),
            Self::Levels(levels) => levels >> value & 1 == 1,
        }
    }

    fn rules(self) -> u64 {
        match self {
            Self::Steps(from, to) => u64::from(to - from - 1),
            Self::Levels(levels) => (1 << (levels.count_ones() - 1)) - 1,
        }
    }

    /// The last level always goes right, so that a division has one rule.
    fn divide(self, at: u64) -> Option<[Self; 2]> {
        match self {
            Self::Steps(from, to) => (u64::from(from) < at && at < u64::from(to))
                .then_some([Self::Steps(from, at as u32), Self::Steps(at as u32, to)]),
            Self::Levels(levels) => (at != 0 && at & !without_last(levels) == 0)
                .then_some([Self::Levels(at), Self::Levels(levels & !at)]),
        }
    }

    fn draw(self, rng: &mut Rng) -> u64 {
        match self {
            Self::Steps(from, to) => rng.random_range(from + 1..to).into(),
            Self::Levels(levels) => loop {
                let left = rng.random::<u64>() & without_last(levels);
                if left != 0 {
                    return left;
                }
            },
        }
    }
}

fn without_last(levels: u64) -> u64 {
    levels ^ 1 << levels.ilog2()
}

impl Tree {
    #[cfg(test)]
    pub fn stump() -> Self {
        Self(vec![None])
    }

    pub fn leaves(&self) -> usize {
        self.0.len().div_ceil(2)
    }

    pub fn axes(&self) -> impl Iterator<Item = usize> {
        self.0.iter().flatten().map(|rule| rule.0)
    }

    fn nodes_where(&self, holds: impl Fn(&[Option<Rule>]) -> bool) -> SmallVec<[usize; 16]> {
        (0..self.0.len()).filter(|&node| holds(&self.0[node..])).collect()
    }

    fn twigs(&self) -> SmallVec<[usize; 16]> {
        self.nodes_where(|nodes| matches!(nodes, [Some(_), None, None, ..]))
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Move {
    Grow,
    Prune,
    Change,
    Swap,
}

pub struct Proposal {
    pub tree: Tree,
    /// The log ratio of the priors plus that of the proposals; `-inf` if a rule no longer divides its node.
    pub log_ratio: f64,
    /// The number of leaves before the node that changed.
    pub leaves_before: usize,
}

/// A grid with a prior on its trees. A node that has a rule splits with probability `alpha (1 + depth)^-beta`.
#[derive(Clone)]
pub struct Space {
    pub whole: Region,
    pub log_weights: Vec<f64>,
    /// Whether a weight is that of each rule on its axis, instead of that of them all.
    pub weighs_rules: bool,
    pub alpha: f64,
    pub beta: f64,
}

impl Space {
    /// Visits each node with its depth and region. False if the tree is not whole or has a void rule.
    fn walk(&self, tree: &Tree, mut visit: impl FnMut(usize, u32, &Region)) -> bool {
        let mut pending: SmallVec<[(u32, Region); 6]> = SmallVec::new();
        pending.push((0, Region::from_slice(&self.whole)));
        for (node, rule) in tree.0.iter().enumerate() {
            let Some((depth, mut region)) = pending.pop() else { return false };
            let Some(Rule(axis, at)) = *rule else {
                visit(node, depth, &region);
                continue;
            };
            let Some([left, right]) = region.get(axis).and_then(|extent| extent.divide(at)) else {
                return false;
            };
            visit(node, depth, &region);
            region[axis] = right;
            pending.push((depth + 1, Region::from_slice(&region)));
            region[axis] = left;
            pending.push((depth + 1, region));
        }
        pending.is_empty()
    }

    pub fn holds(&self, tree: &Tree) -> bool {
        self.walk(tree, |_, _, _| {})
    }

    pub fn leaves(&self, tree: &Tree) -> Vec<Region> {
        let mut leaves = Vec::with_capacity(tree.leaves());
        self.walk(tree, |node, _, region| leaves.extend(tree.0[node].is_none().then(|| region.clone())));
        leaves
    }

    fn region(&self, tree: &Tree, wanted: usize) -> Region {
        let mut found = Region::new();
        self.walk(tree, |node, _, region| found.extend_from_slice(if node == wanted { region } else { &[] }));
        found
    }

    fn split_chance(&self, depth: u32, region: &Region) -> f64 {
        let has_rule = region.iter().any(|extent| extent.rules() > 0);
        if has_rule { self.alpha * f64::from(1 + depth).powf(-self.beta) } else { 0.0 }
    }

    fn log_masses(&self, region: &Region) -> SmallVec<[f64; 16]> {
        let mass = |(extent, weight): (&Extent, &f64)| match extent.rules() {
            0 => f64::NEG_INFINITY,
            rules if self.weighs_rules => weight + (rules as f64).ln(),
            _ => *weight,
        };
        region.iter().zip(&self.log_weights).map(mass).collect()
    }

    fn log_chance(&self, region: &Region, Rule(axis, _): Rule) -> f64 {
        let within = -(region[axis].rules() as f64).ln();
        if region.len() == 1 {
            return within;
        }
        let masses = self.log_masses(region);
        masses[axis] - ln_sum_exp(&masses) + within
    }

    fn draw_rule(&self, region: &Region, rng: &mut Rng) -> Option<Rule> {
        let axis = random::pick_log(&self.log_masses(region), rng)?;
        Some(Rule(axis, region[axis].draw(rng)))
    }

    pub fn log_prior(&self, tree: &Tree) -> f64 {
        let (mut shape, mut rules) = (1.0, 0.0);
        let is_valid = self.walk(tree, |node, depth, region| {
            let chance = self.split_chance(depth, region);
            shape *= if tree.0[node].is_some() { chance } else { 1.0 - chance };
            rules += tree.0[node].map_or(0.0, |rule| self.log_chance(region, rule));
        });
        if is_valid { shape.ln() + rules } else { f64::NEG_INFINITY }
    }

    /// A tree from the prior.
    pub fn draw(&self, rng: &mut Rng) -> Tree {
        let (mut nodes, mut pending) = (Vec::new(), vec![(0, self.whole.clone())]);
        while let Some((depth, region)) = pending.pop() {
            let splits = rng.random_bool(self.split_chance(depth, &region));
            let rule = splits.then(|| self.draw_rule(&region, rng)).flatten();
            nodes.push(rule);
            let Some(Rule(axis, at)) = rule else { continue };
            for side in region[axis].divide(at).into_iter().flatten().rev() {
                let mut child = region.clone();
                child[axis] = side;
                pending.push((depth + 1, child));
            }
        }
        Tree(nodes)
    }

    /// `None` if the tree offers no such move. Growing and pruning must be tried equally often. New rules
    /// come from the prior, at a node that is uniform among the leaves, the twigs or the splits.
    pub fn propose(&self, old: &Tree, kind: Move, rng: &mut Rng) -> Option<Proposal> {
        let candidates = match kind {
            Move::Grow => old.nodes_where(|nodes| nodes[0].is_none()),
            Move::Prune => old.twigs(),
            Move::Change | Move::Swap => old.nodes_where(|nodes| nodes[0].is_some()),
        };
        let node = *candidates.choose(rng)?;
        let (region, mut tree) = (self.region(old, node), old.clone());
        let log_proposals = match kind {
            Move::Grow => {
                let rule = self.draw_rule(&region, rng)?;
                tree.0.splice(node..=node, [Some(rule), None, None]);
                (candidates.len() as f64 / tree.twigs().len() as f64).ln() - self.log_chance(&region, rule)
            }
            Move::Prune => {
                tree.0.splice(node..node + 3, [None]);
                (candidates.len() as f64 / tree.leaves() as f64).ln() + self.log_chance(&region, old.0[node]?)
            }
            Move::Change => {
                let rule = self.draw_rule(&region, rng)?;
                tree.0[node] = Some(rule);
                self.log_chance(&region, old.0[node]?) - self.log_chance(&region, rule)
            }
            Move::Swap => {
                let mut depths = Vec::new();
                self.walk(old, |_, depth, _| depths.push(depth));
                tree.0.swap(node, (0..node).rfind(|&earlier| depths[earlier] < depths[node])?);
                0.0
            }
        };
        let log_ratio = self.log_prior(&tree) - self.log_prior(old) + log_proposals;
        let leaves_before = old.0[..node].iter().filter(|node| node.is_none()).count();
        Some(Proposal { tree, log_ratio, leaves_before })
    }
}
