//! The figure of a regression over one numeric predictor or two.

use treemc_core::{Column, Dataset, LogPosterior, UnitScale, Values};
use treemc_diagnostics::plots::{self, Band, Figure, PlotError, Style, Surfaces};

use super::forest::Forest;
use super::{LEVEL, Predictor};
use crate::failure::{Failure, Result};
use crate::folder::{self, RunFolder, StoredNode, StoredTree};
use crate::problem::{Model, Problem};
use crate::summary::SamplerSummary;

const CURVE_POINTS: usize = 192;
const CELLS: usize = 48;
/// More draws than this would not show in a figure.
const MOST_DRAWS: u64 = 400;

pub enum Fit<'a> {
    Band(Band<'a>),
    Surfaces(Surfaces<'a>),
}

impl<'a> Fit<'a> {
    /// From a sampler's stored trees, with the partition of any `best`; `None` for any other kind of problem.
    pub fn new(
        folder: &RunFolder,
        problem: &'a Problem,
        sampler: &SamplerSummary,
        best: Option<&StoredTree>,
    ) -> Result<Option<Self>> {
        let data = &problem.data.training;
        let varying = |column: &'a Column| {
            let Values::Numeric(values) = &column.values else { return None };
            let (low, high) =
                values.iter().fold((f64::MAX, f64::MIN), |(low, high), &x| (x.min(low), x.max(high)));
            (low < high).then_some((column.name.as_str(), [low, high], values))
        };
        let columns: Option<Vec<_>> = data.predictors().iter().map(varying).collect();
        let response = data.response().ok().filter(|response| {
            response.labels.is_empty() && data.exposure().is_none() && data.events().is_none()
        });
        let Some((columns, response)) = columns.filter(|columns| columns.len() <= 2).zip(response) else {
            return Ok(None);
        };
        let predictor = thinned(folder, problem, sampler)?;
        let along = |[low, high]: [f64; 2], share: f64| low + (high - low) * share;
        let grid = |columns: Vec<Vec<f64>>| {
            let columns = columns.into_iter().map(|values| Column::numeric("", values));
            Dataset::new(columns.collect()).map_err(|error| Failure::Runtime(error.to_string()))
        };
        Ok(Some(match columns[..] {
            [(x_label, xs, _), (y_label, ys, _)] => {
                let centre = |ends, cell: usize| along(ends, (cell as f64 + 0.5) / CELLS as f64);
                let (x, y) = (0..CELLS * CELLS)
                    .map(|cell| (centre(xs, cell % CELLS), centre(ys, cell / CELLS)))
                    .unzip();
                let (means, sds): (Vec<_>, Vec<_>) =
                    predictor.map(&grid(vec![x, y])?, |_, law| (law.mean(), law.sd())).into_iter().unzip();
                let rows = |cells: Vec<f64>| cells.chunks(CELLS).map(<[f64]>::to_vec).collect();
                let mut cuts = Vec::new();
                let corners = [[xs[0], ys[0]], [xs[1], ys[0]], [xs[1], ys[1]], [xs[0], ys[1]]];
                if let Some((best, problem)) = best.zip(problem.tree()) {
                    partition(
                        &mut best.nodes.iter(),
                        problem.target.prior().bins().scale(),
                        &corners,
                        &mut cuts,
                    );
                }
                let mut panels = vec![("predictive mean", rows(means))];
                panels.extend(predictor.has_spread().then(|| ("predictive standard deviation", rows(sds))));
                Self::Surfaces(Surfaces { axes: [(x_label, xs), (y_label, ys)], panels, cuts })
            }
            _ => {
                let (x_label, ends, values) = columns[0];
                let xs: Vec<_> = (0..CURVE_POINTS)
                    .map(|point| along(ends, point as f64 / (CURVE_POINTS - 1) as f64))
                    .collect();
                let tail = (1.0 - LEVEL) / 2.0;
                let curve = predictor.map(&grid(vec![xs.clone()])?, |row, law| {
                    let end = |level| if predictor.has_spread() { law.quantile(level) } else { law.mean() };
                    (xs[row], [end(tail), law.mean(), end(1.0 - tail)])
                });
                let points = values.iter().copied().zip(response.values.iter().copied()).collect();
                Self::Band(Band {
                    x_label,
                    y_label: &response.name,
                    band_label: if predictor.has_spread() { "95% predictive interval" } else { "" },
                    curve,
                    points,
                })
            }
        }))
    }

    pub fn draw(&self, style: &Style) -> std::result::Result<Figure, PlotError> {
        match self {
            Self::Band(band) => plots::band(band, style),
            Self::Surfaces(surfaces) => plots::surfaces(surfaces, style),
        }
    }
}

/// A predictor from evenly spaced draws, which for a weighted sampler are spaced by weight.
pub(super) fn thinned<'a>(
    folder: &RunFolder,
    problem: &'a Problem,
    sampler: &SamplerSummary,
) -> Result<Predictor<'a>> {
    let spacing = (sampler.draws * sampler.chains as u64).div_ceil(MOST_DRAWS).min(sampler.draws) as f64;
    let mut forest = match &problem.model {
        Model::Tree(target) => Forest::new(target),
        Model::Method(method) => {
            return super::method::fit(folder, sampler, &**method, spacing as usize).map(Predictor::Method);
        }
    };
    for chain in 0..sampler.chains {
        let stored = sampler
            .weighted
            .then(|| {
                folder::read_weights(&folder.chain(&sampler.name, chain), sampler.draws)
                    .map(|(_, weights)| weights)
            })
            .transpose()?;
        let mut reached = spacing / 2.0;
        let marks_passed = |weight: f64| {
            reached += weight;
            (reached / spacing).floor() - ((reached - weight) / spacing).floor()
        };
        let weights =
            stored.unwrap_or_else(|| vec![1.0; sampler.draws as usize]).into_iter().map(marks_passed);
        forest.read(&folder.chain(&sampler.name, chain).trees(), Some(weights.collect()))?;
    }
    Ok(Predictor::Drawn(forest))
}

/// The line of each split in a subtree, within the convex polygon that reaches it.
fn partition(
    nodes: &mut std::slice::Iter<StoredNode>,
    scale: &UnitScale,
    corners: &[[f64; 2]],
    cuts: &mut Vec<[(f64, f64); 2]>,
) {
    let Some((node, threshold)) = nodes.next().and_then(|node| Some((node, node.threshold?))) else { return };
    let excess = |corner: [f64; 2]| {
        node.feature(scale, |variable| corner.get(variable).copied()).map_or(0.0, |value| value - threshold)
    };
    let (mut sides, mut crossings) = ([Vec::new(), Vec::new()], Vec::new());
    for (&from, &to) in corners.iter().zip(corners.iter().cycle().skip(1)) {
        let (here, there) = (excess(from), excess(to));
        sides[usize::from(here > 0.0)].push(from);
        if (here > 0.0) != (there > 0.0) {
            let crossing = [0, 1].map(|axis| from[axis] + (to[axis] - from[axis]) * (here / (here - there)));
            sides.iter_mut().for_each(|side| side.push(crossing));
            crossings.push(crossing.into());
        }
    }
    cuts.extend(crossings.first_chunk::<2>());
    sides.iter().for_each(|side| partition(nodes, scale, side, cuts));
}
