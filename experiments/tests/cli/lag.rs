//! The distributed lag models, and time series in `[data]`.

use rand::Rng as _;
use treemc_core::random;

use crate::support::{Scratch, column, number, sampler};

const SERIES: &str = r#"
[data]
path = "days.csv"
response = "y"
series = ["pm"]
lags = 6
time = "day"
predictors = ["site"]
holdout = 0.2
[model]
kind = "tdlm"
trees = 5
[run]
chains = 2
warmup = 300
draws = 100
thin = 2
"#;

/// 300 days, on which `y` is about twice the sum of `pm` two and three days earlier. Day 100 has no `pm`.
fn days() -> Scratch {
    let rng = &mut random::stream(1, "days", &[]);
    let pm: Vec<f64> = (0..303).map(|_| rng.random_range(0.0..10.0)).collect();
    let mut text = "day,site,pm,y\n".to_owned();
    for day in 0..300 {
        let y = 2.0 * (pm[day] + pm[day + 1]) + (day % 2) as f64 + rng.random_range(-0.5..0.5);
        let own = if day == 100 { String::new() } else { pm[day + 3].to_string() };
        text += &format!("{day},{},{own},{y}\n", ["north", "south"][day % 2]);
    }
    let scratch = Scratch::new();
    scratch.write("days.csv", text).write("lag.toml", SERIES);
    scratch
}

#[test]
fn a_series_is_lagged_before_rows_are_dropped_or_held_out() {
    let scratch = days();
    let summary = scratch.run("lag.toml", "out", &[]);
    assert!(number(&sampler(&summary, "tdlm")["test"]["rmse"]) < 0.4);
    let [training, held_out] = ["out/training.csv", "out/held-out.csv"].map(|name| scratch.read(name));
    assert!(training.starts_with("site,pm_lag0,pm_lag1,"));
    assert_eq!(column(&training, "y").len() + column(&held_out, "y").len(), 300 - 6 - 7);
    let effects = column(&scratch.read("out/tdlm/lag-effects.csv"), "mean");
    assert!(
        effects
            .iter()
            .zip([0.0, 0.0, 2.0, 2.0, 0.0, 0.0, 0.0])
            .all(|(ours, truth)| (ours - truth).abs() < 0.03)
    );
    assert!(scratch.read("out/tdlm/critical-windows.csv").contains("pm,2,3,positive"));
    assert!((column(&scratch.read("out/tdlm/covariates.csv"), "mean")[0] - 1.0).abs() < 0.15);

    let output = scratch.treemc(&["predict", "out", "days.csv"]);
    assert_eq!(
        output.stderr.matches("13 of the rows lack part of their history").count(),
        1,
        "{}",
        output.stderr
    );
    let (means, y) =
        (scratch.predict("out", "days.csv", "tdlm", "mean"), column(&scratch.read("days.csv"), "y"));
    assert_eq!(means.len(), 300);
    assert!((3..300).filter(|day| ![102, 103].contains(day)).all(|day| (means[day] - y[day]).abs() < 1.0));
    assert_eq!(
        scratch.predict("out", "out/held-out.csv", "tdlm", "mean").len(),
        column(&held_out, "y").len()
    );
}

#[test]
fn every_kind_repeats_and_extends_to_the_same_files() {
    let scratch = days();
    for (kind, table) in [
        ("tdlm", "cumulative-effects"),
        ("tdlmm", "inclusion"),
        ("tdlnm", "surface"),
        ("hdlm", "subgroup-effects"),
    ] {
        let (model, [whole, again, short]) =
            (format!("model.kind={kind}"), ["whole", "again", "short"].map(|name| format!("{kind}-{name}")));
        scratch.run("lag.toml", &whole, &[&model]);
        scratch.run(&format!("{whole}/experiment.toml"), &again, &[]);
        scratch.assert_same_chains(&whole, &again);
        scratch.run("lag.toml", &short, &[&model, "run.draws=40"]);
        scratch.ok(&["resume", &short, "--draws", "100"]);
        scratch.assert_same_chains(&whole, &short);
        assert!(!column(&scratch.read(&format!("{short}/{kind}/{table}.csv")), "mean").is_empty());
    }
}

#[test]
fn mistakes_in_a_series_are_named() {
    let scratch = days();
    let skipping: String = scratch
        .read("days.csv")
        .lines()
        .filter(|line| !line.starts_with("50,"))
        .map(|line| format!("{line}\n"))
        .collect();
    scratch.write("skipping.csv", skipping);
    for (setting, message) in [
        ("data.path=skipping.csv", "skipping.csv:52: `day` must rise in equal steps"),
        ("data.lags=300", "from 1 to 299"),
        ("data.series=[]", "unless `series` is given"),
        ("data.series=[\"y\"]", "without the response"),
        ("data.series=[\"site\"]", "`site` must be a number"),
        ("data.missing=error", "days.csv:102: `pm_lag0` has no value"),
        ("data.missing=route", "cannot route"),
        ("model.exposure=ozone", "`ozone` has no history"),
    ] {
        let stderr = scratch.refused_run("lag.toml", &[setting]);
        assert!(stderr.contains(message), "{setting}: {stderr}");
    }
}
