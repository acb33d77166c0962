//! The models of censored times.

use nalgebra::{DMatrix, DVector};

use super::*;

const TIMES: [f64; 8] = [2.0, 3.0, 5.0, 7.0, 11.0, 13.0, 17.0, 19.0];
const SHARES: [f64; 8] = [0.1, 0.2, 0.35, 0.4, 0.6, 0.7, 0.9, 1.0];
const EVENTS: [bool; 8] = [true, true, false, true, true, false, true, true];
const EIGHT: [u32; 8] = [0, 1, 2, 3, 4, 5, 6, 7];

fn censored(times: [f64; 8]) -> Dataset {
    numbers(&times).with_events(EVENTS.into()).unwrap()
}

fn models(data: &Dataset) -> [Case; 3] {
    [
        Case::new::<ExponentialOptions>(json!({}), data.clone()),
        Case::new::<WeibullOptions>(json!({}), data.clone()),
        Case::new::<SurvivalGpOptions>(json!({}), data.clone()),
    ]
}

/// Evenly spaced quantiles of a Weibull with power 2, of which every fourth is censored.
fn many(count: u32) -> (Dataset, Vec<u32>) {
    let times: Vec<_> =
        (0..count).map(|row| (-((f64::from(row) + 0.5) / f64::from(count)).ln()).sqrt()).collect();
    (numbers(&times).with_events((0..count).map(|row| row % 4 != 3).collect()).unwrap(), (0..count).collect())
}

fn weibull_likelihood(power: f64, level: f64, unit: f64) -> f64 {
    let row = |(time, event): (f64, bool)| {
        let cumulative = level * (time / unit).powf(power);
        (-cumulative).exp() * if event { power * cumulative / time } else { 1.0 }
    };
    TIMES.into_iter().zip(EVENTS).map(row).product()
}

#[test]
fn censored_scores_match_quadrature() {
    let exponential = Case::new::<ExponentialOptions>(json!({"shape": 2, "rate": 9}), censored(TIMES));
    let expected =
        integral(0.0, 1.0, 4000, |rate| gamma(rate, 2.0, 9.0) * weibull_likelihood(1.0, rate, 1.0));
    assert!((exponential.score(&EIGHT) - expected.ln()).abs() < 1e-8);

    let options = json!({"shape": 2, "rate": 3, "time_scale": 10, "log_power_sd": 0.7});
    let weibull = Case::new::<WeibullOptions>(options, censored(TIMES));
    let expected = integral(-4.0, 3.0, 200, |eta| {
        normal(eta, 0.0, 0.49)
            * integral(0.0, 6.0, 400, |b| gamma(b, 2.0, 3.0) * weibull_likelihood(eta.exp(), b, 10.0))
    });
    // Laplace's error is about 1 / (12 events).
    assert!((weibull.score(&EIGHT) - expected.ln()).abs() < 0.02);
    assert!(models(&censored(TIMES)).iter().all(|case| case.score(&[]).abs() < 1e-9));
}

#[test]
fn the_improper_weibull_matches_its_reference_values() {
    let case = Case::new::<WeibullOptions>(json!({"improper": true}), censored(TIMES));
    let summary = case.summary(&EIGHT);
    assert!((case.score(&EIGHT) + 20.65998).abs() < 1e-5);
    assert!((summary[2].exp() - 1.58774).abs() < 1e-5 && (summary[3].powi(-2) - 8.86784).abs() < 1e-5);
    // No event comes before the last time of these leaves.
    assert!([&[2, 5][..], &[2, 7]].iter().all(|rows| case.score(rows) == f64::NEG_INFINITY));
}

#[test]
fn the_gaussian_process_matches_its_reference_values() {
    let fixed = |tau: f64| {
        Case::new::<SurvivalGpOptions>(json!({"bins": 4, "tau": tau, "length": 1}), censored(SHARES))
    };
    assert!((fixed(1.0).score(&EIGHT) + 4.915_860_996_6).abs() < 1e-9);
    assert!((fixed(1e-4).score(&EIGHT) + 4.25).abs() < 1e-6);
}

#[test]
fn the_tridiagonal_score_equals_the_dense_one_over_all_bins() {
    const BINS: usize = 20;
    let case =
        Case::new::<SurvivalGpOptions>(json!({"bins": BINS, "tau": 1.7, "length": 0.3}), censored(SHARES));
    for count in [1, 5, 8] {
        let per_bin = |term: &dyn Fn(usize, f64) -> f64| {
            DVector::from_fn(BINS, |bin, _| {
                (0..count).map(|row| term(row, SHARES[row] - bin as f64 * 0.05)).sum::<f64>()
            })
        };
        let events = per_bin(&|row, lived| f64::from(EVENTS[row] && lived > 1e-9 && lived < 0.05 + 1e-9));
        let exposure = per_bin(&|_, lived| lived.clamp(0.0, 0.05));
        let covariance =
            DMatrix::from_fn(BINS, BINS, |a, b| 1.7 * 1.7 * (-0.05 * a.abs_diff(b) as f64 / 0.3).exp());
        let precision = covariance.clone().try_inverse().unwrap();
        let (mut w, mut score) = (DVector::<f64>::zeros(BINS), 0.0);
        for _ in 0..30 {
            let expected = exposure.component_mul(&w.map(f64::exp));
            let (hessian, pull) = (&precision + DMatrix::from_diagonal(&expected), &precision * &w);
            score = events.dot(&w)
                - expected.sum()
                - 0.5 * (w.dot(&pull) + (&hessian * &covariance).determinant().ln());
            w += hessian.try_inverse().unwrap() * (&events - expected - pull);
        }
        assert!((case.score(&EIGHT[..count]) - score).abs() < 1e-8, "{count} rows");
    }
}

#[test]
fn the_optimised_score_is_that_of_the_best_covariance_on_a_grid() {
    let (data, rows) = many(60);
    let grid = (0..40).flat_map(|i| (0..40).map(move |j| (f64::from(i) * 0.05, f64::from(j) * 0.05 - 1.0)));
    let scored = grid.map(|(log_tau, log_length)| {
        let (tau, length) = (log_tau.exp(), log_length.exp());
        let score =
            Case::new::<SurvivalGpOptions>(json!({"tau": tau, "length": length}), data.clone()).score(&rows);
        (score - (tau * tau / 100.0).ln_1p() - (length * length).ln_1p(), score)
    });
    let (_, best) = scored.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap();
    assert!((Case::new::<SurvivalGpOptions>(json!({}), data).score(&rows) - best).abs() < 0.05);
}

#[test]
fn a_gaussian_process_leaf_ignores_the_order_of_its_rows_and_the_memo() {
    let (data, rows) = many(60);
    let [remembering, forgetful] =
        [9, 0].map(|memo| Case::new::<SurvivalGpOptions>(json!({"memo": memo}), data.clone()));
    let (reversed, mut added): (Vec<_>, _) = (rows.iter().rev().copied().collect(), Vec::new());
    remembering.model.additive().unwrap().sum(&reversed, &mut added);
    assert_eq!(added, remembering.summary(&rows));
    for count in (1..30).chain((1..30).rev()) {
        assert_eq!(remembering.score(&rows[..count]), forgetful.score(&rows[..count]));
    }
}

#[test]
fn scores_and_survival_follow_a_rescaling_of_time() {
    for scale in [1e-7, 365.25] {
        for (base, scaled) in
            models(&censored(TIMES)).iter().zip(models(&censored(TIMES.map(|time| time * scale))))
        {
            assert!((scaled.score(&EIGHT) + 6.0 * scale.ln() - base.score(&EIGHT)).abs() < 1e-8);
            let [base, scaled] = [base, &scaled].map(|case| case.predictive(&EIGHT, 0));
            assert!((scaled.log_survival(8.0 * scale) - base.log_survival(8.0)).abs() < 1e-8);
        }
    }
}

#[test]
fn the_predictive_likelihood_is_near_the_ratio_of_scores() {
    let (data, rows) = many(200);
    let [exponential, weibull, _] = models(&data);
    let process = Case::new::<SurvivalGpOptions>(json!({"bins": 10, "tau": 1, "length": 1}), data.clone());
    for (case, tolerance) in [(exponential, 1e-10), (weibull, 0.03), (process, 0.06)] {
        for row in [40, 43, 100, 103, 160, 163] {
            let others: Vec<_> = rows.iter().copied().filter(|&other| other != row).collect();
            let (law, time) = (case.predictive(&others, row), data.response().unwrap().values[row as usize]);
            let ours =
                if data.is_event(row as usize) { law.log_density(time) } else { law.log_survival(time) };
            let gain = case.score(&rows) - case.score(&others);
            assert!((ours - gain).abs() < tolerance, "row {row}: {ours}, not {gain} ± {tolerance}");
        }
    }
}

#[test]
fn a_rough_hazard_with_few_events_predicts_survival_without_bias() {
    let (data, rows) = many(32);
    let case = Case::new::<SurvivalGpOptions>(json!({"tau": 1.5, "length": 0.05}), data.clone());
    for row in [7, 15] {
        let others: Vec<_> = rows.iter().copied().filter(|&other| other != row).collect();
        let ours = case.predictive(&others, row).log_survival(data.response().unwrap().values[row as usize]);
        let gain = case.score(&rows) - case.score(&others);
        assert!((ours / gain - 1.0).abs() < 0.08, "row {row}: {ours}, not {gain}");
    }
}

#[test]
fn moments_survival_and_drawn_curves_follow_from_the_density() {
    const DRAWS: usize = 4000;
    let (data, rows) = many(60);
    let longest = data.response().unwrap().values[0];
    for (index, case) in models(&data).iter().enumerate() {
        let (law, rng) = (case.predictive(&rows, 0), &mut random::stream(1, "curves", &[]));
        let moment =
            |up_to, order| integral(0.0, up_to, 40_000, |t| law.log_density(t).exp() * t.powi(order));
        assert!((moment(20.0 * longest, 1) - law.mean()).abs() < 1e-5, "model {index}");
        assert!(
            (moment(20.0 * longest, 2) - law.mean().powi(2) - law.variance()).abs() < 1e-5,
            "model {index}"
        );
        let time = 0.4 * longest;
        assert!((moment(time, 0) - law.cdf(time)).abs() < 1e-6, "model {index}");
        let draws: Vec<_> = (0..DRAWS).map(|_| law.draw_curves(&[time], rng).unwrap()[0]).collect();
        let survival = draws.iter().map(|draw| draw.0).sum::<f64>() / DRAWS as f64;
        let density = draws.iter().map(|draw| draw.0 * draw.1).sum::<f64>() / DRAWS as f64;
        assert!((survival - law.log_survival(time).exp()).abs() < 0.005, "model {index}");
        assert!((density.ln() - law.log_density(time)).abs() < 0.03, "model {index}");
    }
}

#[test]
fn unsuitable_times_and_idle_options_are_refused() {
    let (zero, data) = (numbers(&[1.0, 0.0, 2.0]), censored(TIMES));
    assert_eq!(try_build::<WeibullOptions>(json!({}), &zero).err().unwrap().row(), Some(1));
    assert_eq!(try_build::<SurvivalGpOptions>(json!({}), &zero).err().unwrap().row(), Some(1));
    let key = |built: Result<Arc<dyn LeafModel>>| built.err().unwrap().key().concat();
    assert_eq!(key(try_build::<WeibullOptions>(json!({"improper": true, "rate": 1}), &data)), "rate");
    assert_eq!(
        key(try_build::<WeibullOptions>(json!({"improper": true}), &numbers(&[2.0, 2.0]))),
        "improper"
    );
    assert_eq!(key(try_build::<SurvivalGpOptions>(json!({"tau": 1}), &data)), "tau");
    assert_eq!(key(try_build::<SurvivalGpOptions>(json!({"bins": 0}), &data)), "bins");
}

#[test]
fn extreme_and_tied_times_have_finite_scores() {
    for times in [[3.0; 8], [1e-200, 1e-9, 1.0, 1.0, 1.0, 5.0, 1e9, 1e100]] {
        for case in models(&censored(times)) {
            for rows in EIGHT.chunks(1).chain(EIGHT.chunks(3)).chain([&EIGHT[..]]) {
                assert!(
                    case.score(rows).is_finite() && case.predictive(rows, 0).log_survival(2.0) <= 0.0,
                    "{rows:?}"
                );
            }
        }
    }
}
