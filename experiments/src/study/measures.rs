//! The figures of one sampler in one run, by name.

use indexmap::IndexMap;
use serde_json::Value;

use crate::summary::SamplerSummary;

/// Given only for converged chains, whose ESS means something.
pub const EFFICIENCY: &str = "ess_per_second";

/// The columns of a table that names none, if any run has them, with their headings.
pub const USUAL: [(&str, &str); 12] = [
    ("converged", "converged"),
    ("stats.leaves.mean", "leaves"),
    ("test.rmse", "test RMSE"),
    ("test.error", "test error"),
    ("test.log_score", "log score"),
    ("test.concordance", "concordance"),
    ("test.coverage", "95% cover"),
    ("loo.elpd_loo", "elpd_loo"),
    ("against_exact.error", "error"),
    ("log_evidence", "log evidence"),
    (EFFICIENCY, "ESS/s"),
    ("cpu_seconds", "CPU s"),
];

/// Every number and flag of the summary, named by its path there, and the headline figures.
pub fn of(sampler: &SamplerSummary) -> IndexMap<String, f64> {
    let headline = [("rhat", sampler.rhat()), ("ess", sampler.ess())];
    let mut measures: IndexMap<_, _> =
        headline.into_iter().filter_map(|(name, value)| Some((name.to_owned(), value?))).collect();
    for (name, value) in serde_json::to_value(sampler).unwrap_or_default().as_object().into_iter().flatten() {
        flatten(name, value, &mut measures);
    }
    // Hundreds of predictors would otherwise fill the files with their diagnostics.
    measures.retain(|name, _| !name.starts_with("stats.splits.") || name.ends_with(".mean"));
    measures.retain(|name, _| !sampler.learner || name != "converged");
    measures
}

/// Whether a run that lacks the measure has the value 0: a number of leaves that it never drew.
pub fn is_zero_if_absent(name: &str) -> bool {
    name.starts_with("leaves.")
}

fn flatten(name: &str, value: &Value, measures: &mut IndexMap<String, f64>) {
    match value {
        Value::Object(fields) => {
            fields.iter().for_each(|(key, field)| flatten(&format!("{name}.{key}"), field, measures))
        }
        Value::Array(items) if items.iter().all(Value::is_number) => {
            (1..).zip(items).for_each(|(number, item)| flatten(&format!("{name}.{number}"), item, measures));
        }
        _ => measures.extend(
            value.as_f64().or(value.as_bool().map(f64::from)).map(|number| (name.to_owned(), number)),
        ),
    }
}
