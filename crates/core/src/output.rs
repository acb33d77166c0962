//! What a [method](crate::method) found, as plain numbers. The runner writes and draws them.

use crate::{Mixed, random};

/// A fitted method's results.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Output {
    /// Numbers for `details` in `summary.json`, by name.
    pub details: Vec<(String, f64)>,
    /// Sentences for the terminal and the page.
    pub notes: Vec<String>,
    /// CSV files in the sampler's folder.
    pub tables: Vec<Table>,
    /// Figures under `plots/`.
    pub charts: Vec<Chart>,
}

/// A CSV file.
#[derive(Clone, Debug)]
pub struct Table {
    /// The file's name without its extension.
    pub name: &'static str,
    /// The columns' names.
    pub header: Vec<String>,
    /// A cell for each column in every row.
    pub rows: Vec<Vec<Cell>>,
}

impl Table {
    /// A table without rows.
    pub fn new(name: &'static str, header: &[&str]) -> Self {
        Self { name, header: header.iter().map(|&name| name.to_owned()).collect(), rows: Vec::new() }
    }
}

/// One cell of a [`Table`].
#[derive(Clone, Debug, PartialEq)]
pub enum Cell {
    /// Text, which no spreadsheet will take for a formula.
    Text(String),
    /// A number; NaN is left empty.
    Number(f64),
}

impl From<f64> for Cell {
    fn from(number: f64) -> Self {
        Self::Number(number)
    }
}

impl From<&str> for Cell {
    fn from(text: &str) -> Self {
        Self::Text(text.to_owned())
    }
}

/// A figure.
#[derive(Clone, Debug)]
pub struct Chart {
    /// The file's name without its extension.
    pub name: &'static str,
    /// What it shows, for the report.
    pub caption: String,
    /// What is drawn.
    pub content: Content,
}

/// The kinds of figure.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Content {
    /// A grid of line charts.
    Lines(Vec<Panel>),
    /// The same with one vertical scale, so that heights can be compared.
    AlignedLines(Vec<Panel>),
    /// Maps of some quantities on one grid.
    Maps {
        /// The title and the two ends of each axis, the horizontal one first.
        axes: [(String, [f64; 2]); 2],
        /// Each quantity's title and its cells: rows from the bottom up, each from left to right.
        panels: Vec<(String, Vec<Vec<f64>>)>,
        /// The two ends of each line to draw over them.
        cuts: Vec<[(f64, f64); 2]>,
    },
    /// A dot for each of some named values.
    Dots {
        /// The title of the axis.
        title: String,
        /// Each name with its value and any half-width of a bar about it.
        rows: Vec<(String, f64, Option<f64>)>,
    },
}

/// One line chart.
#[derive(Clone, Debug, Default)]
pub struct Panel {
    /// The heading.
    pub title: String,
    /// The title of the horizontal axis.
    pub x_label: String,
    /// The title of the vertical axis.
    pub y_label: String,
    /// Each line's name in the legend, and its points in order.
    pub lines: Vec<(String, Vec<(f64, f64)>)>,
    /// A band behind the lines: rising positions, each with the lower and the upper end.
    pub band: Vec<(f64, [f64; 2])>,
}

/// A posterior mean with its central 95% interval.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Estimate {
    /// The mean.
    pub mean: f64,
    /// The standard deviation.
    pub sd: f64,
    /// The 2.5% quantile.
    pub lower: f64,
    /// The 97.5% quantile.
    pub upper: f64,
}

impl Estimate {
    /// The names of the [`cells`](Self::cells).
    pub const COLUMNS: [&str; 4] = ["mean", "sd", "lower", "upper"];

    /// From equally weighted draws; NaN if there are none.
    pub fn of(draws: impl IntoIterator<Item = f64>) -> Self {
        let mut draws: Vec<f64> = draws.into_iter().collect();
        draws.sort_unstable_by(f64::total_cmp);
        let count = draws.len() as f64;
        let mean = draws.iter().sum::<f64>() / count;
        let sd = (draws.iter().map(|draw| (draw - mean).powi(2)).sum::<f64>() / count).sqrt();
        let quantile = |level: f64| {
            let place = level * (count - 1.0);
            let [below, above] =
                [place.floor(), place.ceil()].map(|at| *draws.get(at as usize).unwrap_or(&f64::NAN));
            below + place.fract() * (above - below)
        };
        Self { mean, sd, lower: quantile(0.025), upper: quantile(0.975) }
    }

    /// For a row of a table.
    pub fn cells(self) -> [Cell; 4] {
        [self.mean, self.sd, self.lower, self.upper].map(Cell::Number)
    }
}

impl Panel {
    /// The posterior of the density of the `response` between two `ends`, if `law` can
    /// [draw](crate::Predictive::draw_density) it.
    #[doc(hidden)]
    pub fn of_density(title: &str, response: &str, law: &Mixed, [low, high]: [f64; 2]) -> Option<Self> {
        const POINTS: usize = 200;
        const DRAWS: usize = 400;
        let points: Vec<f64> =
            (0..POINTS).map(|point| low + (high - low) * point as f64 / (POINTS - 1) as f64).collect();
        let rng = &mut random::stream(0, "density band", &[]);
        let draw =
            |_| law[random::pick(law.iter().map(|(weight, _)| *weight), rng)?].1.draw_density(&points, rng);
        let draws: Vec<Vec<f64>> = (0..DRAWS).map(draw).collect::<Option<_>>()?;
        let curve: Vec<_> =
            (0..POINTS).map(|at| (points[at], Estimate::of(draws.iter().map(|draw| draw[at])))).collect();
        Some(Self::of_estimates(title, [response, "density"], &curve))
    }

    /// A mean with its band, at rising positions.
    pub fn of_estimates(title: &str, [x_label, y_label]: [&str; 2], curve: &[(f64, Estimate)]) -> Self {
        Self {
            title: title.to_owned(),
            x_label: x_label.to_owned(),
            y_label: y_label.to_owned(),
            lines: vec![(
                "posterior mean and 95% band".to_owned(),
                curve.iter().map(|(x, y)| (*x, y.mean)).collect(),
            )],
            band: curve.iter().map(|(x, y)| (*x, [y.lower, y.upper])).collect(),
        }
    }
}
