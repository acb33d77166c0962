//! Split rules.

use serde::{Deserialize, Serialize};

use crate::{LevelSet, Oblique};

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
    Oblique(Box<Oblique>),
}

/// A question about one predictor, or an [`Oblique`] one about several. Rows for which it holds go left.
///
/// Numeric rules are made by [`Bins`](crate::Bins), or drawn from a [`Site`](crate::prior::Site).
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Rule {
    pub(crate) variable: u32,
    pub(crate) test: Test,
}

impl From<Oblique> for Rule {
    fn from(oblique: Oblique) -> Self {
        let weights = &oblique.weights;
        let heaviest = (0..weights.len()).max_by(|&a, &b| weights[a].total_cmp(&weights[b])).unwrap_or(0);
        Self { variable: heaviest as u32, test: Test::Oblique(Box::new(oblique)) }
    }
}

impl Rule {
    /// The rule that sends `levels` of a categorical variable left.
    pub fn among(variable: usize, levels: LevelSet) -> Self {
        Self { variable: variable as u32, test: Test::Among(levels) }
    }

    /// The index of the predictor; for an oblique rule, of the one with most weight.
    #[inline]
    pub fn variable(&self) -> usize {
        self.variable as usize
    }

    /// The largest value that goes left, for a rule on one numeric predictor.
    pub fn threshold(&self) -> Option<f64> {
        match self.test {
            Test::AtMost { threshold, .. } => Some(threshold),
            _ => None,
        }
    }

    /// How many of the variable's bins go left, for a numeric rule. On a grid this numbers the cuts from 1.
    #[inline]
    pub fn cut(&self) -> Option<u32> {
        match self.test {
            Test::AtMost { bins, .. } => Some(bins),
            _ => None,
        }
    }

    /// The levels that go left, for a categorical rule.
    pub fn levels(&self) -> Option<&LevelSet> {
        match &self.test {
            Test::Among(levels) => Some(levels),
            _ => None,
        }
    }

    /// The weights and threshold, for an oblique rule.
    pub fn oblique(&self) -> Option<&Oblique> {
        match &self.test {
            Test::Oblique(oblique) => Some(oblique),
            _ => None,
        }
    }

    /// Whether a value from [`Column::value`](crate::Column::value) goes left. One value cannot settle
    /// an oblique rule, for which this is false.
    pub fn sends_left(&self, value: f64) -> bool {
        match &self.test {
            Test::AtMost { threshold, .. } => value <= *threshold,
            Test::Among(levels) => levels.contains(value as u32),
            Test::Oblique(_) => false,
        }
    }

    /// Whether the training rows in `bin` go left; false for an oblique rule.
    #[inline]
    pub fn sends_bin_left(&self, bin: u32) -> bool {
        match &self.test {
            Test::AtMost { bins, .. } => bin < *bins,
            Test::Among(levels) => levels.contains(bin),
            Test::Oblique(_) => false,
        }
    }
}
