//! Moving one threshold a short way.

use std::ops::Range;

use rand::Rng as _;
use serde::{Deserialize, Serialize};
use treemc_core::{
    Archive, Error, Kernel, LogPosterior, NodeKind, Outcome, Result, Rng, State, Transition, TreePrior,
};

use super::room::room;

/// Moves the threshold of a uniform split to a uniform place in a window around it. The window is
/// `scale` times as wide as the room that the splits above and below leave, and is clipped to it.
///
/// Targets any posterior, and accepts with `π(T')/π(T) · |window(c)| / |window(c')|` (Pratola 2016).
/// It is impossible at a division of levels and at a computed threshold.
#[derive(Clone, Debug)]
pub struct Perturb {
    scale: f64,
    tuning: Option<Tuning>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Tuning {
    batches: u32,
    tried: u32,
    accepted: u32,
}

impl Perturb {
    /// At this scale the window covers all the room from anywhere in it.
    const WIDEST: f64 = 2.0;
    const NARROWEST: f64 = 1e-4;
    const BATCH: u32 = 100;
    /// Near the best rate for a random walk in one dimension.
    const AIMED_ACCEPTANCE: f64 = 0.4;

    /// A move that tunes its scale until warm-up ends.
    pub fn adaptive() -> Self {
        Self { scale: 0.1, tuning: Some(Tuning::default()) }
    }

    /// The move for a sampler's options `perturb`, which `is_used` if above 0, and `scale`.
    pub fn configured(prior: &TreePrior, is_used: bool, scale: Option<f64>) -> Result<Self> {
        let is_possible = !prior.computes_thresholds();
        Error::unless(is_possible || !is_used, "perturb", "0 when the prior computes its thresholds")?;
        let Some(scale) = scale else { return Ok(Self::adaptive()) };
        Error::unless(is_used, "scale", "left out when `perturb` is 0")?;
        Error::unless(scale > 0.0 && scale <= Self::WIDEST, "scale", "above 0 and at most 2")?;
        Ok(Self { scale, tuning: None })
    }

    /// The cuts within reach of `cut`, itself included.
    fn cut_window(&self, room: &Range<u32>, cut: u32) -> Range<u32> {
        let reach = ((self.scale * room.len() as f64 / 2.0) as u32).max(1);
        cut.saturating_sub(reach).max(room.start)..(cut + reach + 1).min(room.end)
    }

    fn threshold_window(&self, (low, high): (f64, f64), threshold: f64) -> Range<f64> {
        let reach = self.scale * (high - low) / 2.0;
        (threshold - reach).max(low)..(threshold + reach).min(high)
    }

    fn perturb(&self, target: &dyn LogPosterior, state: &mut State, rng: &mut Rng) -> Option<Outcome> {
        let (prior, split) = (target.prior(), state.pick(NodeKind::Split, rng)?);
        let (rule, children) = (state.tree().rule(split)?, state.tree().children(split)?);
        let (variable, cut, threshold) = (rule.variable(), rule.cut()?, rule.threshold()?);
        let room = room(prior, state, split, children, variable);
        let (rule, ratio) = if let Some(cuts) = room.cuts() {
            if cuts.len() < 2 || !cuts.contains(&cut) {
                return None;
            }
            let window = self.cut_window(&cuts, cut);
            let other = rng.random_range(window.start..window.end - 1);
            let new = other + u32::from(other >= cut);
            let others = |cut| (self.cut_window(&cuts, cut).len() - 1) as f64;
            (prior.bins().rule_at_cut(variable, new), others(cut) / others(new))
        } else {
            let ends = room.interval().filter(|&(low, high)| (low..high).contains(&threshold))?;
            let window = self.threshold_window(ends, threshold);
            let new = window.start + (window.end - window.start) * rng.random::<f64>();
            let width = |window: Range<f64>| window.end - window.start;
            (
                prior.bins().rule_at_threshold(variable, new),
                width(window) / width(self.threshold_window(ends, new)),
            )
        };
        let mut edit = state.edit(target, split);
        edit.set_rule(split, rule);
        Some(edit.accept_or_reject(ratio.ln(), rng))
    }

    fn tune(&mut self, outcome: Outcome) {
        let Some(tuning) = &mut self.tuning else { return };
        tuning.tried += 1;
        tuning.accepted += u32::from(outcome == Outcome::Accepted);
        if tuning.tried == Self::BATCH {
            let excess = f64::from(tuning.accepted) / f64::from(Self::BATCH) - Self::AIMED_ACCEPTANCE;
            *tuning = Tuning { batches: tuning.batches.saturating_add(1), ..Tuning::default() };
            let factor = (excess / f64::from(tuning.batches).sqrt()).exp();
            self.scale = (self.scale * factor).clamp(Self::NARROWEST, Self::WIDEST);
        }
    }
}

impl Kernel for Perturb {
    fn step(&mut self, target: &dyn LogPosterior, state: &mut State, rng: &mut Rng) -> Transition {
        let outcome = self.perturb(target, state, rng).inspect(|&outcome| self.tune(outcome));
        Transition { name: "perturb", outcome: outcome.unwrap_or(Outcome::Impossible) }
    }

    fn end_warmup(&mut self) {
        self.tuning = None;
    }

    fn persist(&mut self, archive: &mut Archive) {
        archive.keep(&mut self.scale).keep(&mut self.tuning);
    }
}
