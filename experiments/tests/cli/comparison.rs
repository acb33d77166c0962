//! What a run says when it compares its samplers.

use serde_json::Value;

use crate::support::*;

/// A reference problem with further tables.
fn reference(name: &str, tables: &str) -> Scratch {
    let (scratch, folder) = (Scratch::new(), repository(&format!("experiments/tests/reference/{name}")));
    let read = |file: &str| std::fs::read_to_string(format!("{folder}/{file}")).unwrap();
    scratch.write("data.csv", read("data.csv")).write("x.toml", read("target.toml") + tables);
    scratch
}

#[test]
fn right_samplers_agree_and_close_in_on_the_exact_answer() {
    let tables =
        format!("[run]\nthin = 20\n{}", sampler_tables(&["exact", "auto", "restructure", "continuous-time"]));
    let summary = reference("poisson", &tables).run("x.toml", "out", &[]);
    assert_eq!(summary["disagreements"], Value::Array(Vec::new()));
    let exact = sampler(&summary, "exact");
    assert!(exact["against_exact"].is_null());
    for name in ["auto", "restructure", "continuous-time"] {
        let own = sampler(&summary, name);
        let counts = own["stats"]
            .as_object()
            .unwrap()
            .iter()
            .filter(|(name, _)| *name == "leaves" || name.starts_with("splits."));
        let squares =
            counts.map(|(name, own)| (number(&own["mean"]) - number(&exact["stats"][name]["mean"])).powi(2));
        let (error, curve) =
            (number(&own["against_exact"]["error"]), own["against_exact"]["curve"].as_array().unwrap());
        assert!(
            (error - squares.sum::<f64>().sqrt()).abs() < 1e-9 && error < number(&curve[0][1]) / 3.0,
            "{name}"
        );
        assert!((number(&curve[curve.len() - 1][0]) / number(&own["cpu_seconds"]) - 1.0).abs() < 1e-12);
        assert_eq!(own["converged"] == true, own["ess_per_second_se"].as_f64().is_some_and(|se| se > 0.0));
        assert!(
            number(&own["trees"]["pairs"]["agreement"]) > 0.9 && own["trees"]["pairs"]["differs"] == false
        );
    }
}

#[test]
fn chains_that_all_miss_a_mode_are_caught_by_another_sampler() {
    let start = "{ split = \"x1\", at = 1.5, left = { split = \"x2\", at = 1.5 } }";
    let scratch = reference(
        "two-modes",
        &format!("[run]\nthin = 20\nstart = {start}\n{}", sampler_tables(&["exact", "chipman"])),
    );
    let text = scratch.ok(&["run", "x.toml", "--out", "out", "--no-plots"]);
    let summary = scratch.json("out/summary.json");
    let found = &summary["disagreements"][0];
    assert!(
        found["quantity"].as_str().unwrap().starts_with("splits.") && number(&found["standard_errors"]) > 5.0
    );
    assert!(text.contains("`exact` and `chipman` disagree"), "{text}");
    assert!(scratch.read("out/report.html").contains("<code>chipman</code> disagree"));
}

#[test]
fn chains_in_different_modes_differ_at_the_root_and_get_no_rate() {
    let scratch = reference(
        "two-modes",
        &format!("[run]\nthin = 20\ndraws = 200\nchains = 8\n{}", sampler_tables(&["chipman"])),
    );
    let summary = scratch.run("x.toml", "out", &[]);
    let own = &summary["samplers"][0];
    assert!(
        own["trees"]["root"]["differs"] == true && number(&own["trees"]["root"]["agreement"]) < 0.5,
        "{own}"
    );
    assert!(own["ess_per_second"].is_null() && own["undefined"]["ess_per_second"] == "not converged");
    let trees =
        scratch.chain_files("out").into_iter().filter(|(path, _)| path.extension().unwrap() == "jsonl");
    let rules = |line: &str| {
        let nodes = serde_json::from_str::<Value>(line).unwrap()["nodes"].as_array().unwrap().clone();
        nodes.iter().map(|node| format!("{} {};", node["predictor"], node["threshold"])).collect::<String>()
    };
    let distinct: std::collections::BTreeSet<_> =
        trees.flat_map(|(_, text)| text.lines().map(rules).collect::<Vec<_>>()).collect();
    assert_eq!(own["trees"]["distinct"], distinct.len());
}
