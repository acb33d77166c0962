//! The `treemc` command with one more kernel, `nudge`.
//!
//! `cargo run --release --example add_a_sampler -- verify experiments/examples/nudge.toml`

use rand::Rng as _;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use treemc_core::plugin::{Context, KernelPlugin, Need};
use treemc_core::{Error, Kernel, LogPosterior, NodeKind, Outcome, Result, Rng, State, Transition};

/// Moves the cut of one split a little way along the grid.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
struct Nudge {
    /// The most cuts to move by.
    reach: u32,
}

impl Default for Nudge {
    fn default() -> Self {
        Self { reach: 2 }
    }
}

impl KernelPlugin for Nudge {
    const KIND: &'static str = "nudge";
    const NEEDS: &'static [Need] = &[Need::FiniteRules];

    fn build(&mut self, _context: &Context) -> Result<Box<dyn Kernel>> {
        Error::unless((1..=1000).contains(&self.reach), "reach", "from 1 to 1000")?;
        Ok(Box::new(self.clone()))
    }
}

impl Nudge {
    /// `None` if there is nothing to propose.
    fn nudge(&self, target: &dyn LogPosterior, state: &mut State, rng: &mut Rng) -> Option<Outcome> {
        let node = state.pick(NodeKind::Split, rng)?;
        let rule = state.tree().rule(node)?;
        let (variable, distance) = (rule.variable(), rng.random_range(1..=self.reach));
        let cut = if rng.random() { rule.cut()? + distance } else { rule.cut()?.checked_sub(distance)? };
        state.site(target.prior(), node).choices(variable).cuts().filter(|cuts| cuts.contains(&cut))?;

        let mut edit = state.edit(target, node);
        edit.set_rule(node, target.prior().bins().rule_at_cut(variable, cut));
        // The step back is as likely as this one, so ln q(reverse) - ln q(forward) is 0.
        Some(edit.accept_or_reject(0.0, rng))
    }
}

impl Kernel for Nudge {
    fn step(&mut self, target: &dyn LogPosterior, state: &mut State, rng: &mut Rng) -> Transition {
        Transition { name: "nudge", outcome: self.nudge(target, state, rng).unwrap_or(Outcome::Impossible) }
    }
}

fn main() -> std::process::ExitCode {
    treemc::main(&treemc::Registry::standard().with_kernel::<Nudge>())
}
