//! Each row's log density under one tree.

use cpu_time::ThreadTime;
use indexmap::IndexMap;
use rayon::prelude::*;
use treemc_core::{Additive, Leaf, LogPosterior, random};

use crate::folder::StoredTree;
use crate::problem::TreeProblem;

/// Refitting may take this share of the sampling's CPU time, or else these CPU seconds.
const MOST_SHARE: f64 = 0.2;
const ALWAYS_AFFORDABLE: f64 = 0.2;
const TRIALS: usize = 12;

/// In single precision, which halves the memory, and makes terms tie that differ only by the order of a sum.
#[derive(Clone, Copy, Default)]
pub struct Terms {
    /// Given the other rows.
    pub left_out: f32,
    /// Given all rows, so that `p_loo` counts the parameters that the leaves integrate out.
    pub seen: f32,
}

/// For the rising `rows`, by taking each from its leaf's summary, and adding it once more.
pub fn subtracted(
    problem: &TreeProblem,
    additive: &dyn Additive,
    tree: &StoredTree,
    rows: &[u32],
) -> Vec<Terms> {
    let (model, scale) = (problem.target.model(), problem.target.prior().bins().scale());
    let mut terms = vec![Terms::default(); rows.len()];
    let (mut own, mut changed) = (vec![0.0; additive.width()], vec![0.0; additive.width()]);
    for (node, inside) in tree.reached(&problem.data.training, scale, rows) {
        let (leaf, mut at) = (node.leaf(&tree.shared), 0);
        let whole = model.score(leaf);
        for row in inside {
            own.fill(0.0);
            additive.add_row(row, &mut own);
            let mut score_with = |sign: f64| {
                changed
                    .iter_mut()
                    .zip(leaf.summary)
                    .zip(&own)
                    .for_each(|((new, sum), own)| *new = sum + sign * own);
                model.score(Leaf { summary: &changed, ..leaf })
            };
            let without = if node.rows > 1 { score_with(-1.0) } else { 0.0 };
            at += rows[at..].partition_point(|&other| other < row);
            terms[at] = Terms { left_out: (whole - without) as f32, seen: (score_with(1.0) - whole) as f32 };
        }
    }
    terms
}

/// For every tree and row, by summarising the leaf again without the row, unless a trial shows that
/// this would be too dear beside the `cpu_seconds` of sampling.
pub fn refitted(
    problem: &TreeProblem,
    trees: &[&StoredTree],
    cpu_seconds: f64,
) -> Result<Vec<Vec<Terms>>, String> {
    let (data, scale) = (&problem.data.training, problem.target.prior().bins().scale());
    let all: Vec<u32> = (0..data.rows() as u32).collect();
    // Draws share most of their leaves.
    let mut distinct = IndexMap::new();
    let mut leaves_by_tree = vec![Vec::new(); trees.len()];
    for (tree, leaves) in trees.iter().zip(&mut leaves_by_tree) {
        for (node, rows) in tree.reached(data, scale, &all).into_iter().filter(|(_, rows)| !rows.is_empty()) {
            let parameters = node.parameters.iter().chain(&tree.shared).map(|value| value.to_bits());
            let entry = distinct.entry(parameters.chain([random::fingerprint(&rows)]).collect::<Vec<_>>());
            leaves.push(entry.index());
            entry.or_insert(Refit { problem, leaf: node.leaf(&tree.shared), rows });
        }
    }
    let leaves: Vec<Refit> = distinct.into_values().collect();
    check_cost(&leaves, cpu_seconds)?;
    let by_leaf: Vec<Vec<Terms>> = leaves.par_iter().map(Refit::terms).collect();
    let in_order = |own: Vec<usize>| {
        let mut terms = vec![Terms::default(); all.len()];
        for (&row, &found) in own.into_iter().flat_map(|leaf| leaves[leaf].rows.iter().zip(&by_leaf[leaf])) {
            terms[row as usize] = found;
        }
        terms
    };
    Ok(leaves_by_tree.into_iter().map(in_order).collect())
}

/// Times a few evenly spaced refits, and stops as soon as they alone stand for too much.
fn check_cost(leaves: &[Refit], cpu_seconds: f64) -> Result<(), String> {
    let refits = || leaves.iter().flat_map(|leaf| leaf.rows.iter().map(move |&row| (leaf, row)));
    let (count, clock) = (refits().count(), ThreadTime::now());
    let stride = count.div_ceil(TRIALS).max(1);
    for (leaf, row) in refits().step_by(stride) {
        leaf.score_without(row);
        if clock.elapsed().as_secs_f64() * stride as f64 > ALWAYS_AFFORDABLE.max(MOST_SHARE * cpu_seconds) {
            let percent = 100.0 * MOST_SHARE;
            return Err(format!(
                "too dear: refitting a leaf for each row would take over {percent}% of the sampling time"
            ));
        }
    }
    Ok(())
}

struct Refit<'a> {
    problem: &'a TreeProblem<'a>,
    leaf: Leaf<'a>,
    rows: Vec<u32>,
}

impl Refit<'_> {
    fn summary(&self, rows: &[u32]) -> Vec<f64> {
        let mut summary = Vec::new();
        self.problem.target.model().summarise(rows, self.leaf.parameters, &mut summary);
        summary
    }

    fn score_without(&self, row: u32) -> f64 {
        let others: Vec<u32> = self.rows.iter().copied().filter(|&other| other != row).collect();
        if others.is_empty() {
            return 0.0;
        }
        self.problem.target.model().score(Leaf { summary: &self.summary(&others), ..self.leaf })
    }

    fn terms(&self) -> Vec<Terms> {
        let (data, model, summary) =
            (&self.problem.data.training, self.problem.target.model(), self.summary(&self.rows));
        let leaf = Leaf { summary: &summary, ..self.leaf };
        let (whole, laws) = (model.score(leaf), model.predict(leaf, data, &self.rows));
        let of = |(at, &row): (usize, &u32)| {
            let seen = laws.get(at).zip(data.response().ok()).map_or(f64::NAN, |(law, response)| {
                let y = response.values[row as usize];
                if data.is_event(row as usize) { law.log_density(y) } else { law.log_survival(y) }
            });
            Terms { left_out: (whole - self.score_without(row)) as f32, seen: seen as f32 }
        };
        self.rows.iter().enumerate().map(of).collect()
    }
}
