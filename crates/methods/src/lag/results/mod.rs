//! The tables and charts of a fitted lag model.

mod effects;
mod mixture;
mod subgroups;
mod surface;

use treemc_core::output::{Cell, Content, Estimate, Output, Panel, Table};

use super::fit::Posterior;
use super::{LagModel, Structure};
use crate::tables::{chart, row, table};
pub use effects::Effects;

const MOST_PANELS: usize = 12;

/// Effects by lag, and their sum.
struct Curve {
    lags: Vec<(f64, Estimate)>,
    cumulative: Estimate,
}

/// Whether the interval excludes 0.
fn is_critical(estimate: &Estimate) -> bool {
    estimate.lower > 0.0 || estimate.upper < 0.0
}

/// A mean with its band, and a line at 0.
fn panel(title: &str, axes: [&str; 2], curve: &[(f64, Estimate)]) -> Panel {
    let mut panel = Panel::of_estimates(title, axes, curve);
    let ends = curve.first().into_iter().chain(curve.last());
    panel.lines.push(("no effect".to_owned(), ends.map(|(x, _)| (*x, 0.0)).collect()));
    panel
}

/// The title of an axis of effects.
fn effect_label(model: &LagModel) -> String {
    let response = model.data.response().map_or("", |response| &response.name);
    format!("effect on {}", if model.is_logistic { "log odds" } else { response })
}

/// The ends of an axis whose cells are the lags.
fn lag_ends(model: &LagModel) -> [f64; 2] {
    [0, model.histories.lags].map(|end| (model.histories.first_lag + end) as f64 - 0.5)
}

impl Curve {
    /// From each draw's effects.
    fn new(model: &LagModel, draws: &[impl AsRef<[f64]>]) -> Self {
        let at = |lag: usize| {
            (
                (model.histories.first_lag + lag) as f64,
                Estimate::of(draws.iter().map(|draw| draw.as_ref()[lag])),
            )
        };
        let cumulative = Estimate::of(draws.iter().map(|draw| draw.as_ref().iter().sum()));
        Self { lags: (0..model.histories.lags).map(at).collect(), cumulative }
    }

    fn table(name: &'static str, label: &str) -> Table {
        table(name, &[label, "lag", "critical"])
    }

    fn add_rows(&self, label: &Cell, table: &mut Table) {
        let of_lag = |(lag, estimate): &(f64, Estimate)| {
            row(&[label.clone(), (*lag).into(), f64::from(is_critical(estimate)).into()], *estimate)
        };
        table.rows.extend(self.lags.iter().map(of_lag));
    }

    /// The first and last lag and the sign of each run of critical lags.
    fn windows(&self) -> impl Iterator<Item = (f64, f64, &'static str)> {
        let sign = |estimate: &Estimate| {
            is_critical(estimate).then_some(if estimate.lower > 0.0 { "positive" } else { "negative" })
        };
        let runs = self.lags.chunk_by(move |a, b| sign(&a.1) == sign(&b.1));
        runs.filter_map(move |run| Some((run[0].0, run[run.len() - 1].0, sign(&run[0].1)?)))
    }
}

/// Adds named curves as three tables: by lag, of critical windows and of cumulative effects. The chart has
/// the name of the first.
fn add_curves(
    model: &LagModel,
    names: [&'static str; 3],
    label: &str,
    curves: &[(String, Curve)],
    caption: &str,
    output: &mut Output,
) {
    let mut lags = Curve::table(names[0], label);
    let mut windows = Table::new(names[1], &[label, "first_lag", "last_lag", "sign"]);
    let (mut cumulative, mut panels) = (table(names[2], &[label]), Vec::new());
    for (name, curve) in curves {
        let cell = Cell::from(name.as_str());
        curve.add_rows(&cell, &mut lags);
        windows.rows.extend(
            curve
                .windows()
                .map(|(first, last, sign)| vec![cell.clone(), first.into(), last.into(), sign.into()]),
        );
        cumulative.rows.push(row(&[cell], curve.cumulative));
        panels.extend(
            (panels.len() < MOST_PANELS).then(|| panel(name, ["lag", &effect_label(model)], &curve.lags)),
        );
    }
    output.tables.extend([lags, windows, cumulative]);
    output.charts.push(chart(names[0], caption, Content::Lines(panels)));
}

fn add_lag_effects(Posterior { model, drawn, .. }: &Posterior, output: &mut Output) {
    let mut effects = Effects::new(model);
    let draws: Vec<_> = drawn.iter().map(|draw| effects.average(draw)).collect();
    let of_exposure = |(at, name): (usize, &String)| {
        (name.clone(), Curve::new(model, &draws.iter().map(|draw| &draw[at]).collect::<Vec<_>>()))
    };
    let curves: Vec<_> = model.histories.names.iter().enumerate().map(of_exposure).collect();
    let change = model.histories.levels.as_ref().map_or_else(
        || "one more unit".to_owned(),
        |levels| format!("{} against {}", short(levels.contrast), short(levels.reference)),
    );
    for (name, curve) in &curves {
        let window = |(first, last, sign)| {
            if first == last { format!("{first} ({sign})") } else { format!("{first} to {last} ({sign})") }
        };
        let windows =
            Some(curve.windows().map(window).collect::<Vec<_>>().join(", ")).filter(|text| !text.is_empty());
        let [mean, lower, upper] =
            [curve.cumulative.mean, curve.cumulative.lower, curve.cumulative.upper].map(short);
        output.notes.push(format!(
            "`{name}`, {change}: cumulative effect {mean} (95% interval {lower} to {upper}); critical lags: {}.",
            windows.as_deref().unwrap_or("none")
        ));
    }
    let critical =
        curves.iter().flat_map(|(_, curve)| &curve.lags).filter(|(_, estimate)| is_critical(estimate));
    output.details.push(("critical_lags".to_owned(), critical.count() as f64));
    let given = match model.structure {
        Structure::Single => "",
        Structure::Pair { .. } => ", with all exposures at their means",
        Structure::Modified(_) => ", averaged over the training rows",
    };
    let caption =
        format!("The effect of {change} at each lag{given}. A lag is critical where the band excludes 0.");
    add_curves(
        model,
        ["lag-effects", "critical-windows", "cumulative-effects"],
        "exposure",
        &curves,
        &caption,
        output,
    );
}

/// To four significant digits.
fn short(value: f64) -> f64 {
    format!("{value:.3e}").parse().unwrap_or(value)
}

fn add_covariates(Posterior { model, stored, .. }: &Posterior, output: &mut Output) {
    let mut table = table("covariates", &["covariate"]);
    for (at, covariate) in model.covariates.varying.iter().enumerate() {
        let draws = stored.iter().map(|draw| draw.covariates[at + 1] * model.scale / covariate.norm);
        table.rows.push(row(&[covariate.name.as_str().into()], Estimate::of(draws)));
    }
    output.tables.push(table);
}

/// Adds how often each of some named things is used at all, and its share of all uses. Each draw has a count for each.
fn add_inclusion(
    name: &'static str,
    [thing, uses]: [&str; 2],
    names: &[String],
    counts: &[Vec<f64>],
    output: &mut Output,
) {
    let (mut table, mut dots) = (table(name, &[thing, "probability"]), Vec::new());
    for (at, name) in names.iter().enumerate() {
        let probability = counts.iter().filter(|own| own[at] > 0.0).count() as f64 / counts.len() as f64;
        let share = Estimate::of(counts.iter().map(|own| own[at] / own.iter().sum::<f64>().max(1.0)));
        table.rows.push(row(&[name.as_str().into(), probability.into()], share));
        dots.push((format!("{name} ({probability:.2})"), share.mean, Some(share.sd)));
    }
    dots.sort_by(|a, b| b.1.total_cmp(&a.1));
    dots.truncate(30);
    let caption = format!(
        "Each {thing}'s share of the {uses}, with one posterior standard deviation each way. In brackets, the probability that it has any."
    );
    output.tables.push(table);
    output.charts.push(chart(name, caption, Content::Dots { title: format!("share of {uses}"), rows: dots }));
}

pub fn output(posterior: &Posterior) -> Output {
    let mut output = Output::default();
    add_lag_effects(posterior, &mut output);
    add_covariates(posterior, &mut output);
    match (posterior.model.structure, &posterior.model.histories.levels) {
        (Structure::Single, None) => {}
        (Structure::Single, Some(levels)) => surface::add(posterior, levels, &mut output),
        (Structure::Pair { .. }, _) => mixture::add(posterior, &mut output),
        (Structure::Modified(_), _) => subgroups::add(posterior, &mut output),
    }
    output
}
