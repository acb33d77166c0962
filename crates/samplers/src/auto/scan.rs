//! Scoring every way to split a set of rows once, from a histogram for each variable.

use treemc_core::math::Tabulated;
use treemc_core::prior::Site;
use treemc_core::{Leaf, LogPosterior};

use super::atlas::{Link, UNKNOWN};
use super::cuts::Cuts;

/// A categorical variable with more divisions than this is left to the local moves.
const MOST_DIVISIONS: usize = 63;

#[derive(Clone)]
pub struct Scanner {
    pub found: Vec<Link>,
    codes: Vec<u32>,
    counts: Vec<usize>,
    histogram: Vec<f64>,
    whole: Vec<f64>,
    ln: Tabulated,
}

impl Default for Scanner {
    fn default() -> Self {
        let (found, codes, counts, histogram, whole) = Default::default();
        Self { found, codes, counts, histogram, whole, ln: Tabulated::new(f64::ln, 0.0, 1.0, 128) }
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
            let count = bins.count(variable) as usize;
            bins.gather(variable, rows, &mut self.codes);
            self.histogram.clear();
            self.histogram.resize(count * width, 0.0);
            additive.accumulate(rows, &self.codes, &mut self.histogram);
            self.counts.clear();
            self.counts.resize(count, 0);
            self.codes.iter().for_each(|&bin| self.counts[bin as usize] += 1);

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
            let add = |bin: u32, left: &mut [f64]| {
                left.iter_mut()
                    .zip(&self.histogram[bin as usize * width..])
                    .for_each(|(sum, term)| *sum += term);
                self.counts[bin as usize]
            };
            for levels in divisions.iter().filter_map(|rule| rule.levels()) {
                left.fill(0.0);
                let on_left = levels.iter().map(|level| add(level, &mut left)).sum();
                Cuts::among(variable, levels).into_iter().for_each(|cuts| weigh(cuts, 1, on_left, &left));
            }
            left.fill(0.0);
            let (mut on_left, mut below) = (0, 0);
            for bin in (0..count as u32).filter(|&bin| divisions.is_empty() && self.counts[bin as usize] > 0)
            {
                if on_left > 0 {
                    weigh(Cuts::between(variable, below, bin), bin - below, on_left, &left);
                }
                (on_left, below) = (on_left + add(bin, &mut left), bin);
            }
        }
        (self.found.len() * (25 + 8 * width) + variables.len() * (150 + rows.len() * (2 + width / 2))) as u64
    }
}
