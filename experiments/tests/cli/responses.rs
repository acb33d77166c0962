//! Several responses, coordinates and maps.

use crate::support::{Scratch, column, number};

const CONFIG: &str = r#"
[data]
path = "sites.csv"
response = ["zinc", "lead"]
coordinates = ["east", "north"]
test = "new.csv"
[model]
kind = "multivariate-gp"
[run]
chains = 1
warmup = 600
draws = 20
thin = 20
"#;

/// `lead` follows `zinc` and is measured at one site in three. Every site comes twice.
fn sites() -> Scratch {
    let row = |row: i32, has_lead: bool| {
        let (east, north) = ((f64::from(row / 2) * 0.618).fract(), (f64::from(row / 2) * 0.414).fract());
        let zinc = 100.0 + 30.0 * (4.0 * east).sin() * north + 0.3 * f64::from(row * row).sin();
        let lead =
            if has_lead { (0.02 * zinc + 0.005 * f64::from(row).cos()).to_string() } else { String::new() };
        format!("{},{north},{east},{zinc},{lead}\n", ["clay", "sand"][row as usize / 2 % 2])
    };
    let file = |rows: std::ops::Range<i32>| {
        format!("soil,north,east,zinc,lead\n{}", rows.map(|at| row(at, at % 3 == 0)).collect::<String>())
    };
    let scratch = Scratch::new();
    scratch
        .write("sites.csv", file(0..70) + "clay,0.5,0.5,,\n")
        .write("new.csv", file(100..130))
        .write("x.toml", CONFIG);
    scratch
}

#[test]
fn each_response_is_scored_predicted_and_mapped() {
    let scratch = sites();
    let summary = scratch.run("x.toml", "out", &[]);
    let (entry, test) = (&summary["samplers"][0], &summary["samplers"][0]["test"]);
    assert_eq!(
        (&summary["data"]["dropped"], &entry["exact"], &test["responses"]["lead"]["rows"]),
        (&1.into(), &true.into(), &10.into())
    );
    let [zinc, lead] = ["zinc", "lead"].map(|name| number(&test["responses"][name]["rmse"]));
    assert!(zinc < 2.0 && lead < 0.06, "{test}");
    assert!(
        (number(&test["rmse"]).powi(2) - 0.75 * zinc * zinc - 0.25 * lead * lead).abs() < 1e-9
            && number(&test["crps"]) < 1.5
    );

    let text = scratch.ok(&["predict", "out", "new.csv"]);
    assert!(text.starts_with("mean_zinc,sd_zinc,lower_zinc,upper_zinc,mean_lead,"));
    let errors = column(&text, "mean_zinc")
        .into_iter()
        .zip(column(&scratch.read("new.csv"), "zinc"))
        .map(|(mean, y)| (mean - y).powi(2));
    assert!(((errors.sum::<f64>() / 30.0).sqrt() - zinc).abs() < 1e-9);

    assert!(scratch.ok(&["report", "out"]).contains("Held-out scores of each response"));
    assert!(
        ["fit-1", "fit-2"].iter().all(|name| scratch.read(&format!("out/plots/{name}.svg")).contains("east"))
    );
    scratch.run("out/experiment.toml", "again", &[]);
    scratch.assert_same_chains("out", "again");
}

#[test]
fn a_gap_in_an_earlier_response_is_labelled_approximate() {
    let summary = sites().run("x.toml", "out", &["data.response=[\"lead\", \"zinc\"]"]);
    assert_eq!(summary["samplers"][0]["exact"], false);
}

#[test]
fn mistakes_are_named() {
    let scratch = sites();
    for (setting, message) in [
        ("model.kind=normal", "take several responses: multivariate-gp, "),
        ("data.response=[\"zinc\", \"zinc\"]", "without repeats"),
        ("data.response=[\"zinc\", 2]", "text in quotes"),
        ("data.response=[\"zinc\", \"soil\"]", "clay"),
        ("data.coordinates=[\"soil\"]", "numbers, which `soil` is not"),
        ("data.coordinates=[\"zinc\"]", "no other role"),
        ("data.missing=error", "has no value"),
    ] {
        let said = scratch.refused_run("x.toml", &[setting]);
        assert!(said.contains(message), "{said}");
    }
    let said = scratch.refused_run("x.toml", &["data.series=[\"lead\"]", "data.lags=1"]);
    assert!(said.contains("without the response"), "{said}");
}
