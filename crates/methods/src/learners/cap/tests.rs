use nalgebra::{DMatrix, DVector};
use serde_json::{Value, json};
use treemc_core::{Dataset, Response};

use super::*;
use crate::learners::testing::{learnt, options, rng, simulated};
use crate::testing::dataset;

fn learner(data: &Dataset, given: Value) -> Cap {
    options::<CapOptions>(given).learner(data).unwrap()
}

fn bowl(x: &[f64]) -> f64 {
    (x[0] + 0.5 * x[1]).powi(2) + x[1].exp()
}

fn fitted(cap: &Cap, data: &Dataset) -> Vec<f64> {
    let rows = Vec::from_iter(0..data.rows() as u32);
    cap.fit(learnt(cap, 1)).unwrap().predict(data, &rows).iter().map(|mixed| mixed[0].1.mean()).collect()
}

#[test]
fn one_plane_is_ordinary_least_squares() {
    let data = simulated(50, 2, 0.2, bowl);
    let x = DMatrix::from_fn(50, 3, |row, column| {
        data.predictors().get(column).map_or(1.0, |column| column.value(row).unwrap())
    });
    let y = DVector::from_column_slice(&data.response().unwrap().values);
    let coefficients = x.tr_mul(&x).cholesky().unwrap().solve(&x.tr_mul(&y));
    let cap = learner(&data, json!({"min_leaf": 26}));
    let (search, square) = (learnt(&cap, 1), (y - &x * &coefficients).norm_squared() / 50.0);
    assert!((search.errors[0][1] - square / 0.94_f64.powi(2)).abs() < 1e-12);
    for (cell, at) in cap.table(&search.planes).rows[0].iter().zip([2, 0, 1]) {
        assert!(matches!(cell, Cell::Number(found) if (found - coefficients[at]).abs() < 1e-12));
    }
}

#[test]
fn two_planes_fit_the_absolute_value_either_way_up() {
    let x: Vec<f64> = (0..200).map(|row| f64::from(row) / 99.5 - 1.0).collect();
    for (curvature, sign) in [("convex", 1.0), ("concave", -1.0)] {
        let data = dataset(&[&x], Response::numeric("y", x.iter().map(|x| sign * x.abs()).collect()));
        let cap = learner(&data, json!({"cutpoints": 9, "curvature": curvature}));
        assert!(learnt(&cap, 1).errors[1][0] < 1e-25);
        assert!(
            fitted(&cap, &data).iter().zip(&x).all(|(fitted, x)| (fitted - sign * x.abs()).abs() < 1e-12)
        );
    }
}

/// Every split at a knot, fitted from scratch, with its mean squared error.
fn brute_force(partition: &Partition) -> Vec<(f64, Vec<Vec<usize>>)> {
    let (cap, mut all) = (partition.cap, Vec::new());
    for (set, rows) in partition.sets.iter().enumerate() {
        for input in 0..2 {
            let mut values: Vec<f64> = rows.iter().map(|&row| cap.point(row)[input]).collect();
            values.sort_by(f64::total_cmp);
            let split = |cut: f64| {
                let (mut sets, (left, right)): (_, (Vec<_>, Vec<_>)) =
                    (partition.sets.clone(), rows.iter().partition(|&&row| cap.point(row)[input] <= cut));
                (left.len().min(right.len()) >= cap.min_leaf).then_some(())?;
                sets[set] = left;
                sets.push(right);
                Some((Partition::fitted(cap, sets.clone()).errors()[0], sets))
            };
            let (low, high, before) = (values[0], values[values.len() - 1], all.len());
            all.extend((1..=10).filter_map(|knot| split(low + (high - low) * f64::from(knot) / 11.0)));
            if all.len() == before {
                all.extend(split(values[(values.len() - 1) / 2]));
            }
        }
    }
    all
}

#[test]
fn every_split_is_the_one_that_brute_force_finds() {
    let cap = learner(&simulated(300, 2, 0.05, bowl), json!({}));
    let mut partition = Partition::whole(&cap);
    while let Some(best) = candidates::best(&partition, &mut rng()) {
        let (error, sets) = brute_force(&partition).into_iter().min_by(|a, b| a.0.total_cmp(&b.0)).unwrap();
        partition = partition.split(best);
        assert!(partition.sets == sets && (partition.errors()[0] - error).abs() < 1e-12);
        partition = partition.refitted();
        assert!(partition.sets.iter().all(|set| set.len() >= cap.min_leaf));
    }
    assert!(brute_force(&partition).is_empty() && partition.sets.len() > 8);
}

#[test]
fn an_affine_function_added_to_the_response_is_added_to_the_fit() {
    let affine = |x: &[f64]| 100.0 - 3.0 * x[0] + 7.0 * x[1];
    let (plain, tilted) = (simulated(200, 2, 0.1, bowl), simulated(200, 2, 0.1, |x| bowl(x) + affine(x)));
    let added = simulated(200, 2, 0.0, affine).response().unwrap().values.clone();
    for fast in [false, true] {
        let [plain, tilted] =
            [&plain, &tilted].map(|data| fitted(&learner(data, json!({"fast": fast})), data));
        assert!((0..200).all(|row| (tilted[row] - plain[row] - added[row]).abs() < 1e-9));
    }
}

#[test]
fn the_fit_is_convex_even_where_the_data_are_not() {
    let data = simulated(400, 2, 0.1, |x| (4.0 * x[0]).sin() + 2.0 * x[1].abs());
    // Three evenly spaced points on each of many lines, some of them outside the data.
    let along = |step: f64| {
        Vec::from_iter((0..900).map(|row| {
            (step * f64::from(row / 3)).sin() + f64::from(row % 3) * (step * 2.3 * f64::from(row / 3)).cos()
        }))
    };
    let lines = dataset(&[&along(1.0), &along(1.7)], Response::numeric("y", vec![0.0; 900]));
    for fast in [false, true] {
        let found = fitted(&learner(&data, json!({"fast": fast})), &lines);
        let bends: Vec<f64> = found.chunks(3).map(|line| line[0] + line[2] - 2.0 * line[1]).collect();
        assert!(bends.iter().all(|&bend| bend > -1e-12) && bends.iter().any(|&bend| bend > 0.5));
    }
}
