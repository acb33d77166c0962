//! Partly grown trees that share their common past, so that resampling copies next to nothing.

use std::cell::OnceCell;
use std::collections::VecDeque;
use std::rc::Rc;

use rustc_hash::FxHashMap;
use treemc_core::prior::Region;
use treemc_core::{NodeId, Piece, Rule, Side};

use super::proposal::Masses;

/// Where a node hangs; `None` for the top.
pub type Place = Option<(Rc<Split>, Side)>;

pub struct Split {
    pub rule: Rule,
    pub place: Place,
    /// The split that the particle made before this one.
    pub earlier: Option<Rc<Split>>,
}

impl Drop for Split {
    /// Unlinks in a loop, since a large tree's history would overflow the stack.
    fn drop(&mut self) {
        self.place = None;
        let mut earlier = self.earlier.take();
        while let Some(mut split) = earlier.and_then(Rc::into_inner) {
            earlier = split.earlier.take();
        }
    }
}

/// A leaf that may yet split. Its rows are freed once every particle has decided on it.
pub struct Undecided {
    pub place: Place,
    pub rows: Vec<u32>,
    /// The tempered leaf score.
    pub score: f64,
    /// The same node in the tree that a conditional filter keeps.
    pub origin: Option<NodeId>,
    pub masses: OnceCell<Masses>,
}

impl Undecided {
    /// What the stage's target counts for the node while it is undecided. A node that the model
    /// cannot accept as a leaf may still split, so it must not end the particle.
    pub fn stand_in(&self) -> f64 {
        if self.score.is_finite() { self.score } else { 0.0 }
    }

    /// Moves `region` from the top down to this node.
    pub fn enter(&self, region: &mut Region) {
        fn descend(place: &Place, region: &mut Region) {
            if let Some((split, side)) = place {
                descend(&split.place, region);
                region.enter(&split.rule, *side);
            }
        }
        descend(&self.place, region);
    }
}

#[derive(Clone)]
pub struct Particle {
    pub last_split: Option<Rc<Split>>,
    pub queue: VecDeque<Rc<Undecided>>,
    pub log_weight: f64,
}

impl Particle {
    pub fn outline(&self) -> Vec<Piece> {
        let splits = std::iter::successors(self.last_split.as_ref(), |split| split.earlier.as_ref());
        let at: FxHashMap<_, _> = splits
            .map(|split| (split.place.as_ref().map(|(parent, side)| (Rc::as_ptr(parent), *side)), split))
            .collect();
        let (mut outline, mut pending) = (Vec::new(), vec![None]);
        while let Some(place) = pending.pop() {
            let split = at.get(&place);
            outline.push(split.map_or(Piece::Leaf, |split| Piece::Split(split.rule.clone())));
            pending.extend(
                split
                    .into_iter()
                    .flat_map(|split| [Side::Right, Side::Left].map(|side| Some((Rc::as_ptr(split), side)))),
            );
        }
        outline
    }
}
