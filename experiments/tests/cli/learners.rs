//! The learners from the command line: runs, studies, `update` and `suggest`.

use std::collections::BTreeMap;
use std::fs;
use std::ops::Range;
use std::path::{Path, PathBuf};

use crate::support::{Scratch, column, files_under, number, sampler};

const KINDS: [&str; 5] = ["dynamic-trees", "mondrian", "trim", "online-bayes", "cap"];

/// Rows of one stream, whose range widens. Row 100 brings a new level, and row 110 a new class.
fn rows(range: Range<u32>) -> String {
    let line = |row: u32| {
        let at = f64::from(row);
        let (x, z) = ((1.0 + at / 200.0) * (at * 2.4).sin(), (at * 1.1).cos());
        let y = x * x + z + 0.1 * (at * at).sin();
        let group = if row == 100 { "=new" } else { ["red", "green", "blue"][row as usize % 3] };
        let class = if row == 110 {
            "rare"
        } else if y > 0.6 {
            "high"
        } else {
            "low"
        };
        format!("{x},{z},{group},{y},{class}\n")
    };
    format!("x,z,group,y,class\n{}", range.map(line).collect::<String>())
}

fn scratch(kind: &str, response: &str) -> Scratch {
    let scratch = Scratch::new();
    let data = format!(
        "[data]\npath = \"a.csv\"\nresponse = \"{response}\"\npredictors = [\"x\", \"z\", \"group\"]\n"
    );
    scratch.write("run.toml", format!("{data}[model]\nkind = \"{kind}\"\n")).write("a.csv", rows(0..70));
    scratch.write("new.csv", "x,z,group\n0.2,0.1,red\n,0.5,blue\n3,-1,purple\n");
    scratch
}

fn files(root: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    files_under(root).into_iter().map(|path| (path.clone(), fs::read(path).unwrap())).collect()
}

#[test]
fn every_learner_runs_with_no_further_key_and_is_not_judged_as_a_chain() {
    for kind in KINDS {
        let scratch = scratch(kind, if kind == "online-bayes" { "class" } else { "y" });
        let run = scratch.treemc(&["run", "run.toml", "--out", "out", "--set", "data.holdout=0.2"]);
        let (predicted, page) =
            (scratch.treemc(&["predict", "out", "new.csv"]), scratch.read("out/report.html"));
        assert_eq!(
            (run.code, predicted.code, predicted.stdout.lines().count()),
            (0, 0, 4),
            "{}",
            predicted.stderr
        );
        for text in [&run.stdout, &run.stderr, &predicted.stderr, &page] {
            assert!(!text.contains("converge") && !text.contains("R-hat"), "{kind}: {text}");
        }
        assert!(scratch.path("out/plots/learning-curve.png").is_file() && !predicted.stdout.contains("NaN"));
        let summary = scratch.run("out/experiment.toml", "again", &[]);
        scratch.assert_same_chains("out", "again");
        let (entry, is_point) = (sampler(&summary, kind), ["trim", "cap"].contains(&kind));
        assert!(entry["exact"] == false && entry["learner"] == true && entry["converged"].is_boolean());
        assert_eq!(
            [entry["test"]["log_score"].is_null(), predicted.stdout.ends_with(",,,\n")],
            [is_point; 2]
        );
        let y =
            if kind == "online-bayes" { continue } else { column(&scratch.read("out/held-out.csv"), "y") };
        let means = scratch.predict("out", "out/held-out.csv", kind, "mean");
        let squares: f64 = means.iter().zip(&y).map(|(mean, y)| (mean - y).powi(2)).sum();
        assert!(((squares / y.len() as f64).sqrt() - number(&entry["test"]["rmse"])).abs() < 1e-12, "{kind}");
    }
}

#[test]
fn updates_predict_as_one_longer_run_does() {
    for (kind, response) in
        [("dynamic-trees", "y"), ("mondrian", "y"), ("mondrian", "class"), ("online-bayes", "class")]
    {
        let scratch = scratch(kind, response);
        scratch.run("run.toml", "out", &[]);
        // The first goes on from the stored state; the others bring a level and a class, or pass 128 rows.
        for (from, to, starts_again) in
            [(70, 90, false), (90, 120, true), (120, 140, kind != "dynamic-trees")]
        {
            scratch.write("b.csv", rows(from..to)).write("whole.csv", rows(0..to));
            let update = scratch.treemc(&["update", "out", "b.csv"]);
            assert_eq!(
                (update.code, update.stderr.contains("learnt again")),
                (0, starts_again),
                "{}",
                update.stderr
            );
            scratch.run("run.toml", &format!("whole-{to}"), &["data.path=whole.csv"]);
            scratch.assert_same_chains("out", &format!("whole-{to}"));
        }
        assert_eq!(
            scratch.ok(&["predict", "out", "new.csv"]),
            scratch.ok(&["predict", "whole-140", "new.csv"])
        );
        assert!(scratch.ok(&["resume", "out"]).contains("140 rows"));
    }
}

#[test]
fn a_failed_or_killed_update_loses_nothing() {
    let scratch = scratch("mondrian", "y");
    scratch.run("run.toml", "out", &["model.trees=5"]);
    let (before, predicted) = (files(&scratch.path("out")), scratch.ok(&["predict", "out", "new.csv"]));
    for (text, complaint) in [
        ("x,z,group\n1,2,red\n", "no column `y`"),
        ("x,z,group,y\n1,2,red,3\n1,two,red,3\n", "b.csv:3"),
        ("x,z,group,y\n1,,red,3\n", "no row is left"),
        ("x,z,group,y\n1,2,red,1e200\n", "at most 1e100"),
    ] {
        let said = scratch.write("b.csv", text).refused(&["update", "out", "b.csv"]);
        assert!(said.contains(complaint) && files(&scratch.path("out")) == before, "{said}");
    }
    // A kill before the commit leaves a staged folder, and one after it leaves files to be moved.
    fs::create_dir(scratch.path("out/.update")).unwrap();
    scratch
        .write("out/.update/training.csv", "half")
        .write("out/notes.txt", "mine")
        .write("b.csv", rows(70..80));
    assert_eq!(scratch.ok(&["predict", "out", "new.csv"]), predicted);
    scratch.ok(&["update", "out", "b.csv"]);
    let updated = scratch.ok(&["predict", "out", "new.csv"]);
    fs::create_dir(scratch.path("out/.updated")).unwrap();
    fs::rename(scratch.path("out/training.csv"), scratch.path("out/.updated/training.csv")).unwrap();
    scratch.write("out/training.csv", &before[&scratch.path("out/training.csv")]);
    assert!(scratch.ok(&["predict", "out", "new.csv"]) == updated && updated != predicted);
    assert_eq!(scratch.read("out/notes.txt"), "mine");

    scratch.write(
        "out/mondrian/trees-1.jsonl",
        scratch.read("out/mondrian/trees-1.jsonl").replacen("-1,", "", 1),
    );
    assert!(
        scratch.refused(&["update", "out", "b.csv"]).contains("trees-1.jsonl:1: the stored draw is damaged")
    );
}

#[test]
fn run_lengths_are_refused_unless_a_study_shares_them() {
    let scratch = scratch("cap", "y");
    for setting in ["run.chains=4", "run.draws=10", "run.seconds=1", "run.warmup=5"] {
        assert!(scratch.refused_run("run.toml", &[setting]).contains("learns in one pass"));
    }
    let lengths = "[run]\nchains = 2\nwarmup = 50\ndraws = 20\n[study]\n";
    let study = scratch.read("run.toml").replace("[model]", "[[model]]");
    scratch.write("alone.toml", format!("{study}{lengths}"));
    assert!(scratch.refused(&["run", "alone.toml"]).contains("leave `chains` out"));
    scratch.write("both.toml", format!("{study}[[model]]\nkind = \"normal\"\n{lengths}"));
    let cases = "[[study.case]]\nname = \"a\"\nmodel.kind = \"normal\"\n[[study.case]]\nname = \"b\"\nmodel.kind = \"cap\"\nrun.thin = 2\n";
    scratch.write("own.toml", format!("{}{lengths}{cases}", scratch.read("run.toml")));
    assert!(scratch.refused(&["run", "own.toml"]).contains("leave `thin` out"));
    scratch.ok(&["run", "both.toml", "--out", "both", "--no-plots", "--set", "data.folds=2"]);
    scratch.ok(&["resume", "both", "--draws", "30"]);
    let results = scratch.read("both/results.csv");
    assert!(results.contains("normal,auto,draws,30,") && results.contains("cap,cap,test.rmse,"));
    assert!(!results.contains("cap,converged") && !results.contains("cap,rhat"));
    assert!(scratch.refused(&["resume", "both/runs/1", "--draws", "5"]).contains("no draws to add"));
    let said = scratch.refused(&["update", "both/runs/1", "a.csv"]);
    assert!(
        said.contains("not an online learner") && said.contains("dynamic-trees, mondrian, online-bayes"),
        "{said}"
    );
    assert!(scratch.refused(&["suggest", "both/runs/1", "a.csv"]).contains("point estimator"));
}

#[test]
fn suggestions_go_to_the_gap_or_the_optimum() {
    let scratch = Scratch::new();
    let line = |row: u32| {
        let x = f64::from(row * 7 % 30) / 29.0;
        format!("{x},{}\n", 2.0 * x + 0.1 * f64::from(row * row).sin())
    };
    scratch.write("a.csv", format!("x,y\n{}", (0..30).map(line).collect::<String>()));
    scratch.write("run.toml", "[data]\npath = \"a.csv\"\nresponse = \"y\"\n");
    scratch.write("new.csv", "name,x\nmiddle,0.5\n=far,1.6\nblank,\nlow,-0.05\n");
    let chain = ["run.chains=1", "run.warmup=200", "run.draws=20", "run.thin=5"];
    for (kind, more) in [
        ("dynamic-trees", &["model.leaves=linear"][..]),
        ("gp", &chain),
        ("gp-llm", &chain),
        ("mondrian", &[]),
    ] {
        scratch.run("run.toml", kind, &[&[format!("model.kind={kind}").as_str()], more].concat());
        let best = |flags: &[&str]| {
            let text = scratch.ok(&[&["suggest", kind, "new.csv"], flags].concat());
            assert!(
                text.starts_with("row,name,x,score\n") && text.contains("'=far") && text.lines().count() == 4,
                "{text}"
            );
            assert!(column(&text, "score").is_sorted_by(|a, b| a >= b));
            column(&text, "row")[0]
        };
        let seeks = [&["--criterion=bound"][..], &["--criterion=ei"], &["--criterion=ei", "--maximise"]];
        assert_eq!(seeks.map(best), [4.0, 4.0, 2.0], "{kind}");
        if kind == "mondrian" {
            // Its variance is about that of the response anywhere outside the data.
            assert_ne!(best(&[]), 1.0);
        } else {
            let explores = [&[][..], &["--criterion=alc"], &["--criterion=ei", "--precision=0.01"]];
            assert_eq!(explores.map(best), [2.0; 3], "{kind}");
        }
    }
    for (flag, complaint) in [
        ("--criterion=alc", "alc needs"),
        ("--criterion=entropy", "is for classes"),
        ("--maximise", "ei or bound"),
    ] {
        assert!(scratch.refused(&["suggest", "mondrian", "new.csv", flag]).contains(complaint));
    }
    let said = scratch.write("gp/auto/trees-1.jsonl", "").refused(&["suggest", "gp", "new.csv"]);
    assert!(said.contains("trees-1.jsonl has 0 of the run's 20 draws"), "{said}");
}

#[test]
fn classes_are_ranked_by_the_entropy_of_their_prediction() {
    let scratch = scratch("online-bayes", "class");
    scratch.run("run.toml", "out", &[]);
    let (text, high) = (
        scratch.ok(&["suggest", "out", "a.csv", "--top=5"]),
        scratch.predict("out", "a.csv", "online-bayes", "p_high"),
    );
    let mut expected: Vec<_> =
        (1..).zip(high).map(|(row, p)| (-p * p.ln() - (1.0 - p) * (1.0 - p).ln(), row)).collect();
    expected.sort_by(|a, b| b.0.total_cmp(&a.0));
    assert_eq!(column(&text, "row"), Vec::from_iter(expected[..5].iter().map(|&(_, row)| f64::from(row))));
    assert!((column(&text, "score")[0] - expected[0].0).abs() < 1e-12);
}
