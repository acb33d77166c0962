//! The kept draws, and kriging within their segments.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use treemc_core::method::Fit;
use treemc_core::output::Output;
use treemc_core::{Dataset, Error, Mixed, Predictive, Result};
use treemc_models::distributions::Classes;

use super::Segmentation;
use super::candidates::{Candidate, turn};
use super::segment::{Segment, VARIANCE, dimension};
use crate::spatial::sites::joined;
use crate::spatial::thinned;

/// On the scales of the standardised response, and of sites in the unit cube.
#[derive(Serialize, Deserialize)]
pub struct Stored {
    /// Its place in the catalogue.
    pub partition: usize,
    pub mean: f64,
    /// Of each segment.
    pub parameters: Vec<Vec<f64>>,
    /// In a chain's first draw, every partition with its log evidence.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub catalogue: Vec<(Candidate, f64)>,
}

impl Stored {
    pub(super) fn is_sound(&self, model: &Segmentation) -> bool {
        let axes = model.space.axes.len();
        let is_sound = |own: &Vec<f64>| {
            own.len() == dimension(axes) && own.iter().all(|&value| value >= 0.0) && own[VARIANCE] > 0.0
        };
        self.parameters.iter().all(is_sound)
            && self.catalogue.iter().all(|(candidate, _)| candidate.partition.is_sound(axes))
    }
}

pub(super) struct Average<'a> {
    pub model: &'a Segmentation,
    pub partitions: Vec<(Candidate, Vec<Segment>)>,
    pub draws: Vec<Stored>,
}

impl<'a> Average<'a> {
    pub fn new(model: &'a Segmentation, draws: Vec<Stored>) -> Result<Self> {
        let listed = draws.first().into_iter().flat_map(|first| &first.catalogue);
        let partitions: Vec<_> =
            listed.map(|(candidate, _)| (candidate.clone(), model.segments(candidate))).collect();
        let fits = |draw: &Stored| {
            let is_listed = partitions
                .get(draw.partition)
                .is_some_and(|(_, segments)| segments.len() == draw.parameters.len());
            is_listed
                && (draw.catalogue.is_empty()
                    || draw.catalogue.iter().map(|(own, _)| own).eq(partitions.iter().map(|(own, _)| own)))
        };
        match draws.iter().position(|draw| !fits(draw)) {
            Some(index) => {
                Err(Error::in_row(index, "it does not fit the partitions that the first draw lists"))
            }
            None => Ok(Self { model, partitions, draws }),
        }
    }

    /// The number of draws on each partition.
    pub fn counts(&self) -> Vec<usize> {
        (0..self.partitions.len())
            .map(|at| self.draws.iter().filter(|draw| draw.partition == at).count())
            .collect()
    }

    /// The partition with most draws.
    pub fn best(&self) -> Option<usize> {
        self.counts().into_iter().enumerate().max_by_key(|(_, count)| *count).map(|(at, _)| at)
    }

    /// The laws of the further responses among the training rows that `holds` picks.
    fn classes(&self, holds: impl Fn(usize) -> bool) -> Vec<Arc<dyn Predictive>> {
        let covariates = self.model.search.covariates.iter().filter(|covariate| covariate.is_response);
        let laws = covariates.map(|covariate| {
            let mut counts = vec![1.0; covariate.classes];
            let own = covariate.codes.iter().enumerate().filter(|(row, _)| holds(*row));
            own.filter_map(|(_, code)| *code).for_each(|class| counts[class as usize] += 1.0);
            let total: f64 = counts.iter().sum();
            Arc::new(Classes(counts.iter().map(|count| count / total).collect())) as Arc<dyn Predictive>
        });
        laws.collect()
    }
}

impl Fit for Average<'_> {
    fn predict(&self, data: &Dataset, rows: &[u32]) -> Vec<Mixed> {
        let (model, mut laws) = (self.model, vec![Mixed::new(); rows.len()]);
        let located = rows
            .iter()
            .enumerate()
            .filter_map(|(place, &row)| Some((place, model.space.site(data, row as usize)?)));
        let (places, sites): (Vec<_>, Vec<_>) = located.unzip();
        let draws = thinned(&self.draws, model.predictive_draws);
        for (index, (candidate, segments)) in self.partitions.iter().enumerate() {
            let (members, known) = (candidate.members(&sites), candidate.members(&model.space.sites));
            for (leaf, segment) in segments.iter().enumerate() {
                let own = (0..sites.len()).filter(|&at| members[at] == leaf);
                let (places, sites): (Vec<_>, Vec<_>) =
                    own.map(|at| (places[at], model.space.scaled(&sites[at]))).unzip();
                let classes = self.classes(|row| known[row] == leaf);
                for draw in draws.iter().filter(|draw| draw.partition == index && !sites.is_empty()) {
                    let kriged = segment
                        .process(&draw.parameters[leaf])
                        .map(|process| process.krige(draw.mean, &sites));
                    for (&place, [mean, variance]) in places.iter().zip(kriged.unwrap_or_default()) {
                        laws[place].push((
                            1.0,
                            joined([&[model.scale.normal(mean, variance)], &classes[..]].concat()),
                        ));
                    }
                }
            }
        }
        let anywhere = joined([vec![model.scale.normal(0.0, 1.0)], self.classes(|_| true)].concat());
        laws.iter_mut().filter(|law| law.is_empty()).for_each(|law| law.push((1.0, Arc::clone(&anywhere))));
        laws
    }

    /// Every call factorises each draw's covariances.
    fn rows_at_once(&self) -> usize {
        2048
    }

    fn cuts(&self, axes: [(usize, [f64; 2]); 2]) -> Vec<[(f64, f64); 2]> {
        let Some((best, _)) = self.best().map(|at| &self.partitions[at]) else { return Vec::new() };
        best.partition.lines(&self.model.space, axes, |site| turn(&site, -best.degrees))
    }

    fn output(&self) -> Output {
        super::output::of(self)
    }
}
