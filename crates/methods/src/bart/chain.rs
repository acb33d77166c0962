//! Backfitting.

use std::f64::consts::{LN_2, SQRT_2, TAU};

use statrs::function::erf::erfc;
use treemc_core::math::ln_gamma;
use treemc_core::method::{Draw, MethodChain};
use treemc_core::{
    Archive, ChainReport, Kernel, LeafModel, LogPosterior, Piece, Result, Rng, State, Tally, Transition,
    TreePrior, random,
};

use super::fit::Stored;
use super::residuals::Residuals;
use super::sparse::Weights;
use super::{Bart, Concentration, Noise};
use crate::draws::{inverse_gamma, normal, normal_over};

/// Sweeps of warm-up with even weights. Until the trees have found the signal, a sparse prior would
/// settle on the variables of the start.
const EVEN_SWEEPS: u32 = 200;

/// One tree's posterior given all else.
pub(super) struct Conditional {
    pub prior: TreePrior,
    pub residuals: Residuals,
}

impl LogPosterior for Conditional {
    #[inline]
    fn prior(&self) -> &TreePrior {
        &self.prior
    }

    #[inline]
    fn model(&self) -> &dyn LeafModel {
        &self.residuals
    }
}

/// A tree with the standardised means of its leaves, from left to right.
pub(super) type Member = (State, Vec<f64>);

/// A Gibbs sampler for the joint posterior of the trees, their leaf means and the noise (Chipman,
/// George and McCulloch 2010).
///
/// A sweep draws any probit latents. Then for each tree the kernel steps on its posterior given the
/// others, with the leaf means integrated out, and those means are drawn. Last come the noise and any
/// sparse weights. Their conjugate draw is a proposal, accepted with the product over splits of the
/// weight of the variables that have a rule there, old over new.
pub(super) struct Ensemble<'a> {
    pub bart: &'a Bart,
    pub given: Conditional,
    pub members: Vec<Member>,
    /// The response, or its latents.
    pub observed: Vec<f64>,
    pub variance: f64,
    pub weights: Option<Weights>,
    kernel: Box<dyn Kernel>,
    even_sweeps: u32,
    tally: Tally,
}

impl<'a> Ensemble<'a> {
    pub fn start(bart: &'a Bart, kernel: Box<dyn Kernel>, rng: &mut Rng) -> Result<Self> {
        let mut prior = bart.target.prior().clone();
        let weights = bart.sparse.map(|concentration| Weights::even(&prior, concentration));
        weights.iter().for_each(|weights| weights.apply(&mut prior));
        let given = Conditional { prior, residuals: Residuals::new(&bart.response, bart.leaf_variance, 0.0) };
        let member = |_| {
            if bart.starts_at_root {
                return Ok((State::new(&given, &[Piece::Leaf], rng)?, vec![0.0]));
            }
            let state = State::dispersed(&given, rng)?;
            let means = state.view().leaves().map(|_| bart.leaf_variance.sqrt() * normal(rng)).collect();
            Ok((state, means))
        };
        let members = (0..bart.trees).map(member).collect::<Result<_>>()?;
        let variance = match bart.noise {
            Noise::Known { variance } => variance,
            Noise::Sampled { shape, rate } => inverse_gamma(shape, rate, rng),
            Noise::Probit => 1.0,
        };
        let (observed, tally) = (bart.response.clone(), Tally::default());
        let mut chain = Self {
            bart,
            given,
            members,
            observed,
            variance,
            weights,
            kernel,
            even_sweeps: EVEN_SWEEPS,
            tally,
        };
        chain.given.residuals = chain.recomputed();
        Ok(chain)
    }

    /// The residuals from nothing.
    pub fn recomputed(&self) -> Residuals {
        let mut values = self.observed.clone();
        for (state, means) in &self.members {
            for ((rows, _), mean) in state.view().leaves().zip(means) {
                rows.iter().for_each(|&row| values[row as usize] -= mean);
            }
        }
        Residuals::new(&values, self.bart.leaf_variance, 0.0)
    }

    fn sweep(&mut self, rng: &mut Rng) {
        let Self { bart, given, observed, kernel, tally, .. } = self;
        if matches!(bart.noise, Noise::Probit) && !bart.prior_only {
            given.residuals.replace(|row, residual| {
                let (fit, sign) = (observed[row] - residual, bart.response[row]);
                let noise = sign * normal_over(-sign * (bart.centre + fit), rng);
                observed[row] = fit + noise;
                noise
            });
        }
        given.residuals.precision = if bart.prior_only { 0.0 } else { self.variance.recip() };
        for (state, means) in &mut self.members {
            given.residuals.take_up(state, means);
            state.refit(given);
            (0..bart.kernel_steps).for_each(|_| tally.record(kernel.step(given, state, rng)));
            means.clear();
            means.extend(state.tree().leaves(state.tree().root()).map(|leaf| {
                let (mean, sd) = given.residuals.leaf_posterior(state.leaf(leaf).summary);
                mean + sd * normal(rng)
            }));
            given.residuals.put_down(state, means);
        }
        let mut squares = 0.0;
        given.residuals.replace(|_, residual| {
            squares += residual * residual;
            residual
        });
        if let Noise::Sampled { shape, rate } = bart.noise {
            let weight = if bart.prior_only { 0.0 } else { 0.5 };
            self.variance =
                inverse_gamma(shape + weight * observed.len() as f64, rate + weight * squares, rng);
        }
        match self.even_sweeps.checked_sub(1) {
            Some(left) => self.even_sweeps = left,
            None => self.update_weights(rng),
        }
    }

    fn update_weights(&mut self, rng: &mut Rng) {
        let Some(mut weights) = self.weights.take() else { return };
        let (before, (proposed, accounted)) = (self.log_tree_prior(), weights.propose(&self.splits(), rng));
        self.reweigh(&proposed);
        let accepted = random::accept(self.log_tree_prior() - before - accounted, rng);
        if accepted {
            weights = proposed;
        } else {
            self.reweigh(&weights);
        }
        self.tally.record(Transition { name: "weights", outcome: treemc_samplers::outcome(accepted) });
        if let Some(Concentration::Sampled) = self.bart.sparse {
            weights.update_concentration(rng);
        }
        self.weights = Some(weights);
    }

    fn reweigh(&mut self, weights: &Weights) {
        weights.apply(&mut self.given.prior);
        self.members.iter_mut().for_each(|(state, _)| state.reweigh(&self.given));
    }

    fn log_tree_prior(&self) -> f64 {
        self.members.iter().map(|(state, _)| state.log_prior()).sum()
    }

    fn splits(&self) -> Vec<f64> {
        let mut splits = vec![0.0; self.given.prior.bins().variables()];
        for tree in self.members.iter().map(|(state, _)| state.tree()) {
            tree.nodes(tree.root())
                .filter_map(|node| tree.rule(node))
                .for_each(|rule| splits[rule.variable()] += 1.0);
        }
        splits
    }

    /// Given the leaf means, in the response's units.
    fn log_likelihood(&self) -> f64 {
        let (bart, residuals) = (self.bart, self.given.residuals.each());
        match bart.noise {
            _ if bart.prior_only => 0.0,
            Noise::Probit => {
                let fits = self
                    .observed
                    .iter()
                    .zip(residuals)
                    .map(|(latent, residual)| bart.centre + latent - residual);
                fits.zip(&bart.response)
                    .map(|(fit, sign)| (0.5 * erfc(-sign * fit / SQRT_2)).max(f64::MIN_POSITIVE).ln())
                    .sum()
            }
            _ => log_normal(residuals, self.variance, bart.scale),
        }
    }
}

/// The density of independent values about 0, each multiplied by `scale`.
fn log_normal(values: impl Iterator<Item = f64>, variance: f64, scale: f64) -> f64 {
    let (count, squares) =
        values.fold((0.0, 0.0), |(count, squares), value| (count + 1.0, squares + value * value));
    -0.5 * (squares / variance + count * (TAU * variance).ln()) - count * scale.ln()
}

impl MethodChain for Ensemble<'_> {
    fn advance(&mut self, steps: u64, rng: &mut Rng) {
        (0..steps).for_each(|_| self.sweep(rng));
    }

    fn end_warmup(&mut self) {
        self.kernel.end_warmup();
        (self.even_sweeps, self.tally) = (0, Tally::default());
    }

    fn draw(&mut self, _rng: &mut Rng) -> Draw {
        let (bart, log_likelihood) = (self.bart, self.log_likelihood());
        let means = || self.members.iter().flat_map(|(_, means)| means).copied();
        // In prior standard deviations, so that the number of leaves does not bring in the units.
        let mut log_prior = self.log_tree_prior()
            + log_normal(means(), bart.leaf_variance, bart.leaf_variance.sqrt().recip());
        let mut own = Vec::new();
        if let Noise::Sampled { shape, rate } = bart.noise {
            log_prior += LN_2 + shape * (rate / self.variance).ln() - rate / self.variance - ln_gamma(shape);
            own.push(self.variance.sqrt() * bart.scale);
        }
        if let Some((weights, Concentration::Sampled)) = self.weights.as_ref().zip(bart.sparse) {
            own.push(weights.concentration);
        }
        let depth =
            self.members.iter().map(|(state, _)| state.tree().height(state.tree().root())).max().unwrap_or(0);
        let usual =
            vec![log_prior + log_likelihood, log_likelihood, means().count() as f64, f64::from(depth)];
        let sigma = (!matches!(bart.noise, Noise::Probit)).then(|| self.variance.sqrt() * bart.scale);
        Draw::new(
            [usual, self.splits(), own].concat(),
            &Stored::new(bart.centre, bart.scale, sigma, &self.members),
        )
    }

    fn report(&self) -> ChainReport {
        let (mut report, fresh) = (ChainReport::new(self.tally.clone()), self.recomputed());
        let errors =
            fresh.each().zip(self.given.residuals.each()).map(|(fresh, cached)| (fresh - cached).abs());
        report.details.push(("residual_drift".to_owned(), errors.fold(0.0, f64::max) * self.bart.scale));
        report
    }

    fn persist(&mut self, archive: &mut Archive) {
        archive.keep(&mut self.observed).keep(&mut self.variance).keep(&mut self.weights);
        archive.keep(&mut self.even_sweeps).keep(&mut self.tally);
        self.given.residuals.persist(archive);
        self.kernel.persist(archive);
        self.weights.iter().for_each(|weights| weights.apply(&mut self.given.prior));
        for (state, means) in &mut self.members {
            let root = state.tree().root();
            // Lists of rows are in an order that sums depend on. Sets follow from the rules, which take far less room.
            if state.row_bits(root).is_none() {
                archive.keep(state).keep(means);
                continue;
            }
            let mut outline = state.tree().outline(root);
            archive.keep(&mut outline).keep(means);
            if outline == state.tree().outline(root) {
                state.reweigh(&self.given);
            } else if let Ok(restored) =
                State::new(&self.given, &outline, &mut random::stream(0, "no draws", &[]))
            {
                *state = restored;
            } else {
                archive.refuse();
            }
        }
    }
}
