//! A chain's state: a tree, the rows under each node, and every score cached.

mod census;
mod edit;
mod evaluate;
mod parameters;
mod prior_pass;
mod route;
mod validate;

use serde::{Deserialize, Serialize};

pub use census::{Census, NodeKind};
pub use edit::Edit;

use crate::bins::{Block, RowSets};
use crate::prior::{Region, Site};
use crate::{Error, Leaf, LogPosterior, NodeId, Piece, Result, Rng, Tree, TreePrior};

/// What is cached about a node and the subtree under it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
struct Cache {
    /// The node's range in the row index.
    start: u32,
    len: u32,
    census: Census,
    /// The prior's term for this node alone, without the pinball balance.
    own_prior: f64,
    log_prior: f64,
    log_likelihood: f64,
    fingerprint: u64,
    /// Whether this layer holds the leaf's summary. A new node has none in the current layer, and
    /// a leaf whose rows an edit left alone has none in the proposed one.
    summarised: bool,
}

impl Cache {
    #[inline]
    fn range(&self) -> std::ops::Range<usize> {
        self.start as usize..(self.start + self.len) as usize
    }
}

/// Caches for the current tree, or for the subtree that an edit proposes.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Layer {
    rows: Vec<u32>,
    nodes: Vec<Cache>,
    summaries: Vec<Vec<f64>>,
    /// Each node's rows again, as `set_width` blocks of bits. The width is 0 without [`RowSets`].
    sets: Vec<Block>,
    set_width: usize,
}

impl Layer {
    #[inline]
    fn set_range(&self, node: NodeId) -> std::ops::Range<usize> {
        node.index() * self.set_width..(node.index() + 1) * self.set_width
    }

    #[inline]
    fn set(&self, node: NodeId) -> &[Block] {
        &self.sets[self.set_range(node)]
    }

    #[inline]
    fn copy_set(&mut self, node: NodeId, set: &[Block]) {
        let range = self.set_range(node);
        self.sets[range].copy_from_slice(set);
    }
}

/// A tree with positive weight under its target, and the model's sampled parameters.
///
/// It changes only through an [`Edit`] or [`update_parameters`](Self::update_parameters). Scores are untempered.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct State {
    tree: Tree,
    current: Layer,
    proposed: Layer,
    parameters: Vec<Vec<f64>>,
    shared: Vec<f64>,
    /// The log prior's terms that belong to no node: the pinball size and the shared parameters.
    tree_prior: f64,
    coupling: f64,
    /// A cursor: the region of `region_of`.
    region: Region,
    region_of: Option<NodeId>,
    #[serde(skip)]
    spare_rows: Vec<u32>,
}

impl State {
    /// The tree of `outline`, with any parameters drawn from their priors. Fails if it has weight 0.
    pub fn new(target: &dyn LogPosterior, outline: &[Piece], rng: &mut Rng) -> Result<Self> {
        let prior = target.prior();
        let rows: Vec<u32> = (0..prior.bins().rows() as u32).collect();
        let census = Census { leaves: 1, ..Census::default() };
        let root = Cache { len: rows.len() as u32, census, ..Cache::default() };
        let sets = prior.row_sets().map_or_else(Vec::new, |sets| sets.collect(&rows));
        let current =
            Layer { rows, nodes: vec![root], summaries: vec![Vec::new()], set_width: sets.len(), sets };
        let mut proposed = current.clone();
        proposed.rows.extend([0; RowSets::OVERRUN]);
        let model = target.model();
        let shared = model.shared_parameters().map_or_else(Vec::new, |shared| shared.draw(rng));
        let mut state = Self {
            tree: Tree::stump(),
            proposed,
            current,
            parameters: vec![model.leaf_parameters().map_or_else(Vec::new, |own| own.draw(0, &shared, rng))],
            shared,
            tree_prior: 0.0,
            coupling: 0.0,
            region: prior.root_region(),
            region_of: None,
            spare_rows: Vec::new(),
        };
        let root = state.tree.root();
        let mut edit = state.edit(target, root);
        edit.replace(root, outline, rng);
        if edit.commit() {
            Ok(state)
        } else {
            Err(Error::new(
                "the tree has weight 0: a rule is not available, or a leaf is too small or too deep",
            ))
        }
    }

    /// An exact draw from the prior, unless `attempts` draws in a row have weight 0.
    pub fn from_prior(target: &dyn LogPosterior, attempts: usize, rng: &mut Rng) -> Option<Self> {
        (0..attempts).find_map(|_| Self::new(target, &target.prior().simulate(rng)?, rng).ok())
    }

    /// A start for a chain: a draw from the prior or, where few draws have any weight, a pruned one.
    pub fn dispersed(target: &dyn LogPosterior, rng: &mut Rng) -> Result<Self> {
        Self::from_prior(target, 200, rng)
            .or_else(|| Self::new(target, &target.prior().simulate_pruned(rng)?, rng).ok())
            .map_or_else(|| Self::new(target, &[Piece::Leaf], rng), Ok)
            .map_err(|_| Error::new("the model gives the data no finite likelihood, even as a single leaf"))
    }

    /// The shape and rules.
    #[inline]
    pub fn tree(&self) -> &Tree {
        &self.tree
    }

    /// The log prior of the tree and of any sampled parameters.
    #[inline]
    pub fn log_prior(&self) -> f64 {
        self.cache(self.tree.root()).log_prior + self.tree_prior
    }

    /// The untempered log likelihood.
    #[inline]
    pub fn log_likelihood(&self) -> f64 {
        self.score(self.tree.root()) + self.coupling
    }

    /// The sum of the scores of the leaves under a node.
    #[inline]
    pub fn score(&self, node: NodeId) -> f64 {
        self.cache(node).log_likelihood
    }

    /// The training rows that reach a node.
    #[inline]
    pub fn rows(&self, node: NodeId) -> &[u32] {
        &self.current.rows[self.cache(node).range()]
    }

    /// The same rows as for [`LeafModel::summarise_bits`](crate::LeafModel::summarise_bits), if the
    /// state keeps them so.
    #[inline]
    #[doc(hidden)]
    pub fn row_bits(&self, node: NodeId) -> Option<&[u64]> {
        (self.current.set_width > 0).then(|| self.current.set(node).as_flattened())
    }

    /// The [`fingerprint`](crate::random::fingerprint) of a node's rows: a key for a kernel's own caches.
    #[inline]
    pub fn fingerprint(&self, node: NodeId) -> u64 {
        self.cache(node).fingerprint
    }

    /// A leaf as the model sees it.
    #[inline]
    pub fn leaf(&self, node: NodeId) -> Leaf<'_> {
        let index = node.index();
        Leaf {
            summary: &self.current.summaries[index],
            parameters: &self.parameters[index],
            shared: &self.shared,
        }
    }

    /// The tree-wide sampled parameters.
    pub fn shared(&self) -> &[f64] {
        &self.shared
    }

    /// The current tree as a model sees it.
    pub fn view(&self) -> View<'_> {
        View { state: self, edited: None }
    }

    /// A node as the prior sees it.
    #[inline]
    pub fn site<'p>(&mut self, prior: &'p TreePrior, node: NodeId) -> Site<'p, '_> {
        self.move_region(node);
        prior.site(&self.region, self.rows(node))
    }

    /// Opens a transaction on the subtree at `top`.
    #[inline]
    pub fn edit<'a>(&'a mut self, target: &'a dyn LogPosterior, top: NodeId) -> Edit<'a> {
        Edit::new(self, target, top)
    }

    #[inline]
    fn cache(&self, node: NodeId) -> &Cache {
        &self.current.nodes[node.index()]
    }

    #[inline]
    fn move_region(&mut self, node: NodeId) {
        fn descend(tree: &Tree, region: &mut Region, node: NodeId) {
            if let Some((parent, side)) = tree.parent(node) {
                descend(tree, region, parent);
                region.enter(tree.rule(parent).expect("a parent has a rule"), side);
            }
        }
        if self.region_of != Some(node) {
            (0..self.region.depth()).for_each(|_| self.region.leave());
            descend(&self.tree, &mut self.region, node);
            self.region_of = Some(node);
        }
    }
}

/// A current or proposed tree with its rows and leaves.
#[derive(Clone, Copy, Debug)]
pub struct View<'a> {
    state: &'a State,
    edited: Option<NodeId>,
}

impl<'a> View<'a> {
    /// The shape and rules.
    pub fn tree(&self) -> &'a Tree {
        &self.state.tree
    }

    /// The training rows that reach a node.
    pub fn rows(&self, node: NodeId) -> &'a [u32] {
        let layer = if self.is_edited(node) { &self.state.proposed } else { &self.state.current };
        &layer.rows[layer.nodes[node.index()].range()]
    }

    /// A leaf as the model sees it.
    pub fn leaf(&self, node: NodeId) -> Leaf<'a> {
        let (proposed, mut leaf) = (&self.state.proposed, self.state.leaf(node));
        if self.is_edited(node) && proposed.nodes[node.index()].summarised {
            leaf.summary = &proposed.summaries[node.index()];
        }
        leaf
    }

    /// Every leaf with its rows, from left to right.
    pub fn leaves(self) -> impl Iterator<Item = (&'a [u32], Leaf<'a>)> {
        self.tree().leaves(self.tree().root()).map(move |node| (self.rows(node), self.leaf(node)))
    }

    fn is_edited(&self, node: NodeId) -> bool {
        self.edited.is_some_and(|top| node == top || self.tree().ancestors(node).any(|above| above == top))
    }
}
