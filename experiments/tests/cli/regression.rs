//! Regressions in the leaves, and the figures of fits.

use crate::support::*;

/// The slope in `x` changes sign with `group`.
fn scratch(model: &str) -> Scratch {
    let row = |row: u32| {
        let (x, group) = (f64::from(row / 2) / 10.0, row % 2);
        let trend = if group == 0 { x } else { 6.0 - x };
        let label = ["low", "high"][usize::from(trend + f64::from(row * 7 % 5) - 2.0 > 3.0)];
        format!(
            "{x},{group},{},{},{label}\n",
            trend + f64::from(row * 7 % 5) / 20.0 - 0.1,
            (trend / 2.0).exp().round()
        )
    };
    let scratch = Scratch::new();
    scratch.write("d.csv", format!("x,group,y,count,label\n{}", (0..120).map(row).collect::<String>()));
    scratch.write("new.csv", "x,group\n1,0\n1,1\n").write("x.toml", format!(
        "[data]\npath = \"d.csv\"\nresponse = \"y\"\npredictors = [\"x\", \"group\"]\n[model]\nkind = \"{model}\"\nregressors = [\"x\"]\n\
         [prior]\nsplit_on = [\"group\"]\n[run]\ndraws = 100\nthin = 5\n"
    ));
    scratch
}

#[test]
fn split_and_regression_columns_are_chosen_apart() {
    for (model, response, name, expected, tolerance) in [
        ("linear", "y", "mean", [1.0, 5.0], 0.1),
        ("glm", "count", "mean", [1.65, 12.2], 0.6),
        ("glm", "label", "p_high", [0.0, 1.0], 0.25),
    ] {
        let scratch = scratch(model);
        // The two slopes cancel in one global fit, which would make the default prior on them narrow.
        let wide = if model == "glm" { "model.slope_sd=10" } else { "model.slope_kappa=0.001" };
        let summary = scratch.run("x.toml", "out", &[&format!("data.response={response}"), wide]);
        let found = &summary["samplers"][0];
        assert!(
            found["inclusion"] == serde_json::json!([0.0, 1.0]) && found["exact"] == (model == "linear"),
            "{found}"
        );
        let ours = scratch.predict("out", "new.csv", "auto", name);
        assert!(
            ours.iter().zip(expected).all(|(ours, expected)| (ours - expected).abs() < tolerance),
            "{model}: {ours:?}"
        );
    }
    let output = scratch("linear").treemc(&["run", "x.toml", "--set", "model.regressors=[\"z\"]"]);
    assert!(output.code == 2 && output.stderr.contains("`z` is not a predictor"), "{}", output.stderr);
}

#[test]
fn linear_leaves_pass_verify_on_simulated_responses() {
    let report = scratch("linear").ok(&[
        "verify",
        "x.toml",
        "--set",
        "prior.split_on=",
        "--set",
        "prior.rules=continuous",
        "--draws",
        "3000",
    ]);
    assert!(
        report.contains("against prior draws with simulated responses")
            && report.matches(" passed ").count() >= 4,
        "{report}"
    );
}

#[test]
fn a_fit_is_drawn_over_one_predictor_or_two() {
    let scratch = scratch("linear");
    scratch.ok(&["run", "x.toml", "--out", "two"]);
    assert!(scratch.read("two/plots/fit.svg").contains("predictive standard deviation"));
    scratch.ok(&[
        "run",
        "x.toml",
        "--out",
        "one",
        "--set",
        "data.predictors=[\"x\"]",
        "--set",
        "prior.split_on=",
    ]);
    assert!(scratch.read("one/plots/fit.svg").contains("95% predictive interval"));
}
