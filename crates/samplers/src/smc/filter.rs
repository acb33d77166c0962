//! The particle filter.
//!
//! A stage's target is the prior of the decisions so far times the scores of the current leaves,
//! decided or not. With `R = score(left) score(right) / score(node)`, a decision multiplies the weight
//! by `prior / proposal`, times `R` for a split. For the optimal proposal that is the sum of all
//! masses over the node's score, whatever is drawn.

use std::cell::OnceCell;
use std::rc::Rc;

use rand::Rng as _;
use rand_distr::Distribution;
use rand_distr::weighted::WeightedIndex;
use treemc_core::math::ln_sum_exp;
use treemc_core::prior::Region;
use treemc_core::{NodeId, Rng, Rule, Side, Tree};

use super::particle::{Particle, Place, Split, Undecided};
use super::proposal::{Scanner, from_prior};
use super::{Expansion, Settings, SmcProposal};

pub struct Filter<'a> {
    pub settings: Settings,
    pub scanner: Scanner<'a>,
    /// The region of the top node.
    pub region: Region,
    /// For a conditional filter: the subtree that particle 0 replays, and survives every resampling with.
    pub kept: Option<(&'a Tree, NodeId)>,
}

impl Filter<'_> {
    /// Grows all particles to the end. The mean of their weights estimates the evidence without
    /// bias. `watch` gets the effective share of particles after each stage.
    pub fn run(mut self, rows: &[u32], rng: &mut Rng, mut watch: impl FnMut(f64)) -> Vec<Particle> {
        let top = self.undecided(None, rows.to_vec(), self.kept.map(|(_, node)| node));
        let start = Particle { last_split: None, log_weight: top.stand_in(), queue: [top].into() };
        let mut particles = vec![start; self.settings.particles];
        let mut spare = Vec::new();
        loop {
            for (index, particle) in particles.iter_mut().enumerate() {
                let count =
                    if self.settings.expansion == Expansion::Layers { particle.queue.len() } else { 1 };
                for _ in 0..count {
                    let Some(node) = self.next_node(particle) else { break };
                    self.decide(particle, &node, index == 0, &mut spare, rng);
                }
            }
            if particles.iter().all(|particle| particle.queue.is_empty()) {
                return particles;
            }
            watch(self.resample(&mut particles, rng));
        }
    }

    fn undecided(&mut self, place: Place, rows: Vec<u32>, origin: Option<NodeId>) -> Rc<Undecided> {
        Rc::new(Undecided { place, score: self.scanner.score(&rows), rows, origin, masses: OnceCell::new() })
    }

    fn next_node(&self, Particle { queue, .. }: &mut Particle) -> Option<Rc<Undecided>> {
        if self.settings.expansion != Expansion::WorstFirst {
            return queue.pop_front();
        }
        queue.remove((0..queue.len()).min_by(|&a, &b| queue[a].score.total_cmp(&queue[b].score))?)
    }

    fn decide(
        &mut self,
        particle: &mut Particle,
        node: &Undecided,
        is_first: bool,
        spare: &mut Vec<u32>,
        rng: &mut Rng,
    ) {
        let (prior, depth) = (self.scanner.prior, self.region.depth());
        let kept = self.kept.filter(|_| is_first).and_then(|(tree, _)| Some((tree, node.origin?)));
        node.enter(&mut self.region);
        let (rule, log_ratio) = self.propose(node, kept.map(|(tree, origin)| tree.rule(origin)), rng);
        (depth..self.region.depth()).for_each(|_| self.region.leave());

        let mut after = node.score;
        if let Some(rule) = rule {
            let mut left = node.rows.clone();
            let on_left = prior.bins().partition(&rule, &mut left, spare);
            let right = left.split_off(on_left);
            left.shrink_to_fit();
            let split =
                Rc::new(Split { rule, place: node.place.clone(), earlier: particle.last_split.take() });
            after = 0.0;
            for (side, rows) in [(Side::Left, left), (Side::Right, right)] {
                let origin = kept.and_then(|(tree, origin)| Some(tree.children(origin)?[side as usize]));
                let child = self.undecided(Some((Rc::clone(&split), side)), rows, origin);
                after +=
                    if child.rows.len() < prior.min_leaf() { f64::NEG_INFINITY } else { child.stand_in() };
                particle.queue.push_back(child);
            }
            particle.last_split = Some(split);
        }
        particle.log_weight += log_ratio
            + if self.settings.proposal == SmcProposal::Optimal { 0.0 } else { after }
            - node.stand_in();
        if particle.log_weight == f64::NEG_INFINITY {
            particle.queue.clear();
        }
    }

    /// The decision, unless it is `given`, and `ln prior - ln proposal` of it; for the optimal
    /// proposal, times the likelihood.
    fn propose(
        &mut self,
        node: &Undecided,
        given: Option<Option<&Rule>>,
        rng: &mut Rng,
    ) -> (Option<Rule>, f64) {
        let site = self.scanner.prior.site(&self.region, &node.rows);
        let given = given.map(|rule| rule.cloned());
        if self.settings.proposal == SmcProposal::Optimal {
            let masses = node.masses.get_or_init(|| self.scanner.masses(site, node.score));
            return (given.unwrap_or_else(|| masses.draw(site, rng)), masses.log_total);
        }
        let is_given = given.is_some();
        match given.unwrap_or_else(|| from_prior(site, rng)) {
            Some(rule) if self.settings.proposal == SmcProposal::Empirical => {
                let gaps = self.scanner.gaps(site, rule.variable());
                let drawn = (!is_given && !gaps.is_empty())
                    .then(|| gaps[rng.random_range(0..gaps.len())].0.draw(site, rng));
                let rule = drawn.flatten().unwrap_or(rule);
                let log_ratio = Scanner::empirical_ratio(&gaps, &rule);
                (Some(rule), log_ratio)
            }
            decision => (decision, 0.0),
        }
    }

    /// Resamples multinomially if the effective share of particles, which it returns, is too low.
    fn resample(&self, particles: &mut Vec<Particle>, rng: &mut Rng) -> f64 {
        let logs: Vec<f64> = particles.iter().map(|particle| particle.log_weight).collect();
        let (log_total, count) = (ln_sum_exp(&logs), particles.len() as f64);
        let weights: Vec<f64> = logs.iter().map(|log| (log - log_total).exp()).collect();
        let effective = (count * weights.iter().map(|weight| weight * weight).sum::<f64>()).recip();
        if let Some(law) =
            (effective < self.settings.resample_below).then(|| WeightedIndex::new(weights).ok()).flatten()
        {
            let ancestor = |index: usize| if index == 0 && self.kept.is_some() { 0 } else { law.sample(rng) };
            let offspring = |ancestor: usize| Particle {
                log_weight: log_total - count.ln(),
                ..particles[ancestor].clone()
            };
            *particles = (0..particles.len()).map(ancestor).map(offspring).collect();
        }
        effective
    }
}
