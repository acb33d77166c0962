//! Counts `y ~ Tent(λ, ⌊e^k⌋)` with sampled integers `λ` and `k` in each leaf, and optionally a share
//! of extra zeros that is integrated out (Geels, Pratola and Herbei 2022).

mod distribution;
mod histogram;
mod inflation;
mod leaf_moves;
mod options;
mod prior;

use std::num::NonZeroU64;
use std::ops::RangeInclusive;
use std::sync::Arc;

use rand::Rng as _;
use rand_distr::Beta;
use treemc_core::{
    Dataset, IntegerParameters, Leaf, LeafModel, LeafParameters, Predictive, Rng, ScoreAt, Simulate, View,
};

use crate::distributions::for_all;
use crate::draw;
use distribution::{InflatedTent, Tent};
use histogram::Counts;
pub use options::TentOptions;
use prior::Prior;

/// A larger `k` has the tent of this one, whose variance is near the largest finite number.
const WIDEST: u32 = 150;

/// The parameters are `[λ, k]`. A summary is the log likelihood at them, and the expected share of extra zeros.
struct TentModel {
    counts: Counts,
    /// The tent of every negative `k`, then those of 0, 1, ...
    tents: Arc<[Tent]>,
    prior: Prior,
    zero_prior: Option<[f64; 2]>,
    update_every: Option<NonZeroU64>,
}

fn pair(parameters: &[f64]) -> [f64; 2] {
    [parameters[0], parameters[1]]
}

impl TentModel {
    fn tent(&self, k: f64) -> &Tent {
        &self.tents[(k.clamp(-1.0, f64::from(WIDEST)) + 1.0) as usize]
    }
}

impl LeafModel for TentModel {
    fn summarise(&self, rows: &[u32], parameters: &[f64], summary: &mut Vec<f64>) {
        let [centre, k] = pair(parameters);
        summary.extend(self.counts.histogram(rows, self.zero_prior).summary(centre, self.tent(k)));
    }

    fn score(&self, leaf: Leaf) -> f64 {
        leaf.summary[0]
    }

    fn predict(&self, leaf: Leaf, _data: &Dataset, rows: &[u32]) -> Vec<Arc<dyn Predictive>> {
        let [centre, k] = pair(leaf.parameters);
        for_all(InflatedTent { centre, tent: *self.tent(k), inflation: leaf.summary[1] }, rows)
    }

    fn leaf_parameters(&self) -> Option<&dyn LeafParameters> {
        Some(self)
    }

    fn simulator(&self) -> Option<&dyn Simulate> {
        Some(self)
    }
}

impl IntegerParameters for TentModel {
    fn ranges(&self, depth: u32) -> Vec<RangeInclusive<i64>> {
        vec![self.prior.centres.clone(), self.prior.plausible_k(depth)]
    }

    fn scorer<'a>(&'a self, rows: &[u32], _shared: &'a [f64]) -> ScoreAt<'a> {
        let histogram = self.counts.histogram(rows, self.zero_prior);
        Box::new(move |parameters| histogram.summary(parameters[0], self.tent(parameters[1]))[0])
    }
}

impl Simulate for TentModel {
    fn simulate(&self, tree: View, rng: &mut Rng) -> Arc<dyn LeafModel> {
        let shares = self.zero_prior.and_then(|[a, b]| Beta::new(a, b).ok());
        let leaf =
            |leaf: Leaf, rng: &mut Rng| (pair(leaf.parameters), shares.map_or(0.0, |law| rng.sample(law)));
        let counts = draw::response(tree, rng, leaf, |&([centre, k], inflation), _, rng| {
            if rng.random::<f64>() < inflation { 0.0 } else { centre + self.tent(k).draw(rng) }
        });
        let (tents, prior) = (Arc::clone(&self.tents), self.prior.clone());
        Arc::new(Self { counts: Counts::new(counts), tents, prior, ..*self })
    }
}
