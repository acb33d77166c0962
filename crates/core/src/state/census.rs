//! Counting nodes by kind, and picking one uniformly in time proportional to the depth.

use std::hint::select_unpredictable;

use rand::Rng as _;
use serde::{Deserialize, Serialize};

use super::State;
use crate::{NodeId, Rng};

/// A kind of node that a move picks from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum NodeKind {
    /// Any leaf.
    Leaf,
    /// A leaf with an available rule.
    OpenLeaf,
    /// Any split.
    Split,
    /// A split other than the root.
    NestedSplit,
    /// A split whose children are both leaves.
    Twig,
}

/// How many nodes of each kind a tree or subtree has.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Census {
    pub(super) leaves: u32,
    pub(super) open_leaves: u32,
    pub(super) twigs: u32,
}

impl Census {
    /// The number of nodes of a kind.
    #[inline]
    pub fn count(&self, kind: NodeKind) -> u32 {
        match kind {
            NodeKind::Leaf => self.leaves,
            NodeKind::OpenLeaf => self.open_leaves,
            NodeKind::Split => self.leaves - 1,
            NodeKind::NestedSplit => self.leaves.saturating_sub(2),
            NodeKind::Twig => self.twigs,
        }
    }

    /// The census of a split with these two sides.
    #[inline]
    pub(super) fn joined(self, other: Self) -> Self {
        let leaves = self.leaves + other.leaves;
        let twigs = self.twigs + other.twigs + u32::from(leaves == 2);
        Self { leaves, open_leaves: self.open_leaves + other.open_leaves, twigs }
    }
}

impl State {
    /// The census of the whole tree.
    #[inline]
    pub fn census(&self) -> Census {
        self.census_under(self.tree.root())
    }

    /// The census of the subtree at a node.
    #[inline]
    pub fn census_under(&self, node: NodeId) -> Census {
        self.cache(node).census
    }

    /// A uniform draw among the nodes of a kind, if there is one.
    #[inline(always)]
    pub fn pick(&self, kind: NodeKind, rng: &mut Rng) -> Option<NodeId> {
        let count = self.census().count(kind);
        let rank = (count > 0).then(|| rng.random_range(0..count))?;
        // The root is the first split in preorder.
        let (kind, mut rank) =
            if kind == NodeKind::NestedSplit { (NodeKind::Split, rank + 1) } else { (kind, rank) };
        let mut node = self.tree.root();
        while let Some([left, right]) = self.tree.children(node) {
            if kind == NodeKind::Split || (kind == NodeKind::Twig && self.census_under(node).leaves == 2) {
                if rank == 0 {
                    break;
                }
                rank -= 1;
            }
            let on_left = self.census_under(left).count(kind);
            let goes_left = rank < on_left;
            node = select_unpredictable(goes_left, left, right);
            rank -= select_unpredictable(goes_left, 0, on_left);
        }
        Some(node)
    }
}
