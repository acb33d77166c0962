//! The figure of a model that estimates the shape of the response's density.

use treemc_core::output::{Chart, Content, Panel};
use treemc_core::{Column, Dataset, LogPosterior, Values, random};

use super::Forecaster;

use crate::failure::Result;
use crate::folder::{RunFolder, StoredTree};
use crate::problem::Problem;
use crate::summary::SamplerSummary;

const MOST_PANELS: usize = 9;

/// A panel for each of the largest leaves of the `best` tree; `None` for any other model.
pub fn chart(
    folder: &RunFolder,
    problem: &Problem,
    sampler: &SamplerSummary,
    best: &StoredTree,
) -> Result<Option<Chart>> {
    let data = &problem.data.training;
    let Some((tree, response)) = problem.tree().zip(data.response().ok()) else { return Ok(None) };
    let leaves =
        best.reached(data, tree.target.prior().bins().scale(), &Vec::from_iter(0..data.rows() as u32));
    let laws = tree.target.model().predict(leaves[0].0.leaf(&best.shared), data, &[0]);
    if laws
        .first()
        .is_none_or(|law| law.draw_density(&[], &mut random::stream(0, "no points", &[])).is_none())
    {
        return Ok(None);
    }
    let Forecaster::Drawn(forest) = Forecaster::thinned(folder, problem, sampler)? else { return Ok(None) };
    let mut leaves: Vec<_> = (1..).zip(leaves.into_iter().map(|(_, rows)| rows)).collect();
    leaves.sort_by_key(|(_, rows)| std::cmp::Reverse(rows.len()));
    leaves.truncate(MOST_PANELS);
    leaves.sort_by_key(|(number, _)| *number);
    let ends = response.values.iter().fold([f64::MAX, f64::MIN], |[low, high], &y| [y.min(low), y.max(high)]);
    let panel = |(number, rows): &(u32, Vec<u32>)| {
        let law = forest.predict(data, &[middle_row(data, rows)?]).pop()?;
        Panel::of_density(&format!("leaf {number}, n = {}", rows.len()), &response.name, &law, ends)
    };
    let caption = "The density at the middle row of the best tree's largest leaves, numbered from the left, over all kept trees.";
    Ok(Some(Chart {
        name: "densities",
        caption: caption.to_owned(),
        content: Content::Lines(leaves.iter().filter_map(panel).collect()),
    }))
}

/// The row whose ranks on the numeric predictors are nearest the middle.
fn middle_row(data: &Dataset, rows: &[u32]) -> Option<u32> {
    let (mut distances, mut order) = (vec![0; rows.len()], Vec::from_iter(0..rows.len()));
    for Column { values, .. } in data.predictors() {
        let Values::Numeric(values) = values else { continue };
        order.sort_by(|&a, &b| values[rows[a] as usize].total_cmp(&values[rows[b] as usize]));
        order.iter().enumerate().for_each(|(rank, &at)| distances[at] += rank.abs_diff(rows.len() / 2));
    }
    (0..rows.len()).min_by_key(|&at| distances[at]).map(|at| rows[at])
}
