//! One Mondrian tree, grown from all its rows at once or a row at a time. Both give the same law.

use std::ops::Range;

use rand::Rng as _;
use rand_distr::Exp1;
use treemc_core::Rng;

use super::points::{self, Bounds, Lanes, NOTHING, Points};

const NONE: u32 = u32::MAX;

/// The rows, and when a node of them may split.
#[derive(Clone, Copy)]
pub struct Soil<'a> {
    pub points: &'a Points,
    /// A node whose rows all have one label is paused.
    pub labels: Option<&'a [f64]>,
    /// So is a node of fewer rows than this.
    pub min_split: usize,
    pub lifetime: f32,
}

impl Soil<'_> {
    fn is_mixed(&self, rows: &[u32]) -> bool {
        self.labels
            .is_none_or(|labels| rows.iter().any(|&row| labels[row as usize] != labels[rows[0] as usize]))
    }

    pub fn is_paused(&self, rows: &[u32]) -> bool {
        rows.len() < self.min_split || !self.is_mixed(rows)
    }

    /// Moves the rows that go left to the front, and counts them. Each side keeps its order, so that
    /// later passes read the points in one direction.
    pub fn divide(&self, rows: &mut [u32], split: &Split, spare: &mut Vec<u32>) -> usize {
        spare.resize(spare.len().max(rows.len()), 0);
        let mut left = 0;
        for at in 0..rows.len() {
            let row = rows[at];
            (rows[left], spare[at - left]) = (row, row);
            left += 1 - split.side(self.points.at(row));
        }
        let right = rows.len() - left;
        rows[left..].copy_from_slice(&spare[..right]);
        left
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Split {
    pub time: f32,
    pub input: u32,
    pub cut: f32,
    pub sides: [u32; 2],
}

impl Split {
    #[inline]
    pub fn side(&self, x: &[Lanes]) -> usize {
        usize::from(x.as_flattened()[self.input as usize] > self.cut)
    }

    /// The input is drawn in proportion to `lengths`, which sum to `rate`, and the cut between its `ends`.
    fn draw(
        time: f32,
        lengths: impl Iterator<Item = Lanes>,
        rate: f32,
        ends: impl Fn(usize) -> [f32; 2],
        rng: &mut Rng,
    ) -> Self {
        let (mut rest, mut input) = (rate * rng.random::<f32>(), 0);
        for (at, length) in lengths.flatten().enumerate() {
            input = if length > 0.0 { at } else { input };
            rest -= length;
            if rest < 0.0 {
                break;
            }
        }
        let [low, high] = ends(input);
        let cut = low + (high - low) * rng.random::<f32>();
        Self { time, input: input as u32, cut: if cut < high { cut } else { low }, sides: [NONE; 2] }
    }
}

#[derive(Clone, Copy)]
pub enum Node {
    /// Its rows are a list that starts at `first`.
    Leaf {
        first: u32,
        count: u32,
        is_mixed: bool,
    },
    Split(Split),
}

/// The root is node 0.
pub struct Tree<'a> {
    pub soil: Soil<'a>,
    pub nodes: Vec<Node>,
    /// Each node's box: the least that holds its rows.
    boxes: Vec<Bounds>,
    /// For each row, the next in its leaf.
    next: Vec<u32>,
    /// Room for [`Soil::divide`].
    pub spare: Vec<u32>,
}

impl<'a> Tree<'a> {
    /// A root without rows.
    pub fn new(soil: Soil<'a>) -> Self {
        let mut tree = Self {
            soil,
            nodes: Vec::new(),
            boxes: Vec::new(),
            next: vec![NONE; soil.points.count()],
            spare: Vec::new(),
        };
        tree.push();
        tree
    }

    /// Batch growth on the first `count` rows.
    pub fn grown(soil: Soil<'a>, count: usize, rng: &mut Rng) -> Self {
        let mut tree = Self::new(soil);
        tree.grow(0, 0.0, &mut Vec::from_iter(0..count as u32), rng);
        tree
    }

    /// A new leaf without rows.
    pub fn push(&mut self) -> u32 {
        self.nodes.push(Node::Leaf { first: NONE, count: 0, is_mixed: false });
        self.boxes.resize(self.boxes.len() + self.soil.points.length, NOTHING);
        self.nodes.len() as u32 - 1
    }

    #[inline]
    fn span(&self, at: u32) -> Range<usize> {
        let length = self.soil.points.length;
        at as usize * length..(at as usize + 1) * length
    }

    #[inline]
    pub fn bounds(&self, at: u32) -> &[Bounds] {
        &self.boxes[self.span(at)]
    }

    /// Widens a node's box to hold `rows`.
    #[inline(always)]
    pub fn cover(&mut self, at: u32, rows: &[u32]) {
        let span = self.span(at);
        self.soil.points.cover(&mut self.boxes[span], rows);
    }

    /// Widens a node's box to hold another's.
    pub fn cover_node(&mut self, at: u32, other: u32) {
        for (own, other) in self.span(at).zip(self.span(other)) {
            self.boxes[other].into_iter().for_each(|end| points::widen(&mut self.boxes[own..=own], &[end]));
        }
    }

    pub fn make_leaf(&mut self, at: u32, rows: &[u32]) {
        let first = rows.iter().fold(NONE, |next, &row| {
            self.next[row as usize] = next;
            row
        });
        self.nodes[at as usize] =
            Node::Leaf { first, count: rows.len() as u32, is_mixed: self.soil.is_mixed(rows) };
    }

    /// The rows of a leaf; none for a split.
    pub fn rows(&self, at: usize) -> impl Iterator<Item = u32> {
        let first = if let Node::Leaf { first, .. } = self.nodes[at] { first } else { NONE };
        let row = |row: u32| Some(row).filter(|&row| row != NONE);
        std::iter::successors(row(first), move |&last| row(self.next[last as usize]))
    }

    /// A node's time, which for a leaf is the lifetime.
    #[inline]
    pub fn time(&self, at: u32) -> f32 {
        if let Node::Split(split) = self.nodes[at as usize] { split.time } else { self.soil.lifetime }
    }

    /// Algorithm 9: grows the node `top` from its `rows`, below a parent of this `time`.
    fn grow(&mut self, top: u32, time: f32, rows: &mut [u32], rng: &mut Rng) {
        let mut pending = vec![(top, time, rows)];
        while let Some((at, above, rows)) = pending.pop() {
            self.cover(at, rows);
            let bounds = self.bounds(at);
            let rate = if self.soil.is_paused(rows) {
                0.0
            } else {
                points::ranges(bounds).map(|lanes| lanes.iter().sum::<f32>()).sum()
            };
            let Some(time) = next_time(above, rate, self.soil.lifetime, rng) else {
                self.make_leaf(at, rows);
                continue;
            };
            let split =
                Split::draw(time, points::ranges(bounds), rate, |input| points::ends(bounds, input), rng);
            let (on_left, sides) =
                (self.soil.divide(rows, &split, &mut self.spare), [self.push(), self.push()]);
            self.nodes[at as usize] = Node::Split(Split { sides, ..split });
            let (left, right) = rows.split_at_mut(on_left);
            pending.extend([(sides[1], time, right), (sides[0], time, left)]);
        }
    }

    /// Algorithm 10: adds one row.
    pub fn extend(&mut self, row: u32, rng: &mut Rng) {
        let (x, mut at, mut above) = (self.soil.points.at(row), 0, 0.0);
        loop {
            let node = self.nodes[at as usize];
            let is_paused = matches!(node, Node::Leaf { count, is_mixed, .. } if !is_mixed || (count as usize) < self.soil.min_split);
            let rate = points::distance(self.bounds(at), x);
            if rate > 0.0 {
                if !is_paused && let Some(time) = next_time(above, rate, self.time(at), rng) {
                    return self.insert_above(at, row, time, rate, rng);
                }
                self.cover(at, &[row]);
            }
            match node {
                Node::Split(split) => (at, above) = (split.sides[split.side(x)], split.time),
                Node::Leaf { first, count, is_mixed } => {
                    let is_mixed =
                        is_mixed || self.soil.is_mixed(&[row, if count > 0 { first } else { row }]);
                    self.next[row as usize] = first;
                    self.nodes[at as usize] = Node::Leaf { first: row, count: count + 1, is_mixed };
                    if is_paused && is_mixed && count as usize + 1 >= self.soil.min_split {
                        let mut rows: Vec<u32> = self.rows(at as usize).collect();
                        self.grow(at, above, &mut rows, rng);
                    }
                    return;
                }
            }
        }
    }

    /// Cuts between a node's box and a row outside it. The new split takes the node's number.
    fn insert_above(&mut self, at: u32, row: u32, time: f32, rate: f32, rng: &mut Rng) {
        let (x, bounds) = (self.soil.points.at(row), self.bounds(at));
        let gap = |input: usize| {
            let ([low, high], value) = (points::ends(bounds, input), x.as_flattened()[input]);
            if value > high { [high, value] } else { [value, low] }
        };
        let split = Split::draw(time, points::excesses(bounds, x), rate, gap, rng);
        let (moved, leaf) = (self.push(), self.push());
        self.nodes[moved as usize] = self.nodes[at as usize];
        self.cover_node(moved, at);
        self.make_leaf(leaf, &[row]);
        [leaf, at].into_iter().for_each(|node| self.cover(node, &[row]));
        let sides = if split.side(x) == 0 { [leaf, moved] } else { [moved, leaf] };
        self.nodes[at as usize] = Node::Split(Split { sides, ..split });
    }
}

/// The first event after `above` at this `rate`, if it comes before `limit`.
#[inline]
fn next_time(above: f32, rate: f32, limit: f32, rng: &mut Rng) -> Option<f32> {
    (rate > 0.0).then(|| above + rng.sample::<f32, _>(Exp1) / rate).filter(|&time| time < limit)
}
