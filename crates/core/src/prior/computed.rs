//! Thresholds that are a function of the node (Nakahara et al. 2025, appendix G).

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Site;
use super::region::Span;
use crate::Rule;

/// How a threshold `t` is computed. Rows with `x < t` go left.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum ThresholdRule {
    /// The middle of the interval that the ancestors leave.
    BoxMidpoint,
    /// Halfway between the smallest and largest value in the node.
    #[default]
    SampleMidpoint,
    /// The cut of the node's distinct values with the least squared deviation within the sides.
    #[serde(rename = "1d-kmeans")]
    KMeans,
}

impl ThresholdRule {
    pub(super) fn rule(self, site: &Site, variable: usize) -> Rule {
        let bins = site.prior.bins();
        let &Span::Interval { low, high } = site.region.span(variable) else {
            // The prior admits categorical variables of two levels only.
            return Rule::among(variable, [0].into_iter().collect());
        };
        let value = |bin| bins.edge(variable, bin);
        let [low, high] = match self {
            Self::BoxMidpoint => None,
            Self::SampleMidpoint => {
                bins.extent(variable, site.rows).map(|(low, high)| [value(low), value(high)])
            }
            Self::KMeans => {
                two_means_gap(&bins.occupied(variable, site.rows).iter().map(value).collect::<Vec<_>>())
            }
        }
        .unwrap_or([low, high]);
        bins.rule_at_threshold(variable, low.midpoint(high).next_down())
    }
}

/// The neighbours among sorted `values` between which the best two-cluster cut lies.
fn two_means_gap(values: &[f64]) -> Option<[f64; 2]> {
    let count = values.len() as f64;
    let mean = values.iter().sum::<f64>() / count;
    let mut best = (f64::NEG_INFINITY, [*values.first()?; 2]);
    let mut below = 0.0;
    for (index, pair) in values.windows(2).enumerate() {
        below += pair[0] - mean;
        let left = (index + 1) as f64;
        // The least deviation within the sides is the most between them.
        let between = below * below / (left * (count - left));
        if between > best.0 {
            best = (between, [pair[0], pair[1]]);
        }
    }
    Some(best.1)
}
