//! The changes that an edit can make.

use super::{Edit, Progress};
use crate::state::State;
use crate::{NodeId, Piece, Rng, Rule, Side};

impl Edit<'_> {
    /// Gives a split another rule.
    #[inline]
    pub fn set_rule(&mut self, node: NodeId, rule: Rule) {
        self.touch(node);
        self.state.tree.set_rule(node, rule);
    }

    /// Exchanges the two subtrees of a split.
    pub fn swap_children(&mut self, node: NodeId) {
        self.touch(node);
        self.state.tree.swap_children(node);
    }

    /// Puts a split with two leaves in the place of `leaf`, and returns it. The model proposes any
    /// parameters, and the edit accounts for that in its ratios.
    #[inline]
    pub fn split(&mut self, leaf: NodeId, rule: Rule, rng: &mut Rng) -> NodeId {
        let (split, children) = self.put_split(leaf, rule);
        if let Some(model) = self.target.model().leaf_parameters() {
            let State { tree, parameters, shared, .. } = &mut *self.state;
            let ([left, right], ratio) =
                model.split(&parameters[leaf.index()], tree.depth(split), shared, rng);
            (parameters[children[0].index()], parameters[children[1].index()]) = (left, right);
            self.parameter_ratio += ratio;
        }
        split
    }

    /// [`split`](Self::split) with the children's parameters given. Their proposal ratio is the caller's.
    pub fn split_into(&mut self, leaf: NodeId, rule: Rule, parameters: [&[f64]; 2]) -> NodeId {
        let (split, children) = self.put_split(leaf, rule);
        for (child, values) in children.into_iter().zip(parameters) {
            values.clone_into(&mut self.state.parameters[child.index()]);
        }
        split
    }

    /// Puts a leaf in the place of a split whose children are both leaves, and returns it. The model
    /// proposes any parameters, and the edit accounts for that in its ratios.
    #[inline]
    pub fn merge(&mut self, twig: NodeId, rng: &mut Rng) -> NodeId {
        let (leaf, children) = self.put_merged(twig);
        if let Some(model) = self.target.model().leaf_parameters() {
            let State { tree, parameters, shared, .. } = &mut *self.state;
            let pair = children.map(|child| parameters[child.index()].as_slice());
            let (merged, ratio) = model.merge(pair, tree.depth(leaf), shared, rng);
            parameters[leaf.index()] = merged;
            self.parameter_ratio += ratio;
        }
        leaf
    }

    /// [`merge`](Self::merge) with the leaf's parameters given. Their proposal ratio is the caller's.
    pub fn merge_into(&mut self, twig: NodeId, parameters: &[f64]) -> NodeId {
        let (leaf, _) = self.put_merged(twig);
        parameters.clone_into(&mut self.state.parameters[leaf.index()]);
        leaf
    }

    /// Puts a leaf with other parameters in the place of `leaf`, and returns it. Their proposal ratio
    /// is the caller's.
    pub fn set_parameters(&mut self, leaf: NodeId, parameters: &[f64]) -> NodeId {
        assert!(self.tree().is_leaf(leaf), "only a leaf has parameters");
        self.touch(leaf);
        let new = self.state.create(None);
        parameters.clone_into(&mut self.state.parameters[new.index()]);
        self.supplant(new, leaf)
    }

    /// Puts the tree of `outline` in the place of the subtree at `node`, and returns its top.
    ///
    /// The outline may [keep](Piece::Keep) disjoint parts of the old subtree. New leaves draw any
    /// parameters from their prior, and the edit accounts for that in its ratios.
    pub fn replace(&mut self, node: NodeId, outline: &[Piece], rng: &mut Rng) -> NodeId {
        self.touch(node);
        let place = self.tree().parent(node);
        let parameters = self.target.model().leaf_parameters();
        let depth = self.tree().depth(node);
        if let Some(model) = parameters {
            self.parameter_ratio += self.state.log_prior_of_dropped(model, node, outline);
        }
        let mut pieces = outline.iter();
        let top = self.build(&mut pieces, depth, rng);
        assert!(pieces.next().is_none(), "an outline must end with its tree");
        self.put(top, node, place);
        if !outline.contains(&Piece::Keep(node)) {
            self.state.tree.retire(node);
        }
        top
    }

    /// [`replace`](Self::replace) for the whole subtree and an outline that keeps every leaf, under
    /// rules that send each the rows it had. No row is read unless the edit is committed.
    pub fn rearrange(&mut self, outline: &[Piece], rng: &mut Rng) {
        let is_whole_edit = !self.changed;
        self.replace(self.top, outline, rng);
        self.progress.same_leaves = is_whole_edit && self.target.model().coupling().is_none();
    }

    #[inline]
    fn touch(&mut self, node: NodeId) {
        assert!(
            node == self.top || self.tree().ancestors(node).any(|above| above == self.top),
            "an edit must stay within its subtree"
        );
        self.progress = Progress::default();
        self.changed = true;
    }

    /// The new split and its children, whose parameters are not set yet.
    #[inline]
    fn put_split(&mut self, leaf: NodeId, rule: Rule) -> (NodeId, [NodeId; 2]) {
        assert!(self.tree().is_leaf(leaf), "only a leaf can be split");
        self.touch(leaf);
        let children = [self.state.create(None), self.state.create(None)];
        let split = self.state.create(Some((rule, children)));
        (self.supplant(split, leaf), children)
    }

    /// The new leaf, whose parameters are not set yet, and the two that it replaces.
    #[inline]
    fn put_merged(&mut self, twig: NodeId) -> (NodeId, [NodeId; 2]) {
        let children =
            self.tree().children(twig).filter(|pair| pair.iter().all(|&child| self.tree().is_leaf(child)));
        let children = children.expect("only a split with two leaves can be merged");
        let is_whole_edit = !self.changed && twig == self.top;
        self.touch(twig);
        self.progress.merged = is_whole_edit.then_some(children);
        let leaf = self.state.create(None);
        (self.supplant(leaf, twig), children)
    }

    /// Puts `new` in the place of all of `old`, whose parameters can be read until the edit ends.
    #[inline]
    fn supplant(&mut self, new: NodeId, old: NodeId) -> NodeId {
        let place = self.tree().parent(old);
        self.state.tree.retire(old);
        self.put(new, old, place)
    }

    #[inline]
    fn put(&mut self, new: NodeId, old: NodeId, place: Option<(NodeId, Side)>) -> NodeId {
        self.state.tree.attach(new, place);
        if old == self.top {
            self.top = new;
        }
        new
    }

    fn build(&mut self, pieces: &mut std::slice::Iter<Piece>, depth: u32, rng: &mut Rng) -> NodeId {
        match pieces.next().expect("every split in an outline needs two subtrees") {
            Piece::Keep(node) => *node,
            Piece::Split(rule) => {
                let children = [self.build(pieces, depth + 1, rng), self.build(pieces, depth + 1, rng)];
                self.state.create(Some((rule.clone(), children)))
            }
            Piece::Leaf => {
                let leaf = self.state.create(None);
                if let Some(model) = self.target.model().leaf_parameters() {
                    let drawn = model.draw(depth, &self.state.shared, rng);
                    self.parameter_ratio -= model.log_prior(&drawn, depth, &self.state.shared);
                    self.state.parameters[leaf.index()] = drawn;
                }
                leaf
            }
        }
    }
}
