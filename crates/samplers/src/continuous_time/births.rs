//! The rates of a leaf's births, cached in three layers.
//!
//! The scan of its rows holds for as long as the rows and the region do; the scores until the shared
//! parameters or the temperature change; and the rates until a pinball prior sees another shape.

use rand::Rng as _;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use treemc_core::{Bins, Leaf, LogPosterior, NodeId, NodeKind, Rng, Rule, State, TreePrior, random};

use super::neighbours::log_rate;
use super::scan::{Scan, Scanner};

/// About how much a chain spends on tables for leaves that have left the tree, in case they return.
const SPARE_BYTES: usize = 1 << 22;

/// Every birth at one leaf.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Births {
    pub scan: Scan,
    /// For each group, the change in the log posterior apart from the shape term.
    log_ratios: Vec<f64>,
    /// The epoch of `log_ratios`.
    scored_in: Option<u64>,
    /// Each group's total rate, over `exp(log_unit)`: the rates themselves can underflow.
    pub weights: Vec<f64>,
    pub log_unit: f64,
    log_total: f64,
    /// The shape term of `weights`.
    weighed_with: Option<f64>,
}

impl Births {
    fn score(&mut self, target: &dyn LogPosterior, shared: &[f64], unsplit: f64) {
        let (model, power) = (target.model(), target.inverse_temperature());
        let score = |summary| model.score(Leaf::collapsed(summary, shared));
        self.log_ratios.clear();
        self.log_ratios.extend(self.scan.groups.iter().zip(self.scan.sides()).map(
            |(group, (left, right))| group.log_prior_ratio + power * (score(left) + score(right) - unsplit),
        ));
    }

    fn weigh(&mut self, shape_term: f64) {
        let log_rates = self.log_ratios.iter().map(|ratio| log_rate(ratio + shape_term));
        let log_unit = log_rates.clone().fold(f64::MIN, f64::max);
        self.weights.clear();
        self.weights.extend(
            log_rates
                .zip(&self.scan.groups)
                .map(|(rate, group)| f64::from(group.rules) * (rate - log_unit).exp()),
        );
        (self.log_unit, self.log_total) = (log_unit, log_unit + self.weights.iter().sum::<f64>().ln());
    }

    /// A rule drawn in proportion to its rate.
    pub fn draw(&self, bins: &Bins, rng: &mut Rng) -> Option<Rule> {
        let group = &self.scan.groups[random::pick(self.weights.iter().copied(), rng)?];
        Some(group.rule(bins, rng.random_range(0..group.rules)))
    }

    fn bytes(&self) -> usize {
        size_of::<Self>() + self.scan.bytes() + 2 * size_of::<f64>() * self.scan.groups.len()
    }
}

/// The fingerprints of a leaf's rows and region, and its depth.
type Key = (u64, u64, u32);

/// The births of the current leaves, of their ancestors that once were leaves, and of recent leaves.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct BirthTables {
    tables: Vec<Births>,
    index: FxHashMap<Key, usize>,
    free: Vec<usize>,
    bytes_since_sweep: usize,
    #[serde(skip)]
    scanner: Scanner,
    /// Counts the changes of `shared` and `inverse_temperature`.
    epoch: u64,
    shared: Vec<f64>,
    inverse_temperature: f64,
    /// That of the model which the tables were scanned under.
    version: u64,
}

impl BirthTables {
    /// Starts a survey of `state`. Tables keep their numbers until the next.
    pub fn prepare(&mut self, target: &dyn LogPosterior, state: &State) {
        if std::mem::replace(&mut self.version, target.model().version()) != self.version {
            self.free.extend(self.index.drain().map(|(_, table)| table));
            self.bytes_since_sweep = 0;
        }
        if self.shared != state.shared() || self.inverse_temperature != target.inverse_temperature() {
            self.epoch += 1;
            state.shared().clone_into(&mut self.shared);
            self.inverse_temperature = target.inverse_temperature();
        }
        if self.bytes_since_sweep > SPARE_BYTES {
            self.sweep(state);
        }
    }

    /// Frees every table but those of the tree's nodes. A split keeps its own, so its death needs no scan.
    pub fn sweep(&mut self, state: &State) {
        let tree = state.tree();
        let mut live: Vec<u64> = tree.nodes(tree.root()).map(|node| state.fingerprint(node)).collect();
        live.sort_unstable();
        let stale = self.index.extract_if(|(rows, ..), _| live.binary_search(rows).is_err());
        self.free.extend(stale.map(|(_, table)| table));
        self.bytes_since_sweep = 0;
    }

    /// The number of a leaf's table, brought up to date, and the log of its total rate.
    pub fn rate(&mut self, target: &dyn LogPosterior, state: &mut State, leaf: NodeId) -> (usize, f64) {
        let table = self.find_or_scan(target, state, leaf);
        let births = &mut self.tables[table];
        if births.scored_in != Some(self.epoch) {
            births.score(target, state.shared(), state.score(leaf));
            (births.scored_in, births.weighed_with) = (Some(self.epoch), None);
        }
        let shape_term = shape_term(target.prior(), state, leaf);
        if births.weighed_with != Some(shape_term) {
            births.weigh(shape_term);
            births.weighed_with = Some(shape_term);
        }
        (table, births.log_total)
    }

    pub fn get(&self, table: usize) -> &Births {
        &self.tables[table]
    }

    /// How many leaves have a table.
    #[cfg(test)]
    pub fn count(&self) -> usize {
        self.index.len()
    }

    fn find_or_scan(&mut self, target: &dyn LogPosterior, state: &mut State, leaf: NodeId) -> usize {
        let rows = state.fingerprint(leaf);
        let site = state.site(target.prior(), leaf);
        *self.index.entry((rows, site.region().fingerprint(), site.region().depth())).or_insert_with(|| {
            let table = self.free.pop().unwrap_or_else(|| {
                self.tables.push(Births::default());
                self.tables.len() - 1
            });
            let births = &mut self.tables[table];
            self.scanner.scan(target, site, &mut births.scan);
            births.scored_in = None;
            self.bytes_since_sweep += births.bytes();
            table
        })
    }
}

/// What any birth at `leaf` adds to the terms of a prior that counts leaves.
fn shape_term(prior: &TreePrior, state: &State, leaf: NodeId) -> f64 {
    if prior.is_branching() {
        return 0.0;
    }
    let (mut term, mut leaves) = (prior.log_balance(1, 1), 1);
    let path = std::iter::once(leaf).chain(state.tree().ancestors(leaf));
    for sibling in path.filter_map(|node| state.tree().sibling(node)) {
        // Every balance is symmetric, so the side does not matter.
        let beside = state.census_under(sibling).count(NodeKind::Leaf);
        term += prior.log_balance(leaves + 1, beside) - prior.log_balance(leaves, beside);
        leaves += beside;
    }
    term + prior.log_size(leaves + 1) - prior.log_size(leaves)
}
