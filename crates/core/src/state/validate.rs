//! Checks of a state against recomputation from nothing.

use super::{Census, State};
use crate::prior::Region;
use crate::{Leaf, LogPosterior, NodeId, Side, random};

/// The log prior, log likelihood and census of a subtree.
type Totals = (f64, f64, Census);

impl State {
    /// Recomputes everything that the state caches, and names the first thing that differs or
    /// gives the tree weight 0.
    pub fn validate(&self, target: &dyn LogPosterior) -> Result<(), String> {
        self.tree.check()?;
        let (prior, model) = (target.prior(), target.model());
        let rows = (0..prior.bins().rows() as u32).collect();
        let (log_prior, log_likelihood, census) =
            self.validate_node(target, self.tree.root(), &mut prior.root_region(), rows)?;
        let shared = model.shared_parameters().map_or(0.0, |model| model.log_prior(&self.shared));
        agree("the log prior", self.log_prior(), log_prior + prior.log_size(census.leaves) + shared)?;
        let coupling = model.coupling().map_or(0.0, |coupling| coupling.score(self.view()));
        agree("the log likelihood", self.log_likelihood(), log_likelihood + coupling)
    }

    fn validate_node(
        &self,
        target: &dyn LogPosterior,
        node: NodeId,
        region: &mut Region,
        rows: Vec<u32>,
    ) -> Result<Totals, String> {
        let (prior, model) = (target.prior(), target.model());
        let mut cached = self.rows(node).to_vec();
        cached.sort_unstable();
        if cached != rows || self.fingerprint(node) != random::fingerprint(&rows) {
            return Err(format!("{node:?} does not hold the rows that its ancestors send it"));
        }
        if self.current.set(node) != prior.row_sets().map_or_else(Vec::new, |sets| sets.collect(&rows)) {
            return Err(format!("the set of the rows of {node:?} is stale"));
        }
        let site = prior.site(region, &rows);
        let totals = if let (Some(rule), Some(children)) = (self.tree.rule(node), self.tree.children(node)) {
            let own = site.log_split() + site.log_rule_density(rule);
            if own == f64::NEG_INFINITY {
                return Err(format!("the rule of {node:?} is not available"));
            }
            let (left, right) = rows.iter().partition(|&&row| prior.bins().sends_left(rule, row));
            let mut side = |side: Side, rows| {
                region.enter(rule, side);
                let totals = self.validate_node(target, children[side as usize], region, rows);
                region.leave();
                totals
            };
            let (left, right) = (side(Side::Left, left)?, side(Side::Right, right)?);
            let balance = prior.log_balance(left.2.leaves, right.2.leaves);
            (own + balance + left.0 + right.0, left.1 + right.1, left.2.joined(right.2))
        } else {
            if rows.len() < prior.min_leaf() {
                return Err(format!("the leaf {node:?} has only {} rows", rows.len()));
            }
            let leaf = self.leaf(node);
            agree("a leaf's score", self.score(node), model.score(leaf))?;
            let mut summary = Vec::new();
            model.summarise(&rows, leaf.parameters, &mut summary);
            let parameters = model
                .leaf_parameters()
                .map_or(0.0, |own| own.log_prior(leaf.parameters, region.depth(), leaf.shared));
            let census = Census { leaves: 1, open_leaves: u32::from(site.can_split()), twigs: 0 };
            (site.log_stop() + parameters, model.score(Leaf { summary: &summary, ..leaf }), census)
        };
        if self.census_under(node) != totals.2 {
            return Err(format!("the census of {node:?} is stale"));
        }
        agree("a subtree's log prior", self.cache(node).log_prior, totals.0)?;
        agree("a subtree's score", self.score(node), totals.1)?;
        Ok(totals)
    }
}

/// Sums taken in another order differ in the last digits, and no more.
fn agree(what: &str, cached: f64, recomputed: f64) -> Result<(), String> {
    if (cached - recomputed).abs() <= 1e-8 * (1.0 + recomputed.abs()) {
        return Ok(());
    }
    Err(format!("{what} is cached as {cached} but recomputes to {recomputed}"))
}
