//! Updates of the leaves' parameters, with the tree held fixed.

use rand::Rng as _;
use treemc_core::{Kernel, LogPosterior, NodeId, Rng, State, Transition, random};

use super::TaxicabVariant;
use super::window::{Weight, around};
use crate::outcome;

impl TaxicabVariant {
    /// One update of an integer that leaves the distribution `exp(log_weight)` invariant.
    ///
    /// `Window` draws a centre within `radius` of `value`, then a value within `radius` of the centre
    /// by its weight: two Gibbs updates. `Naive` is a Metropolis step of at most `radius`.
    #[doc(hidden)]
    pub fn update(
        self,
        value: i64,
        radius: u32,
        mut log_weight: impl FnMut(i64) -> f64,
        rng: &mut Rng,
    ) -> i64 {
        match self {
            Self::Window => {
                let window = around(rng.random_range(around(value, radius)), radius);
                let log_weights: Vec<_> = window.clone().map(log_weight).collect();
                random::pick_log(&log_weights, rng).map_or(value, |index| window.start() + index as i64)
            }
            Self::Naive => {
                let length = i64::from(rng.random_range(radius.min(1)..=radius));
                let new = if rng.random() { value + length } else { value - length };
                if random::accept(log_weight(new) - log_weight(value), rng) { new } else { value }
            }
        }
    }
}

/// Applies [`TaxicabVariant::update`] to each parameter of each leaf in turn.
///
/// Targets any posterior that factors over leaves (Geels, Pratola and Herbei 2022). It makes no
/// proposal that could be screened, and counts as accepted if anything changed.
#[derive(Clone)]
pub struct LeafUpdates {
    pub variant: TaxicabVariant,
    pub radii: Vec<u32>,
}

impl LeafUpdates {
    /// The leaf's new parameters, if they differ from the old.
    fn updated(
        &self,
        target: &dyn LogPosterior,
        state: &State,
        leaf: NodeId,
        rng: &mut Rng,
    ) -> Option<Vec<f64>> {
        let weight = Weight::new(target, state.rows(leaf), state.tree().depth(leaf), state.shared())?;
        let mut point = state.leaf(leaf).parameters.to_vec();
        for (index, &radius) in self.radii.iter().enumerate() {
            let old = point[index] as i64;
            let log_weight = |value| {
                point[index] = value as f64;
                weight.log(&point)
            };
            point[index] = self.variant.update(old, radius, log_weight, rng) as f64;
        }
        (point != state.leaf(leaf).parameters).then_some(point)
    }
}

impl Kernel for LeafUpdates {
    fn step(&mut self, target: &dyn LogPosterior, state: &mut State, rng: &mut Rng) -> Transition {
        let mut changed = false;
        for leaf in state.tree().leaves(state.tree().root()).collect::<Vec<_>>() {
            if let Some(point) = self.updated(target, state, leaf, rng) {
                let mut edit = state.edit(target, leaf);
                edit.set_parameters(leaf, &point);
                changed |= edit.commit();
            }
        }
        Transition { name: "leaves", outcome: outcome(changed) }
    }
}
