//! Censored times, from the data file to the predictions.

use crate::support::*;

const CONFIG: &str = "[data]\npath = \"d.csv\"\nresponse = \"t\"\nevent = \"status\"\ntest = \"d.csv\"\n\
    [run]\nchains = 2\ndraws = 50\nthin = 5\n";

/// Times that are ten times as long where x is 1, of which every fourth is censored.
fn data(event: &str, censored: [&str; 2]) -> String {
    let row = |row: usize| {
        let time = -((row as f64 + 0.5) / 60.0).ln() * [1.0, 10.0][row % 2];
        format!("{},{time},{}\n", row % 2, if row % 8 < 2 { censored[row % 2] } else { event })
    };
    format!("x,t,status\n{}", (0..60).map(row).collect::<String>())
}

#[test]
fn a_censored_leaf_scores_and_predicts_its_closed_form() {
    let scratch = Scratch::new();
    scratch
        .write("d.csv", "x,t,status\n1,3,1\n2,5,0\n3,2,1\n")
        .write("new.csv", "x\n1\n")
        .write("x.toml", CONFIG);
    let summary = scratch.run("x.toml", "out", &["model.rate=1", "prior.max_depth=0"]);
    // Lomax with shape 4 and scale 11.
    let log_survival = |time: f64| -4.0 * (time / 11.0).ln_1p();
    let log_density = |time: f64| log_survival(time) + (4.0 / (11.0 + time)).ln();
    let test = &summary["samplers"][0]["test"];
    assert!(
        (3.0 * number(&test["log_score"]) - log_density(3.0) - log_survival(5.0) - log_density(2.0)).abs()
            < 1e-12
    );
    assert!(test["rmse"].is_null() && test["coverage"].is_null() && test["concordance"] == 0.5);
    let predicted = scratch.ok(&["predict", "out", "new.csv", "--survival-at", "0,2.5"]);
    assert!(predicted.starts_with("mean,sd,lower,upper,median,survival_0,survival_2.5\n"));
    assert!((column(&predicted, "median")[0] - 11.0 * (2f64.powf(0.25) - 1.0)).abs() < 1e-9);
    assert!((column(&predicted, "survival_2.5")[0] - log_survival(2.5).exp()).abs() < 1e-12);
}

#[test]
fn every_model_of_times_runs_and_predicts_under_every_coding() {
    let scratch = Scratch::new();
    scratch.write("x.toml", CONFIG).write("new.csv", "x\n0\n1\n");
    let codings = [
        ("1", ["0", "0.0"], "run.seed=1"),
        ("TRUE", ["FALSE", "False"], "run.seed=1"),
        ("2", ["0", "1"], "data.event_value=2"),
        ("dead", ["alive", "lost"], "data.event_value=dead"),
    ];
    for model in ["exponential", "weibull", "survival-gp"] {
        let outputs = codings.map(|(event, censored, setting)| {
            let out = format!("{model}-{event}");
            let summary = scratch.write("d.csv", data(event, censored)).run(
                "x.toml",
                &out,
                &[setting, &format!("model.kind={model}")],
            );
            assert_eq!(summary["data"]["predictors"], serde_json::json!(["x"]));
            assert_eq!(summary["samplers"][0]["exact"], model == "exponential");
            assert!(number(&summary["samplers"][0]["test"]["concordance"]) > 0.65, "{summary}");
            scratch.ok(&["predict", &out, "new.csv"])
        });
        assert!(outputs.iter().all(|output| *output == outputs[0]), "{model}");
        let medians = column(&outputs[0], "median");
        assert!((5.0..20.0).contains(&(medians[1] / medians[0])), "{model}: {medians:?}");
        let at = scratch.ok(&[
            "predict",
            &format!("{model}-1"),
            "new.csv",
            "--survival-at",
            &medians[1].to_string(),
        ]);
        assert!((column(&at, &format!("survival_{}", medians[1]))[1] - 0.5).abs() < 1e-6, "{model}");
    }
}

#[test]
fn a_run_on_times_draws_each_leafs_curves() {
    let scratch = Scratch::new();
    scratch.write("x.toml", CONFIG).write("d.csv", data("1", ["0", "0"]).replacen('x', "<x>", 1));
    let table = scratch.ok(&["run", "x.toml", "--out", "out"]);
    assert!(
        table.contains("(16 censored)") && table.contains("concordance") && !table.contains("RMSE"),
        "{table}"
    );
    assert!(!scratch.path("out/plots/fit.svg").exists(), "a censored time is no point to fit");
    let figure = scratch.read("out/plots/survival.svg");
    assert!(
        ["Kaplan-Meier", "Leaf 2: &lt;x&gt; &gt; 0.5", "n = 30, events = 22"]
            .iter()
            .all(|text| figure.contains(text))
    );
}

#[test]
fn mistakes_about_events_are_named() {
    let scratch = Scratch::new();
    scratch.write("x.toml", CONFIG).write("d.csv", "x,t,status\n1,3,1\n2,0,2\n3,2,1\n");
    scratch.write("other.csv", "x,t,status\n1,3,dead\n").write("negative.csv", "x,t,status\n1,-3,1\n");
    for (settings, expected) in [
        (&[][..], "d.csv:3: `status` is `2`, not 0, 1, TRUE or FALSE"),
        (&["data.event_value=3"], "`status` is never `3`"),
        (&["data.event_value=2", "data.event="], "unless `event` is given"),
        (&["data.event=t"], "another column than the response"),
        (&["data.event_value=2", "data.predictors=[\"x\", \"status\"]"], "or the event"),
        (&["data.event_value=2", "model.kind=normal"], "only a model of times"),
        (&["data.event_value=2", "model.kind=weibull"], "d.csv:3: this model needs times above 0"),
        (&["data.event_value=2", "data.test=other.csv"], "other.csv:2: `status` is `dead`"),
        (&["data.event_value=2", "data.test=negative.csv"], "negative.csv:2: a time cannot be negative"),
    ] {
        let said = scratch.refused_run("x.toml", settings);
        assert!(said.contains(expected), "{expected}: {said}");
    }
}
