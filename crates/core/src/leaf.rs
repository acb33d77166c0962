//! The leaf model: one required trait, and one more for each optional ability.

use std::num::NonZeroU64;
use std::ops::RangeInclusive;
use std::sync::Arc;

use crate::{Dataset, Gradient, Rng, SoftSplits, View};

/// All that a model may know about a leaf when it scores it or predicts from it.
#[derive(Clone, Copy, Debug)]
pub struct Leaf<'a> {
    /// What [`LeafModel::summarise`] made of the leaf's rows.
    pub summary: &'a [f64],
    /// The leaf's own sampled parameters; see [`LeafParameters`].
    pub parameters: &'a [f64],
    /// The tree-wide sampled parameters; see [`SharedParameters`].
    pub shared: &'a [f64],
}

impl<'a> Leaf<'a> {
    /// A leaf with no parameters of its own.
    #[inline]
    pub fn collapsed(summary: &'a [f64], shared: &'a [f64]) -> Self {
        Self { summary, parameters: &[], shared }
    }
}

/// The distribution of the response among the rows of one leaf. It owns the training response.
///
/// Scoring has two stages so that the costly one, the pass over the rows, is cached for as long as
/// the leaf's rows and own parameters stay the same.
pub trait LeafModel: Send + Sync {
    /// Appends to the empty `summary` what scoring and prediction need to know about `rows`.
    fn summarise(&self, rows: &[u32], parameters: &[f64], summary: &mut Vec<f64>);

    /// [`summarise`](Self::summarise) up to rounding, for `count` rows given as bits: row `r` is bit
    /// `r % 64` of word `r / 64`. States of small data sets try this first. False, with `summary`
    /// left empty, if the model would be no faster that way.
    fn summarise_bits(&self, _words: &[u64], _count: u32, _summary: &mut Vec<f64>) -> bool {
        false
    }

    /// The log likelihood with every constant kept and all that is not sampled integrated out.
    /// It is 0 for no rows, and `-inf` for a leaf that the model cannot accept.
    fn score(&self, leaf: Leaf) -> f64;

    /// The posterior predictive distribution for each of `rows` of `data`, which fall in `leaf`.
    fn predict(&self, leaf: Leaf, data: &Dataset, rows: &[u32]) -> Vec<Arc<dyn Predictive>>;

    /// For each of `rows` of `data`, how far one more response there would lower the predictive
    /// variance, summed over the `reference` rows. All fall in `leaf`, and none has a missing value.
    fn variance_reduction(
        &self,
        _leaf: Leaf,
        _data: &Dataset,
        _rows: &[u32],
        _reference: &[u32],
    ) -> Option<Vec<f64>> {
        None
    }

    /// The fewest rows that a leaf needs.
    fn min_leaf(&self) -> usize {
        0
    }

    /// False if [`score`](Self::score) only approximates the marginal likelihood.
    fn is_exact(&self) -> bool {
        true
    }

    /// False if the leaf's prior has no finite mass, so that scores hold an arbitrary constant and
    /// there is no evidence.
    fn is_proper(&self) -> bool {
        true
    }

    /// A number that no leaf's score exceeds for each of its rows, in a model without a [`Coupling`].
    /// A proposal that cannot be accepted is then rejected before all its leaves are scored.
    fn most_per_row(&self, _shared: &[f64]) -> Option<f64> {
        None
    }

    /// A cheap, finite stand-in for the score of `rows`, used to screen proposals.
    fn cheap_score(&self, _rows: &[u32], _parameters: &[f64], _shared: &[f64]) -> Option<f64> {
        None
    }

    /// For a model whose response changes between steps, as in an ensemble, a number that changes
    /// with it or with the prior. A kernel must then drop any scores that it has kept.
    fn version(&self) -> u64 {
        0
    }

    /// Present if the summary is a sum over rows.
    fn additive(&self) -> Option<&dyn Additive> {
        None
    }

    /// Present if each leaf has sampled parameters.
    fn leaf_parameters(&self) -> Option<&dyn LeafParameters> {
        None
    }

    /// Present if there are sampled tree-wide parameters.
    fn shared_parameters(&self) -> Option<&dyn SharedParameters> {
        None
    }

    /// Present if the likelihood does not factor over leaves.
    fn coupling(&self) -> Option<&dyn Coupling> {
        None
    }

    /// Present if the model can simulate a response.
    fn simulator(&self) -> Option<&dyn Simulate> {
        None
    }
}

/// A summary that is a sum over rows, so that one scan scores every cut of a variable.
pub trait Additive: Send + Sync {
    /// The length of a summary.
    fn width(&self) -> usize;

    /// Adds one row's terms to a summary.
    fn add_row(&self, row: u32, summary: &mut [f64]);

    /// [`LeafModel::summarise`] for an additive model.
    fn sum(&self, rows: &[u32], summary: &mut Vec<f64>) {
        summary.resize(self.width(), 0.0);
        rows.iter().for_each(|&row| self.add_row(row, summary));
    }

    /// Adds `rows[i]` to summary number `bins[i]` of `histogram`, which holds them end to end.
    fn accumulate(&self, rows: &[u32], bins: &[u32], histogram: &mut [f64]) {
        let width = self.width();
        for (&row, &bin) in rows.iter().zip(bins) {
            self.add_row(row, &mut histogram[bin as usize * width..][..width]);
        }
    }
}

/// Sampled parameters that belong to one leaf. They follow the leaf when rules above it change.
pub trait LeafParameters: Send + Sync {
    /// A draw from the prior of a leaf at `depth`.
    fn draw(&self, depth: u32, shared: &[f64], rng: &mut Rng) -> Vec<f64>;

    /// The log density of [`draw`](Self::draw).
    fn log_prior(&self, parameters: &[f64], depth: u32, shared: &[f64]) -> f64;

    /// Proposes the children's parameters when a leaf at `depth` is split. Also returns
    /// `ln q(merge back) - ln q(this split)`, with any Jacobian.
    fn split(&self, parent: &[f64], depth: u32, shared: &[f64], rng: &mut Rng) -> ([Vec<f64>; 2], f64);

    /// The reverse of [`split`](Self::split), with `ln q(split back) - ln q(this merge)`.
    fn merge(&self, children: [&[f64]; 2], depth: u32, shared: &[f64], rng: &mut Rng) -> (Vec<f64>, f64);

    /// New parameters from a transition that keeps `prior * exp(inverse_temperature * score)`
    /// invariant, or `None` to keep the old ones. An update that has made their summary on the way
    /// leaves it in the empty `summary`, so that it is not made again.
    fn update(
        &self,
        rows: &[u32],
        leaf: Leaf,
        depth: u32,
        inverse_temperature: f64,
        summary: &mut Vec<f64>,
        rng: &mut Rng,
    ) -> Option<Vec<f64>>;

    /// The steps of a [`Chain`](crate::Chain) from one update of all parameters to the next, for a
    /// model that wants a fixed number.
    fn steps_per_update(&self) -> Option<NonZeroU64> {
        None
    }

    /// The names of the [`figures`](Self::figures), which become columns of the chain files.
    fn figure_names(&self) -> Vec<String> {
        Vec::new()
    }

    /// Figures of one leaf. A draw's columns are their means over the training rows.
    fn figures(&self, _parameters: &[f64]) -> Vec<f64> {
        Vec::new()
    }

    /// Whether a leaf that was read from a file is safe to predict from.
    fn is_intact(&self, _leaf: Leaf) -> bool {
        true
    }

    /// Present if all the parameters are whole numbers.
    fn integers(&self) -> Option<&dyn IntegerParameters> {
        None
    }
}

/// The score of one set of rows, as a function of the leaf's parameters.
pub type ScoreAt<'a> = Box<dyn Fn(&[f64]) -> f64 + 'a>;

/// Leaf parameters that are whole numbers, so that a kernel can sum over their values.
pub trait IntegerParameters: Send + Sync {
    /// For each parameter of a leaf at `depth`, a range that holds nearly all its posterior mass.
    fn ranges(&self, depth: u32) -> Vec<RangeInclusive<i64>>;

    /// Condenses `rows` once, to score them at many parameters that have a positive prior.
    fn scorer<'a>(&'a self, rows: &[u32], shared: &'a [f64]) -> ScoreAt<'a>;
}

/// Sampled parameters of the whole tree, such as a common noise variance.
pub trait SharedParameters: Send + Sync {
    /// Their names, which become columns of the chain files.
    fn names(&self) -> Vec<String>;

    /// A draw from their prior.
    fn draw(&self, rng: &mut Rng) -> Vec<f64>;

    /// The log density of [`draw`](Self::draw).
    fn log_prior(&self, shared: &[f64]) -> f64;

    /// New values from a transition that keeps `prior * exp(inverse_temperature * Σ score)` invariant.
    fn update(&self, leaves: &[Leaf], inverse_temperature: f64, rng: &mut Rng) -> Vec<f64>;
}

/// The part of a likelihood that needs the whole tree. It is added to the leaves' scores.
pub trait Coupling: Send + Sync {
    /// The term for the current or a proposed tree.
    fn score(&self, tree: View) -> f64;

    /// Takes the place of [`SharedParameters::update`] if the term depends on those parameters.
    fn update_shared(&self, _tree: View, _inverse_temperature: f64, _rng: &mut Rng) -> Option<Vec<f64>> {
        None
    }

    /// Present if the likelihood can be differentiated by the rules.
    fn gradient(&self) -> Option<&dyn Gradient> {
        None
    }

    /// Present if a row reaches every leaf in part.
    #[doc(hidden)]
    fn soft_splits(&self) -> Option<&dyn SoftSplits> {
        None
    }
}

/// Simulation of the response, which lets a sampler be tested on data from its own model.
pub trait Simulate: Send + Sync {
    /// This model, with the same hyperparameters, on a response drawn given `tree`.
    fn simulate(&self, tree: View, rng: &mut Rng) -> Arc<dyn LeafModel>;
}

/// What is known of a response's mean, without the noise: Student's t about the predictive mean.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Signal {
    /// The scale, which may be 0.
    pub scale: f64,
    /// The degrees of freedom: over 1, and infinite for a normal.
    pub freedom: f64,
}

/// A distribution of one new response. Classes are the numbers 0, 1, ... in the order of their labels.
pub trait Predictive: Send + Sync {
    /// The mean.
    fn mean(&self) -> f64;

    /// The variance, which may be infinite.
    fn variance(&self) -> f64;

    /// The log density at `y`, or the log probability if the distribution is discrete.
    fn log_density(&self, y: f64) -> f64;

    /// `P(Y <= y)`.
    fn cdf(&self, y: f64) -> f64;

    /// Present if the model tells the mean from the noise, as expected improvement needs.
    fn signal(&self) -> Option<Signal> {
        None
    }

    /// Under a model of several responses this is the distribution of the first, and these are those
    /// of the others.
    fn further_responses(&self) -> &[Arc<dyn Predictive>] {
        &[]
    }

    /// For a model that estimates the density's shape, one posterior draw of it at each of `points`.
    fn draw_density(&self, _points: &[f64], _rng: &mut Rng) -> Option<Vec<f64>> {
        None
    }

    /// Whether all the mass is on whole numbers.
    fn is_discrete(&self) -> bool {
        false
    }

    /// Whether this is a time to an event: positive and continuous, perhaps with no finite mean.
    fn is_time(&self) -> bool {
        false
    }

    /// `ln P(Y > y)`, the log likelihood of a row censored at `y`.
    fn log_survival(&self, y: f64) -> f64 {
        (-self.cdf(y)).ln_1p()
    }

    /// For a time, one posterior draw of the leaf's (survival, hazard) at each of the positive `times`.
    fn draw_curves(&self, _times: &[f64], _rng: &mut Rng) -> Option<Vec<(f64, f64)>> {
        None
    }
}
