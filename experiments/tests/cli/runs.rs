//! Runs from start to finish.

use std::fs;

use serde_json::json;

use crate::support::*;

const SMALL: &str = "[data]\ngenerator = \"friedman\"\nrows = 60\ndimension = 5\n[model]\nkind = \"normal-shared\"\n\
    [run]\ndraws = 100\n[[sampler]]\nkind = \"auto\"\n[[sampler]]\nname = \"mixed\"\nkind = \"mixture\"\n";

#[test]
fn the_quick_start_prints_the_table_and_writes_every_figure() {
    let scratch = Scratch::new();
    let arguments =
        ["run", &repository("configs/quickstart.toml"), "--set", "run.warmup=2e3", "--set", "run.thin=10"];
    let table = scratch.ok(&arguments);
    for expected in [
        "chipman",
        "restructure",
        "CPU s",
        "R-hat",
        "ESS/s",
        "test error",
        "not converged",
        "swap",
        "runs/quickstart/plots",
    ] {
        assert!(table.contains(expected), "no {expected} in {table}");
    }
    for stem in ["traces", "ranks", "autocorrelation", "efficiency", "inclusion", "best-tree"] {
        for (extension, magic) in [("svg", &b"<"[..]), ("pdf", b"%PDF"), ("png", b"\x89PNG")] {
            assert!(
                fs::read(scratch.path(&format!("runs/quickstart/plots/{stem}.{extension}")))
                    .unwrap()
                    .starts_with(magic)
            );
        }
    }
    assert!(scratch.read("runs/quickstart/report.html").contains("<svg"));
    assert!(
        scratch
            .read("runs/quickstart/chipman/chain-4.csv")
            .starts_with("lp__,log_likelihood,leaves,depth,splits.1,")
    );
    let summary = scratch.json("runs/quickstart/summary.json");
    assert_eq!((&summary["format"], &summary["data"]["dropped"]), (&json!(1), &json!(16)));
    assert_eq!(number(&summary["data"]["rows"]) + number(&summary["samplers"][0]["test"]["rows"]), 683.0);
    assert!(number(&summary["samplers"][0]["test"]["error"]) < 0.1);
    assert!(scratch.ok(&[&arguments[..], &["--no-plots"]].concat()).contains("runs/quickstart-2"));
}

#[test]
fn chain_files_do_not_depend_on_the_threads_but_do_on_the_seed() {
    let scratch = Scratch::new();
    scratch.write("x.toml", SMALL);
    for (out, threads, seed) in
        [("one", "1", "run.seed=1"), ("two", "2", "run.seed=1"), ("other", "2", "run.seed=2")]
    {
        scratch.ok(&[
            "run",
            "x.toml",
            "--out",
            out,
            "--threads",
            threads,
            "--set",
            seed,
            "--set",
            "run.thin=20",
            "--no-plots",
        ]);
    }
    let [one, two, other] =
        ["one", "two", "other"].map(|run| scratch.chain_files(run).into_values().collect::<Vec<_>>());
    assert_eq!(one, two);
    assert!(one.iter().zip(&other).all(|(one, other)| one != other) && one[0] != one[1]);
}

#[test]
fn the_stored_experiment_repeats_a_run_whatever_chose_its_length() {
    let scratch = Scratch::new();
    scratch.write("x.toml", SMALL);
    for (out, settings) in
        [("timed", ["run.seconds=0.05", "run.seed=5"]), ("doubled", ["run.draws=500", "data.rows=15"])]
    {
        let summary = scratch.run("x.toml", out, &settings);
        assert!(
            out == "timed"
                || summary["samplers"].as_array().unwrap().iter().all(|sampler| sampler["converged"] == true)
        );
        let again = format!("{out}-again");
        scratch.run(&format!("{out}/experiment.toml"), &again, &[]);
        scratch.assert_same_chains(out, &again);
        assert_eq!(
            scratch.read(&format!("{out}/experiment.toml")),
            scratch.read(&format!("{again}/experiment.toml"))
        );
    }
}

#[test]
fn a_constant_trace_is_undefined_and_says_why() {
    let scratch = Scratch::new();
    scratch.write("x.toml", "[data]\ngenerator = \"wu\"\n[prior]\nmax_depth = 0\n");
    let table = scratch.ok(&["run", "x.toml", "--out", "out", "--set", "run.thin=1"]);
    assert!(table.contains("not converged: R-hat of lp__ is undefined"), "{table}");
    let summary = scratch.json("out/summary.json");
    let leaves = &summary["samplers"][0]["stats"]["leaves"];
    assert!(
        leaves["rhat"].is_null() && leaves["mean"] == 1.0 && leaves["undefined"]["rhat"].is_string(),
        "{leaves}"
    );
}

#[test]
fn init_prints_a_file_that_runs() {
    let scratch = Scratch::new();
    scratch.write(
        "my data.csv",
        "\"\",size,\"a \"\"b\"\"\",y\n1,1.5,red,no\n2,2.5,blue,yes\n3,NA,red,no\n4,0.5,green,yes\n",
    );
    scratch.write("x.toml", scratch.ok(&["init", "my data.csv", "--response", "y"]));
    let summary = scratch.run("x.toml", "out", &["run.thin=1"]);
    assert_eq!(summary["data"]["predictors"], json!(["size", "a \"b\""]));
    assert!(scratch.read("x.toml").contains("kind = \"bernoulli\"") && summary["data"]["dropped"] == 1);
}

#[test]
fn labels_that_differ_only_in_case_get_a_warning() {
    let scratch = Scratch::new();
    scratch.write("d.csv", "x,y\n1,no\n  \n2,yes\n3,Yes\n");
    let output = scratch.treemc(&["init", "d.csv", "--response", "y"]);
    assert!(output.code == 0 && output.stderr.contains("both `Yes` and `yes`"), "{}", output.stderr);
}

#[test]
fn an_earlier_run_is_replaced_only_when_asked() {
    let scratch = Scratch::new();
    scratch.write("x.toml", SMALL).run("x.toml", "out", &["run.thin=1"]);
    scratch.write("out/notes.txt", "mine");
    let again = [
        "run",
        "x.toml",
        "--no-plots",
        "--set",
        "run.thin=1",
        "--set",
        "sampler.mixed.name=renamed",
        "--out",
    ];
    assert_eq!(scratch.treemc(&[&again[..], &["out"]].concat()).code, 2);
    assert!(scratch.path("out/mixed").exists());
    scratch.ok(&[&again[..], &["out", "--overwrite"]].concat());
    assert!(
        !scratch.path("out/mixed").exists()
            && scratch.path("out/renamed").exists()
            && scratch.read("out/notes.txt") == "mine"
    );
    assert_eq!(scratch.treemc(&[&again[..], &[".", "--overwrite"]].concat()).code, 2);
}

#[test]
fn names_and_labels_stay_text() {
    let scratch = Scratch::new();
    let rows: String = (0..40)
        .map(|row| format!("{},{}\n", ["<i>", "a&b"][row % 2], ["=1+1", "\"</svg>,\""][row % 2]))
        .collect();
    scratch
        .write("d.csv", format!("<script>x,<b>y\n{rows}"))
        .write("x.toml", "[data]\npath = \"d.csv\"\nresponse = \"<b>y\"\n[run]\nthin = 1\ndraws = 50\n");
    scratch.ok(&["run", "x.toml", "--out", "out"]);
    for file in ["out/report.html", "out/plots/best-tree.svg", "out/plots/inclusion.svg"] {
        let text = scratch.read(file);
        assert!(
            text.contains("&lt;script&gt;x")
                && !["<script>", "<b>", "<i>"].iter().any(|tag| text.contains(tag)),
            "{file}"
        );
    }
    let predictions = scratch.ok(&["predict", "out", "d.csv"]);
    assert!(predictions.starts_with("class,\"p_</svg>,\",p_=1+1\n'=1+1,"), "{predictions}");
}

#[test]
fn the_list_shows_options_with_defaults_and_the_pairs() {
    let list = Scratch::new().ok(&["list"]);
    assert!(
        list.contains("alpha = 0.95") && list.contains("One of: grid, even-grid, continuous, oblique."),
        "{list}"
    );
    let exact = list.lines().find(|line| line.starts_with("exact ")).unwrap();
    assert_eq!(
        exact.split_whitespace().take(7).collect::<Vec<_>>(),
        ["exact", "yes", "yes", "yes", "no", "yes", "no"]
    );
}
