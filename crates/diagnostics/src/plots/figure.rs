//! A finished figure and its export as SVG, PDF and PNG.

use std::path::{Path, PathBuf};
use std::sync::{Arc, LazyLock};
use std::{fs, io};

use resvg::tiny_skia::{Pixmap, Transform};
use resvg::usvg::{self, fontdb};

const PNG_DPI: f32 = 200.0;
/// Bounds the memory that a very large figure takes; it gets a lower resolution instead.
const MAX_PNG_PIXELS: f32 = 4e7;
const POINTS_PER_INCH: f32 = 72.0;
const METRES_PER_INCH: f32 = 0.0254;

static FONTS: LazyLock<Arc<fontdb::Database>> = LazyLock::new(|| {
    let mut fonts = fontdb::Database::new();
    fonts.load_font_source(fontdb::Source::Binary(Arc::new(dejavu::sans::regular())));
    Arc::new(fonts)
});

/// Why a figure could not be drawn or written.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum PlotError {
    /// A field of the [`Style`](super::Style) is out of range.
    #[error("{field} is {value}, but must be between {min} and {max}")]
    Style {
        /// The field's name.
        field: &'static str,
        /// Its value.
        value: f64,
        /// The least value allowed.
        min: f64,
        /// The greatest value allowed.
        max: f64,
    },
    /// The drawing or conversion library failed.
    #[error("cannot render the figure: {0}")]
    Render(String),
    /// A file or folder could not be written.
    #[error("cannot write {}: {cause}", path.display())]
    Write {
        /// The file or folder.
        path: PathBuf,
        /// What the operating system said.
        cause: io::Error,
    },
}

impl PlotError {
    pub(super) fn render(cause: impl ToString) -> Self {
        Self::Render(cause.to_string())
    }
}

/// A finished figure.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Figure {
    pub(super) svg: String,
}

impl Figure {
    /// The SVG document, sized in millimetres. It has no ids or style sheets, so it can be inlined in HTML.
    pub fn svg(&self) -> &str {
        &self.svg
    }

    /// A one-page vector PDF with selectable text in an embedded font.
    pub fn pdf(&self) -> Result<Vec<u8>, PlotError> {
        to_pdf(&self.parse()?)
    }

    /// A PNG at 200 dpi, or less where that would exceed 40 megapixels.
    pub fn png(&self) -> Result<Vec<u8>, PlotError> {
        to_png(&self.parse()?)
    }

    /// Writes `stem.svg`, `stem.pdf` and `stem.png` in `dir`, which is created if need be.
    pub fn save(&self, dir: &Path, stem: &str) -> Result<(), PlotError> {
        let write = |extension: &str, bytes: &[u8]| {
            let path = dir.join(format!("{stem}.{extension}"));
            fs::write(&path, bytes).map_err(|cause| PlotError::Write { path, cause })
        };
        fs::create_dir_all(dir).map_err(|cause| PlotError::Write { path: dir.into(), cause })?;
        write("svg", self.svg.as_bytes())?;
        let drawing = self.parse()?;
        write("pdf", &to_pdf(&drawing)?)?;
        write("png", &to_png(&drawing)?)
    }

    /// The drawing, measured in points.
    fn parse(&self) -> Result<usvg::Tree, PlotError> {
        let options = usvg::Options { dpi: POINTS_PER_INCH, fontdb: FONTS.clone(), ..Default::default() };
        usvg::Tree::from_str(&self.svg, &options).map_err(PlotError::render)
    }
}

fn to_pdf(drawing: &usvg::Tree) -> Result<Vec<u8>, PlotError> {
    let page = svg2pdf::PageOptions { dpi: POINTS_PER_INCH };
    svg2pdf::to_pdf(drawing, Default::default(), page).map_err(PlotError::render)
}

fn to_png(drawing: &usvg::Tree) -> Result<Vec<u8>, PlotError> {
    let (width, height) = (drawing.size().width(), drawing.size().height());
    let scale = (PNG_DPI / POINTS_PER_INCH).min((MAX_PNG_PIXELS / (width * height)).sqrt());
    let mut pixels = Pixmap::new((width * scale).round() as u32, (height * scale).round() as u32)
        .ok_or_else(|| PlotError::render("the image is too large"))?;
    pixels.fill(resvg::tiny_skia::Color::WHITE);
    resvg::render(drawing, Transform::from_scale(scale, scale), &mut pixels.as_mut());
    encode_png(&pixels, scale * POINTS_PER_INCH).map_err(PlotError::render)
}

/// Unlike the renderer's own encoder, this records the resolution, which keeps the size on paper.
fn encode_png(pixels: &Pixmap, dpi: f32) -> Result<Vec<u8>, png::EncodingError> {
    let per_metre = (dpi / METRES_PER_INCH).round() as u32;
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, pixels.width(), pixels.height());
    encoder.set_color(png::ColorType::Rgba);
    encoder.set_pixel_dims(Some(png::PixelDimensions {
        xppu: per_metre,
        yppu: per_metre,
        unit: png::Unit::Meter,
    }));
    let mut writer = encoder.write_header()?;
    // The pixels are opaque, so premultiplied and plain colours are the same.
    writer.write_image_data(pixels.data())?;
    writer.finish()?;
    Ok(bytes)
}
