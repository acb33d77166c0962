//! `process-convolution` against dense algebra, quadrature and its own prior.

mod invariance;
mod quadrature;

use nalgebra::{DMatrix, DVector};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::{Value, json};
use treemc_core::method::{Method, MethodChain, StoredDraws};
use treemc_core::{Column, Dataset, Kernel, Response, random};

use super::band::Band;
use super::chain::Chain;
use super::joint::{Basis, Joint, TrendPrior};
use super::leaves::Leaves;
use super::{Convolution, ConvolutionOptions};
use crate::draws::normal;
use crate::spatial::local_moves;
use crate::spatial::partition::locate;
use crate::spatial::testing::{log_normal, mean, run, stored, uniforms};
use crate::testing::{Rest, assert_resumes, build, dataset};

fn model(data: &Dataset, options: Value, prior: Value) -> Convolution {
    let mut options: ConvolutionOptions = serde_json::from_value(options).unwrap();
    options.model(data, &mut Rest { prior, ..Rest::default() }).unwrap()
}

fn moves(model: &Convolution) -> Box<dyn Kernel> {
    local_moves(&model.target).unwrap()
}

/// A wave, with ten times the noise in the east. The last two rows are at the sites of the first two.
fn wave(rows: usize) -> Dataset {
    let rng = &mut random::stream(1, "wave", &[]);
    let [mut east, mut north] = [(); 2].map(|()| uniforms(rows, rng));
    [&mut east, &mut north].into_iter().for_each(|axis| axis.copy_within(..2, rows - 2));
    let noise = |row: usize| if east[row] > 0.5 { 0.5 } else { 0.05 };
    let y = (0..rows).map(|row| 5.0 + (4.0 * north[row]).sin() + noise(row) * normal(rng)).collect();
    dataset(&[&east, &north], Response::numeric("y", y))
}

#[test]
fn a_leaf_scores_its_residuals_as_a_multivariate_t() {
    let s = [0.0, 1.0, 2.0, 3.0, 4.0];
    let data = dataset(&[&s], Response::numeric("y", s.into()));
    let Convolution { mut design, target, .. } =
        model(&data, json!({"trend": "leaf", "linear": true}), json!({}));
    drop(target);
    std::sync::Arc::get_mut(&mut design).unwrap().x = s.iter().flat_map(|&s| [1.0, s]).collect();
    let residuals: Vec<f64> = [0.3, -0.1, 0.8, 1.1, 0.9].iter().zip(s).map(|(r, s)| r - 0.1 * s).collect();
    let mut leaves = Leaves::new(&design, &residuals);
    (leaves.rates[0], leaves.trend) =
        (0.5, TrendPrior { mean: vec![0.0, 0.1], precision: vec![4.0, 0.0, 0.0, 9.0] });
    // Without the prior's determinant, as in the thesis, it would be -6.010061.
    assert!(
        (leaves.scores(&leaves.summary(&residuals, &[0, 1, 2, 3, 4])).unwrap()[0] + 4.218301).abs() < 1e-6
    );
}

#[test]
fn the_banded_likelihood_is_the_dense_one_and_the_caches_hold() {
    let rng = &mut random::stream(1, "dense", &[]);
    for (profile, trend) in [("bezier", "leaf"), ("gaussian", "global"), ("exponential", "leaf")] {
        let options = json!({"grid": [7, 15], "profile": profile, "trend": trend, "linear": true, "variable": true, "max_width": 4.5});
        let model = model(&wave(30), options, json!({}));
        let (design, mut chain) = (&*model.design, Chain::start(&model, moves(&model), rng).unwrap());
        for _ in 0..5 {
            chain.advance(3, rng);
            chain.draw(rng);
            assert_eq!(chain.state.validate(&chain.given), Ok(()));
            let (draw, members) = (&chain.now, chain.now.members(design));
            let leaf = |point| &draw.leaves[locate(&draw.partition.cells(), &design.grid.site(point))];
            let k = DMatrix::from_fn(30, 105, |site, point| {
                let (from, to) = (design.sites[site], design.grid.place(&design.grid.site(point)));
                let value =
                    design.shapes.of(&leaf(point).shape).at([0, 1, 2].map(|axis| to[axis] - from[axis]));
                value.unwrap_or(0.0) / leaf(point).precisions[1].sqrt()
            });
            let (x, noise) = (
                |site| DVector::from_column_slice(design.regressors_at(site)),
                |site: usize| draw.leaves[members[site]].precisions[0],
            );
            let (prior, has_own) = (chain.given.leaves.trend_precision(), trend == "leaf");
            let rest = DMatrix::from_fn(30, 30, |a, b| {
                let own = || {
                    f64::from(members[a] == members[b]) * x(a).dot(&prior.clone().lu().solve(&x(b)).unwrap())
                        / noise(a)
                };
                f64::from(a == b) / noise(a) + if has_own { own() } else { super::SPREAD * x(a).dot(&x(b)) }
            });
            let centre = |site| x(site).iter().zip(&draw.trend.mean).map(|(x, mean)| x * mean).sum::<f64>();
            let dense = log_normal(
                &DVector::from_fn(30, |site, _| model.response[site] - centre(site)),
                &k * k.transpose() + rest,
            );

            let trends = match has_own {
                true => draw.leaves.iter().map(|leaf| (&prior * leaf.precisions[0]).determinant().ln()).sum(),
                false => -3.0 * super::SPREAD.ln(),
            };
            let noises: f64 = (0..30).map(|site| (noise(site) / std::f64::consts::TAU).ln()).sum();
            let constant =
                0.5 * (trends + noises + (0..105).map(|point| leaf(point).precisions[1].ln()).sum::<f64>());
            let joint = Joint::new(
                design,
                &model.response,
                draw,
                &members,
                Basis::default().set(design, draw.patches(design)),
            );
            let ours = joint.unwrap().log_likelihood + constant;
            assert!((ours - dense).abs() < 1e-7, "{profile}: {ours} {dense}");
        }
    }
}

#[test]
fn it_resumes_as_if_unbroken() {
    for options in [json!({}), json!({"variable": true, "trend": "leaf", "linear": true})] {
        let model = model(&wave(40), options, json!({}));
        assert_resumes(&model, Some(moves(&model)), 4);
    }
}

#[test]
fn a_fit_finds_the_surface_and_where_the_noise_changes() {
    let model = model(&wave(300), json!({"grid": [6, 6], "predictive_draws": 50}), json!({}));
    let fit = model.fit(&stored(&run(&model, Some(moves(&model)), 300))).unwrap();
    let probes = [[0.2, 0.8, f64::NAN, 1e300], [0.4; 4]].map(|x| Column::numeric("", x.into()));
    let laws = fit.predict(&Dataset::new(probes.into()).unwrap(), &[0, 1, 2, 3]);
    assert!((mean(&laws[0]) - 6.0).abs() < 0.05 && (mean(&laws[1]) - 6.0).abs() < 0.3);
    assert!(laws[2..].iter().all(|law| (mean(law) - 5.4).abs() < 1.5));
    let noises = [0, 1].map(|at| laws[at].iter().map(|(_, part)| part.variance().sqrt() / 50.0).sum::<f64>());
    assert!((noises[0] - 0.05).abs() < 0.02 && (noises[1] - 0.5).abs() < 0.1, "{noises:?}");
    let cuts = fit.cuts([(0, [0.0, 1.0]), (1, [0.0, 1.0])]);
    assert!(cuts.iter().any(|[from, to]| from.0 == to.0 && (from.0 - 0.5).abs() < 0.03), "{cuts:?}");

    let damaged = r#"{"partition":[null],"leaves":[],"trend":{"mean":[],"precision":[]},"score":0}"#;
    assert!(model.fit(&StoredDraws(vec![damaged.to_owned()])).is_err());
}

#[test]
fn a_bad_option_is_refused_by_name() {
    for (key, options) in [
        ("grid", json!({"grid": [5]})),
        ("grid", json!({"grid": [1000, 1000]})),
        ("smoothness", json!({"profile": "gaussian", "smoothness": 2})),
        ("width", json!({"width": 0})),
        ("freedom", json!({"freedom": 3})),
        ("freedom", json!({"variable": true, "freedom": 1})),
        ("max_width", json!({"variable": true, "max_width": 3})),
        ("linear", json!({"trend": "none", "linear": true})),
        ("noise_shape", json!({"noise_shape": 0})),
        ("hyper_rate", json!({"hyper_rate": -1})),
    ] {
        assert_eq!(
            build::<ConvolutionOptions>(&wave(9), options, Rest::default()).err().unwrap().key(),
            [key]
        );
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 32, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_band_solves_as_a_dense_matrix_does(size in 1..260_usize, bandwidth in 0..130_usize) {
        let entry = |a: usize, b: usize| f64::from(a.abs_diff(b) <= bandwidth) * ((a * b) as f64).sin() + 40.0 * f64::from(a == b);
        let mut band = Band::zeros(size, bandwidth);
        for at in 0..size {
            band.column_mut(at).iter_mut().zip(at..).for_each(|(value, row)| *value = entry(row, at));
        }
        let dense = DMatrix::from_fn(size, size, entry).cholesky().unwrap();
        prop_assert!((band.factorise().unwrap() - dense.ln_determinant()).abs() < 1e-9);
        let mut vector = DVector::from_fn(size, |at, _| (at as f64).cos());
        let expected = dense.solve(&vector);
        band.whiten(vector.as_mut_slice());
        band.unwind(vector.as_mut_slice());
        prop_assert!((vector - expected).amax() < 1e-12);
    }
}
