//! Sweeps must keep the joint law of the parameters and a response that is simulated from them.

use nalgebra::DVector;
use serde_json::{Value, json};
use treemc_core::method::MethodChain;
use treemc_core::{Kernel, Rng, State, random};

use super::{Chain, Convolution, model, moves, wave};
use crate::convolution::chain::SPARE_FREEDOM;
use crate::convolution::joint::{Local, TrendPrior, trend};
use crate::convolution::shapes::{bartlett, triangle};
use crate::convolution::{SPREAD, Trend};
use crate::draws::{inverse_gamma, normal, normals};
use crate::spatial::partition::{Partition, locate};
use crate::spatial::testing::Careless;
use crate::testing::{LIMIT, largest_change};

/// Makes the chain a draw from the prior, and returns a response given it.
fn simulate(chain: &mut Chain, rng: &mut Rng) -> Vec<f64> {
    let design = &*chain.model.design;
    chain.state = State::from_prior(&chain.model.target, 1000, rng).unwrap();
    let (leaves, now, width) = (&mut chain.given.leaves, &mut chain.now, design.leaf_width());
    leaves.rates = design.priors.map(|prior| inverse_gamma(1.0, prior.hyper_rate, rng).recip());
    let freedom = SPARE_FREEDOM + width as f64;
    let root = triangle(width, &bartlett(width, freedom, rng)) / freedom.sqrt();
    leaves.trend =
        TrendPrior { mean: normals(width, rng), precision: (&root * root.transpose()).as_slice().to_vec() };
    (now.partition, now.trend) =
        (Partition::of(chain.state.tree(), &design.space.axes), leaves.trend.clone());
    let local = |(_, leaf): (_, treemc_core::Leaf)| Local {
        precisions: [0, 1].map(|at| inverse_gamma(design.priors[at].shape, leaves.rates[at], rng).recip()),
        shape: leaf.parameters.to_vec(),
    };
    now.leaves = chain.state.view().leaves().map(local).collect();
    let own = |leaf: &Local| {
        let spread = root.tr_solve_lower_triangular(&DVector::from_vec(normals(width, rng))).unwrap();
        (spread / leaf.precisions[0].sqrt() + DVector::from_column_slice(&now.trend.mean)).as_slice().to_vec()
    };
    chain.coefficients = match design.trend {
        Trend::Leaf => now.leaves.iter().flat_map(own).collect(),
        _ => normals(design.width, rng).iter().map(|white| white * SPREAD.sqrt()).collect(),
    };
    let (cells, patches) = (now.partition.cells(), now.patches(design));
    let weight =
        |point| normal(rng) / now.leaves[locate(&cells, &design.grid.site(point))].precisions[1].sqrt();
    leaves.weights = (0..design.grid.size()).map(weight).collect();
    let y = |(site, leaf): (usize, usize)| {
        let kernels: f64 =
            patches.iter().map(|patch| patch.sum(&design.grid, &design.sites[site], &leaves.weights)).sum();
        let noise = normal(rng) / now.leaves[leaf].precisions[0].sqrt();
        kernels + trend(design, &chain.coefficients, leaf, design.regressors_at(site)) + noise
    };
    now.members(design).into_iter().enumerate().map(y).collect()
}

fn statistics(chain: &mut Chain, rng: &mut Rng) -> Vec<f64> {
    let mut all = chain.draw(rng).values;
    let (leaves, first) = (&chain.given.leaves, &chain.now.leaves[0]);
    all.extend(first.precisions.iter().chain(&leaves.rates).map(|value| value.ln()));
    let rest = [
        &first.shape,
        &leaves.trend.mean,
        &leaves.trend.precision,
        &chain.coefficients[..3],
        &leaves.weights[..2],
    ];
    all.extend(rest.concat().iter().flat_map(|value| [*value, value * value]));
    all.iter().map(|value| value / (10.0 + value.abs())).collect()
}

fn change(mut options: Value, count: usize, kernel: impl Fn(&Convolution) -> Box<dyn Kernel>) -> f64 {
    let tight = json!({"grid": [3, 3], "width": 1.5, "linear": true, "noise_shape": 4, "weight_shape": 4, "hyper_rate": 0.5, "kernel_steps": 4});
    options.as_object_mut().unwrap().extend(tight.as_object().cloned().unwrap());
    let [prior, mut model] =
        [(); 2].map(|()| model(&wave(10), options.clone(), json!({"alpha": 0.7, "beta": 1})));
    let (kernel, rng) = (kernel(&prior), &mut random::stream(1, "invariance", &[]));
    let mut drawn = Chain::start(&prior, kernel.clone(), rng).unwrap();
    let pair = |_| {
        model.response = simulate(&mut drawn, rng);
        let mut chain = Chain::start(&model, kernel.clone(), rng).unwrap();
        let bytes = treemc_core::Archive::save(|archive| drawn.persist(archive)).unwrap();
        assert!(treemc_core::Archive::restore(&bytes, |archive| chain.persist(archive)));
        chain.end_warmup();
        [0, 3].map(|sweeps| {
            chain.advance(sweeps, rng);
            statistics(&mut chain, rng)
        })
    };
    largest_change(&(0..count).map(pair).collect::<Vec<_>>())
}

#[test]
fn sweeps_keep_the_joint_law() {
    for options in [
        json!({"trend": "leaf"}),
        json!({"variable": true}),
        json!({"variable": true, "trend": "leaf", "profile": "gaussian"}),
    ] {
        let error = change(options.clone(), 4000, moves);
        assert!(error < LIMIT, "{options}: {error}");
    }
}

#[test]
fn a_wrong_kernel_does_not() {
    assert!(change(json!({"variable": true}), 1000, |model| Box::new(Careless(moves(model)))) > LIMIT);
}
