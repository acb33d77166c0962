//! What a kernel leaves invariant.

use std::sync::Arc;

use rand::Rng as _;

use crate::{Edit, LeafModel, Outcome, Rng, TreePrior, random};

/// `ln prior + inverse_temperature * ln likelihood`, and the rule that decides on a proposal.
///
/// [`Target`] is the posterior itself. A sampler that wraps a kernel hands it another
/// implementation, to temper it or to screen its proposals; the kernel cannot tell.
pub trait LogPosterior: Send + Sync {
    /// The prior on trees.
    fn prior(&self) -> &TreePrior;

    /// The likelihood.
    fn model(&self) -> &dyn LeafModel;

    /// The power on the likelihood. States hold untempered scores, so it may change at any step.
    fn inverse_temperature(&self) -> f64 {
        1.0
    }

    /// Commits or rolls back an edit, given `ln q(reverse) - ln q(forward)`: Metropolis-Hastings.
    fn decide(&self, mut edit: Edit, log_proposal_ratio: f64, rng: &mut Rng) -> Outcome {
        if !edit.is_allowed() {
            return Outcome::Rejected;
        }
        // Drawing the uniform first tells how good the proposal has to be.
        let uniform = rng.random();
        if edit.may_reach(random::under_log(uniform) - log_proposal_ratio)
            && random::accepts_at(uniform, edit.log_posterior_ratio() + log_proposal_ratio)
            && edit.commit()
        {
            Outcome::Accepted
        } else {
            Outcome::Rejected
        }
    }
}

/// A tree prior and a leaf model on the same rows. Cloning it is cheap.
#[derive(Clone)]
pub struct Target {
    prior: Arc<TreePrior>,
    model: Arc<dyn LeafModel>,
}

impl Target {
    /// The posterior under `prior` and `model`.
    pub fn new(prior: TreePrior, model: Arc<dyn LeafModel>) -> Self {
        Self { prior: Arc::new(prior), model }
    }

    /// The same prior with a likelihood made from this one.
    #[must_use]
    #[doc(hidden)]
    pub fn map_model(&self, wrap: impl FnOnce(Arc<dyn LeafModel>) -> Arc<dyn LeafModel>) -> Self {
        self.with_model(wrap(Arc::clone(&self.model)))
    }

    /// The same prior with another likelihood.
    #[must_use]
    #[doc(hidden)]
    pub fn with_model(&self, model: Arc<dyn LeafModel>) -> Self {
        Self { prior: Arc::clone(&self.prior), model }
    }
}

impl LogPosterior for Target {
    #[inline]
    fn prior(&self) -> &TreePrior {
        &self.prior
    }

    #[inline]
    fn model(&self) -> &dyn LeafModel {
        &*self.model
    }
}

/// A posterior whose likelihood is raised to a further power.
pub struct Tempered<'a> {
    inner: &'a dyn LogPosterior,
    power: f64,
}

impl<'a> Tempered<'a> {
    /// `inner` with its inverse temperature multiplied by `power`.
    pub fn new(inner: &'a dyn LogPosterior, power: f64) -> Self {
        Self { inner, power }
    }
}

impl LogPosterior for Tempered<'_> {
    fn prior(&self) -> &TreePrior {
        self.inner.prior()
    }

    fn model(&self) -> &dyn LeafModel {
        self.inner.model()
    }

    fn inverse_temperature(&self) -> f64 {
        self.power * self.inner.inverse_temperature()
    }

    fn decide(&self, edit: Edit, log_proposal_ratio: f64, rng: &mut Rng) -> Outcome {
        self.inner.decide(edit, log_proposal_ratio, rng)
    }
}
