//! `treemc diagnose`.

use rand::Rng;
use serde_json::Value;

use crate::support::*;

/// A CmdStan file whose 50 saved warm-up draws are far from the rest. `columns` makes a row of the
/// two quantities `lp__` and `theta.1`.
fn stan_file(seed: u64, draws: usize, header: &str, columns: impl Fn(f64, f64) -> String) -> String {
    let mut rng = treemc_core::random::stream(seed, "chain", &[]);
    let mut row = |shift: f64| columns(shift + rng.random::<f64>(), shift + rng.random::<f64>()) + "\n";
    let warmup: String = (0..50).map(|_| row(100.0)).collect();
    let kept: String = (0..draws).map(|_| row(0.0)).collect();
    format!(
        "# num_warmup = 100\n# save_warmup = 1\n# thin = 2\n{header}\n{warmup}# Adaptation terminated\n{kept}#\n# Elapsed Time: 1\n"
    )
}

fn diagnostics(scratch: &Scratch) -> Value {
    scratch.json("out/diagnostics.json")
}

#[test]
fn stan_files_are_read_by_column_name_without_their_warm_up() {
    let scratch = Scratch::new();
    scratch.write(
        "1.csv",
        stan_file(1, 1000, "lp__,divergent__,theta.1,fixed", |lp, theta| format!("{lp},0,{},3", theta + 5.0)),
    );
    scratch.write(
        "2.csv",
        stan_file(2, 1100, "fixed,theta.1,lp__", |lp, theta| format!("3,{},{lp}", theta + 5.0)),
    );
    let text = scratch.ok(&["diagnose", "1.csv", "2.csv", "--out", "out", "--no-plots"]);
    assert!(
        text.contains("The chains converged")
            && text.contains("the first 1000 of each")
            && !text.contains("divergent__"),
        "{text}"
    );
    let found = diagnostics(&scratch);
    assert!(
        found["converged"] == true && (number(&found["stats"]["theta.1"]["mean"]) - 5.5).abs() < 0.03,
        "{found}"
    );
}

#[test]
fn among_hundreds_of_quantities_the_bad_ones_are_shown() {
    let scratch = Scratch::new();
    let header = format!(".chain,<bad>,apart{}", (1..=300).map(|j| format!(",x.{j}")).collect::<String>());
    let mut rng = treemc_core::random::stream(1, "chain", &[]);
    let mut row = |draw: usize| {
        let (chain, odd) = (draw % 2, ["nan", "inf", "-inf"].get(draw).unwrap_or(&"1"));
        format!(
            "{chain},{odd},{chain}{}\n",
            (0..300).map(|_| format!(",{}", rng.random::<u8>())).collect::<String>()
        )
    };
    scratch.write("all.csv", format!("{header}\n{}", (0..40).map(&mut row).collect::<String>()));
    let text = scratch.ok(&["diagnose", "all.csv", "--out", "out", "--width", "60", "--font-size", "4"]);
    for expected in ["have not converged", "not finite", "stuck at different values", "the worst 30 of 302"] {
        assert!(text.contains(expected) && text.lines().count() < 50, "{text}");
    }
    assert_eq!(
        (diagnostics(&scratch)["stats"].as_object().unwrap().len(), &diagnostics(&scratch)["chains"]),
        (302, &2.into())
    );
    let traces = scratch.read("out/plots/traces.svg");
    assert!(
        traces.contains("&lt;bad&gt;")
            && traces.contains("not finite")
            && traces.matches("\nx.").count() == 4
    );
}

#[test]
fn a_runs_own_chain_files_give_its_own_figures() {
    let scratch = Scratch::new();
    let summary = scratch
        .write("x.toml", "[data]\ngenerator = \"wu\"\n[run]\nchains = 2\nthin = 2\ndraws = 50\n")
        .run("x.toml", "run", &[]);
    scratch.ok(&["diagnose", "run/auto/chain-1.csv", "run/auto/chain-2.csv", "--out", "out", "--no-plots"]);
    assert_eq!(diagnostics(&scratch)["stats"], summary["samplers"][0]["stats"]);
}

#[test]
fn a_bad_file_is_refused_with_its_line() {
    let scratch = Scratch::new();
    scratch.write("good.csv", "a,b\n1,2\n");
    for (text, expected) in [
        ("# c\na,b\n1,2\n3,x\n", "bad.csv:4: `x` in column `b` is not a number"),
        ("a,b\n1\n3,4\n", "bad.csv:2: 1 fields, where the header has 2"),
        ("a,a\n1,2\n", "`a` twice"),
        ("1,2\n3,4\n", "should name the columns"),
        ("# only a comment\n", "no header"),
        ("a,b\n", "no draws"),
        ("a,c\n1,2\n", "bad.csv has the column `c` and good.csv does not"),
        ("# save_warmup=1\n# warmup=5\na,b\n1,2\n", "the first 5 are warm-up"),
    ] {
        let said = scratch.write("bad.csv", text).refused(&["diagnose", "good.csv", "bad.csv"]);
        assert!(said.contains(expected) && !scratch.path("runs").exists(), "{said}");
    }
}
