//! Priors on trees: a law for the shape, and a law for the rule at each split.
//!
//! A [`TreePrior`] is read through a [`Site`], which is a node as the prior sees it, and through
//! the [`Choices`] of rule that a site has on one variable.

mod choices;
mod computed;
mod grid;
mod oblique;
mod options;
mod region;
mod shape;
mod simulate;
mod site;
mod weights;

pub use choices::Choices;
#[doc(hidden)]
pub use computed::ThresholdRule;
pub(crate) use grid::{GridPrior, Place};
#[doc(hidden)]
pub use options::{Availability, CgmOptions, MetaTreeOptions, PinballOptions, RuleKind};
pub use region::Region;
#[doc(hidden)]
pub use shape::Balance;
pub use site::Site;

use std::sync::Arc;

use crate::bins::{Grid, RowSets};
use crate::math::Tabulated;
use crate::random::scramble;
use crate::{Bins, Dataset, Result, Rule, Values};
use region::Span;
use shape::Shape;
use weights::Weights;

/// Where numeric thresholds come from.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Thresholds {
    Grid(Grid),
    /// Uniform, or normal with this variance on the scale where the variable's range is [0, 1].
    Continuous {
        variance: Option<f64>,
    },
    Computed(ThresholdRule),
    Oblique,
}

impl Thresholds {
    fn are_plain(self) -> bool {
        !matches!(self, Self::Computed(_) | Self::Oblique)
    }
}

/// A prior on the trees over one data set. Trees with too small a leaf have weight 0, and nothing
/// is renormalised. Clones share the data.
#[derive(Clone, Debug)]
pub struct TreePrior {
    bins: Arc<Bins>,
    row_sets: Option<Arc<RowSets>>,
    /// Absent where all variables are equally likely.
    weights: Option<Weights>,
    shape: Shape,
    thresholds: Thresholds,
    /// Whether every rule is a grid cut.
    has_only_cuts: bool,
    availability: Availability,
    max_depth: u32,
    min_leaf: usize,
    root: Region,
    /// A hash of each row's bins, where thresholds are computed and a node splits if any two differ.
    identities: Arc<[u64]>,
    ln: Tabulated,
}

/// Everything that defines a prior, before it meets the data.
struct Definition {
    shape: Shape,
    thresholds: Thresholds,
    availability: Availability,
    range: Option<[f64; 2]>,
    max_depth: u32,
    min_leaf: usize,
}

impl TreePrior {
    fn new(data: &Dataset, definition: Definition) -> Result<Self> {
        let Definition { shape, thresholds, availability, range, max_depth, min_leaf } = definition;
        let grid = if let Thresholds::Grid(grid) = thresholds { Some(grid) } else { None };
        let mut bins = Bins::new(data, grid)?;
        if thresholds == Thresholds::Oblique {
            bins.keep_scaled(data);
        }
        let spans = data.predictors().iter().enumerate().map(|(variable, column)| {
            let count = bins.count(variable);
            match column.values {
                // All that an oblique rule asks of a span is whether the predictor varies.
                _ if thresholds == Thresholds::Oblique => Span::Cuts { first: 1, end: count },
                Values::Categorical { .. } => Span::Levels((0..count).collect()),
                Values::Numeric(_) if grid.is_some() => Span::Cuts { first: 1, end: count },
                Values::Numeric(_) => {
                    let [low, high] =
                        range.unwrap_or([bins.edge(variable, 0), bins.edge(variable, count - 1)]);
                    Span::Interval { low, high }
                }
            }
        });
        let root = Region::new(spans.collect());
        let ln = Tabulated::new(f64::ln, 0.0, 1.0, 1024);
        let identity = |row| {
            (0..bins.variables())
                .fold(0, |hash, variable| scramble(hash ^ u64::from(bins.bin(variable, row))))
        };
        let rows = if matches!(thresholds, Thresholds::Computed(_)) { bins.rows() as u32 } else { 0 };
        let identities = (0..rows).map(identity).collect();
        let row_sets = thresholds.are_plain().then(|| RowSets::of(&bins)).flatten().map(Arc::new);
        let has_only_cuts =
            grid.is_some() && !(0..bins.variables()).any(|variable| bins.is_categorical(variable));
        Ok(Self {
            identities,
            bins: Arc::new(bins),
            row_sets,
            weights: None,
            has_only_cuts,
            shape,
            thresholds,
            availability,
            max_depth,
            min_leaf,
            root,
            ln,
        })
    }

    /// The same prior, laid out for trees of a few leaves. Their leaves are large, so their rows are
    /// routed as sets of bits however many they are.
    #[must_use]
    #[doc(hidden)]
    pub fn for_small_trees(mut self) -> Self {
        if self.row_sets.is_none() && self.thresholds.are_plain() {
            self.row_sets = RowSets::for_large_leaves(&self.bins).map(Arc::new);
        }
        self
    }

    /// The coded training predictors.
    #[inline]
    pub fn bins(&self) -> &Bins {
        &self.bins
    }

    /// Present if states route their rows as sets rather than as lists.
    #[inline]
    pub(crate) fn row_sets(&self) -> Option<&RowSets> {
        self.row_sets.as_deref()
    }

    /// The fewest rows that a leaf may hold.
    #[inline]
    pub fn min_leaf(&self) -> usize {
        self.min_leaf
    }

    /// The depth at which every node is a leaf.
    #[inline]
    pub fn max_depth(&self) -> u32 {
        self.max_depth
    }

    /// The region of the root.
    pub fn root_region(&self) -> Region {
        self.root.clone()
    }

    /// The node with this region and these rows. The rows matter only if the prior [reads them](Self::reads_rows).
    #[inline]
    pub fn site<'a>(&self, region: &'a Region, rows: &'a [u32]) -> Site<'_, 'a> {
        Site { prior: self, region, rows }
    }

    /// Whether a node's rules depend on its rows.
    #[inline]
    pub fn reads_rows(&self) -> bool {
        self.availability == Availability::Rows
    }

    /// Whether a node's rules depend on the box that its ancestors leave.
    #[doc(hidden)]
    pub fn reads_box(&self) -> bool {
        self.availability == Availability::Box
            || self.thresholds == Thresholds::Computed(ThresholdRule::BoxMidpoint)
    }

    /// Whether a rule is just a variable, its threshold being computed from the node. An edit then
    /// recomputes every threshold under it.
    #[inline]
    pub fn computes_thresholds(&self) -> bool {
        matches!(self.thresholds, Thresholds::Computed(_))
    }

    /// Whether a node has finitely many rules.
    pub fn has_finite_rules(&self) -> bool {
        !matches!(self.thresholds, Thresholds::Continuous { .. } | Thresholds::Oblique)
    }

    /// Whether every rule weighs all the predictors. A site then has no [`Choices`] on any one of them.
    #[inline]
    pub fn is_oblique(&self) -> bool {
        matches!(self.thresholds, Thresholds::Oblique)
    }

    /// Whether two rules are the same draw from the prior.
    #[inline]
    pub fn same_rule(&self, first: &Rule, second: &Rule) -> bool {
        if self.computes_thresholds() { first.variable() == second.variable() } else { first == second }
    }

    /// Whether each node splits or not independently of the rest of the tree. The prior of a tree
    /// is then the product of its sites' terms, and the two terms below are 0.
    #[inline]
    pub fn is_branching(&self) -> bool {
        matches!(self.shape, Shape::Branching { .. })
    }

    /// The terms for a split and for a leaf at `depth`, at a node that has a rule.
    #[inline]
    pub fn log_split_and_stop(&self, depth: u32) -> [f64; 2] {
        if depth >= self.max_depth {
            return [f64::NEG_INFINITY, 0.0];
        }
        [self.shape.log_split(depth), self.shape.log_stop(depth)]
    }

    /// The term, once per tree, for its number of leaves.
    #[inline]
    #[doc(hidden)]
    pub fn log_size(&self, leaves: u32) -> f64 {
        self.shape.log_size(leaves)
    }

    /// The term, once per split, for the numbers of leaves on its two sides.
    #[inline]
    #[doc(hidden)]
    pub fn log_balance(&self, left: u32, right: u32) -> f64 {
        self.shape.log_balance(left, right)
    }
}
