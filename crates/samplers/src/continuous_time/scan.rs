//! Summarising both sides of every rule of a leaf, from one histogram for each variable.

use std::ops::Range;

use serde::{Deserialize, Serialize};
use treemc_core::prior::{Choices, Region, Site};
use treemc_core::{Bins, LogPosterior, Rule, Side, TreePrior};

use crate::histogram::{Histogram, zero};

/// Neighbouring rules whose births have the same rows on each side and the same prior.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Group {
    first: Rule,
    pub rules: u32,
    /// What one of them changes in the prior's terms for the leaf and its two children.
    pub log_prior_ratio: f64,
}

impl Group {
    pub fn rule(&self, bins: &Bins, rank: u32) -> Rule {
        match self.first.cut() {
            Some(cut) if rank > 0 => bins.rule_at_cut(self.first.variable(), cut + rank),
            _ => self.first.clone(),
        }
    }
}

/// The rules of one leaf that leave enough rows on both sides.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Scan {
    pub groups: Vec<Group>,
    /// Each group's left and then right summary, end to end.
    summaries: Vec<f64>,
    width: usize,
}

impl Scan {
    /// The left and right summary of each group.
    pub fn sides(&self) -> impl Iterator<Item = (&[f64], &[f64])> {
        let width = self.width;
        (0..self.groups.len())
            .map(move |group| self.summaries[2 * group * width..][..2 * width].split_at(width))
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&*self.groups) + size_of_val(&*self.summaries)
    }
}

/// Working space for scans.
#[derive(Clone, Debug, Default)]
pub struct Scanner {
    histogram: Histogram,
    sums: Vec<f64>,
    rows: Vec<u32>,
    spare_rows: Vec<u32>,
}

impl Scanner {
    /// Replaces `scan` by that of the leaf at `site`.
    pub fn scan(&mut self, target: &dyn LogPosterior, site: Site, scan: &mut Scan) {
        let prior = target.prior();
        let model = target.model().additive().expect("the sampler is only built on additive models");
        scan.groups.clear();
        scan.summaries.clear();
        scan.width = model.width();
        if !site.can_split() || site.rows().len() < 2 * prior.min_leaf() {
            return;
        }
        let Self { histogram, sums, rows, spare_rows } = self;
        site.rows().clone_into(rows);
        let mut pass = Pass {
            prior,
            region: site.region().clone(),
            rows,
            spare_rows,
            log_split_ratio: site.log_split() - site.log_stop(),
            log_stop_if_open: None,
            scan,
        };
        let log_chance = site.log_variable_chances();
        for variable in 0..prior.bins().variables() {
            let choices = site.choices(variable);
            if choices.is_empty() {
                continue;
            }
            histogram.fill(prior.bins(), model, variable, site.rows());
            let log_density = log_chance(variable) - choices.log_measure();
            match choices.cuts() {
                Some(cuts) => pass.add_cuts(variable, cuts, log_density, histogram, sums),
                None => pass.add_listed(&choices, log_density, histogram, sums),
            }
        }
    }
}

/// One scan in progress.
struct Pass<'a> {
    prior: &'a TreePrior,
    region: Region,
    rows: &'a mut [u32],
    spare_rows: &'a mut Vec<u32>,
    /// The prior's terms that all rules share.
    log_split_ratio: f64,
    /// The prior's term for a child whose rows differ, once one has been seen.
    log_stop_if_open: Option<f64>,
    scan: &'a mut Scan,
}

impl Pass<'_> {
    fn add_cuts(
        &mut self,
        variable: usize,
        cuts: Range<u32>,
        log_density: f64,
        histogram: &Histogram,
        sums: &mut Vec<f64>,
    ) {
        let (occupied, width) = (&histogram.occupied, histogram.width);
        // Right sides are summed from the right, since subtracting from the total would lose digits.
        zero(sums, (occupied.len() + 2) * width);
        let (left, rights) = sums.split_at_mut(width);
        for (index, &bin) in occupied.iter().enumerate().rev() {
            rights.copy_within((index + 1) * width..(index + 2) * width, index * width);
            histogram.add(bin, &mut rights[index * width..][..width]);
        }
        let (mut on_left, mut first) = (0, cuts.start);
        for passed in 0..=occupied.len() {
            let run_end = occupied.get(passed).map_or(cuts.end, |&bin| cuts.end.min(bin + 1));
            while first < run_end && self.leaves_enough(on_left) {
                // The outermost cuts can leave a child without any cut, and so with another prior.
                let is_outermost = first == cuts.start || first == cuts.end - 1;
                let end = if is_outermost { first + 1 } else { run_end.min(cuts.end - 1) };
                let rule = self.prior.bins().rule_at_cut(variable, first);
                self.add_group(rule, end - first, log_density, [passed, occupied.len() - passed]);
                self.scan.summaries.extend_from_slice(left);
                self.scan.summaries.extend_from_slice(&rights[passed * width..][..width]);
                first = end;
            }
            first = first.max(run_end);
            on_left += occupied.get(passed).map_or(0, |&bin| histogram.add(bin, left));
        }
    }

    /// Adds divisions of levels, or a computed threshold.
    fn add_listed(
        &mut self,
        choices: &Choices,
        log_density: f64,
        histogram: &Histogram,
        sums: &mut Vec<f64>,
    ) {
        for rule in choices.list(usize::MAX).expect("the sampler is only built on finite rules") {
            zero(sums, 2 * histogram.width);
            let (mut rows, mut occupied) = ([0; 2], [0; 2]);
            for &bin in &histogram.occupied {
                let side = usize::from(!rule.sends_bin_left(bin));
                rows[side] += histogram.add(bin, &mut sums[side * histogram.width..]);
                occupied[side] += 1;
            }
            if self.leaves_enough(rows[0]) {
                self.add_group(rule, 1, log_density, occupied);
                self.scan.summaries.extend_from_slice(sums);
            }
        }
    }

    fn leaves_enough(&self, on_left: usize) -> bool {
        on_left.min(self.rows.len() - on_left) >= self.prior.min_leaf()
    }

    /// `occupied` is the number of bins with rows on each side.
    fn add_group(&mut self, first: Rule, rules: u32, log_density: f64, occupied: [usize; 2]) {
        let mut log_prior_ratio = self.log_split_ratio + log_density;
        for (side, occupied) in Side::BOTH.into_iter().zip(occupied) {
            // Under every prior, rows in two bins have a rule between them.
            let is_open = occupied > 1;
            let known = self.log_stop_if_open.filter(|_| is_open);
            let log_stop = known.unwrap_or_else(|| self.log_stop(&first, side));
            if is_open {
                self.log_stop_if_open = Some(log_stop);
            }
            log_prior_ratio += log_stop;
        }
        self.scan.groups.push(Group { first, rules, log_prior_ratio });
    }

    fn log_stop(&mut self, rule: &Rule, side: Side) -> f64 {
        let reads_rows = self.prior.reads_rows();
        let on_left =
            if reads_rows { self.prior.bins().partition(rule, self.rows, self.spare_rows) } else { 0 };
        let sides: [&[u32]; 2] = self.rows.split_at(on_left).into();
        self.region.enter(rule, side);
        let log_stop = self.prior.site(&self.region, sides[side as usize]).log_stop();
        self.region.leave();
        log_stop
    }
}
