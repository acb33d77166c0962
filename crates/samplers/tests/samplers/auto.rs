//! The default sampler's jumps, from atlases that are nearly empty to those that are nearly whole.

use serde_json::json;
use treemc_core::plugin::{Context, SamplerPlugin};
use treemc_core::*;
use treemc_models::*;
use treemc_samplers::AutoOptions;

use crate::kernels::NoHastings;
use crate::support::*;

fn factory(target: &Target) -> Box<dyn SamplerFactory> {
    SamplerPlugin::build(&mut AutoOptions::default(), &Context::new(target, &Kernels)).unwrap()
}

/// The jump alone after `steps` of warm-up, if the target has one.
fn jump(target: &Target, steps: u64) -> Option<Box<dyn Kernel>> {
    let (_, mut jump) =
        factory(target).kernels()[0].1.parts().into_iter().find(|(name, _)| name == "jump")?;
    let rng = &mut random::stream(steps, "atlas", &[]);
    let mut state = State::dispersed(target, rng).unwrap();
    (0..steps).for_each(|_| _ = jump.step(target, &mut state, rng));
    jump.end_warmup();
    Some(jump)
}

/// Trees of about five leaves, far more of them than a short search can enter.
fn bushy() -> Target {
    let column = |factor: u32| (0..24).map(|row| f64::from(row * factor % 25 % 4)).collect::<Vec<_>>();
    let y = Response::numeric("y", (0..24).map(|row| f64::from(row * 7 % 25 % 4 + row % 3)).collect());
    target::<NormalOptions>(
        &dataset(&[&column(1), &column(7), &column(11)], y),
        json!({}),
        json!({"beta": 0.6}),
    )
}

#[test]
fn a_jump_is_invariant_however_little_the_atlas_holds() {
    let mut tested = 0;
    for (name, target) in posteriors().into_iter().chain([("bushy", bushy())]) {
        for (steps, mut jump) in
            [1, 400, 5000].into_iter().filter_map(|steps| Some((steps, jump(&target, steps)?)))
        {
            let error = invariance_error(&target, &mut *jump, 10_000);
            assert!(error < LIMIT, "{name} after {steps} steps: {error}");
            tested += 1;
        }
    }
    assert_eq!(tested, 18);
}

#[derive(Clone)]
struct WithoutDensities(Box<dyn Kernel>);

impl Kernel for WithoutDensities {
    fn step(&mut self, target: &dyn LogPosterior, state: &mut State, rng: &mut Rng) -> Transition {
        self.0.step(&NoHastings(target), state, rng)
    }
}

#[test]
fn a_jump_that_ignores_its_densities_is_not() {
    let target = bushy();
    assert!(invariance_error(&target, &mut WithoutDensities(jump(&target, 5000).unwrap()), 10_000) > LIMIT);
}

#[test]
fn chains_reach_the_exact_posterior() {
    let shared = target::<NormalSharedOptions>(
        &grid_data(),
        json!({"sigma": 0.3}),
        json!({"min_leaf": 0, "max_depth": 3}),
    );
    for (name, target) in posteriors().into_iter().chain([("bushy", bushy()), ("empty leaves", shared)]) {
        let error = chain_error(&target, &*factory(&target), 10_000, 10, &exact_means(&solve(&target)));
        assert!(error < LIMIT, "{name}: {error}");
    }
}
