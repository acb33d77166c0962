//! The functions of a state that are compared, and the test of their change.

use treemc_core::{ChainReport, NodeKind, Rng, Sampler, State, Target, trace};

/// The names of [`values`].
pub fn names(target: &Target, state: &State) -> Vec<String> {
    let own =
        state.tree().leaves(state.tree().root()).next().map_or(0, |leaf| state.leaf(leaf).parameters.len());
    let further =
        ["log prior", "twigs", "the root's variable", "rows left of the root", "rows in the first leaf"];
    let own = (1..=own).map(|number| format!("leaf parameter {number}"));
    trace::names(target).into_iter().chain(further.map(str::to_owned)).chain(own).collect()
}

/// The features of a state: the columns of a chain file, then some more.
pub fn values(target: &Target, state: &State) -> Vec<f64> {
    let (tree, root, mut values) = (state.tree(), state.tree().root(), trace::values(target, state));
    let first_leaf = tree.leaves(root).next().unwrap_or(root);
    values.extend([
        state.log_prior(),
        f64::from(state.census().count(NodeKind::Twig)),
        tree.rule(root).map_or(-1.0, |rule| rule.variable() as f64),
        tree.children(root).map_or(0.0, |[left, _]| state.rows(left).len() as f64),
        state.rows(first_leaf).len() as f64,
    ]);
    values.extend(state.leaf(first_leaf).parameters);
    values
}

/// Differences below this, relative to the value, are rounding.
const ROUNDING: f64 = 1e-8;

/// Sums of paired changes in each feature, and in whether it lies under each of a few cuts.
///
/// If the law is unchanged, each change has mean 0. For changes of ±1, and for any under a reversible
/// move, `|Σd| / √Σd²` then passes `t` with probability at most `2 exp(-t²/2)` (Efron 1969).
#[derive(Clone)]
pub struct Changes {
    /// Each comparison's feature and cut.
    comparisons: Vec<(usize, Option<f64>)>,
    sums: Vec<[f64; 2]>,
    /// The pairs in which anything changed.
    pub moved: usize,
    pub pairs: usize,
}

impl Changes {
    /// Cuts at the quantiles of a `pilot` sample that is not used again.
    pub fn new(pilot: &[Vec<f64>]) -> Self {
        let comparisons = (0..pilot.first().map_or(0, Vec::len)).flat_map(|feature| {
            let mut sorted: Vec<f64> = pilot.iter().map(|row| row[feature]).collect();
            sorted.sort_by(f64::total_cmp);
            // Just above the quantile, so that rounding cannot move a tied value across.
            let mut cuts: Vec<_> = [1, 3, 5, 7, 9]
                .map(|tenth| sorted[tenth * sorted.len() / 10])
                .map(|x| Some(x + ROUNDING * (1.0 + x.abs())))
                .into();
            cuts.dedup();
            cuts.into_iter().chain([None]).map(move |cut| (feature, cut))
        });
        let comparisons: Vec<_> = comparisons.collect();
        Self { sums: vec![[0.0; 2]; comparisons.len()], comparisons, moved: 0, pairs: 0 }
    }

    /// Adds the change from `before` to the weighted mean of `after`, whose weights sum to 1.
    pub fn add(&mut self, before: &[f64], after: &[(f64, Vec<f64>)]) {
        let mut moved = false;
        for (&(feature, cut), [sum, squares]) in self.comparisons.iter().zip(&mut self.sums) {
            let value = |row: &[f64]| cut.map_or(row[feature], |cut| f64::from(row[feature] <= cut));
            let change: f64 = after.iter().map(|(weight, row)| weight * (value(row) - value(before))).sum();
            if change.abs() > ROUNDING * (1.0 + value(before).abs()) {
                (*sum, *squares, moved) = (*sum + change, *squares + change * change, true);
            }
        }
        self.moved += usize::from(moved);
        self.pairs += 1;
    }

    /// The largest departure in standard errors, and its feature.
    pub fn largest(&self) -> (f64, usize) {
        let departures = self.sums.iter().zip(&self.comparisons).filter(|([_, squares], _)| *squares > 0.0);
        let departures =
            departures.map(|([sum, squares], (feature, _))| (sum.abs() / squares.sqrt(), *feature));
        departures.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or((0.0, 0))
    }

    /// The departure that chance passes, in any comparison, with at most this probability.
    pub fn limit(&self, false_alarm_rate: f64) -> f64 {
        (2.0 * (2.0 * self.comparisons.len() as f64 / false_alarm_rate).ln()).sqrt()
    }
}

/// The features of a sampler's draws after a warm-up half as long, with weights that sum to 1.
/// There are none if no draw has a positive weight.
pub fn run(
    target: &Target,
    sampler: &mut dyn Sampler,
    draws: usize,
    thin: u64,
    rng: &mut Rng,
) -> (Vec<(f64, Vec<f64>)>, ChainReport) {
    sampler.advance(draws as u64 * thin / 2, rng);
    sampler.end_warmup();
    let mut draw = || {
        sampler.advance(thin, rng);
        values(target, sampler.draw(rng))
    };
    let rows: Vec<_> = (0..draws).map(|_| draw()).collect();
    let report = sampler.report();
    let logs = report.log_weights.clone().unwrap_or_else(|| vec![0.0; draws]);
    let total = treemc_core::math::ln_sum_exp(&logs);
    let weights = logs.iter().map(|log| (log - total).exp()).filter(|_| total.is_finite());
    (weights.zip(rows).collect(), report)
}
