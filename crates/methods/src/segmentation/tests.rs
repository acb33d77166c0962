//! `covariate-segmentation` against enumeration, dense algebra and quadrature.

use nalgebra::{DMatrix, DVector, Matrix2, Rotation2, Vector2};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::{Value, json};
use treemc_core::math::{ln_gamma, ln_sum_exp};
use treemc_core::method::{Method, StoredDraws};
use treemc_core::{Column, Dataset, Kernel, NodeKind, Response, State, Tally, random};

use super::candidates::Candidate;
use super::segment::{NUGGET, Segment};
use super::walker::Walker;
use super::{SPREAD, Segmentation, SegmentationOptions, evidence, thinning};
use crate::draws::normal;
use crate::spatial::partition::Partition;
use crate::spatial::testing::{Careless, log_normal, mean, run, stored, uniforms};
use crate::testing::{LIMIT, Rest, assert_resumes, build, dataset, largest_error};

fn model(data: &Dataset, options: Value, prior: Value) -> Segmentation {
    let mut options: SegmentationOptions = serde_json::from_value(options).unwrap();
    options.model(data, &mut Rest { prior, ..Rest::default() }).unwrap()
}

/// A smooth west and a noisy east, and a class that tells them apart in as many other rows. Two rows share a site.
fn halves(sites: usize) -> Dataset {
    let rng = &mut random::stream(1, "halves", &[]);
    let [mut east, mut north] = [(); 2].map(|()| uniforms(2 * sites, rng));
    (east[1], north[1]) = (east[0], north[0]);
    let mut y = |row: usize| if east[row] > 0.5 { normal(rng) } else { north[row] + 0.02 * normal(rng) };
    let y = (0..2 * sites).map(|row| if row < sites { y(row) } else { f64::NAN }).collect();
    let class =
        (0..2 * sites).map(|row| if row < sites { f64::NAN } else { f64::from(east[row] > 0.5) }).collect();
    let data = Dataset::new(vec![Column::numeric("east", east), Column::numeric("north", north)]).unwrap();
    data.with_responses(vec![Response::numeric("y", y), Response::numeric("class", class)]).unwrap()
}

/// Each tree on the sites from `first` up to `end`: its weight and its number of leaves.
fn trees(classes: &[f64], first: usize, end: usize, depth: i32) -> Vec<(f64, usize)> {
    if end - first < 2 {
        return Vec::new();
    }
    let (count, ones) = ((end - first) as f64, classes[first..end].iter().sum::<f64>());
    let split = 0.9 / f64::from(1 + depth);
    let mut all = vec![(
        (1.0 - split) * (ln_gamma(ones + 1.0) + ln_gamma(count - ones + 1.0) - ln_gamma(count + 2.0)).exp(),
        1,
    )];
    for cut in first + 1..end {
        for (left, right) in trees(classes, first, cut, depth + 1)
            .into_iter()
            .flat_map(|left| trees(classes, cut, end, depth + 1).into_iter().map(move |right| (left, right)))
        {
            all.push((split / (count - 1.0) * left.0 * right.0, left.1 + right.1));
        }
    }
    all
}

#[test]
fn the_first_stage_matches_enumeration_and_a_wrong_kernel_does_not() {
    let classes = [0.0, 0.0, 1.0, 1.0, 1.0, 0.0, 0.0, 1.0];
    let data = dataset(
        &[&[1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0], &classes],
        Response::numeric("y", classes.into()),
    );
    let data = data.with_coordinates(&["x1".to_owned()]).unwrap();
    let model = model(&data, json!({"min_leaf": 2}), json!({"alpha": 0.9, "beta": 1}));
    let (source, all) = (&model.search.sources[0], trees(&classes, 0, 8, 0));
    let share = |size| {
        all.iter().filter(|tree| tree.1 == size).map(|tree| tree.0).sum::<f64>()
            / all.iter().map(|tree| tree.0).sum::<f64>()
    };
    let error = |mut kernel: Box<dyn Kernel>| {
        let rng = &mut random::stream(1, "first stage", &[]);
        let mut state = State::dispersed(&source.target, rng).unwrap();
        kernel.end_warmup();
        let row = |_| {
            (0..10).for_each(|_| _ = kernel.step(&source.target, &mut state, rng));
            [1, 2, 3, 4].map(|size| f64::from(state.census().count(NodeKind::Leaf) == size)).into()
        };
        largest_error(&(0..20_000).map(row).collect::<Vec<_>>(), &[1, 2, 3, 4].map(share))
    };
    assert!(error(source.kernel.clone()) < LIMIT);
    assert!(error(Box::new(Careless(source.kernel.clone()))) > LIMIT);
}

const FIXED: [[f64; 5]; 2] = [[0.1, 0.8, 0.3, 0.05, 0.4], [0.6, 0.5, 0.02, 0.1, 1.2]];

/// Two segments on either side of `cut`, whose parameters are fixed.
fn fixed(cut: f64) -> Vec<Segment> {
    let partition = Partition(vec![Some((0, cut)), None, None]);
    let candidate = Candidate { covariate: String::new(), degrees: 10.0, partition, gain: 0.0 };
    let mut segments = model(&halves(24), json!({}), json!({})).segments(&candidate);
    segments
        .iter_mut()
        .zip(FIXED)
        .for_each(|(segment, own)| segment.bounds = own.map(|value| [value; 2]).into());
    segments
}

/// The log density of the whole response, about a `mean` with this prior `spread`.
fn dense(segments: &[Segment], nuggets: [f64; 2], mean: f64, spread: f64) -> f64 {
    let rows: Vec<_> = (0..2)
        .flat_map(|leaf| segments[leaf].sites.iter().zip(&segments[leaf].y).map(move |row| (leaf, row)))
        .collect();
    let covariance = DMatrix::from_fn(rows.len(), rows.len(), |a, b| {
        let ((leaf, (from, _)), (other, (to, _))) = (rows[a], rows[b]);
        let ([_, variance, first, second, angle], h) =
            (FIXED[leaf], Vector2::new(to[0] - from[0], to[1] - from[1]));
        let turn = Rotation2::new(angle).into_inner();
        let precision = turn * Matrix2::new(first.recip(), 0.0, 0.0, second.recip()) * turn.transpose();
        spread
            + f64::from(leaf == other) * variance * (-h.dot(&(precision * h)).sqrt()).exp()
            + f64::from(a == b) * nuggets[leaf]
    });
    log_normal(&DVector::from_fn(rows.len(), |at, _| rows[at].1.1 - mean), covariance)
}

fn warmed(segments: &[Segment], rng: &mut treemc_core::Rng) -> Walker {
    let mut walker = Walker::start(segments, rng).unwrap();
    (0..1000).for_each(|_| walker.sweep(segments, &mut Tally::default(), rng));
    walker.freeze();
    walker
}

#[test]
fn with_fixed_covariances_the_likelihood_and_the_evidence_are_the_dense_ones_but_not_the_harmonic_mean() {
    let (segments, nuggets, rng) =
        (fixed(0.5), FIXED.map(|own| own[NUGGET]), &mut random::stream(1, "fixed", &[]));
    let mut walker = warmed(&segments, rng);
    assert!((walker.log_likelihood() - dense(&segments, nuggets, walker.mean, 0.0)).abs() < 1e-8);
    let exact = dense(&segments, nuggets, 0.0, SPREAD);
    assert!((evidence::importance(&walker, &segments, 2000, rng) - exact).abs() < 0.1);
    assert!(evidence::harmonic_mean(&mut walker, &segments, 2000, rng) > exact + 3.0);
}

#[test]
fn with_free_nuggets_the_evidence_and_the_chain_match_quadrature() {
    let rng = &mut random::stream(1, "nuggets", &[]);
    for cut in [0.4, 0.6] {
        let mut segments = fixed(cut);
        segments.iter_mut().for_each(|segment| segment.bounds[NUGGET] = [0.0, 4.0]);
        // Midpoints in the root of each nugget.
        let roots = || (0..40).map(|at| 0.05 * (f64::from(at) + 0.5));
        let cells: Vec<_> = roots().flat_map(|a| roots().map(move |b| [a, b])).collect();
        let log = |&[a, b]: &[f64; 2]| {
            dense(&segments, [a * a, b * b], 0.0, SPREAD) + (0.1 * a / 4.0 * 0.1 * b / 4.0).ln()
        };
        let logs: Vec<f64> = cells.iter().map(log).collect();
        let exact = ln_sum_exp(&logs);
        let expected = [0, 1]
            .map(|at| cells.iter().zip(&logs).map(|(cell, log)| cell[at] * (log - exact).exp()).sum::<f64>());

        let mut walker = warmed(&segments, rng);
        assert!((evidence::importance(&walker, &segments, 4000, rng) - exact).abs() < 0.1);
        let row = |_| {
            walker.sweep(&segments, &mut Tally::default(), rng);
            [0, 1].map(|at| segments[at].parameters(&walker.parts[at].logits)[NUGGET].sqrt()).into()
        };
        assert!(largest_error(&(0..8000).map(row).collect::<Vec<_>>(), &expected) < LIMIT);
    }
}

fn quick(sites: usize) -> Segmentation {
    let options = json!({"segments": [[1, 1], [2, 3]], "partitions": 3, "restarts": 3, "search_steps": 500, "evidence_draws": 100, "min_leaf": 8});
    model(&halves(sites), options, json!({}))
}

#[test]
fn it_resumes_as_if_unbroken() {
    assert_resumes(&quick(24), None, 5);
}

#[test]
fn a_fit_finds_the_border_and_predicts_on_each_side() {
    let model = quick(80);
    let draws = run(&model, None, 200);
    let fit = model.fit(&stored(&draws)).unwrap();
    let cuts = fit.cuts([(0, [0.0, 1.0]), (1, [0.0, 1.0])]);
    assert!(cuts.iter().any(|ends| ends.iter().all(|end| (end.0 - 0.5).abs() < 0.05)), "{cuts:?}");
    let probes = [[0.2, 0.8, f64::NAN], [0.7; 3]].map(|x| Column::numeric("", x.into()));
    let laws = fit.predict(&Dataset::new(probes.into()).unwrap(), &[0, 1, 2]);
    let [west, east, nowhere] = [0, 1, 2].map(|at| &laws[at][0].1);
    assert!((mean(&laws[0]) - 0.7).abs() < 0.05 && west.variance() < 0.05 && east.variance() > 0.3);
    let classes = [west, nowhere, east].map(|law| law.further_responses()[0].mean());
    assert!(classes[0] < 0.2 && classes.is_sorted() && classes[2] > 0.8);
    assert!(model.fit(&StoredDraws(vec![draws[1].stored.clone()])).is_err());
}

#[test]
fn a_bad_option_is_refused_by_name() {
    for (key, value) in [
        ("segments", json!([[3, 2]])),
        ("segments", json!([[1, 3], [3, 4]])),
        ("segments", json!([])),
        ("partitions", json!(0)),
        ("rotations", json!([90])),
        ("min_leaf", json!(10)),
        ("min_side", json!(-1)),
        ("max_variance", json!(0)),
    ] {
        assert_eq!(
            build::<SegmentationOptions>(&halves(9), json!({key: value}), Rest::default())
                .err()
                .unwrap()
                .key(),
            [key]
        );
    }
    let idle = json!({"segments": [[1, 1]], "restarts": 3});
    assert_eq!(
        build::<SegmentationOptions>(&halves(9), idle, Rest::default()).err().unwrap().key(),
        ["restarts"]
    );
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn the_jaccard_distance_is_that_of_the_sets_of_pairs(points in prop::collection::vec((0..4_usize, 0..5_usize), 6..40)) {
        let pairs = || (0..points.len()).flat_map(|a| (0..a).map(move |b| (a, b)));
        let together = || pairs().map(|(a, b)| (points[a].0 == points[b].0, points[a].1 == points[b].1));
        let (both, either) = (together().filter(|(a, b)| *a && *b).count(), together().filter(|(a, b)| *a || *b).count());
        let (first, second): (Vec<_>, Vec<_>) = points.iter().copied().unzip();
        prop_assert!((thinning::jaccard(&first, &second) - 1.0 + both as f64 / either as f64).abs() < 1e-12);
    }
}
