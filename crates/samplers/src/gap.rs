//! Rules that divide a node's rows alike, and so are scored once for all of them.

use treemc_core::prior::Site;
use treemc_core::{Rng, Rule};

#[derive(Clone, Debug)]
pub enum Gap {
    /// A division of levels, or a computed threshold.
    One(Rule),
    /// The thresholds between two bins.
    Between { variable: usize, left: u32, right: u32 },
}

impl Gap {
    pub fn variable(&self) -> usize {
        match self {
            Self::One(rule) => rule.variable(),
            Self::Between { variable, .. } => *variable,
        }
    }

    /// For a bin that has rows.
    #[inline]
    pub fn sends_bin_left(&self, bin: u32) -> bool {
        match self {
            Self::One(rule) => rule.sends_bin_left(bin),
            Self::Between { left, .. } => bin <= *left,
        }
    }

    /// For a rule on the gap's variable.
    pub fn contains(&self, rule: &Rule) -> bool {
        match self {
            Self::One(own) => own == rule,
            &Self::Between { left, right, .. } => rule.sends_bin_left(left) && !rule.sends_bin_left(right),
        }
    }

    /// One of its rules, by their prior at `site`.
    pub fn draw(&self, site: Site, rng: &mut Rng) -> Option<Rule> {
        match self {
            Self::One(rule) => Some(rule.clone()),
            &Self::Between { variable, left, right } => site.choices(variable).between(left, right).draw(rng),
        }
    }
}
