//! The figures that set the samplers of one target side by side.

use treemc_diagnostics::plots::{self, Dot, Inclusion, Measure, Panel, Series};

use super::gallery::Gallery;
use super::look::fitting;
use super::{Entry, Look, SamplerSummary, is_usual_column};
use crate::run::Draws;

/// Of the model's own columns, unless others are asked for.
const USUAL_EXTRA: usize = 2;

/// `draws` has those of each entry.
pub fn add<'a>(
    gallery: &mut Gallery<'a>,
    entries: &'a [Entry],
    draws: &[&'a Draws],
    predictors: &'a [String],
    look: &Look,
) {
    if entries[0].found.learner {
        return;
    }
    let names: Vec<&str> = entries[0].found.stats.keys().map(String::as_str).collect();
    let chosen = look.chosen(&names);
    let label = |name: &str| {
        let predictor = name
            .strip_prefix("splits.")
            .and_then(|j| predictors.get(j.parse::<usize>().ok()?.checked_sub(1)?));
        match (look.given(name), predictor) {
            (Some(given), _) => given.to_owned(),
            (None, Some(predictor)) => format!("splits on {predictor}"),
            (None, None) => if name == "lp__" { "log posterior" } else { name }.to_owned(),
        }
    };
    let is_own = |name: &&str| !is_usual_column(name);
    let (headline, extra) = (
        || -> Vec<&str> { entries[0].found.headline_names().collect() },
        names.iter().copied().filter(is_own).take(USUAL_EXTRA),
    );
    let traced = chosen.clone().unwrap_or_else(|| [headline(), extra.collect()].concat());
    let chains = entries.iter().zip(draws).map(|(entry, &draws)| {
        let column =
            |name: &&str| Some((label(name), &draws.traces.get(entry.found.stats.get_index_of(*name)?)?[..]));
        (entry.name.clone(), fitting(&traced).iter().filter_map(column).collect())
    });
    gallery.add_chains(&chains.collect::<Vec<_>>());

    let rated = chosen.unwrap_or_else(headline);
    let rates = entries.iter().flat_map(|entry| {
        fitting(&rated).iter().map(|name| ((entry.name.as_str(), label(name)), rate(entry.found, name)))
    });
    let (rows, dots): (Vec<_>, Vec<_>) = rates.unzip();
    let measures = [Measure { title: "ESS per CPU second (log scale)", log: true, dots }];
    let caption = "Bulk effective draws per CPU second, with one standard error each way.";
    gallery.add("efficiency", caption, move |style| {
        let rows: Vec<_> = rows.iter().map(|(sampler, quantity)| [*sampler, quantity.as_str()]).collect();
        plots::estimates(&rows, &measures, style)
    });

    let errors = entries.iter().filter_map(|Entry { name, found }| {
        Some(Series { label: name, points: found.against_exact.as_ref()?.curve.clone() })
    });
    let series: Vec<_> = errors.collect();
    if !series.is_empty() {
        let panel =
            [Panel { title: "", x_label: "CPU seconds", y_label: "error", log_x: true, log_y: true, series }];
        let caption = "The distance of the mean numbers of leaves and of splits on each predictor from the exact ones, \
            as draws are added after warm-up. It should fall tenfold for a hundred times the draws.";
        gallery.add("error", caption, move |style| plots::lines(&panel, style));
    }

    let inclusion: Vec<_> = entries
        .iter()
        .map(|entry| Inclusion { sampler: &entry.name, probabilities: &entry.found.inclusion })
        .collect();
    let caption = "The posterior probability that the tree splits on each predictor.";
    if !entries[0].found.method {
        gallery.add("inclusion", caption, move |style| plots::inclusion(predictors, &inclusion, style));
    }
    add_curves(gallery, entries, draws);
}

fn rate(sampler: &SamplerSummary, quantity: &str) -> Dot {
    sampler.may_be_rated()?;
    let statistic = sampler.stats.get(quantity).ok_or("not recorded")?;
    let ess = statistic.ess_bulk.ok_or_else(|| format!("undefined: {}", statistic.reason("ess_bulk")))?;
    Ok((ess / sampler.cpu_seconds, statistic.ess_bulk_se.map(|se| se / sampler.cpu_seconds)))
}

/// The samplers' own curves. Each figure has a panel for each sampler, and a line for each chain.
fn add_curves<'a>(gallery: &mut Gallery<'a>, entries: &'a [Entry], draws: &[&'a Draws]) {
    let curves = draws.iter().flat_map(|draws| &draws.records).flat_map(|record| &record.curves);
    let stems: std::collections::BTreeMap<_, _> =
        curves.map(|curve| (&curve.figure, &curve.caption)).collect();
    for (stem, caption) in stems {
        let draws = draws.to_vec();
        gallery.add(stem, caption, move |style| {
            let chains = entries.iter().map(|entry| entry.found.chains).max().unwrap_or(0);
            let labels: Vec<_> = (1..=chains).map(|chain| format!("chain {chain}")).collect();
            let panels = entries.iter().zip(&draws).filter_map(|(entry, draws)| {
                let own = draws.records.iter().zip(&labels).flat_map(|(record, label)| {
                    record
                        .curves
                        .iter()
                        .filter(|curve| curve.figure == *stem)
                        .map(move |curve| (curve, label))
                });
                let (first, _) = own.clone().next()?;
                let series =
                    own.map(|(curve, label)| Series { label, points: curve.points.clone() }).collect();
                let (x_label, y_label) = (&first.x_label, &first.y_label);
                Some(Panel { title: &entry.name, x_label, y_label, log_x: false, log_y: first.log_y, series })
            });
            plots::lines(&panels.collect::<Vec<_>>(), style)
        });
    }
}
