//! A graph of sets of rows and of the rules that divide them, with the evidence of all the trees in it.
//!
//! The evidence of a set is that of a leaf, plus for each link the product of its two sides' evidence.
//! So every recombination of subtrees that were seen apart is counted. The figures are rounded, and a
//! set keeps the rule prior of the first box that it was met in; they only steer proposals.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use treemc_core::TreePrior;

use super::cuts::Cuts;

/// The depths that are told apart. Deeper nodes count as the last.
const DEPTHS: usize = 8;
/// Stands for a log of 0 without making NaN.
const NEVER: f32 = -1e30;

/// A figure for each depth at which a set may stand, since trees that differ above it share it.
type ByDepth = [f32; DEPTHS];

/// The index of a cell: a set of rows, with its links.
pub type CellId = u32;
/// A side that is known only as a leaf.
pub const UNKNOWN: CellId = u32::MAX;

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Link {
    pub cuts: Cuts,
    /// The log prior of these rules, and what they add to the score if both sides are leaves.
    pub term: f32,
    pub sides: [CellId; 2],
}

#[derive(Clone, Serialize, Deserialize)]
struct Cell {
    /// The log evidence of its subtrees, over its score as a leaf.
    gains: ByDepth,
    fingerprint: u64,
    rows: u32,
    links: Vec<Link>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Atlas {
    cells: Vec<Cell>,
    index: FxHashMap<u64, CellId>,
    log_split: ByDepth,
    log_stop: ByDepth,
    links: usize,
}

impl Atlas {
    /// `bonus` is added to the log prior of every split.
    pub fn new(prior: &TreePrior, bonus: f32) -> Self {
        let term = |which: usize| {
            std::array::from_fn(|depth| (prior.log_split_and_stop(depth as u32)[which] as f32).max(NEVER))
        };
        let log_split: ByDepth = term(0);
        Self { log_split: log_split.map(|term| term + bonus), log_stop: term(1), ..Self::default() }
    }

    pub fn links(&self) -> usize {
        self.links
    }

    pub fn find(&self, fingerprint: u64) -> CellId {
        self.index.get(&fingerprint).copied().unwrap_or(UNKNOWN)
    }

    pub fn links_of(&self, cell: CellId) -> &[Link] {
        self.cells.get(cell as usize).map_or(&[], |cell| &cell.links)
    }

    pub fn add(&mut self, fingerprint: u64, rows: usize, links: Vec<Link>) -> CellId {
        let cell = self.cells.len() as CellId;
        self.links += links.len();
        self.cells.push(Cell { gains: self.log_stop, fingerprint, rows: rows as u32, links });
        self.index.insert(fingerprint, cell);
        self.total(cell);
        cell
    }

    pub fn add_link(&mut self, cell: CellId, link: Link) {
        self.links += 1;
        self.cells[cell as usize].links.push(link);
    }

    pub fn set_sides(&mut self, cell: CellId, link: usize, sides: [CellId; 2]) {
        self.cells[cell as usize].links[link].sides = sides;
    }

    pub fn gain(&self, cell: CellId, depth: u32) -> f32 {
        self.gains(cell)[lane(depth)]
    }

    /// The log weight of stopping, on the scale of [`value`](Self::value).
    pub fn stop(&self, depth: u32) -> f32 {
        self.log_stop[lane(depth)]
    }

    /// The log weight of all the subtrees that begin with a link.
    #[inline]
    pub fn value(&self, link: &Link, depth: u32) -> f32 {
        let [left, right] = link.sides.map(|side| self.gains(side)[lane(depth + 1)]);
        self.log_split[lane(depth)] + link.term + left + right
    }

    #[inline]
    fn gains(&self, cell: CellId) -> &ByDepth {
        self.cells.get(cell as usize).map_or(&self.log_stop, |cell| &cell.gains)
    }

    #[inline]
    fn values(&self, link: &Link) -> ByDepth {
        let [left, right] = link.sides.map(|side| self.gains(side));
        std::array::from_fn(|depth| {
            let below = (depth + 1).min(DEPTHS - 1);
            self.log_split[depth] + link.term + left[below] + right[below]
        })
    }

    /// Brings a cell's gains up to date with those of its sides.
    pub fn total(&mut self, cell: CellId) {
        let (links, mut peaks) = (self.links_of(cell), self.log_stop);
        for values in links.iter().map(|link| self.values(link)) {
            peaks =
                std::array::from_fn(
                    |depth| if values[depth] > peaks[depth] { values[depth] } else { peaks[depth] },
                );
        }
        let mut sums: ByDepth = std::array::from_fn(|depth| rough_exp(self.log_stop[depth] - peaks[depth]));
        for values in links.iter().map(|link| self.values(link)) {
            sums = std::array::from_fn(|depth| sums[depth] + rough_exp(values[depth] - peaks[depth]));
        }
        self.cells[cell as usize].gains = std::array::from_fn(|depth| peaks[depth] + sums[depth].ln());
    }

    /// Every cell after its sides.
    fn upwards(&self) -> Vec<CellId> {
        let mut order: Vec<CellId> = (0..self.cells.len() as CellId).collect();
        order.sort_by_key(|&cell| self.cells[cell as usize].rows);
        order
    }

    /// Takes the `bonus` off again, brings all cells up to date, and puts the likelier links first.
    pub fn finished(mut self, bonus: f32) -> Self {
        self.log_split = self.log_split.map(|term| term - bonus);
        for cell in self.upwards() {
            let mut links = std::mem::take(&mut self.cells[cell as usize].links);
            links.sort_by(|a, b| self.value(b, 0).total_cmp(&self.value(a, 0)));
            self.cells[cell as usize].links = links;
            self.total(cell);
        }
        self
    }

    /// Drops about half of the links: those whose best tree falls furthest short of the evidence.
    pub fn forget(&mut self) {
        let order = self.upwards();
        order.iter().for_each(|&cell| self.total(cell));
        let Some(&root) = order.last() else { return };
        // For each cell, the least shortfall on a way to it, and its depth on that way.
        let mut ways = vec![(f32::INFINITY, 0); self.cells.len()];
        ways[root as usize].0 = 0.0;
        let shortfall = |atlas: &Self, (above, depth): (f32, u32), cell: CellId, link: &Link| {
            let gain = atlas.gain(cell, depth);
            // The more there is to gain under a cell, the more an unfinished search understates a link.
            above + (gain - atlas.value(link, depth)) / (1.0 + 0.2 * gain.max(0.0).sqrt())
        };
        let mut all = Vec::with_capacity(self.links);
        for &cell in order.iter().rev() {
            let way = ways[cell as usize];
            for link in self.links_of(cell) {
                let own = shortfall(self, way, cell, link);
                all.push(own);
                for side in link.sides.into_iter().filter(|&side| side != UNKNOWN) {
                    if own < ways[side as usize].0 {
                        ways[side as usize] = (own, way.1 + 1);
                    }
                }
            }
        }
        let limit = *all.select_nth_unstable_by(self.links / 2, f32::total_cmp).1;
        let (mut kept, mut renamed) = (Vec::new(), vec![UNKNOWN; self.cells.len()]);
        for &cell in order.iter().filter(|&&cell| cell == root || ways[cell as usize].0 < limit) {
            let links = self
                .links_of(cell)
                .iter()
                .filter(|link| shortfall(self, ways[cell as usize], cell, link) < limit);
            let rename = |side: CellId| renamed.get(side as usize).copied().unwrap_or(UNKNOWN);
            let links = links.map(|link| Link { sides: link.sides.map(rename), ..*link }).collect();
            renamed[cell as usize] = kept.len() as CellId;
            kept.push(Cell { links, ..self.cells[cell as usize] });
        }
        self.index = kept.iter().map(|cell| cell.fingerprint).zip(0..).collect();
        (self.links, self.cells) = (kept.iter().map(|cell| cell.links.len()).sum(), kept);
    }
}

fn lane(depth: u32) -> usize {
    (depth as usize).min(DEPTHS - 1)
}

/// `exp(x)` for `x <= 0`, within a part in a thousand. It has no branch, so a loop over it uses vectors.
#[inline(always)]
pub fn rough_exp(x: f32) -> f32 {
    // Adding this rounds to a whole number, and leaves that number plus the exponent's bias in the low bits.
    const ROUNDER: f32 = (3 << 22) as f32 + 127.0;
    let exponent = if x > -60.0 { x } else { -60.0 } * std::f32::consts::LOG2_E;
    let rounded = ROUNDER + exponent;
    let rest = (exponent - (rounded - ROUNDER)) * std::f32::consts::LN_2;
    (1.0 + rest * (1.0 + rest * (0.5 + rest * (1.0 / 6.0)))) * f32::from_bits(rounded.to_bits() << 23)
}

#[cfg(test)]
mod tests {
    use treemc_core::plugin::PriorPlugin;
    use treemc_core::prior::CgmOptions;
    use treemc_core::{Column, Dataset};

    use super::*;

    #[test]
    fn forgetting_halves_the_links_and_keeps_the_evidence() {
        let data = Dataset::new(vec![Column::numeric("x", vec![0.0, 1.0])]).unwrap();
        let mut atlas = Atlas::new(&CgmOptions::default().build(&data, 1).unwrap(), 0.0);
        let link = |term: f32, sides| Link { cuts: Cuts::between(0, 0, 1), term, sides };
        let twigs = |best: f32| (0..10).map(|rank| link(best - 3.0 * rank as f32, [UNKNOWN; 2])).collect();
        let (poor, good) = (atlas.add(1, 5, twigs(-30.0)), atlas.add(2, 5, twigs(9.0)));
        let root = atlas.add(3, 10, vec![link(-40.0, [poor, UNKNOWN]), link(2.0, [UNKNOWN, good])]);
        let (under, stop) = (f64::from(atlas.gain(good, 1)), (1.0 - 0.95 / 4.0_f64).ln());
        let twig = (0.95 / 4.0) * (1.0 - 0.95 / 9.0_f64).powi(2) * 9.0_f64.exp() / (1.0 - (-3.0_f64).exp());
        assert!((under - (stop.exp() + twig).ln()).abs() < 2e-3, "{under}");
        let before = atlas.gain(root, 0);
        atlas.forget();
        let root = atlas.find(3);
        assert!(
            atlas.links() == 11
                && atlas.find(1) == UNKNOWN
                && atlas.links_of(root)[0].sides[1] == atlas.find(2)
        );
        assert!((atlas.finished(0.0).gain(root, 0) - before).abs() < 1e-4);
    }
}
