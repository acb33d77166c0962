//! Drawing a tree from the prior.

use rand_distr::{Distribution, Poisson};

use super::shape::Shape;
use super::{Region, TreePrior};
use crate::{Piece, Rng, Side, random};

impl TreePrior {
    /// The outline of one draw, or `None` if the draw has weight 0 because a leaf is too small or
    /// the tree too deep. Repeating until there is one draws exactly from the prior.
    pub fn simulate(&self, rng: &mut Rng) -> Option<Vec<Piece>> {
        self.grow_from_root(false, rng)
    }

    /// A draw in which each split that would give weight 0 became a leaf. It does not follow the
    /// prior, but serves as a start where exact draws are rare.
    pub(crate) fn simulate_pruned(&self, rng: &mut Rng) -> Option<Vec<Piece>> {
        self.grow_from_root(true, rng)
    }

    fn grow_from_root(&self, prune: bool, rng: &mut Rng) -> Option<Vec<Piece>> {
        let leaves = match self.shape {
            Shape::Branching { .. } => None,
            Shape::Pinball { lambda, .. } => Some(1 + Poisson::new(lambda).ok()?.sample(rng) as u32),
        };
        let mut rows: Vec<u32> = (0..self.bins.rows() as u32).collect();
        let mut growth =
            Growth { prior: self, region: self.root_region(), prune, outline: Vec::new(), spare: Vec::new() };
        growth.grow(&mut rows, leaves, rng).map(|()| growth.outline)
    }
}

struct Growth<'a> {
    prior: &'a TreePrior,
    region: Region,
    prune: bool,
    outline: Vec<Piece>,
    spare: Vec<u32>,
}

impl Growth<'_> {
    /// Appends a subtree over `rows`, of `leaves` leaves if the prior has fixed their number.
    fn grow(&mut self, rows: &mut [u32], leaves: Option<u32>, rng: &mut Rng) -> Option<()> {
        let prior = self.prior;
        let site = prior.site(&self.region, rows);
        if !leaves.map_or_else(|| random::accept(site.log_split(), rng), |leaves| leaves > 1) {
            self.outline.push(Piece::Leaf);
            return Some(());
        }
        let split =
            site.draw_rule(rng).map(|rule| (prior.bins.partition(&rule, rows, &mut self.spare), rule));
        let Some((left, rule)) = split.filter(|&(left, _)| left.min(rows.len() - left) >= prior.min_leaf)
        else {
            self.outline.push(Piece::Leaf);
            return self.prune.then_some(());
        };
        let shares = match leaves {
            None => [None; 2],
            Some(leaves) => {
                let weights = (1..leaves).map(|left| prior.log_balance(left, leaves - left).exp());
                let left = 1 + random::pick(weights, rng)? as u32;
                [Some(left), Some(leaves - left)]
            }
        };
        self.outline.push(Piece::Split(rule.clone()));
        let halves: [&mut [u32]; 2] = rows.split_at_mut(left).into();
        for ((side, rows), leaves) in Side::BOTH.into_iter().zip(halves).zip(shares) {
            self.region.enter(&rule, side);
            self.grow(rows, leaves, rng)?;
            self.region.leave();
        }
        Some(())
    }
}
