//! The particles' trees, which share their subtrees.
//!
//! A shared node covers the same region in every tree that has it. So a row is added to a leaf once for
//! all particles, and only growing or pruning copies a path.

use serde::{Deserialize, Serialize};

use super::leaves::{Leaves, Score};

pub const MOST_DEPTH: usize = 1000;

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Split {
    pub input: usize,
    pub cut: f64,
    /// Earlier nodes; rows with the input at most the cut go to the first.
    pub sides: [usize; 2],
}

impl Split {
    #[inline]
    pub fn side(&self, x: &[f64]) -> usize {
        usize::from(x[self.input] > self.cut)
    }
}

pub struct Leaf {
    /// Places in the order of feeding, rising. The summary adds them in that order, so it can be rebuilt exactly.
    pub places: Vec<u32>,
    pub summary: Vec<f64>,
    pub score: Score,
    /// The log predictive density that the latest row had.
    pub gain: f64,
    /// For each input that has been looked at since then, the ends of its allowed cuts.
    pub cuts: Vec<(usize, [f64; 2])>,
}

impl Leaf {
    pub fn new(places: Vec<u32>, order: &[u32], leaves: &Leaves) -> Self {
        let summary = leaves.summarise(places.iter().map(|&place| order[place as usize]));
        Self { places, score: leaves.score(&summary), summary, gain: 0.0, cuts: Vec::new() }
    }
}

pub enum Node {
    Leaf(Box<Leaf>),
    Split(Split),
}

#[derive(Default)]
pub struct Nodes(pub Vec<Node>);

impl Nodes {
    pub fn push(&mut self, node: Node) -> usize {
        self.0.push(node);
        self.0.len() - 1
    }

    pub fn push_leaf(&mut self, leaf: Leaf) -> usize {
        self.push(Node::Leaf(Box::new(leaf)))
    }

    pub fn leaf(&self, at: usize) -> &Leaf {
        let Node::Leaf(leaf) = &self.0[at] else { unreachable!("a descent ends at a leaf") };
        leaf
    }

    pub fn leaf_mut(&mut self, at: usize) -> &mut Leaf {
        let Node::Leaf(leaf) = &mut self.0[at] else { unreachable!("a descent ends at a leaf") };
        leaf
    }

    /// The leaf of `x`. `pass` is shown each split on the way.
    #[inline]
    pub fn descend(&self, mut at: usize, x: &[f64], mut pass: impl FnMut(&Split)) -> usize {
        while let Node::Split(split) = &self.0[at] {
            pass(split);
            at = split.sides[split.side(x)];
        }
        at
    }

    /// Shows `visit` each node under `at` with its depth: a leaf, or `None` for a split.
    pub fn walk<'a>(&'a self, at: usize, depth: usize, visit: &mut impl FnMut(Option<&'a Leaf>, usize)) {
        match &self.0[at] {
            Node::Leaf(leaf) => visit(Some(leaf), depth),
            Node::Split(split) => {
                visit(None, depth);
                split.sides.iter().for_each(|&side| self.walk(side, depth + 1, visit));
            }
        }
    }

    /// The root of a tree that has `subtree` at the end of the `path` of `x`.
    pub fn graft(&mut self, path: &[Split], x: &[f64], subtree: usize) -> usize {
        path.iter().rev().fold(subtree, |below, &(mut split)| {
            split.sides[split.side(x)] = below;
            self.push(Node::Split(split))
        })
    }

    /// The nodes that `roots` reach, each after its sides, with the roots' new numbers. A leaf is its old number.
    pub fn reached(&self, roots: &[usize]) -> (Vec<Result<Split, usize>>, Vec<usize>) {
        let (mut kept, mut numbers) = (Vec::new(), vec![None; self.0.len()]);
        let roots = roots.iter().map(|&root| self.keep(root, &mut kept, &mut numbers)).collect();
        (kept, roots)
    }

    fn keep(&self, at: usize, kept: &mut Vec<Result<Split, usize>>, numbers: &mut [Option<usize>]) -> usize {
        if let Some(number) = numbers[at] {
            return number;
        }
        let node = match self.0[at] {
            Node::Leaf(_) => Err(at),
            Node::Split(split) => {
                Ok(Split { sides: split.sides.map(|side| self.keep(side, kept, numbers)), ..split })
            }
        };
        kept.push(node);
        *numbers[at].insert(kept.len() - 1)
    }

    /// Drops the nodes that no root reaches.
    pub fn tidy(&mut self, roots: &mut Vec<usize>) {
        let kept;
        (kept, *roots) = self.reached(roots);
        let mut old: Vec<_> = self.0.drain(..).map(Some).collect();
        self.0.extend(
            kept.into_iter()
                .filter_map(|node| node.map_or_else(|at| old[at].take(), |split| Some(Node::Split(split)))),
        );
    }
}
