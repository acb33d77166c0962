//! Soft trees and oblique rules.

use crate::support::*;

/// `y` steps from 10 to 20 across the diagonal, `step` does so along `a`, and `band` has three classes along `a`.
fn scratch() -> Scratch {
    let row = |row: u32| {
        let (a, b, noise) = (row % 10, row / 10, f64::from(row * 7 % 5) / 5.0 - 0.4);
        let [y, step] = [a + b > 9, a > 4].map(|high| 10.0 + 10.0 * f64::from(high) + noise);
        let (colour, band) =
            (["red", "green", "blue"][row as usize % 3], ["lo", "mid", "hi"][a as usize / 4]);
        format!("{a},{},{colour},{y},{step},{band}\n", 100 * b)
    };
    let scratch = Scratch::new();
    scratch.write("d.csv", format!("a,b,colour,y,step,band\n{}", (0..100).map(row).collect::<String>()));
    scratch.write("new.csv", "a,b,colour\n1,200,red\n9,700,blue\n,200,red\n").write(
        "x.toml",
        "[data]\npath = \"d.csv\"\ntest = \"d.csv\"\nresponse = \"step\"\npredictors = [\"a\", \"b\", \"colour\"]\n\
         [model]\nkind = \"soft\"\n[run]\nchains = 2\nwarmup = 1500\ndraws = 50\nthin = 10\n[[sampler]]\nkind = \"auto\"\n",
    );
    scratch
}

#[test]
fn a_soft_regression_predicts_with_intervals_that_widen_for_a_missing_value() {
    let scratch = scratch();
    let found = &scratch.run("x.toml", "out", &[])["samplers"][0];
    assert!(found["exact"] == true && number(&found["moves"]["nuts"]["accepted"]) > 0.0, "{found}");
    assert!(number(&found["test"]["rmse"]) < 0.5 && number(&found["test"]["coverage"]) > 0.9, "{found}");
    let [mean, lower, upper] =
        ["mean", "lower", "upper"].map(|name| scratch.predict("out", "new.csv", "auto", name));
    assert!(mean.iter().zip([10.0, 20.0, 15.0]).all(|(ours, truth)| (ours - truth).abs() < 0.5), "{mean:?}");
    assert!(upper[0] - lower[0] < 2.5 && lower[2] < 10.5 && upper[2] > 19.5, "{lower:?} {upper:?}");

    let trees = scratch.read("out/auto/trees-1.jsonl");
    for (from, to) in [("\"predictor\":0", "\"predictor\":3"), ("[{\"predictor\"", "[{},{\"predictor\"")] {
        scratch.write("out/auto/trees-1.jsonl", trees.replace(from, to));
        let refused = scratch.treemc(&["predict", "out", "new.csv"]);
        assert!(refused.code == 2 && refused.stderr.contains("damaged"), "{}", refused.stderr);
    }
}

#[test]
fn text_is_classified_and_the_prior_alone_knows_nothing() {
    let scratch = scratch();
    let test = &scratch.run("x.toml", "out", &["data.response=band"])["samplers"][0]["test"];
    assert!(test["error"] == 0.0 && number(&test["per_tree_error"]) < 0.02, "{test}");
    assert!(scratch.predict("out", "new.csv", "auto", "p_lo")[0] > 0.85);
    scratch.run("x.toml", "prior", &["data.response=band", "run.prior_only=true"]);
    assert!((scratch.predict("prior", "new.csv", "auto", "p_lo")[0] - 1.0 / 3.0).abs() < 1e-9);
}

#[test]
fn one_oblique_rule_finds_the_diagonal_with_soft_or_hard_leaves() {
    for model in ["model.bandwidth=0.005", "model.kind=normal"] {
        let scratch = scratch();
        let settings =
            ["data.response=y", "data.predictors=[\"a\", \"b\"]", "prior.rules=oblique", "prior.max_depth=1"];
        let summary = scratch.run("x.toml", "out", &[&settings[..], &[model, "run.warmup=10000"]].concat());
        assert!(number(&summary["samplers"][0]["test"]["rmse"]) < 0.4, "{model}: {summary}");
        let mean = scratch.predict("out", "new.csv", "auto", "mean");
        assert!((mean[0] - 10.0).abs() < 0.3 && (mean[1] - 20.0).abs() < 0.3, "{model}: {mean:?}");
    }
}

#[test]
fn the_published_variant_is_labelled_approximate() {
    let settings = [
        "sampler.1.kind=rjhmc",
        "sampler.1.variant=published",
        "sampler.1.leg=3",
        "run.warmup=200",
        "run.thin=1",
    ];
    let found = &scratch().run("x.toml", "out", &settings)["samplers"][0];
    assert!(found["exact"] == false && number(&found["test"]["rmse"]) < 1.0, "{found}");
    assert!(["grow", "prune", "stay"].iter().all(|name| number(&found["moves"][name]["tried"]) > 0.0));
}

#[test]
fn impossible_pairings_are_refused_with_the_reason() {
    let scratch = scratch();
    let (rjhmc, oblique) = ("sampler.1.kind=rjhmc", "prior.rules=oblique");
    let nested = "sampler.1.kernel={kind = \"rjhmc\", variant = \"published\"}";
    for (settings, reason) in [
        (&[rjhmc, "model.kind=normal"][..], "no gradient"),
        (&[rjhmc, "prior.rules=grid"], "not continuous"),
        (&[rjhmc, "sampler.1.leg=5"], "`leg` must be left out"),
        (&["sampler.1.kind=particle-gibbs"], "does not factor"),
        (&["sampler.1.kind=restructure", oblique], "rules are oblique"),
        (&["sampler.1.kind=exact", "model.kind=normal", oblique], "rules are oblique"),
        (&["sampler.1.kind=parallel-tempering", nested], "approximate"),
        (&[oblique, "data.one_hot=false"], "`colour` has more than two levels"),
        (&[oblique, "prior.available=box"], "`available` must be"),
        (&["model.alpha=2"], "left out for regression"),
        (&["model.mean=1e200"], "`mean` must be"),
        (&["model.bandwidth=0"], "`bandwidth` must be"),
    ] {
        let said = scratch.refused_run("x.toml", settings);
        assert!(said.contains(reason), "{reason}: {said}");
    }
}
