//! One term of the sum: its trees, and the columns that they define.

use serde::{Deserialize, Serialize};
use smallvec::{SmallVec, smallvec};
use treemc_core::Rng;

use super::options::{Form, Interactions};
use super::tree::{Extent, Region, Space, Tree};
use super::{LagModel, Structure};

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Shape {
    /// The tree on the modifiers; a stump if there are none.
    pub groups: Tree,
    /// The trees on the lags, each after its exposure.
    pub lags: Vec<(usize, Tree)>,
}

/// What a base is multiplied by.
#[derive(Clone, PartialEq)]
pub enum Factor {
    One,
    Base(usize),
    /// The indicator of a subgroup.
    Group(Region),
}

pub struct TermColumn {
    /// The features, with their signs, that it is the sum of.
    pub parts: SmallVec<[(usize, f64); 4]>,
    /// Which local variance its coefficient has.
    pub variance: usize,
}

/// A term's columns, as sums of *features*. A move changes few features, and the same ones recur.
#[derive(Default)]
pub struct Layout {
    pub factors: Vec<Factor>,
    /// Each an index into `factors`, and a base.
    pub features: Vec<(usize, usize)>,
    pub columns: Vec<TermColumn>,
}

fn intern<T: PartialEq>(known: &mut Vec<T>, item: T) -> usize {
    known.iter().rposition(|known| *known == item).unwrap_or_else(|| {
        known.push(item);
        known.len() - 1
    })
}

impl Layout {
    /// Adds the product of a signed sum of factors and one of bases.
    fn push(&mut self, factors: &[(usize, f64)], bases: &[(usize, f64)], variance: usize) {
        let mut parts = SmallVec::new();
        for &(factor, sign) in factors {
            parts.extend(
                bases.iter().map(|&(base, own)| (intern(&mut self.features, (factor, base)), sign * own)),
            );
        }
        self.columns.push(TermColumn { parts, variance });
    }

    /// The features' coefficients, from the columns'.
    pub fn weights(&self, coefficients: &[f64]) -> Vec<f64> {
        let mut weights = vec![0.0; self.features.len()];
        for (column, coefficient) in self.columns.iter().zip(coefficients) {
            column.parts.iter().for_each(|&(feature, sign)| weights[feature] += sign * coefficient);
        }
        weights
    }
}

impl LagModel {
    /// One for each term; in a mixture, for each exposure and then each pair.
    pub fn local_variances(&self) -> usize {
        let exposures = self.histories.names.len();
        match self.structure {
            Structure::Pair { .. } => exposures + exposures * (exposures + 1) / 2,
            _ => self.terms,
        }
    }

    /// Whether a pair of trees on these exposures has products.
    pub fn interact(&self, first: usize, second: usize) -> bool {
        let Structure::Pair { interactions, .. } = self.structure else { return false };
        interactions == Interactions::All || interactions == Interactions::Between && first != second
    }

    pub fn lag_trees(&self, groups: &Tree) -> usize {
        match self.structure {
            Structure::Single | Structure::Modified(Form::Shared) => 1,
            Structure::Pair { .. } => 2,
            Structure::Modified(Form::Nested) => groups.leaves(),
            Structure::Modified(Form::Gp) => 0,
        }
    }

    /// A shape from the prior, given that on the modifiers and the exposures' log chances.
    pub fn draw_shape(&self, modifiers: &Space, log_chances: &[f64], rng: &mut Rng) -> Shape {
        let groups = modifiers.draw(rng);
        let lag_tree =
            |_| (treemc_core::random::pick_log(log_chances, rng).unwrap_or(0), self.lag_space.draw(rng));
        Shape { lags: (0..self.lag_trees(&groups)).map(lag_tree).collect(), groups }
    }

    pub fn layout(&self, term: usize, shape: &Shape) -> Layout {
        let leaves = |(exposure, tree): &(usize, Tree)| -> Vec<_> {
            self.lag_space.leaves(tree).iter().map(|leaf| self.histories.corners(*exposure, leaf)).collect()
        };
        let mut layout = Layout::default();
        match self.structure {
            Structure::Single => {
                layout.factors.push(Factor::One);
                leaves(&shape.lags[0]).iter().for_each(|leaf| layout.push(&[(0, 1.0)], leaf, term));
            }
            Structure::Pair { .. } => {
                layout.factors.push(Factor::One);
                let [(first, left), (second, right)] =
                    [0, 1].map(|at| (shape.lags[at].0, leaves(&shape.lags[at])));
                left.iter().for_each(|leaf| layout.push(&[(0, 1.0)], leaf, first));
                right.iter().for_each(|leaf| layout.push(&[(0, 1.0)], leaf, second));
                let (low, high) = (first.min(second), first.max(second));
                let variance = self.histories.names.len() + high * (high + 1) / 2 + low;
                for leaf in left.iter().filter(|_| self.interact(first, second)) {
                    let factor = |&(base, sign)| (intern(&mut layout.factors, Factor::Base(base)), sign);
                    let factors: SmallVec<[_; 2]> = leaf.iter().map(factor).collect();
                    right.iter().for_each(|other| layout.push(&factors, other, variance));
                }
            }
            Structure::Modified(form) => {
                for (at, group) in self.modifiers.space.leaves(&shape.groups).into_iter().enumerate() {
                    layout.factors.push(Factor::Group(group));
                    let alone = |lag| self.histories.corners(0, &smallvec![Extent::Steps(lag, lag + 1)]);
                    let columns = match form {
                        Form::Nested => leaves(&shape.lags[at]),
                        Form::Shared => leaves(&shape.lags[0]),
                        Form::Gp => (0..self.histories.lags as u32).map(alone).collect(),
                    };
                    columns.iter().for_each(|leaf| layout.push(&[(at, 1.0)], leaf, term));
                }
            }
        }
        layout
    }
}
