//! `treemc report`.

use std::fs;

use serde_json::json;

use crate::support::*;

const RUN: &str = "[data]\npath = \"d.csv\"\nresponse = \"y\"\ntest = \"d.csv\"\n[run]\nchains = 2\ndraws = 30\nthin = 10\n\
    [[sampler]]\nname = \"mixed\"\nkind = \"two-stage\"\nkernel = { kind = \"mixture\", kernels = [{ kind = \"rotate\" }] }\n";
/// Small figures are quick to draw.
const SMALL: [&str; 4] = ["--width", "60", "--font-size", "4"];

fn scratch() -> Scratch {
    let (scratch, row) = (Scratch::new(), |row: usize| ["\"a\"\"&\\\",yes\n", "b,no\n"][row % 2]);
    scratch
        .write("d.csv", format!("<colour>,y\n{}", (0..40).map(row).collect::<String>()))
        .write("x.toml", RUN);
    scratch
}

fn report(scratch: &Scratch, arguments: &[&str]) -> String {
    scratch.ok(&[&["report"], arguments, &SMALL].concat())
}

#[test]
fn a_moved_run_without_figures_gets_them_as_asked_with_its_trees_and_papers() {
    let scratch = scratch();
    let summary = scratch.run("x.toml", "first", &[]);
    fs::rename(scratch.path("first"), scratch.path("moved")).unwrap();
    ["d.csv", "moved/summary.json"].iter().for_each(|file| fs::remove_file(scratch.path(file)).unwrap());
    let labels =
        ["--label", "mixed=<Ours>", "--label", "depth=Height", "--quantity", "depth", "--quantity", "splits"];
    let text = report(&scratch, &[&["moved", "--out", "paper", "--tree", "2:30"], &labels[..]].concat());
    assert!(
        text.contains("<Ours>")
            && !scratch.path("moved/plots").exists()
            && !scratch.path("moved/summary.json").exists()
    );
    let again = scratch.json("paper/summary.json");
    ["stats", "loo", "trees", "test"]
        .iter()
        .for_each(|key| assert_eq!(again["samplers"][0][key], summary["samplers"][0][key]));

    let traces = scratch.read("paper/plots/traces.svg");
    assert!(
        ["width=\"60.00mm\"", "Height", "&lt;Ours&gt;", "splits on"].iter().all(|part| traces.contains(part))
    );
    assert!(
        !traces.contains("leaves") && scratch.read("paper/plots/efficiency.svg").contains("not converged")
    );
    let page = scratch.read("paper/report.html");
    let order = ["has not converged", "<table>", "<svg", "<pre>", "Papers to cite", "Pratola, M. T. (2016)"];
    assert!(order.map(|part| page.find(part).expect(part)).is_sorted());
    assert!(
        page.contains("Christen")
            && ["Wu, Y.", " id=", "<Ours>", "<colour>"].iter().all(|part| !page.contains(part))
    );

    let tree = &scratch.json("paper/plots/best-tree.json")["tree"];
    assert_eq!((&tree["predictor"], &tree["yes"]["rows"]), (&json!("<colour>"), &json!(20)));
    let class = if tree["levels"] == json!(["b"]) { "no" } else { "yes" };
    assert!(
        number(&tree["yes"]["probabilities"][class]) > 0.9
            && number(&tree["no"]["probabilities"][class]) < 0.1
    );
    let graph = scratch.read("paper/plots/tree-mixed-2-30.dot");
    assert!(graph.contains("Draw 30 of chain 2") && graph.contains(r#"<colour> = a\"&amp;\\""#), "{graph}");
}

#[test]
fn runs_are_compared_by_ess_only_on_one_target() {
    let scratch = scratch();
    for (out, setting) in [("a", "run.seed=1"), ("b", "run.seed=2"), ("c", "prior.alpha=0.5")] {
        scratch.run("x.toml", out, &[setting]);
    }
    let header = |text: &str| text.lines().find(|line| line.starts_with("sampler")).unwrap().to_owned();
    let text = report(&scratch, &["a", "b", "--label", "b=second"]);
    assert!(
        text.contains("compared by ESS") && text.contains("second/mixed") && header(&text).contains("ESS/s"),
        "{text}"
    );
    assert!(scratch.path("runs/comparison/plots/efficiency.svg").exists());
    let text = report(&scratch, &["a", "c", "--out", "both"]);
    assert!(text.contains("2 different targets") && text.contains("same held-out rows"), "{text}");
    assert!(header(&text).contains("log score") && !header(&text).contains("ESS"), "{text}");
    assert!(!scratch.read("both/plots/efficiency-target-1.svg").contains("c/mixed"));
}

#[test]
fn a_study_gets_its_figure_and_its_chosen_measures() {
    let scratch = scratch();
    let text = scratch.ok(&["run", "x.toml", "--out", "out", "--no-plots", "--set", "study.replicates=2"]);
    assert!(text.contains("elpd_loo") && !scratch.path("out/plots").exists(), "{text}");
    report(&scratch, &["out", "--quantity", "loo.p_loo", "--label", "loo.p_loo=Penalty"]);
    for file in ["results.md", "plots/measures.svg", "report.html"] {
        assert!(scratch.read(&format!("out/{file}")).contains("Penalty"), "{file}");
    }
    assert!(scratch.path("out/runs/1/plots/traces.svg").exists());
    assert!(scratch.refused(&["report", "out", "out/runs/1"]).contains("reported alone"));
}

#[test]
fn hundreds_of_predictors_and_a_constant_trace_leave_the_figures_small() {
    let scratch = Scratch::new();
    scratch.write("x.toml", "[data]\ngenerator = \"friedman\"\nrows = 30\ndimension = 300\n[run]\nchains = 2\ndraws = 12\nthin = 5\n");
    scratch.run("x.toml", "out", &[]);
    report(&scratch, &["out", "--quantity", "splits"]);
    assert!(scratch.read("out/plots/inclusion.svg").contains("275 more predictors"));
    assert!(scratch.read("out/plots/ranks.svg").contains("all draws are equal"));
    assert_eq!(scratch.read("out/plots/efficiency.svg").matches("splits on").count(), 24);
}

#[test]
fn mistakes_are_refused_before_anything_is_written() {
    let scratch = scratch();
    scratch.run("x.toml", "a", &[]);
    scratch.run("x.toml", "b", &[]);
    scratch.ok(&["run", "x.toml", "--out", "part", "--shard", "1/2"]);
    for (arguments, expected) in [
        (&["a", "--quantity", "leafs"][..], "did you mean `leaves`"),
        (&["a", "--label", "mixd=x"], "did you mean `mixed`"),
        (&["a", "--label", "mixed"], "NAME=LABEL"),
        (&["a", "--width", "3"], "must be between"),
        (&["a", "--tree", "3:1"], "chains 1 to 2"),
        (&["a", "--tree", "7"], "CHAIN:DRAW"),
        (&["a", "--out", "b"], "a run of its own"),
        (&["a", "./a"], "twice"),
        (&["part"], "treemc resume"),
        (&["."], "no run or study"),
    ] {
        let said = scratch.refused(&[&["report"], arguments].concat());
        assert!(said.contains(expected) && !scratch.path("a/plots").exists(), "{said}");
    }
}
