//! The DIC, and how the noise and the kernels change over the region.

use std::f64::consts::TAU;

use treemc_core::method::Fit;
use treemc_core::output::{Cell, Content, Estimate, Output, Panel, Table};

use super::fit::Surfaces;
use super::joint::Local;
use crate::spatial::sites::Site;
use crate::tables::chart;

type Figure<'a> = &'a dyn Fn(&Local) -> f64;

pub(super) fn of(fit: &Surfaces) -> Output {
    let (design, unit) = (&*fit.model.design, fit.model.scale.unit);
    let mut output = Output::default();
    let [mean, plugged_in] = deviances(fit);
    let details = [("dic", 2.0 * mean - plugged_in), ("effective_parameters", mean - plugged_in)];
    output.details.extend(details.map(|(name, value)| (name.to_owned(), value)));
    if mean < plugged_in {
        let note = "The DIC means nothing here, since its number of parameters is negative: the draws lie in modes that differ much.";
        output.notes.push(note.to_owned());
    }

    if fit.singular > 0 {
        let wanted = fit.surfaces.len() + fit.singular;
        output.notes.push(format!(
            "Predictions and the DIC leave out {} of {wanted} draws, whose weights' precision is singular.",
            fit.singular
        ));
    }

    let noise = |leaf: &Local| unit / leaf.precisions[0].sqrt();
    let weight = |leaf: &Local| unit / leaf.precisions[1].sqrt();
    let width = |leaf: &Local| design.shapes.of(&leaf.shape).width;
    let all: [(&str, &str, Figure); 3] = [
        ("sigma", "noise sd", &noise),
        ("weight_sd", "sd of the weights", &weight),
        ("width", "kernel width (spacings)", &width),
    ];
    let quantities = &all[..2 + usize::from(design.shapes.vary())];
    let sites: Vec<Site> = (0..design.grid.size()).map(|point| design.grid.site(point)).collect();
    let estimates = |of: Figure| -> Vec<Estimate> {
        sites
            .iter()
            .map(|site| Estimate::of(fit.surfaces.iter().map(|surface| of(surface.leaf(site)))))
            .collect()
    };
    let estimates: Vec<_> = quantities.iter().map(|(.., of)| estimates(of)).collect();

    let names = design.space.names.iter().map(String::as_str);
    let mut table =
        Table::new("local", &names.chain(quantities.iter().map(|(name, ..)| *name)).collect::<Vec<_>>());
    for (point, site) in sites.iter().enumerate() {
        let place = site[..design.space.axes.len()].iter().copied();
        table
            .rows
            .push(place.chain(estimates.iter().map(|each| each[point].mean)).map(Cell::Number).collect());
    }
    output.tables.push(table);
    let titled: Vec<_> = quantities.iter().map(|(_, title, _)| *title).zip(estimates).collect();
    let caption = "What the tree lets vary, averaged over the draws.";
    output.charts.extend(picture(fit, &sites, &titled).map(|content| chart("local", caption, content)));
    output
}

/// The posterior mean of the deviance, and its value at the posterior means of the surface and the noise's precision.
fn deviances(fit: &Surfaces) -> [f64; 2] {
    let (model, design, count) = (fit.model, &*fit.model.design, fit.surfaces.len() as f64);
    let mut sums = [0.0; 2];
    for (row, (site, y)) in design.space.sites.iter().zip(&model.response).enumerate() {
        let deviance = |[mean, precision]: [f64; 2]| {
            precision * (y - mean).powi(2) + (TAU / precision).ln() + 2.0 * model.scale.unit.ln()
        };
        let mut means = [0.0; 2];
        for law in fit.surfaces.iter().map(|surface| surface.at(design, site, design.regressors_at(row))) {
            sums[0] += deviance(law) / count;
            means = [0, 1].map(|at| means[at] + law[at] / count);
        }
        sums[1] += deviance(means);
    }
    sums
}

/// Curves along one coordinate, or maps over two.
fn picture(fit: &Surfaces, sites: &[Site], quantities: &[(&str, Vec<Estimate>)]) -> Option<Content> {
    let (space, grid) = (&fit.model.design.space, &fit.model.design.grid);
    if space.axes.len() > 2 || grid.values[..space.axes.len()].iter().any(|values| values.len() < 2) {
        return None;
    }
    if let [name] = &space.names[..] {
        let panel = |(title, estimates): &(&str, Vec<Estimate>)| {
            let curve: Vec<_> = sites.iter().map(|site| site[0]).zip(estimates.iter().copied()).collect();
            Panel::of_estimates("", [name, title], &curve)
        };
        return Some(Content::Lines(quantities.iter().map(panel).collect()));
    }
    let panel = |(title, estimates): &(&str, Vec<Estimate>)| {
        let mut cells = vec![vec![0.0; grid.values[0].len()]; grid.values[1].len()];
        grid.each(grid.all(), |point, [x, y, _]| cells[y as usize][x as usize] = estimates[point].mean);
        ((*title).to_owned(), cells)
    };
    Some(Content::Maps {
        axes: [0, 1].map(|axis| (space.names[axis].clone(), space.extent[axis])),
        panels: quantities.iter().map(panel).collect(),
        cuts: fit.cuts([0, 1].map(|axis| (space.axes[axis], space.extent[axis]))),
    })
}
