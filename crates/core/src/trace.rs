//! The numbers that describe a draw: one row of a chain file.

use crate::{LogPosterior, NodeKind, Solution, State};

/// The place of a column in a row.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Column {
    /// `lp__`.
    LogPosterior,
    /// `leaves`.
    Leaves,
    /// The number of splits on a predictor. The model's own columns follow the last of these.
    Splits(usize),
}

impl Column {
    /// Its index in [`names`] and [`values`].
    pub fn index(self) -> usize {
        match self {
            Self::LogPosterior => 0,
            Self::Leaves => 2,
            Self::Splits(variable) => 4 + variable,
        }
    }
}

/// The header.
pub fn names(target: &dyn LogPosterior) -> Vec<String> {
    let fixed = ["lp__", "log_likelihood", "leaves", "depth"].map(str::to_owned);
    let splits = (1..=target.prior().bins().variables()).map(|number| format!("splits.{number}"));
    let shared = target.model().shared_parameters().map(|shared| shared.names());
    let own = target.model().leaf_parameters().map(|own| own.figure_names());
    fixed.into_iter().chain(splits).chain(shared.into_iter().chain(own).flatten()).collect()
}

/// A state's row.
pub fn values(target: &dyn LogPosterior, state: &State) -> Vec<f64> {
    let (tree, log_likelihood) = (state.tree(), state.log_likelihood());
    let (leaves, depth) = (state.census().count(NodeKind::Leaf), tree.height(tree.root()));
    let mut row = vec![
        rounded(state.log_prior() + log_likelihood),
        rounded(log_likelihood),
        f64::from(leaves),
        f64::from(depth),
    ];
    row.resize(Column::Splits(target.prior().bins().variables()).index(), 0.0);
    for rule in tree.nodes(tree.root()).filter_map(|node| tree.rule(node)) {
        row[Column::Splits(rule.variable()).index()] += 1.0;
    }
    row.extend(state.shared());
    if let Some(own) = target.model().leaf_parameters() {
        let mut totals = vec![0.0; own.figure_names().len()];
        for (rows, leaf) in state.view().leaves() {
            let figures = totals.iter_mut().zip(own.figures(leaf.parameters));
            figures.for_each(|(total, figure)| *total += figure * rows.len() as f64);
        }
        row.extend(totals.iter().map(|total| total / state.rows(tree.root()).len() as f64));
    }
    row
}

/// To twelve digits. The last bits of a score depend on the order of its rows, and diagnostics that
/// rank the draws would take chains on one tree to differ.
fn rounded(value: f64) -> f64 {
    format!("{value:.11e}").parse().unwrap_or(value)
}

/// The posterior mean of each column.
pub fn exact_means(solution: &dyn Solution) -> Vec<f64> {
    let mean = |law: Vec<f64>| law.iter().enumerate().map(|(value, p)| value as f64 * p).sum::<f64>();
    let (prior, likelihood) = solution.mean_log_densities();
    let (leaves, depth) = (1.0 + mean(solution.leaf_distribution()), mean(solution.depth_distribution()));
    [prior + likelihood, likelihood, leaves, depth].into_iter().chain(solution.mean_splits()).collect()
}
