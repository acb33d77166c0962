//! Whole chains against the exact posterior.
//!
//! Errors come from the spread among independent chains, which needs no estimate of autocorrelation
//! and holds for weighted draws too. Half the chains start at exact draws and half at prior draws:
//! a slow sampler keeps the halves apart, whereas a wrong one takes both to the same wrong place.

use statrs::distribution::{ContinuousCDF, StudentsT};
use treemc_core::{Result, SamplerFactory, Solution, State, Target, random, trace};

use super::features;
use super::{Budget, Check, Settings, Verdict};
use crate::Exact;

const CHAINS: usize = 32;
/// With fewer effective draws than this, nothing is judged.
const FEWEST_EFFECTIVE: f64 = 1500.0;
/// A departure this large gets a longer look, and halves this far apart have not mixed.
const SUSPICIOUS: f64 = 3.5;
/// How often the false-alarm rate may be spent on another look.
const MOST_LOOKS: usize = 3;

/// A feature, or whether it is at most some value, with its exact mean.
struct Quantity {
    name: String,
    feature: usize,
    at_most: Option<f64>,
    exact: f64,
}

/// What one set of chains says about one quantity.
struct Finding {
    name: String,
    estimate: f64,
    exact: f64,
    departure: f64,
    effective: f64,
    halves_apart: f64,
}

pub fn check(
    target: &Target,
    exact: &Exact,
    factory: &dyn SamplerFactory,
    rate: f64,
    settings: &Settings,
) -> Result<Check> {
    let quantities = quantities(target, exact);
    let tail = rate / (2 * MOST_LOOKS * (quantities.len() + 1)) as f64;
    let limit =
        StudentsT::new(0.0, 1.0, (CHAINS - 1) as f64).map_or(f64::NAN, |law| law.inverse_cdf(1.0 - tail));
    let (budget, mut looks) = (Budget::new(settings), 0);
    let (mut draws, mut thin) = ((settings.replicates / CHAINS).max(100), 1);
    loop {
        let findings = run(target, exact, factory, &quantities, (draws, thin), settings.seed)?;
        let effective = findings.iter().map(|finding| finding.effective).fold(f64::INFINITY, f64::min);
        let mixed =
            effective >= FEWEST_EFFECTIVE && findings.iter().all(|finding| finding.halves_apart < SUSPICIOUS);
        let worst = findings.iter().max_by(|a, b| a.departure.total_cmp(&b.departure));
        let Finding { name, estimate, exact, departure, .. } =
            worst.expect("the number of leaves is always compared");
        let steps = (CHAINS * draws) as u64 * thin * 3 / 2;
        let precise = mixed && effective >= settings.replicates as f64 / 2.0;
        looks += usize::from(precise);
        // A departure must survive a longer run, which shrinks any left by the start but not a bias.
        let settled =
            precise && (*departure < SUSPICIOUS || (looks > 1 && *departure > limit) || looks == MOST_LOOKS);
        if settled || 4 * steps > settings.max_steps || !budget.affords(4.0) {
            let largest = format!(
                "largest error {departure:.1} s.e. ({name} {estimate:.4}, exactly {exact:.4}; limit {limit:.1})"
            );
            let (verdict, evidence) = match (mixed, *departure > limit) {
                (false, _) => {
                    (Verdict::TooSlow, format!("{CHAINS} chains still disagree after {steps} steps in all"))
                }
                (true, wrong) => (
                    if wrong { Verdict::Wrong } else { Verdict::Passed },
                    format!("{largest}; {effective:.0} effective draws"),
                ),
            };
            return Ok(Check { subject: "whole chains".to_owned(), verdict, evidence });
        }
        if effective > (CHAINS * draws) as f64 / 5.0 { draws *= 4 } else { thin *= 4 }
    }
}

fn quantities(target: &Target, exact: &Exact) -> Vec<Quantity> {
    let (means, leaves) = (trace::exact_means(exact), exact.leaf_distribution());
    let names = features::names(target, &exact.draw(&mut random::stream(0, "names", &[])));

    let means = names.into_iter().zip(means).enumerate().map(|(feature, (name, exact))| Quantity {
        name,
        feature,
        at_most: None,
        exact,
    });
    let cumulative = (1..=leaves.len()).map(|most| leaves[..most].iter().sum::<f64>());
    let sizes =
        (1u32..).zip(cumulative).filter(|(_, p)| (0.02..0.98).contains(p)).map(|(most, exact)| Quantity {
            name: format!("P(leaves <= {most})"),
            feature: trace::Column::Leaves.index(),
            at_most: Some(f64::from(most)),
            exact,
        });
    means.chain(sizes).collect()
}

fn run(
    target: &Target,
    exact: &Exact,
    factory: &dyn SamplerFactory,
    quantities: &[Quantity],
    (draws, thin): (usize, u64),
    seed: u64,
) -> Result<Vec<Finding>> {
    // For each quantity, each chain's mean error and mean squared error.
    let (mut errors, mut evidence) = (vec![Vec::new(); quantities.len()], Vec::new());
    for chain in 0..CHAINS {
        let rng = &mut random::stream(seed, "verify chains", &[draws as u64, thin, chain as u64]);
        let start = if chain < CHAINS / 2 { exact.draw(rng) } else { State::dispersed(target, rng)? };
        let (rows, report) = features::run(target, &mut *factory.start(start, rng), draws, thin, rng);
        for (quantity, errors) in quantities.iter().zip(&mut errors) {
            let error = |row: &[f64]| {
                quantity
                    .at_most
                    .map_or(row[quantity.feature], |most| f64::from(row[quantity.feature] <= most))
                    - quantity.exact
            };
            let moment = |power| {
                if rows.is_empty() {
                    f64::NAN
                } else {
                    rows.iter().map(|(weight, row)| weight * error(row).powi(power)).sum()
                }
            };
            errors.push([moment(1), moment(2)]);
        }
        evidence.extend(report.log_evidence.map(|log| [(log - exact.log_evidence()).exp_m1(), f64::NAN]));
    }
    let total = (CHAINS * draws) as f64;
    let mut findings: Vec<_> =
        quantities.iter().zip(&errors).map(|(quantity, errors)| finding(quantity, errors, total)).collect();
    if evidence.len() == CHAINS {
        let ratio = Quantity {
            name: "the evidence over the exact one".to_owned(),
            feature: 0,
            at_most: None,
            exact: 1.0,
        };
        // An estimate that ranges over more than a factor of 4 is too skewed for its standard error.
        let (low, high) = evidence
            .iter()
            .map(|[error, _]| error.ln_1p())
            .fold((f64::MAX, f64::MIN), |(low, high), x| (low.min(x), high.max(x)));
        let effective = if high - low < 1.4 { f64::INFINITY } else { 0.0 };
        findings.push(Finding { effective, ..finding(&ratio, &evidence, total) });
    }
    Ok(findings)
}

fn finding(quantity: &Quantity, errors: &[[f64; 2]], total_draws: f64) -> Finding {
    let mean = |errors: &[[f64; 2]], moment: usize| {
        errors.iter().map(|error| error[moment]).sum::<f64>() / errors.len() as f64
    };
    let spread = |errors: &[[f64; 2]]| {
        let centre = mean(errors, 0);
        errors.iter().map(|[error, _]| (error - centre).powi(2)).sum::<f64>()
            / (errors.len() - 1) as f64
            / errors.len() as f64
    };
    let (bias, (from_exact, from_prior)) = (mean(errors, 0), errors.split_at(CHAINS / 2));
    let rounding = (1e-8 * (1.0 + quantity.exact.abs())).powi(2);
    let variance = mean(errors, 1) - bias * bias;
    // A count that is nearly always the same whole number may never be seen to vary, but cannot be
    // known better than from independent draws.
    let is_count = quantity.feature >= trace::Column::Leaves.index();
    let fraction = if is_count { quantity.exact.rem_euclid(1.0) } else { 0.0 };
    let error_variance = spread(errors).max(fraction * (1.0 - fraction) / total_draws) + rounding;
    let is_rare = variance < 1e-3;
    Finding {
        name: quantity.name.clone(),
        estimate: quantity.exact + bias,
        exact: quantity.exact,
        departure: bias.abs() / (error_variance + if is_rare { 1e-6 } else { 0.0 }).sqrt(),
        effective: if bias.is_nan() {
            0.0
        } else if is_rare {
            f64::INFINITY
        } else {
            variance / error_variance
        },
        halves_apart: (mean(from_exact, 0) - mean(from_prior, 0)).abs()
            / (spread(from_exact) + spread(from_prior) + rounding).sqrt(),
    }
}
