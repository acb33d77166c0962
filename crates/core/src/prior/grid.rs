//! The usual prior without its options, for the pass that scores every node of a subtree.

use super::region::Span;
use super::shape::Shape;
use super::{Availability, Region, TreePrior};
use crate::math::Tabulated;

/// A branching prior on numeric variables, whose rules are the grid cuts within a node's box. Its
/// terms are those of a [`Site`](super::Site), to the last bit.
#[derive(Clone, Copy)]
pub(crate) struct GridPrior<'a> {
    /// The log probabilities of splitting and of stopping, at the depths that may split.
    terms: &'a [[f64; 2]],
    ln: &'a Tabulated,
}

/// What the terms of a node depend on, beside the cuts left to each variable.
#[derive(Clone, Copy)]
pub(crate) struct Place {
    depth: u32,
    open_variables: u32,
}

impl Place {
    #[inline]
    pub fn of(region: &Region) -> Self {
        Self { depth: region.depth(), open_variables: region.open_variables() }
    }

    /// The place of a child that has this many `cuts` left on its parent's variable.
    #[inline]
    pub fn child(self, cuts: u32) -> Self {
        Self { depth: self.depth + 1, open_variables: self.open_variables - u32::from(cuts == 0) }
    }
}

impl TreePrior {
    /// This prior, if it is of the usual kind.
    #[inline]
    pub(crate) fn as_grid(&self) -> Option<GridPrior<'_>> {
        let Shape::Branching { terms } = &self.shape else { return None };
        (self.has_only_cuts && self.availability == Availability::Box && self.weights.is_none())
            .then(|| GridPrior { terms: &terms[..self.max_depth as usize], ln: &self.ln })
    }
}

impl GridPrior<'_> {
    /// The term of a leaf, unless it cannot split.
    #[inline]
    pub fn log_stop(self, place: Place) -> Option<f64> {
        self.terms.get(place.depth as usize).filter(|_| place.open_variables > 0).map(|terms| terms[1])
    }

    /// The term of a split at one of its variable's `cuts`, unless it is too deep.
    #[inline]
    pub fn log_split(self, place: Place, cuts: u32) -> Option<f64> {
        let log_rule_density = -self.ln.of(cuts) - self.ln.of(place.open_variables);
        self.terms.get(place.depth as usize).map(|terms| terms[0] + log_rule_density)
    }
}

impl Region {
    /// The first cut left to a variable and the end of them. Whoever changes them puts them back.
    #[inline]
    pub(crate) fn cuts_mut(&mut self, variable: usize) -> (&mut u32, &mut u32) {
        let Span::Cuts { first, end } = self.span_mut(variable) else { panic!("a grid prior has only cuts") };
        (first, end)
    }
}
