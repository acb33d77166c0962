//! Deciding on one node, and the weight that the decision earns.

use rand::Rng as _;
use treemc_core::math::ln_sum_exp;
use treemc_core::prior::Site;
use treemc_core::{Additive, Leaf, LeafModel, Rng, Rule, TreePrior, random};

use crate::gap::Gap;

/// The empirical and optimal proposals list every division of a predictor's levels.
pub const MOST_LEVELS: u32 = 13;

/// Prior times likelihood of each way to decide on a node.
pub struct Masses {
    /// Each gap that is not vanishingly unlikely, or `None` to stop, with the running total of their shares.
    choices: Vec<(Option<Gap>, f64)>,
    pub log_total: f64,
}

impl Masses {
    pub fn draw(&self, site: Site, rng: &mut Rng) -> Option<Rule> {
        let point = rng.random::<f64>() * self.choices.last()?.1;
        let (gap, _) = self.choices.get(self.choices.partition_point(|choice| choice.1 <= point))?;
        gap.as_ref()?.draw(site, rng)
    }
}

/// Scores rows, and scans their gaps.
pub struct Scanner<'a> {
    pub prior: &'a TreePrior,
    model: &'a dyn LeafModel,
    shared: &'a [f64],
    inverse_temperature: f64,
    summary: Vec<f64>,
    /// Each row's bin, and then its rank among the occupied bins.
    ranks: Vec<u32>,
    /// The occupied bins in rising order, with their numbers of rows.
    occupied: Vec<(u32, usize)>,
    by_bin: Vec<u32>,
}

impl<'a> Scanner<'a> {
    pub fn new(
        prior: &'a TreePrior,
        model: &'a dyn LeafModel,
        shared: &'a [f64],
        inverse_temperature: f64,
    ) -> Self {
        let (summary, ranks, occupied, by_bin) = Default::default();
        Self { prior, model, shared, inverse_temperature, summary, ranks, occupied, by_bin }
    }

    /// The tempered score of a leaf, or `-inf` if it has weight 0.
    pub fn score(&mut self, rows: &[u32]) -> f64 {
        if rows.len() < self.prior.min_leaf() {
            return f64::NEG_INFINITY;
        }
        self.summary.clear();
        self.model.summarise(rows, &[], &mut self.summary);
        self.tempered(&self.summary)
    }

    fn tempered(&self, summary: &[f64]) -> f64 {
        let score = self.model.score(Leaf::collapsed(summary, self.shared));
        if score.is_finite() { self.inverse_temperature * score } else { f64::NEG_INFINITY }
    }

    /// The gaps of a variable that leave both sides enough rows, with their log prior probabilities
    /// given the variable. Between them they hold every rule of positive weight.
    pub fn gaps(&mut self, site: Site, variable: usize) -> Vec<(Gap, f64)> {
        let (choices, least, rows) = (site.choices(variable), self.prior.min_leaf(), site.rows().len());
        if choices.is_empty() {
            return Vec::new();
        }
        self.rank(variable, site.rows());
        let (whole, fits) = (choices.log_measure(), |left: usize| left.min(rows - left) >= least);
        if choices.cuts().is_none() && choices.interval().is_none() {
            let on_left = |rule: &Rule| {
                self.occupied
                    .iter()
                    .filter(|(bin, _)| rule.sends_bin_left(*bin))
                    .map(|(_, count)| count)
                    .sum()
            };
            let rules = choices.list(usize::MAX).unwrap_or_default().into_iter();
            return rules.filter(|rule| fits(on_left(rule))).map(|rule| (Gap::One(rule), -whole)).collect();
        }
        // The variable's two ends bound the gaps outside the rows, which leave one side empty.
        let fences = self.occupied.iter().copied().chain([(self.prior.bins().count(variable) - 1, 0)]);
        let (mut gaps, mut left, mut on_left) = (Vec::new(), 0, 0);
        for (right, count) in fences {
            if left < right && fits(on_left) {
                let measure = choices.between(left, right).log_measure();
                gaps.extend(
                    (measure > f64::NEG_INFINITY)
                        .then_some((Gap::Between { variable, left, right }, measure - whole)),
                );
            }
            (left, on_left) = (right, on_left + count);
        }
        gaps
    }

    /// `ln prior(rule) - ln q(rule)` given the variable, where `q` picks uniformly among its `gaps`.
    pub fn empirical_ratio(gaps: &[(Gap, f64)], rule: &Rule) -> f64 {
        gaps.iter()
            .find(|(gap, _)| gap.contains(rule))
            .map_or(f64::NEG_INFINITY, |(_, log_prior)| log_prior + (gaps.len() as f64).ln())
    }

    pub fn masses(&mut self, site: Site, score: f64) -> Masses {
        let [log_split, log_stop] = site.log_split_and_stop();
        let (mut choices, mut logs) = (vec![None], vec![log_stop + score]);
        let may_split = log_split > f64::NEG_INFINITY && site.rows().len() >= 2 * self.prior.min_leaf();
        if let Some(additive) = self.model.additive().filter(|_| may_split) {
            let log_chance = site.log_variable_chances();
            for variable in 0..self.prior.bins().variables() {
                let (gaps, log_variable) = (self.gaps(site, variable), log_split + log_chance(variable));
                self.score_gaps(additive, site.rows(), &gaps, |log_prior, score| {
                    logs.push(log_variable + log_prior + score)
                });
                choices.extend(gaps.into_iter().map(|(gap, _)| Some(gap)));
            }
        }
        let (log_total, mut total) = (ln_sum_exp(&logs), 0.0);
        let adding = choices.into_iter().zip(logs).filter_map(|(choice, log)| {
            let before = total;
            total += (log - log_total).exp();
            (total > before).then_some((choice, total))
        });
        Masses { choices: adding.collect(), log_total }
    }

    /// Hands `take` each gap's log prior and the sum of its two sides' scores, from one histogram.
    fn score_gaps(
        &self,
        additive: &dyn Additive,
        rows: &[u32],
        gaps: &[(Gap, f64)],
        mut take: impl FnMut(f64, f64),
    ) {
        if gaps.is_empty() {
            return;
        }
        let width = additive.width();
        let mut sums = vec![0.0; (self.occupied.len() + 3) * width];
        let (histogram, rest) = sums.split_at_mut(self.occupied.len() * width);
        additive.accumulate(rows, &self.ranks, histogram);
        let (whole, sides) = rest.split_at_mut(width);
        let (left, right) = sides.split_at_mut(width);
        let add =
            |sum: &mut [f64], terms: &[f64]| sum.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
        let bins = || self.occupied.iter().map(|(bin, _)| *bin).zip(histogram.chunks(width));
        bins().for_each(|(_, terms)| add(whole, terms));
        let mut rising = bins().peekable();
        for (gap, log_prior) in gaps {
            if let Gap::One(_) = gap {
                left.fill(0.0);
                bins().filter(|(bin, _)| gap.sends_bin_left(*bin)).for_each(|(_, terms)| add(left, terms));
            } else {
                std::iter::from_fn(|| rising.next_if(|(bin, _)| gap.sends_bin_left(*bin)))
                    .for_each(|(_, terms)| add(left, terms));
            }
            right
                .iter_mut()
                .zip(whole.iter().zip(&*left))
                .for_each(|(right, (whole, left))| *right = whole - left);
            take(*log_prior, self.tempered(left) + self.tempered(right));
        }
    }

    fn rank(&mut self, variable: usize, rows: &[u32]) {
        let Self { ranks, occupied, by_bin, .. } = self;
        self.prior.bins().gather(variable, rows, ranks);
        by_bin.resize(by_bin.len().max(self.prior.bins().count(variable) as usize), 0);
        occupied.clear();
        for &bin in ranks.iter() {
            occupied.extend((by_bin[bin as usize] == 0).then_some((bin, 0)));
            by_bin[bin as usize] += 1;
        }
        occupied.sort_unstable();
        for (rank, (bin, count)) in occupied.iter_mut().enumerate() {
            *count = std::mem::replace(&mut by_bin[*bin as usize], rank as u32) as usize;
        }
        ranks.iter_mut().for_each(|bin| *bin = by_bin[*bin as usize]);
        occupied.iter().for_each(|(bin, _)| by_bin[*bin as usize] = 0);
    }
}

/// Whether the prior splits a node, and on which rule.
pub fn from_prior(site: Site, rng: &mut Rng) -> Option<Rule> {
    if random::accept(site.log_split(), rng) { site.draw_rule(rng) } else { None }
}
