//! Learning curves, as a figure and a table.

use treemc_core::output::{Cell, Chart, Content, Output, Panel, Table};

const BLOCKS: usize = 25;

/// Adds the curve. `lines` have their points at the same positions.
pub fn add(
    output: &mut Output,
    caption: &str,
    [x_label, y_label]: [&str; 2],
    lines: Vec<(&str, Vec<(f64, f64)>)>,
) {
    let names: Vec<&str> = [x_label].into_iter().chain(lines.iter().map(|(name, _)| *name)).collect();
    let mut table = Table::new("learning-curve", &names);
    for (at, &(x, _)) in lines[0].1.iter().enumerate() {
        table.rows.push(
            [x].into_iter().chain(lines.iter().map(|(_, points)| points[at].1)).map(Cell::Number).collect(),
        );
    }
    output.tables.push(table);
    let lines = lines.into_iter().map(|(name, points)| (name.to_owned(), points)).collect();
    let panel = Panel { x_label: x_label.to_owned(), y_label: y_label.to_owned(), lines, ..Panel::default() };
    output.charts.push(Chart {
        name: "learning-curve",
        caption: caption.to_owned(),
        content: Content::Lines(vec![panel]),
    });
}

/// Adds the curve and the total of each row's log predictive density before it was learnt.
pub fn add_scores(output: &mut Output, scores: &[Option<f64>]) {
    let scored: Vec<(f64, f64)> =
        (1_u32..).zip(scores).filter_map(|(row, score)| Some((row.into(), (*score)?))).collect();
    let (mut recent, mut running, mut total, mut count) = (Vec::new(), Vec::new(), 0.0, 0.0);
    for block in scored.chunks(scored.len().div_ceil(BLOCKS).max(1)) {
        let (row, sum) = (block[block.len() - 1].0, block.iter().map(|(_, score)| score).sum::<f64>());
        (total, count) = (total + sum, count + block.len() as f64);
        recent.push((row, sum / block.len() as f64));
        running.push((row, total / count));
    }
    output.details.extend([("sequential_log_score".to_owned(), total), ("scored_rows".to_owned(), count)]);
    let caption =
        "The learning curve: each row's log predictive density before it was learnt. Higher is better.";
    add(
        output,
        caption,
        ["rows", "log score"],
        vec![("mean of the latest rows", recent), ("mean so far", running)],
    );
}
