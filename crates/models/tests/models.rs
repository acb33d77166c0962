//! Each leaf model against quadrature, its own predictive distribution and its simulator.

mod bits;
mod censored;

use std::f64::consts::TAU;
use std::sync::Arc;

use serde_json::{Value, json};
use treemc_core::math::ln_gamma;
use treemc_core::plugin::{ModelPlugin, PriorPlugin};
use treemc_core::prior::CgmOptions;
use treemc_core::*;
use treemc_models::*;

const REALS: [f64; 6] = [0.3, 2.1, 1.4, 0.9, 3.2, 1.1];
const COUNTS: [f64; 6] = [3.0, 0.0, 4.0, 1.0, 7.0, 2.0];
const EXPOSURE: [f64; 6] = [1.0, 0.5, 2.0, 1.5, 3.0, 0.7];
const ALL: [u32; 6] = [0, 1, 2, 3, 4, 5];

fn with(response: Response) -> Dataset {
    let x = Column::numeric("x", (0..response.values.len()).map(|row| row as f64).collect());
    Dataset::new(vec![x]).unwrap().with_response(response).unwrap()
}

fn numbers(y: &[f64]) -> Dataset {
    with(Response::numeric("y", y.to_vec()))
}

fn classes(count: u32, codes: &[u32]) -> Dataset {
    with(Response::classes("y", (0..count).map(|class| class.to_string()).collect(), codes))
}

fn try_build<P: ModelPlugin>(options: Value, data: &Dataset) -> Result<Arc<dyn LeafModel>> {
    serde_json::from_value::<P>(options).unwrap().build(data)
}

struct Case {
    data: Dataset,
    model: Arc<dyn LeafModel>,
}

impl Case {
    fn new<P: ModelPlugin>(options: Value, data: Dataset) -> Self {
        Self { model: try_build::<P>(options, &data).unwrap(), data }
    }

    fn summary(&self, rows: &[u32]) -> Vec<f64> {
        let mut summary = Vec::new();
        self.model.summarise(rows, &[], &mut summary);
        summary
    }

    fn score(&self, rows: &[u32]) -> f64 {
        self.model.score(Leaf::collapsed(&self.summary(rows), &[]))
    }

    fn predictive(&self, given: &[u32], row: u32) -> Arc<dyn Predictive> {
        self.model.predict(Leaf::collapsed(&self.summary(given), &[]), &self.data, &[row]).remove(0)
    }
}

fn cases() -> [Case; 6] {
    [
        Case::new::<BernoulliOptions>(json!({"a": 2.0, "b": 3.5}), classes(2, &[1, 0, 1, 1, 0, 1])),
        Case::new::<CategoricalOptions>(json!({"alpha": 2.0}), classes(3, &[2, 0, 2, 1, 2, 0])),
        Case::new::<NormalOptions>(
            json!({"mean": 0.5, "kappa": 0.4, "shape": 4.0, "rate": 1.5}),
            numbers(&REALS),
        ),
        Case::new::<NormalSharedOptions>(json!({"mean": 0.5, "tau": 2.0, "sigma": 0.8}), numbers(&REALS)),
        Case::new::<PoissonOptions>(
            json!({"shape": 2.0, "rate": 0.7}),
            numbers(&COUNTS).with_exposure(EXPOSURE.into()).unwrap(),
        ),
        Case::new::<ExponentialOptions>(json!({"shape": 6.0, "rate": 2.5}), numbers(&REALS)),
    ]
}

fn integral(low: f64, high: f64, steps: u32, function: impl Fn(f64) -> f64) -> f64 {
    let width = (high - low) / f64::from(steps);
    (0..steps).map(|step| function(low + (f64::from(step) + 0.5) * width)).sum::<f64>() * width
}

fn gamma(x: f64, shape: f64, rate: f64) -> f64 {
    (shape * rate.ln() + (shape - 1.0) * x.ln() - rate * x - ln_gamma(shape)).exp()
}

fn normal(x: f64, mean: f64, variance: f64) -> f64 {
    (-(x - mean).powi(2) / (2.0 * variance)).exp() / (TAU * variance).sqrt()
}

#[test]
fn scores_equal_the_integrated_likelihood() {
    let beta = (ln_gamma(2.0) + ln_gamma(3.5) - ln_gamma(5.5)).exp();
    let given_mean = |mu: f64, variance: f64| REALS.iter().map(|&y| normal(y, mu, variance)).product::<f64>();
    let poisson = |mean: f64, y: f64| (y * mean.ln() - mean - ln_gamma(y + 1.0)).exp();
    let expected = [
        integral(0.0, 1.0, 4000, |p| p.powi(4 + 1) * (1.0 - p).powf(2.0 + 2.5) / beta),
        integral(0.0, 1.0, 1000, |p| {
            integral(0.0, 1.0 - p, 1000, |q| 120.0 * p.powi(3) * q.powi(2) * (1.0 - p - q).powi(4))
        }),
        integral(0.0, 12.0, 1000, |precision| {
            let over_mean = |mu| normal(mu, 0.5, 1.0 / (0.4 * precision)) * given_mean(mu, 1.0 / precision);
            gamma(precision, 4.0, 1.5) * integral(-20.0, 20.0, 1000, over_mean)
        }),
        integral(-20.0, 20.0, 4000, |mu| normal(mu, 0.5, 4.0) * given_mean(mu, 0.64)),
        integral(0.0, 20.0, 4000, |rate| {
            gamma(rate, 2.0, 0.7)
                * COUNTS.iter().zip(EXPOSURE).map(|(&y, e)| poisson(rate * e, y)).product::<f64>()
        }),
        integral(0.0, 20.0, 4000, |rate| {
            gamma(rate, 6.0, 2.5) * REALS.iter().map(|&t| gamma(t, 1.0, rate)).product::<f64>()
        }),
    ];
    for (index, (case, expected)) in cases().iter().zip(expected).enumerate() {
        assert!((case.score(&ALL) - expected.ln()).abs() < 1e-7, "case {index}");
        assert!(case.score(&[]).abs() < 1e-12, "case {index}");
    }
}

#[test]
fn a_class_prior_can_follow_the_observed_frequencies() {
    let observed =
        Case::new::<CategoricalOptions>(json!({"observed_total": 3}), classes(2, &[1, 0, 1, 1, 0, 1]));
    let beta = Case::new::<BernoulliOptions>(json!({"a": 2, "b": 1}), observed.data.clone());
    assert!((observed.score(&ALL[..4]) - beta.score(&ALL[..4])).abs() < 1e-12);
}

#[test]
fn the_predictive_density_is_the_ratio_of_scores() {
    for (index, case) in cases().iter().enumerate() {
        for row in ALL {
            let (before, y) = (&ALL[..row as usize], case.data.response().unwrap().values[row as usize]);
            let gain = case.score(&ALL[..=row as usize]) - case.score(before);
            assert!(
                (case.predictive(before, row).log_density(y) - gain).abs() < 1e-10,
                "case {index}, row {row}"
            );
        }
    }
}

#[test]
fn predictive_moments_and_cdf_follow_from_the_density() {
    for (index, case) in cases().iter().enumerate() {
        let law = case.predictive(&ALL[..4], 4);
        let expect = |up_to: f64, function: &dyn Fn(f64) -> f64| {
            let term = |y: f64| law.log_density(y).exp() * function(y);
            if law.is_discrete() {
                (0..=up_to as u32).map(f64::from).map(term).sum()
            } else {
                integral(-200.0, up_to, 2000 * (200 + up_to as u32), term)
            }
        };
        assert!((expect(200.0, &|y| y) - law.mean()).abs() < 1e-6, "case {index}");
        assert!((expect(200.0, &|y| (y - law.mean()).powi(2)) - law.variance()).abs() < 1e-6, "case {index}");
        assert!((expect(1.0, &|_| 1.0) - law.cdf(1.0)).abs() < 1e-6, "case {index}");
    }
}

#[test]
fn histograms_add_up_to_the_summaries() {
    for case in cases() {
        let additive = case.model.additive().unwrap();
        let mut histogram = vec![0.0; 2 * additive.width()];
        additive.accumulate(&ALL, &[0, 0, 1, 0, 0, 0], &mut histogram);
        let direct = [case.summary(&[0, 1, 3, 4, 5]), case.summary(&[2])].concat();
        assert!(histogram.iter().zip(direct).all(|(a, b)| (a - b).abs() < 1e-12));
    }
}

/// For a response drawn from its own model, the expected posterior mean is the prior mean, and the
/// expected posterior variance is no larger than the prior's by the spread of that mean.
#[test]
fn simulated_responses_follow_the_model() {
    const DRAWS: usize = 40_000;
    for (index, Case { data, model }) in cases().into_iter().enumerate() {
        let target = Target::new(CgmOptions::default().build(&data, 0).unwrap(), model.clone());
        let rng = &mut random::stream(1, "simulate", &[]);
        let stump = State::new(&target, &[Piece::Leaf], rng).unwrap();
        let prior = Case { data: data.clone(), model: model.clone() }.predictive(&[], 0);
        let laws: Vec<_> = (0..DRAWS)
            .map(|_| {
                Case { data: data.clone(), model: model.simulator().unwrap().simulate(stump.view(), rng) }
                    .predictive(&ALL, 0)
            })
            .collect();
        let means: Vec<_> = laws.iter().map(|law| law.mean() - prior.mean()).collect();
        let variances = laws
            .iter()
            .zip(&means)
            .map(|(law, shift)| law.variance() + shift * shift - prior.variance())
            .collect();
        for errors in [means, variances] {
            let (sum, squares) =
                (errors.iter().sum::<f64>(), errors.iter().map(|error| error * error).sum::<f64>());
            assert!(sum.abs() < 4.5 * squares.sqrt() + 1e-6, "case {index}");
        }
    }
}

#[test]
fn a_response_that_does_not_suit_the_model_is_refused_with_its_row() {
    let row = |built: Result<Arc<dyn LeafModel>>| built.err().unwrap().row();
    assert_eq!(row(try_build::<PoissonOptions>(json!({}), &numbers(&[1.0, -2.0]))), Some(1));
    assert_eq!(row(try_build::<PoissonOptions>(json!({}), &numbers(&[1.0, 2.0, 0.5]))), Some(2));
    assert_eq!(row(try_build::<ExponentialOptions>(json!({}), &numbers(&[-1.0, 2.0]))), Some(0));
    assert_eq!(row(try_build::<BernoulliOptions>(json!({}), &classes(3, &[0, 2, 0, 1, 2]))), Some(3));
}
