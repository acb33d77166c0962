//! Whole chains where there is no exact posterior.
//!
//! A tree from the prior is a posterior draw for a response simulated from it. So over many such
//! responses, a sampler's posterior mean of any feature must average to that of the trees behind them.

use treemc_core::trace::Column;
use treemc_core::{LogPosterior, Result, Target, random};

use super::features::{self, Changes};
use super::invariance::simulated;
use super::{Budget, BuildSampler, Check, Settings, Verdict};

const DRAWS: usize = 40;
/// Responses used to find a thinning at which the chains mix.
const TRIALS: usize = 50;
const FEWEST_RESPONSES: usize = 200;
/// The log posterior of mixed chains changes between draws by this share of what independence gives.
const LEAST_CHANGE: f64 = 0.6;
/// Weights that are normalised within a chain are biased until it has made some thousands of steps,
/// however well its trees mix. No chain with less thinning than this is called wrong.
const LEAST_THIN: u64 = 256;

pub fn check(target: &Target, build: BuildSampler, rate: f64, settings: &Settings) -> Result<Check> {
    let check =
        |verdict, evidence: String| Ok(Check { subject: "whole chains".to_owned(), verdict, evidence });
    let rng = &mut random::stream(settings.seed, "verify calibration", &[]);
    let pilot: Option<Vec<_>> = (0..200).map(|_| simulated(target, rng)).collect();
    let Some(pilot) = pilot.filter(|_| target.model().simulator().is_some()) else {
        return check(
            Verdict::TooSlow,
            "there is neither an exact posterior nor a way to simulate responses".to_owned(),
        );
    };
    let names = features::names(target, &pilot[0].1);
    let empty = Changes::new(
        &pilot.iter().map(|(target, state)| features::values(target, state)).collect::<Vec<_>>(),
    );
    let (budget, limit) = (Budget::new(settings), empty.limit(rate));

    let mut run = |responses: usize, thin: u64| -> Result<(Changes, f64)> {
        let (mut changes, mut mixing) = (empty.clone(), 0.0);
        for _ in (0..responses).take_while(|_| !budget.is_spent()) {
            let Some((target, state)) = simulated(target, rng) else { continue };
            let before = features::values(&target, &state);
            let (rows, _) = features::run(&target, &mut *build(&target)?.start(state, rng), DRAWS, thin, rng);
            changes.add(&before, &rows);
            mixing += relative_change(&rows);
        }
        let pairs = changes.pairs as f64;
        Ok((changes, mixing / pairs))
    };
    let responses = (settings.replicates / 20).max(FEWEST_RESPONSES);
    let mut departed = None;
    for thin in (0..)
        .map(|round| 4u64.pow(round))
        .take_while(|thin| (responses * DRAWS) as u64 * thin <= settings.max_steps)
    {
        if departed.is_none() && !budget.is_spent() && run(TRIALS, thin)?.1 < LEAST_CHANGE {
            continue;
        }
        let (changes, _) = run(responses, thin)?;
        if changes.pairs < FEWEST_RESPONSES {
            break;
        }
        let (departure, feature) = changes.largest();
        let evidence = format!(
            "largest error {departure:.1} s.e. ({}; limit {limit:.1}); {} responses",
            names[feature], changes.pairs
        );
        // A departure that the start or a short warm-up left shrinks in a longer run; a bias does not.
        match departed {
            _ if departure <= limit => return check(Verdict::Passed, evidence),
            Some(earlier) if departure > 0.8 * earlier && thin >= LEAST_THIN => {
                return check(Verdict::Wrong, evidence);
            }
            _ => departed = Some(departure),
        }
    }
    check(Verdict::TooSlow, "the chains did not mix on the simulated responses within the limits".to_owned())
}

/// The mean squared step of the log posterior over twice its variance: 1 for independent draws.
fn relative_change(rows: &[(f64, Vec<f64>)]) -> f64 {
    let trace: Vec<f64> = rows.iter().map(|(_, row)| row[Column::LogPosterior.index()]).collect();
    let mean = trace.iter().sum::<f64>() / trace.len() as f64;
    let steps: f64 = trace.windows(2).map(|pair| (pair[1] - pair[0]).powi(2)).sum();
    steps / (2.0 * trace.iter().map(|x| (x - mean).powi(2)).sum::<f64>() + 1e-9)
}
