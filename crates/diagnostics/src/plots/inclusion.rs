//! The probability that each predictor is used, compared between samplers.

use plotters::style::text_anchor::HPos;

use super::axis::{Axis, Direction, Extent, OVERHANG};
use super::canvas::{Area, Canvas, MARGIN};
use super::frame::{self, GUTTER, X_LABELS_HEIGHT, draw_x_axis};
use super::palette::{BLUE, INK, MUTED, SHADE};
use super::text::{self, LINE};
use super::{Figure, PlotError, Style};

const MAX_PREDICTORS: usize = 25;
const MAX_COLUMNS: usize = 7;
const MIN_COLUMN_WIDTH: f64 = 5.2;
const BAND_GAP: f64 = 1.0;
const HEADING_GAP: f64 = 0.2;

/// One sampler's inclusion probabilities.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Inclusion<'a> {
    /// The sampler's name.
    pub sampler: &'a str,
    /// P(predictor is used), in the order of the predictors. One that is missing or outside 0 to 1 is shown
    /// as undefined.
    pub probabilities: &'a [f64],
}

impl Inclusion<'_> {
    fn probability(&self, predictor: usize) -> Option<f64> {
        // A sum of weights can pass 1 by rounding.
        let is_probability = |value: &f64| (-1e-9..=1.0 + 1e-9).contains(value);
        self.probabilities.get(predictor).copied().filter(is_probability)
    }
}

/// Draws P(predictor is used) as bars, with a row per predictor and a column per sampler.
///
/// Predictors are ordered by their highest probability under any sampler. The first 25 are shown, and a
/// footnote says how many are left out.
pub fn inclusion(predictors: &[String], samplers: &[Inclusion], style: &Style) -> Result<Figure, PlotError> {
    let mut canvas = Canvas::new(style)?;
    if predictors.is_empty() || samplers.is_empty() {
        return canvas.finish_empty();
    }
    let ranking = ranking(predictors.len(), samplers);
    let (shown, omitted) = ranking.split_at(ranking.len().min(MAX_PREDICTORS));
    let footnote = text::wrap(&omission(omitted), canvas.inner_width(), 4);
    let name =
        |&(predictor, _): &(usize, f64)| text::wrap(&predictors[predictor], 0.33 * canvas.inner_width(), 1);
    let names: Vec<_> = shown.iter().map(name).collect();
    let names_right = MARGIN + text::widest(names.iter().flatten());
    let left = names_right + 0.6;
    let full_width = canvas.width - left - MARGIN - OVERHANG;
    let columns = frame::column_count(samplers.len(), full_width, MIN_COLUMN_WIDTH, MAX_COLUMNS);
    let width = frame::column_width(full_width, columns);
    let axis = Axis::linear(Some(Extent { min: 0.0, max: 1.0, whole: false }), Direction::Horizontal, width);
    let title = axis.title("P(predictor is used)", full_width);

    let heading = |sampler: &Inclusion| text::wrap(sampler.sampler, width + 2.0 * OVERHANG, 3);
    let headings: Vec<_> = samplers.iter().map(heading).collect();
    let heading_height = headings.iter().map(|lines| text::height(lines)).fold(0.0, f64::max) + HEADING_GAP;
    let bands = samplers.len().div_ceil(columns);
    let band_extras = heading_height + X_LABELS_HEIGHT + BAND_GAP;
    let footnote_gap = if footnote.is_empty() { 0.0 } else { 0.5 };
    let below = text::height(&title) + footnote_gap + text::height(&footnote);
    let fixed = MARGIN + bands as f64 * band_extras - BAND_GAP + below;
    let row_height = canvas.row_height(bands * shown.len(), fixed, LINE + 0.1, LINE);
    let height = shown.len() as f64 * row_height;

    let mut bottom = 0.0;
    for (index, (sampler, heading)) in samplers.iter().zip(&headings).enumerate() {
        let (band, column) = (index / columns, index % columns);
        let top = MARGIN + band as f64 * (height + band_extras) + heading_height;
        let area = Area { left: left + column as f64 * (width + GUTTER), top, width, height };
        canvas.block(
            heading,
            (area.centre().0, top - HEADING_GAP - text::height(heading) / 2.0),
            HPos::Center,
            INK,
        );
        for (row, (&(predictor, _), name)) in shown.iter().zip(&names).enumerate() {
            let y = top + (row as f64 + 0.5) * row_height;
            if column == 0 {
                canvas.block(name, (names_right, y), HPos::Right, INK);
            }
            let bar = |probability: f64| Area {
                left: area.left + axis.position(0.0),
                top: y - 0.35 * row_height,
                width: axis.position(probability) - axis.position(0.0),
                height: 0.7 * row_height,
            };
            match sampler.probability(predictor) {
                Some(probability) => {
                    canvas.fill(bar(1.0), SHADE);
                    canvas.fill(bar(probability), BLUE);
                }
                None => canvas.text("undefined", (bar(0.0).left, y), HPos::Left, MUTED),
            }
        }
        draw_x_axis(&mut canvas, area, &axis, true);
        bottom = area.bottom() + X_LABELS_HEIGHT;
    }
    canvas.block(&title, (left + full_width / 2.0, bottom + text::height(&title) / 2.0), HPos::Center, INK);
    let bottom = canvas.footnote(&footnote, bottom + text::height(&title) + footnote_gap);
    canvas.finish(bottom)
}

/// Each predictor with its highest probability, highest first.
fn ranking(predictors: usize, samplers: &[Inclusion]) -> Vec<(usize, f64)> {
    let highest =
        |predictor| samplers.iter().filter_map(|sampler| sampler.probability(predictor)).fold(0.0, f64::max);
    let mut ranking: Vec<_> = (0..predictors).map(|predictor| (predictor, highest(predictor))).collect();
    ranking.sort_by(|a, b| b.1.total_cmp(&a.1));
    ranking
}

fn omission(omitted: &[(usize, f64)]) -> String {
    let Some(&(_, highest)) = omitted.first() else { return String::new() };
    let noun = if omitted.len() == 1 { "predictor" } else { "predictors" };
    // Rounding up keeps the statement true.
    let bound = (highest * 100.0 - 1e-6).ceil().abs() / 100.0;
    format!("{} more {noun} not shown, with probability at most {bound:.2}", omitted.len())
}
