//! Scores on held-out rows.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use treemc_core::Dataset;
use treemc_diagnostics::{scores, survival};

use super::crps::crps;
use super::{Forecaster, LEVEL, Mixture, most_probable};

/// The CRPS costs a thousand evaluations of a distribution for each row.
const MOST_CRPS_ROWS: usize = 20_000;

/// With several responses, the figures pool all their values.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct TestScores {
    pub rows: usize,
    pub rmse: Option<f64>,
    pub error: Option<f64>,
    /// For soft trees, the same of each kept tree on its own, with a row wholly in its likeliest leaf.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub per_tree_rmse: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub per_tree_error: Option<f64>,
    pub log_score: Option<f64>,
    pub crps: Option<f64>,
    pub coverage: Option<f64>,
    pub concordance: Option<f64>,
    /// Each of several responses on its own.
    #[serde(default, skip_serializing_if = "IndexMap::is_empty")]
    pub responses: IndexMap<String, Self>,
}

/// One held-out value.
#[derive(Default)]
struct Scored {
    observed: f64,
    is_event: bool,
    point: f64,
    log_score: Option<f64>,
    crps: Option<f64>,
    bounds: Option<(f64, f64)>,
    log_median: Option<f64>,
}

impl Forecaster<'_> {
    /// The scores on rows with a known response.
    pub fn score(&self, test: &Dataset) -> Option<TestScores> {
        let (responses, classes) = (test.responses(), test.response().ok()?.labels.len());
        // A censored time is only a bound, and the uncensored ones alone are a biased sample.
        let is_measured = classes == 0 && test.events().is_none();
        let score = |law: &Mixture, observed: f64, is_event: bool| {
            let point =
                if classes > 0 { most_probable(&law.probabilities(classes)) as f64 } else { law.mean() };
            if !self.has_spread() {
                return Scored { observed, is_event, point, ..Scored::default() };
            }
            Scored {
                observed,
                is_event,
                point,
                log_score: Some(if is_event {
                    law.log_density(observed)
                } else {
                    law.log_survival(observed)
                }),
                crps: (is_measured && test.rows() <= MOST_CRPS_ROWS).then(|| crps(law, observed)).flatten(),
                bounds: is_measured.then(|| law.cdf_bounds(observed)),
                // Rounded, so that rows which share every leaf tie whatever the order of the sums.
                log_median: law.is_time().then(|| f64::from(law.quantile(0.5).ln() as f32)),
            }
        };
        let rows: Vec<Vec<Option<Scored>>> = self.map(test, |row, law| {
            let observed = responses.iter().map(|response| response.values[row]).enumerate();
            observed
                .map(|(at, y)| (!y.is_nan()).then(|| score(&law.response(at), y, test.is_event(row))))
                .collect()
        });
        let gather = |values: Vec<&Scored>| TestScores::of(&values, classes > 0, is_measured);
        let own = |at: usize| {
            (responses[at].name.clone(), gather(rows.iter().filter_map(|row| row[at].as_ref()).collect()))
        };
        let per_tree = if let Self::Drawn(forest) = self { forest.soft.mean_loss(test) } else { None };
        Some(TestScores {
            rows: test.rows(),
            per_tree_rmse: per_tree.filter(|_| classes == 0).map(f64::sqrt),
            per_tree_error: per_tree.filter(|_| classes > 0),
            responses: (0..responses.len()).filter(|_| responses.len() > 1).map(own).collect(),
            ..gather(rows.iter().flatten().flatten().collect())
        })
    }
}

impl TestScores {
    fn of(values: &[&Scored], is_classes: bool, is_measured: bool) -> Self {
        let all = |figure: fn(&Scored) -> Option<f64>| {
            values.iter().map(|value| figure(value)).collect::<Option<Vec<_>>>().unwrap_or_default()
        };
        let (observed, points, crps) =
            (all(|value| Some(value.observed)), all(|value| Some(value.point)), all(|value| value.crps));
        let as_classes = |values: &[f64]| values.iter().map(|&class| class as usize).collect::<Vec<_>>();
        let times: Vec<_> = values.iter().map(|value| (value.observed, value.is_event)).collect();
        Self {
            rows: values.len(),
            rmse: scores::rmse(&observed, &points).filter(|rmse| is_measured && rmse.is_finite()),
            error: scores::error_rate(&as_classes(&observed), &as_classes(&points)).filter(|_| is_classes),
            per_tree_rmse: None,
            per_tree_error: None,
            log_score: scores::log_score(&all(|value| value.log_score)),
            crps: (!crps.is_empty()).then(|| crps.iter().sum::<f64>() / crps.len() as f64),
            coverage: scores::coverage(
                &values.iter().filter_map(|value| value.bounds).collect::<Vec<_>>(),
                LEVEL,
            ),
            concordance: survival::concordance(&times, &all(|value| value.log_median)),
            responses: IndexMap::new(),
        }
    }
}
