//! Particle learning (section 2.3): resample by the new row's predictive density, then stay, prune or grow.
//!
//! As published, growth is weighed at one random cut and not over all cuts. So the cloud follows the
//! algorithm's own law, which is not the posterior of a static tree.

use rand::Rng as _;
use rand::distr::weighted::WeightedIndex;
use treemc_core::{Rng, random};

use super::leaves::Leaves;
use super::nodes::{Leaf, MOST_DEPTH, Node, Nodes, Split};
use crate::learners::rows::Rows;

pub struct Rules {
    pub leaves: Leaves,
    pub min_leaf: usize,
    pub first_rows: usize,
    pub alpha: f64,
    pub beta: f64,
}

/// What a cloud is fed, and how.
#[derive(Clone, Copy)]
pub struct Feed<'a> {
    pub rows: &'a Rows,
    pub order: &'a [u32],
    pub rules: &'a Rules,
}

impl Feed<'_> {
    #[inline]
    pub fn x(&self, place: u32) -> &[f64] {
        self.rows.x(self.order[place as usize] as usize)
    }

    pub fn leaf(&self, places: Vec<u32>) -> Leaf {
        Leaf::new(places, self.order, &self.rules.leaves)
    }

    pub fn divide(&self, places: &[u32], split: &Split) -> [Vec<u32>; 2] {
        let mut sides = [(); 2].map(|()| Vec::with_capacity(places.len()));
        places.iter().for_each(|&place| sides[split.side(self.x(place))].push(place));
        sides
    }
}

pub struct Cloud {
    pub nodes: Nodes,
    /// Each particle's tree.
    pub roots: Vec<usize>,
    /// For each row so far, its log predictive density, unless it only joined the root.
    pub scores: Vec<Option<f64>>,
    /// For each depth, the log prior of a leaf and of a split.
    shape: Vec<[f64; 2]>,
    tidy_at: usize,
}

/// What the copies of one particle have in common at a step.
#[derive(Default)]
struct Site {
    path: Vec<Split>,
    leaf: usize,
    /// The log odds of pruning against staying.
    prune: f64,
    pruned: Option<usize>,
}

impl Cloud {
    pub fn new(nodes: Nodes, roots: Vec<usize>, scores: Vec<Option<f64>>, rules: &Rules) -> Self {
        let chances = (0..=MOST_DEPTH + 1).map(|depth| rules.alpha * (1.0 + depth as f64).powf(-rules.beta));
        Self {
            nodes,
            roots,
            scores,
            shape: chances.map(|split| [(-split).ln_1p(), split.ln()]).collect(),
            tidy_at: 0,
        }
    }

    pub fn begin(particles: usize, feed: Feed) -> Self {
        let mut nodes = Nodes::default();
        let root = nodes.push_leaf(feed.leaf(Vec::new()));
        Self::new(nodes, vec![root; particles], Vec::new(), feed.rules)
    }

    /// Learns the next row.
    pub fn observe(&mut self, feed: Feed, rng: &mut Rng) {
        let place = self.scores.len() as u32;
        let is_scored = self.scores.last().is_some_and(Option::is_some)
            || place as usize >= feed.rules.first_rows && self.nodes.leaf(self.roots[0]).score.is_regular;
        let gains: Vec<f64> = (0..self.roots.len()).map(|particle| self.add(particle, place, feed)).collect();
        if !is_scored {
            return self.scores.push(None);
        }
        let peak = gains.iter().copied().fold(f64::MIN, f64::max);
        let weights: Vec<f64> = gains.iter().map(|gain| (gain - peak).exp()).collect();
        let mean = weights.iter().sum::<f64>() / weights.len() as f64;
        self.scores.push(Some(peak + mean.ln()));
        let parents = std::mem::take(&mut self.roots);
        for (root, copies) in
            parents.into_iter().zip(residual_copies(&weights, mean, rng)).filter(|&(_, copies)| copies > 0)
        {
            let mut site = self.site(root, feed.x(place), &feed.rules.leaves);
            for _ in 0..copies {
                let moved = self.propagate(&mut site, feed.x(place), feed, rng);
                self.roots.push(moved.unwrap_or(root));
            }
        }
        if self.nodes.0.len() > self.tidy_at {
            self.nodes.tidy(&mut self.roots);
            self.tidy_at = 2 * self.nodes.0.len();
        }
    }

    /// Adds the row to a particle's leaf, unless another particle has, and returns its log predictive density.
    fn add(&mut self, particle: usize, place: u32, feed: Feed) -> f64 {
        let at = self.nodes.descend(self.roots[particle], feed.x(place), |_| ());
        let leaf = self.nodes.leaf_mut(at);
        if leaf.places.last() != Some(&place) {
            leaf.places.push(place);
            leaf.cuts.clear();
            feed.rules.leaves.add(&mut leaf.summary, feed.order[place as usize]);
            let before = std::mem::replace(&mut leaf.score, feed.rules.leaves.score(&leaf.summary));
            leaf.gain = leaf.score.value - before.value;
        }
        leaf.gain
    }

    fn site(&self, root: usize, x: &[f64], leaves: &Leaves) -> Site {
        let mut site = Site { prune: f64::NEG_INFINITY, ..Site::default() };
        site.leaf = self.nodes.descend(root, x, |split| site.path.push(*split));
        let (Some(parent), depth) = (site.path.last(), site.path.len()) else { return site };
        let (mut merged, mut stay) = (leaves.empty(), self.shape[depth - 1][1]);
        for side in parent.sides {
            self.nodes.walk(side, depth, &mut |leaf, depth| {
                stay += leaf.map_or(self.shape[depth][1], |leaf| self.shape[depth][0] + leaf.score.value);
                leaf.iter().for_each(|leaf| leaves.merge(&mut merged, &leaf.summary));
            });
        }
        site.prune = self.shape[depth - 1][0] + leaves.score(&merged).value - stay;
        site
    }

    /// The particle's new root, unless it stays.
    fn propagate(&mut self, site: &mut Site, x: &[f64], feed: Feed, rng: &mut Rng) -> Option<usize> {
        let (depth, leaves) = (site.path.len(), &feed.rules.leaves);
        let split = draw_split(self.nodes.leaf_mut(site.leaf), feed, rng).filter(|_| depth < MOST_DEPTH);
        let leaf = self.nodes.leaf(site.leaf);
        let grow = split.map_or(f64::NEG_INFINITY, |split| {
            let mut sides = [leaves.empty(), leaves.empty()];
            for &place in &leaf.places {
                leaves.add(&mut sides[split.side(feed.x(place))], feed.order[place as usize]);
            }
            let [left, right] = sides.map(|side| leaves.score(&side));
            let prior = self.shape[depth][1] + 2.0 * self.shape[depth + 1][0] - self.shape[depth][0];
            let odds = prior + left.value + right.value - leaf.score.value;
            if left.is_regular && right.is_regular { odds } else { f64::NEG_INFINITY }
        });
        match random::pick_log(&[0.0, site.prune, grow], rng)? {
            0 => None,
            1 => Some(*site.pruned.get_or_insert_with(|| self.prune(&site.path, x, feed))),
            _ => {
                let sides =
                    feed.divide(&leaf.places, &split?).map(|places| self.nodes.push_leaf(feed.leaf(places)));
                let grown = self.nodes.push(Node::Split(Split { sides, ..split? }));
                Some(self.nodes.graft(&site.path, x, grown))
            }
        }
    }

    /// Makes a leaf of the last split of `path`, with all that is under it.
    fn prune(&mut self, path: &[Split], x: &[f64], feed: Feed) -> usize {
        let mut places = Vec::new();
        for side in path[path.len() - 1].sides {
            self.nodes.walk(side, 0, &mut |leaf, _| places.extend(leaf.iter().flat_map(|leaf| &leaf.places)));
        }
        places.sort_unstable();
        let merged = self.nodes.push_leaf(feed.leaf(places));
        self.nodes.graft(&path[..path.len() - 1], x, merged)
    }

    /// The mean number of leaves, and the mean depth.
    pub fn extent(&self) -> [f64; 2] {
        let mut totals = [0; 2];
        for &root in &self.roots {
            let mut deepest = 0;
            self.nodes.walk(root, 0, &mut |leaf, depth| {
                totals[0] += usize::from(leaf.is_some());
                deepest = depth.max(deepest);
            });
            totals[1] += deepest;
        }
        totals.map(|total| total as f64 / self.roots.len() as f64)
    }
}

/// An input drawn from those that can leave `min_leaf` rows on each side, and a uniform cut that does.
fn draw_split(leaf: &mut Leaf, feed: Feed, rng: &mut Rng) -> Option<Split> {
    let (count, least) = (leaf.places.len(), feed.rules.min_leaf);
    let mut untried: Vec<usize> = (0..if count >= 2 * least { feed.rows.width() } else { 0 }).collect();
    while !untried.is_empty() {
        let input = untried.swap_remove(rng.random_range(0..untried.len()));
        let known = leaf.cuts.iter().find(|(known, _)| *known == input).map(|(_, ends)| *ends);
        let [low, high] = known.unwrap_or_else(|| {
            let mut values: Vec<f64> = leaf.places.iter().map(|&place| feed.x(place)[input]).collect();
            let ends =
                [least - 1, count - least].map(|rank| *values.select_nth_unstable_by(rank, f64::total_cmp).1);
            leaf.cuts.push((input, ends));
            ends
        });
        if low < high {
            let cut = low + (high - low) * rng.random::<f64>();
            return Some(Split { input, cut: if cut < high { cut } else { low }, sides: [0; 2] });
        }
    }
    None
}

/// Residual resampling: the whole part of each particle's expected copies, and the rest at random.
fn residual_copies(weights: &[f64], mean: f64, rng: &mut Rng) -> Vec<usize> {
    let mut copies: Vec<usize> = weights.iter().map(|weight| (weight / mean) as usize).collect();
    let lacking = weights.len().saturating_sub(copies.iter().sum());
    if let Ok(rest) = WeightedIndex::new(weights.iter().map(|weight| (weight / mean).fract())) {
        (0..lacking).for_each(|_| copies[rng.sample(&rest)] += 1);
    }
    copies
}
