//! What the spatial methods' tests share.

use std::f64::consts::TAU;

use nalgebra::{DMatrix, DVector};
use rand::Rng as _;
use treemc_core::method::{Draw, Method, StoredDraws};
use treemc_core::{
    Edit, Kernel, LeafModel, LogPosterior, Mixed, Outcome, Rng, State, Transition, TreePrior, random,
};

use super::partition::{Partition, locate};
use super::sites::Space;
use crate::testing::dataset;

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

#[test]
fn a_partition_places_sites_and_draws_its_lines() {
    let partition = Partition(vec![Some((0, 0.5)), None, Some((1, 0.25)), None, None]);
    let places =
        [[0.5, 9.0, 0.0], [0.6, 0.25, 0.0], [0.6, 0.3, 0.0]].map(|at| locate(&partition.cells(), &at));
    assert_eq!((places, partition.leaves()), ([0, 1, 2], 3));
    assert!(partition.is_sound(2) && !partition.is_sound(1));
    assert!([0..0, 0..4, 1..5].into_iter().all(|part| !Partition(partition.0[part].to_vec()).is_sound(2)));

    let data = dataset(&[&[0.0, 1.0], &[0.0, 1.0]], treemc_core::Response::numeric("y", vec![0.0; 2]));
    let lines = |map| partition.lines(&Space::of(&data, "").unwrap(), map, |site| site);
    assert_eq!(
        lines([(0, [0.0, 1.0]), (1, [0.0, 2.0])]),
        [[(0.5, 0.0), (0.5, 2.0)], [(0.5, 0.25), (1.0, 0.25)]]
    );
    assert_eq!(lines([(1, [0.5, 2.0]), (0, [0.0, 1.0])]), [[(0.5, 0.5), (2.0, 0.5)]]);
}
