use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::*;

/// The means of y, y² and x1·y, by quadrature from the papers' formulas.
const MOMENTS: [(Generator, [f64; 3]); 28] = [
    (Generator::LiangRamp, [0.284194, 0.480072, 3.88055]),
    (Generator::LiangRidge, [0.000108198, 0.0632297, 0.103985]),
    (Generator::LiangWaves, [-0.0314145, 2.46905, -2.9876]),
    (Generator::PayneBetas, [0.429688, 0.267542, 0.219824]),
    (Generator::PayneDiagonal, [3.81272, 19.5483, 2.00011]),
    (Generator::PayneSmooth, [1.0, 2.0, 5.5]),
    (Generator::KonomiWaves, [1.30301, 3.21896, 10.4451]),
    (Generator::KonomiBumps, [0.0820982, 0.0250298, 0.00300253]),
    (Generator::Branin, [-54.307, 5575.91, -148.088]),
    (Generator::Baptista1, [5.2, 107.19, 0.0]),
    (Generator::Baptista2, [0.913335, 0.84761, 0.0]),
    (Generator::Baptista3, [0.562852, 1.13165, 0.0]),
    (Generator::Baptista4, [0.969841, 0.942389, 0.0]),
    (Generator::Hannah1, [2.5, 18.5, 0.0]),
    (Generator::Hannah2, [1.07505, 1.34574, 0.0731037]),
    (Generator::TaddyParabola, [3.0, 19.24, 3.0]),
    (Generator::TaddySineCauchy, [-0.102187, 0.378095, -0.888067]),
    (Generator::Cochrane, [4.88, 32.24, 25.28]),
    (Generator::Friedman, [14.4133, 232.567, 7.76642]),
    (Generator::GeelsFourCells, [25.0, 760.5, 150.0]),
    (Generator::GeelsZeroInflated, [2.75, 15.7917, 15.125]),
    (Generator::GramacyExponential, [0.000253014, 0.00613325, 0.023923]),
    (Generator::GramacyExponentialGrid, [8.82314e-05, 0.00556603, 0.0220266]),
    (Generator::GramacySine, [0.25, 0.436667, 3.37089]),
    (Generator::PayneExponential, [4.925, 84.175, 23.9875]),
    (Generator::PayneLogistic, [0.392757, 0.392757, 0.202216]),
    (Generator::PayneNonProportional, [2.52194, 12.1256, 13.7251]),
    (Generator::Wu, [3.0, 11.9167, 1.58333]),
];

fn tables(generator: Generator, keys: Value) -> Result<(Table, Option<Table>)> {
    generate(generator, &mut serde_json::from_value(keys).unwrap())
}

fn numbers(table: &Table, name: &str) -> Vec<f64> {
    let column = table.column(table.find(name).unwrap());
    (0..table.rows()).map(|row| column.cell(row).unwrap().parse().unwrap()).collect()
}

fn assert_mean(values: impl Iterator<Item = f64>, expected: f64, what: &str) {
    let values: Vec<f64> = values.collect();
    let count = values.len() as f64;
    let mean = values.iter().sum::<f64>() / count;
    let error = values.iter().map(|value| (value - mean).powi(2)).sum::<f64>().sqrt() / count;
    assert!((mean - expected).abs() < 4.0 * error, "{what}: {mean} ± {error}, not {expected}");
}

#[test]
fn every_generator_has_its_moments() {
    for (generator, [mean, square, product]) in MOMENTS {
        let (keys, response) = match generator {
            Generator::KonomiBumps => (json!({"rows": 2000}), "y2"),
            Generator::KonomiWaves => (json!({"rows": 60_000}), "y3"),
            Generator::GramacyExponentialGrid => (json!({"rows": 441}), "y"),
            _ if generator.simulator().keys().contains(&"censored") => {
                (json!({"rows": 60_000, "censored": 0}), "time")
            }
            _ => (json!({"rows": 60_000}), "y"),
        };
        let (table, name) = (tables(generator, keys).unwrap().0, format!("{generator:?}"));
        let (x1, y) = (numbers(&table, "x1"), numbers(&table, response));
        assert_mean(y.iter().copied(), mean, &name);
        assert_mean(y.iter().map(|y| y * y), square, &name);
        assert_mean(x1.iter().zip(&y).map(|(x, y)| x * y), product, &name);
    }
}

#[test]
fn the_share_of_censored_times_is_as_asked() {
    for (generator, keys, share) in [
        (Generator::PayneExponential, json!({"rows": 20_000}), 0.078),
        (Generator::PayneNonProportional, json!({"rows": 20_000, "censored": 0.4}), 0.4),
    ] {
        let events = numbers(&tables(generator, keys).unwrap().0, "event");
        assert_mean(events.into_iter(), 1.0 - share, "events");
    }
}

#[test]
fn test_rows_can_hold_the_true_mean_at_the_training_inputs() {
    let keys = json!({"rows": 5000, "test_at_training": true, "test_noise": 0});
    let (training, test) = tables(Generator::GramacySine, keys).unwrap();
    let test = test.unwrap();
    let (x, y, truth) = (numbers(&test, "x1"), numbers(&training, "y"), numbers(&test, "y"));
    assert_eq!(x, numbers(&training, "x1"));
    assert_eq!((truth[0], truth[4999]), (0.2, 1.0));
    assert_mean(y.iter().zip(&truth).map(|(y, mean)| (y - mean).powi(2)), 0.01, "the noise's variance");
}

#[test]
fn training_and_test_rows_share_out_the_grid() {
    let (training, test) = tables(Generator::GramacyExponentialGrid, json!({"test_rows": 241})).unwrap();
    let points = |table: Table| numbers(&table, "x1").into_iter().zip(numbers(&table, "x2"));
    let all = points(training).chain(points(test.unwrap()));
    assert_eq!(all.map(|(x1, x2)| (x1.to_bits(), x2.to_bits())).collect::<BTreeSet<_>>().len(), 441);
}

/// Stored experiment files and the figures in the docs rest on these rows.
#[test]
fn a_seed_keeps_its_rows() {
    for (generator, last, held_out) in [
        (Generator::Wu, 4.714993197872711, 2.049294229700112),
        (Generator::Friedman, 9.672101656484912, 19.859618359322543),
    ] {
        let (training, test) = tables(generator, json!({"rows": 3, "test_rows": 1, "seed": 1})).unwrap();
        assert!((numbers(&training, "y")[2] - last).abs() < 1e-12);
        assert!((numbers(&test.unwrap(), "y")[0] - held_out).abs() < 1e-12);
    }
}

#[test]
fn keys_without_an_effect_or_out_of_range_are_refused() {
    for (generator, key, value) in [
        (Generator::Wu, "dimension", 3),
        (Generator::Friedman, "censored", 0),
        (Generator::Friedman, "test_noise", 0),
        (Generator::GeelsFourCells, "noise", 1),
        (Generator::PayneExponential, "censored", 1),
        (Generator::GramacyExponentialGrid, "rows", 442),
        (Generator::GramacyExponentialGrid, "test_rows", 242),
    ] {
        assert_eq!(tables(generator, json!({key: value})).unwrap_err().key(), [key]);
    }
}

#[test]
fn the_lag_scenarios_have_their_signal() {
    let noiseless = |generator| tables(generator, json!({"rows": 4000, "noise": 0, "seed": 1})).unwrap().0;
    for (generator, covariates, variance) in [
        (Generator::MorkWindows, 13, 1.0),
        (Generator::MorkScaled, 13, 1.0),
        (Generator::MorkSmooth, 13, 1.0),
        (Generator::MorkMixture, 10, 1.0),
        (Generator::MorkStep, 10, 0.06 * 5.95 * 5.95),
        (Generator::MorkLinear, 10, 0.06 * 3.96 * 3.96),
        (Generator::MorkSigmoid, 10, 0.06 * 1.88 * 1.88),
        (Generator::MorkBump, 10, 0.06 * 2.48 * 2.48),
    ] {
        let table = noiseless(generator);
        let mut effects = numbers(&table, "y");
        for (number, coefficient) in (1..).zip(mork::coefficients(1, covariates)) {
            effects
                .iter_mut()
                .zip(numbers(&table, &format!("z{number}")))
                .for_each(|(y, z)| *y -= coefficient * z);
        }
        let mean = effects.iter().sum::<f64>() / 4000.0;
        assert_mean(
            effects.iter().map(|effect| (effect - mean).powi(2)),
            variance,
            &format!("{generator:?}"),
        );
    }
    for (generator, share) in [(Generator::MorkBinary, 0.5), (Generator::MorkRare, 0.05)] {
        assert_mean(
            numbers(&tables(generator, json!({})).unwrap().0, "y").into_iter(),
            share,
            "the later class",
        );
    }
}

#[test]
fn the_fields_have_their_shares_of_rows_and_their_variances() {
    let known = |table: &Table, name: &str| {
        let column = table.column(table.find(name).unwrap());
        (0..table.rows()).filter(|&row| !column.is_missing(row)).collect::<Vec<_>>()
    };
    let (training, test) = tables(Generator::PeruzziGrid, json!({"rows": 900, "test_rows": 100})).unwrap();
    let [first, second] = ["y1", "y2"].map(|name| known(&training, name).len());
    assert!((370..470).contains(&first) && (55..115).contains(&second), "{first} {second}");
    assert!(known(&test.unwrap(), "y2").len() > 80);

    // The first segment has 1.05, and the others 0.7 and 2.05 on a quarter of the square each.
    let squares = (0..200).map(|seed| {
        let (training, test) =
            tables(Generator::RisserSegments, json!({"rows": 100, "test_rows": 20, "seed": seed})).unwrap();
        assert_eq!(["y", "class"].map(|name| known(&training, name).len()), [100, 75]);
        numbers(&test.unwrap(), "y").iter().map(|y| y * y / 20.0).sum()
    });
    assert_mean(squares, 1.2125, "the variance");
}
