//! Which predictors a sum of trees uses, and its partial dependence on each (Friedman 2001).

use treemc_core::output::{Cell, Content, Estimate, Output, Panel};
use treemc_core::{Column, Values, random};

use super::fit::{BATCH, Batch, Forests, Node, Stored, gather};
use crate::tables::{chart, row, table};

/// Partial dependence averages over this many training rows and draws at most.
const MOST_ROWS: usize = 8 * BATCH;
const MOST_DRAWS: usize = 200;
const GRID_POINTS: usize = 33;
/// The most used predictors get partial dependence, and the first of those a panel.
const MOST_TABULATED: usize = 30;
const MOST_PANELS: usize = 12;

pub fn output(forests: &Forests) -> Output {
    let (mut output, predictors) = (Output::default(), forests.data.predictors());
    let ranked = add_inclusion(forests, &mut output);
    let response = forests.data.response().map_or("", |response| &response.name);
    let y_label = if forests.draws.iter().all(|draw| draw.sigma.is_some()) { response } else { "probit" };
    let mut table = table("partial-dependence", &["predictor", "value"]);
    let (dependence, mut panels, mut dots) = (Dependence::new(forests), Vec::new(), Vec::new());
    for variable in ranked {
        let (Column { name, values }, grid) = (&predictors[variable], grid(&predictors[variable].values));
        let curve: Vec<_> = grid.iter().copied().zip(dependence.on(variable, &grid)).collect();
        for &(x, estimate) in &curve {
            let value: Cell = match values {
                Values::Numeric(_) => x.into(),
                Values::Categorical { levels, .. } => {
                    dots.push((format!("{name}: {}", levels[x as usize]), estimate.mean, Some(estimate.sd)));
                    levels[x as usize].as_str().into()
                }
            };
            table.rows.push(row(&[name.as_str().into(), value], estimate));
        }
        if matches!(values, Values::Numeric(_)) && panels.len() < MOST_PANELS {
            panels.push(Panel::of_estimates("", [name, y_label], &curve));
        }
    }
    output.tables.push(table);
    if !panels.is_empty() {
        let caption = "Partial dependence: the mean fit over training rows, with one predictor set to each value. The most used come first.";
        output.charts.push(chart("partial-dependence", caption, Content::AlignedLines(panels)));
    }
    if !dots.is_empty() {
        let caption = "Partial dependence on the levels of categorical predictors, with one posterior standard deviation each way.";
        let content = Content::Dots { title: y_label.to_owned(), rows: dots };
        output.charts.push(chart("partial-dependence-levels", caption, content));
    }
    output
}

/// Returns the most used predictors.
fn add_inclusion(Forests { data, draws }: &Forests, output: &mut Output) -> Vec<usize> {
    let mut shares = vec![vec![0.0; draws.len()]; data.predictors().len()];
    for (at, draw) in draws.iter().enumerate() {
        let splits = || draw.trees.iter().flatten().filter_map(Node::variable);
        let share = (splits().count() as f64).recip();
        splits().for_each(|variable| shares[variable][at] += share);
    }
    let estimates: Vec<_> = shares.iter().map(|shares| Estimate::of(shares.iter().copied())).collect();
    let mut table = table("inclusion", &["predictor", "probability"]);
    for ((column, shares), estimate) in data.predictors().iter().zip(&shares).zip(&estimates) {
        let used = shares.iter().filter(|&&share| share > 0.0).count() as f64 / draws.len() as f64;
        table.rows.push(row(&[column.name.as_str().into(), used.into()], *estimate));
    }
    let mut ranked: Vec<usize> =
        (0..shares.len()).filter(|&variable| estimates[variable].mean > 0.0).collect();
    ranked.sort_by(|&a, &b| estimates[b].mean.total_cmp(&estimates[a].mean));
    ranked.truncate(MOST_TABULATED);
    let dot = |&variable: &usize| {
        (data.predictors()[variable].name.clone(), estimates[variable].mean, Some(estimates[variable].sd))
    };
    output.tables.push(table);
    let caption = "The share of all splits that are on each of the most used predictors, with one posterior standard deviation each way.";
    let content =
        Content::Dots { title: "share of splits".to_owned(), rows: ranked.iter().map(dot).collect() };
    output.charts.push(chart("inclusion", caption, content));
    ranked
}

/// Evenly spaced quantiles, or the first levels.
fn grid(values: &Values) -> Vec<f64> {
    match values {
        Values::Categorical { levels, .. } => {
            (0..levels.len().min(BATCH)).map(|level| level as f64).collect()
        }
        Values::Numeric(values) => {
            let mut sorted = values.clone();
            sorted.sort_unstable_by(f64::total_cmp);
            let mut grid: Vec<_> = (0..GRID_POINTS)
                .map(|point| sorted[point * (sorted.len() - 1) / (GRID_POINTS - 1)])
                .collect();
            grid.dedup();
            grid
        }
    }
}

struct Dependence<'a> {
    /// Each batch's predictors, and the weights of its rows, which sum to 1 over all batches.
    batches: Vec<(Vec<Batch>, Batch)>,
    /// Each draw with the mean fit of each of its trees.
    draws: Vec<(&'a Stored, Vec<f64>)>,
}

impl<'a> Dependence<'a> {
    fn new(Forests { data, draws }: &'a Forests) -> Self {
        let (count, rng) = (data.rows().min(MOST_ROWS), &mut random::stream(0, "partial dependence", &[]));
        let rows: Vec<u32> =
            rand::seq::index::sample(rng, data.rows(), count).into_iter().map(|row| row as u32).collect();
        let batch = |rows: &[u32]| {
            (gather(data, rows), std::array::from_fn(|at| f64::from(at < rows.len()) / count as f64))
        };
        let mut dependence = Self { batches: rows.chunks(BATCH).map(batch).collect(), draws: Vec::new() };
        for draw in draws.iter().step_by(draws.len().div_ceil(MOST_DRAWS)) {
            let means = draw
                .trees
                .iter()
                .map(|tree| dependence.of_tree(tree, (usize::MAX, &[0.0; BATCH]))[0])
                .collect();
            dependence.draws.push((draw, means));
        }
        dependence
    }

    fn on(&self, variable: usize, grid: &[f64]) -> Vec<Estimate> {
        let points: Batch = std::array::from_fn(|at| grid.get(at).copied().unwrap_or(0.0));
        let curve = |(draw, means): &(&Stored, Vec<f64>)| {
            let mut sum = [0.0; BATCH];
            for (tree, &mean) in draw.trees.iter().zip(means) {
                let is_used = tree.iter().any(|node| node.variable() == Some(variable));
                let own = if is_used { self.of_tree(tree, (variable, &points)) } else { [mean; BATCH] };
                sum.iter_mut().zip(own).for_each(|(sum, own)| *sum += own);
            }
            sum.map(|sum| draw.mean + draw.scale * sum)
        };
        let curves: Vec<Batch> = self.draws.iter().map(curve).collect();
        (0..grid.len()).map(|at| Estimate::of(curves.iter().map(|curve| curve[at]))).collect()
    }

    /// A tree's mean fit with a variable `set` to each of some points.
    fn of_tree(&self, tree: &[Node], set: (usize, &Batch)) -> Batch {
        let mut sum = [0.0; BATCH];
        for (columns, weights) in &self.batches {
            add_subtree(&mut tree.iter(), columns, set, [weights, &[1.0; BATCH]], &mut sum);
        }
        sum
    }
}

/// Splits on the set variable divide the `points`, and all others the `rows`.
fn add_subtree(
    nodes: &mut std::slice::Iter<Node>,
    columns: &[Batch],
    set: (usize, &Batch),
    [rows, points]: [&Batch; 2],
    sum: &mut Batch,
) {
    match nodes.next() {
        Some(&Node::Leaf(mean)) => {
            let term = f64::from(mean) * rows.iter().sum::<f64>();
            sum.iter_mut().zip(points).for_each(|(sum, point)| *sum += point * term);
        }
        Some(split) if split.variable() == Some(set.0) => {
            split
                .divide(set.1, points)
                .iter()
                .for_each(|points| add_subtree(nodes, columns, set, [rows, points], sum));
        }
        Some(split @ (Node::AtMost(variable, ..) | Node::Among(variable, ..))) => {
            split
                .divide(&columns[*variable], rows)
                .iter()
                .for_each(|rows| add_subtree(nodes, columns, set, [rows, points], sum));
        }
        None => {}
    }
}
