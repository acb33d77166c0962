//! Simulated data sets.

use std::f64::consts::PI;

use rand::Rng as _;
use rand_distr::StandardNormal;
use treemc_core::{Error, Result, Rng, random};

use super::Table;
use crate::config::{DataOptions, Generator};

const MOST_CELLS: usize = 200_000_000;

/// Refuses a generator's options where the data come from a file.
pub fn refuse_options(options: &DataOptions) -> Result<()> {
    let absent = [
        ("rows", options.rows.is_none()),
        ("test_rows", options.test_rows.is_none()),
        ("noise", options.noise.is_none()),
        ("dimension", options.dimension.is_none()),
    ];
    absent
        .into_iter()
        .try_for_each(|(key, absent)| Error::unless(absent, key, "left out unless there is a `generator`"))
}

/// The training table and any test table, with columns `x1`, `x2`, ... and `y`.
pub fn generate(generator: Generator, options: &mut DataOptions) -> Result<(Table, Option<Table>)> {
    let (rows, noise, dimension) = match generator {
        Generator::Wu => Error::unless(options.dimension.is_none(), "dimension", "left out for wu")
            .map(|()| (300, 0.5, 3))?,
        Generator::Friedman => {
            let dimension = *options.dimension.get_or_insert(10);
            Error::unless((5..=10_000).contains(&dimension), "dimension", "from 5 to 10000")?;
            (1000, 1.0, dimension)
        }
    };
    let (rows, test_rows) = (*options.rows.get_or_insert(rows), *options.test_rows.get_or_insert(0));
    let (noise, most) = (*options.noise.get_or_insert(noise), MOST_CELLS / dimension);
    Error::unless((1..=most).contains(&rows), "rows", &format!("from 1 to {most}"))?;
    Error::unless(test_rows <= most, "test_rows", &format!("at most {most}"))?;
    Error::unless((0.0..1e100).contains(&noise), "noise", "a standard deviation, 0 or more")?;
    options.response.get_or_insert_with(|| "y".to_owned());

    let table = |name: &str, rows: usize| {
        let mut rng = random::stream(options.seed.unwrap_or_default(), name, &[]);
        let mut table = Table::new(name, (1..=dimension).map(|j| format!("x{j}")).chain(["y".to_owned()]));
        for row in 0..rows {
            let (x, mean) = match generator {
                Generator::Wu => wu(3 * row / rows, &mut rng),
                Generator::Friedman => friedman(dimension, &mut rng),
            };
            let y = mean + noise * rng.sample::<f64, _>(StandardNormal);
            table.push(row as u64 + 1, x.iter().chain([&y]).map(f64::to_string));
        }
        table
    };
    Ok((
        table("the simulated data", rows),
        (test_rows > 0).then(|| table("the simulated test data", test_rows)),
    ))
}

/// One row of a third of the data of Wu, Tjelmeland and West (2007, section 5.1), in which `x1` and
/// `x3` make the same division.
fn wu(third: usize, rng: &mut Rng) -> (Vec<f64>, f64) {
    let (low, high, any) = (0.1..0.4, 0.6..0.9, 0.1..0.9);
    let (ranges, mean) = match third {
        0 => ([low.clone(), low, high], 1.0),
        1 => ([low, high.clone(), high], 3.0),
        _ => ([high, any, low], 5.0),
    };
    (ranges.map(|range| rng.random_range(range)).into(), mean)
}

/// One row of Friedman's (1991) first test function, on uniform predictors.
fn friedman(dimension: usize, rng: &mut Rng) -> (Vec<f64>, f64) {
    let x: Vec<f64> = (0..dimension).map(|_| rng.random()).collect();
    let mean = 10.0 * (PI * x[0] * x[1]).sin() + 20.0 * (x[2] - 0.5).powi(2) + 10.0 * x[3] + 5.0 * x[4];
    (x, mean)
}
