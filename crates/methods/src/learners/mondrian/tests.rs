use nalgebra::{DMatrix, DVector};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::{Value, json};
use treemc_core::{Dataset, Rng};

use super::classes::Smoothed;
use super::regression::{Posterior, Prior};
use super::tree::Node;
use super::*;
use crate::learners::testing::{learnt, options, rng, simulated};
use crate::testing::LIMIT;

const POINTS: [[f64; 2]; 6] = [[0.1, 0.2], [0.9, 0.3], [0.3, 0.5], [0.35, 0.9], [0.7, 0.75], [0.55, 1.1]];
const PRIOR: Prior = Prior { gamma1: 2.0, gamma2: 0.4, noise: 0.05 };

fn soil(points: &Points, lifetime: f32) -> Soil<'_> {
    Soil { points, labels: None, min_split: 2, lifetime }
}

fn path(tree: &Tree, row: u32) -> Vec<u32> {
    let below = |&at: &u32| match tree.nodes[at as usize] {
        Node::Split(split) => Some(split.sides[split.side(tree.soil.points.at(row))]),
        Node::Leaf { .. } => None,
    };
    std::iter::successors(Some(0), below).collect()
}

/// The time of the lowest node that holds both rows.
fn parting(tree: &Tree, first: u32, second: u32) -> f32 {
    tree.time(
        path(tree, first).into_iter().zip(path(tree, second)).take_while(|(a, b)| a == b).last().unwrap().0,
    )
}

fn fed<'a>(soil: Soil<'a>, rows: impl IntoIterator<Item = u32>, rng: &mut Rng) -> Tree<'a> {
    let mut tree = Tree::new(soil);
    rows.into_iter().for_each(|row| tree.extend(row, rng));
    tree
}

/// The largest error of the means of independent draws, in standard errors.
fn largest_error(expected: &[f64], mut draw: impl FnMut() -> Vec<f64>) -> f64 {
    let draws: Vec<_> = (0..20_000).map(|_| draw()).collect();
    crate::testing::largest_change(&Vec::from_iter(draws.into_iter().map(|draw| [expected.to_vec(), draw])))
}

#[test]
fn rows_part_at_the_rate_of_their_distance_however_the_tree_is_grown() {
    let (points, rng) = (Points::new(2, POINTS.iter()), &mut rng());
    let pairs = || (0..5).flat_map(|first| (0..first).map(move |second| (first, second)));
    let distance = |(a, b): (u32, u32)| {
        (0..2).map(|at| (POINTS[a as usize][at] - POINTS[b as usize][at]).abs()).sum::<f64>()
    };
    // Each pair shares a leaf, and the root splits after 0.3; its box has sides 0.8 and 0.7.
    let expected: Vec<f64> =
        pairs().map(|pair| (-1.5 * distance(pair)).exp()).chain([(-0.45_f64).exp()]).collect();
    let events = |tree: Tree| {
        pairs()
            .map(|(a, b)| parting(&tree, a, b) == tree.soil.lifetime)
            .chain([tree.time(0) > 0.3])
            .map(f64::from)
            .collect()
    };
    let (right, wrong) = (soil(&points, 1.5), soil(&points, 1.7));
    assert!(largest_error(&expected, || events(Tree::grown(right, 5, rng))) < LIMIT);
    assert!(
        largest_error(&expected, || events(Outline::of(&Tree::grown(right, 6, rng), 6).plant(right, 5)))
            < LIMIT
    );
    for order in [[0, 1, 2, 3, 4], [2, 4, 3, 1, 0], [3, 2, 0, 4, 1]] {
        assert!(largest_error(&expected, || events(fed(right, order, rng))) < LIMIT);
    }
    assert!(largest_error(&expected, || events(fed(wrong, 0..5, rng))) > LIMIT);
}

#[test]
fn pausing_gives_the_same_law_online_as_in_a_batch() {
    let (points, rng) = (Points::new(2, POINTS.iter()), &mut rng());
    for (labels, min_split) in [(Some(&[0.0, 0.0, 1.0, 0.0, 1.0, 1.0][..]), 2), (None, 3)] {
        let soil = Soil { labels, min_split, ..soil(&points, f32::INFINITY) };
        let figures = |tree: Tree| {
            vec![
                tree.nodes.len() as f64,
                tree.time(0).into(),
                parting(&tree, 0, 3).min(3.0).into(),
                parting(&tree, 4, 5).min(3.0).into(),
            ]
        };
        let pairs = (0..20_000).map(|_| [figures(Tree::grown(soil, 6, rng)), figures(fed(soil, 0..6, rng))]);
        assert!(crate::testing::largest_change(&pairs.collect::<Vec<_>>()) < LIMIT);
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn online_boxes_and_rows_equal_those_rebuilt_from_scratch(
        rows in prop::collection::vec((prop::array::uniform9(0..3_u8), 0..3_u8), 1..40),
        (min_split, lifetime, has_labels) in (2..5_usize, prop::sample::select(vec![0.2, f32::INFINITY]), any::<bool>()),
    ) {
        let points = Points::new(9, rows.iter().map(|(x, _)| x.map(f64::from)));
        let labels: Vec<f64> = rows.iter().map(|&(_, label)| label.into()).collect();
        let soil = Soil { points: &points, labels: has_labels.then_some(&labels), min_split, lifetime };
        let online = fed(soil, 0..rows.len() as u32, &mut rng());
        let outline = Outline::of(&online, rows.len());
        let rebuilt = outline.plant(soil, rows.len());
        prop_assert!(outline.is_sound(9, lifetime) && Outline::of(&rebuilt, rows.len()) == outline);
        for row in 0..rows.len() as u32 {
            for (own, other) in path(&online, row).into_iter().zip(path(&rebuilt, row)) {
                prop_assert_eq!(online.bounds(own), rebuilt.bounds(other));
                let [own, other] = [online.rows(own as usize), rebuilt.rows(other as usize)].map(std::collections::BTreeSet::from_iter);
                prop_assert_eq!(own, other);
            }
        }
        let (mut sums, far) = ([0.0; 3], Points::new(9, [[0.5; 9]].iter()));
        Smoothed::new(&rebuilt, &labels, 3, 0.7).add(far.at(0), &mut [0.0; 3], &mut sums);
        prop_assert!((sums.iter().sum::<f64>() - 1.0).abs() < 1e-9);
    }
}

/// The mean and the second moment of the leaf's mean at `row`, and the log evidence, as a Gaussian process.
fn dense(tree: &Tree, y: &[f64], row: u32) -> [f64; 3] {
    let covariance =
        |a: usize, b: u32| PRIOR.remaining(0.0) - PRIOR.remaining(parting(tree, a as u32, b).into());
    let count = y.len();
    let noisy =
        DMatrix::from_fn(count, count, |a, b| covariance(a, b as u32) + PRIOR.noise * f64::from(a == b));
    let (factor, links, y) = (
        noisy.cholesky().unwrap(),
        DVector::from_fn(count, |a, _| covariance(a, row)),
        DVector::from_column_slice(y),
    );
    let mean = links.dot(&factor.solve(&y));
    let evidence = -0.5
        * (y.dot(&factor.solve(&y)) + factor.ln_determinant() + count as f64 * std::f64::consts::TAU.ln());
    [mean, mean * mean + covariance(row as usize, row) - links.dot(&factor.solve(&links)), evidence]
}

fn propagated(tree: &Tree, y: &[f64], row: u32) -> [f64; 3] {
    let posterior = Posterior::new(tree, y, PRIOR);
    let mut figures = [0.0, 0.0, posterior.log_peak - 0.5 * posterior.misfit];
    posterior.predict(tree.soil.points.at(row), |part| {
        figures[0] += part.weight * part.mean;
        figures[1] += part.weight * (part.mean * part.mean + part.variance);
    });
    figures
}

#[test]
fn regression_matches_a_dense_solve_at_the_rows_and_sampled_extensions_elsewhere() {
    let (points, y, rng) = (Points::new(2, POINTS.iter()), [0.3, -1.2, 0.8, 1.1, -0.4], &mut rng());
    for lifetime in [2.5, f32::INFINITY] {
        let soil = soil(&points, lifetime);
        let outline = Outline::of(&Tree::grown(soil, 5, rng), 5);
        let tree = outline.plant(soil, 5);
        for row in 0..5 {
            assert!(
                dense(&tree, &y, row)
                    .iter()
                    .zip(propagated(&tree, &y, row))
                    .all(|(a, b)| (a - b).abs() < 1e-9)
            );
        }
        let extended = || {
            let mut tree = outline.plant(soil, 5);
            tree.extend(5, rng);
            dense(&tree, &y, 5)[..2].to_vec()
        };
        assert!(largest_error(&propagated(&tree, &y, 5)[..2], extended) < LIMIT);
    }
}

/// Equation 7 down the way of `row`, where only the first rows have `labels`.
fn smoothed(tree: &Tree, labels: &[f64], row: u32, gamma: f64) -> Vec<f64> {
    let (mut chances, mut above) = (vec![1.0 / 3.0; 3], 0.0);
    for at in path(tree, row) {
        let under = |at: u32, class: f64| {
            (0..).zip(labels).filter(|&(row, &label)| label == class && path(tree, row).contains(&at)).count()
                as f64
        };
        let counts = [0.0, 1.0, 2.0].map(|class| match tree.nodes[at as usize] {
            Node::Split(split) => split.sides.iter().map(|&side| under(side, class).min(1.0)).sum(),
            Node::Leaf { .. } => under(at, class),
        });
        let (total, tables) =
            (counts.iter().sum::<f64>(), counts.iter().map(|count| count.min(1.0)).sum::<f64>());
        let discount = (-gamma * f64::from(tree.time(at) - above)).exp();
        for (chance, count) in chances.iter_mut().zip(counts).filter(|_| total > 0.0) {
            *chance = (count - discount * count.min(1.0) + discount * tables * *chance) / total;
        }
        above = tree.time(at);
    }
    chances
}

#[test]
fn class_probabilities_are_the_mean_over_sampled_extensions() {
    let (points, labels, rng) = (Points::new(2, POINTS.iter()), [0.0, 1.0, 0.0, 2.0, 0.0], &mut rng());
    for lifetime in [2.5, f32::INFINITY] {
        let soil = soil(&points, lifetime);
        let (outline, mut found) = (Outline::of(&Tree::grown(soil, 5, rng), 5), [0.0; 3]);
        Smoothed::new(&outline.plant(soil, 5), &labels, 3, 0.8).add(points.at(5), &mut [0.0; 3], &mut found);
        let extended = || {
            let mut tree = outline.plant(soil, 5);
            tree.extend(5, rng);
            smoothed(&tree, &labels, 5, 0.8)
        };
        assert!(largest_error(&found, extended) < LIMIT);
    }
}

fn with_fit<T>(data: &Dataset, given: Value, look: impl Fn(&dyn Fit) -> T) -> T {
    let learner = options::<MondrianOptions>(given).learner(data).unwrap();
    look(&*learner.fit(learnt(&learner, 1)).unwrap())
}

#[test]
fn the_variance_grows_away_from_the_data_and_the_noise_can_be_fitted() {
    let data = simulated(600, 1, 0.3, |x| 2.0 * x[0]);
    let new = Dataset::new(vec![treemc_core::Column::numeric("x1", vec![0.0, 1.3, 30.0])]).unwrap();
    let variances = with_fit(&data, json!({"trees": 10}), |fit| {
        Vec::from_iter(
            fit.predict(&new, &[0, 1, 2])
                .iter()
                .map(|parts| parts.iter().map(|(weight, law)| weight * law.variance()).sum::<f64>()),
        )
    });
    assert!(variances[0] < 0.5 * variances[1] && variances[1] < variances[2], "{variances:?}");
    let details = with_fit(&data, json!({"trees": 4, "fit_prior": true}), |fit| fit.output().details);
    assert!(details.iter().any(|(name, noise)| name == "sigma" && (noise - 0.3).abs() < 0.03), "{details:?}");
}
