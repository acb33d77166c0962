//! The parameters in the data's units, and the cross-covariances.

use treemc_core::output::{Content, Estimate, Output, Panel, Table};

use super::SpamTrees;
use super::fit::Stored;
use crate::spatial::thinned;
use crate::tables::{chart, row, table};

const MOST_PANELS: usize = 10;

/// A figure of one draw. Responses are counted from 0.
#[derive(Clone, Copy)]
pub enum Quantity {
    Noise(usize),
    Field(usize),
    Correlation([usize; 2]),
    SharedRange,
    OwnRange(usize),
}

pub(super) fn quantities(model: &SpamTrees) -> Vec<Quantity> {
    let all = || 0..model.responses();
    let correlations = pairs(model).filter(|[i, j]| i != j).map(Quantity::Correlation);
    let ranges = all().filter(|_| model.responses() > 1).map(Quantity::OwnRange);
    let sds = all().map(Quantity::Noise).chain(all().map(Quantity::Field));
    sds.chain(correlations).chain([Quantity::SharedRange]).chain(ranges).collect()
}

fn pairs(model: &SpamTrees) -> impl Iterator<Item = [usize; 2]> {
    let responses = model.responses();
    (0..responses).flat_map(move |i| (i..responses).map(move |j| [i, j]))
}

impl Quantity {
    /// Its name, and the responses that it is about.
    fn parts(self) -> (&'static str, Vec<usize>) {
        match self {
            Self::Noise(response) => ("sigma", vec![response]),
            Self::Field(response) => ("field_sd", vec![response]),
            Self::Correlation(pair) => ("correlation", pair.into()),
            Self::SharedRange => ("range", Vec::new()),
            Self::OwnRange(response) => ("own_range", vec![response]),
        }
    }

    pub fn column(self) -> String {
        let (name, responses) = self.parts();
        responses.iter().fold(name.to_owned(), |name, response| format!("{name}.{}", response + 1))
    }

    pub(super) fn value(self, model: &SpamTrees, Stored { covariance, noises, .. }: &Stored) -> f64 {
        let sd = |response| covariance.variance(response).sqrt();
        match self {
            Self::Noise(response) => model.scales[response].unit * noises[response].sqrt(),
            Self::Field(response) => model.scales[response].unit * sd(response),
            Self::Correlation([i, j]) => covariance.at([i, j], 0.0) / (sd(i) * sd(j)),
            Self::SharedRange => model.space.length / covariance.shared[0].rate,
            Self::OwnRange(response) => model.space.length / covariance.own[response].rate,
        }
    }
}

pub(super) fn of(model: &SpamTrees, draws: &[Stored]) -> Output {
    let (mut output, nodes) = (Output::default(), &model.forest.nodes);
    let references: usize = nodes.iter().map(|node| node.own.len()).sum();
    let counts = [
        ("points", model.observed.points.len()),
        ("reference_points", references),
        ("nodes", nodes.len()),
        ("levels", model.forest.levels),
    ];
    output.details.extend(counts.map(|(name, count)| (name.to_owned(), count as f64)));
    output.tables.extend([parameters(model, draws), coefficients(model, draws)]);
    add_cross_covariances(model, &thinned(draws, 400), &mut output);
    output
}

fn parameters(model: &SpamTrees, draws: &[Stored]) -> Table {
    let mut table = table("parameters", &["parameter", "response", "other_response"]);
    for quantity in quantities(model) {
        let (name, responses) = quantity.parts();
        let [first, second] =
            [0, 1].map(|at| responses.get(at).map_or("", |&response| &model.names[response]));
        let estimate = Estimate::of(draws.iter().map(|draw| quantity.value(model, draw)));
        table.rows.push(row(&[name, first, second].map(Into::into), estimate));
    }
    table
}

fn coefficients(model: &SpamTrees, draws: &[Stored]) -> Table {
    let (mut table, width) = (table("coefficients", &["response", "term"]), model.regressors.width());
    for (response, name) in model.names.iter().enumerate() {
        let in_units = |draw: &Stored| {
            let own: Vec<f64> =
                draw.coefficients[response * width..][..width].iter().map(|&b| b.into()).collect();
            model.regressors.in_units(&own, model.scales[response])
        };
        let values: Vec<_> = draws.iter().map(in_units).collect();
        for (at, term) in model.regressors.names.iter().enumerate() {
            let labels = [name, term].map(|label| label.as_str().into());
            table.rows.push(row(&labels, Estimate::of(values.iter().map(|draw| draw[at]))));
        }
    }
    table
}

fn add_cross_covariances(model: &SpamTrees, draws: &[&Stored], output: &mut Output) {
    let (mut table, mut panels) =
        (table("cross-covariance", &["response", "other_response", "distance"]), Vec::new());
    for [i, j] in pairs(model) {
        let (units, names) =
            (model.scales[i].unit * model.scales[j].unit, [i, j].map(|at| model.names[at].as_str()));
        // Closer together at short distances, where the curves bend.
        let distances = (0..=40).map(|step| 0.5 * (f64::from(step) / 40.0).powi(2));
        let estimate = |h| Estimate::of(draws.iter().map(|draw| units * draw.covariance.at([i, j], h)));
        let curve: Vec<_> = distances.map(|h| (h * model.space.length, estimate(h))).collect();
        for (distance, estimate) in &curve {
            let labels = [names[0].into(), names[1].into(), (*distance).into()];
            table.rows.push(row(&labels, *estimate));
        }
        let title = if i == j { names[0].to_owned() } else { names.join(" and ") };
        panels.push(Panel::of_estimates(&title, ["distance", "covariance"], &curve));
    }
    let mut caption =
        "The covariance of the latent fields at two sites, by the distance between them.".to_owned();
    if panels.len() > MOST_PANELS {
        panels.truncate(model.responses());
        caption += " These are the pairs with the first response; cross-covariance.csv has all.";
    }
    output.tables.push(table);
    output.charts.push(chart("cross-covariance", caption, Content::Lines(panels)));
}
