//! Screening leaves the target alone, whatever the surrogate.

use std::sync::Arc;

use serde_json::json;
use treemc_core::*;
use treemc_samplers::verify::{Verdict, verify_kernel};

use crate::support::*;
use crate::verify::{AlwaysAccepted, settings, unsolvable};

/// A model whose cheap score is its real one plus noise hashed from the rows.
struct Noisy(Arc<dyn LeafModel>, f64);

impl LeafModel for Noisy {
    fn summarise(&self, rows: &[u32], parameters: &[f64], summary: &mut Vec<f64>) {
        self.0.summarise(rows, parameters, summary);
    }

    fn score(&self, leaf: Leaf) -> f64 {
        self.0.score(leaf)
    }

    fn predict(&self, leaf: Leaf, data: &Dataset, rows: &[u32]) -> Vec<Arc<dyn Predictive>> {
        self.0.predict(leaf, data, rows)
    }

    fn cheap_score(&self, rows: &[u32], parameters: &[f64], shared: &[f64]) -> Option<f64> {
        let mut summary = Vec::new();
        self.summarise(rows, parameters, &mut summary);
        let noise = (random::fingerprint(rows) % 1000) as f64 / 300.0 - 1.5;
        Some(self.score(Leaf { summary: &summary, parameters, shared }) + self.1 * noise)
    }
}

fn noisy(target: &Target, size: f64) -> Target {
    target.map_model(|model| Arc::new(Noisy(model, size)))
}

#[test]
fn every_screen_keeps_every_posterior() {
    for (name, target) in posteriors() {
        let expected = exact_means(&solve(&target));
        for (target, screen) in [
            (noisy(&target, 1.0), json!({"screen": "cheap"})),
            (target.clone(), json!({"share": 0.5, "floor": 0.2})),
        ] {
            let mut spec = screen.clone();
            spec["kind"] = "two-stage".into();
            let error =
                chain_error(&target, &*chain_factory(&target, kernel(&target, spec)), 8000, 20, &expected);
            assert!(error < LIMIT, "{screen} on {name}: {error}");
        }
    }
}

#[test]
fn each_screened_move_passes_when_tempered_and_with_a_shared_variance() {
    for (target, screen) in
        [(noisy(&grid_fixture(), 1.0), "cheap"), (grid_fixture(), "prior"), (unsolvable(), "subsample")]
    {
        let build = |target: &Target| {
            Ok(kernel(target, json!({"kind": "two-stage", "screen": screen, "kernel": {"kind": "chipman"}})))
        };
        let report = verify_kernel(&target, &build, &settings(4000)).unwrap();
        assert_eq!(report.verdict(), Verdict::Passed, "{report}");
    }
}

#[test]
fn with_the_true_score_the_second_stage_never_rejects() {
    for target in [noisy(&grid_fixture(), 0.0), grid_fixture()] {
        let mut spec =
            json!({"kind": "two-stage", "floor": 0, "kernel": {"kind": "chipman", "change": 0, "swap": 0}});
        if target.model().additive().is_some() {
            spec["share"] = 1.into();
        }
        let rng = &mut random::stream(1, "second stage", &[]);
        let mut chain = Chain::new(kernel(&target, spec), State::dispersed(&target, rng).unwrap());
        chain.advance(&target, 20_000, rng);
        for (name, count) in chain.tally().moves() {
            assert!(
                count.screened > 1000 && count.accepted + count.screened + count.impossible == count.tried,
                "{name}: {count:?}"
            );
        }
    }
}

#[test]
fn leaving_out_the_second_stage_fails() {
    let target = noisy(&grid_fixture(), 1.0);
    let wrong = Box::new(AlwaysAccepted(kernel(&target, json!({"kind": "two-stage"}))));
    assert!(
        chain_error(&target, &*chain_factory(&target, wrong), 8000, 20, &exact_means(&solve(&target)))
            > LIMIT
    );
}
