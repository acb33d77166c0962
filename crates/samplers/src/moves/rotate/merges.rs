//! Dividing a subtree by a rule, and counting and writing the trees that divide into a given pair.
//!
//! Each case of a merge undoes one case of a division, so the merges of a pair are exactly the trees
//! that divide into it. Neither asks whether a tree has any weight; the prior does that afterwards.

use rustc_hash::FxHashMap;
use treemc_core::{NodeId, Piece, Rule, Tree, TreePrior};

/// Where one rule lies with respect to another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Relation {
    Same,
    /// A lower threshold on the same variable.
    Below,
    /// A higher one.
    Above,
    /// Another variable, or another division of the same levels.
    Unrelated,
}

impl Relation {
    pub fn of(prior: &TreePrior, rule: &Rule, other: &Rule) -> Self {
        match rule.threshold().zip(other.threshold()) {
            _ if prior.same_rule(rule, other) => Self::Same,
            Some((own, others)) if rule.variable() == other.variable() => {
                if own < others {
                    Self::Below
                } else {
                    Self::Above
                }
            }
            _ => Self::Unrelated,
        }
    }
}

/// A subtree made from parts of the current tree.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Sketch {
    Kept(NodeId),
    NewLeaf,
    /// An index into [`Workspace::splits`].
    Split(usize),
}

/// What lies left and right of a rule.
pub type Pair = [Sketch; 2];

/// The sketches of one rotation.
#[derive(Clone, Debug, Default)]
pub struct Workspace {
    /// The node whose rule each split copies, and the split's children.
    splits: Vec<(NodeId, Pair)>,
    counts: FxHashMap<(NodeId, Pair), u64>,
}

impl Workspace {
    pub fn clear(&mut self) {
        self.splits.clear();
        self.counts.clear();
    }
}

/// What can top a merge, other than the dividing rule itself.
enum Tops {
    Leaf,
    /// The rule that both halves start with, and the pair to merge under each of its sides.
    Common(NodeId, [Pair; 2]),
    /// A threshold beside the dividing one, with its outer subtree and the pair left to merge.
    Beside {
        below: Option<(NodeId, Sketch, Pair)>,
        above: Option<(NodeId, Sketch, Pair)>,
    },
}

/// Divides and merges along the rule of the split `along`.
pub struct Divider<'a> {
    pub prior: &'a TreePrior,
    pub tree: &'a Tree,
    pub along: NodeId,
    pub workspace: &'a mut Workspace,
}

impl<'a> Divider<'a> {
    /// The subtree at `node` as seen from each side of the rule, without the splits that the side decides.
    pub fn divide(&mut self, node: NodeId) -> Pair {
        let Some([left, right]) = self.tree.children(node) else { return [Sketch::NewLeaf; 2] };
        match self.relation(node) {
            Relation::Same => [left, right].map(Sketch::Kept),
            Relation::Below => {
                let [inner, beyond] = self.divide(right);
                [self.split(node, [Sketch::Kept(left), inner]), beyond]
            }
            Relation::Above => {
                let [beyond, inner] = self.divide(left);
                [beyond, self.split(node, [inner, Sketch::Kept(right)])]
            }
            Relation::Unrelated => {
                transposed([self.divide(left), self.divide(right)]).map(|children| self.split(node, children))
            }
        }
    }

    /// The number of trees that divide into `pair`, or `u64::MAX` if there are more.
    pub fn count(&mut self, pair: Pair) -> u64 {
        let others = match self.tops(pair) {
            Tops::Leaf => 1,
            Tops::Common(_, [left, right]) => self.count(left).saturating_mul(self.count(right)),
            // Only here do paths fork and meet again, which would take exponential time.
            Tops::Beside { below: Some((.., first)), above: Some((.., second)) } => {
                let key = (self.along, pair);
                self.workspace.counts.get(&key).copied().unwrap_or_else(|| {
                    let count = self.count(first).saturating_add(self.count(second));
                    self.workspace.counts.insert(key, count);
                    count
                })
            }
            Tops::Beside { below, above } => below.or(above).map_or(0, |(.., rest)| self.count(rest)),
        };
        others.saturating_add(1)
    }

    /// Appends merge number `rank` of `pair`. Number 0 is the one with the dividing rule on top.
    pub fn write_merge(&mut self, pair: Pair, rank: u64, outline: &mut Vec<Piece>) {
        let Some(rank) = rank.checked_sub(1) else { return self.write_split(self.along, pair, outline) };
        match self.tops(pair) {
            Tops::Leaf => outline.push(Piece::Leaf),
            Tops::Common(node, [left, right]) => {
                let on_right = self.count(right);
                outline.push(self.piece(node));
                self.write_merge(left, rank / on_right, outline);
                self.write_merge(right, rank % on_right, outline);
            }
            Tops::Beside { below, above } => {
                let from_below = below.map_or(0, |(.., rest)| self.count(rest));
                if let Some((node, outer, rest)) = below.filter(|_| rank < from_below) {
                    outline.push(self.piece(node));
                    self.write(outer, outline);
                    self.write_merge(rest, rank, outline);
                } else if let Some((node, outer, rest)) = above {
                    outline.push(self.piece(node));
                    self.write_merge(rest, rank - from_below, outline);
                    self.write(outer, outline);
                }
            }
        }
    }

    /// A new split with the rule of `node`.
    pub fn piece(&self, node: NodeId) -> Piece {
        Piece::Split(self.rule(node).clone())
    }

    fn tops(&self, [left, right]: Pair) -> Tops {
        match (self.open(left), self.open(right)) {
            (None, None) => Tops::Leaf,
            (Some((node, on_left)), Some((other, on_right)))
                if self.relation(node) == Relation::Unrelated
                    && self.prior.same_rule(self.rule(node), self.rule(other)) =>
            {
                Tops::Common(node, transposed([on_left, on_right]))
            }
            (first, second) => Tops::Beside {
                below: first
                    .filter(|&(node, _)| self.relation(node) == Relation::Below)
                    .map(|(node, [outer, inner])| (node, outer, [inner, right])),
                above: second
                    .filter(|&(node, _)| self.relation(node) == Relation::Above)
                    .map(|(node, [inner, outer])| (node, outer, [left, inner])),
            },
        }
    }

    fn write(&self, sketch: Sketch, outline: &mut Vec<Piece>) {
        match sketch {
            Sketch::Kept(node) => outline.push(Piece::Keep(node)),
            Sketch::NewLeaf => outline.push(Piece::Leaf),
            Sketch::Split(index) => {
                let (node, children) = self.workspace.splits[index];
                self.write_split(node, children, outline);
            }
        }
    }

    fn write_split(&self, node: NodeId, children: Pair, outline: &mut Vec<Piece>) {
        outline.push(self.piece(node));
        children.into_iter().for_each(|child| self.write(child, outline));
    }

    fn split(&mut self, node: NodeId, children: Pair) -> Sketch {
        self.workspace.splits.push((node, children));
        Sketch::Split(self.workspace.splits.len() - 1)
    }

    fn open(&self, sketch: Sketch) -> Option<(NodeId, Pair)> {
        match sketch {
            Sketch::Kept(node) => self.tree.children(node).map(|children| (node, children.map(Sketch::Kept))),
            Sketch::NewLeaf => None,
            Sketch::Split(index) => Some(self.workspace.splits[index]),
        }
    }

    fn relation(&self, node: NodeId) -> Relation {
        Relation::of(self.prior, self.rule(node), self.rule(self.along))
    }

    fn rule(&self, split: NodeId) -> &'a Rule {
        self.tree.rule(split).expect("only splits lend their rules")
    }
}

/// Four quarters, grouped by the other of the two rules that made them.
pub fn transposed([[a, b], [c, d]]: [Pair; 2]) -> [Pair; 2] {
    [[a, c], [b, d]]
}
