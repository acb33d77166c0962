//! Expectations, predictions and draws from the solved graph.

use std::collections::BTreeMap;

use treemc_core::prior::Choices;
use treemc_core::{Dataset, Leaf, LogPosterior, Mixed, Piece, Rng, Solution, State, random};

use super::Exact;
use super::graph::{Cell, Link};
use crate::gap::Gap;

/// Probabilities below this are dropped. Even the largest graph loses under 1e-9 in all.
const NEGLIGIBLE: f64 = 1e-19;

impl Exact {
    /// An independent draw from the posterior.
    pub fn draw(&self, rng: &mut Rng) -> State {
        let (graph, choices) = (&self.graph, self.root_choices());
        let root = random::pick(graph.roots.iter().map(|root| root.2), rng).unwrap_or(0);
        let (mut pending, mut outline) = (vec![graph.roots[root].0], Vec::new());
        while let Some(cell) = pending.pop().map(|cell| &graph.cells[cell]) {
            let weights = self.links(cell).iter().map(|link| link.probability).chain([cell.stop]);
            let Some(link) = random::pick(weights, rng).and_then(|index| self.links(cell).get(index)) else {
                outline.push(Piece::Leaf);
                continue;
            };
            outline.extend(match &graph.gaps[link.gap as usize] {
                Gap::One(rule) => Some(Piece::Split(rule.clone())),
                &Gap::Between { variable, left, right } => {
                    choices[variable].between(left, right).draw(rng).map(Piece::Split)
                }
            });
            pending.extend(link.children.iter().rev().map(|&child| child as usize));
        }
        State::new(&self.target, &outline, rng).expect("every tree in the graph has positive weight")
    }

    fn links(&self, cell: &Cell) -> &[Link] {
        &self.graph.links[cell.links.clone()]
    }

    /// The rules of the root on each variable, of which any node's gaps are a part.
    fn root_choices(&self) -> Vec<Choices<'_>> {
        let prior = self.target.prior();
        let rows: Vec<u32> =
            if prior.reads_rows() { (0..prior.bins().rows() as u32).collect() } else { Vec::new() };
        let region = prior.root_region();
        (0..prior.bins().variables()).map(|variable| prior.site(&region, &rows).choices(variable)).collect()
    }

    /// The expected number of a tree's nodes in each cell.
    fn visits(&self) -> Vec<f64> {
        let mut visits = vec![0.0; self.graph.cells.len()];
        self.graph.roots.iter().for_each(|&(cell, _, probability)| visits[cell] += probability);
        for (index, cell) in self.graph.cells.iter().enumerate().rev() {
            for link in self.links(cell) {
                let flow = visits[index] * link.probability;
                link.children.iter().for_each(|&child| visits[child as usize] += flow);
            }
        }
        visits
    }

    /// Calls `visit` with every link and the expected number of a tree's splits on it.
    fn each_split(&self, mut visit: impl FnMut(&Link, f64)) {
        for (cell, visits) in self.graph.cells.iter().zip(self.visits()) {
            self.links(cell).iter().for_each(|link| visit(link, visits * link.probability));
        }
    }

    /// The law of a statistic that is 0 for a leaf and `1 + combine(left, right)` for a split.
    fn distribution(&self, combine: impl Fn(usize, usize) -> usize) -> Vec<f64> {
        let add = |law: &mut Vec<f64>, value: usize, probability: f64| {
            law.resize(law.len().max(value + 1), 0.0);
            law[value] += probability;
        };
        let mut laws: Vec<Vec<f64>> = Vec::with_capacity(self.graph.cells.len());
        for (cell, visits) in self.graph.cells.iter().zip(self.visits()) {
            let mut law = vec![cell.stop];
            for link in self.links(cell).iter().filter(|link| visits * link.probability > NEGLIGIBLE) {
                let [left, right] = link.children.map(|child| &laws[child as usize]);
                for (i, p) in left.iter().enumerate() {
                    right
                        .iter()
                        .enumerate()
                        .for_each(|(j, q)| add(&mut law, 1 + combine(i, j), link.probability * p * q));
                }
            }
            law.truncate(law.iter().rposition(|p| visits * p > NEGLIGIBLE).map_or(0, |last| last + 1));
            laws.push(law);
        }
        let mut law = Vec::new();
        for &(cell, _, probability) in &self.graph.roots {
            laws[cell].iter().enumerate().for_each(|(value, p)| add(&mut law, value, probability * p));
        }
        law
    }

    /// The expected log density of a rule drawn from `gap`.
    fn mean_log_density(&self, gap: &Choices, variable: usize) -> f64 {
        const PANELS: u32 = 64;
        let Some((low, high)) = gap.interval() else { return -gap.log_measure() };
        // Two-point Gauss-Legendre on each panel; the density is flat or nearly so.
        let points = (0..PANELS)
            .flat_map(|panel| [-1.0, 1.0].map(|sign| f64::from(panel) + 0.5 + sign / 12f64.sqrt()));
        let thresholds =
            points.map(|point| (low + (high - low) * point / f64::from(PANELS)).min(high.next_down()));
        let logs = thresholds.map(|threshold| {
            gap.log_density(&self.target.prior().bins().rule_at_threshold(variable, threshold))
        });
        let (mass, sum) = logs.fold((0.0, 0.0), |(mass, sum), log| (mass + log.exp(), sum + log.exp() * log));
        sum / mass
    }
}

impl Gap {
    /// The probability that one of these rules sends `value` left.
    fn chance_left(&self, root_choices: &[Choices], value: f64) -> f64 {
        match self {
            Self::One(rule) => f64::from(rule.sends_left(value)),
            &Self::Between { variable, left, right } => {
                let rules = root_choices[variable].between(left, right);
                (rules.sending_left(value).log_measure() - rules.log_measure()).exp()
            }
        }
    }
}

impl Solution for Exact {
    fn log_evidence(&self) -> f64 {
        self.graph.log_evidence
    }

    fn leaf_distribution(&self) -> Vec<f64> {
        self.distribution(|left, right| left + right)
    }

    fn depth_distribution(&self) -> Vec<f64> {
        self.distribution(usize::max)
    }

    fn mean_splits(&self) -> Vec<f64> {
        let mut splits = vec![0.0; self.target.prior().bins().variables()];
        self.each_split(|link, count| splits[self.graph.gaps[link.gap as usize].variable()] += count);
        splits
    }

    fn mean_log_densities(&self) -> (f64, f64) {
        let (graph, choices) = (&self.graph, self.root_choices());
        let mut prior: f64 = graph.roots.iter().map(|&(_, size, probability)| probability * size).sum();
        let mut uses = vec![0.0; graph.gaps.len()];
        self.each_split(|link, count| {
            prior += count * link.log_prior;
            uses[link.gap as usize] += count;
        });
        for (gap, count) in graph.gaps.iter().zip(uses).filter(|&(_, count)| count > 0.0) {
            if let &Gap::Between { variable, left, right } = gap {
                prior += count * self.mean_log_density(&choices[variable].between(left, right), variable);
            }
        }
        let leaves = graph.cells.iter().zip(self.visits()).map(|(cell, visits)| (cell, visits * cell.stop));
        leaves.filter(|&(_, count)| count > 0.0).fold((prior, 0.0), |(prior, likelihood), (cell, count)| {
            (prior + count * cell.log_stop, likelihood + count * cell.score)
        })
    }

    fn predict(&self, data: &Dataset, row: usize) -> Mixed {
        let (graph, choices) = (&self.graph, self.root_choices());
        let mut reaching: BTreeMap<usize, f64> =
            graph.roots.iter().map(|&(cell, _, chance)| (cell, chance)).collect();
        let mut components = Mixed::new();
        // Parents come after their children, so a cell is complete when it is the last.
        while let Some((cell, chance)) =
            reaching.pop_last().map(|(cell, chance)| (&graph.cells[cell], chance))
        {
            if chance * cell.stop > NEGLIGIBLE {
                let leaf = Leaf::collapsed(&graph.summaries[cell.summary.clone()], &[]);
                let predictive = self.target.model().predict(leaf, data, &[row as u32]);
                components.extend(predictive.into_iter().map(|predictive| (chance * cell.stop, predictive)));
            }
            for link in self.links(cell).iter().filter(|link| chance * link.probability > NEGLIGIBLE) {
                let gap = &graph.gaps[link.gap as usize];
                let left = match data.predictors()[gap.variable()].value(row) {
                    Some(value) => gap.chance_left(&choices, value),
                    None => f64::from(graph.cells[link.children[0] as usize].rows) / f64::from(cell.rows),
                };
                for (child, share) in
                    link.children.into_iter().zip([left, 1.0 - left]).filter(|&(_, share)| share > 0.0)
                {
                    *reaching.entry(child as usize).or_default() += chance * link.probability * share;
                }
            }
        }
        components
    }
}
