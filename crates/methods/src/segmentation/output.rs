//! The partitions with their weights, and the segments of the heaviest.

use treemc_core::math::ln_sum_exp;
use treemc_core::output::{Cell, Content, Estimate, Output, Table};

use super::EvidenceEstimator;
use super::fit::Average;
use super::segment::{NUGGET, RANGES, VARIANCE};
use crate::tables::{chart, row, table};

pub(super) fn of(fit: &Average) -> Output {
    let mut output = Output::default();
    let Some(best) = fit.best() else { return output };
    let chains: Vec<Vec<f64>> = (fit.draws.iter().filter(|draw| !draw.catalogue.is_empty()))
        .map(|draw| draw.catalogue.iter().map(|(_, log_evidence)| *log_evidence).collect())
        .collect();
    let header = [
        "partition",
        "covariate",
        "rotation",
        "segments",
        "covariate_gain",
        "log_evidence",
        "log_evidence_se",
        "weight",
    ];
    let (mut table, mut dots) = (Table::new("partitions", &header), Vec::new());
    // The chains estimate independently, so their spread gives the error.
    let across = |of: &dyn Fn(&[f64]) -> f64| {
        let Estimate { mean, sd, .. } = Estimate::of(chains.iter().map(|logs| of(logs)));
        (mean, (chains.len() > 1).then(|| sd / (chains.len() as f64 - 1.0).sqrt()))
    };
    for (at, (candidate, segments)) in fit.partitions.iter().enumerate() {
        let ((log_evidence, error), (weight, spread)) =
            (across(&|logs| logs[at]), across(&|logs| (logs[at] - ln_sum_exp(logs)).exp()));
        let numbers = [
            candidate.degrees,
            segments.len() as f64,
            candidate.gain,
            log_evidence,
            error.unwrap_or(f64::NAN),
            weight,
        ];
        let labels = [Cell::Number((at + 1) as f64), candidate.covariate.as_str().into()];
        table.rows.push(labels.into_iter().chain(numbers.map(Cell::Number)).collect());
        dots.push((
            format!(
                "{}: {} at {}°, {} segments",
                at + 1,
                candidate.covariate,
                candidate.degrees,
                segments.len()
            ),
            weight,
            spread,
        ));
    }
    let details = [("partitions", fit.partitions.len() as f64), ("largest_weight", dots[best].1)];
    output.details.extend(details.map(|(name, value)| (name.to_owned(), value)));
    output.tables.extend([table, segments(fit, best)]);
    output.notes = notes(fit);
    if dots.len() > 1 {
        let caption =
            "Each partition's weight, with its covariate, its angle and one standard error each way.";
        let content = Content::Dots { title: "weight".to_owned(), rows: dots };
        output.charts.push(chart("partitions", caption, content));
    }
    output
}

fn segments(fit: &Average, best: usize) -> Table {
    let (model, axes) = (fit.model, fit.model.space.axes.len());
    let mut table = table("segments", &["partition", "segment", "sites", "parameter"]);
    for (leaf, segment) in fit.partitions[best].1.iter().enumerate() {
        for at in 0..segment.bounds.len() {
            let values =
                fit.draws.iter().filter(|draw| draw.partition == best).map(|draw| draw.parameters[leaf][at]);
            let (name, unit) = match at {
                NUGGET => ("sigma".to_owned(), Some(model.scale.unit)),
                VARIANCE => ("field_sd".to_owned(), Some(model.scale.unit)),
                _ if at < RANGES + axes => (format!("range.{}", at - RANGES + 1), Some(model.space.length)),
                _ => ("angle".to_owned(), None),
            };
            let estimate =
                Estimate::of(values.map(|value| unit.map_or(value.to_degrees(), |unit| unit * value.sqrt())));
            let counts = [best + 1, leaf + 1, segment.y.len()].map(|count| Cell::Number(count as f64));
            table.rows.push(row(&[&counts[..], &[Cell::Text(name)]].concat(), estimate));
        }
    }
    table
}

fn notes(fit: &Average) -> Vec<String> {
    let search = &fit.model.search;
    if search.is_empty() {
        let note = "No covariate varies, so the whole region is one segment.";
        return (search.classes != [[1, 1]]).then(|| note.to_owned()).into_iter().collect();
    }
    let mut notes = vec![
        "The weights are estimates for the listed partitions, not a posterior over all trees.".to_owned(),
    ];
    for &[least, most] in &search.classes {
        let found =
            fit.partitions.iter().filter(|(_, segments)| (least..=most).contains(&segments.len())).count();
        if found < search.partitions && most > 1 {
            notes.push(format!(
                "The trees gave {found} of the {} partitions of {least} to {most} segments.",
                search.partitions
            ));
        }
    }
    if fit.model.estimator == EvidenceEstimator::HarmonicMean {
        notes.push("The harmonic mean overstates the evidence, and more so for more segments.".to_owned());
    }
    notes
}
