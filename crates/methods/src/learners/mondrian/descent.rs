//! Where a new point may leave a tree.

use super::points::{self, Lanes};
use super::tree::{Node, Tree};

impl Tree<'_> {
    /// Equation 8: shows `visit` each node on the way of `x`, down to its leaf or until no weight is left.
    #[inline]
    pub fn descend(&self, x: &[Lanes], mut visit: impl FnMut(&Stop)) {
        const NEGLIGIBLE: f64 = 1e-12;
        let mut stop = Stop {
            node: 0,
            parent: None,
            above: 0.0,
            span: 0.0,
            rate: 0.0,
            weight: 1.0,
            leaving: 0.0,
            is_leaf: false,
        };
        while stop.weight > NEGLIGIBLE {
            let (at, node) = (stop.node as u32, self.nodes[stop.node]);
            stop.is_leaf = matches!(node, Node::Leaf { .. });
            stop.span = f64::from(self.time(at)) - stop.above;
            stop.rate = points::distance(self.bounds(at), x).into();
            stop.leaving = if stop.rate > 0.0 { -(-stop.span * stop.rate).exp_m1() } else { 0.0 };
            visit(&stop);
            let Node::Split(split) = node else { return };
            (stop.parent, stop.node) = (Some(stop.node), split.sides[split.side(x)] as usize);
            (stop.above, stop.weight) = (split.time.into(), stop.weight * (1.0 - stop.leaving));
        }
    }
}

/// A node on the way of a new point, which may branch off just above it.
pub struct Stop {
    pub node: usize,
    pub parent: Option<usize>,
    pub is_leaf: bool,
    /// The parent's time, and how much later the node's is.
    pub above: f64,
    pub span: f64,
    /// The point's distance from the node's box.
    pub rate: f64,
    /// The probability of coming this far, and that of branching off here if it has.
    pub weight: f64,
    pub leaving: f64,
}
