//! Five posteriors that were solved independently of this project.

use serde_json::Value;

use crate::support::*;

pub struct Reference {
    name: &'static str,
    pub exact: Value,
    pub scratch: Scratch,
}

impl Reference {
    /// The problem's `target.toml` with `tables` appended, as `run.toml`.
    pub fn new(name: &'static str, tables: &str) -> Self {
        let read = |file: &str| {
            std::fs::read_to_string(repository(&format!("experiments/tests/reference/{name}/{file}")))
                .unwrap()
        };
        let scratch = Scratch::new();
        scratch.write("data.csv", read("data.csv")).write("probes.csv", read("probes.csv"));
        scratch.write("run.toml", read("target.toml") + tables);
        Self { name, exact: serde_json::from_str(&read("exact.json")).unwrap(), scratch }
    }

    /// Each column that has an exact mean, with that mean.
    pub fn means(&self) -> Vec<(String, f64)> {
        let splits = self.exact["mean_splits"].as_object().unwrap().iter();
        let splits = splits.map(|(name, mean)| (name.replace('x', "splits."), number(mean)));
        splits.chain([("leaves".to_owned(), number(&self.exact["mean_leaves"]))]).collect()
    }

    /// The largest error of a sampler's predictive means, from the run folder `out`.
    pub fn prediction_error(&self, sampler: &str) -> f64 {
        let column = if ["bernoulli", "parity"].contains(&self.name) { "p_1" } else { "mean" };
        let (ours, exact) = (
            self.scratch.predict("out", "probes.csv", sampler, column),
            self.exact["predictive_mean"].as_array().unwrap(),
        );
        assert_eq!(ours.len(), exact.len());
        ours.iter().zip(exact).map(|(ours, exact)| (ours - number(exact)).abs()).fold(0.0, f64::max)
    }

    /// Means within five standard errors, from chains that mixed well enough for those to mean something.
    pub fn assert_agrees(&self, sampler: &Value) {
        let context = format!("{} on {}", sampler["name"], self.name);
        for (column, exact) in self.means() {
            let found = &sampler["stats"][&column];
            assert!(number(&found["ess_bulk"]) > 100.0, "{context}, {column}: {found}");
            assert!(
                (number(&found["mean"]) - exact).abs() < 5.0 * number(&found["mcse"]),
                "{context}, {column}: {found}"
            );
        }
        assert!(self.prediction_error(sampler["name"].as_str().unwrap()) < 0.03, "{context}");
    }
}

const KERNELS: &str = "[[sampler]]\nkind = \"chipman\"\n[[sampler]]\nkind = \"restructure\"\n";

#[test]
fn exact_equals_every_reference() {
    for name in ["bernoulli", "normal", "poisson", "parity", "two-modes"] {
        let problem = Reference::new(name, "[[sampler]]\nkind = \"exact\"\n");
        let summary = problem.scratch.run("run.toml", "out", &["run.draws=100"]);
        let ours = sampler(&summary, "exact");
        let close = |ours: &Value, exact: f64| {
            assert!((number(ours) - exact).abs() < 1e-8, "{name}: {ours} is not {exact}")
        };
        close(&ours["log_evidence"], number(&problem.exact["log_evidence"]));
        problem.means().into_iter().for_each(|(column, mean)| close(&ours["stats"][column]["mean"], mean));
        problem.exact["leaves"]
            .as_object()
            .unwrap()
            .iter()
            .for_each(|(leaves, p)| close(&ours["leaves"][leaves], number(p)));
        assert!(problem.prediction_error("exact") < 1e-8, "{name}");
        assert_eq!((&ours["converged"], &ours["exact"]), (&Value::Bool(true), &Value::Bool(true)));
    }
}

#[test]
fn both_kernels_agree_with_the_small_references() {
    for name in ["bernoulli", "normal", "poisson"] {
        let problem = Reference::new(name, KERNELS);
        let summary = problem.scratch.run("run.toml", "out", &["run.thin=200", "run.warmup=20000"]);
        summary["samplers"].as_array().unwrap().iter().for_each(|sampler| problem.assert_agrees(sampler));
    }
}

#[test]
fn both_kernels_agree_with_parity() {
    let problem = Reference::new("parity", KERNELS);
    let summary = problem.scratch.run("run.toml", "out", &["run.thin=300", "run.draws=500"]);
    summary["samplers"].as_array().unwrap().iter().for_each(|sampler| problem.assert_agrees(sampler));
}

#[test]
fn only_restructure_crosses_between_two_modes() {
    let problem = Reference::new("two-modes", KERNELS);
    let summary =
        problem.scratch.run("run.toml", "out", &["run.chains=8", "run.warmup=10000", "run.thin=40"]);
    let chipman = sampler(&summary, "chipman");
    assert_eq!((&chipman["steps"], &chipman["converged"]), (&Value::from(400_000), &Value::Bool(false)));
    assert!(number(&chipman["stats"]["splits.1"]["rhat"]) > 1.05);
    problem.assert_agrees(sampler(&summary, "restructure"));
}

#[test]
fn every_other_sampler_agrees_with_the_small_references_at_its_defaults() {
    // Each with the steps per draw that it needs.
    let tables: String = [
        ("auto", 50),
        ("mixture", 100),
        ("rotate", 100),
        ("continuous-time", 2),
        ("meta-tree", 10),
        ("particle-gibbs", 10),
        ("smc", 40),
        ("two-stage", 200),
        ("parallel-tempering", 200),
        ("parallel-hierarchical", 200),
        ("importance-tempering", 200),
    ]
    .map(|(kind, thin)| format!("[[sampler]]\nkind = \"{kind}\"\nthin = {thin}\n"))
    .concat();
    for name in ["bernoulli", "normal", "poisson"] {
        let problem = Reference::new(name, &tables);
        let summary = problem.scratch.run("run.toml", "out", &["run.chains=8", "run.draws=400"]);
        summary["samplers"].as_array().unwrap().iter().for_each(|sampler| problem.assert_agrees(sampler));
        for estimator in ["smc", "parallel-tempering"].map(|kind| sampler(&summary, kind)) {
            let error = (number(&estimator["log_evidence"]) - number(&problem.exact["log_evidence"])).abs();
            assert!(
                error < 0.1 && error < 5.0 * number(&estimator["log_evidence_se"]),
                "{} on {name}: {error}",
                estimator["name"]
            );
        }
    }
}

#[test]
fn a_weighted_sampler_stores_its_weights_beside_an_equally_weighted_chain() {
    let problem = Reference::new(
        "bernoulli",
        "[[sampler]]\nkind = \"continuous-time\"\nkernel = { kind = \"none\" }\n",
    );
    let summary = problem.scratch.run("run.toml", "out", &["run.chains=1", "run.draws=20000", "run.thin=1"]);
    let [chain, weighted] =
        ["chain", "weighted"].map(|stem| problem.scratch.read(&format!("out/continuous-time/{stem}-1.csv")));
    let (leaves, logs) = (column(&weighted, "leaves"), column(&weighted, "log_weight__"));
    let mean = |values: &[f64]| values.iter().sum::<f64>() / 20_000.0;
    let weighted_mean =
        mean(&leaves.iter().zip(logs).map(|(leaves, log)| leaves * log.exp()).collect::<Vec<_>>());
    let exact = number(&problem.exact["mean_leaves"]);
    assert!((weighted_mean - number(&summary["samplers"][0]["stats"]["leaves"]["mean"])).abs() < 1e-9);
    let limit = 5.0 * number(&summary["samplers"][0]["stats"]["leaves"]["mcse"]);
    assert!((mean(&column(&chain, "leaves")) - exact).abs() < limit && (mean(&leaves) - exact).abs() > limit);
}
