//! Scores and predictions against dense Gaussian algebra.

use nalgebra::{DMatrix, DVector};
use treemc_core::math::ln_gamma;
use treemc_core::{Column, random};

use super::*;
use crate::draw::normal;

const X: [f64; 5] = [0.0, 0.25, 0.5, 0.75, 1.0];
const Y: [[f64; 5]; 2] = [[0.1, 0.6, 0.2, -0.4, -0.3], [0.3, 1.0, 0.5, -0.9, -0.4]];
const PARAMETERS: [f64; 4] = [0.01, 0.3, 0.01, 0.6];
const ALL: [u32; 5] = [0, 1, 2, 3, 4];

fn at(x: &[f64]) -> Dataset {
    Dataset::new(vec![Column::numeric("x", x.to_vec())]).unwrap()
}

/// With the responses as they are, not standardised.
fn model(x: &[f64], y: [[f64; 5]; 2], dependence: Dependence) -> MultivariateGp {
    let data = at(x).with_responses(y.map(|y| Response::numeric("y", y.into())).into()).unwrap();
    let mut model = MultivariateGpOptions { dependence, ..Default::default() }.model(&data).unwrap();
    model.responses = y.map(|y| Standardised { values: y.into(), centre: 0.0, scale: 1.0 }).into();
    model
}

fn summary(model: &MultivariateGp, parameters: &[f64]) -> Vec<f64> {
    let mut summary = Vec::new();
    model.summarise(&ALL, parameters, &mut summary);
    summary
}

/// The multivariate t density of `y`, with any `earlier` response as a regressor.
fn dense(x: &[f64], y: &[f64], earlier: &[f64], range: f64) -> f64 {
    let scale = DMatrix::from_fn(x.len(), x.len(), |a, b| {
        let slope = earlier.get(a).map_or(0.0, |own| own * earlier[b]);
        (-0.5 * ((x[a] - x[b]) / range).powi(2)).exp() + 0.01 * f64::from(a == b) + 10.0 * (1.0 + slope)
    });
    let (factor, y, n) = (scale.cholesky().unwrap(), DVector::from_row_slice(y), x.len() as f64);
    ln_gamma(2.0 + n / 2.0)
        - 0.5
            * (n * std::f64::consts::PI.ln()
                + factor.ln_determinant()
                + (4.0 + n) * y.dot(&factor.solve(&y)).ln_1p())
}

fn assert_near(found: &[f64], expected: &[f64]) {
    assert!(
        found.iter().zip(expected).all(|(found, expected)| (found - expected).abs() < 1e-8),
        "{found:?} {expected:?}"
    );
}

#[test]
fn each_form_scores_its_multivariate_t() {
    assert_near(
        &summary(&model(&X, Y, Dependence::Coregionalised), &PARAMETERS),
        &[-3.3408871693, -9.1138247558],
    );
    let twice = [0.0, 0.25, 0.25, 0.75, 1.0];
    for (dependence, earlier, range) in [
        (Dependence::Coregionalised, &Y[0][..], 0.6),
        (Dependence::Separable, &Y[0], 0.3),
        (Dependence::Independent, &[], 0.6),
    ] {
        let expected = [dense(&twice, &Y[0], &[], 0.3), dense(&twice, &Y[1], earlier, range)];
        assert_near(&summary(&model(&twice, Y, dependence), &PARAMETERS), &expected);
    }
}

#[test]
fn a_missing_later_response_is_integrated_out_and_an_earlier_one_kriged() {
    let lacking = |outcome: usize| {
        let mut y = Y;
        y[outcome][4] = f64::NAN;
        model(&X, y, Dependence::Coregionalised)
    };
    let expected = [dense(&X, &Y[0], &[], 0.3), dense(&X[..4], &Y[1][..4], &Y[0][..4], 0.6)];
    assert_near(&summary(&lacking(1), &PARAMETERS), &expected);
    assert!(lacking(1).is_exact() && !lacking(0).is_exact());

    let (summary, mut filled) = (summary(&lacking(0), &PARAMETERS), Y[0]);
    filled[4] =
        lacking(0).predict(Leaf { summary: &summary, parameters: &PARAMETERS, shared: &[] }, &at(&X), &[4])
            [0]
        .mean();
    assert_near(&summary, &[dense(&X[..4], &Y[0][..4], &[], 0.3), dense(&X, &Y[1], &filled, 0.6)]);
}

#[test]
fn predictions_are_ratios_of_the_dense_density() {
    let (model, new) = (model(&X, Y, Dependence::Coregionalised), 0.9);
    let leaf = Leaf { summary: &summary(&model, &PARAMETERS), parameters: &PARAMETERS, shared: &[] };
    let (law, x) = (model.predict(leaf, &at(&[new]), &[0]).remove(0), [&X[..], &[new]].concat());
    let with = |outcome: usize, y: f64| [&Y[outcome][..], &[y]].concat();
    let first = |y: f64| dense(&x, &with(0, y), &[], 0.3) - leaf.summary[0];
    assert_near(&[law.log_density(0.2)], &[first(0.2)]);

    // The second response's moments, by importance sampling from its joint density with the first.
    let (rng, second, mut sums) =
        (&mut random::stream(1, "moments", &[]), &law.further_responses()[0], [0.0; 3]);
    for _ in 0..100_000 {
        let steps = [(); 2].map(|()| normal(rng) / normal(rng).abs());
        let [y, later] = [(&law, steps[0]), (second, steps[1])]
            .map(|(law, step)| law.mean() + law.variance().sqrt() * step.clamp(-1e3, 1e3));
        let joint = first(y) + dense(&x, &with(1, later), &with(0, y), 0.6) - leaf.summary[1];
        let weight = joint.exp() * steps.iter().map(|step| 1.0 + step * step).product::<f64>();
        sums.iter_mut()
            .zip([1.0, steps[1], steps[1].powi(2)])
            .for_each(|(sum, value)| *sum += weight * value);
    }
    assert!((sums[1] / sums[0]).abs() < 0.03 && (sums[2] / sums[0] - 1.0).abs() < 0.06, "{sums:?}");
}
