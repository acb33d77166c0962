//! Tent leaves under the taxicab sampler and the generic kernels.

mod enumeration;
mod two_trees;

use serde_json::json;
use treemc_core::*;
use treemc_models::TentOptions;
use treemc_samplers::verify::*;

use crate::support::*;
use crate::verify::settings;

/// A posterior that leaves the windows' constant, `Π (4m + 1) / (2m + 1)`, out of births and deaths.
struct WithoutConstant<'a>(&'a dyn LogPosterior, f64);

impl LogPosterior for WithoutConstant<'_> {
    fn prior(&self) -> &TreePrior {
        self.0.prior()
    }

    fn model(&self) -> &dyn LeafModel {
        self.0.model()
    }

    fn decide(&self, edit: Edit, log_proposal_ratio: f64, rng: &mut Rng) -> Outcome {
        let constant = if edit.tree().is_leaf(edit.top()) { self.1.recip() } else { self.1 };
        self.0.decide(edit, log_proposal_ratio - constant.ln(), rng)
    }
}

/// Taxicab births, deaths and leaf updates on that posterior.
#[derive(Clone)]
struct Wrong(Box<dyn Kernel>, f64);

impl Wrong {
    fn boxed(target: &Target, radii: &[u32]) -> Box<dyn Kernel> {
        let constant = radii.iter().map(|&m| f64::from(4 * m + 1) / f64::from(2 * m + 1)).product();
        Box::new(Self(kernel(target, json!({"kind": "taxicab", "radii": radii, "perturb": 0})), constant))
    }
}

impl Kernel for Wrong {
    fn step(&mut self, target: &dyn LogPosterior, state: &mut State, rng: &mut Rng) -> Transition {
        self.0.step(&WithoutConstant(target, self.1), state, rng)
    }
}

#[test]
fn simulated_responses_pass_the_right_kernels_and_fail_the_wrong_one() {
    let tent = |zero_inflated: bool| {
        let model =
            json!({"zero_inflated": zero_inflated, "range": [0, 8], "kappa": 1, "tail": 0.15, "k_tail": 0.2});
        target::<TentOptions>(&mixed_data(), model, json!({"beta": 0.5}))
    };
    for (target, kind) in [(tent(true), "taxicab"), (tent(false), "auto")] {
        let build = |target: &Target| Ok(kernel(target, json!({"kind": kind})));
        let report = verify_kernel(&target, &build, &settings(3000)).unwrap();
        assert!(report.verdict() == Verdict::Passed && report.truth.contains("simulated"), "{report}");
    }
    let report = verify_kernel(&tent(true), &|target| Ok(Wrong::boxed(target, &[4, 2])), &settings(2000));
    assert_eq!(report.unwrap().verdict(), Verdict::Wrong);
}
