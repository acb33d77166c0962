//! Moving a split to a correlated variable.

use std::f64::consts::LN_2;
use std::sync::Arc;

use rand::Rng as _;
use treemc_core::math::ln_add_exp;
use treemc_core::prior::Choices;
use treemc_core::{
    Bins, Kernel, LogPosterior, NodeId, NodeKind, Outcome, Rng, Rule, State, Transition, View, random,
};

use super::correlations::Correlations;
use super::room::room;

/// Gives a uniform split another variable, drawn in proportion to its absolute rank correlation with
/// the old one, and exchanges the subtrees if the correlation is negative (Pratola 2016).
///
/// Targets any posterior. With `P` the chance of the variable and `ρ` the density of [`NewRule`], it
/// accepts with `π(T')/π(T) · P(v'→v) ρ(old rule) / (P(v→v') ρ(new rule))`. It is impossible at a
/// variable of more than two levels, which has no ranks.
#[derive(Clone, Debug)]
pub struct ChangeVariable {
    correlations: Arc<Correlations>,
}

/// The law of the rule on the new variable: the prior within the room that other splits leave or,
/// half of the time, within the part of it that moves no row to the other subtree, if there is one.
struct NewRule<'p> {
    room: Choices<'p>,
    gap: Option<Choices<'p>>,
}

impl<'p> NewRule<'p> {
    fn new(room: Choices<'p>, variable: usize, bins: &Bins, view: View, subtrees: [NodeId; 2]) -> Self {
        let [left, right] = subtrees.map(|subtree| bins.extent(variable, view.rows(subtree)));
        let gap = left.zip(right).map(|((_, highest), (lowest, _))| room.between(highest, lowest));
        Self { room, gap: gap.filter(|gap| !gap.is_empty()) }
    }

    fn draw(&self, rng: &mut Rng) -> Option<Rule> {
        self.gap.as_ref().filter(|_| rng.random()).unwrap_or(&self.room).draw(rng)
    }

    /// Both directions call it.
    fn log_density(&self, rule: &Rule) -> f64 {
        let anywhere = self.room.log_density(rule);
        self.gap.as_ref().map_or(anywhere, |gap| ln_add_exp(anywhere, gap.log_density(rule)) - LN_2)
    }
}

impl ChangeVariable {
    pub fn new(bins: &Bins) -> Self {
        Self { correlations: Arc::new(Correlations::new(bins)) }
    }

    fn change(&self, target: &dyn LogPosterior, state: &mut State, rng: &mut Rng) -> Option<Outcome> {
        let (prior, split) = (target.prior(), state.pick(NodeKind::Split, rng)?);
        let (old, [left, right]) = (state.tree().rule(split)?.clone(), state.tree().children(split)?);
        let partners = self.correlations.of(old.variable());
        let variable = random::pick(partners.correlations.iter().map(|r| f64::from(r.abs())), rng)?;
        let exchanges = partners.correlations[variable] < 0.0;
        let subtrees = if exchanges { [right, left] } else { [left, right] };

        let new_room = room(prior, state, split, subtrees, variable);
        let forward = NewRule::new(new_room, variable, prior.bins(), state.view(), subtrees);
        let new = forward.draw(rng)?;
        let log_forward = forward.log_density(&new);
        let old_room = room(prior, state, split, [left, right], old.variable());

        let mut edit = state.edit(target, split);
        edit.set_rule(split, new);
        if exchanges {
            edit.swap_children(split);
        }
        let Some(proposal) = edit.proposal() else { return Some(Outcome::Rejected) };
        let back = NewRule::new(old_room, old.variable(), prior.bins(), proposal, [left, right]);
        // The correlation itself is the same both ways, which leaves the two totals.
        let log_variable_ratio = (partners.total / self.correlations.of(variable).total).ln();
        Some(edit.accept_or_reject(log_variable_ratio + back.log_density(&old) - log_forward, rng))
    }
}

impl Kernel for ChangeVariable {
    fn step(&mut self, target: &dyn LogPosterior, state: &mut State, rng: &mut Rng) -> Transition {
        let outcome = self.change(target, state, rng).unwrap_or(Outcome::Impossible);
        Transition { name: "change variable", outcome }
    }
}
