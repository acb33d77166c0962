//! The usual picture of a tree: the root on top, and subtrees as close together as their outlines allow.

use plotters::style::text_anchor::HPos;

use super::{ANSWERS, Label, Node};
use crate::plots::canvas::{Canvas, RULE};
use crate::plots::palette::MUTED;
use crate::plots::text;

/// The widths to wrap labels at, the most readable first.
const WRAP_WIDTHS: [f64; 3] = [24.0, 12.0, 7.5];
const MAX_LINES: usize = 4;
const NODE_GAP: f64 = 0.6;
/// Room for the words "yes" and "no" above a pair of children.
const MIN_SIBLING_DISTANCE: f64 = 4.0;
const LEVEL_GAP: f64 = 2.2;

pub struct Layout<'a> {
    nodes: &'a [Node<'a>],
    labels: Vec<Label>,
    /// The middle of each node, from the middle of the drawing.
    centres: Vec<f64>,
    width: f64,
}

impl<'a> Layout<'a> {
    /// A layout no wider than `width` that shows every label whole, if there is one.
    pub fn fitting(nodes: &'a [Node], width: f64) -> Option<Self> {
        let layouts = WRAP_WIDTHS.into_iter().filter_map(|wrap_width| {
            let labels = nodes.iter().map(|node| label(node, wrap_width)).collect::<Option<_>>()?;
            Some(Self::new(nodes, labels))
        });
        layouts.into_iter().find(|layout| layout.width <= width)
    }

    fn new(nodes: &'a [Node], labels: Vec<Label>) -> Self {
        // A subtree's left and right edge at each level, from the middle of its root.
        let mut contours: Vec<Vec<(f64, f64)>> = vec![Vec::new(); nodes.len()];
        let mut child_offsets = vec![0.0; nodes.len()];
        for (index, node) in nodes.iter().enumerate().rev() {
            let mut contour = vec![(-labels[index].width / 2.0, labels[index].width / 2.0)];
            if let Some(children) = node.children {
                let [yes, no] = children.map(|child| std::mem::take(&mut contours[child]));
                let needed = yes.iter().zip(&no).map(|(yes, no)| yes.1 - no.0 + NODE_GAP);
                let offset = needed.fold(MIN_SIBLING_DISTANCE, f64::max) / 2.0;
                contour.extend((0..yes.len().max(no.len())).map(|level| {
                    let left = yes.get(level).map_or_else(|| no[level].0 + offset, |edges| edges.0 - offset);
                    let right = no.get(level).map_or_else(|| yes[level].1 - offset, |edges| edges.1 + offset);
                    (left, right)
                }));
                child_offsets[index] = offset;
            }
            contours[index] = contour;
        }
        let (left, right) = contours[0]
            .iter()
            .fold((0.0f64, 0.0f64), |(left, right), edges| (left.min(edges.0), right.max(edges.1)));
        let mut centres = vec![-left.midpoint(right); nodes.len()];
        for (index, node) in nodes.iter().enumerate() {
            if let Some([yes, no]) = node.children {
                centres[yes] = centres[index] - child_offsets[index];
                centres[no] = centres[index] + child_offsets[index];
            }
        }
        Self { nodes, labels, centres, width: right - left }
    }

    /// Draws the tree below `top` and returns where it ends.
    pub fn draw(&self, canvas: &mut Canvas, top: f64) -> f64 {
        let depth = self.nodes.iter().map(|node| node.depth).max().unwrap_or(0);
        let mut heights = vec![0.0f64; depth + 1];
        for (node, label) in self.nodes.iter().zip(&self.labels) {
            heights[node.depth] = heights[node.depth].max(label.height);
        }
        let gap = canvas.row_height(depth.max(1), top + heights.iter().sum::<f64>(), LEVEL_GAP, LEVEL_GAP);
        let level_top = |level: usize| top + heights[..level].iter().sum::<f64>() + level as f64 * gap;
        let middle = canvas.width / 2.0;
        for (index, (node, label)) in self.nodes.iter().zip(&self.labels).enumerate() {
            let (x, y) = (middle + self.centres[index], level_top(node.depth));
            label.draw(canvas, node, x - label.width / 2.0, y, HPos::Center);
            let Some(children) = node.children else { continue };
            let children_top = level_top(node.depth + 1);
            let fork = children_top - 0.7;
            let [yes, no] = children.map(|child| middle + self.centres[child]);
            canvas.rule((x, y + label.height), (x, fork), MUTED);
            canvas.path(vec![(yes, children_top), (yes, fork), (no, fork), (no, children_top)], MUTED, RULE);
            canvas.text(ANSWERS[0], (yes, fork - 0.7), HPos::Left, MUTED);
            canvas.text(ANSWERS[1], (no, fork - 0.7), HPos::Right, MUTED);
        }
        level_top(depth) + heights[depth]
    }
}

/// `None` where so narrow a label would be too tall, or would cut a word.
fn label(node: &Node, wrap_width: f64) -> Option<Label> {
    let mut lines = Vec::new();
    for paragraph in node.paragraphs {
        let wrapped = text::wrap(paragraph, wrap_width, MAX_LINES + 1);
        if wrapped.len() > MAX_LINES || wrapped.join(" ") != text::wrap(paragraph, f64::INFINITY, 1).concat()
        {
            return None;
        }
        lines.extend(wrapped);
    }
    Some(Label::new(lines))
}
