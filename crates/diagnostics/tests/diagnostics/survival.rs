//! Kaplan-Meier and concordance.

use treemc_diagnostics::survival::{concordance, kaplan_meier};

#[test]
fn kaplan_meier_keeps_rows_censored_at_an_event_time_at_risk() {
    let outcomes = [(3.0, true), (1.0, true), (3.0, false), (2.0, false), (3.0, true), (5.0, true)];
    let expected = [(1.0, 5.0 / 6.0), (3.0, 5.0 / 12.0), (5.0, 0.0)];
    let steps = kaplan_meier(&outcomes);
    assert!(
        steps.len() == 3 && steps.iter().zip(expected).all(|(a, b)| a.0 == b.0 && (a.1 - b.1).abs() < 1e-15)
    );
    assert_eq!(kaplan_meier(&[(1.0, false)]), []);
}

#[test]
fn concordance_equals_the_count_over_all_pairs() {
    let outcomes: Vec<_> = (0..70).map(|row| (f64::from(row * 7 % 11), row % 3 != 0)).collect();
    let predicted: Vec<_> = (0..70).map(|row| f64::from(row * 7 % 11 / 3 + row % 4)).collect();
    let (mut pairs, mut right) = (0.0, 0.0);
    for (first, ours) in outcomes.iter().zip(&predicted).filter(|(outcome, _)| outcome.1) {
        for (other, theirs) in outcomes.iter().zip(&predicted) {
            if other.0 > first.0 || (other.0 == first.0 && !other.1) {
                pairs += 1.0;
                right += f64::from(ours < theirs) + 0.5 * f64::from(ours == theirs);
            }
        }
    }
    assert!((concordance(&outcomes, &predicted).unwrap() - right / pairs).abs() < 1e-12);
    assert_eq!(concordance(&[(1.0, false), (2.0, true)], &[1.0, 2.0]), None);
    assert_eq!(concordance(&[(1.0, true), (2.0, true)], &[1.0, f64::NAN]), None);
}
