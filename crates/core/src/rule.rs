//! Split rules.

use serde::{Deserialize, Serialize};

use crate::LevelSet;

/// One of a split's two children.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Side {
    /// Where the rule holds.
    Left,
    /// Where it does not.
    Right,
}

impl Side {
    /// Both sides, in the order of [`Tree::children`](crate::Tree::children).
    pub const BOTH: [Self; 2] = [Self::Left, Self::Right];
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Test {
    /// `x <= threshold`, which for training rows is `bin < bins`.
    AtMost {
        threshold: f64,
        bins: u32,
    },
    Among(LevelSet),
}

/// A question about one predictor. Rows for which it holds go left.
///
/// Numeric rules are made by [`Bins`](crate::Bins), or drawn from a [`Site`](crate::prior::Site).
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Rule {
    pub(crate) variable: u32,
    pub(crate) test: Test,
}

impl Rule {
    /// The rule that sends `levels` of a categorical variable left.
    pub fn among(variable: usize, levels: LevelSet) -> Self {
        Self { variable: variable as u32, test: Test::Among(levels) }
    }

    /// The index of the predictor.
    #[inline]
    pub fn variable(&self) -> usize {
        self.variable as usize
    }

    /// The largest value that goes left, for a numeric rule.
    pub fn threshold(&self) -> Option<f64> {
        match self.test {
            Test::AtMost { threshold, .. } => Some(threshold),
            Test::Among(_) => None,
        }
    }

    /// How many of the variable's bins go left, for a numeric rule. On a grid this numbers the cuts from 1.
    #[inline]
    pub fn cut(&self) -> Option<u32> {
        match self.test {
            Test::AtMost { bins, .. } => Some(bins),
            Test::Among(_) => None,
        }
    }

    /// The levels that go left, for a categorical rule.
    pub fn levels(&self) -> Option<&LevelSet> {
        match &self.test {
            Test::AtMost { .. } => None,
            Test::Among(levels) => Some(levels),
        }
    }

    /// Whether a value from [`Column::value`](crate::Column::value) goes left.
    pub fn sends_left(&self, value: f64) -> bool {
        match &self.test {
            Test::AtMost { threshold, .. } => value <= *threshold,
            Test::Among(levels) => levels.contains(value as u32),
        }
    }

    /// Whether the training rows in `bin` go left.
    #[inline]
    pub fn sends_bin_left(&self, bin: u32) -> bool {
        match &self.test {
            Test::AtMost { bins, .. } => bin < *bins,
            Test::Among(levels) => levels.contains(bin),
        }
    }
}
