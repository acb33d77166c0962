//! The box that a node's ancestors leave.

use std::hint::select_unpredictable;

use serde::{Deserialize, Serialize};

use crate::rule::Test;
use crate::{LevelSet, Rule, Side};

/// What is left of one variable.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Span {
    Cuts { first: u32, end: u32 },
    Interval { low: f64, high: f64 },
    Levels(LevelSet),
}

impl Span {
    pub(super) const EMPTY: Self = Self::Cuts { first: 0, end: 0 };

    #[inline]
    pub(super) fn has_rule(&self) -> bool {
        match self {
            Self::Cuts { first, end } => first < end,
            Self::Interval { low, high } => low < high,
            Self::Levels(levels) => levels.len() > 1,
        }
    }
}

/// What entering a split changed. It is plain data, since this is the prior's inner loop.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Step {
    variable: u32,
    open_before: u32,
    /// The bits of the span's two ends; a set of levels goes on a stack of its own.
    ends_before: [u64; 2],
}

/// The box and depth of a node, kept up to date while walking a tree with
/// [`enter`](Self::enter) and [`leave`](Self::leave).
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Region {
    spans: Vec<Span>,
    /// How many spans still hold a rule.
    open: u32,
    path: Vec<Step>,
    levels_before: Vec<LevelSet>,
}

impl Region {
    pub(super) fn new(spans: Vec<Span>) -> Self {
        let open = spans.iter().filter(|span| span.has_rule()).count() as u32;
        Self { spans, open, path: Vec::new(), levels_before: Vec::new() }
    }

    /// Steps down to one side of a split.
    #[inline(always)]
    pub fn enter(&mut self, rule: &Rule, side: Side) {
        let (is_left, span) = (side == Side::Left, &mut self.spans[rule.variable()]);
        let (ends_before, closed) = match (span, &rule.test) {
            (Span::Cuts { first, end }, &Test::AtMost { bins, .. }) => {
                let before = (*first, *end);
                *first = select_unpredictable(is_left, before.0, before.0.max(bins + 1));
                *end = select_unpredictable(is_left, before.1.min(bins), before.1);
                ([before.0.into(), before.1.into()], (before.0 < before.1) & (first >= end))
            }
            (Span::Interval { low, high }, &Test::AtMost { threshold, .. }) => {
                let before = (*low, *high);
                (*low, *high) = if is_left {
                    (before.0, before.1.min(threshold))
                } else {
                    (before.0.max(threshold), before.1)
                };
                ([before.0.to_bits(), before.1.to_bits()], before.0 < before.1 && low >= high)
            }
            (Span::Levels(levels), Test::Among(left)) => {
                ([0; 2], narrow_levels(levels, left, is_left, &mut self.levels_before))
            }
            (&mut Span::Cuts { first, end }, Test::Oblique(_)) => ([first.into(), end.into()], false),
            _ => panic!("a rule must be of its variable's kind"),
        };
        self.path.push(Step { variable: rule.variable, open_before: self.open, ends_before });
        self.open -= u32::from(closed);
    }

    /// Steps back up to the parent, if there is one.
    #[inline]
    pub fn leave(&mut self) {
        let Some(Step { variable, open_before, ends_before: [lower, upper] }) = self.path.pop() else {
            return;
        };
        self.open = open_before;
        match &mut self.spans[variable as usize] {
            Span::Cuts { first, end } => (*first, *end) = (lower as u32, upper as u32),
            Span::Interval { low, high } => (*low, *high) = (f64::from_bits(lower), f64::from_bits(upper)),
            Span::Levels(levels) => *levels = self.levels_before.pop().unwrap_or_default(),
        }
    }

    /// The number of splits above.
    #[inline]
    pub fn depth(&self) -> u32 {
        self.path.len() as u32
    }

    /// A hash of the box, whatever the path to it.
    pub fn fingerprint(&self) -> u64 {
        let absorb = |state: u64, word: u64| crate::random::scramble(state ^ word);
        let term = |variable: u32| {
            let state = absorb(0, u64::from(variable));
            match self.span(variable as usize) {
                &Span::Cuts { first, end } => absorb(state, u64::from(first) << 32 | u64::from(end)),
                Span::Interval { low, high } => absorb(absorb(state, low.to_bits()), high.to_bits()),
                Span::Levels(levels) => levels.iter().map(u64::from).fold(state, absorb),
            }
        };
        // Only the variables on the path have been narrowed; each counts once.
        let variables = || self.path.iter().map(|step| step.variable);
        let firsts = variables()
            .enumerate()
            .filter(|&(depth, variable)| variables().take(depth).all(|earlier| earlier != variable));
        firsts.fold(0, |sum: u64, (_, variable)| sum.wrapping_add(term(variable)))
    }

    #[inline]
    pub(super) fn span(&self, variable: usize) -> &Span {
        &self.spans[variable]
    }

    #[inline]
    pub(super) fn span_mut(&mut self, variable: usize) -> &mut Span {
        &mut self.spans[variable]
    }

    #[inline]
    pub(super) fn open_variables(&self) -> u32 {
        self.open
    }
}

/// Keeps the levels on one side of a rule, and says whether that used up the last division.
#[inline(never)]
fn narrow_levels(levels: &mut LevelSet, left: &LevelSet, is_left: bool, before: &mut Vec<LevelSet>) -> bool {
    let narrowed = if is_left { levels.intersection(left) } else { levels.difference(left) };
    let closed = levels.len() > 1 && narrowed.len() <= 1;
    before.push(std::mem::replace(levels, narrowed));
    closed
}
