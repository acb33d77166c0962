//! Every jump that a tree can make, with its rate.

use serde::{Deserialize, Serialize};
use treemc_core::math::ln_sum_exp;
use treemc_core::{Archive, LogPosterior, NodeId, NodeKind, Outcome, Rng, Side, State, Transition, random};

use super::births::BirthTables;
use crate::moves::Rotator;
use crate::outcome;

/// Outcomes can be exponentially many. A rotation with more than this, either way, is not a jump.
const MOST_OUTCOMES: u64 = 64;

/// The log rate of a jump that changes the log posterior by `log_ratio`. Every jump, and so both
/// directions of each, calls it.
#[inline]
pub fn log_rate(log_ratio: f64) -> f64 {
    if log_ratio.is_finite() { log_ratio.min(0.0) } else { f64::NEG_INFINITY }
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum Jump {
    /// All the births at one leaf, which are in this table.
    Births {
        leaf: NodeId,
        table: usize,
    },
    Death {
        twig: NodeId,
    },
    Rotation {
        child: NodeId,
        outcome: u64,
    },
}

/// The jumps of the state last surveyed.
#[derive(Clone, Default)]
pub struct Neighbours {
    pub jumps: Vec<Jump>,
    pub log_rates: Vec<f64>,
    pub tables: BirthTables,
    /// Present if rotations are jumps.
    pub rotator: Option<Rotator>,
    nodes: Vec<NodeId>,
}

impl Neighbours {
    pub fn new(rotations: bool) -> Self {
        Self { rotator: rotations.then(Rotator::default), ..Self::default() }
    }

    /// Lists the jumps of `state`, and returns the log of their total rate.
    pub fn survey(&mut self, target: &dyn LogPosterior, state: &mut State, rng: &mut Rng) -> f64 {
        self.jumps.clear();
        self.log_rates.clear();
        self.nodes.clear();
        self.nodes.extend(state.tree().nodes(state.tree().root()));
        self.tables.prepare(target, state);
        for index in 0..self.nodes.len() {
            let node = self.nodes[index];
            match state.census_under(node).count(NodeKind::Leaf) {
                1 => {
                    let (table, log_total) = self.tables.rate(target, state, node);
                    self.jumps.push(Jump::Births { leaf: node, table });
                    self.log_rates.push(log_total);
                }
                2 => {
                    let mut edit = state.edit(target, node);
                    edit.merge(node, rng);
                    self.jumps.push(Jump::Death { twig: node });
                    self.log_rates.push(log_rate(edit.log_posterior_ratio()));
                }
                _ => {}
            }
            self.list_rotations(target, state, node, rng);
        }
        ln_sum_exp(&self.log_rates)
    }

    fn list_rotations(&mut self, target: &dyn LogPosterior, state: &mut State, child: NodeId, rng: &mut Rng) {
        let Some(rotator) = &mut self.rotator else { return };
        let Some(plan) = rotator.plan(target.prior(), state.tree(), child) else { return };
        let is_repeat = plan.has_twin && matches!(state.tree().parent(child), Some((_, Side::Right)));
        if is_repeat || plan.outcomes.max(plan.outcomes_back) > MOST_OUTCOMES {
            return;
        }
        for outcome in 0..plan.outcomes {
            let log_ratio = rotator.edit(&plan, outcome, target, state, rng).log_posterior_ratio();
            self.jumps.push(Jump::Rotation { child, outcome });
            self.log_rates.push(log_rate(log_ratio));
        }
    }

    /// Makes one of the listed jumps, picked in proportion to its rate.
    pub fn jump(&mut self, target: &dyn LogPosterior, state: &mut State, rng: &mut Rng) -> Transition {
        let Some(index) = random::pick_log(&self.log_rates, rng) else {
            return Transition { name: "birth", outcome: Outcome::Impossible };
        };
        let name = match self.jumps[index] {
            Jump::Births { .. } => "birth",
            Jump::Death { .. } => "death",
            Jump::Rotation { .. } => "rotation jump",
        };
        let made = self.make(self.jumps[index], target, state, rng) == Some(true);
        Transition { name, outcome: outcome(made) }
    }

    /// Makes a listed jump, and says whether the new tree had any weight.
    pub fn make(
        &mut self,
        jump: Jump,
        target: &dyn LogPosterior,
        state: &mut State,
        rng: &mut Rng,
    ) -> Option<bool> {
        let edit = match jump {
            Jump::Births { leaf, table } => {
                let rule = self.tables.get(table).draw(target.prior().bins(), rng)?;
                let mut edit = state.edit(target, leaf);
                edit.split(leaf, rule, rng);
                edit
            }
            Jump::Death { twig } => {
                let mut edit = state.edit(target, twig);
                edit.merge(twig, rng);
                edit
            }
            Jump::Rotation { child, outcome } => {
                let rotator = self.rotator.as_mut()?;
                let plan = rotator.plan(target.prior(), state.tree(), child)?;
                rotator.edit(&plan, outcome, target, state, rng)
            }
        };
        Some(edit.commit())
    }

    /// The tables are kept too: a fresh scan would add the same rows in another order, and round otherwise.
    pub fn persist(&mut self, archive: &mut Archive) {
        archive.keep(&mut self.jumps).keep(&mut self.log_rates).keep(&mut self.tables);
    }
}
