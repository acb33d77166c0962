//! What the spatial methods' tests share.

use std::f64::consts::TAU;

use nalgebra::{DMatrix, DVector};
use rand::Rng as _;
use treemc_core::method::{Draw, Method, StoredDraws};
use treemc_core::{
    Edit, Kernel, LeafModel, LogPosterior, Mixed, Outcome, Rng, State, Transition, TreePrior, random,
};

pub fn uniforms(count: usize, rng: &mut Rng) -> Vec<f64> {
    (0..count).map(|_| rng.random()).collect()
}

/// The log density at `y` of a normal with mean 0.
pub fn log_normal(y: &DVector<f64>, covariance: DMatrix<f64>) -> f64 {
    let factor = covariance.cholesky().unwrap();
    -0.5 * (y.dot(&factor.solve(y)) + factor.ln_determinant() + y.len() as f64 * TAU.ln())
}

/// One chain's draws, after as many steps of warm-up.
pub fn run(method: &dyn Method, kernel: Option<Box<dyn Kernel>>, count: u64) -> Vec<Draw> {
    let rng = &mut random::stream(1, "spatial chain", &[]);
    let mut chain = method.start(kernel, rng).unwrap();
    chain.advance(count, rng);
    chain.end_warmup();
    let draw = |_| {
        chain.advance(1, rng);
        chain.draw(rng)
    };
    (0..count).map(draw).collect()
}

pub fn stored(draws: &[Draw]) -> StoredDraws {
    StoredDraws(draws.iter().map(|draw| draw.stored.clone()).collect())
}

pub fn mean(law: &Mixed) -> f64 {
    law.iter().map(|(weight, part)| weight * part.mean()).sum::<f64>()
        / law.iter().map(|(weight, _)| weight).sum::<f64>()
}

/// A kernel that takes every proposal to be symmetric.
#[derive(Clone)]
pub struct Careless(pub Box<dyn Kernel>);

struct WithoutRatio<'a>(&'a dyn LogPosterior);

impl LogPosterior for WithoutRatio<'_> {
    fn prior(&self) -> &TreePrior {
        self.0.prior()
    }

    fn model(&self) -> &dyn LeafModel {
        self.0.model()
    }

    fn decide(&self, edit: Edit, _: f64, rng: &mut Rng) -> Outcome {
        self.0.decide(edit, 0.0, rng)
    }
}

impl Kernel for Careless {
    fn step(&mut self, target: &dyn LogPosterior, state: &mut State, rng: &mut Rng) -> Transition {
        self.0.step(&WithoutRatio(target), state, rng)
    }
}
