//! The run's figures.

use rayon::prelude::*;
use treemc_core::trace::Column;
use treemc_diagnostics::plots::{
    self, Efficiency, Figure, Inclusion, Panel, PlotError, Series, Style, Traces,
};
use treemc_diagnostics::{Undefined, ess_bulk};

use super::{HEADLINE, SamplerSummary, Summary, best_tree};
use crate::failure::{Failure, Result};
use crate::folder::{self, RunFolder};
use crate::predict::fit::Fit;
use crate::problem::Problem;
use crate::run::Draws;

/// A saved figure.
pub struct Drawn {
    pub caption: String,
    pub svg: String,
}

type Recipe<'a> = Box<dyn Fn() -> std::result::Result<Figure, PlotError> + Send + Sync + 'a>;

/// Saves every figure under `plots/`, as SVG, PDF and PNG.
pub fn draw_all(
    folder: &RunFolder,
    problem: &Problem,
    summary: &Summary,
    draws: &[Draws],
) -> Result<Vec<Drawn>> {
    let (style, runs) = (&Style::default(), || summary.samplers.iter().zip(draws));
    let first_shared = Column::Splits(summary.data.predictors.len()).index();
    let traces: Vec<_> = runs()
        .map(|(sampler, draws)| {
            let fixed = [("log posterior", Column::LogPosterior), ("leaves", Column::Leaves)];
            let fixed = fixed.map(|(label, column)| (label, draws.traces[column.index()].as_slice()));
            let shared = sampler.stats.keys().map(String::as_str).zip(draws.traces.iter().map(Vec::as_slice));
            Traces {
                sampler: &sampler.name,
                quantities: fixed.into_iter().chain(shared.skip(first_shared).take(2)).collect(),
            }
        })
        .collect();
    let efficiency: Vec<_> = summary
        .samplers
        .iter()
        .zip(&traces)
        .map(|(sampler, traces)| {
            // The summary's figure follows replicas where it must; the traces only give the reason for none.
            let per_second = |(name, &(label, chains)): (&str, &(_, &[Vec<f64>]))| {
                let ess = sampler.stats[name]
                    .ess_bulk
                    .ok_or_else(|| ess_bulk(chains).err().unwrap_or(Undefined::TooFewDraws));
                (label, ess.map(|ess| ess / sampler.cpu_seconds))
            };
            let ess_per_second = HEADLINE.into_iter().zip(&traces.quantities).map(per_second).collect();
            Efficiency { sampler: &sampler.name, converged: sampler.converged, ess_per_second }
        })
        .collect();
    let inclusion: Vec<_> = summary
        .samplers
        .iter()
        .map(|sampler| Inclusion { sampler: &sampler.name, probabilities: &sampler.inclusion })
        .collect();

    let mut recipes: Vec<(&str, &str, Recipe)> = vec![
        (
            "traces",
            "Each chain's kept draws. Chains that have mixed overlap.",
            Box::new(|| plots::traces(&traces, style)),
        ),
        (
            "ranks",
            "The ranks of each chain's draws among all. They are flat for chains that agree.",
            Box::new(|| plots::ranks(&traces, style)),
        ),
        (
            "autocorrelation",
            "Autocorrelation of the kept draws.",
            Box::new(|| plots::autocorrelations(&traces, style)),
        ),
        (
            "efficiency",
            "Bulk effective draws per CPU second.",
            Box::new(|| plots::efficiency(&efficiency, style)),
        ),
        (
            "inclusion",
            "The posterior probability that the tree splits on each predictor.",
            Box::new(|| plots::inclusion(&summary.data.predictors, &inclusion, style)),
        ),
    ];
    let best = runs().filter_map(|(sampler, draws)| Some((&sampler.name, draws.best.as_ref()?)));
    if let Some((name, (log_posterior, tree))) = best.rev().max_by(|a, b| a.1.0.total_cmp(&b.1.0)) {
        let title = format!("Best tree: log posterior {log_posterior:.1}, drawn by {name}");
        let draw = move || plots::tree(&title, &best_tree::labelled(problem, tree), style);
        recipes.push(("best-tree", "The kept tree with the highest log posterior.", Box::new(draw)));
        if let Some(leaves) = super::survival::leaves(problem, tree) {
            let draw = move || {
                plots::survival(
                    &leaves,
                    problem.experiment.data.response.as_deref().unwrap_or_default(),
                    style,
                )
            };
            recipes.push(("survival", super::survival::CAPTION, Box::new(draw)));
        }
    }

    if let Some((index, sampler)) = summary.best_sampler()
        && let Some((_, tree)) = &draws[index].best
        && let Some(fit) = Fit::new(folder, problem, sampler, tree)?
    {
        recipes.push((
            "fit",
            "The posterior predictive fit. Over two predictors, the lines are the best tree's cuts.",
            Box::new(move || fit.draw(style)),
        ));
    }

    let mut stems: Vec<_> = draws
        .iter()
        .flat_map(|draws| &draws.records)
        .flat_map(|record| &record.curves)
        .map(|curve| (curve.figure.as_str(), curve.caption.as_str()))
        .collect();
    stems.sort_unstable();
    stems.dedup_by_key(|(stem, _)| *stem);
    for (stem, caption) in stems {
        recipes.push((stem, caption, Box::new(move || curves(stem, runs(), style))));
    }

    let directory = folder.path(folder::PLOTS);
    std::fs::create_dir_all(&directory).map_err(Failure::writing(&directory))?;
    let save = |(stem, caption, recipe): (&str, &str, Recipe)| {
        let figure = recipe().and_then(|figure| figure.save(&directory, stem).map(|()| figure));
        Ok(Drawn {
            caption: caption.to_owned(),
            svg: figure.map_err(Failure::writing(&directory.join(stem)))?.svg().to_owned(),
        })
    };
    recipes.into_par_iter().with_max_len(1).map(save).collect()
}

/// The samplers' own curves for one figure: a panel for each sampler, and a line for each chain.
fn curves<'a>(
    stem: &str,
    runs: impl Iterator<Item = (&'a SamplerSummary, &'a Draws)> + Clone,
    style: &Style,
) -> std::result::Result<Figure, PlotError> {
    let chains = runs.clone().map(|(sampler, _)| sampler.chains).max().unwrap_or(0);
    let labels: Vec<_> = (1..=chains).map(|chain| format!("chain {chain}")).collect();
    let panels = runs.filter_map(|(sampler, draws)| {
        let own = draws.records.iter().zip(&labels).flat_map(|(record, label)| {
            record.curves.iter().filter(|curve| curve.figure == stem).map(move |curve| (curve, label))
        });
        let (first, _) = own.clone().next()?;
        let series = own.map(|(curve, label)| Series { label, points: curve.points.clone() }).collect();
        Some(Panel {
            title: &sampler.name,
            x_label: &first.x_label,
            y_label: &first.y_label,
            log_y: first.log_y,
            series,
        })
    });
    plots::lines(&panels.collect::<Vec<_>>(), style)
}
