//! Two responses on eight rows, against the sum over all trees with each leaf's parameters integrated on a grid.

use std::sync::Arc;

use serde_json::json;
use treemc_core::math::ln_sum_exp;
use treemc_core::plugin::ModelPlugin;
use treemc_core::*;
use treemc_models::MultivariateGpOptions;

use crate::support::*;

/// The same leaves without parameters. Each response has a block of its own, so one grid serves both.
struct Integrated(Arc<dyn LeafModel>);

impl LeafModel for Integrated {
    fn summarise(&self, rows: &[u32], _: &[f64], summary: &mut Vec<f64>) {
        const STEP: f64 = 0.2;
        let logs = || (-55..12).map(|point| STEP * f64::from(point));
        let terms = |block: [f64; 2]| {
            let (parameters, mut own) = (block.map(f64::exp).repeat(2), Vec::new());
            self.0.summarise(rows, &parameters, &mut own);
            let weight =
                self.0.leaf_parameters().unwrap().log_prior(&parameters, 0, &[]) / 2.0 + 2.0 * STEP.ln();
            (weight + own[0], weight + own[1])
        };
        let (first, second): (Vec<_>, Vec<_>) =
            logs().flat_map(|nugget| logs().map(move |range| [nugget, range])).map(terms).unzip();
        summary.push(ln_sum_exp(&first) + ln_sum_exp(&second));
    }

    fn score(&self, leaf: Leaf) -> f64 {
        leaf.summary[0]
    }

    fn predict(&self, _: Leaf, _: &Dataset, _: &[u32]) -> Vec<Arc<dyn Predictive>> {
        Vec::new()
    }
}

/// Gives both new leaves their parent's parameters as if they were drawn from the prior, a move that has no reverse.
#[derive(Clone)]
struct Forgetful;

impl Kernel for Forgetful {
    fn step(&mut self, target: &dyn LogPosterior, state: &mut State, rng: &mut Rng) -> Transition {
        let mut attempt = || {
            let leaf = state.pick(NodeKind::OpenLeaf, rng)?;
            let (rule, own) =
                (state.site(target.prior(), leaf).draw_rule(rng)?, state.leaf(leaf).parameters.to_vec());
            let mut edit = state.edit(target, leaf);
            edit.split_into(leaf, rule, [&own, &own]);
            Some(edit.accept_or_reject(-target.model().leaf_parameters()?.log_prior(&own, 0, &[]), rng))
        };
        Transition { name: "wrong", outcome: attempt().unwrap_or(Outcome::Impossible) }
    }
}

#[test]
fn chains_match_the_integrated_posterior_and_a_wrong_kernel_does_not() {
    let x = Column::numeric("x", [0.0, 0.1, 0.1, 0.3, 0.5, 0.6, 0.8, 1.0].into());
    let y = [[0.1, 0.3, 0.2, 0.6, 1.4, 1.1, 1.3, 0.9], [0.3, 0.5, 0.6, f64::NAN, -0.2, 0.1, -0.4, 0.3]];
    let data = Dataset::new(vec![x])
        .unwrap()
        .with_responses(y.map(|y| Response::numeric("y", y.into())).into())
        .unwrap();
    let model = options::<MultivariateGpOptions>(json!({"min_leaf": 2})).build(&data).unwrap();
    // This prior leaves about even odds of a split, where the test has most power.
    let target = target_with(&data, Arc::clone(&model), json!({"alpha": 0.2, "beta": 0.5, "min_leaf": 2}));
    let expected = exact_means(&solve(&target.with_model(Arc::new(Integrated(model)))));
    let error = |kernel| {
        let shape = |target: &Target, state: &State| statistics(target, state)[2..].to_vec();
        chain_error_in(shape, &target, &*chain_factory(&target, kernel), 4000, 10, &expected[2..])
    };
    assert!((1.3..1.7).contains(&expected[2]), "{expected:?}");
    for kind in ["auto", "chipman"] {
        assert!(error(kernel(&target, json!({"kind": kind}))) < LIMIT, "{kind}");
    }
    let both = |kernel| Box::new(Alternating([kernel, Box::new(Forgetful)], 0));
    assert!(error(both(kernel(&target, json!({"kind": "chipman"})))) > LIMIT);
}

#[derive(Clone)]
struct Alternating([Box<dyn Kernel>; 2], usize);

impl Kernel for Alternating {
    fn step(&mut self, target: &dyn LogPosterior, state: &mut State, rng: &mut Rng) -> Transition {
        self.1 = 1 - self.1;
        self.0[self.1].step(target, state, rng)
    }
}
