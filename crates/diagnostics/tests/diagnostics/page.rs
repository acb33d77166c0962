//! Reads a figure back as the renderer sees it.

use std::sync::Arc;

use resvg::usvg::{self, Group, Node, Rect, fontdb};
use treemc_diagnostics::plots::Figure;

pub struct Page {
    pub width_mm: f32,
    pub height_mm: f32,
    /// Each line of text, with its box in millimetres.
    pub labels: Vec<(String, Rect)>,
    shapes: Vec<Rect>,
}

impl Page {
    pub fn of(figure: &Figure) -> Self {
        let mut fonts = fontdb::Database::new();
        fonts.load_font_source(fontdb::Source::Binary(Arc::new(dejavu::sans::regular())));
        let options = usvg::Options { dpi: 25.4, fontdb: Arc::new(fonts), ..Default::default() };
        let drawing = usvg::Tree::from_str(figure.svg(), &options).unwrap();
        let (width_mm, height_mm) = (drawing.size().width(), drawing.size().height());
        let mut page = Self { width_mm, height_mm, labels: Vec::new(), shapes: Vec::new() };
        page.collect(drawing.root());
        assert_eq!(page.labels.len(), figure.svg().matches("<text").count(), "text was lost");
        page
    }

    fn collect(&mut self, group: &Group) {
        for node in group.children() {
            match node {
                Node::Group(group) => self.collect(group),
                Node::Text(text) => {
                    self.labels.push((text.chunks()[0].text().to_owned(), text.abs_bounding_box()));
                }
                _ => self.shapes.push(node.abs_bounding_box()),
            }
        }
    }

    pub fn find(&self, words: &str) -> Vec<Rect> {
        self.labels.iter().filter(|(label, _)| label == words).map(|&(_, area)| area).collect()
    }

    /// Asserts that nothing is off the page and that no two labels overlap.
    pub fn assert_legible(&self) {
        const ROUNDING_MM: f32 = 0.05;
        for area in self.labels.iter().map(|(_, area)| area).chain(&self.shapes) {
            let spill =
                [-area.left(), -area.top(), area.right() - self.width_mm, area.bottom() - self.height_mm];
            assert!(spill.iter().all(|&mm| mm < ROUNDING_MM), "{area:?} is off the page");
        }
        for (index, (label, a)) in self.labels.iter().enumerate() {
            for (other, b) in &self.labels[..index] {
                let overlaps =
                    a.intersect(b).is_some_and(|both| both.width().min(both.height()) > ROUNDING_MM);
                assert!(!overlaps, "{label:?} overlaps {other:?}");
            }
        }
    }
}
