//! PSIS-LOO against leaving each row out.

use crate::support::*;

/// Each pair of predictors comes three times, so leaving a row out changes neither the grid nor which
/// leaves are empty.
const ROWS: [&str; 12] = [
    "0,0,1.2,1",
    "0,0,0.7,1",
    "0,0,1.9,0",
    "0,1,0.4,1",
    "0,1,1.5,1",
    "0,1,2.6,1",
    "1,0,3.1,1",
    "1,0,4.4,0",
    "1,0,2.2,1",
    "1,1,5.0,0",
    "1,1,3.6,1",
    "1,1,6.3,0",
];

fn write(scratch: &Scratch, left_out: Option<usize>) {
    let rows = (0..ROWS.len()).filter(|&row| Some(row) != left_out).map(|row| format!("{}\n", ROWS[row]));
    scratch.write("d.csv", format!("a,b,y,event\n{}", rows.collect::<String>()));
}

fn config(model: &str, kinds: &[&str]) -> String {
    let samplers = sampler_tables(kinds);
    format!(
        "[run]\nthin = 10\ndraws = 250\n{samplers}[data]\npath = \"d.csv\"\nresponse = \"y\"\npredictors = [\"a\", \"b\"]\n{model}"
    )
}

/// By the exact solver, `p(y_i | y_-i)` is the evidence of all rows over that of the others.
#[test]
fn elpd_equals_that_of_solving_without_each_row() {
    let scratch = Scratch::new();
    for model in [
        "[model]\nkind = \"normal\"\nmean = 2.5\nkappa = 0.5\nshape = 3\nrate = 3\n",
        "event = \"event\"\n[model]\nkind = \"exponential\"\nshape = 2\nrate = 4\n",
        // Its leaves are refitted, where the others subtract.
        "event = \"event\"\n[model]\nkind = \"weibull\"\nshape = 2\nrate = 2\ntime_scale = 2\n",
    ] {
        let solve = |left_out| {
            write(&scratch, left_out);
            std::fs::remove_dir_all(scratch.path("out")).ok();
            number(
                &scratch.run("exact.toml", "out", &["run.draws=1", "run.chains=1"])["samplers"][0]["log_evidence"],
            )
        };
        scratch.write("exact.toml", config(model, &["exact"]));
        let without: f64 = (0..ROWS.len()).map(|row| solve(Some(row))).sum();
        let truth = ROWS.len() as f64 * solve(None) - without;
        let kinds = if model.contains("weibull") {
            &["auto"][..]
        } else {
            &["auto", "continuous-time", "importance-tempering"]
        };
        std::fs::remove_dir_all(scratch.path("out")).unwrap();
        let summary =
            scratch.write("x.toml", config(model, kinds)).run("x.toml", "out", &["data.test=d.csv"]);
        for own in summary["samplers"].as_array().unwrap() {
            let (elpd, penalty) = (number(&own["loo"]["elpd_loo"]), number(&own["loo"]["p_loo"]));
            let within = ROWS.len() as f64 * number(&own["test"]["log_score"]);
            println!("{}: {elpd:.3} against {truth:.3}; within the sample {within:.3}", own["name"]);
            assert!(
                (elpd - truth).abs() < 0.15 && (elpd + penalty - within).abs() < 0.15 && within - truth > 0.6
            );
        }
    }
}

#[test]
fn a_sample_of_many_rows_is_labelled_and_estimates_the_whole() {
    let scratch = Scratch::new();
    let rows: String = (0..12_000).map(|row| format!("{},{}\n", row % 2, u8::from(row % 7 == 0))).collect();
    scratch.write("d.csv", format!("a,y\n{rows}"));
    scratch.write("x.toml", "[data]\npath = \"d.csv\"\nresponse = \"y\"\n[model]\na = 1\nb = 1\n[prior]\nmax_depth = 0\n[run]\nthin = 1\ndraws = 5\n");
    let text = scratch.ok(&["run", "x.toml", "--out", "out", "--no-plots"]);
    assert!(text.contains("a sample of 5000 rows"), "{text}");
    let summary = scratch.json("out/summary.json");
    let truth: f64 = [1715.0_f64, 10_285.0].iter().map(|count| count * (count / 12_001.0).ln()).sum();
    assert!((number(&summary["samplers"][0]["loo"]["elpd_loo"]) - truth).abs() < 1e-2);
}

#[test]
fn where_it_is_not_valid_it_is_null_with_the_reason() {
    let scratch = Scratch::new();
    write(&scratch, None);
    scratch.write("x.toml", config("", &["auto"]));
    for (out, setting, reason) in
        [("a", "run.prior_only=true", "switched off"), ("b", "model.kind=soft", "does not factor")]
    {
        let summary = scratch.run("x.toml", out, &[setting, "run.draws=10", "run.thin=1"]);
        let own = &summary["samplers"][0];
        assert!(own["loo"].is_null() && own["undefined"]["loo"].as_str().unwrap().contains(reason), "{own}");
        assert_eq!(own["trees"]["pairs"].is_null(), out == "b");
    }
}
