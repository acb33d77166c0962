//! A whole method from the command line, with `bart` as the example.

use crate::support::{Scratch, column, number, repository, sampler};

const FRIEDMAN: &str = r#"
[data]
generator = "friedman"
rows = 300
test_rows = 200
[model]
kind = "bart"
trees = 30
[run]
chains = 2
warmup = 400
draws = 50
thin = 2
"#;

fn friedman(more: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("bart.toml", format!("{FRIEDMAN}{more}"));
    scratch
}

#[test]
fn kernels_are_compared_inside_the_ensemble_and_each_predicts() {
    let kinds = ["chipman", "rotate", "particle-gibbs", "continuous-time"];
    let scratch = friedman(&kinds.map(|kind| format!("[[sampler]]\nkind = \"{kind}\"\n")).concat());
    let summary = scratch.run(
        "bart.toml",
        "out",
        &["sampler.continuous-time.kernel.kind=none", "sampler.continuous-time.duration=0.02"],
    );
    let y = column(&scratch.read("out/held-out.csv"), "y");
    for kind in kinds {
        let entry = sampler(&summary, kind);
        // One tree scores about 3.5.
        let rmse = number(&entry["test"]["rmse"]);
        assert!(rmse < 2.3 && number(&entry["test"]["coverage"]) > 0.8, "{kind}: {}", entry["test"]);
        assert_eq!(entry["steps"], 1000);
        let means = scratch.predict("out", "out/held-out.csv", kind, "mean");
        let squares: f64 = means.iter().zip(&y).map(|(mean, y)| (mean - y).powi(2)).sum();
        assert!(((squares / 200.0).sqrt() - rmse).abs() < 1e-9);
    }
    assert!(
        scratch.read("out/chipman/chain-1.csv").starts_with("lp__,log_likelihood,leaves,depth,splits.1,")
    );
    assert!(
        (column(&scratch.read("out/rotate/inclusion.csv"), "mean").iter().sum::<f64>() - 1.0).abs() < 1e-9
    );
}

#[test]
fn a_run_repeats_and_extends_to_the_same_files() {
    // The meta-tree prior keeps rows as lists, whose checkpoints are written another way.
    for more in ["", "[prior]\nkind = \"meta-tree\"\nmax_depth = 3\n"] {
        let scratch = friedman(more);
        scratch.run("bart.toml", "whole", &["model.sparse=true"]);
        scratch.run("whole/experiment.toml", "again", &[]);
        scratch.run("bart.toml", "part", &["model.sparse=true", "run.draws=20"]);
        scratch.ok(&["resume", "part", "--draws", "50"]);
        scratch.assert_same_chains("whole", "again");
        scratch.assert_same_chains("whole", "part");
    }
}

#[test]
fn two_classes_get_a_probit_link() {
    let (scratch, path) = (friedman(""), format!("data.path={}", repository("data/wisconsin.csv")));
    let data = [
        "data.generator=",
        "data.rows=",
        "data.test_rows=",
        &path,
        "data.response=Class",
        "data.holdout=0.3",
    ];
    let summary = scratch.run("bart.toml", "out", &data);
    assert!(number(&summary["samplers"][0]["test"]["error"]) < 0.06);
    assert!(scratch.ok(&["predict", "out", "out/held-out.csv"]).starts_with("class,p_benign,p_malignant\n"));
}

#[test]
fn the_report_draws_its_charts_and_keeps_names_as_text() {
    let scratch = Scratch::new();
    let rows = (0..60).map(|row| format!("{row},{},{}\n", ["@a", "<b>"][row % 2], row / 10 + row % 2 * 5));
    scratch.write("data.csv", format!("=x,kind,y\n{}", rows.collect::<String>()));
    scratch.write("new.csv", "=x,kind\n,other\n");
    scratch.write(
        "bart.toml",
        FRIEDMAN.replace(
            "generator = \"friedman\"\nrows = 300\ntest_rows = 200",
            "path = \"data.csv\"\nresponse = \"y\"",
        ),
    );
    scratch.run("bart.toml", "out", &[]);
    scratch.ok(&["report", "out"]);
    for chart in ["inclusion", "partial-dependence", "partial-dependence-levels", "traces"] {
        assert!(scratch.path(&format!("out/plots/{chart}.pdf")).is_file(), "{chart}");
    }
    let table = scratch.read("out/auto/partial-dependence.csv");
    assert!(
        table.contains("\n'=x,")
            && table.contains(",'@a,")
            && !scratch.read("out/report.html").contains("<b>")
    );
    // A row that lacks everything gets about the mean response.
    assert!((scratch.predict("out", "new.csv", "auto", "mean")[0] - 5.0).abs() < 0.5);
    assert!(scratch.refused(&["report", "out", "--tree", "1:1"]).contains("one tree"));

    scratch.write("out/auto/trees-2.jsonl", scratch.read("out/auto/trees-2.jsonl").replacen("[[", "[[1,", 1));
    assert!(
        scratch
            .refused(&["predict", "out", "new.csv"])
            .contains("trees-2.jsonl:1: the stored draw is damaged")
    );
}

#[test]
fn what_cannot_run_in_an_ensemble_is_refused() {
    let scratch = friedman("[[sampler]]\nkind = \"chipman\"\n");
    for (setting, message) in [
        ("sampler.1.kind=exact", "cannot run inside `bart`"),
        ("sampler.1.kind=taxicab", "no integer parameters"),
        ("prior.alpha=2", "--set prior.alpha=2: `alpha` must be"),
        ("prior.rules=oblique", "oblique"),
        ("run.start={split=\"x1\",at=0.5}", "\"prior\" or \"root\""),
    ] {
        let said = scratch.refused(&["run", "bart.toml", "--out", "out", "--set", setting]);
        assert!(said.contains(message), "{said}");
    }
}
