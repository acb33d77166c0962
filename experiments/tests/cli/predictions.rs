//! `treemc predict` and held-out scores.

use crate::support::*;

const WOBBLE: [f64; 7] = [0.25, -0.5, 0.125, 0.75, -0.25, -0.625, 0.375];

/// Two groups and a step in `x`, with the response scaled and then shifted.
fn data(scale: f64, shift: f64) -> String {
    let row = |row: usize| {
        let y =
            2.0 + 3.0 * f64::from(row % 10 >= 5) + 2.0 * f64::from(row.is_multiple_of(3)) + WOBBLE[row % 7];
        format!("{},{},{}\n", row % 10, ["red", "blue", "green"][row % 3], y * scale + shift)
    };
    format!("x,colour,y\n{}", (0..60).map(row).collect::<String>())
}

fn config(model: &str) -> String {
    format!(
        "[data]\npath = \"d.csv\"\nresponse = \"y\"\n[model]\nkind = \"{model}\"\n[run]\nthin = 10\ndraws = 200\n"
    )
}

#[test]
fn results_follow_a_shift_or_rescaling_of_the_response() {
    for (model, changes) in [
        ("normal", &[(1.0, 1e9), (1e-8, 0.0), (1e6, -3e7)][..]),
        ("normal-shared", &[(1.0, 1e9), (1e-8, 0.0), (1e6, -3e7)]),
        ("exponential", &[(1e9, 0.0), (1e-8, 0.0)]),
    ] {
        let fit = |scale: f64, shift: f64| {
            let scratch = Scratch::new();
            scratch.write("d.csv", data(scale, shift)).write("x.toml", config(model)).run(
                "x.toml",
                "out",
                &[],
            );
            (scratch.read("out/auto/chain-1.csv"), scratch.ok(&["predict", "out", "d.csv"]))
        };
        let (base_chain, base) = fit(1.0, 0.0);
        for &(scale, shift) in changes {
            let (chain, moved) = fit(scale, shift);
            assert_eq!(column(&chain, "leaves"), column(&base_chain, "leaves"), "{model}");
            let agree = |ours: Vec<f64>, base: Vec<f64>, scale: f64, shift: f64| {
                assert!(
                    ours.iter().zip(base).all(|(ours, base)| ((ours - shift) / scale - base).abs() < 1e-5),
                    "{model} {scale} {shift}"
                );
            };
            agree(column(&chain, "lp__"), column(&base_chain, "lp__"), 1.0, -60.0 * scale.ln());
            agree(column(&moved, "sd"), column(&base, "sd"), scale, 0.0);
            ["mean", "lower", "upper"]
                .into_iter()
                .for_each(|name| agree(column(&moved, name), column(&base, name), scale, shift));
        }
    }
}

#[test]
fn a_single_leaf_predicts_its_closed_form() {
    let scratch = Scratch::new();
    scratch.write("d.csv", "x,t,y\n1,1,3\n2,2,5\n3,1,2\n").write("new.csv", "t,x\n1,0\n10,0\n");
    scratch.write("x.toml", config("poisson")).run(
        "x.toml",
        "counts",
        &["data.exposure=t", "model.rate=1", "prior.max_depth=0"],
    );
    // Negative binomial with shape 11 and rate 5 / t.
    let counts = scratch.ok(&["predict", "counts", "new.csv"]);
    assert!(
        (column(&counts, "mean")[1] - 22.0).abs() < 1e-9
            && (column(&counts, "sd")[1] - 66f64.sqrt()).abs() < 1e-9
    );
    assert_eq!((column(&counts, "lower"), column(&counts, "upper")), (vec![0.0, 9.0], vec![6.0, 40.0]));
    // Lomax with shape 5 and scale 11.
    scratch.run("x.toml", "times", &["model.kind=exponential", "model.rate=1", "prior.max_depth=0"]);
    for (name, survival) in [("lower", 0.975f64), ("upper", 0.025)] {
        assert!(
            (scratch.predict("times", "new.csv", "auto", name)[0] - 11.0 * (survival.powf(-0.2) - 1.0)).abs()
                < 1e-7
        );
    }
}

#[test]
fn held_out_scores_are_those_of_the_predictions() {
    let scratch = Scratch::new();
    scratch
        .write("d.csv", data(1.0, 0.0))
        .write("test.csv", data(1.1, 0.2))
        .write("x.toml", config("normal"));
    let summary = scratch.run("x.toml", "out", &["data.test=test.csv"]);
    let (scores, y) = (&summary["samplers"][0]["test"], column(&data(1.1, 0.2), "y"));
    let [mean, lower, upper] =
        ["mean", "lower", "upper"].map(|name| scratch.predict("out", "test.csv", "auto", name));
    let rmse = ((0..60).map(|row| (y[row] - mean[row]).powi(2)).sum::<f64>() / 60.0).sqrt();
    let covered = (0..60).filter(|&row| (lower[row]..=upper[row]).contains(&y[row])).count();
    assert!((number(&scores["rmse"]) - rmse).abs() < 1e-12 && covered < 60, "{scores}");
    assert_eq!(number(&scores["coverage"]), covered as f64 / 60.0);
}

#[test]
fn a_moved_folder_predicts_every_row_by_column_name() {
    let scratch = Scratch::new();
    scratch
        .write("d.csv", data(1.0, 0.0))
        .write("x.toml", config("normal") + "[[sampler]]\nkind = \"auto\"\n[[sampler]]\nkind = \"exact\"\n");
    scratch.run("x.toml", "out", &[]);
    std::fs::rename(scratch.path("out"), scratch.path("moved")).unwrap();
    std::fs::remove_file(scratch.path("d.csv")).unwrap();
    scratch.write("new.csv", "note,colour,x\na,red,0\nb,blue,9\nc,purple,0\nd,red,\n");
    for name in ["auto", "exact"] {
        let means = scratch.predict("moved", "new.csv", name, "mean");
        assert!(
            means.len() == 4
                && means.iter().zip([4.0, 5.0, 2.67, 5.5]).all(|(mean, truth)| (mean - truth).abs() < 0.25),
            "{means:?}"
        );
    }
    assert!(
        scratch
            .treemc(&["predict", "moved", "new.csv"])
            .stderr
            .contains("new.csv:4: `colour` is missing or an unseen level")
    );

    let trees = scratch.read("moved/auto/trees-2.jsonl");
    for damaged in [&trees[..trees.len() - 20], &trees.replace("\"predictor\":0", "\"predictor\":7"), ""] {
        let output = scratch.write("moved/auto/trees-2.jsonl", damaged).treemc(&[
            "predict",
            "moved",
            "new.csv",
            "--sampler",
            "auto",
        ]);
        assert!(output.code == 2 && output.stderr.contains("trees-2.jsonl"), "{}", output.stderr);
    }
}

#[test]
fn a_highest_density_region_leaves_out_the_gap_between_two_modes() {
    let scratch = Scratch::new();
    let rows: String =
        (0..200).map(|row| format!("{},{}\n", row % 2, 100.0 * (row % 2) as f64 + WOBBLE[row % 7])).collect();
    scratch.write("d.csv", format!("x,y\n{rows}")).write("new.csv", "x,note\n0,known\n,unknown\n");
    scratch.write("x.toml", config("normal-shared")).run("x.toml", "out", &["model.sigma=1"]);
    let output = scratch.ok(&["predict", "out", "new.csv", "--interval", "highest-density"]);
    let length = column(&output, "length");
    assert!((length[0] - 3.94).abs() < 0.02 && (length[1] - 7.88).abs() < 0.22, "{output}");
    assert_eq!(output.lines().map(|line| line.matches('[').count()).collect::<Vec<_>>(), [0, 1, 2]);
}
