//! Each move, applied to independent draws from its target.

use std::sync::Arc;

use treemc_core::{
    Dataset, Kernel, Leaf, LeafModel, LogPosterior, Outcome, Predictive, Result, Rng, State, Target,
    Tempered, Transition, random,
};

use super::features::{self, Changes};
use super::{Budget, BuildKernels, Check, Named, Settings, Verdict};
use crate::{Exact, ExactOptions};

const STEPS: usize = 4;
const PILOT: usize = 200;
/// With fewer changed replicates than this, even a grossly wrong move could pass.
const FEWEST_MOVED: usize = 50;
/// The inverse temperature at which moves are tested besides 1.
const HOT: f64 = 0.4;

/// A draw, with the posterior that it is from.
struct Replicate {
    target: Target,
    state: State,
}

pub fn on_exact_draws(
    target: &Target,
    exact: &Exact,
    kernels: BuildKernels,
    rate: f64,
    settings: &Settings,
) -> Result<Vec<Check>> {
    let hot = ExactOptions::default().solve(&target.map_model(|model| Arc::new(Powered(model))))?;
    let mut checks = Vec::new();
    for (power, exact, label) in [(1.0, exact, ""), (HOT, &hot, ", tempered")] {
        let rng = &mut random::stream(settings.seed, "verify moves", &[power.to_bits()]);
        let draw = |rng: &mut Rng| {
            let drawn = exact.draw(rng);
            let state = State::new(target, &drawn.tree().outline(drawn.tree().root()), rng).ok()?;
            Some(Replicate { target: target.clone(), state })
        };
        let mut moves = Some(warmed_up(target, kernels, power, 500, rng)?);
        let found = test(target, power, draw, |_, _| Ok(moves.take()), rate, settings, rng)?;
        checks.extend(found.into_iter().map(|check| Check { subject: check.subject + label, ..check }));
    }
    Ok(checks)
}

/// Also says what the truth was.
pub fn on_prior_draws(
    target: &Target,
    kernels: BuildKernels,
    rate: f64,
    settings: &Settings,
) -> Result<(&'static str, Vec<Check>)> {
    let rng = &mut random::stream(settings.seed, "verify moves", &[]);
    let (power, truth) = match target.model().simulator() {
        Some(_) => (1.0, "prior draws with simulated responses"),
        None => (0.0, "prior draws alone, since the model cannot simulate a response"),
    };
    let draw = |rng: &mut Rng| simulated(target, rng).map(|(target, state)| Replicate { target, state });
    // A kernel may cache what it knows of one response, so each replicate builds its own.
    let moves = |target: &Target, rng: &mut Rng| warmed_up(target, kernels, power, 2, rng).map(Some);
    Ok((truth, test(target, power, draw, moves, rate, settings, rng)?))
}

/// A draw from the prior and, if the model can simulate one, a response given it. The state is then
/// a draw from the posterior under that response.
pub fn simulated(target: &Target, rng: &mut Rng) -> Option<(Target, State)> {
    let mut state = State::from_prior(target, 10_000, rng)?;
    let Some(simulator) = target.model().simulator() else { return Some((target.clone(), state)) };
    let target = target.with_model(simulator.simulate(state.view(), rng));
    state.refit(&target);
    Some((target, state))
}

/// Every kernel, each of its parts and any parameter update, tuned on a chain that is then dropped.
fn warmed_up(
    target: &Target,
    kernels: BuildKernels,
    power: f64,
    steps: usize,
    rng: &mut Rng,
) -> Result<Vec<Named>> {
    fn flatten(prefix: &str, (name, kernel): Named, moves: &mut Vec<Named>) {
        let (name, parts) = (format!("{prefix}{name}"), kernel.parts());
        let prefix = if name.is_empty() { String::new() } else { format!("{name}: ") };
        let whole = if parts.is_empty() && !name.is_empty() { name } else { format!("{prefix}whole kernel") };
        parts.into_iter().for_each(|part| flatten(&prefix, part, moves));
        moves.push((whole, kernel));
    }
    let mut moves = Vec::new();
    kernels(target)?.into_iter().for_each(|kernel| flatten("", kernel, &mut moves));
    let mut state = State::dispersed(target, rng)?;
    for _ in 0..steps {
        moves
            .iter_mut()
            .for_each(|(_, kernel)| _ = kernel.step(&Tempered::new(target, power), &mut state, rng));
    }
    moves.iter_mut().for_each(|(_, kernel)| kernel.end_warmup());
    if target.model().leaf_parameters().is_some() || target.model().shared_parameters().is_some() {
        moves.push(("the model's parameter update".to_owned(), Box::new(ParameterUpdate)));
    }
    Ok(moves)
}

/// `new_moves` gives a replicate's moves, or `None` to keep those of the one before.
fn test(
    target: &Target,
    power: f64,
    draw: impl Fn(&mut Rng) -> Option<Replicate>,
    mut new_moves: impl FnMut(&Target, &mut Rng) -> Result<Option<Vec<Named>>>,
    rate: f64,
    settings: &Settings,
    rng: &mut Rng,
) -> Result<Vec<Check>> {
    let Some(pilot) = (0..PILOT).map(|_| draw(rng)).collect::<Option<Vec<_>>>() else {
        let evidence = "hardly any draw from the prior has enough rows in every leaf".to_owned();
        return Ok(vec![Check { subject: "every move".to_owned(), verdict: Verdict::TooSlow, evidence }]);
    };
    let names = features::names(target, &pilot[0].state);
    let empty =
        Changes::new(&pilot.iter().map(|drawn| features::values(target, &drawn.state)).collect::<Vec<_>>());
    let (budget, mut moves, mut found) = (Budget::new(settings), Vec::new(), Vec::new());
    for replicate in (0..settings.replicates).take_while(|&replicate| replicate == 0 || !budget.is_spent()) {
        let Some(Replicate { target, state }) = draw(rng) else { continue };
        moves = new_moves(&target, rng)?.unwrap_or(moves);
        if moves.is_empty() {
            break;
        }
        found.resize(moves.len(), (empty.clone(), Ok(())));
        let (before, tempered) = (features::values(&target, &state), Tempered::new(&target, power));
        for ((_, kernel), (changes, validity)) in moves.iter_mut().zip(&mut found) {
            let mut state = state.clone();
            (0..STEPS).for_each(|_| _ = kernel.step(&tempered, &mut state, rng));
            changes.add(&before, &[(1.0, features::values(&target, &state))]);
            if validity.is_ok() && replicate.is_multiple_of(16) {
                *validity = state.validate(&target);
            }
        }
    }
    let limit = empty.limit(rate / moves.len() as f64);
    let check = |((subject, _), (changes, validity)): (Named, (Changes, std::result::Result<(), String>))| {
        let ((departure, feature), Changes { moved, pairs, .. }) = (changes.largest(), changes);
        let largest = format!("largest shift {departure:.1} s.e. ({}; limit {limit:.1})", names[feature]);
        let (verdict, evidence) = match validity {
            Err(broken) => (Verdict::Wrong, format!("it leaves an invalid state: {broken}")),
            Ok(()) if departure > limit => (Verdict::Wrong, largest),
            Ok(()) if moved < FEWEST_MOVED => {
                (Verdict::TooSlow, format!("it changed only {moved} of {pairs} draws"))
            }
            Ok(()) => (Verdict::Passed, format!("{largest}; changed {moved} of {pairs} draws")),
        };
        Check { subject, verdict, evidence }
    };
    Ok(moves.into_iter().zip(found).map(check).collect())
}

#[derive(Clone)]
struct ParameterUpdate;

impl Kernel for ParameterUpdate {
    fn step(&mut self, target: &dyn LogPosterior, state: &mut State, rng: &mut Rng) -> Transition {
        state.update_parameters(target, rng);
        Transition { name: "parameters", outcome: Outcome::Accepted }
    }
}

/// A collapsed model at the hot temperature, for the solver.
struct Powered(Arc<dyn LeafModel>);

impl LeafModel for Powered {
    fn summarise(&self, rows: &[u32], parameters: &[f64], summary: &mut Vec<f64>) {
        self.0.summarise(rows, parameters, summary);
    }

    fn score(&self, leaf: Leaf) -> f64 {
        HOT * self.0.score(leaf)
    }

    fn predict(&self, leaf: Leaf, data: &Dataset, rows: &[u32]) -> Vec<Arc<dyn Predictive>> {
        self.0.predict(leaf, data, rows)
    }
}
