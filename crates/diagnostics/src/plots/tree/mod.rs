//! Drawings of a decision tree.

mod outline;
mod top_down;

use plotters::style::text_anchor::HPos;

use super::canvas::{Area, Canvas, MARGIN};
use super::palette::{INK, PALE_BLUE, SHADE};
use super::{Figure, PlotError, Style, text};

/// Space between a node's text and the edge of its box.
const PADDING: (f64, f64) = (0.4, 0.15);
const ANSWERS: [&str; 2] = ["yes", "no"];

/// A decision tree, in words.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum TreeNode {
    /// An inner node.
    Split {
        /// The rule, such as "Cell.size ≤ 2.5".
        question: String,
        /// Where the answer is yes.
        left: Box<TreeNode>,
        /// Where the answer is no.
        right: Box<TreeNode>,
    },
    /// A leaf.
    Leaf {
        /// What to say of it, such as "P(malignant) 0.98" and "n = 175".
        lines: Vec<String>,
    },
}

/// Draws a tree from the top down if that fits the width, and otherwise as an indented outline.
///
/// The outline has a row per node, so it grows in height with the tree, and in width if the tree is very deep.
pub fn tree(title: &str, root: &TreeNode, style: &Style) -> Result<Figure, PlotError> {
    let mut canvas = Canvas::new(style)?;
    let title = text::wrap(title, canvas.inner_width(), 3);
    let title_middle = MARGIN + text::height(&title) / 2.0;
    let top = MARGIN + if title.is_empty() { 0.0 } else { text::height(&title) + 0.7 };
    let nodes = flatten(root);
    let bottom = match top_down::Layout::fitting(&nodes, canvas.inner_width()) {
        Some(layout) => {
            canvas.block(&title, (canvas.width / 2.0, title_middle), HPos::Center, INK);
            layout.draw(&mut canvas, top)
        }
        None => {
            canvas.block(&title, (MARGIN, title_middle), HPos::Left, INK);
            outline::draw(&mut canvas, &nodes, top)
        }
    };
    canvas.finish(bottom)
}

struct Node<'a> {
    paragraphs: &'a [String],
    depth: usize,
    /// The indices of the yes and the no child.
    children: Option<[usize; 2]>,
}

/// The nodes in pre-order, yes before no. It does not recurse, since a tree can be as deep as it is large.
fn flatten(root: &TreeNode) -> Vec<Node<'_>> {
    let mut nodes: Vec<Node> = Vec::new();
    let mut pending = vec![(root, 0, None::<usize>)];
    while let Some((node, depth, no_child_of)) = pending.pop() {
        let index = nodes.len();
        if let Some(parent) = no_child_of {
            nodes[parent].children = Some([parent + 1, index]);
        }
        let paragraphs = match node {
            TreeNode::Split { question, left, right } => {
                pending.extend([(&**right, depth + 1, Some(index)), (&**left, depth + 1, None)]);
                std::slice::from_ref(question)
            }
            TreeNode::Leaf { lines } => lines,
        };
        nodes.push(Node { paragraphs, depth, children: None });
    }
    nodes
}

/// A node's text as set, with the size of the box round it.
struct Label {
    lines: Vec<String>,
    width: f64,
    height: f64,
}

impl Label {
    fn new(lines: Vec<String>) -> Self {
        let width = text::widest(&lines).max(1.0) + 2.0 * PADDING.0;
        let height = text::height(&lines).max(text::LINE) + 2.0 * PADDING.1;
        Self { lines, width, height }
    }

    fn draw(&self, canvas: &mut Canvas, node: &Node, left: f64, top: f64, align: HPos) {
        let area = Area { left, top, width: self.width, height: self.height };
        canvas.fill(area, if node.children.is_some() { SHADE } else { PALE_BLUE });
        let x = if matches!(align, HPos::Left) { left + PADDING.0 } else { area.centre().0 };
        canvas.block(&self.lines, (x, area.centre().1), align, INK);
    }
}
