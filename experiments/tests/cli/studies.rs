//! Studies, their shards, and their submission.

use std::collections::HashMap;
use std::fs;

use crate::support::*;

const STUDY: &str = r#"
[[data]]
name = "a|b_<i>"
generator = "friedman"
rows = 40
holdout = 0.25
[[data]]
generator = "wu"
rows = 30
folds = 3
[run]
chains = 2
thin = 3
draws = 30
[[sampler]]
kind = "chipman"
[study]
replicates = 2
[study.grid]
prior.alpha = [0.5, 0.9]
"#;

fn rows(text: &str) -> Vec<HashMap<String, String>> {
    csv::Reader::from_reader(text.as_bytes()).deserialize().map(Result::unwrap).collect()
}

#[test]
fn a_study_runs_every_combination_and_gives_means_with_errors() {
    let scratch = Scratch::new();
    let text = scratch.write("x.toml", STUDY).ok(&["run", "x.toml", "--out", "out", "--no-plots"]);
    let pick = |file: &str, data: &str| {
        let mut rows = rows(&scratch.read(file));
        rows.retain(|row| {
            row["measure"] == "test.rmse" && row["data"] == data && row["prior.alpha"] == "0.9"
        });
        rows
    };
    let (runs, means) = (pick("out/runs.csv", "wu"), pick("out/results.csv", "wu"));
    let places: Vec<_> = runs.iter().map(|row| format!("{}.{}", row["replicate"], row["fold"])).collect();
    assert_eq!(places, ["1.1", "1.2", "1.3", "2.1", "2.2", "2.3"]);
    let values: Vec<f64> = runs.iter().map(|row| row["value"].parse().unwrap()).collect();
    let mean = values.iter().sum::<f64>() / 6.0;
    let se = (values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / 30.0).sqrt();
    let found = |name: &str| means[0][name].parse::<f64>().unwrap();
    assert!((found("mean") - mean).abs() < 1e-12 && (found("se") - se).abs() < 1e-12 && found("runs") == 6.0);
    assert_eq!(pick("out/runs.csv", "a|b_<i>").len(), 2);

    // A replicate's folds divide its rows, and the next replicate has others.
    let held_out =
        |run: &HashMap<_, String>| column(&scratch.read(&format!("out/{}/held-out.csv", run["folder"])), "y");
    let mut all: Vec<f64> = runs.iter().flat_map(held_out).collect();
    all.sort_by(f64::total_cmp);
    all.dedup();
    assert_eq!(all.len(), 60);

    let last = format!("out/{}", runs[5]["folder"]);
    assert!(scratch.read(&format!("{last}/experiment.toml")).contains("alpha = 0.9\n"));
    scratch.run(&format!("{last}/experiment.toml"), "again", &[]);
    scratch.assert_same_chains(&last, "again");

    assert!(text.contains('±') && text.contains("0/6") && !text.contains("ESS/s"), "{text}");
    for (file, label) in [
        ("results.md", r"| a\|b\_\<i\> | 0.5 | chipman | 2 |"),
        ("results.tex", r"a\textbar{}b\_\textless{}i\textgreater{} & 0.5 & chipman & $2$"),
        ("report.html", "<td>a|b_&lt;i&gt;</td>"),
    ] {
        assert!(scratch.read(&format!("out/{file}")).contains(label), "{file}");
    }
    scratch.write("out/notes.txt", "mine").rerun("x.toml", "out", &["study.replicates=1"]);
    assert!(
        scratch.path("out/runs/8").exists()
            && !scratch.path("out/runs/01").exists()
            && scratch.path("out/notes.txt").exists()
    );
}

#[test]
fn cases_set_keys_together_and_measures_choose_the_columns() {
    let scratch = Scratch::new();
    let config = "[data]\ngenerator = \"wu\"\n[run]\nthin = 1\ndraws = 20\n[[sampler]]\nkind = \"chipman\"\n\
        [study]\nmeasures = [\"data.rows\", \"steps\"]\n\
        [[study.case]]\nname = \"long\"\nrun.chains = 1\nsampler.chipman.warmup = 1000\n[[study.case]]\nname = \"short\"\n";
    let output = scratch.write("x.toml", config).treemc(&["run", "x.toml", "--out", "out", "--no-plots"]);
    assert!(output.stderr.contains("no run has the measure `data.rows`"), "{}", output.stderr);
    let table = scratch.read("out/results.md");
    assert!(
        table.contains("| long | chipman | 1 | - | 1020 |\n| short | chipman | 1 | - | 120.0 |"),
        "{table}"
    );
}

#[test]
fn a_mistake_in_any_setting_is_found_at_its_line_before_anything_is_written() {
    let scratch = Scratch::new();
    for (from, to, expected) in [
        ("0.9]", "1.9]", ["x.toml:20:21", "prior.alpha = 1.9"]),
        ("prior.alpha", "prior.alfa", ["x.toml:20:", "did you mean `alpha`"]),
        ("[0.5, 0.9]", "0.5", ["x.toml:20:7", "a list of values"]),
        ("0.9]", "0.5]", ["x.toml:20:7", "twice"]),
        ("prior.alpha", "sampler.chip.swap", ["x.toml:20:", "did you mean `chipman`"]),
        ("rows = 30", "rows = -3", ["x.toml:9:1", "whole number"]),
        ("replicates = 2", "replicates = 1e9", ["x.toml:17:", "at most 100000 runs"]),
        ("[study.grid]", "[[study.case]]\nprior.alpha = 0.1\n[study.grid]", ["x.toml:20:7", "no effect"]),
    ] {
        let said =
            scratch.write("x.toml", STUDY.replace(from, to)).refused(&["run", "x.toml", "--out", "out"]);
        assert!(expected.iter().all(|part| said.contains(part)) && !scratch.path("out").exists(), "{said}");
    }
    let said = scratch.write("x.toml", STUDY).refused(&["run", "x.toml", "--set", "prior.alpha=0.2"]);
    assert!(said.contains("--set prior.alpha=0.2: this would have no effect"), "{said}");
}

#[test]
fn shards_started_at_once_give_the_files_of_one_process() {
    let scratch = Scratch::new();
    scratch.write("x.toml", STUDY).ok(&["run", "x.toml", "--out", "whole", "--no-plots"]);
    let start = |shard| {
        scratch
            .command(TREEMC)
            .args(["run", "x.toml", "--out", "out", "--no-plots", "--shard", shard])
            .spawn()
    };
    for child in ["1/3", "2/3", "3/3"].map(start) {
        let output = child.unwrap().wait_with_output().unwrap();
        assert!(output.status.success(), "{output:?}");
    }
    scratch.assert_same_chains("whole", "out");
    assert!(scratch.path("out/results.csv").exists());
    assert!(scratch.refused(&["resume", "out", "--shard", "0/3"]).contains("from 1 to N"));
}

/// `scripts/check_slurm.sh` does the same on Slurm itself.
#[cfg(unix)]
#[test]
fn the_gathering_job_submits_again_only_the_shards_that_are_missing() {
    use std::os::unix::fs::PermissionsExt;

    let (scratch, out) = (Scratch::new(), "it's $HOME %j");
    scratch.write("x.toml", STUDY).ok(&["run", "x.toml", "--out", "whole", "--no-plots"]);
    let mock = format!("#!/bin/sh\necho \"$@\" >>'{}'\necho '41;cluster'\n", scratch.path("calls").display());
    scratch.write("sbatch", mock);
    fs::set_permissions(scratch.path("sbatch"), fs::Permissions::from_mode(0o755)).unwrap();
    let call = |program: &str, arguments: &[&str], directory: &str, task: &str| {
        let mut command = scratch.command(program);
        command.args(arguments).current_dir(scratch.path(directory)).env("PATH", scratch.path(""));
        command.env("SLURM_ARRAY_TASK_ID", task).output().unwrap().status.code().unwrap()
    };
    let script = |name: &str, task| call("/bin/sh", &[&format!("slurm/{name}")], out, task);
    let option = "--comment=a'b; $(c)";
    let submit =
        ["submit", "x.toml", "--out", out, "--no-plots", "--jobs", "5", "--retries", "1", "--sbatch", option];
    assert_eq!(call(TREEMC, &submit, "", ""), 0);
    assert_eq!([script("shard.sh", "1"), script("shard.sh", "4"), script("gather.sh", "")], [0; 3]);
    let calls = scratch.read("calls");
    let expected =
        ["--array=1-5 ", "--dependency=afterany:41 ", "--array=2-3,5 ", "--dependency=afterany:41 "];
    assert!(
        calls.lines().count() == 4
            && calls.lines().zip(expected).all(|(line, part)| line.contains(part) && line.contains(option)),
        "{calls}"
    );
    assert!(
        script("gather.sh", "") == 1
            && scratch.read(&format!("{out}/slurm/gather.log")).contains("no retry is left")
    );
    assert_eq!(
        [script("shard.sh", "2"), script("shard.sh", "3"), script("shard.sh", "5"), script("gather.sh", "")],
        [0; 4]
    );
    scratch.assert_same_chains("whole", out);
    assert!(
        scratch.read(&format!("{out}/slurm/gather.log")).contains("test RMSE")
            && scratch.read("calls") == calls
    );
}
