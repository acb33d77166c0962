//! The partition's chain against its prior and against enumeration.

use serde_json::{Value, json};
use treemc_core::{Response, random};

use super::moves::{MOVES, Move, Walker};
use super::*;
use crate::testing::{LIMIT, assert_resumes, dataset, largest_error};

const X: [f64; 8] = [0.0, 0.11, 0.23, 0.38, 0.56, 0.69, 0.87, 1.0];
const Y: [f64; 8] = [0.1, 0.2, 0.15, 0.1, 3.0, 2.2, 3.1, 2.9];

fn voronoi(columns: &[&[f64]], options: Value, prior_only: bool) -> Voronoi {
    let mut options: VoronoiDensityOptions = serde_json::from_value(options).unwrap();
    options.model(&dataset(columns, Response::numeric("y", Y.into())), prior_only).unwrap()
}

/// The error of a chain of these `moves` in the means of `statistics`.
fn error(model: &Voronoi, moves: &[Move], statistics: fn(&Cells) -> Vec<f64>, expected: &[f64]) -> f64 {
    let rng = &mut random::stream(1, "voronoi", &[]);
    let mut walker = Walker::dispersed(model, rng);
    let row = |_| {
        for _ in 0..10 {
            walker.attempt(moves[rand::Rng::random_range(rng, 0..moves.len())], 1.0, rng);
        }
        statistics(&walker.now.cells)
    };
    largest_error(&(0..20_000).map(row).collect::<Vec<_>>(), expected)
}

#[test]
fn without_data_the_regions_and_weights_are_uniform_but_not_under_a_wrong_ratio() {
    let model = voronoi(
        &[&X, &X.map(|x| (9.0 * x).sin()), &X.map(f64::sqrt)],
        json!({"max_regions": 5, "min_leaf": 1, "bins": 8}),
        true,
    );
    let statistics = |cells: &Cells| {
        vec![
            cells.centres.len() as f64,
            f64::from(cells.centres.len() == 5),
            (cells.weights[0] - 1.0 / 3.0).powi(2),
        ]
    };
    let (mut moves, expected) = (MOVES.map(|(_, propose)| propose), [3.0, 0.2, 2.0 / 36.0]);
    assert!(error(&model, &moves, statistics, &expected) < LIMIT);
    moves[4] = |model, cells, rng| MOVES[4].1(model, cells, rng).map(|(cells, _)| (cells, 0.0));
    assert!(error(&model, &moves, statistics, &expected) > LIMIT);
}

#[test]
fn one_predictor_matches_the_92_enumerated_partitions() {
    let model = voronoi(&[&X], json!({"max_regions": 3, "min_leaf": 1, "bins": 16}), false);
    let statistics = |cells: &Cells| {
        (0..8)
            .map(|row| f64::from(cells.centres.contains(&row)))
            .chain([cells.centres.len() as f64])
            .collect::<Vec<_>>()
    };
    let subsets = (1..256_u32).filter(|bits| bits.count_ones() <= 3);
    let all: Vec<_> = subsets
        .map(|bits| Cells {
            centres: (0..8).filter(|row| bits >> row & 1 == 1).collect(),
            weights: vec![1.0],
        })
        .collect();
    let weight = |cells: &Cells| {
        model.log_likelihood(&model.regions(cells)).exp() / [8.0, 28.0, 56.0][cells.centres.len() - 1]
    };
    let total: f64 = all.iter().map(weight).sum();
    let expected: Vec<f64> = (0..9)
        .map(|at| all.iter().map(|cells| weight(cells) * statistics(cells)[at] / total).sum())
        .collect();
    assert_eq!(all.len(), 92);
    let mut moves = MOVES.map(|(_, propose)| propose);
    assert!(error(&model, &moves, statistics, &expected) < LIMIT);
    moves[3] = |model, cells, rng| MOVES[3].1(model, cells, rng).map(|(cells, _)| (cells, 0.0));
    assert!(error(&model, &moves, statistics, &expected) > LIMIT);

    let rng = &mut random::stream(1, "tempered", &[]);
    let mut chain = model.start(None, rng).unwrap();
    let row = |_| {
        chain.advance(80, rng);
        statistics(&serde_json::from_str::<Stored>(&chain.draw(rng).stored).unwrap().cells)
    };
    assert!(largest_error(&(0..4000).map(row).collect::<Vec<_>>(), &expected) < LIMIT);
}

#[test]
fn a_score_depends_on_neither_the_order_of_rows_nor_earlier_scores() {
    let [fresh, used] = [(); 2].map(|()| voronoi(&[&X], json!({}), false));
    used.log_likelihood(&[vec![0, 1, 2], vec![3, 4, 5, 6]]);
    assert_eq!(fresh.log_likelihood(&[vec![0, 3, 4, 7]]), used.log_likelihood(&[vec![7, 4, 0, 3]]));
}

#[test]
fn it_resumes_as_if_unbroken_with_tied_rows() {
    assert_resumes(
        &voronoi(&[&X.map(f64::round), &Y.map(f64::round)], json!({"min_leaf": 2, "bins": 8}), false),
        None,
        97,
    );
}

#[test]
fn edges_are_where_two_centres_tie() {
    let found = edges::between(&[[0.0, 0.0], [2.0, 0.0], [0.0, 2.0]], [1.0, 3.0], [[0.0, 4.0], [0.0, 4.0]]);
    let lengths: Vec<_> = found.iter().map(|[from, to]| (from.0 - to.0).hypot(from.1 - to.1)).collect();
    assert!(
        lengths.len() == 3
            && lengths
                .iter()
                .zip([1.0, 1.0, 10.0_f64.sqrt()])
                .all(|(found, length)| (found - length).abs() < 1e-12)
    );
}
