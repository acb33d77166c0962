//! Moving one term, given the others and the variances.
//!
//! With `X` its columns, `V` their prior covariance over the noise's variance `s²`, `M = X'WX + V⁻¹` and
//! `b = X'WR`, a shape's log likelihood is `-ln|V|/2 - ln|M|/2 + b'M⁻¹b / 2s²`. Moves are accepted on that,
//! the trees' prior and the proposal ratio; the coefficients are then drawn from `N(M⁻¹b, s²M⁻¹)`.
//! Mork (2021, A.7) integrates `s²` out too, as if the other terms' priors did not hold it, which is not exact.

use faer::MatMut;
use nalgebra::{DMatrix, DVector};
use rand::Rng as _;
use treemc_core::{Outcome, Rng, Transition, random};

use super::Structure;
use super::chain::Chain;
use super::options::Form;
use super::state::Term;
use super::term::{Layout, Shape};
use super::tree::Move;
use crate::dense;
use crate::draws::normal;

/// A move's name, and unless it is impossible the new shape with all of the log ratio but the likelihood's.
type Candidate = (&'static str, Option<(Shape, f64)>);

struct Scored {
    /// The Cholesky factor `L` of `M`, in the lower triangle.
    lower: DMatrix<f64>,
    /// `L⁻¹b`.
    whitened: DVector<f64>,
    log_likelihood: f64,
}

/// From the lower triangle, and into it.
fn cholesky(mut matrix: DMatrix<f64>) -> Option<DMatrix<f64>> {
    // Blocking pays only past about this size.
    let size @ 32.. = matrix.nrows() else { return Some(matrix.cholesky()?.unpack_dirty()) };
    dense::cholesky(MatMut::from_column_major_slice_mut(matrix.as_mut_slice(), size, size))?;
    Some(matrix)
}

impl Chain<'_> {
    /// `gain` turns `b'M⁻¹b` into its part of the log likelihood.
    pub fn move_term(&mut self, index: usize, gain: &dyn Fn(f64) -> f64, rng: &mut Rng) {
        let Term { shape, coefficients, .. } = &self.state.terms[index];
        let (mut shape, mut layout) = (shape.clone(), self.model.layout(index, shape));
        let weights = layout.weights(coefficients);
        self.sums.release(&layout, &weights);
        let Some(mut current) = self.score(&layout, gain) else { return self.sums.absorb(&layout, &weights) };
        // Step 0 is for the modifiers' tree, which may change the number of the others.
        let mut step = usize::from(!matches!(self.model.structure, Structure::Modified(_)));
        while step <= shape.lags.len() {
            let (name, candidate) = match step.checked_sub(1) {
                None => self.propose_groups(&shape, rng),
                Some(tree) => self.propose_lags(&shape, tree, rng),
            };
            let mut outcome = if candidate.is_some() { Outcome::Rejected } else { Outcome::Impossible };
            if let Some((new, log_ratio)) = candidate.filter(|(_, log_ratio)| log_ratio.is_finite()) {
                let columns = self.model.layout(index, &new);
                if let Some(scored) = self.score(&columns, gain)
                    && random::accept(log_ratio + scored.log_likelihood - current.log_likelihood, rng)
                {
                    (shape, layout, current, outcome) = (new, columns, scored, Outcome::Accepted);
                }
            }
            self.tally.record(Transition { name, outcome });
            step += 1;
        }
        let (mut drawn, sd) = (current.whitened, self.state.noise.sqrt());
        drawn.iter_mut().for_each(|value| *value += sd * normal(rng));
        current.lower.tr_solve_lower_triangular_unchecked_mut(&mut drawn);
        self.sums.absorb(&layout, &layout.weights(drawn.as_slice()));
        let variances = layout.columns.iter().map(|column| column.variance).collect();
        self.state.terms[index] = Term { shape, coefficients: drawn.data.into(), variances };
    }

    /// A new exposure comes from its prior, which cancels.
    fn propose_lags(&self, shape: &Shape, tree: usize, rng: &mut Rng) -> Candidate {
        let is_mixture = self.model.histories.names.len() > 1;
        let mut new = shape.clone();
        let (name, kind) = match (rng.random_range(0..20), is_mixture) {
            (15.., true) => {
                new.lags[tree].0 = random::pick_log(&self.state.exposure_logs, rng).unwrap_or(0);
                return ("switch-exposure", (new != *shape).then_some((new, 0.0)));
            }
            (..5, true) | (..6, false) => ("grow", Move::Grow),
            (..10, true) | (..12, false) => ("prune", Move::Prune),
            _ => ("change", Move::Change),
        };
        let proposal = self.model.lag_space.propose(&shape.lags[tree].1, kind, rng);
        (
            name,
            proposal.map(|proposal| {
                new.lags[tree].1 = proposal.tree;
                (new, proposal.log_ratio)
            }),
        )
    }

    /// In the nested form, new leaves get trees from the prior, which cancels.
    fn propose_groups(&self, shape: &Shape, rng: &mut Rng) -> Candidate {
        let (name, kind, [lost, gained]) = match rng.random_range(0..20) {
            ..5 => ("modifier-grow", Move::Grow, [1, 2]),
            5..10 => ("modifier-prune", Move::Prune, [2, 1]),
            10..18 => ("modifier-change", Move::Change, [0, 0]),
            _ => ("modifier-swap", Move::Swap, [0, 0]),
        };
        let proposal = self.state.modifier_space(self.model).propose(&shape.groups, kind, rng);
        (
            name,
            proposal.map(|proposal| {
                let (mut lags, first) = (shape.lags.clone(), proposal.leaves_before);
                if self.model.structure == Structure::Modified(Form::Nested) {
                    lags.splice(
                        first..first + lost,
                        (0..gained).map(|_| (0, self.model.lag_space.draw(rng))),
                    );
                }
                (Shape { groups: proposal.tree, lags }, proposal.log_ratio)
            }),
        )
    }

    /// `None` if rounding leaves `M` singular, which takes collinear columns under an enormous variance.
    fn score(&mut self, layout: &Layout, gain: &dyn Fn(f64) -> f64) -> Option<Scored> {
        let ((gram, products), columns) = (self.sums.equations(layout), &layout.columns);
        let mut precision = DMatrix::zeros(columns.len(), columns.len());
        let mut whitened = DVector::zeros(columns.len());
        let mut crossed = vec![0.0; products.len()];
        for (at, column) in columns.iter().enumerate() {
            crossed.fill(0.0);
            for &(feature, sign) in &column.parts {
                whitened[at] += sign * products[feature];
                let own = &gram.as_slice()[feature * products.len()..];
                crossed.iter_mut().zip(own).for_each(|(sum, entry)| *sum += sign * entry);
            }
            for (below, other) in columns.iter().enumerate().skip(at) {
                precision[(below, at)] =
                    other.parts.iter().map(|&(feature, sign)| sign * crossed[feature]).sum();
            }
        }
        let log_variances = self.add_prior(layout, &mut precision);
        let lower = cholesky(precision)?;
        lower.solve_lower_triangular_unchecked_mut(&mut whitened);
        let log_root = (0..columns.len()).map(|at| lower[(at, at)].ln()).sum::<f64>();
        let log_likelihood = gain(whitened.norm_squared()) - 0.5 * log_variances - log_root;
        log_likelihood.is_finite().then_some(Scored { lower, whitened, log_likelihood })
    }

    /// Adds `V⁻¹` to the lower triangle, and returns `ln|V|`.
    fn add_prior(&self, layout: &Layout, precision: &mut DMatrix<f64>) -> f64 {
        let (correlation, mut log_determinant) = (self.state.correlation, 0.0);
        for (at, column) in layout.columns.iter().enumerate() {
            let mut variance = self.state.global * self.state.local[column.variance];
            if self.model.is_gp() && at % self.model.histories.lags > 0 {
                variance *= 1.0 - correlation * correlation;
                precision[(at, at - 1)] -= correlation / variance;
                precision[(at - 1, at - 1)] += correlation * correlation / variance;
            }
            precision[(at, at)] += variance.recip();
            log_determinant += variance.ln();
        }
        log_determinant
    }
}
