//! The reported effects are differences of the model's own predictions.

use treemc_core::Values;
use treemc_core::output::{Cell, Output};

use super::*;
use crate::lag::fit::Posterior;

const ROWS: u32 = 30;

fn posterior(model: &LagModel) -> Posterior<'_> {
    let rng = &mut random::stream(1, "results", &[]);
    let mut chain = model.start(None, rng).unwrap();
    let draw = |_| {
        chain.advance(3, rng);
        serde_json::from_str(&chain.draw(rng).stored).unwrap()
    };
    Posterior::new(model, (0..10).map(draw).collect())
}

/// The mean fit over the draws and `rows`, with each numeric predictor changed by its name.
fn mean_fit(posterior: &Posterior, rows: &[u32], change: impl Fn(&str, f64) -> f64) -> f64 {
    let mut columns = posterior.model.data.predictors().to_vec();
    for Column { name, values } in &mut columns {
        if let Values::Numeric(values) = values {
            values.iter_mut().for_each(|value| *value = change(name, *value));
        }
    }
    let fits = posterior.fits(&Dataset::new(columns).unwrap(), rows).concat();
    posterior.model.scale * fits.iter().sum::<f64>() / fits.len() as f64
}

fn assert_mean(output: &Output, table: &str, labels: &[Cell], expected: f64) {
    let table = output.tables.iter().find(|own| own.name == table).unwrap();
    let row = table.rows.iter().find(|row| row.starts_with(labels)).unwrap();
    let Cell::Number(mean) = row[row.len() - 4] else { panic!("{row:?}") };
    assert!(
        expected != 0.0 && (mean / expected - 1.0).abs() < 1e-4,
        "{} {labels:?}: {mean}, not {expected}",
        table.name
    );
}

fn model(kind: &str, options: Value, exposures: usize) -> LagModel {
    build(kind, &options, &with_any_response(predictors(ROWS as usize, 4, exposures), false)).unwrap()
}

#[test]
fn a_mixture_gives_slopes_at_the_means_and_products() {
    let model = model("tdlmm", json!({"interactions": "all"}), 2);
    let (posterior, means) = (posterior(&model), &model.histories.means);
    let with = |a: f64, b: f64| {
        mean_fit(&posterior, &[0], |name, value| match name {
            "a_lag2" => means[0] + a,
            "b_lag3" => means[1] + b,
            "flag" => value,
            _ => means[usize::from(name.starts_with('b'))],
        })
    };
    let output = posterior.output();
    assert_mean(&output, "lag-effects", &["a".into(), 2.0.into()], with(0.5, 0.0) - with(-0.5, 0.0));
    assert_mean(&output, "lag-effects", &["b".into(), 3.0.into()], with(0.0, 0.5) - with(0.0, -0.5));
    let product = with(1.0, 1.0) - with(1.0, 0.0) - with(0.0, 1.0) + with(0.0, 0.0);
    assert_mean(&output, "interactions", &["a × b".into(), 2.0.into(), 3.0.into()], product);
    let square = 0.5 * (with(1.0, 0.0) + with(-1.0, 0.0)) - with(0.0, 0.0);
    assert_mean(&output, "interactions", &["a × a".into(), 2.0.into(), 2.0.into()], square);
}

#[test]
fn a_surface_is_measured_from_the_reference() {
    let model = model("tdlnm", json!({"reference": 0, "contrast": 3}), 1);
    let (posterior, value) = (posterior(&model), model.histories.levels.as_ref().unwrap().grid[5]);
    let effect = |of: &str, value: f64| {
        let at =
            |new: f64| mean_fit(&posterior, &[0], |name, old| if name.starts_with(of) { new } else { old });
        at(value) - at(0.0)
    };
    let output = posterior.output();
    assert_mean(&output, "lag-effects", &["a".into(), 2.0.into()], effect("a_lag2", 3.0));
    assert_mean(&output, "surface", &[value.into(), 4.0.into()], effect("a_lag4", value));
    assert_mean(&output, "cumulative-by-value", &[value.into()], effect("a_lag", value));
}

#[test]
fn subgroups_average_their_rows() {
    for form in ["nested", "shared", "gp"] {
        let model = model("hdlm", json!({"form": form, "subgroups": ["colour", "flag"]}), 1);
        let posterior = posterior(&model);
        let effect = |of: &str, rows: Vec<u32>| {
            mean_fit(&posterior, &rows, |name, old| old + f64::from(name.starts_with(of)))
                - mean_fit(&posterior, &rows, |_, old| old)
        };
        let (output, subgroup) = (posterior.output(), (1..ROWS).step_by(6).collect());
        assert_mean(&output, "cumulative-effects", &["a".into()], effect("a_lag", (0..ROWS).collect()));
        assert_mean(
            &output,
            "subgroup-effects",
            &["colour = green, flag > 0".into(), 3.0.into()],
            effect("a_lag3", subgroup),
        );
        assert_mean(&output, "row-effects", &[5.0.into(), 1.0.into()], effect("a_lag1", vec![4]));
    }
}
