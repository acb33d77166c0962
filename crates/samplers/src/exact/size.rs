//! A bound on the solver's work, found without doing any of it.

use treemc_core::TreePrior;

/// How many passes over a row cost as much as weighing one split.
const ROWS_PER_SPLIT: f64 = 400.0;

/// How many splits take as much memory as one cell.
const SPLITS_PER_CELL: f64 = 5.0;

/// An upper bound on the splits to weigh, with cells and passes over the rows counted in that unit.
pub fn estimate(prior: &TreePrior) -> f64 {
    let bins = prior.bins();
    let (rows, variables) = (bins.rows() as f64, bins.variables() as f64);
    let most_leaves = bins.rows().checked_div(prior.min_leaf()).unwrap_or(usize::MAX);
    let depths = (prior.max_depth() as usize).min(most_leaves - 1);

    // A box with `c` faces that shuts out `r` bins can be a node only at depths from c to r.
    let (mut by_faces, mut by_removed, mut rules, mut passes) = (vec![1.0], vec![1.0], 0.0, variables);
    for variable in 0..bins.variables() {
        let count = f64::from(bins.count(variable));
        let removable = 0..(bins.count(variable) as usize).min(depths);
        let (faces, removed): (_, Vec<f64>) = if bins.is_categorical(variable) {
            let divisions = (count - 1.0).exp2() - 1.0;
            (rules, passes) = (rules + divisions, passes + divisions);
            let choose = removable.scan(1.0, |ways, r| {
                Some(std::mem::replace(ways, *ways * (count - r as f64) / (r + 1) as f64))
            });
            ([1.0, count.exp2() - 2.0, 0.0], choose.collect())
        } else {
            rules += count - 1.0;
            (
                [1.0, 2.0 * (count - 1.0), (count - 1.0) * (count - 2.0) / 2.0],
                removable.map(|r| (r + 1) as f64).collect(),
            )
        };
        by_faces = convolve(&by_faces, &faces, depths);
        by_removed = convolve(&by_removed, &removed, depths);
    }
    if prior.computes_thresholds() {
        rules = variables;
    }
    let row_sets = if prior.reads_box() { f64::INFINITY } else { rows.exp2() };
    let boxes = |depth: usize| by_faces.iter().take(depth + 1).sum::<f64>();
    let cells_at = |depth: usize| {
        let paths = (2.0 * rules).powi(depth as i32);
        let distinct = match (prior.computes_thresholds(), prior.reads_box()) {
            (true, true) => f64::INFINITY,
            (false, true) => boxes(depth) - by_removed.iter().take(depth).sum::<f64>(),
            (_, false) => boxes(depth),
        };
        // `min` passes over the NaN that an overflow leaves in the difference.
        paths.min(distinct).min(row_sets)
    };
    let mut cells: f64 = (0..depths).map(cells_at).sum();
    if !prior.is_branching() {
        // Cells are then told apart by their number of leaves, and by depth only if its limit binds.
        if prior.max_depth() as usize >= most_leaves {
            cells = boxes(depths).min(row_sets);
        }
        cells *= (most_leaves as f64).min((depths as f64).exp2()).powi(2) / 2.0;
    }
    let all_cells = cells + cells_at(depths);
    let row_work = (cells * passes + all_cells) * rows / ROWS_PER_SPLIT;
    (cells * rules + all_cells * SPLITS_PER_CELL + row_work).min(f64::MAX)
}

/// The first `most` coefficients of a product of polynomials.
fn convolve(first: &[f64], second: &[f64], most: usize) -> Vec<f64> {
    let mut product = vec![0.0; (first.len() + second.len()).min(most + 1)];
    for (power, a) in first.iter().enumerate().filter(|&(_, &a)| a > 0.0) {
        product
            .iter_mut()
            .skip(power)
            .zip(second)
            .filter(|&(_, &b)| b > 0.0)
            .for_each(|(sum, b)| *sum += a * b);
    }
    product
}
