//! Both samplers against importance sampling from the prior, with the dense likelihood.

use nalgebra::DVector;
use rand::Rng as _;
use serde_json::json;
use treemc_core::method::MethodChain;
use treemc_core::random;
use treemc_diagnostics::mcse_mean;

use super::dense::{implied, marginal, seen};
use super::{model, survey};
use crate::draws::{inverse_gamma, normals};
use crate::spamtrees::SpamTrees;
use crate::spamtrees::chain::{Chain, Parameters};
use crate::spatial::testing::log_normal;
use crate::testing::LIMIT;

fn small(variant: &str, noise_shape: f64) -> SpamTrees {
    let options = json!({"node_size": 2, "children": 2, "depth": 1, "noise_shape": noise_shape, "noise_share": 1, "variant": variant});
    model(&survey(7, 2), options)
}

fn statistics(Parameters { values, signs }: &Parameters) -> Vec<f64> {
    values.iter().copied().chain([signs[0] * signs[1]]).collect()
}

/// The posterior mean of each statistic, with its standard error.
fn reference() -> Vec<(f64, f64)> {
    let (model, rng) = (small("collapsed", 4.0), &mut random::stream(1, "prior", &[]));
    let seen = seen(&model, &survey(7, 2));
    let y = DVector::from_vec(seen.iter().map(|seen| seen.3).collect());
    let weighted = |_| {
        let values = [normals(8, rng), (0..2).map(|_| inverse_gamma(4.0, 1.0, rng).ln()).collect()].concat();
        let parameters = Parameters { values, signs: vec![1.0, if rng.random() { 1.0 } else { -1.0 }] };
        let (covariance, noises) = model.unpack(&parameters);
        (
            log_normal(&y, marginal(&implied(&model, &covariance, 1, &[]), &seen, &noises)).exp(),
            statistics(&parameters),
        )
    };
    let draws: Vec<_> = (0..15_000).map(weighted).collect();
    let total: f64 = draws.iter().map(|(weight, _)| weight).sum();
    let estimate = |at: usize| {
        let mean = draws.iter().map(|(weight, values)| weight * values[at]).sum::<f64>() / total;
        let squares: f64 = draws.iter().map(|(weight, values)| (weight * (values[at] - mean)).powi(2)).sum();
        (mean, squares.sqrt() / total)
    };
    (0..11).map(estimate).collect()
}

fn error(model: &SpamTrees, reference: &[(f64, f64)]) -> f64 {
    let rng = &mut random::stream(1, "chain", &[]);
    let mut chain = Chain::start(model, rng).unwrap();
    chain.advance(3000, rng);
    chain.end_warmup();
    let row = |_| {
        chain.advance(5, rng);
        statistics(&chain.parameters)
    };
    let rows: Vec<_> = (0..4000).map(row).collect();
    let error = |(at, (expected, se)): (usize, &(f64, f64))| {
        let trace: Vec<f64> = rows.iter().map(|row| row[at]).collect();
        (trace.iter().sum::<f64>() / 4000.0 - expected).abs() / mcse_mean(&[trace]).unwrap().hypot(*se)
    };
    reference.iter().enumerate().map(error).fold(0.0, f64::max)
}

#[test]
fn both_samplers_find_the_posterior_and_one_without_the_jacobian_does_not() {
    let reference = reference();
    for variant in ["collapsed", "gibbs"] {
        let error = error(&small(variant, 4.0), &reference);
        assert!(error < LIMIT, "{variant}: {error}");
    }
    // A walk on the log of a variance that left out the Jacobian would add 1 to the shape.
    assert!(error(&small("collapsed", 5.0), &reference) > LIMIT);
}
