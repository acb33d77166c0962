//! The run's figures.

use rayon::prelude::*;
use treemc_diagnostics::ess_bulk;
use treemc_diagnostics::plots::{self, Efficiency, Figure, Inclusion, PlotError, Style, Traces};

use super::{HEADLINE, Summary, best_tree};
use crate::failure::{Failure, Result};
use crate::folder::{self, Column, RunFolder};
use crate::problem::Problem;
use crate::run::Draws;

/// A saved figure.
pub struct Drawn {
    pub caption: &'static str,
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
            let per_second = |&(label, chains): &(_, &[Vec<f64>])| {
                (label, ess_bulk(chains).map(|ess| ess / sampler.cpu_seconds))
            };
            let ess_per_second = traces.quantities[..HEADLINE.len()].iter().map(per_second).collect();
            Efficiency { sampler: &sampler.name, converged: sampler.converged, ess_per_second }
        })
        .collect();
    let inclusion: Vec<_> = summary
        .samplers
        .iter()
        .map(|sampler| Inclusion { sampler: &sampler.name, probabilities: &sampler.inclusion })
        .collect();

    let mut recipes: Vec<(&str, &'static str, Recipe)> = vec![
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
    }

    let directory = folder.path(folder::PLOTS);
    std::fs::create_dir_all(&directory).map_err(Failure::writing(&directory))?;
    let save = |(stem, caption, recipe): (&str, &'static str, Recipe)| {
        let figure = recipe().and_then(|figure| figure.save(&directory, stem).map(|()| figure));
        Ok(Drawn { caption, svg: figure.map_err(Failure::writing(&directory.join(stem)))?.svg().to_owned() })
    };
    recipes.into_par_iter().with_max_len(1).map(save).collect()
}
