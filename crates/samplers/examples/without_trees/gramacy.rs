//! Gramacy, Samworth and King (2007), tables 1 and 3: tempering a mixture of two normals.

use treemc_core::math::ln_sum_exp;
use treemc_core::random;
use treemc_samplers::tempering::{Combination, Ladder, Replica, SimulatedTempering};

use crate::mixture::{Mixture, Proposal, Walker};
use crate::{Fallible, Figure, detail};

fn normalised(log_weights: &[f64]) -> Vec<f64> {
    let total = ln_sum_exp(log_weights);
    log_weights.iter().map(|weight| (weight - total).exp()).collect()
}

#[derive(serde::Deserialize)]
#[serde(deny_unknown_fields)]
pub struct OneTemperature {
    seed: u64,
    runs: u64,
    steps: u64,
    mixture: Mixture,
    start: f64,
    proposal_variance: f64,
    inverse_temperature: f64,
}

impl OneTemperature {
    pub fn run(&self) -> Fallible<Vec<Figure>> {
        let mut figures = Vec::new();
        for (name, power) in [("untempered", 1.0), ("reweighted", self.inverse_temperature)] {
            let errors: Vec<_> = (0..self.runs).map(|run| self.errors(name, power, run)).collect();
            for (index, quantity) in ["P(θ < 0)", "the mean", "the variance"].into_iter().enumerate() {
                let squares = errors.iter().map(|errors| errors[index].powi(2));
                figures.push(Figure::mean(format!("{name}: squared error of {quantity}"), squares));
            }
        }
        Ok(figures)
    }

    fn errors(&self, name: &str, power: f64, run: u64) -> [f64; 3] {
        let rng = &mut random::stream(self.seed, name, &[run]);
        let proposal = Proposal::Normal { variance: self.proposal_variance };
        let mut walker = Walker::new(&self.mixture, proposal, None, self.start);
        let draw = |_| {
            walker.step(power, rng);
            (walker.position, (1.0 - power) * walker.log_likelihood())
        };
        let (draws, log_weights): (Vec<f64>, Vec<f64>) = (0..self.steps).map(draw).unzip();
        let weights = normalised(&log_weights);
        let average =
            |of: &dyn Fn(f64) -> f64| draws.iter().zip(&weights).map(|(&x, w)| w * of(x)).sum::<f64>();
        let (centre, (true_mean, true_variance)) = (average(&|x| x), self.mixture.mean_and_variance());
        [
            average(&|x| f64::from(x < 0.0)) - self.mixture.cdf(0.0),
            centre - true_mean,
            average(&|x| (x - centre).powi(2)) - true_variance,
        ]
    }
}

const COMBINATIONS: [(&str, Combination); 3] =
    [("cold", Combination::Cold), ("naive", Combination::Naive), ("optimal", Combination::Optimal)];

#[derive(serde::Deserialize)]
#[serde(deny_unknown_fields)]
pub struct WholeLadder {
    seed: u64,
    runs: u64,
    warmup: u64,
    steps: u64,
    mixture: Mixture,
    start: f64,
    proposal_variance: f64,
    rungs: usize,
    hottest: f64,
}

/// One run's effective sizes and Kolmogorov-Smirnov distances, by combination.
struct Scores {
    sizes: [f64; 3],
    distances: [f64; 3],
    summed_sizes: f64,
}

impl WholeLadder {
    pub fn run(&self) -> Fallible<Vec<Figure>> {
        let runs = (0..self.runs).map(|run| self.scores(run)).collect::<Fallible<Vec<_>>>()?;
        let mean = |name: &str, of: &dyn Fn(&Scores) -> f64| Figure::mean(name, runs.iter().map(of));
        let (mut figures, mut sizes, mut distances) = (Vec::new(), Vec::new(), Vec::new());
        for (index, (name, _)) in COMBINATIONS.into_iter().enumerate() {
            let size = mean(&format!("{name}: ESS"), &|run| run.sizes[index]);
            let distance = mean(&format!("{name}: K-S mean"), &|run| run.distances[index]);
            let variance = mean(&format!("{name}: K-S variance"), &|run| {
                (run.distances[index] - distance.value).powi(2)
            });
            sizes.push(size.value);
            distances.push(distance.value);
            figures.extend([size, distance, variance]);
        }
        figures.extend([
            mean("ESS summed over rungs", &|run| run.summed_sizes),
            Figure::single("ESS rises from cold to naive to optimal", f64::from(sizes.is_sorted())),
            Figure::single("optimal has a lower K-S mean than cold", f64::from(distances[2] < distances[0])),
        ]);
        Ok(figures)
    }

    fn scores(&self, run: u64) -> Fallible<Scores> {
        let rng = &mut random::stream(self.seed, "importance tempering", &[run]);
        let proposal = Proposal::Normal { variance: self.proposal_variance };
        let walker = Walker::new(&self.mixture, proposal, None, self.start);
        let mut chain = SimulatedTempering::new(walker, Ladder::geometric(self.rungs, self.hottest)?, None)?;
        chain.advance(self.warmup, rng);
        chain.end_warmup();
        let draw = |index: u64| {
            chain.advance(1, rng);
            (self.mixture.cdf(chain.draw().position), index as usize)
        };
        let mut quantiles: Vec<_> = (0..self.steps).map(draw).collect();
        quantiles.sort_by(|a, b| a.0.total_cmp(&b.0));
        let reports = COMBINATIONS.map(|(_, combination)| chain.report(combination));
        let distances = reports.each_ref().map(|report| {
            report.log_weights.as_ref().map_or(f64::NAN, |weights| distance(&quantiles, &normalised(weights)))
        });
        let sizes = COMBINATIONS.map(|(name, _)| detail(&reports[0], &format!("weight_ess_{name}")));
        Ok(Scores { sizes, distances, summed_sizes: detail(&reports[0], "weight_ess_summed_over_rungs") })
    }
}

/// The Kolmogorov-Smirnov distance, given each draw's true quantile and its index, in rising order.
fn distance(quantiles: &[(f64, usize)], weights: &[f64]) -> f64 {
    let mut below = 0.0;
    let gap = |&(quantile, index): &(f64, usize)| {
        below += weights[index];
        f64::max(below - quantile, quantile - (below - weights[index]))
    };
    quantiles.iter().map(gap).fold(0.0, f64::max)
}
