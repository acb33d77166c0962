//! Warm-up: rounds that fill the atlas. They keep no distribution, and none of their trees is a draw.
//!
//! A *survey* looks for modes: it draws a tree at evened odds, so that runners-up get their turn, changes
//! it boldly, and anneals it. A *fill* enters the neighbours of a likely tree. A *walk* does so along
//! the chain's own path, which finds the broad modes whose many trees are each unlikely.

use std::ops::Range;

use rand::Rng as _;
use treemc_core::{Archive, Kernel, Leaf, LogPosterior, NodeKind, Rng, State, Tempered};

use super::atlas::Atlas;
use super::chart::{Chart, Odds};
use super::mutation::Mutation;

/// The atlas holds less of a large tree's neighbourhood than of a small one's. This much on the log
/// prior of each split makes up for that while the search lasts.
const BONUS: f32 = 0.2;
/// Bounds the memory: an atlas with more links than this forgets their worse half.
const MOST_LINKS: usize = 2_000_000;

/// The share of rounds that are surveys falls from 1 to this, halfway after `EARLY_ROUNDS`.
const LATE_SURVEYS: f64 = 0.4;
const EARLY_ROUNDS: f64 = 500.0;
const SURVEY_EVENING: Range<f32> = 0.32..0.8;
const MUTATION_SHARE: f64 = 0.7;
const MUTATIONS: u32 = 2;
/// Annealing starts at an inverse temperature up to this much below 1.
const MOST_HEAT: f64 = 0.5;

/// The share of the other rounds that are walks.
const WALK_SHARE: f64 = 0.7;
const FILL_EVENING: f32 = 0.15;
/// A walk begins again from the atlas with this chance over the rounds so far, so walks grow longer.
const RESTARTS: f64 = 40.0;

/// A round's local moves come in stretches, of which the last few each end in a tree that is entered.
#[derive(Clone, Copy)]
struct Pace {
    stretches: u32,
    entered: u32,
    moves_per_leaf: f64,
    /// The inverse temperature rises to 1 from about this much below it.
    heat: f64,
}

const SURVEY: Pace = Pace { stretches: 8, entered: 3, moves_per_leaf: 2.0, heat: 0.0 };
const FILL: Pace = Pace { stretches: 12, entered: 12, moves_per_leaf: 0.4, heat: 0.0 };

impl Pace {
    /// Moves `state`, hands `enter` the trees to be entered, and returns the steps taken.
    fn wander(
        self,
        target: &dyn LogPosterior,
        state: &mut State,
        moves: &mut dyn Kernel,
        rng: &mut Rng,
        mut enter: impl FnMut(&State),
    ) -> u64 {
        let stretch = 2 + (self.moves_per_leaf * f64::from(state.census().count(NodeKind::Leaf))) as u64;
        for left in (0..self.stretches).rev() {
            let tempered =
                Tempered::new(target, 1.0 - self.heat * f64::from(left) / f64::from(self.stretches));
            (0..stretch).for_each(|_| _ = moves.step(&tempered, state, rng));
            if left < self.entered {
                enter(state);
            }
        }
        stretch * u64::from(self.stretches)
    }
}

/// The atlas is begun again if the shared parameters have changed a tree's gain by this share.
const MOST_DRIFT: f64 = 0.15;

#[derive(Clone)]
pub struct Search {
    chart: Chart,
    /// The tree of surveys and fills. Its shared parameters are the chart's.
    scout: Option<State>,
    /// Tuned apart from the chain's own, since they run hot.
    moves: Box<dyn Kernel>,
    rounds: u64,
    mutates: bool,
    walks: bool,
}

impl Search {
    pub fn new(moves: Box<dyn Kernel>, mutates: bool, walks: bool) -> Self {
        Self { chart: Chart::default(), scout: None, moves, rounds: 0, mutates, walks }
    }

    pub fn persist(&mut self, archive: &mut Archive) {
        self.chart.persist(archive.keep(&mut self.scout).keep(&mut self.rounds));
        self.moves.persist(archive);
    }

    pub fn finish(&mut self) -> Atlas {
        self.scout = None;
        std::mem::take(&mut self.chart).atlas.finished(BONUS)
    }

    /// One round, with `own` the chain's moves. Returns the steps that it is worth, at least 1.
    pub fn round(
        &mut self,
        target: &dyn LogPosterior,
        chain: &mut State,
        own: &mut dyn Kernel,
        rng: &mut Rng,
    ) -> u64 {
        self.rounds += 1;
        let (rounds, is_first) = (self.rounds as f64, self.rounds == 1);
        if is_first || (self.rounds.is_power_of_two() && has_drifted(target, chain, &self.chart.shared)) {
            (self.chart, self.scout) = (Chart::new(target, chain, BONUS), None);
        }
        let (chart, scout) = (&mut self.chart, self.scout.get_or_insert_with(|| chain.clone()));
        let surveys =
            is_first || rng.random::<f64>() > (1.0 - LATE_SURVEYS) * rounds / (rounds + EARLY_ROUNDS);
        // Other paths change the cells under a cell too, so now and then all on the path are totalled.
        let totals_all = self.rounds.is_multiple_of(8);
        chart.scan_rare_variables(surveys);
        let (pace, state, moves) = if surveys {
            let donor = (!is_first).then(|| scout.tree().clone());
            chart.draw(target, scout, Odds::AmongRivals(rng.random_range(SURVEY_EVENING)), rng);
            if self.mutates && (is_first || rng.random_bool(MUTATION_SHARE)) {
                (0..if is_first { 1 } else { MUTATIONS })
                    .for_each(|_| Mutation::apply(target, chart, scout, donor.as_ref(), rng));
            }
            let heat = MOST_HEAT * rng.random::<f64>();
            (Pace { heat, ..SURVEY }, scout, &mut *self.moves as &mut dyn Kernel)
        } else if self.walks && rng.random_bool(WALK_SHARE) {
            (FILL, &mut *chain, own)
        } else {
            chart.draw(target, scout, Odds::Evened(FILL_EVENING * rng.random::<f32>().powi(2)), rng);
            (FILL, scout, own)
        };
        let steps = pace.wander(target, state, moves, rng, |state| chart.enter(target, state, totals_all));
        if rng.random::<f64>() * rounds < RESTARTS {
            chart.draw(target, chain, Odds::Evened(0.0), rng);
        }
        if chart.atlas.links() > MOST_LINKS {
            chart.atlas.forget();
            chart.enter(target, chain, true);
        }
        // Charging the rest by its counted work keeps a step about as long as one after warm-up.
        let step = step_nanoseconds(target, chain);
        let charged = chart.work / step;
        chart.work %= step;
        // After warm-up the jumps make the mean step a fifth dearer.
        (steps + charged) * 5 / 6
    }
}

/// A local move reroutes the rows of a random subtree, which is a smaller share of a larger tree.
fn step_nanoseconds(target: &dyn LogPosterior, state: &State) -> u64 {
    let (rows, leaves) =
        (target.prior().bins().rows() as f64, f64::from(state.census().count(NodeKind::Leaf)));
    let width = target.model().additive().map_or(0, |additive| additive.width()) as f64;
    (700.0 + 20.0 * width + rows * (2.0 + 0.2 * width) / leaves.sqrt()) as u64
}

/// Whether the gain of the chain's tree over a stump differs much under `shared` and under its own.
fn has_drifted(target: &dyn LogPosterior, state: &State, shared: &[f64]) -> bool {
    let mut whole = Vec::new();
    target.model().summarise(state.rows(state.tree().root()), &[], &mut whole);
    let gain = |shared: &[f64]| {
        let score = |summary: &[f64]| target.model().score(Leaf::collapsed(summary, shared));
        state.view().leaves().map(|(_, leaf)| score(leaf.summary)).sum::<f64>() - score(&whole)
    };
    let (then, now) = (gain(shared), gain(state.shared()));
    (then - now).abs() > MOST_DRIFT * now.abs().max(1.0)
}
