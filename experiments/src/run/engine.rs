//! What starts a sampler's chains, whether its model is one tree or a whole method.

use treemc_core::method::{Draw, MethodChain, StoredDraws};
use treemc_core::{
    Archive, ChainReport, Kernel, Result, Rng, Sampler, SamplerFactory, Solution, Target, trace,
};

use super::start::Start;
use crate::folder::StoredTree;
use crate::problem::Model;

pub enum Engine {
    Tree(Box<dyn SamplerFactory>),
    /// With the kernel of the method's trees, if it takes one.
    Method(Option<Box<dyn Kernel>>),
    /// A learner, with what it stored before its latest rows came.
    Update(StoredDraws),
}

impl Engine {
    pub fn solution(&self) -> Option<&dyn Solution> {
        let Self::Tree(factory) = self else { return None };
        factory.solution()
    }

    pub fn is_exact(&self) -> bool {
        match self {
            Self::Tree(factory) => factory.is_exact(),
            Self::Method(kernel) => kernel.as_ref().is_none_or(|kernel| kernel.is_exact()),
            Self::Update(_) => true,
        }
    }

    pub fn warmup_share(&self) -> f64 {
        if let Self::Tree(factory) = self { factory.warmup_share() } else { 1.0 / 3.0 }
    }

    /// A chain on the `model` that the engine was built for.
    pub fn start<'a>(
        &self,
        model: &'a Model,
        start: &Start,
        rng: &mut Rng,
    ) -> Result<Box<dyn MethodChain + 'a>> {
        match (self, model) {
            (Self::Tree(factory), Model::Tree(target)) => {
                Ok(Box::new(TreeChain { target, sampler: factory.start(start.state(target, rng)?, rng) }))
            }
            (Self::Method(kernel), Model::Method(method)) => method.start(kernel.clone(), rng),
            (Self::Update(earlier), Model::Method(method)) => {
                model.learner().and_then(|learner| learner.go_on(earlier)).map_or_else(
                    || {
                        eprintln!(
                            "the new rows change the scaling, levels or classes, so all rows are learnt again"
                        );
                        method.start(None, rng)
                    },
                    Ok,
                )
            }
            _ => unreachable!("an engine is built from its model"),
        }
    }
}

struct TreeChain<'a> {
    target: &'a Target,
    sampler: Box<dyn Sampler>,
}

impl MethodChain for TreeChain<'_> {
    fn advance(&mut self, steps: u64, rng: &mut Rng) {
        self.sampler.advance(steps, rng);
    }

    fn end_warmup(&mut self) {
        self.sampler.end_warmup();
    }

    fn draw(&mut self, rng: &mut Rng) -> Draw {
        let state = self.sampler.draw(rng);
        let (values, tree) = (trace::values(self.target, state), StoredTree::of(state));
        Draw::new(values, &tree.with_averaged(self.sampler.averaged_tree(rng)))
    }

    fn report(&self) -> ChainReport {
        self.sampler.report()
    }

    fn persist(&mut self, archive: &mut Archive) {
        self.sampler.persist(archive);
    }
}
