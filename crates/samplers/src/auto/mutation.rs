//! Bold changes that take the search to other modes: another subtree at one node.

use rand::Rng as _;
use treemc_core::prior::Region;
use treemc_core::{LogPosterior, NodeId, NodeKind, Piece, Rng, Rule, Side, State, Tree, random};

use super::atlas::UNKNOWN;
use super::chart::{Chart, pick_by_logs};

/// The chance of going on to the parent when a node is picked, since the modes differ near the root.
const CLIMB: f64 = 0.45;
/// The chance that the node takes a copy of another whole tree, whose way of dividing may suit its rows too.
const GRAFT: f64 = 0.5;
/// Otherwise, the chance that the new rule is one from further down. A mode's top rules are low ones in other modes.
const BORROW: f64 = 0.7;
/// The chance that the new sides copy the old subtree, instead of being grown.
const COPY: f64 = 0.8;
/// A copied split may lose this much log weight and stay, since its cut has yet to be adjusted.
const SLACK: f64 = 2.0;
/// About how far the best rule's log odds exceed a useless one's, once a scan's odds are evened out.
const CONTRAST: f32 = 5.0;
const FEWEST_GROWN_ROWS: usize = 8;

pub struct Mutation<'a> {
    target: &'a dyn LogPosterior,
    chart: &'a mut Chart,
    region: Region,
    outline: Vec<Piece>,
    spare: Vec<u32>,
}

impl Mutation<'_> {
    /// `donor` is a tree from elsewhere in the search. Without one, the whole tree is grown anew.
    pub fn apply(
        target: &dyn LogPosterior,
        chart: &mut Chart,
        state: &mut State,
        donor: Option<&Tree>,
        rng: &mut Rng,
    ) {
        let (old, afresh) = (state.tree().clone(), donor.is_none());
        let mut top = state.pick(NodeKind::Split, rng).filter(|_| !afresh).unwrap_or(old.root());
        while let Some((parent, _)) = old.parent(top).filter(|_| rng.random_bool(CLIMB)) {
            top = parent;
        }
        let (mut rows, region) = (state.rows(top).to_vec(), state.site(target.prior(), top).region().clone());
        let mut mutation = Mutation { target, chart, region, outline: Vec::new(), spare: Vec::new() };
        if let Some(donor) = donor.filter(|_| top != old.root() && rng.random_bool(GRAFT)) {
            mutation.copy(donor, donor.root(), &mut rows);
            return mutation.chart.replace(target, state, top, &mutation.outline, rng);
        }
        let below: Vec<&Rule> = old.nodes(top).skip(1).filter_map(|node| old.rule(node)).collect();
        let rule = if !afresh && !below.is_empty() && rng.random_bool(BORROW) {
            Some(below[rng.random_range(0..below.len())].clone())
        } else {
            mutation.fair_rule(&rows, rng)
        };
        let (Some(rule), copies) = (rule, !afresh && rng.random_bool(COPY)) else { return };
        mutation.split(&rule, &mut rows, |mutation, _, rows| {
            if copies { _ = mutation.copy(&old, top, rows) } else { mutation.grow(rows, rng) }
        });
        mutation.chart.replace(target, state, top, &mutation.outline, rng);
    }

    /// A rule that gains something at once, but seldom the one that gains most.
    fn fair_rule(&mut self, rows: &[u32], rng: &mut Rng) -> Option<Rule> {
        let found = self.chart.scan(self.target, &self.region, rows);
        let mut terms: Vec<f32> = found.iter().map(|link| link.term).collect();
        // A rule's log prior is about -7.
        let best_gain = (terms.iter().copied().reduce(f32::max)? + 7.0).max(1.0);
        let power = (CONTRAST * (0.5 + rng.random::<f32>()) / best_gain).min(1.0);
        Some(found[pick_by_logs(&mut terms, power, rng)].cuts.draw(self.target.prior().bins(), rng))
    }

    /// Appends a split, and has `fill` append each of its sides.
    fn split(&mut self, rule: &Rule, rows: &mut [u32], mut fill: impl FnMut(&mut Self, Side, &mut [u32])) {
        let on_left = self.target.prior().bins().partition(rule, rows, &mut self.spare);
        self.chart.work += 2 * rows.len() as u64;
        self.outline.push(Piece::Split(rule.clone()));
        for (side, rows) in Side::BOTH.into_iter().zip(<[_; 2]>::from(rows.split_at_mut(on_left))) {
            self.region.enter(rule, side);
            fill(self, side, rows);
            self.region.leave();
        }
    }

    /// Appends a subtree that looks one split ahead, or further where the atlas knows more.
    fn grow(&mut self, rows: &mut [u32], rng: &mut Rng) {
        let cell = match rows.len() {
            ..FEWEST_GROWN_ROWS => UNKNOWN,
            _ => self.chart.cell(self.target, &self.region, rows, random::fingerprint(rows)),
        };
        let can_split = self.target.prior().site(&self.region, rows).can_split();
        match self.chart.pick(cell, self.region.depth(), 1.0, rng).filter(|_| can_split) {
            Some(link) => {
                let rule = link.cuts.draw(self.target.prior().bins(), rng);
                self.split(&rule, rows, |mutation, _, rows| mutation.grow(rows, rng));
            }
            None => self.outline.push(Piece::Leaf),
        }
    }

    /// Appends the best pruning of an old subtree on other rows, and returns its log weight.
    fn copy(&mut self, old: &Tree, node: NodeId, rows: &mut [u32]) -> f64 {
        let (prior, start, mut split) = (self.target.prior(), self.outline.len(), f64::NEG_INFINITY);
        if let Some((rule, children)) = old.rule(node).zip(old.children(node)) {
            let on_left = prior.bins().partition(rule, rows, &mut self.spare);
            let site = prior.site(&self.region, rows);
            split = site.log_split() + site.log_rule_density(rule) + SLACK;
            if on_left.min(rows.len() - on_left) < prior.min_leaf().max(1) || split == f64::NEG_INFINITY {
                return self.copy(old, children[usize::from(2 * on_left < rows.len())], rows);
            }
            self.split(rule, rows, |mutation, side, rows| {
                split += mutation.copy(old, children[side as usize], rows)
            });
        }
        let stop = prior.site(&self.region, rows).log_stop() + self.chart.score(self.target, rows);
        if split > stop {
            return split;
        }
        self.outline.truncate(start);
        self.outline.push(Piece::Leaf);
        stop
    }
}
