use std::collections::BTreeMap;

use serde_json::{Value, json};
use treemc_core::{Dataset, Mixed, Response};

use super::leaves::Leaves;
use super::nodes::{Node, Nodes};
use super::*;
use crate::learners::testing::{as_classes, learnt, options, simulated};
use crate::testing::dataset;

fn learner(data: &Dataset, given: Value) -> DynamicTrees {
    options::<DynamicTreesOptions>(given).learner(data).unwrap()
}

fn marginal(leaves: &Leaves, rows: impl IntoIterator<Item = u32>) -> f64 {
    leaves.score(&leaves.summarise(rows)).value
}

#[test]
fn leaves_have_the_marginals_found_by_quadrature() {
    let data = dataset(&[&[0.0, 1.0, 2.0, 3.0]], Response::numeric("y", vec![1.0, 2.0, 4.0, 7.0]));
    let rows = learner(&data, json!({})).rows;
    for (regressors, expected) in [(&[][..], -7.097_807_904), (&[0], -2.642_596_023)] {
        assert!((marginal(&Leaves::new(&rows, regressors), 0..4) - expected).abs() < 1e-8);
    }
}

fn plane(rows: usize) -> Dataset {
    simulated(rows, 2, 0.3, |x| x[0] + 0.5 * x[1])
}

fn at_row(learner: &DynamicTrees, data: &Dataset, row: u32) -> Mixed {
    learner.fit(learnt(learner, 1)).unwrap().predict(data, &[row]).remove(0)
}

#[test]
fn without_growth_the_scores_are_the_predictives_and_sum_to_the_marginal_in_any_order() {
    for leaves in ["constant", "linear", "multinomial"] {
        let data = |rows| if leaves == "multinomial" { as_classes(&plane(rows)) } else { plane(rows) };
        let given = |shuffle| json!({"leaves": leaves, "alpha": 0, "particles": 3, "first_rows": 9, "shuffle": shuffle});
        for shuffle in [false, true] {
            let whole = learner(&data(31), given(shuffle));
            let (state, model) = (learnt(&whole, 1), &whole.rules[0].leaves);
            let expected = marginal(model, 0..31) - marginal(model, state.order[..9].to_vec());
            assert!((state.clouds[0].scores.iter().flatten().sum::<f64>() - expected).abs() < 1e-10);
            assert_eq!(state.order.is_sorted(), !shuffle);
            let law = &at_row(&learner(&data(30), given(shuffle)), &data(31), 30)[0].1;
            assert!(
                (law.log_density(whole.rows.y[30]) - marginal(model, 0..31) + marginal(model, 0..30)).abs()
                    < 1e-11
            );
        }
    }
}

#[test]
fn the_variance_reduction_is_that_of_a_refit() {
    let given = json!({"leaves": "linear", "alpha": 0, "particles": 2});
    let (before, after, data) = (learner(&plane(12), given.clone()), learner(&plane(13), given), plane(14));
    // The mean of σ², and the variance of the mean at row 13 in units of it.
    let [(unit, wide), (_, narrow)] = [&before, &after].map(|learner| {
        let law = &at_row(learner, &data, 13)[0].1;
        let signal = law
            .signal()
            .map(|signal| signal.scale.powi(2) * signal.freedom / (signal.freedom - 2.0))
            .unwrap();
        (law.variance() - signal, signal / (law.variance() - signal))
    });
    let found = before.fit(learnt(&before, 1)).unwrap().variance_reduction(&data, &[12], &[13]).unwrap()[0];
    assert!((found / (unit * (wide - narrow)) - 1.0).abs() < 1e-9);
}

/// A tree on whole-number inputs. A split holds its input and the whole part of its cut.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Shape {
    Leaf,
    Split(usize, i32, Box<[Shape; 2]>),
}

impl Shape {
    fn of(nodes: &Nodes, at: usize) -> Self {
        let Node::Split(split) = &nodes.0[at] else { return Self::Leaf };
        Self::Split(
            split.input,
            split.cut.floor() as i32,
            Box::new(split.sides.map(|side| Self::of(nodes, side))),
        )
    }
}

/// The algorithm's own law, worked out by summing over every input, gap and move.
struct Law<'a> {
    learner: &'a DynamicTrees,
    /// The weight of pruning, which is 1 in the algorithm.
    pruning: f64,
}

impl Law<'_> {
    fn side(&self, row: u32, input: usize, cut: i32) -> usize {
        usize::from(self.learner.rows.x(row as usize)[input] > f64::from(cut))
    }

    fn sides(&self, rows: &[u32], input: usize, cut: i32) -> [Vec<u32>; 2] {
        [0, 1].map(|side| rows.iter().copied().filter(|&row| self.side(row, input, cut) == side).collect())
    }

    /// Prior times likelihood.
    fn weight(&self, shape: &Shape, rows: &[u32], depth: f64) -> f64 {
        let rules = &self.learner.rules[0];
        let split = rules.alpha * (1.0 + depth).powf(-rules.beta);
        let Shape::Split(input, cut, below) = shape else {
            return (1.0 - split) * marginal(&rules.leaves, rows.to_vec()).exp();
        };
        split
            * below
                .iter()
                .zip(self.sides(rows, *input, *cut))
                .map(|(shape, rows)| self.weight(shape, &rows, depth + 1.0))
                .product::<f64>()
    }

    /// Each tree that growth may propose, with its probability; or else `None`.
    fn growths(&self, rows: &[u32]) -> Vec<(Option<Shape>, f64)> {
        let least = self.learner.rules[0].min_leaf;
        let cuts = |input: usize| {
            Vec::from_iter(
                (0..10).filter(|&cut| self.sides(rows, input, cut).iter().all(|side| side.len() >= least)),
            )
        };
        let inputs: Vec<_> = (0..self.learner.rows.width())
            .map(|input| (input, cuts(input)))
            .filter(|(_, cuts)| !cuts.is_empty())
            .collect();
        let mut all = Vec::new();
        for (input, cuts) in &inputs {
            let twig = |&cut| Some(Shape::Split(*input, cut, Box::new([Shape::Leaf, Shape::Leaf])));
            all.extend(cuts.iter().map(|cut| (twig(cut), 1.0 / (cuts.len() * inputs.len()) as f64)));
        }
        if all.is_empty() { vec![(None, 1.0)] } else { all }
    }

    /// Where a subtree moves when the last of its `rows` arrives.
    fn moves(&self, shape: &Shape, rows: &[u32], depth: f64) -> Vec<(Shape, f64)> {
        let (mut own_rows, mut graft): (_, Box<dyn Fn(Shape) -> Shape>) =
            (rows.to_vec(), Box::new(|own| own));
        if let Shape::Split(input, cut, below) = shape {
            let side = self.side(rows[rows.len() - 1], *input, *cut);
            own_rows = self.sides(rows, *input, *cut)[side].clone();
            graft = Box::new(move |own| {
                let mut below = below.clone();
                below[side] = own;
                Shape::Split(*input, *cut, below)
            });
            if below[side] != Shape::Leaf {
                return self
                    .moves(&below[side], &own_rows, depth + 1.0)
                    .into_iter()
                    .map(|(own, chance)| (graft(own), chance))
                    .collect();
            }
        }
        let choose = |(grown, chance): (Option<Shape>, f64)| {
            let pruned = (*shape != Shape::Leaf).then_some((Shape::Leaf, self.pruning));
            let choices = [Some((shape.clone(), 1.0)), pruned, grown.map(|grown| (graft(grown), 1.0))]
                .into_iter()
                .flatten();
            let weighed: Vec<_> =
                choices.map(|(shape, factor)| (factor * self.weight(&shape, rows, depth), shape)).collect();
            let total: f64 = weighed.iter().map(|(weight, _)| weight).sum();
            weighed.into_iter().map(move |(weight, shape)| (shape, chance * weight / total))
        };
        self.growths(&own_rows).into_iter().flat_map(choose).collect()
    }

    /// The law of the final tree, and the summed log score.
    fn carried_forward(&self) -> (BTreeMap<Shape, f64>, f64) {
        let (mut law, mut score) = (BTreeMap::from([(Shape::Leaf, 1.0)]), 0.0);
        for last in self.learner.rules[0].first_rows..self.learner.rows.count() {
            let (rows, mut next) = (Vec::from_iter(0..=last as u32), BTreeMap::new());
            for (shape, chance) in &law {
                let weight = chance * self.weight(shape, &rows, 0.0) / self.weight(shape, &rows[..last], 0.0);
                self.moves(shape, &rows, 0.0)
                    .into_iter()
                    .for_each(|(moved, chance)| *next.entry(moved).or_insert(0.0) += weight * chance);
            }
            let total: f64 = next.values().sum();
            (law, score) = (
                next.into_iter().map(|(shape, weight)| (shape, weight / total)).collect(),
                score + total.ln(),
            );
        }
        (law, score)
    }
}

#[test]
fn the_particles_follow_the_exact_law_of_the_algorithm() {
    let x: [&[f64]; 2] = [
        &[0.0, 3.0, 1.0, 3.0, 0.0, 4.0, 1.0, 0.0, 4.0, 3.0, 1.0, 4.0, 0.0, 3.0],
        &[0.0, 1.0, 1.0, 0.0, 1.0, 0.0, 0.0, 1.0, 1.0, 0.0, 0.0, 1.0, 0.0, 1.0],
    ];
    let y = vec![0.1, 1.3, 0.4, 0.8, -0.3, 1.9, 0.6, 0.2, 0.9, 1.1, 1.0, 1.5, -0.5, 0.3];
    let classes = Response::classes("y", vec!["a".to_owned(), "b".to_owned()], &[0, 1, 0, 1, 1, 1, 0, 0]);
    for data in [dataset(&x, Response::numeric("y", y)), dataset(&x.map(|x| &x[..8]), classes)] {
        let learner = learner(&data, json!({"particles": 200_000, "alpha": 0.6}));
        let cloud = learnt(&learner, 1).clouds.remove(0);
        let mut found: BTreeMap<Shape, f64> = BTreeMap::new();
        cloud.roots.iter().for_each(|&root| *found.entry(Shape::of(&cloud.nodes, root)).or_default() += 5e-6);
        let errors = |pruning| {
            let (law, score) = Law { learner: &learner, pruning }.carried_forward();
            let overlap: f64 = law
                .iter()
                .map(|(shape, chance)| found.get(shape).map_or(0.0, |found| found.min(*chance)))
                .sum();
            (1.0 - overlap, (cloud.scores.iter().flatten().sum::<f64>() - score).abs())
        };
        let (right, wrong) = (errors(1.0), errors(2.0));
        assert!(right.0 < 0.015 && right.1 < 0.005 && wrong.0 > 0.03, "{right:?} {wrong:?}");
    }
}

#[test]
fn tied_responses_and_inputs_leave_every_score_finite() {
    let x = Vec::from_iter((0..60).map(|row| f64::from(row / 10)));
    let y = (0..60).map(|row| if row < 25 { 1.0 } else { f64::from(row % 3) }).collect();
    let learner =
        learner(&dataset(&[&x], Response::numeric("y", y)), json!({"bayes_factor": true, "particles": 50}));
    for cloud in learnt(&learner, 1).clouds {
        assert!(
            cloud.scores[..26].iter().all(Option::is_none)
                && cloud.scores[27..].iter().all(|score| score.unwrap().abs() < 50.0)
        );
    }
}
