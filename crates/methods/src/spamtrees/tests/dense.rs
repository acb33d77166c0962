//! Densities, sweeps and predictions, with no Monte Carlo error.

use nalgebra::{DMatrix, DVector};
use serde_json::{Value, json};
use treemc_core::method::{Method, StoredDraws};
use treemc_core::{Column, Dataset, random};

use super::{model, survey};
use crate::draws::normals;
use crate::spamtrees::covariance::Covariance;
use crate::spamtrees::fit::Stored;
use crate::spamtrees::gibbs::{Evidence, FieldPrior};
use crate::spamtrees::points::Point;
use crate::spamtrees::{SPREAD, SpamTrees};
use crate::spatial::sites::squared_distance;
use crate::spatial::testing::log_normal;

const NOISES: [f64; 3] = [0.5, 0.2, 0.1];

fn covariance() -> Covariance {
    let parameters = normals(Covariance::dimension(3), &mut random::stream(1, "covariance", &[]));
    Covariance::new(&parameters.iter().map(|t| 0.4 * t - 0.3).collect::<Vec<_>>(), &[1.0, -1.0, 1.0], 2)
}

/// Three levels and leaves, at each depth.
fn shapes() -> [Value; 3] {
    [1, 2, 3].map(|depth| json!({"node_size": 2, "roots": 2, "children": 2, "levels": 3, "depth": depth}))
}

fn full(covariance: &Covariance, points: &[Point]) -> DMatrix<f64> {
    DMatrix::from_fn(points.len(), points.len(), |a, b| match a == b {
        true => covariance.variance(points[a].response),
        false => covariance.at(
            [a, b].map(|at| points[at].response),
            squared_distance(&points[a].site, &points[b].site).sqrt(),
        ),
    })
}

/// The covariance that the graph implies for the training points and then some that hang from these nodes.
pub fn implied(
    model: &SpamTrees,
    covariance: &Covariance,
    depth: usize,
    more: &[(usize, Point)],
) -> DMatrix<f64> {
    let (nodes, known) = (&model.forest.nodes, model.observed.points.len());
    let points: Vec<_> =
        model.observed.points.iter().copied().chain(more.iter().map(|(_, point)| *point)).collect();
    let (full, size) = (full(covariance, &points), points.len());
    let parents = |parent: Option<usize>| -> Vec<usize> {
        let line = std::iter::successors(parent, |&node| nodes[node].parent);
        let line =
            line.filter(|&node| Some(node) == parent || nodes[node].level + depth >= model.forest.levels);
        line.flat_map(|node| nodes[node].own.clone()).collect()
    };
    let mut blocks: Vec<(Vec<usize>, Vec<usize>)> = Vec::new();
    for (index, node) in nodes.iter().enumerate() {
        blocks.push((node.own.clone().collect(), parents(node.parent)));
        blocks.extend(node.leaves.clone().map(|leaf| (vec![leaf], parents(Some(index)))));
    }
    blocks.extend(more.iter().zip(known..).map(|((node, _), at)| (vec![at], parents(Some(*node)))));
    let mut precision = DMatrix::zeros(size, size);
    for (own, parents) in blocks {
        let part = |rows: &[usize], columns: &[usize]| full.select_rows(rows).select_columns(columns);
        let slopes = part(&own, &parents) * part(&parents, &parents).try_inverse().unwrap();
        let left = part(&own, &own) - &slopes * part(&parents, &own);
        let pick = |rows: &[usize]| DMatrix::<f64>::identity(size, size).select_rows(rows);
        let residual = pick(&own) - slopes * pick(&parents);
        precision += residual.transpose() * left.try_inverse().unwrap() * residual;
    }
    precision.try_inverse().unwrap()
}

/// One response in one row: its point, its regressors and its standardised value.
pub struct Seen(usize, usize, Vec<f64>, pub f64);

fn point_of(model: &SpamTrees, data: &Dataset, row: usize, response: usize) -> (Point, Option<usize>) {
    let point = Point { site: model.space.scaled(&model.space.site(data, row).unwrap()), response };
    (point, model.observed.points.iter().position(|known| known.key() == point.key()))
}

pub fn seen(model: &SpamTrees, data: &Dataset) -> Vec<Seen> {
    let cells = (0..data.rows()).flat_map(|row| (0..model.responses()).map(move |response| (row, response)));
    let see = |(row, response): (usize, usize)| {
        let y = model.scales[response].apply(data.responses()[response].values[row]);
        let point = point_of(model, data, row, response).1.filter(|_| !y.is_nan())?;
        Some(Seen(point, response, model.regressors.row(data, row), y))
    };
    cells.filter_map(see).collect()
}

/// The covariance of observations.
pub fn marginal(field: &DMatrix<f64>, seen: &[Seen], noises: &[f64]) -> DMatrix<f64> {
    DMatrix::from_fn(seen.len(), seen.len(), |a, b| {
        let (Seen(first, i, x, _), Seen(second, j, z, _)) = (&seen[a], &seen[b]);
        let trend = SPREAD * x.iter().zip(z).map(|(x, z)| x * z).sum::<f64>();
        field[(*first, *second)] + f64::from(i == j) * trend + f64::from(a == b) * noises[*i]
    })
}

#[test]
fn one_node_or_a_line_of_them_at_full_depth_is_the_full_process() {
    for options in [json!({"node_size": 100}), json!({"node_size": 2, "children": 1, "depth": 40})] {
        let model = model(&survey(14, 3), options);
        let field = normals(model.observed.points.len(), &mut random::stream(1, "field", &[]));
        let ours = FieldPrior::new(&model, &covariance()).unwrap().log_density(&field);
        let dense = log_normal(&DVector::from_vec(field), full(&covariance(), &model.observed.points));
        assert!((ours - dense).abs() < 1e-9, "{ours} {dense}");
    }
}

#[test]
fn the_eliminated_likelihood_and_the_predictions_are_the_dense_ones() {
    let data = survey(22, 3);
    // Every training site with another covariate, and two new sites.
    let column = |at: usize| {
        let known = (0..22).map(|row| data.predictors()[at].value(row).unwrap() + f64::from(at == 2));
        Column::numeric("", known.chain([0.3, 0.8]).collect())
    };
    let new = Dataset::new((0..3).map(column).collect()).unwrap();
    for (options, depth) in shapes().into_iter().zip(1..) {
        let model = model(&data, options);
        assert!(model.forest.levels == 3 && model.forest.nodes.iter().any(|node| !node.leaves.is_empty()));
        let y = DVector::from_vec(seen(&model, &data).iter().map(|seen| seen.3).collect());
        let dense = marginal(&implied(&model, &covariance(), depth, &[]), &seen(&model, &data), &NOISES);
        let ours = model.collapse(&covariance(), &NOISES, |_, _| ()).unwrap().0;
        assert!((ours - log_normal(&y, dense.clone())).abs() < 1e-9, "depth {depth}");

        let draw = Stored { covariance: covariance(), noises: NOISES.into(), coefficients: vec![0.0; 6] };
        let fit = model.fit(&StoredDraws(vec![serde_json::to_string(&draw).unwrap()])).unwrap();
        let (laws, inverse) = (fit.predict(&new, &Vec::from_iter(0..24)), dense.try_inverse().unwrap());
        for (row, response) in (0..24).map(|row| (row, row / 2 % 3)) {
            let ((point, known), mut all) = (point_of(&model, &new, row, response), seen(&model, &data));
            let more =
                known.is_none().then(|| (model.forest.attach(&model.observed.points, &point.site), point));
            all.push(Seen(
                known.unwrap_or(model.observed.points.len()),
                response,
                model.regressors.row(&new, row),
                0.0,
            ));
            let joint = marginal(&implied(&model, &covariance(), depth, more.as_slice()), &all, &NOISES);
            let (links, last) = (joint.column(y.len()).rows(0, y.len()).into_owned(), y.len());
            let variance = joint[(last, last)] - links.dot(&(&inverse * &links));
            let expected = model.scales[response].normal(links.dot(&(&inverse * &y)), variance);
            let law = &laws[row][0].1;
            let law = response.checked_sub(1).map_or(law, |further| &law.further_responses()[further]);
            let error = (law.mean() - expected.mean()).abs() + (law.variance() - expected.variance()).abs();
            assert!(error < 1e-6, "depth {depth}, row {row}: {error}");
        }
    }
}

/// A sweep is an affine map `w → Bw + c + Gz`. This is how far it moves the posterior's mean and covariance.
fn drift(depth: usize, sweep: impl Fn(&SpamTrees, &FieldPrior, &mut [f64], &[Evidence], &[f64])) -> f64 {
    let model = model(&survey(22, 3), shapes()[depth - 1].clone());
    let (prior, size) = (FieldPrior::new(&model, &covariance()).unwrap(), model.observed.points.len());
    let evidence: Vec<_> =
        (0..size).map(|at| Evidence { value: (at as f64).sin(), precision: 1.0 + (at % 3) as f64 }).collect();
    let precisions = DMatrix::from_diagonal(&DVector::from_fn(size, |at, _| evidence[at].precision));
    let posterior = (implied(&model, &covariance(), depth, &[]).try_inverse().unwrap() + &precisions)
        .try_inverse()
        .unwrap();
    let mean = &posterior * precisions * DVector::from_fn(size, |at, _| evidence[at].value);
    let apply = |mut field: DVector<f64>, white: DVector<f64>| {
        sweep(&model, &prior, field.as_mut_slice(), &evidence, white.as_slice());
        field
    };
    let (zero, unit) = (|| DVector::zeros(size), |at| DVector::from_fn(size, |row, _| f64::from(row == at)));
    let shift = apply(zero(), zero());
    let b = DMatrix::from_columns(&(0..size).map(|at| apply(unit(at), zero()) - &shift).collect::<Vec<_>>());
    let g = DMatrix::from_columns(&(0..size).map(|at| apply(zero(), unit(at)) - &shift).collect::<Vec<_>>());
    let spread = &b * &posterior * b.transpose() + &g * g.transpose() - &posterior;
    spread.amax().max((b * &mean + shift - mean).amax())
}

#[test]
fn a_sweep_keeps_the_posterior_of_the_field() {
    for depth in 1..=3 {
        assert!(drift(depth, |_, prior, field, evidence, white| prior.sweep(field, evidence, white)) < 1e-10);
    }
}

#[test]
fn a_sweep_on_stale_values_does_not() {
    let stale =
        |model: &SpamTrees, prior: &FieldPrior, field: &mut [f64], evidence: &[Evidence], white: &[f64]| {
            let before = field.to_vec();
            for (index, node) in model.forest.nodes.iter().enumerate() {
                field[node.own.clone()]
                    .copy_from_slice(&prior.redraw(index, &before, evidence, white).unwrap());
            }
        };
    assert!(drift(3, stale) > 1e-3);
}
