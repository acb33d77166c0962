//! Agreement with values that R's posterior 1.4.0 computed.

use treemc_diagnostics::{Summary, Undefined};

#[test]
fn diagnostics_equal_those_of_posterior() {
    let cases: Vec<_> = include_str!("../fixtures/posterior.txt").trim().split("\n\n").collect();
    assert_eq!(cases.len(), 23);
    for case in cases {
        let mut lines = case.lines();
        let (name, expected) = lines.next().unwrap().split_once(' ').unwrap();
        let chains: Vec<Vec<f64>> =
            lines.map(|line| line.split(' ').map(|draw| draw.parse().unwrap()).collect()).collect();
        let Summary { rhat, ess_bulk, ess_tail, mcse, .. } = Summary::of(&chains);
        for (ours, theirs) in [rhat, ess_bulk, ess_tail, mcse].into_iter().zip(expected.split(' ')) {
            let agrees = match (ours, theirs.parse::<f64>()) {
                (Ok(ours), Ok(theirs)) => (ours / theirs - 1.0).abs() < 1e-6,
                // posterior divides by a variance that is zero but for rounding.
                (Err(Undefined::Stuck), Ok(theirs)) => theirs > 1e12,
                _ => ours.is_err() && theirs == "NA",
            };
            assert!(agrees, "{name}: {ours:?}, but posterior gives {theirs}");
        }
    }
}
