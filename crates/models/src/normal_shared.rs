//! A normal response with a mean in each leaf, integrated out, and one sampled variance for all.
//!
//! With `μ ~ N(m, τ²)`, and `n` rows of mean `ȳ` and squared deviations `D`, a leaf scores
//! `-n/2 ln(2πσ²) - ½ ln(1 + nτ²/σ²) - D / (2σ²) - n(ȳ - m)² / (2(σ² + nτ²))`.

use std::cell::Cell;
use std::f64::consts::{LN_2, TAU};
use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use treemc_core::math::ln_gamma;
use treemc_core::plugin::{ModelPlugin, ResponseKind};
use treemc_core::{
    Additive, Dataset, Error, Leaf, LeafModel, Predictive, Result, Rng, SharedParameters, Simulate, View,
    papers, random,
};

use crate::bits::Powers;
use crate::distributions::{Normal, for_all};
use crate::draw;
use crate::standardised::{Standardised, centred};

/// A normal response with a mean μ ~ N(mean, tau²) in each leaf and one variance for all: 1/σ² ~ Gamma(shape, rate).
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct NormalSharedOptions {
    /// The prior mean of a leaf (default: the response's mean).
    pub mean: Option<f64>,
    /// The prior standard deviation of a leaf's mean (default: a quarter of the response's range).
    pub tau: Option<f64>,
    /// The shape of the prior on the precision (default 1.5).
    pub shape: Option<f64>,
    /// Its rate (default: σ is below the response's standard deviation with probability 0.9).
    pub rate: Option<f64>,
    /// A known noise standard deviation, instead of shape and rate.
    pub sigma: Option<f64>,
}

impl ModelPlugin for NormalSharedOptions {
    const KIND: &'static str = "normal-shared";
    const PAPERS: &'static [&'static str] = &[papers::CHIPMAN_1998];
    const RESPONSE: ResponseKind = ResponseKind::Numbers;

    fn build(&mut self, data: &Dataset) -> Result<Arc<dyn LeafModel>> {
        let y = Standardised::of(data)?;
        let (low, high) = y.values.iter().fold((0.0, 0.0), |(low, high), &z| (z.min(low), z.max(high)));
        let default_tau = if high > low { y.scale * (high - low) / 4.0 } else { y.scale };
        let tau = Error::positive("tau", *self.tau.get_or_insert(default_tau))? / y.scale;
        let mean = (*self.mean.get_or_insert(y.centre) - y.centre) / y.scale;
        let noise = if let Some(sigma) = self.sigma {
            Error::unless(
                self.shape.is_none() && self.rate.is_none(),
                "sigma",
                "left out when shape or rate is given",
            )?;
            Noise::Known(Error::positive("sigma", sigma)?)
        } else {
            let shape = Error::positive("shape", *self.shape.get_or_insert(1.5))?;
            let rate = Error::positive("rate", *self.rate.get_or_insert_with(|| y.default_rate(shape)))?;
            Noise::Sampled { shape, rate, ln_gamma_shape: ln_gamma(shape) }
        };
        Ok(Arc::new(NormalShared { y, powers: Powers::default(), mean, tau_squared: tau * tau, noise }))
    }
}

/// In the response's units.
#[derive(Clone, Copy)]
enum Noise {
    Known(f64),
    Sampled { shape: f64, rate: f64, ln_gamma_shape: f64 },
}

/// A summary is `[n, Σz, Σz²]` of the standardised response, the scale that `mean` and
/// `tau_squared` are on. The shared parameter is σ, in the response's units.
#[derive(Clone)]
struct NormalShared {
    y: Standardised,
    powers: Powers,
    mean: f64,
    tau_squared: f64,
    noise: Noise,
}

impl NormalShared {
    #[inline]
    fn sigma(&self, shared: &[f64]) -> f64 {
        if let Noise::Known(sigma) = self.noise { sigma } else { shared[0] }
    }

    /// `1 + nτ²/σ²` and the quadratic form in a leaf's score, at a standardised noise precision.
    #[inline]
    fn misfit(&self, summary: &[f64], precision: f64) -> (f64, f64) {
        let (count, mean, deviations) = centred(summary);
        let factor = 1.0 + count * self.tau_squared * precision;
        (factor, precision * (deviations + count * (mean - self.mean).powi(2) / factor))
    }

    /// The leaves' scores without `-n ln(σ √(2π))`, with one logarithm for as many as a product can hold.
    fn fit(&self, leaves: &[Leaf], precision: f64) -> f64 {
        let (mut product, mut sum) = (1.0, 0.0);
        for leaf in leaves {
            let (factor, form) = self.misfit(leaf.summary, precision);
            if product * factor == f64::INFINITY {
                sum += std::mem::replace(&mut product, 1.0).ln();
            }
            product *= factor;
            sum += form;
        }
        -0.5 * (product.ln() + sum)
    }
}

/// `ln(σ √(2π))`. Hundreds of leaves in a row are scored at one σ, so the last answer is kept.
#[inline]
fn log_normaliser(sigma: f64) -> f64 {
    thread_local!(static LAST: Cell<(f64, f64)> = const { Cell::new((f64::NAN, f64::NAN)) });
    if LAST.get().0 != sigma {
        LAST.set((sigma, (sigma * TAU.sqrt()).ln()));
    }
    LAST.get().1
}

impl LeafModel for NormalShared {
    fn summarise(&self, rows: &[u32], _parameters: &[f64], summary: &mut Vec<f64>) {
        summary.extend(self.y.moments(rows));
    }

    fn summarise_bits(&self, words: &[u64], count: u32, summary: &mut Vec<f64>) -> bool {
        summary.extend(self.powers.moments(&self.y.values, words, count));
        true
    }

    fn score(&self, leaf: Leaf) -> f64 {
        let sigma = self.sigma(leaf.shared);
        let (factor, form) = self.misfit(leaf.summary, (self.y.scale / sigma).powi(2));
        -0.5 * (factor.ln() + form) - leaf.summary[0] * log_normaliser(sigma)
    }

    fn predict(&self, leaf: Leaf, _data: &Dataset, rows: &[u32]) -> Vec<Arc<dyn Predictive>> {
        let variance = (self.sigma(leaf.shared) / self.y.scale).powi(2);
        let precision = self.tau_squared.recip() + leaf.summary[0] / variance;
        let mean = (self.mean / self.tau_squared + leaf.summary[1] / variance) / precision;
        let sd = (variance + precision.recip()).sqrt();
        for_all(Normal { mean: self.y.centre + self.y.scale * mean, sd: self.y.scale * sd }, rows)
    }

    fn most_per_row(&self, shared: &[f64]) -> Option<f64> {
        Some(-log_normaliser(self.sigma(shared)))
    }

    fn additive(&self) -> Option<&dyn Additive> {
        Some(self)
    }

    fn shared_parameters(&self) -> Option<&dyn SharedParameters> {
        matches!(self.noise, Noise::Sampled { .. }).then_some(self)
    }

    fn simulator(&self) -> Option<&dyn Simulate> {
        Some(self)
    }
}

impl Additive for NormalShared {
    fn width(&self) -> usize {
        3
    }

    fn add_row(&self, row: u32, summary: &mut [f64]) {
        self.y.add_row(row, summary);
    }
}

impl SharedParameters for NormalShared {
    fn names(&self) -> Vec<String> {
        vec!["sigma".to_owned()]
    }

    fn draw(&self, rng: &mut Rng) -> Vec<f64> {
        match self.noise {
            Noise::Known(sigma) => vec![sigma],
            Noise::Sampled { shape, rate, .. } => vec![draw::gamma(shape, rate, rng).sqrt().recip()],
        }
    }

    /// The density is that of `ln σ`, which does not depend on the response's units.
    fn log_prior(&self, shared: &[f64]) -> f64 {
        let Noise::Sampled { shape, rate, ln_gamma_shape } = self.noise else { return 0.0 };
        let scaled_precision = rate / shared[0].powi(2);
        LN_2 + shape * scaled_precision.ln() - scaled_precision - ln_gamma_shape
    }

    /// A slice update of `ln σ` with the means integrated out. Unlike the usual Gibbs draw through
    /// the means, it is also exact for a tempered marginal likelihood.
    fn update(&self, leaves: &[Leaf], inverse_temperature: f64, rng: &mut Rng) -> Vec<f64> {
        let rows: f64 = leaves.iter().map(|leaf| leaf.summary[0]).sum();
        let log_density = |log_sd: f64| {
            let sd = log_sd.exp();
            let fit = self.fit(leaves, sd.powi(-2));
            self.log_prior(&[sd * self.y.scale]) + inverse_temperature * (fit - rows * log_sd)
        };
        let (start, width) =
            (self.sigma(leaves[0].shared) / self.y.scale, 3.0 / (1.0 + inverse_temperature * rows).sqrt());
        vec![random::slice(start.ln(), width, log_density, rng).exp() * self.y.scale]
    }
}

impl Simulate for NormalShared {
    fn simulate(&self, tree: View, rng: &mut Rng) -> Arc<dyn LeafModel> {
        let leaf = |leaf: Leaf, rng: &mut Rng| {
            (self.mean + self.tau_squared.sqrt() * draw::normal(rng), self.sigma(leaf.shared) / self.y.scale)
        };
        let mut model = self.clone();
        model.y.values = draw::response(tree, rng, leaf, |(mean, sd), _, rng| mean + sd * draw::normal(rng));
        Arc::new(model)
    }
}
