//! The physical size of a figure and of its text.

use super::PlotError;

const MM_PER_POINT: f64 = 25.4 / 72.0;
/// About the largest page that PDF readers accept.
const MAX_SIZE_MM: f64 = 5000.0;
const MIN_WIDTH_EM: f64 = 18.0;

/// The size of a figure. The default is 170 mm wide, as high as the content needs, with 8 pt text.
///
/// A figure exceeds the size asked for only where its labels would otherwise overlap.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Style {
    /// Width, from 18 times the font size (51 mm at 8 pt) to 5000 mm.
    pub width_mm: f64,
    /// Height, at most 5000 mm; `None` takes it from the content.
    pub height_mm: Option<f64>,
    /// Size of all text, from 2 to 72 pt. Lines and markers scale with it.
    pub font_pt: f64,
}

impl Default for Style {
    fn default() -> Self {
        Self { width_mm: 170.0, height_mm: None, font_pt: 8.0 }
    }
}

impl Style {
    pub(super) fn mm_per_em(&self) -> f64 {
        self.font_pt * MM_PER_POINT
    }

    /// Says which field is out of range, as drawing would.
    pub fn check(&self) -> Result<(), PlotError> {
        let within = |field, value: f64, min: f64, max: f64| {
            if (min..=max).contains(&value) {
                Ok(())
            } else {
                Err(PlotError::Style { field, value, min, max })
            }
        };
        within("font_pt", self.font_pt, 2.0, 72.0)?;
        within("width_mm", self.width_mm, (MIN_WIDTH_EM * self.mm_per_em()).ceil(), MAX_SIZE_MM)?;
        self.height_mm.map_or(Ok(()), |height| within("height_mm", height, 1.0, MAX_SIZE_MM))
    }
}
