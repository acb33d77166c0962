//! The first stage: partitions that explain a covariate (Risser et al. 2019, section 5.1).

use std::collections::HashSet;

use serde::{Deserialize, Serialize};
use treemc_core::{Kernel, Leaf, LogPosterior, NodeKind, Result, Rng, State, Target, random};

use super::covariates::Covariate;
use super::thinning::spread_out;
use crate::spatial::local_moves;
use crate::spatial::partition::{Partition, locate};
use crate::spatial::sites::{Site, Space};

/// The most partitions of a class that are compared with each other.
const LARGEST_POOL: usize = 100;

/// A site on axes that are turned anticlockwise.
pub fn turn(&[x, y, z]: &Site, degrees: f64) -> Site {
    let (sin, cos) = degrees.to_radians().sin_cos();
    [cos * x + sin * y, cos * y - sin * x, z]
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Candidate {
    /// Empty for the whole region, where no covariate gave a partition.
    pub covariate: String,
    pub degrees: f64,
    /// On the turned axes.
    pub partition: Partition,
    /// The covariate's log likelihood, less that with one segment.
    pub gain: f64,
}

impl Candidate {
    /// The segment of each site.
    pub fn members(&self, sites: &[Site]) -> Vec<usize> {
        let cells = self.partition.cells();
        sites.iter().map(|site| locate(&cells, &turn(site, self.degrees))).collect()
    }
}

/// One covariate at one angle.
pub struct Source {
    covariate: String,
    degrees: f64,
    pub target: Target,
    pub kernel: Box<dyn Kernel>,
}

impl Source {
    pub fn new(covariate: &Covariate, degrees: f64, target: Target) -> Result<Self> {
        Ok(Self { covariate: covariate.name.clone(), degrees, kernel: local_moves(&target)?, target })
    }

    /// The likeliest tree of each size that one chain visits.
    fn explore(&self, steps: usize, rng: &mut Rng) -> Vec<Candidate> {
        let Ok(mut state) = State::dispersed(&self.target, rng) else { return Vec::new() };
        let (model, mut summary) = (self.target.model(), Vec::new());
        model.summarise(state.rows(state.tree().root()), &[], &mut summary);
        let (whole, mut kernel) = (model.score(Leaf::collapsed(&summary, &[])), self.kernel.clone());
        let mut best: Vec<Option<Candidate>> = Vec::new();
        for _ in 0..steps {
            kernel.step(&self.target, &mut state, rng);
            let (size, gain) =
                (state.census().count(NodeKind::Leaf) as usize, state.log_likelihood() - whole);
            best.resize(best.len().max(size), None);
            if best[size - 1].as_ref().is_none_or(|best| gain > best.gain) {
                let (covariate, partition) =
                    (self.covariate.clone(), Partition::of(state.tree(), &[0, 1, 2]));
                best[size - 1] = Some(Candidate { covariate, degrees: self.degrees, partition, gain });
            }
        }
        best.into_iter().flatten().collect()
    }
}

pub struct Search {
    pub covariates: Vec<Covariate>,
    pub sources: Vec<Source>,
    /// The least and the most segments of each.
    pub classes: Vec<[usize; 2]>,
    /// For each class.
    pub partitions: usize,
    pub restarts: usize,
    pub steps: usize,
}

impl Search {
    pub fn is_empty(&self) -> bool {
        self.sources.is_empty()
    }

    /// At least one partition. If no chain reaches any class, they are of any size.
    pub fn run(&self, space: &Space) -> Vec<Candidate> {
        let restarts = self.sources.iter().zip(0..).flat_map(|(source, index)| {
            let stream = move |restart| random::stream(0, "segmentation", &[index, restart]);
            (0..self.restarts as u64).map(move |restart| source.explore(self.steps, &mut stream(restart)))
        });
        let restarts: Vec<_> = restarts.collect();
        let pick = |&[least, most]: &[usize; 2]| {
            let fits = |candidate: &&Candidate| (least..=most).contains(&candidate.partition.leaves());
            let best = restarts
                .iter()
                .filter_map(|found| found.iter().filter(fits).max_by(|a, b| a.gain.total_cmp(&b.gain)));
            self.thin(best.collect(), space)
        };
        let mut chosen: Vec<_> = self.classes.iter().flat_map(pick).collect();
        if chosen.is_empty() {
            chosen = pick(&[1, usize::MAX]);
        }
        if chosen.is_empty() {
            chosen.push(Candidate {
                covariate: String::new(),
                degrees: 0.0,
                partition: Partition(vec![None]),
                gain: 0.0,
            });
        }
        chosen
    }

    /// Partitions that differ, from the likelier half of the `pool`.
    fn thin(&self, mut pool: Vec<&Candidate>, space: &Space) -> Vec<Candidate> {
        pool.sort_by(|a, b| b.gain.total_cmp(&a.gain));
        let mut seen = HashSet::new();
        pool.retain(|candidate| seen.insert(renumbered(candidate.members(&space.sites))));
        pool.truncate(pool.len().div_ceil(2).clamp(self.partitions, LARGEST_POOL));
        spread_out(&pool, self.partitions, space).into_iter().cloned().collect()
    }
}

/// In the order of first appearance, so that two trees that make one division agree.
fn renumbered(members: Vec<usize>) -> Vec<usize> {
    let mut order = Vec::new();
    let place = |member| {
        order.iter().position(|&known| known == member).unwrap_or_else(|| {
            order.push(member);
            order.len() - 1
        })
    };
    members.into_iter().map(place).collect()
}
