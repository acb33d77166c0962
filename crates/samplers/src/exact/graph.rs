//! Building the graph of cells, children before parents.

use std::ops::Range;

use rustc_hash::FxHashMap;
use treemc_core::math::ln_sum_exp;
use treemc_core::prior::{Choices, Region};
use treemc_core::random::fingerprint;
use treemc_core::{Leaf, LogPosterior, Rule, Side, Target};

use crate::gap::Gap;

/// All the nodes that the prior cannot tell apart.
pub struct Cell {
    pub rows: u32,
    pub summary: Range<usize>,
    pub score: f64,
    /// The prior's term for a leaf here.
    pub log_stop: f64,
    /// The posterior probability of a leaf, given the cell.
    pub stop: f64,
    pub log_evidence: f64,
    pub links: Range<usize>,
}

/// One way to split a cell.
pub struct Link {
    pub children: [u32; 2],
    /// An index into [`Graph::gaps`].
    pub gap: u32,
    /// The prior's terms for this split, summed over its rules.
    pub log_prior: f64,
    /// The posterior probability of this split, given the cell.
    pub probability: f64,
}

#[derive(Default)]
pub struct Graph {
    pub cells: Vec<Cell>,
    pub links: Vec<Link>,
    pub gaps: Vec<Gap>,
    pub summaries: Vec<f64>,
    /// The cells that the root can be: each with the prior's size term and its posterior probability.
    pub roots: Vec<(usize, f64, f64)>,
    pub log_evidence: f64,
}

impl Graph {
    /// `None` if no tree has positive weight.
    pub fn solve(target: &Target) -> Option<Self> {
        let prior = target.prior();
        let mut solver = Solver {
            target,
            region: prior.root_region(),
            graph: Self::default(),
            known: FxHashMap::default(),
            known_gaps: FxHashMap::default(),
        };
        let rows: Vec<u32> = (0..prior.bins().rows() as u32).collect();
        let sizes: Vec<_> = if prior.is_branching() {
            vec![None]
        } else {
            (1..=solver.most_leaves(&rows)).map(Some).collect()
        };
        let roots = sizes.into_iter().map(|leaves| {
            (
                solver.cell(&rows, fingerprint(&rows), leaves) as usize,
                leaves.map_or(0.0, |leaves| prior.log_size(leaves)),
            )
        });
        let roots: Vec<_> = roots.collect();
        let mut graph = solver.graph;
        let terms: Vec<_> = roots.iter().map(|&(cell, size)| size + graph.cells[cell].log_evidence).collect();
        graph.log_evidence = ln_sum_exp(&terms);
        let share =
            |(&(cell, size), term): (&(usize, f64), &f64)| (cell, size, (term - graph.log_evidence).exp());
        graph.roots = roots.iter().zip(&terms).map(share).collect();
        graph.log_evidence.is_finite().then_some(graph)
    }
}

/// A division of a cell's rows, before its two sides are solved.
struct Division<'a> {
    gap: u32,
    /// One of the rules; it narrows the region.
    example: Rule,
    log_prior: f64,
    sides: [(&'a [u32], u64); 2],
}

struct Solver<'a> {
    target: &'a Target,
    region: Region,
    graph: Graph,
    /// Cells by the hash of their box or rows, their depth, and their number of leaves if that is fixed.
    known: FxHashMap<(u64, u32, Option<u32>), u32>,
    known_gaps: FxHashMap<(usize, u32, u32), u32>,
}

impl Solver<'_> {
    fn most_leaves(&self, rows: &[u32]) -> u32 {
        let prior = self.target.prior();
        let by_depth = 1u32.checked_shl(prior.max_depth() - self.region.depth()).unwrap_or(u32::MAX);
        (rows.len() as u32)
            .checked_div(prior.min_leaf() as u32)
            .map_or(by_depth, |by_rows| by_rows.min(by_depth))
    }

    /// The solved cell of the current region. `leaves` is its subtree's size, under a prior that fixes it.
    fn cell(&mut self, rows: &[u32], rows_hash: u64, leaves: Option<u32>) -> u32 {
        let (prior, model) = (self.target.prior(), self.target.model());
        let room = prior.max_depth() - self.region.depth();
        let place = if prior.reads_box() { self.region.fingerprint() } else { rows_hash };
        let key = (place, leaves.map_or(room, |leaves| room.min(leaves - 1)), leaves);
        if let Some(&cell) = self.known.get(&key) {
            return cell;
        }

        let site = prior.site(&self.region, rows);
        let log_stop = if leaves.unwrap_or(1) == 1 { site.log_stop() } else { f64::NEG_INFINITY };
        let mut links = Vec::new();
        if site.can_split() && leaves != Some(1) && rows.len() >= 2 * prior.min_leaf() {
            let (log_split, log_chance) = (site.log_split(), site.log_variable_chances());
            let log_splits: Vec<_> =
                (0..prior.bins().variables()).map(|variable| log_split + log_chance(variable)).collect();
            drop(log_chance);
            for (variable, log_split) in log_splits.into_iter().enumerate() {
                self.link_variable(variable, rows, rows_hash, log_split, leaves, &mut links);
            }
        }

        let mut summary = Vec::new();
        model.summarise(rows, &[], &mut summary);
        let score = Some(model.score(Leaf::collapsed(&summary, &[]))).filter(|score| score.is_finite());
        let score = score.unwrap_or(f64::NEG_INFINITY);
        let Graph { cells, links: all_links, summaries, .. } = &mut self.graph;
        let weight = |link: &Link| {
            link.log_prior + link.children.iter().map(|&c| cells[c as usize].log_evidence).sum::<f64>()
        };
        links.retain(|link| weight(link) > f64::NEG_INFINITY);
        let terms: Vec<f64> = links.iter().map(weight).chain([log_stop + score]).collect();
        let log_evidence = ln_sum_exp(&terms);
        links.iter_mut().zip(&terms).for_each(|(link, term)| link.probability = (term - log_evidence).exp());
        cells.push(Cell {
            rows: rows.len() as u32,
            summary: summaries.len()..summaries.len() + summary.len(),
            score,
            log_stop,
            stop: (log_stop + score - log_evidence).exp().max(0.0),
            log_evidence,
            links: all_links.len()..all_links.len() + links.len(),
        });
        all_links.append(&mut links);
        summaries.append(&mut summary);
        *self.known.entry(key).or_insert(cells.len() as u32 - 1)
    }

    fn link_variable(
        &mut self,
        variable: usize,
        rows: &[u32],
        rows_hash: u64,
        log_split: f64,
        leaves: Option<u32>,
        links: &mut Vec<Link>,
    ) {
        let (prior, region) = (self.target.prior(), self.region.clone());
        let (bins, choices) = (prior.bins(), prior.site(&region, rows).choices(variable));
        if choices.is_empty() {
            return;
        }
        let log_each = log_split - choices.log_measure();
        let mut rows = rows.to_vec();
        if choices.cuts().is_none() && choices.interval().is_none() {
            for rule in choices.list(usize::MAX).unwrap_or_default() {
                let on_left = bins.partition(&rule, &mut rows, &mut Vec::new());
                let sides = sides(&rows, rows_hash, on_left, fingerprint(&rows[..on_left]));
                self.graph.gaps.push(Gap::One(rule.clone()));
                let gap = self.graph.gaps.len() as u32 - 1;
                self.link(&Division { gap, example: rule, log_prior: log_each, sides }, leaves, links);
            }
            return;
        }
        rows.sort_by_cached_key(|&row| bins.bin(variable, row));
        let (mut on_left, mut left_hash) = (0, 0u64);
        for (left, right) in self.gaps(&choices, variable, &rows) {
            let passed = rows[on_left..].partition_point(|&row| bins.bin(variable, row) <= left);
            left_hash = left_hash.wrapping_add(fingerprint(&rows[on_left..][..passed]));
            on_left += passed;
            let gap = *self.known_gaps.entry((variable, left, right)).or_insert_with(|| {
                self.graph.gaps.push(Gap::Between { variable, left, right });
                self.graph.gaps.len() as u32 - 1
            });
            let (example, log_prior) =
                (bins.rule_at_cut(variable, left + 1), log_each + choices.between(left, right).log_measure());
            self.link(
                &Division { gap, example, log_prior, sides: sides(&rows, rows_hash, on_left, left_hash) },
                leaves,
                links,
            );
        }
    }

    /// Pairs of bins between which all thresholds lead to the same two cells, in rising order.
    fn gaps(&self, choices: &Choices, variable: usize, sorted_rows: &[u32]) -> Vec<(u32, u32)> {
        let prior = self.target.prior();
        if let Some(cuts) = choices.cuts().filter(|_| prior.reads_box() || prior.min_leaf() == 0) {
            return cuts.map(|cut| (cut - 1, cut)).collect();
        }
        let bin = |row| prior.bins().bin(variable, row);
        sorted_rows
            .windows(2)
            .map(|pair| (bin(pair[0]), bin(pair[1])))
            .filter(|(left, right)| left < right)
            .collect()
    }

    /// Solves both sides of a division, once for each way to share a fixed number of leaves.
    fn link(&mut self, division: &Division, leaves: Option<u32>, links: &mut Vec<Link>) {
        let prior = self.target.prior();
        if division.sides.iter().any(|(rows, _)| rows.len() < prior.min_leaf()) {
            return;
        }
        let [most_left, most_right] = division.sides.map(|(rows, _)| {
            self.region.enter(&division.example, Side::Left);
            let most = self.most_leaves(rows);
            self.region.leave();
            most
        });
        let shares = leaves
            .map_or(1..=1, |leaves| leaves.saturating_sub(most_right).max(1)..=most_left.min(leaves - 1));
        for left in shares {
            let shares = leaves.map(|leaves| [left, leaves - left]);
            let children = Side::BOTH.map(|side| {
                let (rows, hash) = division.sides[side as usize];
                self.region.enter(&division.example, side);
                let cell = self.cell(rows, hash, shares.map(|shares| shares[side as usize]));
                self.region.leave();
                cell
            });
            let log_prior =
                division.log_prior + shares.map_or(0.0, |[left, right]| prior.log_balance(left, right));
            links.push(Link { children, gap: division.gap, log_prior, probability: 0.0 });
        }
    }
}

fn sides(rows: &[u32], hash: u64, on_left: usize, left_hash: u64) -> [(&[u32], u64); 2] {
    [(&rows[..on_left], left_hash), (&rows[on_left..], hash.wrapping_sub(left_hash))]
}
