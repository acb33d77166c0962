//! The linear and GLM leaves.

use std::f64::consts::PI;
use std::sync::Arc;

use nalgebra::{DMatrix, DVector};
use serde_json::{Value, json};
use treemc_core::math::ln_gamma;
use treemc_core::plugin::ModelPlugin;
use treemc_core::*;
use treemc_models::{GlmOptions, LinearOptions};

const X: [f64; 6] = [0.0, 0.1, 0.4, 0.6, 0.9, 1.0];
const ALL: [u32; 6] = [0, 1, 2, 3, 4, 5];

fn data(columns: &[&[f64]], response: Response) -> Dataset {
    let columns =
        columns.iter().enumerate().map(|(j, values)| Column::numeric(format!("x{j}"), values.to_vec()));
    Dataset::new(columns.collect()).unwrap().with_response(response).unwrap()
}

fn binary(codes: &[u32]) -> Response {
    Response::classes("y", vec!["no".to_owned(), "yes".to_owned()], codes)
}

fn build<P: ModelPlugin>(options: Value, data: &Dataset) -> Arc<dyn LeafModel> {
    serde_json::from_value::<P>(options).unwrap().build(data).unwrap()
}

fn summary(model: &dyn LeafModel, rows: &[u32]) -> Vec<f64> {
    let mut summary = Vec::new();
    model.summarise(rows, &[], &mut summary);
    summary
}

fn score(model: &dyn LeafModel, rows: &[u32]) -> f64 {
    model.score(Leaf::collapsed(&summary(model, rows), &[]))
}

fn predictive(model: &dyn LeafModel, given: &[u32], data: &Dataset, row: u32) -> Arc<dyn Predictive> {
    model.predict(Leaf::collapsed(&summary(model, given), &[]), data, &[row]).remove(0)
}

#[test]
fn a_linear_leaf_is_a_multivariate_t_even_with_collinear_columns() {
    let y = [0.3, 2.1, 1.4, 0.9, 3.2, 1.1];
    let data = data(&[&X, &X.map(|x| 3.0 * x - 1.0), &[7.0; 6]], Response::numeric("y", y.into()));
    let model = build::<LinearOptions>(
        json!({"mean": 0.5, "kappa": 0.4, "slope_kappa": 0.2, "shape": 2, "rate": 1.5}),
        &data,
    );
    let scale = DMatrix::from_fn(6, 6, |i, j| {
        0.75 * (f64::from(i == j) + 1.0 / 0.4 + 2.0 * (X[i] - 0.5) * (X[j] - 0.5) / 0.2)
    });
    let (scale, residual) = (scale.cholesky().unwrap(), DVector::from_fn(6, |i, _| y[i] - 0.5));
    let distance = residual.dot(&scale.solve(&residual));
    let expected = ln_gamma(5.0)
        - ln_gamma(2.0)
        - 3.0 * (4.0 * PI).ln()
        - 0.5 * scale.ln_determinant()
        - 5.0 * (distance / 4.0).ln_1p();
    assert!((score(&*model, &ALL) - expected).abs() < 1e-10 && score(&*model, &[]).abs() < 1e-12);
    let gain = score(&*model, &ALL) - score(&*model, &ALL[..5]);
    assert!((predictive(&*model, &ALL[..5], &data, 5).log_density(y[5]) - gain).abs() < 1e-10);
}

#[test]
fn poisson_intercepts_have_their_known_modes_and_laplace_scores() {
    let some = [3.0, 1.0, 4.0, 1.0, 5.0, 9.0, 2.0, 6.0];
    for (y, dispersion, mode, laplace) in [
        (&[0.0; 5][..], 1.0, -3.17439, -1.29345),
        (&some, 1.0, 1.35216, 7.84414),
        (&some, 2.0, 1.34978, 2.69552),
    ] {
        let options = json!({"regressors": [], "intercept": 1.1867f64.ln(), "intercept_sd": 4, "dispersion": dispersion});
        let model = build::<GlmOptions>(options, &data(&[y], Response::numeric("y", y.to_vec())));
        let found = summary(&*model, &(0..y.len() as u32).collect::<Vec<_>>());
        let constant: f64 = y.iter().map(|y| ln_gamma(y + 1.0) / dispersion).sum();
        assert!(
            (found[0] + constant - laplace).abs() < 1e-5
                && (found[1] - mode).abs() < 1e-5
                && !model.is_exact(),
            "{found:?}"
        );
    }
}

#[test]
fn laplace_scores_and_predictions_are_near_quadrature() {
    let x: Vec<f64> = (0..60).map(|row| f64::from(row) / 59.0).collect();
    let codes: Vec<u32> = (0..60).map(|row| u32::from(row * 7 % 60 < row)).collect();
    let counts: Vec<f64> = (0..60).map(|row| f64::from(row % 4 + row / 20)).collect();
    let exposure: Vec<f64> = (0..60).map(|row| 0.5 + f64::from(row % 3)).collect();
    let poisson = data(&[&x], Response::numeric("y", counts)).with_exposure(exposure.clone()).unwrap();
    for data in [data(&[&x], binary(&codes)), poisson] {
        let (y, is_count) = (&data.response().unwrap().values, data.exposure().is_some());
        let mean = |row: usize, a: f64, b: f64| {
            let odds = (a + b * (x[row] - 0.5)).exp();
            if is_count { odds * exposure[row] } else { odds / (1.0 + odds) }
        };
        let likelihood = |y: f64, mean: f64| {
            if is_count { y * mean.ln() - mean - ln_gamma(y + 1.0) } else { (1.0 - (y - mean).abs()).ln() }
        };
        let (mut evidence, mut last_mean) = (0.0, 0.0);
        for (a, b) in
            (-60..60).flat_map(|a| (-80..80).map(move |b| (f64::from(a) / 30.0, f64::from(b) / 10.0)))
        {
            let fit: f64 = (0..60).map(|row| likelihood(y[row], mean(row, a, b))).sum();
            let weight = (fit - (a * a + b * b) / 8.0).exp() / (8.0 * PI) / 300.0;
            (evidence, last_mean) = (evidence + weight, last_mean + weight * mean(59, a, b));
        }
        let model = build::<GlmOptions>(json!({"intercept": 0, "intercept_sd": 2, "slope_sd": 2}), &data);
        let rows: Vec<u32> = (0..60).collect();
        assert!((score(&*model, &rows) - f64::ln(evidence)).abs() < 0.02);
        assert!((predictive(&*model, &rows, &data, 59).mean() * evidence / last_mean - 1.0).abs() < 0.02);
        assert!((model.cheap_score(&rows[5..], &[], &[]).unwrap() - score(&*model, &rows[5..])).abs() < 0.2);
    }
}

#[test]
fn the_cheap_score_is_close_in_a_large_leaf_that_is_unlike_the_whole() {
    let x: Vec<f64> = (0..20_000).map(|row| f64::from(row) / 10_000.0 - 1.0).collect();
    let chance = |x: f64| 1.0 / (1.0 + (2.0 - 5.0 * x.abs()).exp());
    let codes = (0..).zip(&x).map(|(row, &x)| u32::from((f64::from(row) * PI).fract() < chance(x)));
    let model =
        build::<GlmOptions>(json!({"slope_sd": 10}), &data(&[&x], binary(&codes.collect::<Vec<_>>())));
    let rows: Vec<u32> = (0..10_000).rev().collect();
    let error = model.cheap_score(&rows, &[], &[]).unwrap() - score(&*model, &rows);
    assert!(error.abs() < 0.1, "{error}");
}

#[test]
fn separation_collinear_columns_and_huge_counts_do_not_break_a_leaf() {
    let huge = Response::numeric("y", vec![0.0, 0.0, 0.0, 1e9, 0.0, 3e9]);
    for (response, options) in [
        (binary(&[0, 0, 0, 1, 1, 1]), json!({})),
        (binary(&[0, 0, 0, 1, 1, 1]), json!({"slope_sd": 1e4})),
        (huge, json!({})),
    ] {
        let data = data(&[&X, &X, &[1.0; 6]], response);
        let model = build::<GlmOptions>(options, &data);
        for rows in [&ALL[..], &ALL[..3], &ALL[3..], &ALL[2..4], &ALL[5..], &[]] {
            assert!(
                score(&*model, rows).is_finite() && predictive(&*model, rows, &data, 0).mean().is_finite(),
                "{rows:?}"
            );
        }
        assert!(predictive(&*model, &ALL, &data, 5).mean() > predictive(&*model, &ALL, &data, 0).mean());
    }
}
