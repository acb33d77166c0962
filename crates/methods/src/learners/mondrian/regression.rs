//! Regression in one tree: each node's mean is normal about its parent's, and belief propagation gives
//! the exact posterior (Lakshminarayanan, Roy and Teh 2016, section 3).

use std::f64::consts::TAU;

use super::descent::Stop;
use super::points::Lanes;
use super::tree::{Node, Tree};

/// Gauss-Legendre points and weights on [0, 1].
const QUADRATURE: [(f64, f64); 4] = [
    (0.069_431_844_202_974, 0.173_927_422_568_727),
    (0.330_009_478_207_572, 0.326_072_577_431_273),
    (0.669_990_521_792_428, 0.326_072_577_431_273),
    (0.930_568_155_797_026, 0.173_927_422_568_727),
];

/// For a response with mean 0.
#[derive(Clone, Copy)]
pub struct Prior {
    pub gamma1: f64,
    pub gamma2: f64,
    /// The variance of a row about its leaf's mean.
    pub noise: f64,
}

impl Prior {
    /// The variance that a mean has still to gain after `time`: `γ₁ (1 - sigmoid(γ₂ time))`.
    pub fn remaining(&self, time: f64) -> f64 {
        self.gamma1 / (1.0 + (self.gamma2 * time).exp())
    }
}

#[derive(Clone, Copy, Default)]
struct Belief {
    /// The prior variance of the node's mean about its parent's, and what is [`remaining`](Prior::remaining) at the node.
    step: f64,
    remaining: f64,
    /// What the rows below say of the mean: a precision, and that times their estimate.
    precision: f64,
    pull: f64,
    /// The slope of the posterior mean on the parent's mean.
    slope: f64,
    mean: f64,
    variance: f64,
}

/// A normal part of a prediction, without the noise.
pub struct Part {
    pub weight: f64,
    pub mean: f64,
    pub variance: f64,
}

pub struct Posterior<'a> {
    tree: &'a Tree<'a>,
    prior: Prior,
    beliefs: Vec<Belief>,
    /// The log evidence is the first less half the second. Only the second depends on the response.
    pub log_peak: f64,
    pub misfit: f64,
}

impl<'a> Posterior<'a> {
    /// Every node of `tree` must come after its parent.
    pub fn new(tree: &'a Tree<'a>, y: &[f64], prior: Prior) -> Self {
        let count = tree.nodes.len();
        let remaining = |at: usize| prior.remaining(tree.time(at as u32).into());
        let mut beliefs: Vec<_> =
            (0..count).map(|at| Belief { remaining: remaining(at), ..Belief::default() }).collect();
        let mut parents = vec![None; count];
        for (at, node) in tree.nodes.iter().enumerate() {
            if let Node::Split(split) = node {
                split.sides.iter().for_each(|&side| parents[side as usize] = Some(at));
            }
        }
        let (mut log_peak, mut misfit, of_row) = (0.0, 0.0, -0.5 * (TAU * prior.noise).ln());
        for at in (0..count).rev() {
            let above = parents[at].map_or_else(|| prior.remaining(0.0), |parent| beliefs[parent].remaining);
            let own = &mut beliefs[at];
            for y in tree.rows(at).map(|row| y[row as usize]) {
                own.precision += prior.noise.recip();
                own.pull += y / prior.noise;
                (log_peak, misfit) = (log_peak + of_row, misfit + y * y / prior.noise);
            }
            own.step = above - own.remaining;
            own.slope = (1.0 + own.step * own.precision).recip();
            let Belief { step, precision, pull, slope, .. } = *own;
            (log_peak, misfit) = (log_peak + 0.5 * slope.ln(), misfit - slope * step * pull * pull);
            if let Some(parent) = parents[at] {
                beliefs[parent].precision += slope * precision;
                beliefs[parent].pull += slope * pull;
            }
        }
        for at in 0..count {
            let parent = parents[at].map(|parent| beliefs[parent]).unwrap_or_default();
            let own = &mut beliefs[at];
            own.mean = own.slope * (parent.mean + own.step * own.pull);
            own.variance = own.slope * (own.step + own.slope * parent.variance);
        }
        Self { tree, prior, beliefs, log_peak, misfit }
    }

    /// Hands `add` a part for each place where `x` may branch off, and one for its leaf.
    pub fn predict(&self, x: &[Lanes], mut add: impl FnMut(Part)) {
        self.tree.descend(x, |stop| {
            if stop.leaving > 0.0 {
                add(self.branching(stop));
            }
            let Belief { mean, variance, .. } = self.beliefs[stop.node];
            if stop.is_leaf && stop.leaving < 1.0 {
                add(Part { weight: stop.weight * (1.0 - stop.leaving), mean, variance });
            }
        });
    }

    /// A new leaf on the edge above a node, with the mean and variance that it has over all times of branching.
    fn branching(&self, stop: &Stop) -> Part {
        let (own, parent) =
            (self.beliefs[stop.node], stop.parent.map(|at| self.beliefs[at]).unwrap_or_default());
        // The moments of the share of the edge's variance that lies above the branch.
        let (mut share, mut square) = (0.0, 0.0);
        for (point, weight) in QUADRATURE {
            // Cubing takes the edge off the singularity at the last quantile.
            let (quantile, weight) = (1.0 - point.powi(3), 3.0 * point * point * weight);
            let time = stop.above - (-quantile * stop.leaving).ln_1p() / stop.rate;
            let below = (self.prior.remaining(time) - own.remaining) / own.step;
            let above = if own.step > 0.0 { (1.0 - below).clamp(0.0, 1.0) } else { 0.0 };
            (share, square) = (share + weight * above, square + weight * above * above);
        }
        let (gap, cross) = (own.mean - parent.mean, share - square);
        let at_branch = (1.0 - share - cross) * parent.variance
            + square * own.variance
            + cross * (2.0 * own.slope * parent.variance + own.step)
            + (square - share * share) * gap * gap;
        let later =
            (1.0 - share) * own.step + own.remaining - self.prior.remaining(self.tree.soil.lifetime.into());
        Part {
            weight: stop.weight * stop.leaving,
            mean: parent.mean + share * gap,
            variance: (at_branch + later).max(0.0),
        }
    }
}
