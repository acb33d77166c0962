//! Tent leaves and the taxicab sampler, from the experiment file to predictions.

use crate::support::*;

/// `count` is given the group, 0 or 1, and one of 0, 1, ... 8 in the proportions of a tent.
fn scratch(count: impl Fn(i64, i64) -> i64) -> Scratch {
    let row = |row: i64| format!("{},{},1\n", row % 2, count(row % 2, row / 2 % 5 + row / 10 % 5));
    let scratch = Scratch::new();
    scratch.write("d.csv", format!("x,y,time\n{}", (0..200).map(row).collect::<String>()));
    scratch.write("new.csv", "x\n0\n1\n").write(
        "x.toml",
        "[data]\npath = \"d.csv\"\nresponse = \"y\"\npredictors = [\"x\"]\n[model]\nkind = \"tent\"\n\
         [run]\nchains = 2\nwarmup = 1500\ndraws = 100\nthin = 6\n[[sampler]]\nname = \"it\"\nkind = \"taxicab\"\n",
    );
    scratch
}

fn assert_predicts(scratch: &Scratch, name: &str, expected: [f64; 2], tolerance: f64) {
    let ours = scratch.predict("out", "new.csv", "it", name);
    let is_near = ours.iter().zip(expected).all(|(ours, expected)| (ours - expected).abs() <= tolerance);
    assert!(is_near, "{name}: {ours:?}");
}

#[test]
fn predictions_have_the_centres_and_spread_of_the_counts() {
    let scratch = scratch(|group, spread| 10 + 10 * group + spread / 2);
    scratch.run("x.toml", "out", &[]);
    assert_predicts(&scratch, "mean", [12.0, 22.0], 0.05);
    // A half-width of 2 holds 95%, and so ends just where the interval does.
    assert_predicts(&scratch, "lower", [9.5, 19.5], 0.5);
    assert_predicts(&scratch, "upper", [14.5, 24.5], 0.5);
}

#[test]
fn extra_zeros_lower_the_mean_and_the_interval() {
    let scratch = scratch(|group, spread| if group == 1 && spread % 2 == 1 { 0 } else { 8 + spread / 2 });
    scratch.run("x.toml", "out", &["model.zero_inflated=true"]);
    assert_predicts(&scratch, "mean", [10.0 * 101.0 / 102.0, 10.0 * 53.0 / 102.0], 0.05);
    assert_predicts(&scratch, "lower", [7.5, 0.0], 0.5);
}

#[test]
fn a_constant_response_is_predicted() {
    let scratch = scratch(|_, _| 7);
    scratch.run("x.toml", "out", &[]);
    assert_predicts(&scratch, "mean", [7.0; 2], 0.0);
    assert_predicts(&scratch, "sd", [0.225; 2], 0.005);
}

#[test]
fn a_very_wide_range_is_refused_by_small_windows_and_fitted_by_the_default_sampler() {
    let scratch = scratch(|group, spread| 900_000_000_000 * group + 1_000_000_000 * spread);
    for setting in ["sampler.it.variant=window", "sampler.it.variant=naive"] {
        let output = scratch.treemc(&["run", "x.toml", "--set", setting]);
        assert!(output.code == 2 && output.stderr.contains("use kind = \"auto\""), "{}", output.stderr);
    }
    scratch.run("x.toml", "out", &["sampler.it.kind=auto"]);
    assert_predicts(&scratch, "mean", [4e9, 904e9], 5e8);
}

#[test]
fn mistakes_are_named() {
    let scratch = scratch(|_, spread| spread);
    scratch.write("negative.csv", "x,y\n0,1\n1,-2\n").write("fraction.csv", "x,y\n0,1\n1,2\n1,2.5\n");
    for (setting, expected) in [
        ("data.path=negative.csv", "negative.csv:3: this model needs counts"),
        ("data.path=fraction.csv", "fraction.csv:4: this model needs counts"),
        ("data.exposure=time", "takes no exposure"),
        ("model.kind=poisson", "the leaves have no integer parameters"),
        ("model.tail=0", "`tail` must be above 0"),
        ("model.range=[5, 2]", "the smaller first"),
        ("model.zero_prior=[1, 1]", "unless zero_inflated"),
        ("sampler.it.radii=[4]", "a list of 2 numbers"),
        ("sampler.it.radii=[4000000000, 2]", "`radii` must be smaller"),
    ] {
        let output = scratch.treemc(&["run", "x.toml", "--set", setting]);
        assert!(output.code == 2 && output.stderr.contains(expected), "{setting}: {}", output.stderr);
    }
}
