//! Top-down SMC and particle Gibbs.

use serde_json::{Value, json};
use treemc_core::plugin::{Context, SamplerPlugin};
use treemc_core::*;
use treemc_models::PoissonOptions;
use treemc_samplers::SmcOptions;
use treemc_samplers::verify::{Verdict, verify_kernel, verify_sampler};

use crate::support::*;
use crate::verify::{settings, unsolvable};

fn factory(target: &Target, spec: Value) -> Result<Box<dyn SamplerFactory>> {
    options::<SmcOptions>(spec).build(&Context::new(target, &Kernels))
}

/// Every prior that decides node by node, with each proposal and, in turn, each expansion.
fn cases() -> impl Iterator<Item = (&'static str, Target, &'static str, &'static str)> {
    let empty_leaves =
        target::<PoissonOptions>(&mixed_data(), json!({}), json!({"beta": 1, "min_leaf": 0, "max_depth": 3}));
    let targets = posteriors()
        .into_iter()
        .chain([("empty leaves", empty_leaves)])
        .filter(|(_, target)| target.prior().is_branching());
    targets.enumerate().flat_map(|(index, (name, target))| {
        let expansions = ["breadth-first", "worst-first", "layers"].into_iter().cycle().skip(index);
        ["prior", "empirical", "optimal"]
            .into_iter()
            .zip(expansions)
            .map(move |(proposal, expansion)| (name, target.clone(), proposal, expansion))
    })
}

/// Evidence times any statistic is estimated without bias, even by four particles.
#[test]
fn the_evidence_and_the_weighted_trees_are_unbiased() {
    for (name, target, proposal, expansion) in cases() {
        let spec =
            json!({"particles": 4, "proposal": proposal, "expansion": expansion, "resample_below": 0.8});
        let (smc, exact, rng) =
            (factory(&target, spec).unwrap(), solve(&target), &mut random::stream(1, "smc", &[]));
        let start = State::dispersed(&target, rng).unwrap();
        let mut sweep = || {
            let mut sampler = smc.start(start.clone(), rng);
            sampler.advance(4, rng);
            let ratio = (sampler.report().log_evidence.unwrap() - exact.log_evidence()).exp();
            [1.0]
                .into_iter()
                .chain(statistics(&target, sampler.draw(rng)))
                .map(|value| ratio * value)
                .collect::<Vec<_>>()
        };
        let rows: Vec<_> = (0..5000).map(|_| sweep()).collect();
        let error = largest_error(&rows, &[vec![1.0], exact_means(&exact)].concat());
        assert!(error < LIMIT, "{proposal}, {expansion} on {name}: {error}");
    }
}

#[test]
fn islands_weighted_by_evidence_pass_and_small_equal_ones_show_their_bias() {
    for (combination, expected) in [("evidence", Verdict::Passed), ("equal", Verdict::Approximate)] {
        let spec = json!({"particles": 6, "islands": 2, "proposal": "prior", "combination": combination});
        let report =
            verify_sampler(&node_range_fixture(), &|target| factory(target, spec.clone()), &settings(4000))
                .unwrap();
        assert_eq!(report.verdict(), expected, "{report}");
    }
}

#[test]
fn particle_gibbs_is_invariant_with_three_particles() {
    for (index, (name, target, proposal, expansion)) in cases().enumerate() {
        let spec = json!({
            "kind": "particle-gibbs", "particles": 3, "proposal": proposal, "expansion": expansion,
            "subtrees": index % 2 == 0, "resample_below": if index % 4 < 2 { 1.0 } else { 0.7 },
        });
        let error = invariance_error(&target, &mut *kernel(&target, spec.clone()), 2500);
        assert!(error < LIMIT, "{spec} on {name}: {error}");
    }
}

/// The same three particles without the kept one.
#[derive(Clone)]
struct Unconditioned(Target);

impl Kernel for Unconditioned {
    fn step(&mut self, _: &dyn LogPosterior, state: &mut State, rng: &mut Rng) -> Transition {
        let mut sampler =
            factory(&self.0, json!({"particles": 3, "proposal": "prior"})).unwrap().start(state.clone(), rng);
        sampler.advance(3, rng);
        *state = sampler.draw(rng).clone();
        Transition { name: "regrow", outcome: Outcome::Accepted }
    }
}

#[test]
fn a_filter_that_keeps_no_particle_is_not_invariant() {
    assert!(invariance_error(&grid_fixture(), &mut Unconditioned(grid_fixture()), 2500) > LIMIT);
}

#[test]
fn particle_gibbs_passes_when_tempered_and_with_a_shared_variance() {
    for target in [node_range_fixture(), unsolvable()] {
        let build = |target: &Target| Ok(kernel(target, json!({"kind": "particle-gibbs", "particles": 3})));
        let report = verify_kernel(&target, &build, &settings(3000)).unwrap();
        assert_eq!(report.verdict(), Verdict::Passed, "{report}");
    }
}
