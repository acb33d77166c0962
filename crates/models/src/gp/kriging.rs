//! Prediction from one leaf (Gramacy and Lee 2008, equations 15 to 17, with `σ²` integrated out).

use std::sync::Arc;

use treemc_core::{Dataset, Leaf, Predictive};

use super::Gp;
use super::leaf_prior::{NUGGET, TREND_VARIANCE};
use super::shared::VARIANCE_SCALE;
use super::triangle::dot;
use crate::distributions::StudentT;

/// A missing regressor is averaged over its values in at most this many of the leaf's rows.
const DONORS: usize = 16;

impl Gp {
    pub(super) fn krige(&self, leaf: Leaf, data: &Dataset, rows: &[u32]) -> Vec<Arc<dyn Predictive>> {
        let known = self.rows_in(leaf.summary);
        let completions: Vec<_> = rows.iter().map(|&row| self.completions(data, row, &known)).collect();
        let trend = self.trend(leaf.summary, leaf.parameters[TREND_VARIANCE], leaf.shared);
        let (coefficients, nugget, freedom) =
            (trend.coefficients(), leaf.parameters[NUGGET], 2.0 * trend.shape());
        let sum_of_squares = leaf.shared[VARIANCE_SCALE] + trend.residual();

        let points = completions.concat();
        let whitened = self.whitened(&known, leaf.parameters);
        let links =
            whitened.and_then(|(correlation, columns)| Some((correlation.whitened_with(&points)?, columns)));
        // The mean and variance of the scaled response at each point.
        let mut moments = points.iter().enumerate().map(|(index, point)| {
            let (mut gap, mut mean, mut explained) = ([&[1.0], &point[..]].concat(), 0.0, 0.0);
            if let Some((links, columns)) = &links {
                let link = &links[index * known.len()..][..known.len()];
                let (regressors, response) = columns.split_at(gap.len() * known.len());
                for (value, column) in gap.iter_mut().zip(regressors.chunks_exact(known.len())) {
                    *value -= dot(link, column);
                }
                (mean, explained) = (dot(link, response), dot(link, link).min(1.0));
            }
            mean += dot(&gap, &coefficients);
            let spread = 1.0 - explained + nugget + trend.root.inverse_form(gap);
            (mean, spread * sum_of_squares / (freedom - 2.0))
        });
        let predictive = |completions: &Vec<_>| {
            let moments: Vec<(f64, f64)> = moments.by_ref().take(completions.len()).collect();
            let count = moments.len() as f64;
            let mean = moments.iter().map(|(mean, _)| mean).sum::<f64>() / count;
            let variance =
                moments.iter().map(|(own, variance)| variance + (own - mean).powi(2)).sum::<f64>() / count;
            let scale = self.design.scale * (variance * (freedom - 2.0) / freedom).sqrt();
            Arc::new(StudentT::new(self.design.centre + self.design.scale * mean, scale, freedom)) as _
        };
        completions.iter().map(predictive).collect()
    }

    /// A row's scaled regressors: once if it has them all, and otherwise filled in from each donor.
    fn completions(&self, data: &Dataset, row: u32, known: &[u32]) -> Vec<Vec<f64>> {
        let regressors = &self.design.regressors;
        if let Some(point) = regressors.iter().map(|regressor| regressor.read(data, row)).collect() {
            return vec![point];
        }
        let pool = if known.is_empty() { self.design.z.len() } else { known.len() };
        let count = DONORS.min(pool);
        let complete = |donor: usize| {
            let place = (2 * donor + 1) * pool / (2 * count);
            let donor = known.get(place).map_or(place, |&row| row as usize);
            regressors
                .iter()
                .map(|regressor| regressor.read(data, row).unwrap_or(regressor.values[donor]))
                .collect()
        };
        (0..count).map(complete).collect()
    }
}
