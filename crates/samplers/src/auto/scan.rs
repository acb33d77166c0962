//! Scoring every way to split a set of rows once, from a histogram for each variable.

use treemc_core::math::Tabulated;
use treemc_core::prior::Site;
use treemc_core::{Leaf, LogPosterior};

use super::atlas::{Link, UNKNOWN};
use super::cuts::Cuts;
use crate::histogram::Histogram;

/// A categorical variable with more divisions than this is left to the local moves.
const MOST_DIVISIONS: usize = 63;

#[derive(Clone)]
pub struct Scanner {
    pub found: Vec<Link>,
    histogram: Histogram,
    whole: Vec<f64>,
    ln: Tabulated,
}

impl Default for Scanner {
    fn default() -> Self {
        let (found, histogram, whole) = Default::default();
        Self { found, histogram, whole, ln: Tabulated::new(f64::ln, 0.0, 1.0, 128) }
    }
}

impl Scanner {
    /// The score of `rows` as one leaf.
    pub fn score(&mut self, target: &dyn LogPosterior, rows: &[u32], shared: &[f64]) -> f64 {
        self.whole.clear();
        target.model().summarise(rows, &[], &mut self.whole);
        target.model().score(Leaf::collapsed(&self.whole, shared))
    }

    /// Fills `found` with the site's links on `variables`, and returns its work in typical nanoseconds.
    pub fn scan(
        &mut self,
        target: &dyn LogPosterior,
        site: Site,
        variables: &[usize],
        shared: &[f64],
    ) -> u64 {
        self.found.clear();
        let (bins, model, rows) = (target.prior().bins(), target.model(), site.rows());
        let fewest = target.prior().min_leaf().max(1);
        let Some(additive) = model.additive().filter(|_| site.can_split() && rows.len() >= 2 * fewest) else {
            return 0;
        };
        let (width, unsplit) = (additive.width(), self.score(target, rows, shared));
        let (mut left, mut right) = (vec![0.0; width], vec![0.0; width]);
        let log_chance = site.log_variable_chances();
        for &variable in variables {
            let choices = site.choices(variable);
            let divisions =
                if choices.levels().is_some() { choices.list(MOST_DIVISIONS) } else { Some(Vec::new()) };
            let Some(divisions) = divisions.filter(|_| !choices.is_empty()) else { continue };
            self.histogram.fill(bins, additive, variable, rows);

            let constant = log_chance(variable) - unsplit - choices.log_measure();
            let mut weigh = |cuts: Cuts, rules: u32, on_left: usize, left: &[f64]| {
                if on_left.min(rows.len() - on_left) >= fewest {
                    right
                        .iter_mut()
                        .zip(self.whole.iter().zip(left))
                        .for_each(|(right, (whole, left))| *right = whole - left);
                    let scores = model.score(Leaf::collapsed(left, shared))
                        + model.score(Leaf::collapsed(&right, shared));
                    let term = (constant + self.ln.of(rules) + scores) as f32;
                    self.found.extend(term.is_finite().then_some(Link { cuts, term, sides: [UNKNOWN; 2] }));
                }
            };
            for levels in divisions.iter().filter_map(|rule| rule.levels()) {
                left.fill(0.0);
                let on_left = levels.iter().map(|level| self.histogram.add(level, &mut left)).sum();
                Cuts::among(variable, levels).into_iter().for_each(|cuts| weigh(cuts, 1, on_left, &left));
            }
            if !divisions.is_empty() {
                continue;
            }
            left.fill(0.0);
            let (mut on_left, mut below) = (0, 0);
            for &bin in &self.histogram.occupied {
                if on_left > 0 {
                    weigh(Cuts::between(variable, below, bin), bin - below, on_left, &left);
                }
                (on_left, below) = (on_left + self.histogram.add(bin, &mut left), bin);
            }
        }
        (self.found.len() * (25 + 8 * width) + variables.len() * (150 + rows.len() * (2 + width / 2))) as u64
    }
}
