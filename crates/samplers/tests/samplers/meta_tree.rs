//! The meta-tree sampler, on the paper's prior and on every other that decides node by node.

use serde_json::{Value, json};
use treemc_core::plugin::{Context, SamplerPlugin};
use treemc_core::*;
use treemc_samplers::MetaTreeSamplerOptions;

use crate::support::*;

fn factory(target: &Target, spec: Value) -> Box<dyn SamplerFactory> {
    options::<MetaTreeSamplerOptions>(spec).build(&Context::new(target, &Kernels)).unwrap()
}

#[test]
fn chains_reach_the_exact_posterior() {
    for (name, target) in posteriors().into_iter().filter(|(_, target)| target.prior().is_branching()) {
        let error =
            chain_error(&target, &*factory(&target, json!({})), 15_000, 4, &exact_means(&solve(&target)));
        assert!(error < LIMIT, "{name}: {error}");
    }
}

#[test]
fn every_proposal_and_replica_exchange_reach_it_too() {
    for target in [meta_tree_fixture(2), grid_fixture()] {
        let proposals =
            ["scaled", "blended", "prior", "uniform"].map(|proposal| json!({"proposal": proposal}));
        for spec in proposals.into_iter().chain([json!({"tune": true}), json!({"rungs": 4})]) {
            let error = chain_error(
                &target,
                &*factory(&target, spec.clone()),
                15_000,
                6,
                &exact_means(&solve(&target)),
            );
            assert!(error < LIMIT, "{spec}: {error}");
        }
    }
}

/// The mean prediction for a training row, from the start of an averaged tree in preorder.
fn averaged_mean(target: &Target, nodes: &mut std::slice::Iter<AveragedNode>, row: u32) -> f64 {
    let node = nodes.next().unwrap();
    let own = || target.model().predict(Leaf::collapsed(&node.summary, &[]), &grid_data(), &[row])[0].mean();
    let Some(rule) = &node.rule else { return own() };
    let [left, right] = [0, 1].map(|_| averaged_mean(target, nodes, row));
    let below =
        if rule.sends_bin_left(target.prior().bins().bin(rule.variable(), row)) { left } else { right };
    if node.stop > 0.0 { node.stop * own() + (1.0 - node.stop) * below } else { below }
}

#[test]
fn averaged_trees_predict_the_exact_mean_and_importance_is_the_expected_gain() {
    let (target, rng) = (grid_fixture(), &mut random::stream(1, "averaged", &[]));
    let stump = State::new(&target, &[Piece::Leaf], rng).unwrap();
    let mut sampler = factory(&target, json!({})).start(stump.clone(), rng);
    sampler.advance(100, rng);
    sampler.end_warmup();
    let mut draw = || {
        sampler.advance(4, rng);
        sampler.draw(rng);
        let nodes = sampler.averaged_tree(rng);
        (0..6).map(|row| averaged_mean(&target, &mut nodes.iter(), row)).collect::<Vec<_>>()
    };
    let (rows, exact): (Vec<_>, _) = ((0..30_000).map(|_| draw()).collect(), solve(&target));
    let expected = (0..6)
        .map(|row| exact.predict(&grid_data(), row).iter().map(|(weight, law)| weight * law.mean()).sum());
    assert!(largest_error(&rows, &expected.collect::<Vec<_>>()) < LIMIT);
    // The gains of a tree's splits add up to its likelihood over the stump's.
    let importance: f64 = sampler
        .report()
        .details
        .iter()
        .filter(|(name, _)| name.starts_with("importance"))
        .map(|(_, gain)| gain)
        .sum();
    assert!((importance - (exact.mean_log_densities().1 - stump.log_likelihood())).abs() < 0.02);
}

#[test]
fn the_root_features_have_their_known_probabilities() {
    let (target, rng) = (meta_tree_fixture(2), &mut random::stream(1, "root", &[]));
    let mut sampler = factory(&target, json!({})).start(State::dispersed(&target, rng).unwrap(), rng);
    let mut draw = || {
        sampler.advance(2, rng);
        // The root is always reached, so its rule is never drawn away.
        let root = sampler.averaged_tree(rng).remove(0);
        (0..3)
            .map(|variable| f64::from(root.rule.as_ref().unwrap().variable() == variable))
            .chain([1.0 - root.stop])
            .collect()
    };
    let rows: Vec<Vec<f64>> = (0..100_000).map(|_| draw()).collect();
    assert!(largest_error(&rows, &[0.288657, 0.582534, 0.128809, 0.804458]) < LIMIT);
    // The law under the prior, which a chain that ignored the evidence would give.
    assert!(largest_error(&rows, &[1.0 / 3.0]) > LIMIT);
}
