//! Samplers of one target against each other, and against the exact answer.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use treemc_diagnostics::Measured;

use super::{Entry, HEADLINE, LEAST_ESS, SamplerSummary, is_usual_column, significant};
use crate::run::Draws;

/// The most that the chance of any false alarm among a target's samplers is meant to be.
const FALSE_ALARMS: f64 = 0.001;
/// An MCSE has about one degree of freedom for this many effective draws.
const DRAWS_PER_FREEDOM: f64 = 10.0;
const CURVE_POINTS: i32 = 25;
const MOST_LISTED: usize = 6;

/// The quantity on which two samplers differ most surely.
#[derive(Serialize, Deserialize)]
pub struct Disagreement {
    pub samplers: [String; 2],
    pub quantity: String,
    pub means: [f64; 2],
    pub standard_errors: f64,
    /// How many quantities they disagree on.
    pub quantities: usize,
}

/// The pairs whose posterior means differ beyond Monte Carlo error, at Bonferroni's level.
pub fn disagreements(entries: &[Entry]) -> Vec<Disagreement> {
    let pairs = entries
        .iter()
        .enumerate()
        .flat_map(|(at, first)| entries[at + 1..].iter().map(move |second| [first, second]));
    let tests: Vec<(_, Vec<_>)> = pairs
        .map(|pair| {
            (pair, pair[0].found.stats.keys().filter_map(|name| Some((name, test(pair, name)?))).collect())
        })
        .collect();
    let level = FALSE_ALARMS / tests.iter().map(|(_, tests)| tests.len()).sum::<usize>() as f64;
    let worst = |(pair, mut tests): ([&Entry; 2], Vec<(&String, Test)>)| {
        tests.retain(|(_, test)| test.chance < level);
        let (name, test) = tests.iter().max_by(|a, b| a.1.standard_errors.total_cmp(&b.1.standard_errors))?;
        Some(Disagreement {
            samplers: pair.map(|entry| entry.name.clone()),
            quantity: (*name).clone(),
            means: test.means,
            standard_errors: test.standard_errors,
            quantities: tests.len(),
        })
    };
    tests.into_iter().filter_map(worst).collect()
}

struct Test {
    means: [f64; 2],
    standard_errors: f64,
    chance: f64,
}

fn test(pair: [&Entry; 2], name: &str) -> Option<Test> {
    let sd = pair.iter().filter_map(|entry| entry.found.stats.get(name)?.sd).fold(0.0, f64::max);
    let [first, second] = pair.map(|entry| measured(entry.found, name, sd));
    let (first, second) = first.zip(second)?;
    let (standard_errors, chance) = first.against(second)?;
    Some(Test { means: [first.value, second.value], standard_errors, chance })
}

/// A chain that has not met a rare value understates its error. So the error is at least what the
/// sampler's ESS gives with the larger `sd` of the two, and for a count at least one draw's worth.
fn measured(sampler: &SamplerSummary, name: &str, sd: f64) -> Option<Measured> {
    let (statistic, chains) = (sampler.stats.get(name).filter(|_| !sampler.learner)?, sampler.chains as f64);
    if sampler.solved {
        return Some(Measured { value: statistic.mean?, se: 0.0, freedom: 1.0 });
    }
    // One slow quantity must not excuse a mode that is missed altogether.
    let sizes = || HEADLINE.iter().filter_map(|name| sampler.stats.get(*name)?.ess_bulk);
    let ess = sizes().reduce(f64::min).unwrap_or(chains).max(sizes().fold(0.0, f64::max).min(LEAST_ESS));
    let has_unit_steps = is_usual_column(name);
    let floor = (sd / ess.sqrt()).max(if has_unit_steps { ess.recip() } else { 0.0 });
    let freedom = statistic.ess_bulk.unwrap_or(ess).min(sampler.draws as f64 * chains) / DRAWS_PER_FREEDOM;
    let se = statistic.mcse.unwrap_or(0.0).max(floor);
    Some(Measured { value: statistic.mean?, se, freedom: freedom.max(chains - 1.0).max(1.0) })
}

/// What a reader must know before trusting the figures of samplers on one target.
pub fn warnings(entries: &[Entry]) -> Vec<String> {
    discrepancies(entries).into_iter().chain(loo_warning(entries)).collect()
}

/// Where samplers, or the chains of one, found different posteriors.
pub fn discrepancies(entries: &[Entry]) -> Vec<String> {
    let apart = disagreements(entries);
    let in_words =
        |Disagreement { samplers, quantity, means, standard_errors, quantities }: &Disagreement| {
            let digits =
                2 + (means[0].abs() / (means[0] - means[1]).abs()).log10().clamp(1.0, 15.0).ceil() as usize;
            let [first, second] = means.map(|mean| significant(mean, digits));
            let more = if *quantities > 1 {
                format!(", and {} more means differ", quantities - 1)
            } else {
                String::new()
            };
            format!(
                "`{}` and `{}` disagree: their means of {quantity}, {first} and {second}, are {standard_errors:.1} standard errors apart{more}.",
                samplers[0], samplers[1]
            )
        };
    let mut warnings: Vec<_> = apart.iter().take(MOST_LISTED).map(in_words).collect();
    warnings.extend(
        (apart.len() > MOST_LISTED).then(|| format!("{} more pairs disagree.", apart.len() - MOST_LISTED)),
    );
    for Entry { name, found } in entries {
        let differences = found.hidden_differences();
        warnings.extend((!differences.is_empty()).then(|| {
            format!(
                "`{name}` passes the usual checks, but its chains differ in {}.",
                differences.join(" and in ")
            )
        }));
    }
    warnings
}

fn loo_warning(entries: &[Entry]) -> Option<String> {
    let doubtful = entries.iter().filter_map(|Entry { name, found }| {
        let loo = found.loo.as_ref().filter(|loo| loo.doubtful > 0)?;
        Some(format!("{} of {} for `{name}`", loo.doubtful, loo.rows))
    });
    let doubtful = doubtful.collect::<Vec<_>>().join(", ");
    (!doubtful.is_empty()).then(|| {
        format!("elpd_loo may be too high, as some rows have a Pareto k over 0.7 or rest on a few draws: {doubtful}.")
    })
}

/// How far a sampler's estimates are from those of `exact`.
#[derive(Serialize, Deserialize)]
pub struct ExactError {
    /// The Euclidean distance between the posterior means of `leaves` and every `splits.j`.
    pub error: f64,
    /// The total variation distance between the laws of the number of leaves.
    pub leaves_distance: f64,
    /// CPU seconds, and the error had every chain stopped then.
    pub curve: Vec<(f64, f64)>,
}

impl ExactError {
    pub fn of(sampler: &SamplerSummary, draws: &Draws, exact: &SamplerSummary) -> Option<Self> {
        let length = draws.length();
        let spaced =
            |point| (length.draws as f64).powf(f64::from(point) / f64::from(CURVE_POINTS)).round() as usize;
        let ends: Vec<usize> = (0..=CURVE_POINTS).map(spaced).collect::<BTreeSet<_>>().into_iter().collect();
        let mut squares = vec![0.0; ends.len()];
        for (column, (name, statistic)) in exact.stats.iter().enumerate() {
            if name == "leaves" || name.starts_with("splits.") {
                let truth = statistic.mean?;
                squares
                    .iter_mut()
                    .zip(draws.running_means(column, &ends))
                    .for_each(|(sum, mean)| *sum += (mean - truth).powi(2));
            }
        }
        let seconds = |end: usize| {
            sampler.cpu_seconds * (length.warmup + end as u64 * length.thin) as f64 / length.steps() as f64
        };
        let points = ends.iter().zip(squares).map(|(&end, squares)| (seconds(end), squares.sqrt()));
        let curve: Vec<_> = points.filter(|(_, error)| error.is_finite()).collect();
        let shared =
            sampler.leaves.iter().map(|(leaves, own)| own.min(*exact.leaves.get(leaves).unwrap_or(&0.0)));
        Some(Self { error: curve.last()?.1, leaves_distance: (1.0 - shared.sum::<f64>()).max(0.0), curve })
    }
}

/// Measures each of some samplers of one target against the first that solved it, if one did.
pub fn measure_errors(mut samplers: Vec<(&mut SamplerSummary, &Draws)>) {
    let Some(at) = samplers.iter().position(|(sampler, _)| sampler.solved) else { return };
    let (exact, _) = samplers.remove(at);
    for (sampler, draws) in samplers.into_iter().filter(|(sampler, _)| !sampler.solved) {
        sampler.against_exact = ExactError::of(sampler, draws, exact);
    }
}
