//! `spamtrees` against dense Gaussian algebra.

mod dense;
mod samplers;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::{Value, json};
use treemc_core::method::{Method, StoredDraws};
use treemc_core::{Column, Dataset, Response, random, threads};

use super::{SpamTrees, SpamTreesOptions};
use crate::draws::normal;
use crate::spatial::sites::squared_distance;
use crate::spatial::testing::{mean, run, stored, uniforms};
use crate::testing::{Rest, assert_resumes, build, dataset};

/// Responses that rise and fall with one wave and a covariate, each missing in a third of the rows. The
/// last two rows are at the sites of the first two.
fn survey(rows: usize, responses: usize) -> Dataset {
    let rng = &mut random::stream(1, "survey", &[]);
    let [mut east, mut north, height] = [(); 3].map(|()| uniforms(rows, rng));
    [&mut east, &mut north].into_iter().for_each(|axis| axis.copy_within(..2, rows - 2));
    let measure = |response: usize| {
        let value = |row: usize| {
            let wave = (6.0 * east[row]).sin() * (4.0 * north[row]).cos();
            let is_missing = responses > 1 && row % 3 == response && (2..rows - 2).contains(&row);
            let y = [2.0, -3.0, 1.0][response] * wave + 1.5 * height[row] + 0.1 * normal(rng);
            if is_missing { f64::NAN } else { y }
        };
        Response::numeric(format!("y{response}"), (0..rows).map(value).collect())
    };
    let responses = (0..responses).map(measure).collect();
    let columns =
        [("east", east), ("north", north), ("height", height)].map(|(name, x)| Column::numeric(name, x));
    let data = Dataset::new(columns.into()).unwrap().with_responses(responses).unwrap();
    data.with_coordinates(&["east".to_owned(), "north".to_owned()]).unwrap()
}

fn model(data: &Dataset, options: Value) -> SpamTrees {
    serde_json::from_value::<SpamTreesOptions>(options).unwrap().model(data).unwrap()
}

#[test]
fn both_samplers_resume_as_if_unbroken() {
    for variant in ["collapsed", "gibbs"] {
        assert_resumes(
            &model(&survey(40, 3), json!({"node_size": 4, "depth": 2, "variant": variant})),
            None,
            9,
        );
    }
}

#[test]
fn the_draws_are_the_same_on_any_number_of_threads() {
    for variant in ["collapsed", "gibbs"] {
        let model = model(&survey(2000, 2), json!({"variant": variant, "depth": 3}));
        let [alone, together] = [0, 3].map(|spare| threads::lend(spare, || run(&model, None, 4)).0);
        assert_eq!(alone, together);
    }
}

#[test]
fn a_fit_finds_the_coefficients_and_the_sign_of_the_correlation_and_fills_gaps() {
    let data = survey(120, 2);
    let model = model(&data, json!({"predictive_draws": 10}));
    let fit = model.fit(&stored(&run(&model, None, 500))).unwrap();
    let tables = fit.output().tables;
    let number = |table: usize, row: usize, column: usize| match tables[table].rows[row][column] {
        treemc_core::output::Cell::Number(number) => number,
        _ => panic!("not a number"),
    };
    assert!(tables[0].rows[4][0] == "correlation".into() && number(0, 4, 3) < -0.5);
    assert!([1, 3].into_iter().all(|row| (number(1, row, 2) - 1.5).abs() < 0.3), "{:?}", tables[1]);

    let x = |column: usize, row: u32| data.predictors()[column].value(row as usize).unwrap();
    let gaps: Vec<u32> = (3..118).step_by(3).collect();
    let squares = gaps.iter().zip(fit.predict(&data, &gaps)).map(|(&row, law)| {
        (mean(&law) - 2.0 * (6.0 * x(0, row)).sin() * (4.0 * x(1, row)).cos() - 1.5 * x(2, row)).powi(2)
    });
    assert!(squares.sum::<f64>() / (gaps.len() as f64) < 0.05);

    let holes = [[f64::NAN, 0.5, 1e300], [0.5, 0.5, 0.5], [0.5, f64::NAN, 0.5]]
        .map(|x| Column::numeric("", x.into()));
    for law in fit.predict(&Dataset::new(holes.into()).unwrap(), &[0, 1, 2]) {
        assert!(mean(&law).abs() < 9.0 && law[0].1.further_responses()[0].variance() > 0.0);
    }
    let damaged = r#"{"covariance":{"shared":[],"own":[]},"noises":[1,1],"coefficients":[0,0,0,0]}"#;
    assert!(model.fit(&StoredDraws(vec![damaged.to_owned()])).is_err());
    let [unit, excessive] = [1, 50].map(|height| json!({"height": height, "rate": 1}));
    let covariance = json!({"shared": [unit, excessive, excessive, unit], "own": [unit, unit]});
    let singular = json!({"covariance": covariance, "noises": [1, 1], "coefficients": [0, 0, 0, 0]});
    assert!(
        model.fit(&StoredDraws(vec![singular.to_string()])).err().unwrap().to_string().contains("singular")
    );
}

#[test]
fn a_bad_option_is_refused_by_name() {
    let refused =
        |data: &Dataset, options| build::<SpamTreesOptions>(data, options, Rest::default()).err().unwrap();
    for key in [
        "node_size",
        "roots",
        "children",
        "levels",
        "depth",
        "noise_shape",
        "noise_share",
        "predictive_draws",
    ] {
        assert_eq!(refused(&survey(9, 2), json!({key: 0})).key(), [key]);
    }
    let huge = dataset(&[&[0.0, 1.0], &[1e200, -1e200]], Response::numeric("y", vec![0.0, 1.0]));
    let huge = huge.with_coordinates(&["x1".to_owned()]).unwrap();
    assert!(refused(&huge, json!({})).to_string().contains("`x2` must be of size"));
    let wide = dataset(&[&[1.0][..]; 4], Response::numeric("y", vec![1.0]));
    assert!(refused(&wide, json!({})).to_string().contains("coordinates = "));
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 64, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_forest_holds_each_point_once_and_hangs_a_site_under_its_nearest(
        rows in 5..80_usize, node_size in 1..6_usize, roots in 1..4_usize, children in 1..6_usize, site in [0.0..1.0, 0.0..1.0]
    ) {
        let model = model(&survey(rows, 2), json!({"node_size": node_size, "roots": roots, "children": children}));
        let (nodes, points, site) = (&model.forest.nodes, &model.observed.points, [site[0], site[1], 0.0]);
        prop_assert!(nodes.iter().flat_map(|node| node.own.clone().chain(node.leaves.clone())).eq(0..points.len()));
        prop_assert_eq!(model.observed.counts.iter().sum::<f64>(), points.len() as f64 + 4.0);
        let least = |held: &mut dyn Iterator<Item = usize>| {
            held.flat_map(|node| nodes[node].own.clone()).map(|at| squared_distance(&points[at].site, &site)).fold(9.0, f64::min)
        };
        let attached = model.forest.attach(points, &site);
        prop_assert!(nodes[attached].children.is_empty());
        prop_assert_eq!(least(&mut std::iter::successors(Some(attached), |&node| nodes[node].parent)), least(&mut (0..nodes.len())));
    }
}
