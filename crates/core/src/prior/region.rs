//! The box that a node's ancestors leave.

use crate::rule::Test;
use crate::{LevelSet, Rule, Side};

/// What is left of one variable.
#[derive(Clone, Debug, PartialEq)]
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

    #[inline]
    fn narrowed(&self, test: &Test, side: Side) -> Self {
        match (self, test, side) {
            (&Self::Cuts { first, end }, &Test::AtMost { bins, .. }, Side::Left) => {
                Self::Cuts { first, end: end.min(bins) }
            }
            (&Self::Cuts { first, end }, &Test::AtMost { bins, .. }, Side::Right) => {
                Self::Cuts { first: first.max(bins + 1), end }
            }
            (&Self::Interval { low, high }, &Test::AtMost { threshold, .. }, Side::Left) => {
                Self::Interval { low, high: high.min(threshold) }
            }
            (&Self::Interval { low, high }, &Test::AtMost { threshold, .. }, Side::Right) => {
                Self::Interval { low: low.max(threshold), high }
            }
            (Self::Levels(levels), Test::Among(left), Side::Left) => Self::Levels(levels.intersection(left)),
            (Self::Levels(levels), Test::Among(left), Side::Right) => Self::Levels(levels.difference(left)),
            _ => Self::EMPTY,
        }
    }
}

/// The box and depth of a node, kept up to date while walking a tree with
/// [`enter`](Self::enter) and [`leave`](Self::leave).
#[derive(Clone, Debug)]
pub struct Region {
    spans: Vec<Span>,
    /// How many spans still hold a rule.
    open: u32,
    /// For each ancestor: its variable, and that variable's span and `open` before it.
    path: Vec<(u32, Span, u32)>,
}

impl Region {
    pub(super) fn new(spans: Vec<Span>) -> Self {
        let open = spans.iter().filter(|span| span.has_rule()).count() as u32;
        Self { spans, open, path: Vec::new() }
    }

    /// Steps down to one side of a split.
    #[inline]
    pub fn enter(&mut self, rule: &Rule, side: Side) {
        let span = &mut self.spans[rule.variable()];
        let narrowed = span.narrowed(&rule.test, side);
        let closed = span.has_rule() && !narrowed.has_rule();
        self.path.push((rule.variable, std::mem::replace(span, narrowed), self.open));
        self.open -= u32::from(closed);
    }

    /// Steps back up to the parent, if there is one.
    #[inline]
    pub fn leave(&mut self) {
        if let Some((variable, span, open)) = self.path.pop() {
            self.spans[variable as usize] = span;
            self.open = open;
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
        let term = |variable: u32, span: &Span| {
            let state = absorb(0, u64::from(variable));
            match span {
                &Span::Cuts { first, end } => absorb(state, u64::from(first) << 32 | u64::from(end)),
                Span::Interval { low, high } => absorb(absorb(state, low.to_bits()), high.to_bits()),
                Span::Levels(levels) => levels.iter().map(u64::from).fold(state, absorb),
            }
        };
        // Only variables on the path can differ from the root's; each counts at its first ancestor.
        let firsts = self.path.iter().enumerate().filter(|&(depth, (variable, ..))| {
            self.path[..depth].iter().all(|(earlier, ..)| earlier != variable)
        });
        firsts.fold(0, |sum: u64, (_, (variable, at_root, _))| {
            sum.wrapping_add(term(*variable, self.span(*variable as usize))).wrapping_sub(term(*variable, at_root))
        })
    }

    #[inline]
    pub(super) fn span(&self, variable: usize) -> &Span {
        &self.spans[variable]
    }

    #[inline]
    pub(super) fn open_variables(&self) -> u32 {
        self.open
    }
}
