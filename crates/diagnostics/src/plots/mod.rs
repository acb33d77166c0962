//! Figures for papers, as SVG, vector PDF and PNG, drawn without system fonts.
//!
//! A panel with nothing to draw says why, so odd data is never an error.
//!
//! ```
//! use treemc_diagnostics::plots::{PlotError, Style, Traces, traces};
//!
//! let leaves = [vec![3.0, 4.0, 4.0, 5.0], vec![6.0, 5.0, 5.0, 4.0]];
//! let chipman = Traces { sampler: "chipman", quantities: vec![("leaves", &leaves)] };
//! let figure = traces(&[chipman], &Style::default())?;
//! assert!(figure.pdf()?.starts_with(b"%PDF"));
//! # Ok::<(), PlotError>(())
//! ```

// All lengths in these modules are in ems, so a layout depends only on the ratio of width to font size.

mod autocorrelations;
mod axis;
mod bands;
mod canvas;
mod chain_grid;
mod estimates;
mod figure;
mod fit;
mod frame;
mod inclusion;
mod legend;
mod lines;
mod palette;
mod pens;
mod ranks;
mod style;
mod survival;
mod text;
mod thinning;
mod traces;
mod tree;

pub use autocorrelations::autocorrelations;
pub use bands::bands;
pub use chain_grid::Traces;
pub use estimates::{Dot, Measure, estimates};
pub use figure::{Figure, PlotError};
pub use fit::{Band, Surfaces, band, surfaces};
pub use inclusion::{Inclusion, inclusion};
pub use lines::{Panel, Series, lines};
pub use ranks::ranks;
pub use style::Style;
pub use survival::{Estimated, SurvivalGroup, survival};
pub use traces::traces;
pub use tree::{TreeNode, tree};
