//! A binary tree of rules in an arena, with changes that can be undone.

use serde::{Deserialize, Serialize};

use crate::{Rule, Side};

/// A node of a [`Tree`]. It names the same node until an edit removes that node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct NodeId(u32);

impl NodeId {
    const NONE: Self = Self(u32::MAX);

    /// A small number, distinct among a tree's nodes, for indexing a kernel's own tables.
    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// One entry of an outline: a tree written in preorder, each split followed by its left and then
/// its right subtree.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Piece {
    /// A new split.
    Split(Rule),
    /// A new leaf.
    Leaf,
    /// An existing node with everything under it. Only [`Edit::replace`](crate::Edit::replace) takes these.
    Keep(NodeId),
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Links {
    parent: NodeId,
    children: [NodeId; 2],
}

#[derive(Clone, Debug, Serialize, Deserialize)]
enum Undo {
    Links(NodeId, Links),
    Rule(NodeId, Option<Rule>),
    Root(NodeId),
    Allocation(NodeId),
}

/// The shape and rules of a tree.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Tree {
    root: NodeId,
    links: Vec<Links>,
    rules: Vec<Option<Rule>>,
    free: Vec<NodeId>,
    journal: Vec<Undo>,
    /// Removed by the open transaction, and left intact until it commits.
    retired: Vec<NodeId>,
}

impl Tree {
    pub(crate) fn stump() -> Self {
        Self {
            root: NodeId(0),
            links: vec![Links { parent: NodeId::NONE, children: [NodeId::NONE; 2] }],
            rules: vec![None],
            free: Vec::new(),
            journal: Vec::new(),
            retired: Vec::new(),
        }
    }

    /// The node at depth 0.
    #[inline]
    pub fn root(&self) -> NodeId {
        self.root
    }

    /// The left and right child of a split.
    #[inline]
    pub fn children(&self, node: NodeId) -> Option<[NodeId; 2]> {
        Some(self.links[node.index()].children).filter(|children| children[0] != NodeId::NONE)
    }

    /// The rule of a split.
    #[inline]
    pub fn rule(&self, node: NodeId) -> Option<&Rule> {
        self.rules[node.index()].as_ref()
    }

    /// Whether a node has no children.
    #[inline]
    pub fn is_leaf(&self, node: NodeId) -> bool {
        self.children(node).is_none()
    }

    /// The parent of any node but the root, and the side of it that the node is on.
    #[inline]
    pub fn parent(&self, node: NodeId) -> Option<(NodeId, Side)> {
        let parent = self.links[node.index()].parent;
        let side = |links: &Links| if links.children[0] == node { Side::Left } else { Side::Right };
        self.links.get(parent.index()).map(|links| (parent, side(links)))
    }

    /// The other child of a node's parent.
    #[inline]
    pub fn sibling(&self, node: NodeId) -> Option<NodeId> {
        self.parent(node).map(|(parent, side)| self.links[parent.index()].children[1 - side as usize])
    }

    /// A node's parent, grandparent and so on up to the root.
    pub fn ancestors(&self, node: NodeId) -> impl Iterator<Item = NodeId> + '_ {
        let parent = |node: NodeId| self.parent(node).map(|(parent, _)| parent);
        std::iter::successors(parent(node), move |&node| parent(node))
    }

    /// The number of splits above a node.
    pub fn depth(&self, node: NodeId) -> u32 {
        self.ancestors(node).count() as u32
    }

    /// The number of splits on the longest path down from a node.
    pub fn height(&self, node: NodeId) -> u32 {
        self.children(node).map_or(0, |[left, right]| 1 + self.height(left).max(self.height(right)))
    }

    /// A node and everything under it, in preorder.
    pub fn nodes(&self, top: NodeId) -> impl Iterator<Item = NodeId> + '_ {
        std::iter::successors(Some(top), move |&current| {
            if let Some([left, _]) = self.children(current) {
                return Some(left);
            }
            let mut node = current;
            while node != top {
                let (parent, side) = self.parent(node)?;
                if side == Side::Left {
                    return self.sibling(node);
                }
                node = parent;
            }
            None
        })
    }

    /// The leaves under a node, from left to right.
    pub fn leaves(&self, top: NodeId) -> impl Iterator<Item = NodeId> + '_ {
        self.nodes(top).filter(|&node| self.is_leaf(node))
    }

    /// A copy of the subtree at `top`.
    pub fn outline(&self, top: NodeId) -> Vec<Piece> {
        self.nodes(top).map(|node| self.rule(node).cloned().map_or(Piece::Leaf, Piece::Split)).collect()
    }

    /// One more than the largest [`NodeId::index`] in use.
    #[inline]
    pub fn capacity(&self) -> usize {
        self.links.len()
    }

    /// A new node outside the tree: a leaf, or a split that adopts two subtrees.
    #[inline]
    pub(crate) fn create(&mut self, split: Option<(Rule, [NodeId; 2])>) -> NodeId {
        let (rule, children) = split.unzip();
        let links = Links { parent: NodeId::NONE, children: children.unwrap_or([NodeId::NONE; 2]) };
        let node = self.free.pop().unwrap_or_else(|| {
            self.links.push(links);
            self.rules.push(None);
            NodeId(self.links.len() as u32 - 1)
        });
        self.journal.push(Undo::Allocation(node));
        self.links[node.index()] = links;
        self.rules[node.index()] = rule;
        for child in children.into_iter().flatten() {
            self.links_mut(child).parent = node;
        }
        node
    }

    /// Hangs `node` where [`parent`](Self::parent) said that another hung.
    #[inline]
    pub(crate) fn attach(&mut self, node: NodeId, place: Option<(NodeId, Side)>) {
        self.links_mut(node).parent = place.map_or(NodeId::NONE, |(parent, _)| parent);
        match place {
            Some((parent, side)) => self.links_mut(parent).children[side as usize] = node,
            None => self.journal.push(Undo::Root(std::mem::replace(&mut self.root, node))),
        }
    }

    /// Removes a detached node and those under it that were not attached elsewhere.
    pub(crate) fn retire(&mut self, node: NodeId) {
        self.retired.push(node);
        for child in self.children(node).into_iter().flatten() {
            if self.links[child.index()].parent == node {
                self.retire(child);
            }
        }
    }

    #[inline]
    pub(crate) fn set_rule(&mut self, node: NodeId, rule: Rule) {
        assert!(!self.is_leaf(node), "only a split has a rule");
        self.journal.push(Undo::Rule(node, self.rules[node.index()].replace(rule)));
    }

    pub(crate) fn swap_children(&mut self, node: NodeId) {
        self.links_mut(node).children.reverse();
    }

    pub(crate) fn commit(&mut self) {
        self.journal.clear();
        self.free.append(&mut self.retired);
    }

    #[inline]
    pub(crate) fn roll_back(&mut self) {
        self.retired.clear();
        while let Some(undo) = self.journal.pop() {
            match undo {
                Undo::Links(node, links) => self.links[node.index()] = links,
                Undo::Rule(node, rule) => self.rules[node.index()] = rule,
                Undo::Root(root) => self.root = root,
                Undo::Allocation(node) => self.free.push(node),
            }
        }
    }

    /// Names the first broken invariant of the arena.
    pub(crate) fn check(&self) -> Result<(), String> {
        let mut claimed = vec![false; self.capacity()];
        let mut claim = |node: NodeId| match claimed.get_mut(node.index()) {
            Some(slot) if !*slot => {
                *slot = true;
                Ok(())
            }
            _ => Err(format!("{node:?} is used twice or lies outside the arena")),
        };
        let mut pending = vec![(self.root, NodeId::NONE)];
        while let Some((node, parent)) = pending.pop() {
            claim(node)?;
            if self.links[node.index()].parent != parent {
                return Err(format!("{node:?} does not point at its parent"));
            }
            if self.is_leaf(node) != self.rule(node).is_none() {
                return Err(format!("{node:?} has a rule without children, or children without a rule"));
            }
            pending.extend(self.children(node).into_iter().flatten().map(|child| (child, node)));
        }
        self.free.iter().try_for_each(|&node| claim(node))?;
        match claimed.iter().position(|&claimed| !claimed) {
            Some(lost) => Err(format!("node {lost} is neither in the tree nor free")),
            None => Ok(()),
        }
    }

    #[inline]
    fn links_mut(&mut self, node: NodeId) -> &mut Links {
        self.journal.push(Undo::Links(node, self.links[node.index()]));
        &mut self.links[node.index()]
    }
}
