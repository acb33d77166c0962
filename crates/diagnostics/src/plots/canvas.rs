//! Collects shapes, then draws them with plotters once the size of the figure is known.

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::palette::{MUTED, Marker, PAPER};
use super::text::{self, LINE};
use super::{Figure, PlotError, Style};

/// Blank border round every figure.
pub const MARGIN: f64 = 0.5;
/// Width of axes and reference lines.
pub const RULE: f64 = 0.06;

/// plotters rounds to whole units, so they are made small.
const UNITS_PER_EM: f64 = 100.0;
/// plotters' SVG backend divides every font size by this.
const PLOTTERS_FONT_SCALE: f64 = 1.24;
/// The named fallbacks are narrower than DejaVu Sans, so labels keep to the room measured for them.
const FONT_FAMILIES: &str = "DejaVu Sans, Helvetica, Arial, Liberation Sans, sans-serif";

pub type Point = (f64, f64);

#[derive(Clone, Copy)]
pub struct Area {
    pub left: f64,
    pub top: f64,
    pub width: f64,
    pub height: f64,
}

impl Area {
    pub fn right(&self) -> f64 {
        self.left + self.width
    }

    pub fn bottom(&self) -> f64 {
        self.top + self.height
    }

    pub fn centre(&self) -> Point {
        (self.left + self.width / 2.0, self.top + self.height / 2.0)
    }
}

enum Shape {
    Path { points: Vec<Point>, colour: RGBAColor, width: f64 },
    Polygon { corners: Vec<Point>, colour: RGBColor },
    Disc { centre: Point, radius: f64, colour: RGBColor },
    Text { line: String, top: Point, align: HPos, colour: RGBColor, upright: bool },
}

/// A drawing in ems, with y pointing down.
pub struct Canvas {
    pub width: f64,
    wanted_height: Option<f64>,
    mm_per_em: f64,
    shapes: Vec<Shape>,
}

impl Canvas {
    pub fn new(style: &Style) -> Result<Self, PlotError> {
        style.check()?;
        let mm_per_em = style.mm_per_em();
        let wanted_height = style.height_mm.map(|height| height / mm_per_em);
        Ok(Self { width: style.width_mm / mm_per_em, wanted_height, mm_per_em, shapes: Vec::new() })
    }

    pub fn inner_width(&self) -> f64 {
        self.width - 2.0 * MARGIN
    }

    /// The height of each of `rows` rows that share what `fixed` and the bottom margin leave of the height.
    pub fn row_height(&self, rows: usize, fixed: f64, natural: f64, least: f64) -> f64 {
        self.wanted_height.map_or(natural, |height| (height - fixed - MARGIN) / rows as f64).max(least)
    }

    pub fn path(&mut self, points: Vec<Point>, colour: impl Color, width: f64) {
        let colour = colour.to_rgba();
        self.shapes.push(match points[..] {
            // A path of one point would be invisible.
            [centre] => Shape::Disc { centre, radius: 0.12, colour: RGBColor(colour.0, colour.1, colour.2) },
            _ => Shape::Path { points, colour, width },
        });
    }

    pub fn rule(&mut self, from: Point, to: Point, colour: RGBColor) {
        self.path(vec![from, to], colour, RULE);
    }

    pub fn fill(&mut self, area: Area, colour: RGBColor) {
        let (left, top, right, bottom) = (area.left, area.top, area.right(), area.bottom());
        let corners = vec![(left, top), (right, top), (right, bottom), (left, bottom)];
        self.shapes.push(Shape::Polygon { corners, colour });
    }

    pub fn polygon(&mut self, corners: Vec<Point>, colour: RGBColor) {
        self.shapes.push(Shape::Polygon { corners, colour });
    }

    pub fn marker(&mut self, centre: Point, marker: Marker, colour: RGBColor, radius: f64) {
        let polygon = |corners: &[Point]| Shape::Polygon {
            corners: corners.iter().map(|(x, y)| (centre.0 + x * radius, centre.1 + y * radius)).collect(),
            colour,
        };
        self.shapes.push(match marker {
            Marker::Disc => Shape::Disc { centre, radius, colour },
            Marker::Square => polygon(&[(-0.9, -0.9), (0.9, -0.9), (0.9, 0.9), (-0.9, 0.9)]),
            Marker::Triangle => polygon(&[(0.0, -1.3), (1.2, 0.8), (-1.2, 0.8)]),
            Marker::Diamond => polygon(&[(0.0, -1.25), (1.25, 0.0), (0.0, 1.25), (-1.25, 0.0)]),
            Marker::Wedge => polygon(&[(0.0, 1.3), (1.2, -0.8), (-1.2, -0.8)]),
        });
    }

    /// One line, centred on `y`. Text from a user must have been through [`text::wrap`], which cleans it.
    pub fn text(&mut self, line: &str, (x, y): Point, align: HPos, colour: RGBColor) {
        self.shapes.push(Shape::Text { line: line.into(), top: (x, y - 0.4), align, colour, upright: true });
    }

    /// Several lines, centred on `y` as a block.
    pub fn block(&mut self, lines: &[String], (x, y): Point, align: HPos, colour: RGBColor) {
        for (line, offset) in lines.iter().zip(line_offsets(lines)) {
            self.text(line, (x, y + offset), align, colour);
        }
    }

    /// Several lines that read upwards, centred on the point.
    pub fn sideways_block(&mut self, lines: &[String], (x, y): Point, colour: RGBColor) {
        for (line, offset) in lines.iter().zip(line_offsets(lines)) {
            let top = (x + offset - 0.4, y);
            self.shapes.push(Shape::Text {
                line: line.clone(),
                top,
                align: HPos::Center,
                colour,
                upright: false,
            });
        }
    }

    /// A remark in the middle of an area that has nothing to show.
    pub fn note(&mut self, area: Area, remark: &str) {
        let lines = text::wrap(remark, area.width - 0.6, (area.height / LINE) as usize);
        self.block(&lines, area.centre(), HPos::Center, MUTED);
    }

    /// A remark under the content, which ends at `top`. Returns where the remark ends.
    pub fn footnote(&mut self, lines: &[String], top: f64) -> f64 {
        self.block(lines, (MARGIN, top + text::height(lines) / 2.0), HPos::Left, MUTED);
        top + text::height(lines)
    }

    /// The figure for input with nothing in it.
    pub fn finish_empty(mut self) -> Result<Figure, PlotError> {
        let area = Area { left: MARGIN, top: MARGIN, width: self.inner_width(), height: 3.0 };
        self.note(area, "undefined: nothing to draw");
        self.finish(area.bottom())
    }

    /// The figure whose content ends at `bottom`.
    pub fn finish(self, bottom: f64) -> Result<Figure, PlotError> {
        let height = (bottom + MARGIN).max(self.wanted_height.unwrap_or(0.0));
        let (columns, rows) = units((self.width, height));
        let mut drawn = String::new();
        {
            let page = SVGBackend::with_string(&mut drawn, (columns as u32, rows as u32)).into_drawing_area();
            page.fill(&PAPER).map_err(PlotError::render)?;
            for shape in self.shapes {
                shape.draw(&page)?;
            }
            page.present().map_err(PlotError::render)?;
        }
        // plotters sizes the root element in pixels, so it is replaced.
        let (_, body) = drawn.split_once('\n').ok_or_else(|| PlotError::render("no root element"))?;
        let (width_mm, height_mm) = (self.width * self.mm_per_em, height * self.mm_per_em);
        // An element's `opacity` costs a layer of its own in the PNG and the PDF; `stroke-opacity` does not.
        let body =
            body.replace(r#"<polyline fill="none" opacity="#, r#"<polyline fill="none" stroke-opacity="#);
        let svg = format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width_mm:.2}mm\" height=\"{height_mm:.2}mm\" \
             viewBox=\"0 0 {columns} {rows}\" stroke-linejoin=\"round\">\n{body}"
        );
        Ok(Figure { svg })
    }
}

impl Shape {
    fn draw(self, page: &DrawingArea<SVGBackend, Shift>) -> Result<(), PlotError> {
        let length = |ems: f64| (ems * UNITS_PER_EM).round() as u32;
        let all_units = |points: Vec<Point>| points.into_iter().map(units).collect::<Vec<_>>();
        match self {
            Shape::Path { points, colour, width } => {
                page.draw(&PathElement::new(all_units(points), colour.stroke_width(length(width))))
            }
            Shape::Polygon { corners, colour } => {
                page.draw(&Polygon::new(all_units(corners), colour.filled()))
            }
            Shape::Disc { centre, radius, colour } => {
                page.draw(&Circle::new(units(centre), length(radius), colour.filled()))
            }
            Shape::Text { line, top, align, colour, upright } => {
                let turn = if upright { FontTransform::None } else { FontTransform::Rotate270 };
                let font = (FONT_FAMILIES, UNITS_PER_EM * PLOTTERS_FONT_SCALE).into_font().transform(turn);
                // Of plotters' vertical anchors, only the top one lies at the same height in every font.
                page.draw_text(&line, &font.color(&colour).pos(Pos::new(align, VPos::Top)), units(top))
            }
        }
        .map_err(PlotError::render)
    }
}

fn units((x, y): Point) -> (i32, i32) {
    ((x * UNITS_PER_EM).round() as i32, (y * UNITS_PER_EM).round() as i32)
}

/// The distance of each line's middle from the middle of the block.
fn line_offsets(lines: &[String]) -> impl Iterator<Item = f64> {
    let first = (LINE - text::height(lines)) / 2.0;
    (0..lines.len()).map(move |index| first + index as f64 * LINE)
}
