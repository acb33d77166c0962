//! A nonstationary Gaussian process by treed covariate segmentation (Risser, Calder, Berrocal and Berrett 2019).
//!
//! Classification trees for covariates over the coordinates propose a few partitions. On each, the response is
//! an independent process in every segment about one mean, and the fits are averaged by their evidence.

mod candidates;
mod chain;
mod covariates;
mod evidence;
mod fit;
mod options;
mod output;
mod segment;
#[cfg(test)]
mod tests;
mod thinning;
mod walker;

use std::sync::OnceLock;

use treemc_core::method::{Fit, Method, MethodChain, StoredDraws};
use treemc_core::{Kernel, Result, Rng};

use crate::spatial::sites::{Scale, Space};
use candidates::{Candidate, Search};
pub use options::{EvidenceEstimator, RangeLimit, SegmentationOptions};
use segment::Segment;

/// The prior variance of the mean, over the response's.
const SPREAD: f64 = 1e4;

/// The response is standardised throughout.
struct Segmentation {
    space: Space,
    scale: Scale,
    /// NaN in a row that has only a covariate.
    response: Vec<f64>,
    search: Search,
    /// The search is made when a chain first needs it, and is the same for all.
    found: OnceLock<Vec<(Candidate, Vec<Segment>)>>,
    max_variance: f64,
    range_limit: RangeLimit,
    estimator: EvidenceEstimator,
    evidence_draws: usize,
    predictive_draws: usize,
}

impl Segmentation {
    fn partitions(&self) -> &[(Candidate, Vec<Segment>)] {
        let with_segments = |candidate| {
            let segments = self.segments(&candidate);
            (candidate, segments)
        };
        self.found.get_or_init(|| self.search.run(&self.space).into_iter().map(with_segments).collect())
    }

    fn segments(&self, candidate: &Candidate) -> Vec<Segment> {
        let members = candidate.members(&self.space.sites);
        let segment = |leaf| {
            let rows = (0..members.len()).filter(|&row| members[row] == leaf && !self.response[row].is_nan());
            Segment::new(self, &rows.collect::<Vec<_>>())
        };
        (0..candidate.partition.leaves()).map(segment).collect()
    }
}

impl Method for Segmentation {
    fn columns(&self) -> Vec<String> {
        ["lp__", "log_likelihood", "segments", "mean", "sigma"].map(str::to_owned).into()
    }

    fn start(&self, _kernel: Option<Box<dyn Kernel>>, rng: &mut Rng) -> Result<Box<dyn MethodChain + '_>> {
        Ok(Box::new(chain::Averaging::start(self, rng)?))
    }

    /// The partitions' weights are estimates, whose error a longer run does not lessen.
    fn is_exact(&self) -> bool {
        self.search.is_empty()
    }

    fn fit(&self, draws: &StoredDraws) -> Result<Box<dyn Fit + '_>> {
        let draws = draws.parse(|draw: &fit::Stored| draw.is_sound(self))?;
        Ok(Box::new(fit::Average::new(self, draws)?))
    }
}
