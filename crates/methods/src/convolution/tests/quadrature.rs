//! Eight sites, four grid points and at most one split, against quadrature over the precisions.

use nalgebra::{SMatrix, SVector};
use serde_json::json;
use treemc_core::method::MethodChain;
use treemc_core::{Kernel, Response, random};

use super::{Chain, Convolution, model, moves};
use crate::spatial::testing::Careless;
use crate::testing::{LIMIT, dataset, largest_error};

/// The grid is 0, 1, 2 and 3, so there are three cuts.
const SITES: [f64; 8] = [0.0, 0.0, 1.0, 1.0, 2.0, 2.0, 3.0, 3.0];
const Y: [f64; 8] = [0.1, 0.2, -0.1, 0.1, 1.3, -0.2, 2.0, 0.4];
const SHAPE: f64 = 2.0;
const HYPER_RATE: f64 = 2.0;

/// The probability of no cut, and of each.
fn exact() -> Vec<f64> {
    let k = SMatrix::<f64, 8, 4>::from_fn(|site, point| {
        (1.0 - ((SITES[site] - point as f64) / 2.0).powi(2)).max(0.0).powi(3)
    });
    let y = SVector::from(Y);
    let likelihood = |cut: f64, noises: [f64; 2], weights: [f64; 2]| {
        let spreads = SVector::<f64, 4>::from_fn(|point, _| weights[usize::from(point as f64 > cut)].recip());
        let noises = SVector::from(SITES.map(|site| noises[usize::from(site > cut)].recip()));
        let factor = (k * SMatrix::from_diagonal(&spreads) * k.transpose() + SMatrix::from_diagonal(&noises))
            .cholesky()
            .unwrap();
        (-0.5 * y.dot(&factor.solve(&y))).exp() / factor.determinant().sqrt()
    };
    // The density of the logs of one or two precisions, with their common rate integrated out, times a cell's size.
    let step: f64 = 0.7;
    let logs = || (-8..=12).map(move |at| (step * f64::from(at)).exp());
    let one = |p: f64| step * HYPER_RATE * 2.0 * p.powf(SHAPE) / (HYPER_RATE + p).powf(SHAPE + 1.0);
    let two = |p: f64, q: f64| {
        step * step * HYPER_RATE * 24.0 * (p * q).powf(SHAPE) / (HYPER_RATE + p + q).powf(2.0 * SHAPE + 1.0)
    };
    let ones: Vec<_> = logs().map(|p| ([p; 2], one(p))).collect();
    let twos: Vec<_> = logs().flat_map(|p| logs().map(move |q| ([p, q], two(p, q)))).collect();
    let evidence = |cut: f64, cells: &[([f64; 2], f64)]| -> f64 {
        let pairs = cells.iter().flat_map(|noise| cells.iter().map(move |weight| (noise, weight)));
        pairs.map(|(noise, weight)| noise.1 * weight.1 * likelihood(cut, noise.0, weight.0)).sum()
    };
    let weights: Vec<f64> = [evidence(9.0, &ones)]
        .into_iter()
        .chain([0.5, 1.5, 2.5].map(|cut| evidence(cut, &twos) / 3.0))
        .collect();
    weights.iter().map(|weight| weight / weights.iter().sum::<f64>()).collect()
}

fn error(model: &Convolution, kernel: Box<dyn Kernel>, expected: &[f64]) -> f64 {
    let rng = &mut random::stream(1, "quadrature", &[]);
    let mut chain = Chain::start(model, kernel, rng).unwrap();
    chain.advance(500, rng);
    chain.end_warmup();
    let row = |_| {
        chain.advance(1, rng);
        [None, Some(0.5), Some(1.5), Some(2.5)]
            .map(|cut| f64::from(chain.now.partition.0[0].map(|(_, at)| at) == cut))
            .into()
    };
    largest_error(&(0..30_000).map(row).collect::<Vec<_>>(), expected)
}

#[test]
fn the_trees_have_their_exact_probabilities_and_not_under_a_wrong_kernel() {
    let options = json!({
        "grid": [4], "width": 2, "trend": "none", "kernel_steps": 3,
        "noise_shape": SHAPE, "weight_shape": SHAPE, "hyper_rate": HYPER_RATE
    });
    let model = model(
        &dataset(&[&SITES], Response::numeric("y", Y.into())),
        options,
        json!({"alpha": 0.5, "max_depth": 1}),
    );
    let expected = exact();
    let right = error(&model, moves(&model), &expected);
    assert!(right < LIMIT, "{right} {expected:?}");
    assert!(error(&model, Box::new(Careless(moves(&model))), &expected) > LIMIT);
}
