//! The rules that divide a set of rows in one way, in twelve bytes.

use rand::Rng as _;
use serde::{Deserialize, Serialize};
use treemc_core::{Bins, LevelSet, Rng, Rule};

/// The cuts from `first` to `last` of a numeric variable, or for a categorical one the two halves of
/// a mask of the levels that go left.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Cuts {
    variable: u32,
    first: u32,
    last: u32,
}

impl Cuts {
    /// Those that send bin `left` to the left and bin `right` to the right.
    pub fn between(variable: usize, left: u32, right: u32) -> Self {
        Self { variable: variable as u32, first: left + 1, last: right }
    }

    /// Those that divide as `rule` does, given the rows of its two sides. There are none if a side
    /// is empty, or if the rule has a level that the mask has no room for.
    pub fn like(bins: &Bins, rule: &Rule, [left, right]: [&[u32]; 2]) -> Option<Self> {
        let variable = rule.variable();
        let (left, right) = (bins.extent(variable, left)?.1, bins.extent(variable, right)?.0);
        rule.levels()
            .map_or(Some(Self::between(variable, left, right)), |levels| Self::among(variable, levels))
    }

    pub fn among(variable: usize, levels: &LevelSet) -> Option<Self> {
        let mask = levels.iter().try_fold(0, |mask, level| Some(mask | 1_u64.checked_shl(level)?))?;
        Some(Self { variable: variable as u32, first: mask as u32, last: (mask >> 32) as u32 })
    }

    #[inline]
    pub fn contains(self, rule: &Rule) -> bool {
        self.variable as usize == rule.variable()
            && match rule.levels() {
                Some(levels) => Self::among(rule.variable(), levels) == Some(self),
                None => rule.cut().is_some_and(|cut| (self.first..=self.last).contains(&cut)),
            }
    }

    pub fn count(self, bins: &Bins) -> u32 {
        if bins.is_categorical(self.variable as usize) { 1 } else { self.last - self.first + 1 }
    }

    /// The same for rules that are near each other: on one variable, and in one of the stretches that
    /// its bins are divided into. `offset`, below 1, shifts the stretches.
    pub fn neighbourhood(self, bins: &Bins, offset: f32) -> (u32, u32) {
        const STRETCHES: f32 = 25.0;
        let variable = self.variable as usize;
        let stretch = (STRETCHES * self.first as f32 / bins.count(variable) as f32 + offset) as u32;
        (self.variable, if bins.is_categorical(variable) { self.first ^ self.last } else { stretch })
    }

    /// One of them, uniformly.
    pub fn draw(self, bins: &Bins, rng: &mut Rng) -> Rule {
        let (variable, mask) = (self.variable as usize, u64::from(self.last) << 32 | u64::from(self.first));
        if bins.is_categorical(variable) {
            return Rule::among(variable, (0..64).filter(|level| mask >> level & 1 == 1).collect());
        }
        bins.rule_at_cut(variable, rng.random_range(self.first..=self.last))
    }
}
