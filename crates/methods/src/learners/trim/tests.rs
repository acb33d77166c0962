use serde_json::{Value, json};
use treemc_core::Dataset;
use treemc_core::output::Cell;

use super::*;
use crate::learners::testing::{learnt, options, simulated};

fn learner(data: &Dataset, given: Value) -> Trim {
    options::<TrimOptions>(given).learner(data).unwrap()
}

fn ridge(x: &[f64]) -> f64 {
    (x[0] + 2.0 * x[1]).powi(2)
}

#[test]
fn rows_share_a_leaf_by_their_mapped_distance() {
    let given = json!({"trees": 10_000, "iterations": 0, "scale": false, "lifetime": 1, "outer_product": [[2, 1], [1, 1]]});
    let learner = learner(&simulated(8, 2, 0.0, ridge), given);
    let (round, (mapped, points)) = (learnt(&learner, 1), learner.mapped(&learner.first_map));
    for other in 1..8 {
        let gap =
            DVector::from_column_slice(learner.rows.x(other)) - DVector::from_column_slice(learner.rows.x(0));
        let expected = (-(&learner.first_map * gap).lp_norm(1)).exp();
        // A forest's weight on row 0 is positive only where a point shares its leaf.
        let marked: Vec<f64> = (0..8).map(|row| f64::from(row == 0)).collect();
        let shares = |tree: &&Outline| {
            Forest::new([tree.plant(learner.soil(&points), 8)].into_iter(), &marked)
                .at(mapped.column(other).as_slice())
                > 0.0
        };
        let found = round.forest.iter().filter(shares).count() as f64 / 1e4;
        assert!(
            (found - expected).abs() < 5.0 * (expected * (1.0 - expected) / 1e4).sqrt(),
            "{found} {expected}"
        );
    }
}

#[test]
fn the_outer_product_is_exact_for_a_quadratic_under_any_map() {
    let x = DMatrix::from_row_slice(2, 3, &[0.3, -1.0, 2.0, 0.7, 0.2, -0.5]);
    let map = DMatrix::from_row_slice(2, 2, &[1.0, 0.5, -0.2, 2.0]);
    let (mapped, inverse, slopes) =
        (&map * &x, map.clone().try_inverse().unwrap(), DVector::from_vec(vec![1.0, -2.0]));
    let found = |function: &dyn Fn(DVector<f64>) -> f64| {
        transform::outer_product(&mapped, &map, 0.7, |z| function(&inverse * DVector::from_column_slice(z)))
    };
    assert!((found(&|x| x.norm_squared()) - &x * x.transpose() * (4.0 / 3.0)).amax() < 1e-12);
    let (linear, square) = (found(&|x| slopes.dot(&x)), &slopes * slopes.transpose());
    assert!((&linear - &square).amax() < 1e-12);
    assert!(
        (transform::map_of(&linear, false).unwrap() - square * (2.0 / (3.0 * 5.0_f64.sqrt()))).amax() < 1e-12
    );
    assert!(
        (transform::map_of(&linear, true).unwrap() - DMatrix::from_row_slice(2, 2, &[0.4, 0.0, 0.0, 1.6]))
            .amax()
            < 1e-12
    );
    assert_eq!(transform::map_of(&(DMatrix::identity(3, 3) * 7.0), false), Some(DMatrix::identity(3, 3)));
}

#[test]
fn the_map_ignores_the_responses_units_and_a_flat_forest_keeps_it() {
    let map = |factor: f64| {
        let learner = learner(&simulated(200, 3, 0.0, |x| factor * ridge(x)), json!({}));
        learner.map(&learnt(&learner, 1))
    };
    assert!((map(1.0) - map(1000.0)).amax() < 1e-9);
    assert!((map(1.0).column_iter().map(|column| column.norm()).sum::<f64>() - 3.0).abs() < 1e-12);
    assert_eq!(map(0.0), DMatrix::identity(3, 3));
}

#[test]
fn the_subspace_is_found_in_the_predictors_own_units() {
    let data = simulated(2000, 3, 0.0, ridge);
    let mut columns = data.predictors().to_vec();
    columns[1] = treemc_core::Column::numeric(
        "x2",
        (0..2000).map(|row| 2.0 * columns[1].value(row).unwrap()).collect(),
    );
    let learner = learner(&data.with_predictors(columns).unwrap(), json!({"iterations": 2}));
    let round = learnt(&learner, 1);
    assert!(round.errors[2] < 0.7 * round.errors[0], "{:?}", round.errors);
    let first = learner.fit(round).unwrap().output().tables.remove(1).rows.remove(0);
    let [_, Cell::Number(share), Cell::Number(a), Cell::Number(b), _] = first[..] else {
        panic!("{first:?}")
    };
    assert!(share > 0.9 && (a + b) / 2.0_f64.sqrt() > 0.99, "{first:?}");
}
