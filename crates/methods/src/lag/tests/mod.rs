mod enumerated;
mod invariance;
mod results;

use proptest::prelude::{ProptestConfig, prop, prop_assert_eq, proptest};
use serde_json::{Value, json};
use treemc_core::method::StoredDraws;
use treemc_core::{Column, random};

use super::polya_gamma::polya_gamma;
use super::tree::{Move, Tree};
use super::*;
use crate::draws::normal;
use crate::testing::{LIMIT, assert_resumes, largest_error};

/// Histories `a` and, for two `exposures`, `b`; then a `flag` of 0 or 1, and a `colour` of three levels.
fn predictors(rows: usize, lags: usize, exposures: usize) -> Dataset {
    let (rng, mut columns) = (&mut random::stream(1, "histories", &[]), Vec::new());
    for (name, lag) in ["a", "b"][..exposures].iter().flat_map(|name| (1..=lags).map(move |lag| (name, lag)))
    {
        columns.push(Column::numeric(
            format!("{name}_lag{lag}"),
            (0..rows).map(|_| 1.0 + 2.0 * normal(rng)).collect(),
        ));
    }
    columns.push(Column::numeric("flag", (0..rows).map(|row| (row % 2) as f64).collect()));
    let levels = ["red", "green", "blue"].map(str::to_owned).into();
    columns.push(Column::categorical("colour", levels, (0..rows as u32).map(|row| row % 3).collect()));
    Dataset::new(columns).unwrap()
}

fn with_any_response(data: Dataset, is_logistic: bool) -> Dataset {
    let codes: Vec<u32> = (0..data.rows() as u32).map(|row| row / 2 % 2).collect();
    let response = match is_logistic {
        true => Response::classes("y", vec!["no".to_owned(), "yes".to_owned()], &codes),
        false => Response::numeric("y", (0..data.rows()).map(|row| (row as f64).sin()).collect()),
    };
    data.with_response(response).unwrap()
}

fn build(kind: &str, options: &Value, data: &Dataset) -> Result<LagModel> {
    match kind {
        "tdlm" => serde_json::from_value::<TdlmOptions>(options.clone()).unwrap().model(data),
        "tdlmm" => serde_json::from_value::<TdlmmOptions>(options.clone()).unwrap().model(data),
        "tdlnm" => serde_json::from_value::<TdlnmOptions>(options.clone()).unwrap().model(data),
        _ => serde_json::from_value::<HdlmOptions>(options.clone()).unwrap().model(data),
    }
}

/// Every form with two terms, and the data that it takes.
fn every_form(rows: usize, lags: usize) -> Vec<(&'static str, Value, Dataset)> {
    let forms = [
        ("tdlm", json!({})),
        ("tdlmm", json!({"interactions": "none"})),
        ("tdlmm", json!({"interactions": "all"})),
        ("tdlnm", json!({"cutpoints": 3})),
        ("hdlm", json!({"form": "nested"})),
        ("hdlm", json!({"form": "shared"})),
        ("hdlm", json!({"form": "gp"})),
    ];
    let mut all = Vec::new();
    for (kind, mut options) in forms {
        options["trees"] = 2.into();
        let data = predictors(rows, lags, if kind == "tdlmm" { 2 } else { 1 });
        for is_logistic in
            [false, true].into_iter().filter(|&is_logistic| !is_logistic || options["form"] != "gp")
        {
            all.push((kind, options.clone(), with_any_response(data.clone(), is_logistic)));
        }
    }
    all
}

#[test]
fn every_form_resumes_as_if_unbroken() {
    for (kind, options, data) in every_form(50, 6) {
        assert_resumes(&build(kind, &options, &data).unwrap(), None, 15);
    }
}

#[test]
fn polya_gamma_draws_have_their_laplace_transform() {
    let rng = &mut random::stream(1, "polya-gamma", &[]);
    for tilt in [0.0_f64, 1.0, -3.0, 3.3, 12.0, 100.0] {
        let rates = [0.5, 4.0, 30.0];
        let expected =
            rates.map(|rate| (0.5 * tilt).cosh() / (0.25 * tilt * tilt + 0.5 * rate).sqrt().cosh());
        let draws = (0..40_000).map(|_| polya_gamma(tilt, rng));
        let rows: Vec<Vec<f64>> = draws.map(|draw| rates.map(|rate| (-rate * draw).exp()).into()).collect();
        assert!(largest_error(&rows, &expected) < LIMIT, "{tilt}");
    }
}

/// Such data drive the variances up without end, and a tree's columns sum to the intercept's.
#[test]
fn a_response_without_noise_leaves_the_draws_finite() {
    let data = predictors(200, 4, 1);
    let y = (0..200).map(|row| 3.0 * f64::from(data.predictors()[1].value(row).unwrap() > 1.0)).collect();
    let data = data.with_response(Response::numeric("y", y)).unwrap();
    let mut model =
        build("tdlnm", &json!({"cutpoints": 3, "smoothing": 0, "reference": 0, "trees": 5}), &data).unwrap();
    model.histories.levels.as_mut().unwrap().cuts[1] = 1.0;
    let rng = &mut random::stream(1, "noiseless", &[]);
    let mut chain = model.start(None, rng).unwrap();
    chain.advance(5000, rng);
    let cumulative = chain.draw(rng).values[4];
    assert!((cumulative - 3.0).abs() < 1e-3, "{cumulative}");
}

#[test]
fn mistakes_name_their_key() {
    let data = with_any_response(predictors(12, 3, 2), false);
    for (kind, options, key) in [
        ("tdlm", json!({}), "exposure"),
        ("tdlm", json!({"exposure": "flag"}), "exposure"),
        ("tdlm", json!({"exposure": "a", "trees": 0}), "trees"),
        ("tdlm", json!({"exposure": "a", "alpha": 1}), "alpha"),
        ("tdlmm", json!({"exposures": ["a", "a"]}), "exposures"),
        ("tdlmm", json!({"exposures": []}), "exposures"),
        ("tdlnm", json!({"exposure": "a", "reference": 1, "contrast": 1}), "contrast"),
        ("hdlm", json!({"exposure": "a", "modifiers": []}), "modifiers"),
        ("hdlm", json!({"exposure": "a", "modifiers": ["a_lag1"]}), "modifiers"),
        ("hdlm", json!({"exposure": "a", "subgroups": ["b_lag1"]}), "subgroups"),
    ] {
        assert_eq!(build(kind, &options, &data).err().unwrap().key(), [key], "{options}");
    }
    let gapped = data.predictors().iter().filter(|column| column.name != "a_lag2").cloned().collect();
    let error =
        build("tdlm", &json!({"exposure": "a"}), &data.with_predictors(gapped).unwrap()).err().unwrap();
    assert!(error.to_string().contains("`a_lag3` follows `a_lag1`"));
}

#[test]
fn a_damaged_draw_is_refused() {
    let model = build("hdlm", &json!({"trees": 1}), &with_any_response(predictors(12, 3, 1), false)).unwrap();
    let fits = |groups: Value, lags: Value, coefficients: usize| {
        let terms = json!([[{"groups": groups, "lags": lags}, vec![0.5; coefficients]]]);
        let line = json!({"sigma": 1, "covariates": [0, 0, 0, 0], "terms": terms}).to_string();
        model.fit(&StoredDraws(vec![line])).is_ok()
    };
    assert!(fits(json!([null]), json!([[0, [[0, 2], null, null]]]), 2));
    assert!(!fits(json!([null]), json!([[0, [[0, 2], null, null]]]), 3));
    assert!(!fits(json!([null]), json!([[0, [[0, 3], null, null]]]), 2));
    assert!(!fits(json!([null]), json!([[1, [null]]]), 1));
    assert!(!fits(json!([[7, 1], null, null]), json!([[0, [null]], [0, [null]]]), 2));
    assert!(!fits(json!([]), json!([]), 0));
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 64, rng_seed: prop::test_runner::RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn after_any_moves_the_leaves_partition_the_grid(seed: u64, moves in prop::collection::vec(0..5_usize, 40)) {
        let whole = [Extent::Steps(0, 5), Extent::Levels(0b1111)].into();
        let space = Space { whole, log_weights: vec![-1.0, -2.0], weighs_rules: false, alpha: 0.9, beta: 1.0 };
        let (rng, mut tree) = (&mut random::stream(seed, "moves", &[]), Tree::stump());
        for kind in moves.into_iter().map(|at| [Move::Grow, Move::Grow, Move::Prune, Move::Change, Move::Swap][at]) {
            let Some(proposal) = space.propose(&tree, kind, rng) else { continue };
            prop_assert_eq!(proposal.log_ratio.is_finite(), space.holds(&proposal.tree));
            tree = if proposal.log_ratio.is_finite() { proposal.tree } else { tree };
            let leaves = space.leaves(&tree);
            for cell in 0..20 {
                prop_assert_eq!(leaves.iter().filter(|leaf| leaf[0].contains(cell / 4) && leaf[1].contains(cell % 4)).count(), 1);
            }
        }
    }
}
