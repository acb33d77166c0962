//! The spatial methods from the command line.

use crate::support::{Scratch, column, number};

const RUN: &str = "[run]\nchains = 2\nwarmup = 100\ndraws = 40\nthin = 2\n";

/// The run's entry in the summary, after checking that it repeats and extends to the same files.
fn run(scratch: &Scratch, tables: &str) -> serde_json::Value {
    scratch.write("fit.toml", format!("{tables}{RUN}"));
    let summary = scratch.run("fit.toml", "whole", &[]);
    scratch.run("whole/experiment.toml", "again", &[]);
    scratch.run("fit.toml", "part", &["run.draws=15"]);
    scratch.ok(&["resume", "part", "--draws", "40"]);
    ["again", "part"].iter().for_each(|other| scratch.assert_same_chains("whole", other));
    summary["samplers"][0].clone()
}

#[test]
fn several_responses_with_coordinates_are_fitted_by_spamtrees() {
    let scratch = Scratch::new();
    let entry = run(&scratch, "[data]\ngenerator = \"peruzzi-grid\"\nrows = 225\ntest_rows = 100\n");
    assert_eq!(entry["kind"], "spamtrees");
    assert!(number(&entry["test"]["coverage"]) > 0.85, "{}", entry["test"]);
    assert_eq!(column(&scratch.read("whole/spamtrees/parameters.csv"), "mean").len(), 8);
    scratch.write("new.csv", "x1,x2\n0.5,0.5\n,0.5\n");
    assert_eq!(scratch.ok(&["predict", "whole", "new.csv"]).lines().count(), 3);
}

#[test]
fn a_process_convolution_follows_the_waves() {
    let data = "[data]\ngenerator = \"liang-ramp\"\ntest_rows = 100\ntest_noise = 0\n";
    let entry = run(
        &Scratch::new(),
        &format!("{data}[model]\nkind = \"process-convolution\"\nvariable = true\ngrid = [40]\n"),
    );
    assert!(number(&entry["test"]["rmse"]) < 0.15 && number(&entry["details"]["dic"]) < -100.0, "{entry}");
}

#[test]
fn a_covariate_at_other_sites_gives_weighted_partitions() {
    let scratch = Scratch::new();
    let model =
        "[model]\nkind = \"covariate-segmentation\"\npartitions = 2\nrestarts = 2\nevidence_draws = 50\n";
    let entry = run(
        &scratch,
        &format!("[data]\ngenerator = \"risser-segments\"\nrows = 100\ntest_rows = 100\n{model}"),
    );
    assert!(entry["exact"] == false && number(&entry["test"]["coverage"]) > 0.85, "{entry}");
    let weights = column(&scratch.read("whole/covariate-segmentation/partitions.csv"), "weight");
    assert!(weights.len() > 1 && (weights.iter().sum::<f64>() - 1.0).abs() < 1e-9);
    let unsearched = ["model={kind='covariate-segmentation', segments=[[1, 1]]}", "prior.alpha=0.9"];
    assert!(scratch.refused_run("fit.toml", &unsearched).contains("takes no [prior]"));
}
