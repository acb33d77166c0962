//! Known values, invariances and undefined cases of the convergence diagnostics.

use proptest::collection::vec;
use proptest::prelude::*;
use treemc_diagnostics::{
    Estimate, Summary, Undefined, autocorrelation, ess_bulk, ess_tail, mcse_mean, rhat,
};

use crate::chains::{autoregressive, mapped, seeded};

fn diagnostics(chains: &[Vec<f64>]) -> [Estimate; 4] {
    [rhat(chains), ess_bulk(chains), ess_tail(chains), mcse_mean(chains)]
}

fn assert_close(actual: f64, expected: f64, relative: f64) {
    assert!((actual / expected - 1.0).abs() < relative, "{actual} is not {expected}");
}

#[test]
fn an_autoregression_has_its_theoretical_ess_and_autocorrelation() {
    let chains = autoregressive(1, 4, 50_000, 0.5);
    let ess = 200_000.0 * (1.0 - 0.5) / (1.0 + 0.5);
    assert_close(ess_bulk(&chains).unwrap(), ess, 0.05);
    assert_close(mcse_mean(&chains).unwrap(), ess.powf(-0.5), 0.05);
    let correlations = autocorrelation(&chains, 5).unwrap();
    assert_eq!(correlations.len(), 6);
    for (correlation, lag) in correlations.into_iter().zip(0..) {
        // The standard error is below 0.003.
        assert!((correlation - 0.5f64.powi(lag)).abs() < 0.012, "lag {lag}: {correlation}");
    }
}

#[test]
fn antithetic_chains_reach_the_ess_cap() {
    assert_close(ess_bulk(&autoregressive(1, 4, 250, -0.9)).unwrap(), 3000.0, 1e-12);
}

#[test]
fn origin_and_unit_change_nothing() {
    // Multiples of 2⁻¹⁰ and units that are powers of two keep the transformed draws exact.
    let chains = mapped(&autoregressive(2, 4, 301, 0.7), |x| (x * 1024.0).round() / 1024.0);
    let plain = Summary::of(&chains);
    for (origin, unit) in [(1e9, 1.0), (-1e12, 1.0), (0.0, 2f64.powi(-900)), (0.0, 2f64.powi(900))] {
        let moved = Summary::of(&mapped(&chains, |x| origin + unit * x));
        assert_eq!(
            (moved.rhat, moved.ess_bulk, moved.ess_tail),
            (plain.rhat, plain.ess_bulk, plain.ess_tail)
        );
        assert_close(moved.mean.unwrap(), origin + unit * plain.mean.unwrap(), 1e-12);
        assert_close(moved.sd.unwrap(), unit * plain.sd.unwrap(), 1e-12);
        assert_close(moved.mcse.unwrap(), unit * plain.mcse.unwrap(), 1e-12);
    }
}

#[test]
fn each_undefined_case_gives_its_reason() {
    let moving = vec![1.0, 4.0, 2.0, 8.0, 5.0, 7.0];
    for (chains, reason) in [
        (vec![], Undefined::TooFewDraws),
        (vec![vec![], vec![]], Undefined::TooFewDraws),
        (vec![moving[..3].to_vec(); 4], Undefined::TooFewDraws),
        (vec![vec![0.1; 50]; 2], Undefined::Constant),
        (vec![moving.clone(), vec![f64::NAN; 6]], Undefined::NotFinite),
        (vec![moving.clone(), vec![f64::NEG_INFINITY; 6]], Undefined::NotFinite),
        (vec![moving.clone(), moving.repeat(2)], Undefined::UnequalLengths),
    ] {
        assert_eq!(diagnostics(&chains), [Err(reason); 4]);
    }
}

#[test]
fn a_constant_has_moments() {
    let summary = Summary::of(&[vec![0.1; 50], vec![0.1; 50]]);
    assert_eq!((summary.mean, summary.sd), (Ok(0.1), Ok(0.0)));
}

#[test]
fn stuck_chains_are_not_called_constant() {
    let chains = [vec![0.1; 100], vec![0.3; 100]];
    assert_eq!(rhat(&chains), Err(Undefined::Stuck));
    assert_eq!(autocorrelation(&chains, 3), Err(Undefined::Stuck));
    assert!(ess_bulk(&chains).unwrap() < 3.0);
}

#[test]
fn a_balanced_indicator_has_the_bulk_rhat_and_no_tail() {
    let chains = vec![[0.0, 1.0].repeat(10); 2];
    // The half-chains have equal means, which leaves the factor (n − 1)/n.
    assert_close(rhat(&chains).unwrap(), 0.9f64.sqrt(), 1e-12);
    assert_eq!(ess_tail(&chains), Err(Undefined::EmptyTail));
}

#[test]
fn chains_that_each_keep_their_own_spread_have_infinite_rhat() {
    assert_eq!(rhat(&[[-1.0, 1.0].repeat(10), [-2.0, 2.0].repeat(10)]), Ok(f64::INFINITY));
}

#[test]
fn autocorrelation_stops_at_the_last_lag_and_counts_a_stuck_chain_as_one() {
    let correlations = autocorrelation(&[vec![1.0, 2.0, 3.0, 4.0], vec![7.0; 4]], usize::MAX).unwrap();
    assert_eq!(correlations.len(), 4);
    for (actual, moving) in correlations.into_iter().zip([1.0, 0.25, -0.3, -0.45]) {
        assert_close(actual, (moving + 1.0) / 2.0, 1e-12);
    }
}

fn odd_chains() -> impl Strategy<Value = Vec<Vec<f64>>> {
    let ties = (0..3).prop_map(f64::from).boxed();
    let extremes = prop::sample::select(vec![f64::MAX, f64::MIN, 0.0, -0.0, 5e-324, 1.0]).boxed();
    let draws = prop::sample::select(vec![ties, extremes, any::<f64>().boxed()]);
    (draws, 0..16usize).prop_flat_map(|(draw, length)| vec(vec(draw, length), 0..4))
}

proptest! {
    #![proptest_config(seeded(3000))]

    #[test]
    fn the_summary_equals_the_separate_functions_and_is_never_nan(chains in odd_chains()) {
        let summary = Summary::of(&chains);
        let shared = [summary.rhat, summary.ess_bulk, summary.ess_tail, summary.mcse];
        prop_assert_eq!(shared, diagnostics(&chains));
        prop_assert!(shared.iter().flatten().all(|&value| value >= 0.0));
        prop_assert!(autocorrelation(&chains, 20).iter().flatten().all(|value| value.abs() < 1.0 + 1e-12));
    }
}

#[test]
fn the_error_of_an_ess_is_about_its_spread() {
    for phi in [0.0, 0.5, 0.9] {
        let found: Vec<_> = (0..100).map(|seed| Summary::of(&autoregressive(seed, 4, 1000, phi))).collect();
        let spread = Summary::of(&[found.iter().map(|found| found.ess_bulk.unwrap()).collect()]).sd.unwrap();
        let ratio = found.iter().map(|found| found.ess_bulk_se.unwrap()).sum::<f64>() / 100.0 / spread;
        println!("phi {phi}: the stated error is {ratio:.2} of the spread");
        assert!((2.0 / 3.0..1.5).contains(&ratio), "{phi}: {ratio}");
    }
}
