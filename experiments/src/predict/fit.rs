//! The figure of a regression over one numeric predictor or two, or over the coordinates.

use treemc_core::{Column, Dataset, LogPosterior, Response, UnitScale, Values};
use treemc_diagnostics::plots::{self, Band, Figure, PlotError, Style, Surfaces};

use super::{Forecaster, LEVEL, Mixture};
use crate::failure::{Failure, Result};
use crate::folder::{RunFolder, StoredNode, StoredTree};
use crate::problem::Problem;
use crate::summary::SamplerSummary;

const CURVE_POINTS: usize = 192;
const CELLS: usize = 48;

pub enum Fit<'a> {
    Band(Band<'a>),
    /// With the response's name.
    Surfaces(Surfaces<'a>, &'a str),
}

/// A predictor's place among them all, and its two ends.
type Axis = (usize, [f64; 2]);

impl<'a> Fit<'a> {
    /// One for each response, from a sampler's stored draws and with the partition of any `best` tree.
    /// There is none unless the response is a number, with coordinates or at most two predictors.
    pub fn all(
        folder: &RunFolder,
        problem: &'a Problem,
        sampler: &SamplerSummary,
        best: Option<&StoredTree>,
    ) -> Result<Vec<Self>> {
        let data = &problem.data.training;
        let Some(axes) = axes(data) else { return Ok(Vec::new()) };
        let (forecaster, responses) =
            (Forecaster::thinned(folder, problem, sampler)?, data.responses().iter().enumerate());
        let name = |(variable, _): Axis| data.predictors()[variable].name.as_str();
        let along = |(_, [low, high]): Axis, share: f64| low + (high - low) * share;
        let each = |law: &Mixture, of: &dyn Fn(&Mixture) -> [f64; 3]| {
            (0..data.responses().len()).map(|at| of(&law.response(at))).collect::<Vec<_>>()
        };
        if let [across, up] = axes[..] {
            let centre = |axis, cell: usize| along(axis, (cell as f64 + 0.5) / CELLS as f64);
            let (x, y) = (0..CELLS * CELLS)
                .map(|cell| (centre(across, cell % CELLS), centre(up, cell / CELLS)))
                .unzip();
            let cells = forecaster
                .map(&grid(data, &axes, &[x, y])?, |_, law| each(law, &|law| [law.mean(), law.sd(), 0.0]));
            let cuts = cuts(problem, &forecaster, best, [across, up]);
            let surfaces = |(at, response): (usize, &'a Response)| {
                let rows = |figure: usize| {
                    cells.chunks(CELLS).map(|row| row.iter().map(|cell| cell[at][figure]).collect()).collect()
                };
                let mut panels = vec![("predictive mean", rows(0))];
                panels.extend(forecaster.has_spread().then(|| ("predictive standard deviation", rows(1))));
                Self::Surfaces(
                    Surfaces {
                        axes: [across, up].map(|axis| (name(axis), axis.1)),
                        panels,
                        cuts: cuts.clone(),
                    },
                    &response.name,
                )
            };
            return Ok(responses.map(surfaces).collect());
        }
        let xs: Vec<_> =
            (0..CURVE_POINTS).map(|point| along(axes[0], point as f64 / (CURVE_POINTS - 1) as f64)).collect();
        let (tail, has_spread) = ((1.0 - LEVEL) / 2.0, forecaster.has_spread());
        let curves = forecaster.map(&grid(data, &axes, std::slice::from_ref(&xs))?, |_, law| {
            each(law, &|law| {
                if has_spread {
                    [law.quantile(tail), law.mean(), law.quantile(1.0 - tail)]
                } else {
                    [law.mean(); 3]
                }
            })
        });
        let band = |(at, response): (usize, &'a Response)| {
            let points = (0..data.rows())
                .filter_map(|row| Some((data.predictors()[axes[0].0].value(row)?, response.values[row])));
            Self::Band(Band {
                x_label: name(axes[0]),
                y_label: &response.name,
                band_label: if has_spread { "95% predictive interval" } else { "" },
                curve: xs.iter().zip(&curves).map(|(&x, curves)| (x, curves[at])).collect(),
                points: points.collect(),
            })
        };
        Ok(responses.map(band).collect())
    }

    pub fn draw(&self, style: &Style) -> std::result::Result<Figure, PlotError> {
        match self {
            Self::Band(band) => plots::band(band, style),
            Self::Surfaces(surfaces, response) => {
                let titles: Vec<_> =
                    surfaces.panels.iter().map(|(title, _)| format!("{response}: {title}")).collect();
                let panels = titles
                    .iter()
                    .zip(&surfaces.panels)
                    .map(|(title, (_, cells))| (title.as_str(), cells.clone()));
                plots::surfaces(&Surfaces { panels: panels.collect(), ..surfaces.clone() }, style)
            }
        }
    }
}

/// The first two coordinates, or else the only predictors, if they are numbers that vary.
fn axes(data: &Dataset) -> Option<Vec<Axis>> {
    let is_measured =
        data.response().ok()?.labels.is_empty() && data.exposure().is_none() && data.events().is_none();
    let mut variables = data.coordinates();
    variables.truncate(2);
    if variables.is_empty() {
        variables.extend(0..data.predictors().len());
    }
    let axis = |&variable: &usize| {
        let Values::Numeric(values) = &data.predictors()[variable].values else { return None };
        let (low, high) =
            values.iter().fold((f64::MAX, f64::MIN), |(low, high), &x| (x.min(low), x.max(high)));
        (low < high).then_some((variable, [low, high]))
    };
    (is_measured && variables.len() <= 2).then(|| variables.iter().map(axis).collect())?
}

/// Rows with these values on the `axes`, which lack every other predictor.
fn grid(data: &Dataset, axes: &[Axis], values: &[Vec<f64>]) -> Result<Dataset> {
    let rows = values[0].len();
    let column = |(variable, column): (usize, &Column)| match (
        axes.iter().position(|axis| axis.0 == variable),
        &column.values,
    ) {
        (Some(axis), _) => Column::numeric(&column.name, values[axis].clone()),
        (None, Values::Numeric(_)) => Column::numeric(&column.name, vec![f64::NAN; rows]),
        (None, Values::Categorical { levels, .. }) => {
            Column::categorical(&column.name, levels.clone(), vec![u32::MAX; rows])
        }
    };
    Dataset::new(data.predictors().iter().enumerate().map(column).collect())
        .map_err(|error| Failure::Runtime(error.to_string()))
}

fn cuts(
    problem: &Problem,
    forecaster: &Forecaster,
    best: Option<&StoredTree>,
    axes: [Axis; 2],
) -> Vec<[(f64, f64); 2]> {
    if let Forecaster::Method(fit) = forecaster {
        return fit.cuts(axes);
    }
    let ([(across, xs), (up, ys)], mut cuts) = (axes, Vec::new());
    let corners = [[xs[0], ys[0]], [xs[1], ys[0]], [xs[1], ys[1]], [xs[0], ys[1]]];
    if let Some((best, problem)) = best.zip(problem.tree()) {
        partition(
            &mut best.nodes.iter(),
            problem.target.prior().bins().scale(),
            [across, up],
            &corners,
            &mut cuts,
        );
    }
    cuts
}

/// The line of each split in a subtree, within the convex polygon that reaches it.
fn partition(
    nodes: &mut std::slice::Iter<StoredNode>,
    scale: &UnitScale,
    variables: [usize; 2],
    corners: &[[f64; 2]],
    cuts: &mut Vec<[(f64, f64); 2]>,
) {
    let Some(node) = nodes.next().filter(|node| node.variable.is_some()) else { return };
    let excess = |corner: &[f64; 2]| {
        let value = |variable| Some(corner[variables.iter().position(|&own| own == variable)?]);
        Some(node.feature(scale, value)? - node.threshold?)
    };
    let Some(excesses) = corners.iter().map(excess).collect::<Option<Vec<_>>>() else {
        // A split on another predictor leaves both sides the whole area.
        return (0..2).for_each(|_| partition(nodes, scale, variables, corners, cuts));
    };
    let (mut sides, mut crossings) = ([Vec::new(), Vec::new()], Vec::new());
    for (at, &from) in corners.iter().enumerate() {
        let next = (at + 1) % corners.len();
        let (to, here, there) = (corners[next], excesses[at], excesses[next]);
        sides[usize::from(here > 0.0)].push(from);
        if (here > 0.0) != (there > 0.0) {
            let crossing = [0, 1].map(|axis| from[axis] + (to[axis] - from[axis]) * (here / (here - there)));
            sides.iter_mut().for_each(|side| side.push(crossing));
            crossings.push(crossing.into());
        }
    }
    cuts.extend(crossings.first_chunk::<2>());
    sides.iter().for_each(|side| partition(nodes, scale, variables, side, cuts));
}
