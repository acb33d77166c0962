//! Every pair that the registry allows, `treemc verify`, and the plugin examples.

use std::path::Path;
use std::process::Command;

use crate::support::*;

const DATA: &str = "x,colour,class,count\n0,red,a,1\n1,blue,a,0\n2,red,b,4\n3,green,b,6\n0,green,a,2\n\
    1,red,b,1\n2,blue,a,3\n3,blue,b,5\n0,blue,a,0\n1,green,a,2\n2,green,b,7\n3,red,b,3\n";

#[test]
fn every_listed_pair_runs_and_every_other_is_refused() {
    let scratch = Scratch::new();
    let times = ["time", "1.5", "0.2", "4", "6.1", "2", "1", "3.3", "5", "0.7", "2", "7.4", "3"];
    let data: String = DATA.lines().zip(times).map(|(line, time)| format!("{line},{time}\n")).collect();
    scratch.write("d.csv", data).write("new.csv", "x,colour\n1,red\n");
    let list = scratch.ok(&["list"]);
    let table = list.lines().skip_while(|line| !line.starts_with("sampler "));
    let table = table.take_while(|line| !line.is_empty());
    let table: Vec<Vec<&str>> = table.map(|line| line.split_whitespace().collect()).collect();
    assert!(table.len() > 13 && table[0].len() > 6, "{list}");
    for (column, model) in table[0].iter().enumerate().skip(1) {
        let response = match *model {
            "bernoulli" | "categorical" => "class",
            "weibull" | "survival-gp" => "time",
            _ => "count",
        };
        let few = if *model == "bart" { "trees = 2" } else { "" };
        let config = |rows: &[&Vec<&str>]| {
            let samplers: String =
                rows.iter().map(|row| format!("[[sampler]]\nkind = \"{}\"\n", row[0])).collect();
            format!(
                "[data]\npath = \"d.csv\"\nresponse = \"{response}\"\npredictors = [\"x\", \"colour\"]\ntest = \"d.csv\"\n\
                [model]\nkind = \"{model}\"\n{few}\n[run]\nchains = 2\ndraws = 50\nthin = 10\n{samplers}"
            )
        };
        let (allowed, refused): (Vec<_>, Vec<_>) = table[1..].iter().partition(|row| row[column] == "yes");
        let summary = scratch.write("x.toml", config(&allowed)).run("x.toml", model, &[]);
        for row in allowed {
            let found = sampler(&summary, row[0]);
            assert!(
                number(&found["stats"]["leaves"]["mean"]) >= 1.0 && number(&found["test"]["log_score"]) < 0.0,
                "{found}"
            );
            assert_eq!(scratch.ok(&["predict", model, "new.csv", "--sampler", row[0]]).lines().count(), 2);
        }
        for row in refused {
            let output = scratch.write("x.toml", config(&[row])).treemc(&["run", "x.toml"]);
            assert!(
                row[column] == "no" && output.code == 2 && output.stderr.contains("these can:"),
                "{row:?}: {}",
                output.stderr
            );
        }
    }
}

#[test]
fn the_meta_tree_prior_takes_levels_one_hot_in_every_sampler_that_it_suits() {
    let scratch = Scratch::new();
    let samplers = [
        "exact",
        "meta-tree",
        "chipman",
        "restructure",
        "rotate",
        "continuous-time",
        "smc",
        "particle-gibbs",
    ];
    let tables = sampler_tables(&samplers);
    let config = format!(
        "[data]\npath = \"d.csv\"\nresponse = \"class\"\nignore = [\"count\"]\n[prior]\nkind = \"meta-tree\"\nmax_depth = 3\n{tables}"
    );
    let summary = scratch.write("d.csv", DATA).write("x.toml", config).run(
        "x.toml",
        "out",
        &["run.thin=20", "sampler.continuous-time.thin=1", "sampler.particle-gibbs.thin=4"],
    );
    assert_eq!(
        summary["data"]["predictors"],
        serde_json::json!(["x", "colour=blue", "colour=green", "colour=red"])
    );
    let exact = scratch.predict("out", "d.csv", "exact", "p_b");
    for name in samplers {
        let ours = scratch.predict("out", "d.csv", name, "p_b");
        assert!(
            ours.iter().zip(&exact).all(|(ours, exact)| (ours - exact).abs() < 0.03),
            "{name}: {ours:?}, not {exact:?}"
        );
    }
}

#[test]
fn the_prior_only_switch_samples_and_predicts_from_the_prior() {
    let scratch = Scratch::new();
    let config = "[data]\npath = \"d.csv\"\nresponse = \"count\"\n[model]\nkind = \"normal-shared\"\nmean = -7\nshape = 3\nrate = 3\n\
        [prior]\nalpha = 0.3\nmax_depth = 1\n[run]\nprior_only = true\nthin = 20\n";
    let summary = scratch.write("d.csv", DATA).write("x.toml", config).run("x.toml", "out", &[]);
    let stats = &summary["samplers"][0]["stats"];
    // E[σ] = √3 Γ(2.5) / Γ(3).
    for (name, expected) in [("leaves", 1.3), ("sigma", 1.151_243)] {
        assert!(
            (number(&stats[name]["mean"]) - expected).abs() < 5.0 * number(&stats[name]["mcse"]),
            "{name}: {}",
            stats[name]
        );
    }
    assert!(
        stats["log_likelihood"]["sd"] == 0.0
            && scratch.predict("out", "d.csv", "auto", "mean").iter().all(|mean| (mean + 7.0).abs() < 1e-9)
    );
}

/// `cargo test` builds the examples beside the binary.
fn verify_example(name: &str, config: &str) -> String {
    let program = Path::new(env!("CARGO_BIN_EXE_treemc")).with_file_name("examples").join(name);
    let config = repository(&format!("experiments/examples/{config}"));
    let output = Command::new(program).args(["verify", &config, "--draws", "4000"]).output().unwrap();
    assert!(output.status.success(), "{output:?}");
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn the_example_kernel_passes_verify() {
    let report = verify_example("add_a_sampler", "nudge.toml");
    assert!(
        report.contains("nudged: passed, against the exact posterior") && report.contains("nudge, tempered"),
        "{report}"
    );
}

#[test]
fn the_example_model_passes_verify() {
    let report = verify_example("add_a_leaf_model", "uniform.toml");
    assert!(report.contains("auto: passed, against prior draws with simulated responses"), "{report}");
}
