//! Predictive scores on cases small enough to work out.

use treemc_diagnostics::scores::{coverage, error_rate, log_score, rmse};

#[test]
fn scores_have_their_defined_values() {
    assert_eq!(rmse(&[1.0, 2.0], &[2.0, 9.0]), Some(5.0));
    assert_eq!(error_rate(&[0, 1, 2, 1], &[0, 1, 1, 1]), Some(0.25));
    assert_eq!(log_score(&[-1.0, -2.0]), Some(-1.5));
    assert_eq!(log_score(&[-1.0, f64::NEG_INFINITY]), Some(f64::NEG_INFINITY));
}

#[test]
fn empty_or_mismatched_input_has_no_score() {
    assert_eq!([rmse(&[], &[]), error_rate(&[], &[]), log_score(&[]), coverage(&[], 0.9)], [None; 4]);
    assert_eq!(
        [rmse(&[1.0], &[1.0, 2.0]), error_rate(&[1, 2], &[1]), coverage(&[(0.5, 0.5)], 95.0)],
        [None; 3]
    );
}

#[test]
fn coverage_includes_the_ends_of_the_interval() {
    let inside = [(0.025, 0.025), (0.975, 0.975), (0.0, 0.025), (0.97, 1.0), (0.0, 1.0)];
    let outside = [(0.024, 0.024), (0.976, 0.976), (0.0, 0.02), (0.975, 1.0), (f64::NAN, 0.5)];
    assert_eq!(coverage(&inside, 0.95), Some(1.0));
    assert_eq!(coverage(&outside, 0.95), Some(0.0));
}
