//! The likelihood with the field and the coefficients integrated out, by elimination from the leaves up
//! (Peruzzi and Dunson 2022, algorithm 4, with its signs and its diagonal blocks put right).
//!
//! What a subtree's data say of `v = (1, coefficients, whitened context)` is `exp(-v'Ωv / 2)` times a constant.

use std::f64::consts::TAU;

use faer::Mat;
use treemc_core::Rng;

use super::covariance::Covariance;
use super::factor::Factor;
use super::{SPREAD, SpamTrees};
use crate::dense::{add_square, column_mut, factorise, inverse, mirror, product, unwind, whiten};
use crate::draws::normals;

pub struct Message {
    /// The lower triangle of `Ω`.
    form: Mat<f64>,
    /// Minus twice the log of the constant, without the powers of 2π.
    deviance: f64,
}

/// The posterior of some variables `z` given the earlier ones `v`: `L'z + Gv` is standard normal.
pub struct Conditional {
    lower: Mat<f64>,
    coupling: Mat<f64>,
}

/// The mean and covariance of a vector `v`.
pub struct Moments {
    pub mean: Mat<f64>,
    pub covariance: Mat<f64>,
}

impl Message {
    /// Integrates out the last `count` variables, whose priors are normal with this `variance`.
    fn eliminate(self, count: usize, variance: f64) -> Option<(Self, Conditional)> {
        let kept = self.form.nrows() - count;
        let mut lower = self.form.get(kept.., kept..).to_owned();
        (0..count).for_each(|at| lower[(at, at)] += variance.recip());
        let deviance = self.deviance + factorise(lower.as_mut())? + count as f64 * variance.ln();
        let (mut coupling, mut form) = (self.form.get(kept.., ..kept).to_owned(), self.form);
        whiten(lower.as_ref(), coupling.as_mut());
        form.truncate(kept, kept);
        add_square(form.as_mut(), -1.0, coupling.transpose());
        Some((Self { form, deviance }, Conditional { lower, coupling }))
    }

    fn add(&mut self, other: &Self) {
        for at in 0..self.form.ncols() {
            let (sums, terms) =
                (&mut self.form.col_as_slice_mut(at)[at..], &other.form.col_as_slice(at)[at..]);
            sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
        }
        self.deviance += other.deviance;
    }
}

impl Conditional {
    /// For the coefficients: a draw of them, after a 1.
    pub fn draw(&self, rng: &mut Rng) -> Vec<f64> {
        let mut values = normals(self.lower.nrows(), rng);
        values.iter_mut().zip(self.coupling.col_as_slice(0)).for_each(|(value, shift)| *value -= shift);
        unwind(self.lower.as_ref(), column_mut(&mut values));
        [vec![1.0], values].concat()
    }

    /// The moments of `(v, z)`, from those of `v`.
    pub fn extend(&self, earlier: &Moments) -> Moments {
        let (root, kept) = (inverse(self.lower.as_ref()), self.coupling.ncols());
        let slopes = -product(root.transpose(), self.coupling.as_ref());
        let (size, cross) = (kept + root.nrows(), product(slopes.as_ref(), earlier.covariance.as_ref()));
        let (mut mean, mut covariance) = (Mat::zeros(size, 1), Mat::zeros(size, size));
        mean.get_mut(..kept, ..).copy_from(&earlier.mean);
        mean.get_mut(kept.., ..).copy_from(product(slopes.as_ref(), earlier.mean.as_ref()));
        covariance.get_mut(..kept, ..kept).copy_from(&earlier.covariance);
        covariance.get_mut(kept.., ..kept).copy_from(&cross);
        covariance.get_mut(kept.., kept..).copy_from(product(cross.as_ref(), slopes.transpose()));
        add_square(covariance.get_mut(kept.., kept..), 1.0, root.transpose());
        mirror(&mut covariance);
        Moments { mean, covariance }
    }
}

impl SpamTrees {
    /// The log likelihood of the standardised responses, and the posterior of the coefficients. `keep`
    /// is handed each node's conditional. `None` if some matrix is singular in floating point.
    pub(super) fn collapse(
        &self,
        covariance: &Covariance,
        noises: &[f64],
        keep: impl Fn(usize, Conditional) + Sync,
    ) -> Option<(f64, Conditional)> {
        let up = |node, factor: Factor, below: Vec<Message>| {
            let message = self.gather(node, &factor, below, covariance, noises);
            let (message, conditional) = message.eliminate(factor.loadings.ncols(), 1.0)?;
            keep(node, conditional);
            Some(message)
        };
        let roots = self.forest.walk(|node, above| Factor::new(self, covariance, node, above), up)?;
        let mut whole = self.weighed(&self.observed.scatter, noises);
        roots.iter().for_each(|root| whole.add(root));
        let (message, coefficients) = whole.eliminate(self.fixed() - 1, SPREAD)?;
        let log_likelihood = -0.5 * (message.deviance + message.form[(0, 0)]);
        log_likelihood.is_finite().then_some((log_likelihood, coefficients))
    }

    /// The posterior of the coefficients, given each response's sums of `squares` and products of observations.
    pub(super) fn regress(&self, squares: &[Mat<f64>], noises: &[f64]) -> Option<Conditional> {
        Some(self.weighed(squares, noises).eliminate(self.fixed() - 1, SPREAD)?.1)
    }

    /// The message of such sums, with the constants of all observations.
    fn weighed(&self, squares: &[Mat<f64>], noises: &[f64]) -> Message {
        let mut message = Message { form: Mat::zeros(self.fixed(), self.fixed()), deviance: 0.0 };
        for (response, (squares, noise)) in squares.iter().zip(noises).enumerate() {
            let places = || [0].into_iter().chain(self.coefficients_of(response)).enumerate();
            for ((a, row), (b, column)) in places().flat_map(|row| places().map(move |column| (row, column)))
            {
                message.form[(row, column)] += squares[(a, b)] / noise;
            }
            message.deviance += self.observed.totals[response] * (TAU * noise).ln();
        }
        message
    }

    /// A node's message before its own `z` is eliminated.
    fn gather(
        &self,
        node: usize,
        factor: &Factor,
        below: Vec<Message>,
        covariance: &Covariance,
        noises: &[f64],
    ) -> Message {
        let (node, observed, fixed) = (&self.forest.nodes[node], &self.observed, self.fixed());
        let (links, left) = factor.hanging(covariance, &observed.points[node.leaves.clone()]);
        let (own, size) = (node.own.len(), fixed + links.nrows());
        let mut below = below.into_iter();
        let mut message =
            below.next().unwrap_or_else(|| Message { form: Mat::zeros(size, size), deviance: 0.0 });
        below.for_each(|child| message.add(&child));

        let mut rows = Mat::zeros(size, own + left.len());
        for (at, point) in (node.own.start..node.leaves.end).enumerate() {
            let response = observed.points[point].response;
            let mut variance = noises[response] / observed.counts[point];
            let loading = if at < own {
                factor.loadings.col_as_slice(at)
            } else {
                message.deviance += (1.0 + left[at - own] / variance).ln();
                variance += left[at - own];
                links.col_as_slice(at - own)
            };
            let row = rows.col_as_slice_mut(at);
            self.lay_out(response, observed.mean(point), loading, row);
            let weight = variance.sqrt().recip();
            row.iter_mut().for_each(|value| *value *= weight);
        }
        add_square(message.form.as_mut(), 1.0, rows.as_ref());
        if let Some(transfer) = factor.transfer(fixed) {
            mirror(&mut message.form);
            message.form =
                product(transfer.transpose(), product(message.form.as_ref(), transfer.as_ref()).as_ref());
        }
        message
    }

    /// Makes the zeros of `row` the vector whose product with `v` is an observation's mean less its value.
    pub(super) fn lay_out(&self, response: usize, observation: &[f64], loading: &[f64], row: &mut [f64]) {
        row[0] = observation[0];
        row[self.coefficients_of(response)].copy_from_slice(&observation[1..]);
        row[self.fixed()..].copy_from_slice(loading);
    }
}
