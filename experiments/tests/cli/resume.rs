//! Stopping, resuming and extending runs.

use std::fs;
use std::process::Child;
use std::time::Duration;

use crate::support::*;

fn data() -> String {
    let row = |row: u32| {
        let (x, z) = (f64::from(row * 37 % 101) / 7.0, ["red", "blue", "NA", "green"][row as usize * 7 % 4]);
        format!("{x},{z},{}\n", x.sin() + f64::from(row * 13 % 17) / 9.0)
    };
    format!("x,z,y\n{}", (0..80).map(row).collect::<String>())
}

const ONE: &str = "[data]\npath = \"d.csv\"\nresponse = \"y\"\nmissing = \"level\"\nholdout = 0.2\n\
    [run]\nchains = 2\nwarmup = 3000\nthin = 70\ndraws = 40\n[[sampler]]\nkind = \"auto\"\n";

fn with_one() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("d.csv", data()).write("x.toml", ONE);
    scratch
}

/// Starts a run into `out`, and waits until it has written a checkpoint.
fn begin(scratch: &Scratch, arguments: &[&str]) -> Child {
    let mut child = scratch.command(TREEMC).args(arguments).spawn().unwrap();
    while !scratch.path("out/auto/resume/checkpoint-1.bin").exists() {
        assert!(child.try_wait().unwrap().is_none(), "{:?}", child.wait_with_output());
        std::thread::sleep(Duration::from_millis(2));
    }
    child
}

#[test]
fn an_extended_run_equals_one_that_was_that_long_from_the_start() {
    let scratch = with_one();
    let others =
        ["restructure", "two-stage", "parallel-tempering", "importance-tempering", "smc", "meta-tree"];
    let others = sampler_tables(&others);
    scratch.write(
        "x.toml",
        format!("{ONE}{others}[[sampler]]\nkind = \"continuous-time\"\nwarmup = 50\nthin = 3\n"),
    );
    let whole = scratch.run("x.toml", "whole", &["run.draws=90"]);
    scratch.run("x.toml", "short", &[]);
    // The folder needs neither its place nor its data file.
    fs::rename(scratch.path("short"), scratch.path("moved")).unwrap();
    fs::remove_file(scratch.path("d.csv")).unwrap();
    let output = scratch.treemc(&["resume", "moved", "--draws", "90"]);
    assert!(output.code == 0 && !output.stderr.contains("starts again"), "{}", output.stderr);
    scratch.assert_same_chains("whole", "moved");
    let extended = scratch.json("moved/summary.json");
    assert_eq!(extended["data"], whole["data"]);
    for (extended, whole) in
        extended["samplers"].as_array().unwrap().iter().zip(whole["samplers"].as_array().unwrap())
    {
        ["stats", "test", "moves", "details", "steps"]
            .iter()
            .for_each(|field| assert_eq!(extended[field], whole[field]));
    }
    assert_eq!(scratch.ok(&["resume", "moved"]), output.stdout);
    assert!(scratch.refused(&["resume", "moved", "--draws", "89"]).contains("cannot lower"));
}

#[test]
fn a_killed_run_resumes_to_the_same_files() {
    let scratch = with_one();
    let settings = ["run.draws=1500", "run.warmup=1e5", "run.checkpoint_seconds=0"];
    scratch.run("x.toml", "whole", &settings);
    let mut child =
        begin(&scratch, &with_settings(&["run", "x.toml", "--out", "out", "--no-plots"], &settings));
    for milliseconds in [0, 30, 60, 90] {
        std::thread::sleep(Duration::from_millis(milliseconds));
        child.kill().and_then(|()| child.wait()).unwrap();
        child = scratch.command(TREEMC).args(["resume", "out"]).spawn().unwrap();
    }
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success() && output.stderr.is_empty(), "{output:?}");
    scratch.assert_same_chains("whole", "out");
}

#[cfg(unix)]
#[test]
fn a_signal_stops_the_run_cleanly_and_nobody_else_writes_its_chains() {
    for (signal, code) in [("-INT", 130), ("-TERM", 143)] {
        let scratch = with_one();
        let endless = [
            "run",
            "x.toml",
            "--out",
            "out",
            "--set",
            "run.warmup=1e13",
            "--set",
            "run.checkpoint_seconds=0",
        ];
        let child = begin(&scratch, &[&endless[..], &["--set", "run.chains=1"]].concat());
        let second = scratch.treemc(&["resume", "out"]);
        let overwrite = scratch.treemc(&["run", "x.toml", "--out", "out", "--overwrite"]);
        let killed = scratch.command("sh").args(["-c", &format!("kill {signal} {}", child.id())]).status();
        let output = child.wait_with_output().unwrap();
        assert!(killed.unwrap().success() && output.status.code() == Some(code), "{output:?}");
        assert!(
            String::from_utf8_lossy(&output.stderr).contains("`treemc resume out` goes on"),
            "{output:?}"
        );
        assert!(
            second.code == 1 && second.stderr.contains("another process is writing chain 1"),
            "{}",
            second.stderr
        );
        assert!(overwrite.code == 2 && overwrite.stderr.contains("another treemc"), "{}", overwrite.stderr);
        assert!(scratch.refused(&["predict", "out", "d.csv"]).contains("treemc resume"));
    }
}

#[cfg(unix)]
#[test]
fn a_write_that_fails_is_reported_and_leaves_a_folder_that_resumes() {
    let scratch = with_one();
    scratch.run("x.toml", "whole", &["run.draws=400"]);
    let limited = "ulimit -f 40; exec \"$0\" run x.toml --out out --no-plots --set run.draws=400 --set run.checkpoint_seconds=0";
    let output = scratch.command("sh").args(["-c", limited, TREEMC]).output().unwrap();
    let said = String::from_utf8_lossy(&output.stderr);
    assert!(
        output.status.code() == Some(1) && said.contains("cannot write out/auto/trees-1.jsonl"),
        "{output:?}"
    );
    scratch.ok(&["resume", "out"]);
    scratch.assert_same_chains("whole", "out");
}

#[test]
fn a_failed_chain_fails_the_run_and_keeps_the_others() {
    let scratch = with_one();
    scratch.run("x.toml", "whole", &[]);
    scratch.ok(&["run", "x.toml", "--out", "out", "--no-plots", "--shard", "3/3"]);
    fs::create_dir_all(scratch.path("out/auto/trees-1.jsonl")).unwrap();
    let output = scratch.treemc(&["resume", "out"]);
    assert!(output.code == 1 && output.stderr.contains("chain 1 of `auto`"), "{}", output.stderr);
    assert!(scratch.path("out/auto/record-2.json").exists() && !scratch.path("out/summary.json").exists());
    fs::remove_dir(scratch.path("out/auto/trees-1.jsonl")).unwrap();
    scratch.ok(&["resume", "out"]);
    scratch.assert_same_chains("whole", "out");
}

#[test]
fn a_chain_without_a_sound_checkpoint_starts_again_and_loses_nothing() {
    let scratch = with_one();
    scratch.run("x.toml", "whole", &["run.draws=60"]);
    scratch.run("x.toml", "out", &[]);
    let (before, damaged) = (scratch.read("out/auto/chain-1.csv"), "out/auto/resume/checkpoint-1.bin");
    let mut bytes = fs::read(scratch.path(damaged)).unwrap();
    bytes[200] ^= 1;
    scratch.write(damaged, bytes);
    fs::remove_file(scratch.path("out/auto/resume/checkpoint-2.bin")).unwrap();
    let said = scratch.treemc(&["resume", "out", "--draws", "60"]).stderr;
    assert!(said.contains("is damaged") && said.contains("is missing"), "{said}");
    scratch.assert_same_chains("whole", "out");
    assert_eq!(scratch.read("out/auto/earlier-1-1/chain-1.csv"), before);
}

#[test]
fn changed_data_and_settings_are_refused() {
    let scratch = with_one();
    scratch.ok(&["run", "x.toml", "--out", "out", "--no-plots", "--shard", "1/2"]);
    for (file, from, to, complaint) in [
        ("out/training.csv", "red", "blue", "training.csv has changed"),
        ("out/experiment.toml", "alpha = 0.95", "alpha = 0.5", "experiment.toml has changed"),
        ("out/experiment.toml", "thin = 70", "thin = 71", "only `draws` can change"),
        ("out/run.json", "\"format\": 1", "\"format\": 9", "its format is 9"),
        ("d.csv", "red", "blue", "d.csv has changed"),
    ] {
        let original = scratch.read(file);
        let said = scratch.write(file, original.replacen(from, to, 1)).refused(&["resume", "out"]);
        assert!(said.contains(complaint), "{said}");
        scratch.write(file, original);
    }
    assert!(
        scratch
            .refused(&["run", "x.toml", "--out", "out", "--shard", "2/2", "--set", "run.seed=2"])
            .contains("another experiment")
    );
    scratch.run("x.toml", "whole", &[]);
    scratch.write("d.csv", "x,z,y\n1,red,2\n").ok(&["resume", "out", "--stored-data"]);
    scratch.assert_same_chains("whole", "out");
}
