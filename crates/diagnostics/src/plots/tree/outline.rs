//! A tree as an indented outline, a row per node, for trees too wide to draw from the top down.

use plotters::style::text_anchor::HPos;

use super::{ANSWERS, Label, Node, PADDING};
use crate::plots::canvas::{Canvas, MARGIN, RULE};
use crate::plots::palette::MUTED;
use crate::plots::text::{self, LINE};

const INDENT: f64 = 1.4;
/// Room for "yes" or "no" before each box.
const ANSWER_WIDTH: f64 = 2.4;
const MIN_LABEL_WIDTH: f64 = 14.0;
const MAX_LINES: usize = 12;
const ROW_GAP: f64 = 0.2;

/// Draws the tree below `top`, widening the canvas if it must, and returns where it ends.
pub fn draw(canvas: &mut Canvas, nodes: &[Node], top: f64) -> f64 {
    let row_left = |node: &Node| MARGIN + node.depth as f64 * INDENT;
    let box_left = |node: &Node| row_left(node) + if node.depth == 0 { 0.0 } else { ANSWER_WIDTH };
    let deepest_left = nodes.iter().map(box_left).fold(0.0, f64::max);
    canvas.width = canvas.width.max(deepest_left + MIN_LABEL_WIDTH + MARGIN);
    let label = |node: &Node| {
        let room = canvas.width - MARGIN - box_left(node) - 2.0 * PADDING.0;
        Label::new(text::wrap(&node.paragraphs.join("; "), room, MAX_LINES))
    };
    let labels: Vec<_> = nodes.iter().map(label).collect();
    let fixed = top + labels.iter().map(|label| label.height).sum::<f64>();
    let gap = canvas.row_height((nodes.len() - 1).max(1), fixed, ROW_GAP, ROW_GAP);
    let mut tops = vec![top];
    for label in &labels {
        tops.push(tops[tops.len() - 1] + label.height + gap);
    }
    for (index, (node, label)) in nodes.iter().zip(&labels).enumerate() {
        label.draw(canvas, node, box_left(node), tops[index], HPos::Left);
        let stem = row_left(node) + 0.5;
        // Below the root, the stem hangs from the answer that leads to the node.
        let stem_top = tops[index] + if node.depth == 0 { label.height } else { LINE + 2.0 * PADDING.1 };
        for (child, answer) in node.children.into_iter().flatten().zip(ANSWERS) {
            let (x, y) = (row_left(&nodes[child]), tops[child] + PADDING.1 + LINE / 2.0);
            canvas.path(vec![(stem, stem_top), (stem, y), (x - 0.2, y)], MUTED, RULE);
            canvas.text(&format!("{answer}:"), (x, y), HPos::Left, MUTED);
        }
    }
    tops[nodes.len()] - gap
}
