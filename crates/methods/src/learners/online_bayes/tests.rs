use super::split::Split;
use super::*;
use crate::draws::{log_dirichlet, normal};
use crate::learners::dot;
use crate::learners::testing::rng;
use crate::testing::{LIMIT, largest_change};

fn assert_near(found: &[f64], expected: &[f64], tolerance: f64) {
    assert!(
        found.iter().zip(expected).all(|(a, b)| (a - b).abs() < tolerance),
        "{found:?} is not {expected:?}"
    );
}

fn split(mean: [f64; 3]) -> Split {
    Split { mean: mean.to_vec(), ..Split::new(2, Vec::new()) }
}

#[test]
fn the_polygammas_have_their_known_values() {
    let (euler, square) = (0.577_215_664_901_533, std::f64::consts::PI.powi(2));
    for (x, expected) in [(1.0, [-euler, square / 6.0]), (0.5, [-euler - 4.0_f64.ln(), square / 2.0])] {
        assert_near(&<[f64; 2]>::from(leaf::polygamma(x)), &expected, 1e-11);
    }
    assert_near(&[leaf::polygamma(1e-6).0 + 1e6], &[-euler], 1e-5);
}

#[test]
fn one_leaf_is_conjugate() {
    for (alpha, label) in [([1.0, 2.0, 3.0], 0), ([1.0, 0.004, 1e-5], 1), ([800.0, 0.01, 1e-6], 2)] {
        let (mut tree, mut expected) = (Tree { splits: Vec::new(), leaves: vec![alpha.to_vec()] }, alpha);
        tree.observe(&[0.0], label, true);
        expected[label] += 1.0;
        assert_near(
            &Vec::from_iter(tree.leaves[0].iter().zip(expected).map(|(a, b)| a / b)),
            &[1.0; 3],
            1e-7,
        );
    }
}

#[test]
fn a_split_and_a_leaf_have_their_worked_updates() {
    let mut tree =
        Tree { splits: vec![split([0.5, 0.2, 0.1])], leaves: vec![vec![2.0, 8.0], vec![7.0, 3.0]] };
    assert_near(&tree.splits[0].route(&[1.0, 2.0]).sides, &[0.658454], 1e-6);
    assert_near(&[tree.observe(&[1.0, 2.0], 0, true)], &[0.370773], 1e-6);
    assert_near(&tree.splits[0].mean, &[0.297928, -0.204143, -0.102072], 1e-6);
    assert_near(&tree.splits[0].covariance, &[1.0 - 0.042926 / 6.0, -0.042926 / 3.0], 1e-6);
    assert_near(
        &leaf::targets(&[1.0, 2.0, 3.0], 0, 0.4 / (0.3 + 0.4 / 6.0)),
        &[-2.131818, -1.313636, -0.813636],
        1e-6,
    );
}

fn two_levels() -> Tree {
    let splits = [[0.5, -0.2, 0.1], [-0.3, 0.4, 0.0], [0.1, 0.1, -0.6]].map(split).to_vec();
    Tree { splits, leaves: [[2.0, 1.0], [0.5, 3.0], [1.0, 1.5], [4.0, 0.7]].map(Vec::from).to_vec() }
}

#[test]
fn an_update_matches_the_moments_of_the_exact_posterior() {
    let (before, mut after, mut wrong, rng) = (two_levels(), two_levels(), two_levels(), &mut rng());
    let probability = after.observe(&[1.0, 2.0], 0, true);
    wrong.observe(&[1.0, 2.0], 1, true);
    let moments = |tree: &Tree| {
        let mut moments = vec![1.0];
        for Split { mean, covariance, .. } in &tree.splits {
            let products = (0..3).flat_map(|row| (0..=row).map(move |column| mean[row] * mean[column]));
            moments.extend(
                mean.iter()
                    .copied()
                    .chain(products.zip(covariance).map(|(product, covariance)| product + covariance)),
            );
        }
        moments.extend(tree.leaves.iter().flat_map(|alpha| leaf::targets(alpha, 0, 0.0)));
        moments
    };
    // One draw of every parameter, as a tree without variance, weighted by the likelihood.
    let mut draw = || {
        let mut noisy = |split: &Split| Split {
            mean: split.mean.iter().map(|mean| mean + normal(rng)).collect(),
            covariance: vec![0.0; 6],
            projection: Vec::new(),
        };
        let splits: Vec<_> = before.splits.iter().map(&mut noisy).collect();
        let logs: Vec<_> =
            before.leaves.iter().map(|alpha| log_dirichlet(alpha.iter().copied(), rng)).collect();
        let below = |at: usize| 2 * at + 1 + usize::from(dot(&splits[at].mean, &[1.0, 2.0, 1.0]) < 0.0);
        let weight = logs[below(below(0)) - 3][0].exp() / probability;
        Vec::from_iter(
            moments(&Tree { splits, leaves: Vec::new() })
                .into_iter()
                .chain(logs.concat())
                .map(|value| weight * value),
        )
    };
    let draws: Vec<_> = (0..50_000).map(|_| draw()).collect();
    let error = |expected: Vec<f64>| {
        largest_change(&Vec::from_iter(draws.iter().map(|draw| [expected.clone(), draw.clone()])))
    };
    assert!(error(moments(&after)) < LIMIT && error(moments(&wrong)) > LIMIT);
}

#[test]
fn rescaling_a_split_changes_no_later_prediction() {
    let (mut plain, mut rescaled, rng) = (two_levels(), two_levels(), &mut rng());
    for row in 0..200 {
        rescaled.splits[row % 3].rescale(if row % 2 == 0 { 1e7 } else { 0.3 });
        let x = [normal(rng), normal(rng)];
        let label = usize::from(x[0] > x[1]);
        assert_near(&[rescaled.observe(&x, label, true)], &[plain.observe(&x, label, true)], 1e-8);
    }
    assert!(plain.observe(&[1.0, -1.0], 1, false) > 0.9);
}
