//! What was fitted, and the verdict on the samplers of one target, in plain words.

use super::{Entry, comparison, significant};
use crate::problem::Problem;

/// Two rates nearer than this many standard errors are not told apart.
const CLEAR_GAP: f64 = 2.0;

/// What was fitted.
pub fn subject(problem: &Problem) -> String {
    let (experiment, data) = (&problem.experiment, &problem.data);
    let [model, prior] =
        [&experiment.model, &experiment.prior].map(|spec| spec.get("kind").and_then(|kind| kind.as_str()));
    let model =
        format!("{}{}", model.unwrap_or_default(), if problem.tree().is_some() { " leaves" } else { "" });
    let only = if experiment.run.prior_only { " ONLY" } else { "" };
    let prior = match prior {
        Some(kind) => format!(", {kind} prior{only}"),
        None if experiment.run.prior_only => format!(", prior{only}"),
        None => String::new(),
    };
    let response = &experiment.data.response;
    let (rows, predictors) = (data.training.rows(), data.training.predictors().len());
    let held_out = data.test.as_ref().map_or_else(String::new, |test| format!(", {} held out", test.rows()));
    let censored = data.training.events().map_or_else(String::new, |events| {
        format!(" ({} censored)", events.iter().filter(|&&event| !event).count())
    });
    let chains = if problem.model.learner().is_some() {
        String::new()
    } else {
        format!(", {} chain{}", experiment.run.chains, if experiment.run.chains == 1 { "" } else { "s" })
    };
    format!("{response} on {predictors} predictors: {rows} rows{censored}{held_out}; {model}{prior}{chains}")
}

pub fn verdict(entries: &[Entry]) -> Vec<String> {
    if entries.iter().all(|entry| entry.found.learner) {
        let names = list(&entries.iter().collect::<Vec<_>>());
        return vec![format!(
            "{names} learnt in one pass, without MCMC. Compare a learner with other models by held-out scores and time."
        )];
    }
    let (converged, others): (Vec<_>, Vec<_>) = entries.iter().partition(|entry| entry.found.converged);
    let (good, bad) = (list(&converged), list(&others));
    let mut sentences = vec![match (converged.len(), others.len()) {
        (0, 1) => format!("{bad} has not converged, so its figures may be far off. Run it for longer, or try another sampler."),
        (0, _) => "No sampler has converged, so all these figures may be far off, and none is ranked. Run for longer.".to_owned(),
        (_, 0) => format!("{good} converged."),
        (_, 1) => format!("{good} converged. {bad} did not, so its figures may be far off and it is not ranked."),
        _ => format!("{good} converged. {bad} did not, so their figures may be far off and they are not ranked."),
    }];
    let approximate: Vec<_> = entries.iter().filter(|entry| !entry.found.exact).collect();
    if !approximate.is_empty() {
        sentences.push(format!("The draws of {} only approximate the stated posterior.", list(&approximate)));
    }
    let apart = comparison::disagreements(entries);
    let is_trusted = |name: &String| converged.iter().any(|entry| entry.name == *name);
    let is_disputed = apart.iter().any(|pair| pair.samplers.iter().all(is_trusted));
    let is_uneven = entries.iter().any(|entry| !entry.found.hidden_differences().is_empty());
    if is_disputed {
        sentences.push("But samplers that look converged disagree beyond Monte Carlo error, so one has missed part of the posterior or is wrong: see the warnings.".to_owned());
    } else if converged.len() > 1 {
        sentences.push("The means of those that converged agree within Monte Carlo error.".to_owned());
    }
    if is_uneven {
        sentences.push(
            "Some chains that look converged drew different kinds of tree: see the warnings.".to_owned(),
        );
    }
    sentences.extend((!is_disputed && !is_uneven).then(|| ranking(entries)).flatten());
    sentences
}

/// What a method found, under the sampler's name where there are several.
pub fn notes(entries: &[Entry]) -> Vec<String> {
    let of = |Entry { name, found }: &Entry| {
        let credit = if entries.len() > 1 { format!("`{name}`: ") } else { String::new() };
        found.notes.iter().map(|note| format!("{credit}{note}")).collect::<Vec<_>>()
    };
    entries.iter().flat_map(of).collect()
}

fn ranking(entries: &[Entry]) -> Option<String> {
    let chains = entries.iter().filter(|entry| !entry.found.solved);
    let mut rated: Vec<_> = chains
        .filter_map(|Entry { name, found }| Some((name, found.ess_per_second?, found.ess_per_second_se?)))
        .collect();
    rated.sort_by(|a, b| b.1.total_cmp(&a.1));
    let &[(first, rate, se), (second, next, next_se)] = rated.first_chunk()?;
    Some(if rate - next > CLEAR_GAP * se.hypot(next_se) {
        let ratio = significant(rate / next, 2);
        format!(
            "`{first}` mixes fastest, with {ratio} times the effective draws per CPU second of `{second}`."
        )
    } else {
        format!(
            "`{first}` and `{second}` mix fastest, and their effective draws per CPU second are too close to tell apart."
        )
    })
}

fn list(entries: &[&Entry]) -> String {
    let names: Vec<_> = entries.iter().map(|entry| format!("`{}`", entry.name)).collect();
    match names.split_last() {
        Some((last, rest)) if !rest.is_empty() => format!("{} and {last}", rest.join(", ")),
        _ => names.concat(),
    }
}
