//! The rules that pass between blocks without cutting through one.

use std::f64::consts::LN_2;

use rand::Rng as _;
use treemc_core::prior::Site;
use treemc_core::{LevelSet, Rng, Rule, TreePrior};

use super::blocks::Blocks;

#[derive(Clone)]
enum Gap {
    /// The thresholds between two bins.
    Between { variable: usize, left: u32, right: u32 },
    /// The divisions that keep each group whole and put a group on each side. A group is the levels
    /// of blocks linked by shared levels; levels that no block has are free to go either way.
    Divisions { variable: usize, groups: Vec<LevelSet>, free: LevelSet },
}

/// Working space for finding gaps.
#[derive(Clone, Default)]
pub struct Gaps {
    found: Vec<Gap>,
    extents: Vec<(u32, u32)>,
    overlap: Vec<(u32, u32)>,
}

/// The gaps at one node; there is at least one.
pub struct Found<'a> {
    site: Site<'a, 'a>,
    gaps: &'a [Gap],
}

impl Gaps {
    pub fn find<'a>(
        &'a mut self,
        site: Site<'a, 'a>,
        prior: &TreePrior,
        blocks: &Blocks,
        among: &[usize],
    ) -> Option<Found<'a>> {
        self.found.clear();
        blocks.overlap(among, &mut self.overlap);
        let variables = if site.can_split() { prior.bins().variables() } else { 0 };
        for variable in 0..variables {
            if prior.bins().is_categorical(variable) && !prior.computes_thresholds() {
                self.found.extend(divisions(
                    site,
                    variable,
                    among.iter().map(|&block| blocks.levels(block, variable)),
                ));
                continue;
            }
            // Most variables have a bin that every block spans, and then there is nothing to sort.
            if self.overlap[variable].0 <= self.overlap[variable].1 {
                continue;
            }
            self.extents.clear();
            self.extents.extend(among.iter().map(|&block| blocks.extent(block, variable)));
            self.extents.sort_unstable_by_key(|extent| extent.0);
            let (choices, mut left) = (site.choices(variable), self.extents[0].1);
            for &(right, high) in &self.extents[1..] {
                if right > left && !choices.between(left, right).is_empty() {
                    self.found.push(Gap::Between { variable, left, right });
                }
                left = left.max(high);
            }
        }
        (!self.found.is_empty()).then_some(Found { site, gaps: &self.found })
    }
}

fn divisions<'a>(site: Site, variable: usize, blocks: impl Iterator<Item = &'a LevelSet>) -> Option<Gap> {
    let mut groups: Vec<LevelSet> = Vec::new();
    for levels in blocks {
        let linked = groups.extract_if(.., |group| !group.intersection(levels).is_empty());
        let joined = linked.fold(levels.clone(), |joined, group| joined.union(&group));
        groups.push(joined);
    }
    let free =
        groups.iter().fold(site.choices(variable).levels()?.clone(), |free, group| free.difference(group));
    (groups.len() > 1).then_some(Gap::Divisions { variable, groups, free })
}

impl Found<'_> {
    pub fn len(&self) -> usize {
        self.gaps.len()
    }

    /// A rule within gap number `index`.
    pub fn draw(&self, index: usize, rng: &mut Rng) -> Option<Rule> {
        match &self.gaps[index] {
            &Gap::Between { variable, left, right } => {
                self.site.choices(variable).between(left, right).draw(rng)
            }
            Gap::Divisions { variable, groups, free } => loop {
                let chosen: Vec<_> = groups.iter().filter(|_| rng.random()).collect();
                if (1..groups.len()).contains(&chosen.len()) {
                    let free_side: LevelSet = free.iter().filter(|_| rng.random()).collect();
                    let side = chosen.into_iter().fold(free_side, |side, group| side.union(group));
                    let other = self.site.choices(*variable).levels()?.difference(&side);
                    let left = if side.iter().next() < other.iter().next() { side } else { other };
                    break Some(Rule::among(*variable, left));
                }
            },
        }
    }

    /// The log density of picking a uniform gap and drawing `rule` from it. Both directions call it.
    pub fn log_density(&self, rule: &Rule) -> Option<f64> {
        let within_gap = self.gaps.iter().find_map(|gap| match gap {
            &Gap::Between { variable, left, right } if variable == rule.variable() => {
                let passes = rule.sends_bin_left(left) && !rule.sends_bin_left(right);
                passes.then(|| self.site.choices(variable).between(left, right).log_density(rule))
            }
            Gap::Divisions { variable, groups, free } if *variable == rule.variable() => {
                // There are (2^(groups - 1) - 1) 2^free of them.
                let coins = (groups.len() - 1) as f64;
                Some(-(coins + free.len() as f64) * LN_2 - (-(-coins).exp2()).ln_1p())
            }
            _ => None,
        })?;
        Some(within_gap - (self.len() as f64).ln())
    }
}
