//! Moves of a partition.

use rand::Rng as _;
use serde::{Deserialize, Serialize};
use treemc_core::math::{ln_gamma, ln_sum_exp};
use treemc_core::{Archive, Outcome, Rng, Tally, Transition, random};
use treemc_samplers::tempering::Replica;

use super::{Cells, Voronoi};
use crate::draws::log_dirichlet;

/// How closely new weights follow the old.
const CONCENTRATION: f64 = 50.0;
/// The standard deviations of a centre's shift, in the weighted distance.
const SHIFTS: [f64; 2] = [0.1, 0.3];
/// The cheap score is trusted only beyond this difference.
const DOUBT: f64 = 6.0;

/// A proposal with `ln q(reverse) - ln q(forward)` and the log prior ratio, unless there is none to make.
pub(super) type Move = fn(&Voronoi, Cells, &mut Rng) -> Option<(Cells, f64)>;

pub(super) const MOVES: [(&str, Move); 5] =
    [("birth", birth), ("death", death), ("jump", jump), ("shift", shift), ("weights", reweigh)];

/// The prior ratio of a birth or death is the reciprocal of its proposal ratio.
fn birth(model: &Voronoi, mut cells: Cells, rng: &mut Rng) -> Option<(Cells, f64)> {
    (cells.centres.len() < model.max_regions).then_some(())?;
    cells.centres.push(other_row(model, &cells, rng)?);
    Some((cells, 0.0))
}

fn death(_model: &Voronoi, mut cells: Cells, rng: &mut Rng) -> Option<(Cells, f64)> {
    (cells.centres.len() > 1).then_some(())?;
    cells.centres.remove(rng.random_range(0..cells.centres.len()));
    Some((cells, 0.0))
}

fn jump(model: &Voronoi, mut cells: Cells, rng: &mut Rng) -> Option<(Cells, f64)> {
    let at = rng.random_range(0..cells.centres.len());
    cells.centres[at] = other_row(model, &cells, rng)?;
    Some((cells, 0.0))
}

/// A uniform row that is no centre.
fn other_row(model: &Voronoi, cells: &Cells, rng: &mut Rng) -> Option<u32> {
    let others = (model.data.rows() - cells.centres.len()) as u32;
    let rank = (others > 0).then(|| rng.random_range(0..others))?;
    Some(cells.centres.iter().fold(rank, |row, &centre| row + u32::from(centre <= row)))
}

/// Moves a centre to a row nearby. The thesis has only jumps, of which under one in a thousand pass.
fn shift(model: &Voronoi, mut cells: Cells, rng: &mut Rng) -> Option<(Cells, f64)> {
    let (at, spread) = (rng.random_range(0..cells.centres.len()), SHIFTS[rng.random_range(0..SHIFTS.len())]);
    let log_chances = |cells: &Cells| {
        let from = model.training_point(cells.centres[at]);
        let rows = 0..model.data.rows() as u32;
        let mut logs: Vec<_> =
            rows.map(|row| -0.5 * model.distance(&cells.weights, from, row) / (spread * spread)).collect();
        cells.centres.iter().for_each(|&centre| logs[centre as usize] = f64::NEG_INFINITY);
        logs
    };
    let forward = log_chances(&cells);
    cells.centres[at] = random::pick_log(&forward, rng)? as u32;
    let log_ratio = ln_sum_exp(&forward) - ln_sum_exp(&log_chances(&cells));
    Some((cells, log_ratio))
}

/// The thesis perturbs one weight and renormalises, with a ratio that does not keep the prior.
fn reweigh(_model: &Voronoi, mut cells: Cells, rng: &mut Rng) -> Option<(Cells, f64)> {
    (cells.weights.len() > 1).then_some(())?;
    let shape = |weight: &f64| 1.0 + CONCENTRATION * weight;
    let log_density = |from: &[f64], to: &[f64]| {
        from.iter()
            .map(shape)
            .zip(to)
            .map(|(shape, to)| (shape - 1.0) * to.ln() - ln_gamma(shape))
            .sum::<f64>()
    };
    let new = log_dirichlet(cells.weights.iter().map(shape), rng).into_iter().map(f64::exp).collect();
    let old = std::mem::replace(&mut cells.weights, new);
    let log_ratio = log_density(&cells.weights, &old) - log_density(&old, &cells.weights);
    Some((cells, log_ratio))
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Scored {
    pub cells: Cells,
    pub log_likelihood: f64,
    cheap: f64,
}

/// Metropolis-Hastings on `prior × likelihood^β` by one of the [`MOVES`], each as likely (Payne 2018).
///
/// A region's score is dear, so the ratio `r` is split as `min(1, r₁) · min(1, r / r₁)`, where `r₁` is the
/// tempered ratio of cheap scores, brought nearer to 1. That keeps the target, whatever the cheap score.
#[derive(Clone)]
pub(super) struct Walker<'a> {
    pub model: &'a Voronoi,
    pub now: Scored,
    tally: Tally,
}

impl<'a> Walker<'a> {
    /// A draw from the prior, less the centres that it takes to leave each region enough rows.
    pub fn dispersed(model: &'a Voronoi, rng: &mut Rng) -> Self {
        let weights = log_dirichlet(vec![1.0; model.scales.len()], rng).into_iter().map(f64::exp).collect();
        let count = rng.random_range(1..=model.max_regions);
        let mut centres: Vec<_> = rand::seq::index::sample(rng, model.data.rows(), count)
            .into_iter()
            .map(|row| row as u32)
            .collect();
        centres.sort_unstable();
        let mut cells = Cells { centres, weights };
        let regions = loop {
            let regions = model.regions(&cells);
            match regions.iter().position(|rows| rows.len() < model.leaves.min_leaf()) {
                Some(small) => _ = cells.centres.remove(small),
                None => break regions,
            }
        };
        let now = Scored {
            cells,
            log_likelihood: model.log_likelihood(&regions),
            cheap: cheap_score(model, &regions),
        };
        Self { model, now, tally: Tally::default() }
    }

    pub fn attempt(&mut self, propose: Move, power: f64, rng: &mut Rng) -> Outcome {
        let model = self.model;
        let Some((mut cells, log_ratio)) = propose(model, self.now.cells.clone(), rng) else {
            return Outcome::Impossible;
        };
        cells.centres.sort_unstable();
        let regions = model.regions(&cells);
        if regions.iter().any(|rows| rows.len() < model.leaves.min_leaf()) {
            return Outcome::Rejected;
        }
        let cheap = cheap_score(model, &regions);
        let guess = power * (cheap - self.now.cheap);
        let first = guess - guess.clamp(-DOUBT, DOUBT);
        if !random::accept(first, rng) {
            return Outcome::Screened;
        }
        let log_likelihood = model.log_likelihood(&regions);
        if !random::accept(power * (log_likelihood - self.now.log_likelihood) + log_ratio - first, rng) {
            return Outcome::Rejected;
        }
        self.now = Scored { cells, log_likelihood, cheap };
        Outcome::Accepted
    }
}

fn cheap_score(model: &Voronoi, regions: &[Vec<u32>]) -> f64 {
    regions
        .iter()
        .filter(|_| !model.prior_only)
        .filter_map(|rows| model.leaves.cheap_score(rows, &[], &[]))
        .sum()
}

impl Replica for Walker<'_> {
    fn log_likelihood(&self) -> f64 {
        self.now.log_likelihood
    }

    fn step(&mut self, inverse_temperature: f64, rng: &mut Rng) {
        let (name, propose) = MOVES[rng.random_range(0..MOVES.len())];
        let outcome = self.attempt(propose, inverse_temperature, rng);
        self.tally.record(Transition { name, outcome });
    }

    fn end_warmup(&mut self) {
        self.tally = Tally::default();
    }

    fn tally(&self) -> Tally {
        self.tally.clone()
    }

    fn persist(&mut self, archive: &mut Archive) {
        archive.keep(&mut self.now).keep(&mut self.tally);
    }
}
