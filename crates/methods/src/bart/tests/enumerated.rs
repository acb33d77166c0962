//! Two trees on a 3 by 2 grid, against the sum over all 62² pairs.

use std::ops::Range;

use nalgebra::{DMatrix, DVector};
use serde_json::{Value, json};
use treemc_core::method::MethodChain;
use treemc_core::{Kernel, LogPosterior, NodeKind, Outcome, Response, Rng, Rule, State, Transition, random};

use super::{Bart, Ensemble, bart, kernel, specs};
use crate::testing::{LIMIT, dataset, largest_error};

const Y: [f64; 6] = [-1.0, -0.6, 1.5, 0.2, 1.1, 0.9];
const TAU: f64 = 0.7;

#[derive(Clone)]
struct Listed {
    /// The prior, apart from the choice of variable wherever there are two.
    prior: f64,
    /// How often each variable was chosen over the other.
    chosen: [i32; 2],
    splits: [f64; 2],
    root: Option<usize>,
    /// 1 for two rows in one leaf.
    together: DMatrix<f64>,
}

fn trees(cell: [Range<usize>; 2], depth: i32) -> Vec<Listed> {
    let is_inside = |row: usize| cell[0].contains(&(row % 3)) && cell[1].contains(&(row / 3));
    let open = cell.iter().filter(|side| side.len() > 1).count();
    let split = if open > 0 { 0.95 / f64::from(1 + depth) } else { 0.0 };
    let together = DMatrix::from_fn(6, 6, |a, b| f64::from(is_inside(a) && is_inside(b)));
    let mut all = vec![Listed { prior: 1.0 - split, chosen: [0; 2], splits: [0.0; 2], root: None, together }];
    for (variable, side) in cell.iter().enumerate() {
        for cut in side.start + 1..side.end {
            let [lefts, rights] = [side.start..cut, cut..side.end].map(|part| {
                let mut child = cell.clone();
                child[variable] = part;
                trees(child, depth + 1)
            });
            all.extend(lefts.iter().flat_map(|left| rights.iter().map(move |right| (left, right))).map(
                |(left, right)| Listed {
                    prior: split / (side.len() - 1) as f64 * left.prior * right.prior,
                    chosen: [0, 1].map(|at| {
                        left.chosen[at] + right.chosen[at] + i32::from(at == variable && open == 2)
                    }),
                    splits: [0, 1].map(|at| left.splits[at] + right.splits[at] + f64::from(at == variable)),
                    root: Some(variable),
                    together: &left.together + &right.together,
                },
            ));
        }
    }
    all
}

/// The means of each variable's splits, of whether the roots are on one variable, and of sigma. `sigmas` has the
/// prior weight of each value, and `choice` the prior of the chosen variables.
fn exact_means(sigmas: &[(f64, f64)], choice: impl Fn([i32; 2]) -> f64) -> Vec<f64> {
    let (all, y, mut sums) = (trees([0..3, 0..2], 0), DVector::from_row_slice(&Y), [0.0; 5]);
    assert_eq!(all.len(), 62);
    for (first, second) in all.iter().flat_map(|first| all.iter().map(move |second| (first, second))) {
        let prior =
            first.prior * second.prior * choice([0, 1].map(|at| first.chosen[at] + second.chosen[at]));
        let [across, up] = [0, 1].map(|at| first.splits[at] + second.splits[at]);
        for &(sigma, weight) in sigmas {
            let covariance =
                (&first.together + &second.together) * TAU * TAU + DMatrix::identity(6, 6) * sigma * sigma;
            let factor = covariance.cholesky().unwrap();
            let weight =
                prior * weight * (-0.5 * y.dot(&factor.solve(&y))).exp() / factor.determinant().sqrt();
            sums.iter_mut()
                .zip([1.0, across, up, f64::from(first.root == second.root), sigma])
                .for_each(|(sum, value)| *sum += weight * value);
        }
    }
    sums[1..].iter().map(|sum| sum / sums[0]).collect()
}

fn two_trees(mut options: Value) -> Bart {
    let data = dataset(
        &[&[0.0, 1.0, 2.0, 0.0, 1.0, 2.0], &[0.0, 0.0, 0.0, 1.0, 1.0, 1.0]],
        Response::numeric("y", Y.into()),
    );
    (options["trees"], options["mean"], options["tau"]) = (2.into(), 0.into(), TAU.into());
    bart(&data, options, json!({"beta": 1}))
}

fn chain_error(bart: &Bart, kernel: Box<dyn Kernel>, expected: &[f64]) -> f64 {
    let rng = &mut random::stream(1, "two trees", &[]);
    let mut chain = Ensemble::start(bart, kernel, rng).unwrap();
    chain.advance(2000, rng);
    chain.end_warmup();
    let row = |_| {
        chain.advance(5, rng);
        let values = chain.draw(rng).values;
        let roots = [0, 1]
            .map(|at| chain.members[at].0.tree())
            .map(|tree| tree.rule(tree.root()).map(Rule::variable));
        assert_eq!(values[2], 2.0 + values[4] + values[5]);
        vec![values[4], values[5], f64::from(roots[0] == roots[1]), values.get(6).copied().unwrap_or(0.0)]
    };
    largest_error(&(0..30_000).map(row).collect::<Vec<_>>(), expected)
}

fn uniform([across, up]: [i32; 2]) -> f64 {
    0.5_f64.powi(across + up)
}

#[test]
fn every_kernel_matches_the_enumerated_posterior_with_sampled_noise() {
    // A Gamma(3, 0.6) precision, on a grid in its log.
    let precisions = (-20..=20).map(|point| (1.5 + 0.2 * f64::from(point)).exp());
    let sigmas: Vec<_> = precisions.map(|p| (p.sqrt().recip(), p.powi(3) * (-0.6 * p).exp())).collect();
    let (bart, expected) = (two_trees(json!({"shape": 3, "rate": 0.6})), exact_means(&sigmas, uniform));
    for spec in specs() {
        let error = chain_error(&bart, kernel(&bart, &spec), &expected);
        assert!(error < LIMIT, "{spec}: {error}");
    }
}

#[test]
fn every_kernel_matches_the_enumerated_posterior_under_the_sparse_prior() {
    let rising = |from: f64, count: i32| (0..count).map(|step| from + f64::from(step)).product::<f64>();
    let dirichlet = |[across, up]: [i32; 2]| rising(0.5, across) * rising(0.5, up) / rising(1.0, across + up);
    let bart = two_trees(json!({"sigma": 0.5, "sparse": true, "concentration": 1}));
    for spec in specs() {
        let error = chain_error(&bart, kernel(&bart, &spec), &exact_means(&[(0.5, 1.0)], dirichlet)[..3]);
        assert!(error < LIMIT, "{spec}: {error}");
    }
    assert!(
        chain_error(&bart, kernel(&bart, &specs()[0]), &exact_means(&[(0.5, 1.0)], uniform)[..3]) > LIMIT
    );
}

/// Grows and prunes as if both picked from as many nodes.
#[derive(Clone)]
pub struct Miscounting;

impl Kernel for Miscounting {
    fn step(&mut self, target: &dyn LogPosterior, state: &mut State, rng: &mut Rng) -> Transition {
        let mut attempt = || {
            let grows = random::accept(0.5_f64.ln(), rng);
            let node = state.pick(if grows { NodeKind::OpenLeaf } else { NodeKind::Twig }, rng)?;
            let old = state.tree().rule(node).cloned();
            let site = state.site(target.prior(), node);
            let rule = old.or_else(|| site.draw_rule(rng))?;
            let density = site.log_rule_density(&rule);
            let mut edit = state.edit(target, node);
            _ = if grows { edit.split(node, rule, rng) } else { edit.merge(node, rng) };
            Some(edit.accept_or_reject(if grows { -density } else { density }, rng))
        };
        Transition { name: "wrong", outcome: attempt().unwrap_or(Outcome::Impossible) }
    }
}

#[test]
fn a_wrong_kernel_misses_it() {
    let expected = exact_means(&[(0.5, 1.0)], uniform);
    assert!(chain_error(&two_trees(json!({"sigma": 0.5})), Box::new(Miscounting), &expected[..3]) > LIMIT);
}
