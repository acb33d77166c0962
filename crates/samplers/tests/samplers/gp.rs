//! Treed Gaussian processes against dense algebra, simulated responses and weighted prior draws.

use std::f64::consts::PI;
use std::sync::Arc;

use rand::Rng as _;
use serde_json::{Value, json};
use treemc_core::math::ln_gamma;
use treemc_core::plugin::ModelPlugin;
use treemc_core::*;
use treemc_models::*;
use treemc_samplers::verify::*;

use crate::support::*;
use crate::verify::settings;

fn model<M: ModelPlugin>(data: &Dataset, given: Value) -> Arc<dyn LeafModel> {
    options::<M>(given).build(data).unwrap()
}

fn summary(model: &dyn LeafModel, rows: &[u32], parameters: &[f64]) -> Vec<f64> {
    let mut summary = Vec::new();
    model.summarise(rows, parameters, &mut summary);
    summary
}

#[test]
fn a_leaf_has_the_golden_scores() {
    let y = Response::numeric("z", vec![0.1, 0.6, 0.2, -0.4, -0.3]);
    let model = model::<GpLlmOptions>(&dataset(&[&[0.0, 0.25, 0.5, 0.75, 1.0]], y), json!({}));
    // The response has range 1 and mean 0.04, so this is a prior mean of 0.
    let shared = &[10.0, 1.0, -0.04, 0.0, 1.0, 0.0, 1.0];
    for (switch, expected) in [(1.0, -5.423_347_946_4), (0.0, -7.353_360_372_9)] {
        let (rows, parameters) = (&[3, 0, 1, 4, 2], &[0.1, 1.0, 0.5, switch]);
        let score = model.score(Leaf { summary: &summary(&*model, rows, parameters), parameters, shared });
        assert!((score - expected).abs() < 1e-9, "{score}");
        assert_eq!(model.cheap_score(rows, parameters, shared), Some(score));
        assert_eq!(
            model.score(Leaf { summary: &summary(&*model, &[], parameters), parameters, shared }),
            0.0
        );
    }
}

#[test]
fn the_variance_reduction_is_that_of_adding_the_row() {
    let y = Response::numeric("z", vec![0.1, 0.6, 0.2, -0.4, -0.3]);
    let data = dataset(&[&[0.0, 0.25, 0.5, 0.75, 1.0]], y);
    let (model, shared) = (model::<GpLlmOptions>(&data, json!({})), &[10.0, 1.0, -0.04, 0.0, 1.0, 0.0, 1.0]);
    for (switch, noise) in [(1.0, 0.1), (0.0, 1.1)] {
        let parameters = &[0.1, 1.0, 0.5, switch];
        let [before, after] = [&[0, 1, 4][..], &[0, 1, 2, 4]].map(|rows| summary(&*model, rows, parameters));
        // The mean of σ², and the variance of the signal at row 3 in units of it.
        let [(unit, wide), (_, narrow)] = [&before, &after].map(|summary| {
            let law = &model.predict(Leaf { summary, parameters, shared }, &data, &[3])[0];
            let Signal { scale, freedom } = law.signal().unwrap();
            let signal = scale * scale * freedom / (freedom - 2.0);
            let unit = (law.variance() - signal) / noise;
            (unit, signal / unit)
        });
        let found =
            model.variance_reduction(Leaf { summary: &before, parameters, shared }, &data, &[2], &[3]);
        assert!((found.unwrap()[0] / (unit * (wide - narrow)) - 1.0).abs() < 1e-9);
    }
}

/// The multivariate t density with 5 degrees of freedom, by Gaussian elimination on `5 × scale`.
fn log_t(mut scale: Vec<Vec<f64>>, mut residuals: Vec<f64>) -> f64 {
    let (count, mut log_determinant, mut form) = (residuals.len() as f64, 0.0, 0.0);
    for pivot in 0..residuals.len() {
        let top = scale[pivot].clone();
        log_determinant += top[pivot].ln();
        form += residuals[pivot].powi(2) / top[pivot];
        for row in pivot + 1..residuals.len() {
            let factor = scale[row][pivot] / top[pivot];
            scale[row].iter_mut().zip(&top).for_each(|(entry, above)| *entry -= factor * above);
            residuals[row] -= factor * residuals[pivot];
        }
    }
    let shape = 2.5 + count / 2.0;
    ln_gamma(shape) - ln_gamma(2.5) - 0.5 * (count * PI.ln() + log_determinant) - shape * form.ln_1p()
}

#[test]
fn scores_and_kriging_are_those_of_a_dense_multivariate_t() {
    let rng = &mut random::stream(1, "dense", &[]);
    let mut column = || [0.0, 1.0].into_iter().chain((2..150).map(|_| rng.random())).collect::<Vec<f64>>();
    let (x1, x2, noise) = (column(), column(), column());
    let y: Vec<f64> = (0..150).map(|row| 7.0 + (6.0 * x1[row]).sin() + x2[row] + noise[row]).collect();
    let centre = y.iter().sum::<f64>() / 150.0;
    let range = y.iter().copied().fold(f64::MIN, f64::max) - y.iter().copied().fold(f64::MAX, f64::min);
    let stretched: Vec<f64> = x1.iter().map(|x| 30.0 * x - 4.0).collect();
    let data = dataset(&[&stretched, &x2], Response::numeric("y", y.clone()));
    let shared = &[0.3, 1.0, 0.2, -0.5, 0.4, 1.2, 0.3, -0.6, 0.8, 0.5, 1.5];
    // U'⁻¹f, so that f'Wf is an inner product.
    let features = |row: usize| {
        let first = 1.0 / 1.2;
        let second = (x1[row] - 0.3 * first) / 0.8;
        [first, second, (x2[row] + 0.6 * first - 0.5 * second) / 1.5]
    };
    let cases: [(_, &[f64], _); 4] = [
        (model::<GpOptions>(&data, json!({})), &[0.05, 2.0, 0.1, 0.7], [0.1, 0.7]),
        (model::<GpOptions>(&data, json!({"correlation": "isotropic"})), &[0.05, 2.0, 0.3], [0.3, 0.3]),
        (model::<GpLlmOptions>(&data, json!({})), &[0.05, 2.0, 0.1, 0.7, 0.0, 1.0], [f64::INFINITY, 0.7]),
        (model::<GpLlmOptions>(&data, json!({})), &[0.05, 2.0, 0.1, 0.7, 0.0, 0.0], [f64::INFINITY; 2]),
    ];
    for ((model, parameters, ranges), count) in cases.iter().flat_map(|case| [(case, 2), (case, 140)]) {
        let covariance = |a: usize, b: usize| {
            let distance = (x1[a] - x1[b]).powi(2) / ranges[0] + (x2[a] - x2[b]).powi(2) / ranges[1];
            let process = if a == b { 1.05 } else { f64::from(ranges[1].is_finite()) * (-distance).exp() };
            let trend: f64 = features(a).iter().zip(features(b)).map(|(a, b)| a * b).sum();
            0.3 * range * range * (process + 2.0 * trend)
        };
        let dense = |rows: &[u32]| {
            let rows = || rows.iter().map(|&row| row as usize);
            let residuals = rows().map(|row| y[row] - centre - range * (0.2 - 0.5 * x1[row] + 0.4 * x2[row]));
            log_t(rows().map(|a| rows().map(|b| covariance(a, b)).collect()).collect(), residuals.collect())
        };
        let rows: Vec<u32> = (5..5 + count).rev().collect();
        let leaf = Leaf { summary: &summary(&**model, &rows, parameters), parameters, shared };
        assert!((model.score(leaf) - dense(&rows)).abs() < 1e-8, "{parameters:?}");
        for (new, law) in [0, 3, 149].into_iter().zip(model.predict(leaf, &data, &[0, 3, 149])) {
            let conditional = dense(&[&rows[..], &[new]].concat()) - dense(&rows);
            assert!((law.log_density(y[new as usize]) - conditional).abs() < 1e-8, "{parameters:?}");
        }
    }
}

fn small<M: ModelPlugin>(given: Value) -> Target {
    let x1 = [0.0, 0.1, 0.3, 0.3, 0.6, 0.7, 1.0];
    let y = Response::numeric("y", vec![0.1, 0.3, 0.6, 0.5, -0.2, -0.4, 0.0]);
    let data = dataset(&[&x1, &[0.5, 0.0, 1.0, 0.2, 0.8, 0.2, 0.5]], y);
    target::<M>(&data, given, json!({"beta": 0.5, "max_depth": 2}))
}

#[test]
fn right_kernels_pass_on_simulated_responses() {
    for (target, kind) in [
        (small::<GpOptions>(json!({"correlation": "isotropic"})), "two-stage"),
        (small::<GpLlmOptions>(json!({})), "auto"),
    ] {
        let build = |target: &Target| Ok(kernel(target, json!({"kind": kind})));
        let report = verify_kernel(&target, &build, &settings(3000)).unwrap();
        assert!(report.verdict() == Verdict::Passed && report.truth.contains("simulated"), "{report}");
    }
}

/// A posterior whose splits and merges leave out the density of the new leaf's parameters, as
/// equation 14 of Gramacy and Lee (2008) does.
struct AsPrinted<'a>(&'a dyn LogPosterior, f64);

impl LogPosterior for AsPrinted<'_> {
    fn prior(&self) -> &TreePrior {
        self.0.prior()
    }

    fn model(&self) -> &dyn LeafModel {
        self.0.model()
    }

    fn decide(&self, mut edit: Edit, log_proposal_ratio: f64, rng: &mut Rng) -> Outcome {
        let after = edit.proposal().map_or(0.0, |tree| log_parameter_prior(self.0, tree));
        self.0.decide(edit, log_proposal_ratio + after - self.1, rng)
    }
}

fn log_parameter_prior(target: &dyn LogPosterior, tree: View) -> f64 {
    let own = target.model().leaf_parameters().unwrap();
    tree.leaves().map(|(_, leaf)| own.log_prior(leaf.parameters, 0, leaf.shared)).sum()
}

#[derive(Clone)]
struct WrongSplit(Box<dyn Kernel>);

impl Kernel for WrongSplit {
    fn step(&mut self, target: &dyn LogPosterior, state: &mut State, rng: &mut Rng) -> Transition {
        self.0.step(&AsPrinted(target, log_parameter_prior(target, state.view())), state, rng)
    }
}

#[test]
fn a_split_that_counts_the_new_parameters_prior_is_wrong() {
    let grow_prune = json!({"kind": "chipman", "change": 0, "swap": 0});
    let build = |target: &Target| Ok(Box::new(WrongSplit(kernel(target, grow_prune.clone()))) as _);
    let report = verify_kernel(&small::<GpOptions>(json!({})), &build, &settings(1000)).unwrap();
    assert_eq!(report.verdict(), Verdict::Wrong, "{report}");
}

/// The largest mean change, in standard errors, that updates at `used` make to prior draws that are
/// weighted to follow the posterior at `power`.
fn tempered_error(power: f64, used: f64, draws: usize) -> f64 {
    let (target, rng) =
        (small::<GpLlmOptions>(json!({"regressors": ["x1"]})), &mut random::stream(1, "hot", &[]));
    let features = |state: &State| {
        let (_, leaf) = state.view().leaves().next().unwrap();
        let values =
            leaf.parameters.iter().chain(leaf.shared).flat_map(|x| [x.tanh(), (x.abs() + 1e-3).ln()]);
        values.chain([state.log_likelihood()]).collect::<Vec<_>>()
    };
    let mut sums = Vec::new();
    for _ in 0..draws {
        let mut state = State::from_prior(&target, 1000, rng).unwrap();
        let (weight, before) = ((power * state.log_likelihood()).exp(), features(&state));
        (0..2).for_each(|_| state.update_parameters(&Tempered::new(&target, used), rng));
        sums.resize(before.len(), (0.0, 0.0));
        for ((sum, squares), (after, before)) in sums.iter_mut().zip(features(&state).iter().zip(before)) {
            *sum += weight * (after - before);
            *squares += (weight * (after - before)).powi(2);
        }
    }
    let errors = sums.iter().map(|(sum, squares): &(f64, f64)| sum.abs() / squares.sqrt());
    errors.max_by(f64::total_cmp).unwrap()
}

#[test]
fn parameter_updates_are_exact_at_any_temperature() {
    for (power, draws) in [(0.0, 5000), (0.3, 20_000)] {
        let error = tempered_error(power, power, draws);
        assert!(error < LIMIT, "{error} at {power}");
    }
    assert!(tempered_error(0.3, 1.0, 2000) > LIMIT);
}

/// The posterior mean and mean standard deviation at each row of `new`, from a short chain. The
/// tree has one split at most, since a cut on each side of a noiseless step is a trap for local moves.
fn fit(data: &Dataset, model: Arc<dyn LeafModel>, new: &Dataset) -> Vec<(f64, f64)> {
    let (target, rng) = (
        target_with(data, model, json!({"min_leaf": 6, "max_depth": 1})),
        &mut random::stream(1, "fit", &[]),
    );
    let start = State::new(&target, &[Piece::Leaf], rng).unwrap();
    let mut chain = Chain::new(kernel(&target, json!({"kind": "auto"})), start);
    chain.advance(&target, 2000, rng);
    let mut fits = vec![(0.0, 0.0); new.rows()];
    for _ in 0..20 {
        chain.advance(&target, 20, rng);
        assert_eq!(chain.state.validate(&target), Ok(()));
        for (rows, leaf) in chain.state.view().leaves() {
            assert!(target.model().leaf_parameters().unwrap().is_intact(leaf));
            for (&row, law) in rows.iter().zip(target.model().predict(leaf, new, rows)) {
                fits[row as usize].0 += law.mean() / 20.0;
                fits[row as usize].1 += law.variance().sqrt() / 20.0;
            }
        }
    }
    fits
}

#[test]
fn noiseless_duplicated_and_constant_responses_are_interpolated() {
    let x: Vec<f64> = (0..32).map(|row| f64::from(row / 2)).collect();
    let shapes: [fn(&f64) -> f64; 4] =
        [|x| (x / 3.0).sin(), |_| 4.0, |x| 2.0 * x, |&x| if x < 8.0 { 0.0 } else { 1.0 }];
    for (index, shape) in shapes.into_iter().enumerate() {
        let y: Vec<f64> = x.iter().map(shape).collect();
        let data = dataset(&[&x, &x, &[1.0; 32]], Response::numeric("y", y.clone()));
        for model in [model::<GpOptions>(&data, json!({})), model::<GpLlmOptions>(&data, json!({}))] {
            for ((mean, sd), y) in fit(&data, model, &data).into_iter().zip(&y) {
                assert!(
                    (mean - y).abs() < 0.01 && sd > 0.0 && sd < 0.01,
                    "shape {index}: {mean} ± {sd}, not {y}"
                );
            }
        }
    }
}

#[test]
fn a_fit_follows_a_shift_or_rescaling_and_widens_for_a_missing_regressor() {
    let x: Vec<f64> = (0..16).map(f64::from).collect();
    let fitted = |shift: f64, scale: f64, new: &[f64]| {
        let y = x.iter().map(|x| shift + scale * (x * x / 4.0 + x % 3.0)).collect();
        let data = dataset(&[&x], Response::numeric("y", y));
        let new = Dataset::new(vec![Column::numeric("x1", new.to_vec())]).unwrap();
        let fits = fit(&data, model::<GpLlmOptions>(&data, json!({})), &new);
        fits.into_iter().map(|(mean, sd)| ((mean - shift) / scale, sd / scale)).collect::<Vec<_>>()
    };
    let plain = fitted(0.0, 1.0, &x);
    for (shift, scale) in [(1e9, 1.0), (0.0, 1e-30), (0.0, 1e30)] {
        for (moved, plain) in fitted(shift, scale, &x).iter().zip(&plain) {
            assert!((moved.0 - plain.0).abs() + (moved.1 - plain.1).abs() < 1e-4, "{moved:?}, not {plain:?}");
        }
    }
    assert!(fitted(0.0, 1.0, &[f64::NAN; 16]).iter().zip(&plain).all(|(missing, plain)| missing.1 > plain.1));
}

#[test]
fn mistakes_are_refused_by_name() {
    let refusal = |data: &Dataset, given| options::<GpLlmOptions>(given).build(data).err().unwrap();
    for (key, value) in [
        ("regressors", json!(["c"])),
        ("regressors", json!(["nowhere"])),
        ("regressors", json!(["x", "x"])),
        ("nugget_mean", json!(0)),
        ("min_leaf", json!(15)),
        ("update_every", json!(0)),
        ("linear", json!([0.9, 0.2])),
    ] {
        assert_eq!(refusal(&mixed_data(), json!({key: value})).key()[0], key);
    }
    let large = dataset(&[&[0.0; 2001]], Response::numeric("y", vec![0.0; 2001]));
    assert!(refusal(&large, json!({})).to_string().contains("at most 2000 rows"));
}
