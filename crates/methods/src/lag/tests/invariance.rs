//! A state from the prior, with a response drawn given it, keeps its law under whole sweeps (Geweke 2004).

use rand::Rng as _;

use super::*;
use crate::draws::log_dirichlet;
use crate::lag::chain::Chain;
use crate::lag::fit::{Posterior, Stored};
use crate::lag::state::{CORRELATIONS, State, Term};
use crate::testing::largest_change;

fn from_prior(model: &LagModel, rng: &mut Rng) -> State {
    let variance = |rng: &mut Rng| (normal(rng) / normal(rng)).powi(2);
    let mut state = State::start(model, rng);
    state.noise = if model.is_logistic { 1.0 } else { variance(rng) };
    state.global = variance(rng);
    state.local.fill_with(|| variance(rng));
    state.covariates.fill_with(|| (state.noise * model.covariates.variance).sqrt() * normal(rng));
    match model.structure {
        Structure::Single => {}
        Structure::Pair { kappa, .. } => state.exposure_logs = log_dirichlet([kappa; 2], rng),
        Structure::Modified(_) => {
            let share = rng.random::<f64>().powi(2);
            state.concentration = 2.0 * share / (1.0 - share);
            state.modifier_logs = log_dirichlet([0.5 * state.concentration; 2], rng);
        }
    }
    if model.is_gp() {
        let mut correlations = std::iter::repeat_with(|| (-normal(rng).powi(2)).exp());
        state.correlation =
            correlations.find(|own| (CORRELATIONS[0]..CORRELATIONS[1]).contains(own)).unwrap();
    }
    for index in 0..model.terms {
        let shape = model.draw_shape(&state.modifier_space(model), &state.exposure_logs, rng);
        let (mut term, mut last) = (Term::at_zero(model, index, shape), 0.0);
        for (at, (coefficient, &local)) in term.coefficients.iter_mut().zip(&term.variances).enumerate() {
            let kept = if at % model.histories.lags == 0 { 0.0 } else { state.correlation };
            last = kept * last + (1.0 - kept * kept).sqrt() * normal(rng);
            *coefficient = last * (state.noise * state.global * state.local[local]).sqrt();
        }
        state.terms[index] = term;
    }
    state
}

fn fits(model: &LagModel, state: &State) -> Vec<f64> {
    let rows: Vec<u32> = (0..model.data.rows() as u32).collect();
    Posterior::new(model, vec![Stored::of(model, state)]).fits(&model.data, &rows).remove(0)
}

/// Bounded, as a half-Cauchy variable has no moments.
fn statistics(model: &LagModel, state: &State) -> Vec<f64> {
    let (fits, Term { shape, coefficients, variances }) = (fits(model, state), &state.terms[0]);
    let misfit = |(y, fit): (&f64, &f64)| {
        (y - if model.is_logistic { (1.0 + (-fit).exp()).recip() } else { *fit }).powi(2)
    };
    let positive = [
        state.noise,
        state.global,
        state.local[0],
        state.local[state.local.len() - 1],
        state.concentration,
        model.response.iter().zip(&fits).map(misfit).sum::<f64>() / (state.noise * fits.len() as f64),
        coefficients[0].powi(2) / (state.noise * state.global * state.local[variances[0]]),
        state.covariates[1].powi(2) / state.noise,
    ];
    let exposure = shape.lags.first().map_or(0, |(exposure, _)| *exposure);
    let chances = [state.exposure_logs[exposure], *state.modifier_logs.last().unwrap_or(&0.0)].map(f64::exp);
    let counts = [shape.groups.leaves(), coefficients.len(), exposure].map(|count| count as f64);
    positive
        .map(|value| value / (1.0 + value))
        .into_iter()
        .chain(chances)
        .chain(counts)
        .chain([state.correlation])
        .collect()
}

fn change(mut model: LagModel, kernel: impl Fn(&mut Chain, &mut Rng)) -> f64 {
    let rng = &mut random::stream(1, "invariance", &[]);
    model.covariates.variance = 2.0;
    let pair = |_| {
        let state = from_prior(&model, rng);
        let draw = |fit: f64| match model.is_logistic {
            true => f64::from(rng.random_bool((1.0 + (-fit).exp()).recip())),
            false => fit + state.noise.sqrt() * normal(rng),
        };
        model.response = fits(&model, &state).into_iter().map(draw).collect();
        model.shared = sums::Shared::default();
        let mut chain = Chain::at(&model, state.clone());
        (0..4).for_each(|_| kernel(&mut chain, rng));
        [&state, &chain.state].map(|state| statistics(&model, state))
    };
    largest_change(&(0..4000).map(pair).collect::<Vec<_>>())
}

#[test]
fn sweeps_keep_the_joint_law() {
    for (kind, options, data) in every_form(9, 4) {
        let change = change(build(kind, &options, &data).unwrap(), |chain, rng| chain.advance(1, rng));
        assert!(change < LIMIT, "{kind} {options}, {:?}: {change}", data.response().unwrap().labels);
    }
}

#[test]
fn moves_that_are_blind_to_the_fit_do_not() {
    let (kind, options, data) = &every_form(9, 4)[0];
    let blind = |chain: &mut Chain, rng: &mut Rng| chain.move_term(0, &|_| 0.0, rng);
    assert!(change(build(kind, options, data).unwrap(), blind) > LIMIT);
}
