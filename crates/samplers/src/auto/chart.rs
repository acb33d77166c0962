//! An atlas in the making: entering trees in it, and drawing trees from it.

use std::collections::BTreeMap;

use rand::Rng as _;
use treemc_core::prior::Region;
use treemc_core::{Archive, Bins, LogPosterior, NodeId, NodeKind, Piece, Rng, Side, State, random};

use super::atlas::{Atlas, CellId, Link, UNKNOWN, rough_exp};
use super::cuts::Cuts;
use super::scan::Scanner;

/// A new cell is linked to the splits whose log weight is within this of its best choice.
const REACH: f32 = 4.0;
/// Above more leaves than this, no single split comes near the subtree's weight, so none is looked for.
const MOST_SCANNED_LEAVES: u32 = 3;
/// A variable with less than this much of an even share of the splits is rare.
const RARE: f64 = 0.25;

/// The share of the nodes below the root at which rivals get their turn, and the power on the odds at the rest.
const RIVALS_BELOW: f64 = 0.8;
const NEARLY_TRUE: f32 = 0.7;

/// How a tree is drawn. Each holds the degree to which odds are evened out.
#[derive(Clone, Copy)]
pub enum Odds {
    /// At every node. At 0 the tree follows the posterior among the atlas's trees.
    Evened(f32),
    /// At the root and some other nodes, among rules that differ much.
    AmongRivals(f32),
}

#[derive(Clone, Default)]
pub struct Chart {
    pub atlas: Atlas,
    /// The model's shared parameters, under which the whole atlas is scored.
    pub shared: Vec<f64>,
    /// The splits entered on each variable.
    splits: Vec<u64>,
    /// The variables that scans look at.
    variables: Vec<usize>,
    scanner: Scanner,
    weights: Vec<f32>,
    /// Counted work, in nanoseconds of a typical machine.
    pub work: u64,
}

impl Chart {
    /// A chart of the tree of `state`.
    pub fn new(target: &dyn LogPosterior, state: &State, bonus: f32) -> Self {
        let (prior, root) = (target.prior(), state.tree().root());
        let (atlas, splits) = (Atlas::new(prior, bonus), vec![1; prior.bins().variables()]);
        let mut chart = Self { atlas, shared: state.shared().to_vec(), splits, ..Self::default() };
        chart.scan_rare_variables(true);
        chart.cell(target, &prior.root_region(), state.rows(root), state.fingerprint(root));
        chart.enter(target, state, true);
        chart
    }

    pub fn persist(&mut self, archive: &mut Archive) {
        archive.keep(&mut self.atlas).keep(&mut self.shared).keep(&mut self.splits).keep(&mut self.work);
    }

    pub fn scan_rare_variables(&mut self, all: bool) {
        let least = RARE * self.splits.iter().sum::<u64>() as f64 / self.splits.len() as f64;
        self.variables.clear();
        self.variables
            .extend((0..self.splits.len()).filter(|&variable| all || self.splits[variable] as f64 > least));
    }

    /// Every way to split `rows` once.
    pub fn scan(&mut self, target: &dyn LogPosterior, region: &Region, rows: &[u32]) -> &[Link] {
        self.work +=
            self.scanner.scan(target, target.prior().site(region, rows), &self.variables, &self.shared);
        &self.scanner.found
    }

    pub fn score(&mut self, target: &dyn LogPosterior, rows: &[u32]) -> f64 {
        self.work += 50 + rows.len() as u64;
        self.scanner.score(target, rows, &self.shared)
    }

    /// The cell of `rows`. A new one is linked to those of its splits that matter most.
    pub fn cell(
        &mut self,
        target: &dyn LogPosterior,
        region: &Region,
        rows: &[u32],
        fingerprint: u64,
    ) -> CellId {
        let known = self.atlas.find(fingerprint);
        if known != UNKNOWN {
            return known;
        }
        self.scan(target, region, rows);
        let (found, depth) = (&self.scanner.found, region.depth());
        let values = || found.iter().map(|link| self.atlas.value(link, depth));
        let least = values().fold(self.atlas.stop(depth), f32::max) - REACH;
        let links =
            found.iter().zip(values()).filter(|(_, value)| *value > least).map(|(link, _)| *link).collect();
        self.atlas.add(fingerprint, rows.len(), links)
    }

    /// Enters the tree of `state`. Its cells are totalled if there is something new under them, or if `all`.
    pub fn enter(&mut self, target: &dyn LogPosterior, state: &State, all: bool) {
        self.enter_under(target, state, &mut target.prior().root_region(), state.tree().root(), all);
    }

    fn enter_under(
        &mut self,
        target: &dyn LogPosterior,
        state: &State,
        region: &mut Region,
        node: NodeId,
        all: bool,
    ) -> CellId {
        let (tree, fingerprint, rows) = (state.tree(), state.fingerprint(node), state.rows(node));
        let (mut cell, links_before) = (self.atlas.find(fingerprint), self.atlas.links());
        let Some((rule, children)) = tree.rule(node).zip(tree.children(node)) else { return cell };
        if cell == UNKNOWN {
            cell = match state.census_under(node).count(NodeKind::Leaf) {
                ..=MOST_SCANNED_LEAVES => self.cell(target, region, rows, fingerprint),
                _ => self.atlas.add(fingerprint, rows.len(), Vec::new()),
            };
        }
        self.splits[rule.variable()] += 1;
        let sides = Side::BOTH.map(|side| {
            region.enter(rule, side);
            let cell = self.enter_under(target, state, region, children[side as usize], all);
            region.leave();
            cell
        });
        let (bins, halves) = (target.prior().bins(), children.map(|child| state.rows(child)));
        if let Some(link) = self.atlas.links_of(cell).iter().position(|link| link.cuts.contains(rule)) {
            self.atlas.set_sides(cell, link, sides);
        } else if let Some(cuts) = Cuts::like(bins, rule, halves) {
            let prior =
                target.prior().site(region, rows).log_rule_density(rule) + f64::from(cuts.count(bins)).ln();
            let gain =
                self.score(target, halves[0]) + self.score(target, halves[1]) - self.score(target, rows);
            let term = (prior + gain) as f32;
            if term.is_finite() {
                self.atlas.add_link(cell, Link { cuts, term, sides });
            }
        }
        self.work += 200;
        if all || self.atlas.links() > links_before {
            self.atlas.total(cell);
            self.work += 15 * self.atlas.links_of(cell).len() as u64;
        }
        cell
    }

    /// Gives `state` a tree from the atlas.
    pub fn draw(&mut self, target: &dyn LogPosterior, state: &mut State, odds: Odds, rng: &mut Rng) {
        let (root, bins) = (state.tree().root(), target.prior().bins());
        let (mut outline, mut pending) = (Vec::new(), vec![(self.atlas.find(state.fingerprint(root)), 0)]);
        while let Some((cell, depth)) = pending.pop() {
            // The more there is to gain under a node, the more an unfinished search understates its links.
            let doubt = self.atlas.gain(cell, depth).max(0.0).sqrt();
            let link = match odds {
                Odds::Evened(by) => self.pick(cell, depth, 1.0 / (1.0 + by * doubt), rng),
                Odds::AmongRivals(by) if depth == 0 || rng.random_bool(RIVALS_BELOW) => {
                    self.pick_rival(bins, cell, depth, 1.0 / (1.0 + by * doubt), rng)
                }
                Odds::AmongRivals(_) => self.pick(cell, depth, NEARLY_TRUE, rng),
            };
            outline.push(link.map_or(Piece::Leaf, |link| Piece::Split(link.cuts.draw(bins, rng))));
            pending.extend(
                link.into_iter().flat_map(|link| link.sides.into_iter().rev()).map(|side| (side, depth + 1)),
            );
        }
        self.replace(target, state, root, &outline, rng);
    }

    /// A link, or `None` to stop, by the odds raised to `power`.
    pub fn pick(&mut self, cell: CellId, depth: u32, power: f32, rng: &mut Rng) -> Option<Link> {
        let links = self.atlas.links_of(cell);
        self.work += 100 + 10 * links.len() as u64;
        self.weights.clear();
        self.weights
            .extend(links.iter().map(|link| self.atlas.value(link, depth)).chain([self.atlas.stop(depth)]));
        links.get(pick_by_logs(&mut self.weights, power, rng)).copied()
    }

    /// The same among the best links of their neighbourhoods. The leading mode has the most links, and
    /// would otherwise draw the search away from its rivals.
    fn pick_rival(
        &mut self,
        bins: &Bins,
        cell: CellId,
        depth: u32,
        power: f32,
        rng: &mut Rng,
    ) -> Option<Link> {
        let (mut rivals, offset) = (BTreeMap::new(), rng.random());
        for link in self.atlas.links_of(cell) {
            let value = self.atlas.value(link, depth);
            let best = rivals.entry(link.cuts.neighbourhood(bins, offset)).or_insert((value, *link));
            if value > best.0 {
                *best = (value, *link);
            }
            self.work += 30;
        }
        self.weights.clear();
        self.weights.extend(rivals.values().map(|(value, _)| *value).chain([self.atlas.stop(depth)]));
        rivals.into_values().nth(pick_by_logs(&mut self.weights, power, rng)).map(|(_, link)| link)
    }

    /// Leaves the tree as it is if the new one has weight 0.
    pub fn replace(
        &mut self,
        target: &dyn LogPosterior,
        state: &mut State,
        top: NodeId,
        outline: &[Piece],
        rng: &mut Rng,
    ) {
        self.work += (8 * state.rows(top).len() + 150 * outline.len()) as u64;
        let mut edit = state.edit(target, top);
        edit.replace(top, outline, rng);
        _ = edit.commit();
    }
}

/// An index roughly in proportion to `exp(power * log)`. The logs are overwritten.
pub fn pick_by_logs(logs: &mut [f32], power: f32, rng: &mut Rng) -> usize {
    let peak = logs.iter().copied().fold(f32::MIN, f32::max);
    logs.iter_mut().for_each(|log| *log = rough_exp(power * (*log - peak)));
    random::pick(logs.iter().map(|&weight| f64::from(weight)), rng).unwrap_or(0)
}
