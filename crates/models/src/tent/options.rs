//! The `[model]` table of `tent`.

use std::num::NonZeroU64;
use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use treemc_core::plugin::{ModelPlugin, ResponseKind};
use treemc_core::{Dataset, Error, LeafModel, Result, papers};

use super::histogram::Counts;
use super::prior::Prior;
use super::{Tent, TentModel, WIDEST};
use crate::response;

/// Counts that may be under- or over-dispersed: a triangle of half-width floor(e^k) around an integer λ, with geometric tails (Geels, Pratola and Herbei 2022).
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct TentOptions {
    /// The mass of each tail.
    pub tail: f64,
    /// The least and the greatest λ, between which its prior is uniform (default: those of the response).
    pub range: Option<[u64; 2]>,
    /// The prior of k peaks at floor(kappa / 2^depth) (default 4, or 2 if zero-inflated).
    pub kappa: Option<f64>,
    /// Its half-width is floor(ln λ / (1 + depth)^k_beta) (default 1, or 0 if zero-inflated).
    pub k_beta: Option<f64>,
    /// The mass of each of its tails.
    pub k_tail: f64,
    /// Whether each leaf also has a share of extra zeros.
    pub zero_inflated: bool,
    /// The two shapes of the Beta prior on that share (default [1, 1]).
    pub zero_prior: Option<[f64; 2]>,
    /// The sampler's steps from one slice update of all λ and k to the next (default: 4 for each leaf).
    pub update_every: Option<u64>,
}

impl Default for TentOptions {
    fn default() -> Self {
        Self {
            tail: 0.025,
            range: None,
            kappa: None,
            k_beta: None,
            k_tail: 0.025,
            zero_inflated: false,
            zero_prior: None,
            update_every: None,
        }
    }
}

impl TentOptions {
    fn prior(&mut self, counts: &[f64]) -> Result<Prior> {
        let whole = || counts.iter().map(|&count| count as u64);
        let [low, high] = *self.range.get_or_insert([whole().min().unwrap_or(0), whole().max().unwrap_or(0)]);
        Error::unless(
            low <= high && high as f64 <= 1e12,
            "range",
            "two counts up to 1e12, the smaller first",
        )?;
        let (kappa, k_beta) = if self.zero_inflated { (2.0, 0.0) } else { (4.0, 1.0) };
        let (kappa, k_beta) = (*self.kappa.get_or_insert(kappa), *self.k_beta.get_or_insert(k_beta));
        Error::unless((0.0..=100.0).contains(&kappa), "kappa", "from 0 to 100")?;
        Error::unless((0.0..=100.0).contains(&k_beta), "k_beta", "from 0 to 100")?;
        Ok(Prior::new(low as i64..=high as i64, kappa, k_beta, tail_mass("k_tail", self.k_tail)?))
    }
}

/// Without tails nearly every start, and every move to another depth, would have weight 0.
fn tail_mass(key: &str, mass: f64) -> Result<f64> {
    Error::unless((1e-100..0.5).contains(&mass), key, "above 0 and below 0.5").map(|()| mass)
}

impl ModelPlugin for TentOptions {
    const KIND: &'static str = "tent";
    const PAPERS: &'static [&'static str] = &[papers::GEELS_2022];
    const RESPONSE: ResponseKind = ResponseKind::Counts;

    fn build(&mut self, data: &Dataset) -> Result<Arc<dyn LeafModel>> {
        if data.exposure().is_some() {
            return Err(Error::option("kind", "`tent` takes no exposure; leave it out, or use \"poisson\""));
        }
        let counts = response::counts(data)?;
        if self.zero_inflated {
            let shapes = self.zero_prior.get_or_insert([1.0; 2]);
            let fits = shapes.iter().all(|shape| (1e-6..=1e6).contains(shape));
            Error::unless(fits, "zero_prior", "two numbers from 1e-6 to 1e6")?;
        } else {
            Error::unless(self.zero_prior.is_none(), "zero_prior", "left out unless zero_inflated = true")?;
        }
        Error::unless(self.update_every != Some(0), "update_every", "at least 1")?;
        let tail = tail_mass("tail", self.tail)?;
        let reaches = [0.0].into_iter().chain((0..=WIDEST).map(|k| f64::from(k).exp().floor()));
        Ok(Arc::new(TentModel {
            counts: Counts::new(counts.to_vec()),
            tents: reaches.map(|reach| Tent::new(reach, tail)).collect(),
            prior: self.prior(counts)?,
            zero_prior: self.zero_prior,
            update_every: self.update_every.and_then(NonZeroU64::new),
        }))
    }
}
