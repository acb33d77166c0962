//! Births and deaths that draw the new leaves' parameters from their posterior within a window.

use rand::Rng as _;
use treemc_core::{Edit, Kernel, LogPosterior, NodeId, Rng, Rule, State, Transition};

use super::TaxicabVariant;
use super::window::{Weight, Window, around, integers};
use crate::moves::{GrowPrune, NewLeaves};

/// A grow or prune in which each new leaf is drawn by its weight `w` within a window.
///
/// Targets any posterior that factors over leaves. A birth centres the parent's window at random
/// within `m` of each parameter, and parts that centre by a uniform gap of at most `2m` into the
/// children's. A death centres the children's windows at random, and takes their midpoint. With `S` the
/// sum of `w` over a window and `G` the ratio of an ordinary grow without its likelihood, a birth is
/// accepted with `G · S_left S_right / S_parent · Π (4m + 1) / (2m + 1)`.
///
/// Geels, Pratola and Herbei (2022) make the new centres from the old parameters instead of the old
/// centres, which is not reversible. For their baseline every window is the model's whole range.
#[derive(Clone)]
pub struct BirthDeath {
    pub variant: TaxicabVariant,
    pub radii: Vec<u32>,
}

/// The windows of a parent and its children.
struct Windows {
    parent: Window,
    children: [Window; 2],
    /// `ln q(these windows in a death) - ln q(these windows in a birth)`.
    log_ratio: f64,
}

impl Windows {
    /// From the children's centres for each parameter. Both directions call it.
    fn centred(centres: &[[i64; 2]], radii: &[u32]) -> Option<Self> {
        let pairs = || centres.iter().copied().zip(radii.iter().copied());
        let window = |centre: &dyn Fn([i64; 2]) -> i64| {
            pairs().map(|(pair, radius)| around(centre(pair), radius)).collect()
        };
        let log_ratio = radii.iter().map(|&m| ((4.0 * f64::from(m) + 1.0) / (2.0 * f64::from(m) + 1.0)).ln());
        pairs().all(|([left, right], radius)| left.abs_diff(right) <= 2 * u64::from(radius)).then(|| Self {
            parent: window(&|[left, right]| (left + right).div_euclid(2)),
            children: [0, 1].map(|side| window(&|pair| pair[side])),
            log_ratio: log_ratio.sum(),
        })
    }
}

impl BirthDeath {
    /// `centres` draws the children's centres for one parameter, given its index and radius.
    fn windows(
        &self,
        target: &dyn LogPosterior,
        depth: u32,
        mut centres: impl FnMut(usize, u32) -> [i64; 2],
    ) -> Option<Windows> {
        if self.variant == TaxicabVariant::Naive {
            let model = integers(target)?;
            let children = [model.ranges(depth + 1), model.ranges(depth + 1)];
            return Some(Windows { parent: model.ranges(depth), children, log_ratio: 0.0 });
        }
        let centres = self.radii.iter().enumerate().map(|(index, &radius)| centres(index, radius));
        Windows::centred(&centres.collect::<Vec<_>>(), &self.radii)
    }
}

impl NewLeaves for BirthDeath {
    fn split<'a>(
        &self,
        target: &'a dyn LogPosterior,
        state: &'a mut State,
        leaf: NodeId,
        rule: Rule,
        rng: &mut Rng,
    ) -> Option<(Edit<'a>, f64)> {
        let (prior, depth, old) = (target.prior(), state.tree().depth(leaf), state.leaf(leaf).parameters);
        let mut rows = state.rows(leaf).to_vec();
        let on_left = prior.bins().partition(&rule, &mut rows, &mut Vec::new());
        if on_left.min(rows.len() - on_left) < prior.min_leaf() {
            return None;
        }
        let windows = self.windows(target, depth, |index, radius| {
            let centre = rng.random_range(around(old[index] as i64, radius));
            let gap = rng.random_range(around(0, 2 * radius));
            let left = centre - gap.div_euclid(2);
            [left, left + gap]
        })?;
        let back = Weight::new(target, &rows, depth, state.shared())?.log_chance(&windows.parent, old)?;
        let mut child = |rows, side: usize| {
            Weight::new(target, rows, depth + 1, state.shared())?.draw(&windows.children[side], rng)
        };
        let (left, right) = (child(&rows[..on_left], 0)?, child(&rows[on_left..], 1)?);
        let mut edit = state.edit(target, leaf);
        edit.split_into(leaf, rule, [&left.0, &right.0]);
        Some((edit, windows.log_ratio + back - left.1 - right.1))
    }

    fn merge<'a>(
        &self,
        target: &'a dyn LogPosterior,
        state: &'a mut State,
        twig: NodeId,
        rng: &mut Rng,
    ) -> Option<(Edit<'a>, f64)> {
        let (depth, children) = (state.tree().depth(twig), state.tree().children(twig)?);
        let old = children.map(|child| state.leaf(child).parameters);
        let windows = self.windows(target, depth, |index, radius| {
            old.map(|child| rng.random_range(around(child[index] as i64, radius)))
        })?;
        let weight = |node, depth| Weight::new(target, state.rows(node), depth, state.shared());
        let child =
            |side: usize| weight(children[side], depth + 1)?.log_chance(&windows.children[side], old[side]);
        let back = child(0)? + child(1)?;
        let (parent, forth) = weight(twig, depth)?.draw(&windows.parent, rng)?;
        let mut edit = state.edit(target, twig);
        edit.merge_into(twig, &parent);
        Some((edit, back - forth - windows.log_ratio))
    }
}

impl Kernel for BirthDeath {
    fn step(&mut self, target: &dyn LogPosterior, state: &mut State, rng: &mut Rng) -> Transition {
        GrowPrune::EVEN.step_with(self, target, state, rng)
    }
}
