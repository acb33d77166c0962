//! The terms' moves against posteriors over all shapes, worked out from the raw data with the variances fixed.

use nalgebra::{DMatrix, DVector};
use statrs::distribution::{ContinuousCDF, Normal};

use super::*;
use crate::draws::inverse_gamma;
use crate::lag::chain::Chain;
use crate::lag::state::State;
use crate::lag::term::Shape;
use crate::lag::tree::{Region, Rule};

const ROWS: usize = 8;
const CHANCES: [f64; 2] = [0.3, 0.7];
const CORRELATION: f64 = 0.6;

/// A tree, its prior probability and its leaves.
type Listed = (Tree, f64, Vec<Region>);

/// `weight` gives a rule's, from its axis and the number of rules left on that.
fn all_trees(region: &Region, depth: i32, weight: &dyn Fn(usize, f64) -> f64) -> Vec<Listed> {
    let mut rules = Vec::new();
    for (axis, extent) in region.iter().enumerate() {
        let own: Vec<(u64, [Extent; 2])> = match *extent {
            Extent::Steps(from, to) => (from + 1..to)
                .map(|at| (at.into(), [Extent::Steps(from, at), Extent::Steps(at, to)]))
                .collect(),
            Extent::Levels(all) => (1..all)
                .filter(|left| left & !all == 0 && *left < all - left)
                .map(|left| (left, [left, all - left].map(Extent::Levels)))
                .collect(),
        };
        rules.extend(own.iter().map(|&(at, sides)| (Rule(axis, at), sides, weight(axis, own.len() as f64))));
    }
    let split = if rules.is_empty() { 0.0 } else { 0.95 / f64::from(1 + depth).powi(2) };
    let mut trees = vec![(Tree::stump(), 1.0 - split, vec![region.clone()])];
    for &(rule, sides, own) in &rules {
        let [lefts, rights] = sides.map(|side| {
            let mut child = region.clone();
            child[rule.0] = side;
            all_trees(&child, depth + 1, weight)
        });
        let chance = split * own / rules.iter().map(|rule| rule.2).sum::<f64>();
        for (left, right) in lefts.iter().flat_map(|left| rights.iter().map(move |right| (left, right))) {
            let nodes = [&[Some(rule)][..], &left.0.0, &right.0.0].concat();
            trees.push((Tree(nodes), chance * left.1 * right.1, [&left.2[..], &right.2].concat()));
        }
    }
    trees
}

fn value(model: &LagModel, name: &str, row: usize) -> f64 {
    model.data.predictors().iter().find(|column| column.name == name).unwrap().value(row).unwrap()
}

fn column(model: &LagModel, exposure: usize, leaf: &[Extent]) -> DVector<f64> {
    let part = |row: usize, lag: u32| {
        let x = value(model, &format!("{}_lag{}", ["a", "b"][exposure], lag + 1), row);
        let (Some(levels), Some(&Extent::Steps(from, to))) = (&model.histories.levels, leaf.get(1)) else {
            return x / model.histories.sds[exposure];
        };
        let edges = [&[f64::NEG_INFINITY][..], &levels.cuts, &[f64::INFINITY]].concat();
        let under = |edge: u32| Normal::new(x, levels.width.max(1e-12)).unwrap().cdf(edges[edge as usize]);
        under(to) - under(from)
    };
    DVector::from_fn(ROWS, |row, _| {
        (0..9).filter(|&lag| leaf[0].contains(lag)).map(|lag| part(row, lag)).sum()
    })
}

fn squared(column: DVector<f64>) -> DMatrix<f64> {
    &column * column.transpose()
}

/// Every shape of a term, with its prior probability and `XVX'` over the global variance.
fn all_shapes(model: &LagModel, local: &[f64], term: usize) -> Vec<(Shape, f64, DMatrix<f64>)> {
    let steps = [model.histories.lags, model.histories.depth()];
    let trees = all_trees(&model.lag_space.whole, 0, &|axis, _| 1.0 / (steps[axis] - 1) as f64);
    let main = |exposure, tree: &Listed| -> DMatrix<f64> {
        tree.2.iter().map(|leaf| squared(column(model, exposure, leaf))).sum()
    };
    let shape = |groups: &Tree, lags| Shape { groups: groups.clone(), lags };
    let mut shapes = Vec::new();
    match model.structure {
        Structure::Single => {
            shapes.extend(trees.iter().map(|tree| {
                (shape(&Tree::stump(), vec![(0, tree.0.clone())]), tree.1, main(0, tree) * local[term])
            }));
        }
        Structure::Pair { interactions, .. } => {
            let labelled = || trees.iter().flat_map(|tree| [(0, tree), (1, tree)]);
            for ((m, first), (n, second)) in
                labelled().flat_map(|first| labelled().map(move |second| (first, second)))
            {
                let has_products =
                    interactions == Interactions::All || interactions == Interactions::Between && m != n;
                let products = main(m, first).component_mul(&main(n, second))
                    * local[2 + m + n]
                    * f64::from(has_products);
                let own = shape(&Tree::stump(), vec![(m, first.0.clone()), (n, second.0.clone())]);
                let chance = CHANCES[m] * CHANCES[n] * first.1 * second.1;
                shapes.push((own, chance, main(m, first) * local[m] + main(n, second) * local[n] + products));
            }
        }
        Structure::Modified(form) => {
            let whole = [Extent::Steps(0, 2), Extent::Levels(0b111)].into();
            for (groups, chance, leaves) in all_trees(&whole, 0, &|axis, rules| CHANCES[axis] / rules) {
                let within = |leaf: &Region| {
                    let holds = |row, axis: usize| {
                        leaf[axis].contains(value(model, ["flag", "colour"][axis], row) as u32)
                    };
                    squared(DVector::from_fn(ROWS, |row, _| f64::from(holds(row, 0) && holds(row, 1))))
                        * local[term]
                };
                let together: DMatrix<f64> = leaves.iter().map(within).sum();
                let parts = match form {
                    Form::Nested => leaves.iter().map(within).collect(),
                    Form::Shared => vec![together],
                    Form::Gp => {
                        let x = DMatrix::from_fn(ROWS, steps[0], |row, lag| {
                            column(model, 0, &[Extent::Steps(lag as u32, lag as u32 + 1)])[row]
                        });
                        let kernel = DMatrix::from_fn(steps[0], steps[0], |s, t| {
                            CORRELATION.powi(s.abs_diff(t) as i32)
                        });
                        shapes.push((
                            shape(&groups, vec![]),
                            chance,
                            together.component_mul(&(&x * kernel * x.transpose())),
                        ));
                        continue;
                    }
                };
                let mut own = vec![(shape(&groups, vec![]), chance, DMatrix::zeros(ROWS, ROWS))];
                for part in parts {
                    let extended = |((old, chance, sum), tree): (&(Shape, f64, DMatrix<f64>), &Listed)| {
                        let lags = [&old.lags[..], &[(0, tree.0.clone())]].concat();
                        (shape(&groups, lags), chance * tree.1, sum + part.component_mul(&main(0, tree)))
                    };
                    own = own
                        .iter()
                        .flat_map(|old| trees.iter().map(move |tree| (old, tree)))
                        .map(extended)
                        .collect();
                }
                shapes.extend(own);
            }
        }
    }
    shapes
}

/// `I + cZZ'`.
fn without_terms(model: &LagModel) -> DMatrix<f64> {
    let rows = (0..ROWS).flat_map(|row| model.covariates.row(&model.data, row));
    let z = DMatrix::from_row_iterator(ROWS, model.covariates.count(), rows);
    DMatrix::identity(ROWS, ROWS) + &z * z.transpose() * model.covariates.variance
}

/// The posterior of the first of one or two terms' shapes, where the noise's variance is IG(1/2, 1).
fn posterior(model: &LagModel, state: &State) -> Vec<(Shape, f64)> {
    let (y, rest) = (DVector::from_row_slice(&model.response), without_terms(model));
    let others: Vec<_> = match model.terms {
        1 => vec![(1.0, rest)],
        _ => all_shapes(model, &state.local, 1)
            .into_iter()
            .map(|(_, prior, own)| (prior, own * state.global + &rest))
            .collect(),
    };
    let weight = |(shape, prior, own): (Shape, f64, DMatrix<f64>)| {
        let with = |(other, rest): &(f64, DMatrix<f64>)| {
            let factor = (&own * state.global + rest).cholesky().unwrap();
            other * (0.5 * y.dot(&factor.solve(&y)) + 1.0).powf(-0.5 * (ROWS + 1) as f64)
                / factor.determinant().sqrt()
        };
        (shape, prior * others.iter().map(with).sum::<f64>())
    };
    let weights: Vec<_> = all_shapes(model, &state.local, 0).into_iter().map(weight).collect();
    let total: f64 = weights.iter().map(|(_, weight)| weight).sum();
    weights.into_iter().map(|(shape, weight)| (shape, weight / total)).collect()
}

/// The largest error in standard errors, over the likeliest shapes and the mean numbers of leaves, and the
/// total variation over all shapes. `as_printed` scores as the thesis's equation A.7 does.
fn errors(kind: &str, options: Value, lags: usize, sweeps: usize, as_printed: bool) -> (f64, f64) {
    let data = with_any_response(predictors(ROWS, lags, if kind == "tdlmm" { 2 } else { 1 }), false);
    let (mut model, rng) = (build(kind, &options, &data).unwrap(), &mut random::stream(1, "enumerated", &[]));
    let effect = |row| {
        (1..=lags)
            .map(|lag| [4.0, 4.0, 0.0, -2.0][lag - 1] * value(&model, &format!("a_lag{lag}"), row))
            .sum::<f64>()
    };
    model.response = (0..ROWS).map(|row| effect(row) + 0.3 * normal(rng)).collect();
    if kind != "hdlm" {
        model.covariates.varying.clear();
    }
    let mut state = State::start(&model, rng);
    state.global = if kind == "tdlm" { 0.05 } else { 0.5 };
    state.local.copy_from_slice(&[1.0, 2.0, 0.3, 0.1, 0.5][..model.local_variances()]);
    state.correlation = if model.is_gp() { CORRELATION } else { 0.0 };
    for logs in
        [&mut state.exposure_logs, &mut state.modifier_logs].into_iter().filter(|logs| logs.len() == 2)
    {
        *logs = CHANCES.map(f64::ln).into();
    }
    let mut exact = posterior(&model, &state);
    exact.sort_by(|a, b| b.1.total_cmp(&a.1));
    let statistics = |shape: &Shape| -> Vec<f64> {
        let likeliest = exact
            .iter()
            .take(12)
            .filter(|(_, chance)| *chance > 0.005)
            .map(|(other, _)| f64::from(shape == other));
        let leaves = shape.lags.iter().map(|(_, tree)| tree.leaves()).sum::<usize>();
        likeliest.chain([(leaves + 3 * shape.groups.leaves()) as f64]).collect()
    };

    let (mut chain, mut rows, mut counts) =
        (Chain::at(&model, state), Vec::new(), rustc_hash::FxHashMap::default());
    for sweep in 0..100 + sweeps {
        for index in 0..model.terms {
            let (noise, term) = (chain.state.noise, &chain.state.terms[index]);
            if !as_printed {
                chain.move_term(index, &|explained| 0.5 * explained / noise, rng);
                continue;
            }
            let layout = model.layout(index, &term.shape);
            let weights = DVector::from_vec(layout.weights(&term.coefficients));
            let (gram, products) = chain.sums.equations(&layout);
            let squares = chain.sums.squares() + weights.dot(&(products * 2.0 + gram * &weights));
            chain.move_term(
                index,
                &|explained| -0.5 * (ROWS + 1) as f64 * (0.5 * (squares - explained) + 1.0).ln(),
                rng,
            );
        }
        let (count, squares) = chain.state.pooled_squares(&model);
        let squares = chain.sums.squares() + squares / chain.state.global;
        chain.state.noise = inverse_gamma(0.5 * (ROWS + count + 1) as f64, 0.5 * squares + 1.0, rng);
        if sweep >= 100 && sweep % 4 == 0 {
            rows.push(statistics(&chain.state.terms[0].shape));
            *counts.entry(chain.state.terms[0].shape.clone()).or_insert(0.0) += 4.0 / sweeps as f64;
        }
    }
    let mean = |at: usize| exact.iter().map(|(shape, chance)| chance * statistics(shape)[at]).sum();
    let variation =
        exact.iter().map(|(shape, chance)| 0.5 * (counts.get(shape).unwrap_or(&0.0) - chance).abs()).sum();
    let errors = (largest_error(&rows, &(0..rows[0].len()).map(mean).collect::<Vec<_>>()), variation);
    println!("{kind} {options}: {errors:.4?} over {} shapes", exact.len());
    errors
}

#[test]
fn tdlm_matches_its_posterior_and_the_printed_score_does_not() {
    let (error, variation) = errors("tdlm", json!({"trees": 2}), 4, 1_000_000, false);
    assert!(error < LIMIT && variation < 0.008, "{error}, {variation}");
    let (error, variation) = errors("tdlm", json!({"trees": 2}), 4, 100_000, true);
    assert!(error > LIMIT && variation > 0.008, "{error}, {variation}");
}

#[test]
fn the_other_forms_match_their_posteriors() {
    for (kind, options, lags) in [
        ("tdlmm", json!({"trees": 2, "interactions": "none"}), 3),
        ("tdlmm", json!({"trees": 2, "interactions": "between"}), 2),
        ("tdlmm", json!({"trees": 1, "interactions": "all"}), 3),
        ("tdlnm", json!({"trees": 2, "cutpoints": 1, "smoothing": 0}), 3),
        ("tdlnm", json!({"trees": 1, "cutpoints": 3}), 2),
        ("hdlm", json!({"trees": 1, "form": "nested"}), 2),
        ("hdlm", json!({"trees": 1, "form": "shared"}), 3),
        ("hdlm", json!({"trees": 2, "form": "gp"}), 3),
    ] {
        let (error, _) = errors(kind, options.clone(), lags, 60_000, false);
        assert!(error < LIMIT, "{kind} {options}: {error}");
    }
}
