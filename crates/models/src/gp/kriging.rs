//! Prediction from one leaf (Gramacy and Lee 2008, equations 15 to 17, with `σ²` integrated out).

use std::sync::Arc;

use treemc_core::{Dataset, Leaf, Predictive, Signal};

use super::Gp;
use super::leaf_prior::{NUGGET, TREND_VARIANCE};
use super::regressors::completions;
use super::shared::VARIANCE_SCALE;
use super::triangle::dot;
use crate::distributions::{Noisy, StudentT};

/// What a leaf's rows say of the scaled process at one point.
struct Kriged {
    mean: f64,
    /// `L⁻¹k`, which is empty in a linear leaf.
    link: Vec<f64>,
    /// The regressors less what the links explain, whitened by the trend's posterior.
    gap: Vec<f64>,
    /// The variances of the noise-free value and of the noise, in units of `σ²`.
    signal: f64,
    noise: f64,
}

impl Gp {
    /// Also returns the degrees of freedom, and the posterior mean of `σ²` in the response's units.
    fn kriged(&self, leaf: Leaf, known: &[u32], points: &[Vec<f64>]) -> (Vec<Kriged>, f64, f64) {
        let trend = self.trend(leaf.summary, leaf.parameters[TREND_VARIANCE], leaf.shared);
        let (coefficients, nugget, freedom) =
            (trend.coefficients(), leaf.parameters[NUGGET], 2.0 * trend.shape());
        let whitened = self.whitened(known, leaf.parameters);
        let links =
            whitened.and_then(|(correlation, columns)| Some((correlation.whitened_with(points)?, columns)));
        let kriged = points.iter().enumerate().map(|(index, point)| {
            let (mut gap, mut mean, mut link) = ([&[1.0], &point[..]].concat(), 0.0, &[][..]);
            // A linear leaf has no process, so all that its trend leaves is noise.
            let (mut unexplained, mut noise) = (0.0, 1.0 + nugget);
            if let Some((links, columns)) = &links {
                link = &links[index * known.len()..][..known.len()];
                let (regressors, response) = columns.split_at(gap.len() * known.len());
                for (value, column) in gap.iter_mut().zip(regressors.chunks_exact(known.len())) {
                    *value -= dot(link, column);
                }
                (mean, unexplained, noise) = (dot(link, response), 1.0 - dot(link, link).min(1.0), nugget);
            }
            mean += dot(&gap, &coefficients);
            let gap = trend.root.whiten(gap);
            Kriged { mean, link: link.to_vec(), signal: unexplained + dot(&gap, &gap), gap, noise }
        });
        let sum_of_squares = (leaf.shared[VARIANCE_SCALE] + trend.residual()) * self.design.scale.powi(2);
        (kriged.collect(), freedom, sum_of_squares / (freedom - 2.0))
    }

    pub(super) fn krige(&self, leaf: Leaf, data: &Dataset, rows: &[u32]) -> Vec<Arc<dyn Predictive>> {
        let known = self.rows_in(leaf.summary);
        let completions: Vec<_> =
            rows.iter().map(|&row| completions(&self.design.regressors, data, row, &known)).collect();
        let (kriged, freedom, variance) = self.kriged(leaf, &known, &completions.concat());
        let (mut rest, unit) = (&kriged[..], self.design.scale);
        let predictive = |completions: &Vec<_>| {
            let own = rest.split_off(..completions.len()).unwrap_or_default();
            let average = |of: &dyn Fn(&Kriged) -> f64| own.iter().map(of).sum::<f64>() / own.len() as f64;
            let mean = average(&|point| point.mean);
            let signal = average(&|point| variance * point.signal + (unit * (point.mean - mean)).powi(2));
            let whole = signal + variance * average(&|point| point.noise);
            let [scale, whole] =
                [signal, whole].map(|variance| (variance * (freedom - 2.0) / freedom).sqrt());
            let law = StudentT::new(self.design.centre + unit * mean, whole, freedom);
            Arc::new(Noisy(law, Signal { scale, freedom })) as _
        };
        completions.iter().map(predictive).collect()
    }

    /// Cohn's (1996) criterion: a response at `x` lowers the variance at `x'` by `cov(x, x')² / var(x)`.
    pub(super) fn reduction(&self, leaf: Leaf, data: &Dataset, rows: &[u32], reference: &[u32]) -> Vec<f64> {
        let (known, rates) = (self.rows_in(leaf.summary), self.prior.rates(leaf.parameters));
        let point = |&row: &u32| completions(&self.design.regressors, data, row, &known).swap_remove(0);
        let points: Vec<_> = rows.iter().chain(reference).map(point).collect();
        let (kriged, _, variance) = self.kriged(leaf, &known, &points);
        let covariance = |first: usize, second: usize| {
            let (one, other) = (&kriged[first], &kriged[second]);
            let steps = points[first].iter().zip(&points[second]).zip(&rates);
            let distance: f64 = steps.map(|((a, b), rate)| rate * (a - b).powi(2)).sum();
            let process =
                if one.link.is_empty() { 0.0 } else { (-distance).exp() - dot(&one.link, &other.link) };
            process + dot(&one.gap, &other.gap)
        };
        let reduction = |at: usize| {
            let squares: f64 = (rows.len()..points.len()).map(|other| covariance(at, other).powi(2)).sum();
            variance * squares / (kriged[at].signal + kriged[at].noise)
        };
        (0..rows.len()).map(reduction).collect()
    }
}
