//! A chain, whose step is a sweep over the terms and then all that they share.

use treemc_core::math::ln_add_exp;
use treemc_core::method::{Draw, MethodChain};
use treemc_core::{Archive, ChainReport, Rng, Tally};

use super::LagModel;
use super::fit::{Drawn, Stored};
use super::results::Effects;
use super::state::State;
use super::sums::{self, Sums};
use crate::draws::normal;

/// A Gibbs sampler for the joint posterior of the terms, their variances and the covariates (Mork 2021).
///
/// A sweep draws any Pólya-Gamma weights, and then moves each term given the others. A tree's move is
/// accepted with the ratio of prior times integrated likelihood, times that of the proposals.
pub struct Chain<'a> {
    pub model: &'a LagModel,
    pub state: State,
    pub sums: Box<dyn Sums + 'a>,
    pub tally: Tally,
}

impl<'a> Chain<'a> {
    pub fn at(model: &'a LagModel, state: State) -> Self {
        let mut sums = sums::at_zero(model);
        for (index, term) in state.terms.iter().enumerate() {
            let layout = model.layout(index, &term.shape);
            sums.release(&layout, &vec![0.0; layout.features.len()]);
            sums.absorb(&layout, &layout.weights(&term.coefficients));
        }
        Self { model, state, sums, tally: Tally::default() }
    }

    fn sweep(&mut self, rng: &mut Rng) {
        if let Some(latent) = self.sums.latent() {
            latent.redraw(&self.state.covariates, rng);
        }
        let half_precision = 0.5 / self.state.noise;
        for index in 0..self.model.terms {
            self.move_term(index, &|explained| half_precision * explained, rng);
        }
        self.state.update_variances(self.model, self.sums.squares(), rng);
        self.state.update_chances(self.model, rng);
        // All of the above had the covariates integrated out, so they come last.
        let (projection, sd) = (self.sums.projection(), self.state.noise.sqrt());
        let mut drawn = projection.residual.map(|mean| mean + sd * normal(rng));
        projection.lower.tr_solve_lower_triangular_unchecked_mut(&mut drawn);
        self.state.covariates = drawn.data.into();
    }

    /// That of a Gaussian response has the covariates integrated out, and is up to a constant.
    fn log_likelihood(&mut self) -> f64 {
        let (State { covariates, noise, .. }, response) = (&self.state, &self.model.response);
        match self.sums.latent() {
            Some(latent) => {
                let each = latent.log_odds(covariates).into_iter().zip(response);
                each.map(|(odds, y)| y * odds - ln_add_exp(0.0, odds)).sum()
            }
            None => -0.5 * (response.len() as f64 * noise.ln() + self.sums.squares() / noise),
        }
    }
}

impl MethodChain for Chain<'_> {
    fn advance(&mut self, steps: u64, rng: &mut Rng) {
        (0..steps).for_each(|_| self.sweep(rng));
    }

    fn end_warmup(&mut self) {
        self.tally = Tally::default();
    }

    fn draw(&mut self, _: &mut Rng) -> Draw {
        let (model, log_likelihood) = (self.model, self.log_likelihood());
        let (mut log_prior, mut leaves, mut trees) = (0.0, 0, 0);
        for shape in self.state.terms.iter().map(|term| &term.shape) {
            let groups = (!model.modifiers.all.is_empty()).then_some((&model.modifiers.space, &shape.groups));
            for (space, tree) in shape.lags.iter().map(|(_, tree)| (&model.lag_space, tree)).chain(groups) {
                (log_prior, leaves, trees) =
                    (log_prior + space.log_prior(tree), leaves + tree.leaves(), trees + 1);
            }
        }
        let stored = Stored::of(model, &self.state);
        let effects = Effects::new(model).average(&Drawn::new(model, &stored));
        let mut values = vec![log_likelihood + log_prior, log_likelihood, leaves as f64 / f64::from(trees)];
        values.extend(stored.sigma.map(|sigma| sigma * model.scale));
        values.extend(effects.iter().map(|own| own.iter().sum::<f64>()));
        if let [only] = &effects[..] {
            values.extend(only);
        }
        Draw::new(values, &stored)
    }

    fn report(&self) -> ChainReport {
        ChainReport::new(self.tally.clone())
    }

    fn persist(&mut self, archive: &mut Archive) {
        archive.keep(&mut self.state).keep(&mut self.tally);
        self.sums.persist(archive);
    }
}
