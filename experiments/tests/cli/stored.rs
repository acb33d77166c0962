//! Run folders that a release stored still open. `scripts/store_fixtures.py` made them, and they never change.

use std::fs;
use std::path::Path;

use crate::support::*;

const FOLDERS: &str = "experiments/tests/stored/format-1";

/// A scratch folder with a copy of the fixture, whose run is in `run`.
fn copy_of(name: &str) -> Scratch {
    let (scratch, root) = (Scratch::new(), repository(&format!("{FOLDERS}/{name}")));
    for file in files_under(Path::new(&root)) {
        let copy = scratch.path(file.strip_prefix(&root).unwrap().to_str().unwrap());
        fs::create_dir_all(copy.parent().unwrap()).unwrap();
        fs::copy(file, copy).unwrap();
    }
    scratch
}

/// Numbers may differ by another machine's rounding.
fn assert_same_table(stored: &str, found: &str, what: &str) {
    let [stored, found] = [stored, found].map(|text| Vec::from_iter(text.split([',', '\n'])));
    assert_eq!(stored.len(), found.len(), "{what}");
    for (stored, found) in stored.into_iter().zip(found) {
        let numbers = stored.parse::<f64>().ok().zip(found.parse::<f64>().ok());
        let is_near =
            numbers.is_some_and(|(stored, found)| (stored - found).abs() <= 1e-6 * (1.0 + stored.abs()));
        assert!(stored == found || is_near, "{what}: {found} was {stored}");
    }
}

fn check(name: &str) {
    let scratch = copy_of(name);
    let summary = || scratch.json("run/summary.json");
    let (stored, chains) = (summary(), scratch.chain_files("run"));
    for entry in stored["samplers"].as_array().unwrap() {
        let sampler = entry["name"].as_str().unwrap();
        let found = scratch.ok(&["predict", "run", "run/held-out.csv", "--sampler", sampler]);
        assert_same_table(&scratch.read(&format!("{sampler}.csv")), &found, &format!("{name}, {sampler}"));
    }

    // Without its summary, all of the folder is read again.
    fs::remove_file(scratch.path("run/summary.json")).unwrap();
    scratch.ok(&["resume", "run"]);
    let figures = |summary: &serde_json::Value| {
        let first = &summary["samplers"][0];
        format!("{},{},{}", first["steps"], first["stats"]["lp__"]["mean"], first["test"]["log_score"])
    };
    assert_same_table(&figures(&stored), &figures(&summary()), name);
    assert!(scratch.chain_files("run") == chains, "{name}: resuming changed a finished chain");

    if stored["samplers"][0]["learner"] == false {
        let output = scratch.treemc(&["resume", "run", "--draws", "6"]);
        assert_eq!(
            (output.code, &summary()["samplers"][0]["draws"]),
            (0, &6.into()),
            "{name}: {}",
            output.stderr
        );
        // Only the version that wrote a checkpoint reads it. Any other starts again, and keeps the old files aside.
        let everything =
            files_under(&scratch.path("run")).into_iter().filter_map(|path| fs::read_to_string(path).ok());
        let everything: Vec<_> = everything.collect();
        for (path, text) in
            chains.iter().filter(|(path, _)| path.extension().is_some_and(|end| end == "jsonl"))
        {
            assert!(everything.iter().any(|now| now.starts_with(text)), "{name}: {path:?} is lost");
        }
    } else if ["dynamic-trees", "mondrian", "online-bayes"].contains(&name) {
        scratch.write("more.csv", scratch.read("run/held-out.csv")).ok(&["update", "run", "more.csv"]);
        let rows = |summary: &serde_json::Value| number(&summary["data"]["rows"]);
        assert_eq!(
            rows(&summary()),
            rows(&stored) + number(&stored["samplers"][0]["test"]["rows"]),
            "{name}"
        );
    }
}

#[test]
fn a_run_of_every_model_loads_predicts_and_resumes() {
    let names = fs::read_dir(repository(FOLDERS))
        .unwrap()
        .map(|entry| entry.unwrap().file_name().into_string().unwrap());
    let names: Vec<_> = names.filter(|name| name != "study").collect();
    names.iter().for_each(|name| check(name));
    let list = Scratch::new().ok(&["list"]);
    for kind in list.lines().filter_map(|line| line.strip_prefix("[model] kind = ")) {
        assert!(names.iter().any(|name| name == kind.trim_matches('"')), "no run of {kind} is stored");
    }
}

#[test]
fn a_stored_tree_and_method_are_drawn() {
    for (name, figure) in [("normal", "best-tree"), ("tdlm", "lag-effects")] {
        let scratch = copy_of(name);
        scratch.ok(&["report", "run"]);
        assert!(scratch.read(&format!("run/plots/{figure}.svg")).contains("<svg"), "{name}");
    }
}

#[test]
fn a_study_loads_and_resumes() {
    let scratch = copy_of("study");
    let stored = scratch.read("run/results.csv");
    fs::remove_file(scratch.path("run/results.csv")).unwrap();
    scratch.ok(&["resume", "run"]);
    let found = scratch.read("run/results.csv");
    let errors =
        |text: &str| text.lines().filter(|line| line.contains("test.rmse")).collect::<Vec<_>>().join("\n");
    assert!(!errors(&stored).is_empty());
    assert_same_table(&errors(&stored), &errors(&found), "study");
    scratch.ok(&["resume", "run", "--draws", "6"]);
    assert_eq!(column(&scratch.read("run/runs/2/auto/chain-1.csv"), "lp__").len(), 6);
}
