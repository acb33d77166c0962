//! A tree and its kernel as a replica.

use treemc_core::plugin::{Context, KernelSpec};
use treemc_core::{
    Archive, Chain, Kernel, Outcome, Result, Rng, Sampler, SamplerFactory, State, Tally, Target, Tempered,
};

use super::Replica;
use crate::outcome;

#[derive(Clone)]
pub struct TreeReplica {
    target: Target,
    chain: Chain,
}

impl TreeReplica {
    pub fn state(&self) -> &State {
        &self.chain.state
    }
}

impl Replica for TreeReplica {
    fn log_likelihood(&self) -> f64 {
        self.chain.state.log_likelihood()
    }

    fn step(&mut self, inverse_temperature: f64, rng: &mut Rng) {
        self.chain.advance(&Tempered::new(&self.target, inverse_temperature), 1, rng);
    }

    fn redraw(&mut self, rng: &mut Rng) -> Outcome {
        outcome(State::from_prior(&self.target, 1, rng).map(|state| self.chain.state = state).is_some())
    }

    /// Kernels stay on their rungs, so each tunes itself to one temperature.
    fn exchange(&mut self, other: &mut Self) {
        std::mem::swap(&mut self.chain.state, &mut other.chain.state);
    }

    fn copy_state(&mut self, other: &Self) {
        self.chain.state.clone_from(&other.chain.state);
    }

    fn end_warmup(&mut self) {
        self.chain.end_warmup();
    }

    fn tally(&self) -> Tally {
        self.chain.tally().clone()
    }

    fn persist(&mut self, archive: &mut Archive) {
        self.chain.persist(archive);
    }
}

/// The factory whose chains are what `wrap` makes of a replica at the starting tree.
pub fn factory<S: Sampler + 'static>(
    context: &Context,
    spec: &mut KernelSpec,
    wrap: impl Fn(TreeReplica) -> S + Send + Sync + 'static,
) -> Result<Box<dyn SamplerFactory>> {
    let kernel = context.kernel(spec).map_err(|error| error.within("kernel"))?;
    let name = spec.0.get("kind").and_then(|kind| kind.as_str()).unwrap_or_default().to_owned();
    Ok(Box::new(Factory { target: context.target().clone(), name, kernel, wrap }))
}

struct Factory<Wrap> {
    target: Target,
    name: String,
    kernel: Box<dyn Kernel>,
    wrap: Wrap,
}

impl<S: Sampler + 'static, Wrap: Fn(TreeReplica) -> S + Send + Sync> SamplerFactory for Factory<Wrap> {
    fn start(&self, start: State, _rng: &mut Rng) -> Box<dyn Sampler> {
        let chain = Chain::new(self.kernel.clone(), start);
        Box::new((self.wrap)(TreeReplica { target: self.target.clone(), chain }))
    }

    fn kernels(&self) -> Vec<(String, Box<dyn Kernel>)> {
        vec![(self.name.clone(), self.kernel.clone())]
    }
}
