//! The rates themselves: against the posterior of a small problem, and against recomputation.

use std::collections::BTreeMap;

use rand::Rng as _;
use serde_json::{Value, json};
use treemc_core::plugin::{ModelPlugin, Options, PriorPlugin};
use treemc_core::prior::{CgmOptions, MetaTreeOptions, PinballOptions};
use treemc_core::*;
use treemc_models::NormalSharedOptions;

use super::neighbours::{Jump, Neighbours, log_rate};

fn options<P: Options>(options: Value) -> P {
    serde_json::from_value(options).unwrap()
}

fn target(columns: Vec<Column>, y: Vec<f64>, model: Value, prior: Value) -> Target {
    let data = Dataset::new(columns).unwrap().with_response(Response::numeric("y", y)).unwrap();
    let prior = match prior["kind"].as_str() {
        Some("pinball") => options::<PinballOptions>(prior).build(&data, 0),
        Some("meta-tree") => options::<MetaTreeOptions>(prior).build(&data, 0),
        _ => options::<CgmOptions>(prior).build(&data, 0),
    };
    Target::new(prior.unwrap(), options::<NormalSharedOptions>(model).build(&data).unwrap())
}

/// Six rows on a 3 by 2 grid, which admit 62 trees.
fn grid_fixture() -> Target {
    let columns = vec![
        Column::numeric("x1", vec![0.0, 1.0, 2.0, 0.0, 1.0, 2.0]),
        Column::numeric("x2", vec![0.0, 0.0, 0.0, 1.0, 1.0, 1.0]),
    ];
    let model = json!({"mean": 0, "tau": 1, "sigma": 0.5});
    target(columns, vec![-1.0, -0.6, 1.5, 0.2, 1.1, 0.9], model, json!({"beta": 1}))
}

/// Random rows on a grid with empty cells, under one of each kind of prior, with a sampled variance.
fn random_problem(case: u64, rng: &mut Rng) -> Target {
    let priors = [
        json!({"beta": 0.5}),
        json!({"beta": 0.5, "min_leaf": 0, "max_depth": 4}),
        json!({"beta": 0.2, "min_leaf": 2, "max_depth": 3, "rules": "even-grid", "cutpoints": 15}),
        json!({"beta": 0.5, "available": "rows"}),
        json!({"beta": 1, "available": "anywhere", "min_leaf": 0, "max_depth": 3}),
        json!({"kind": "pinball", "rules": "grid", "skew": 0.2}),
        json!({"kind": "meta-tree", "max_depth": 4}),
        json!({"kind": "meta-tree", "max_depth": 4, "threshold": "box-midpoint"}),
    ];
    let prior = priors[case as usize % priors.len()].clone();
    let (rows, levels) = (rng.random_range(4..24), if prior["kind"] == "meta-tree" { 2 } else { 4 });
    let mut codes = |values: u32| (0..rows).map(|_| rng.random_range(0..values)).collect::<Vec<_>>();
    let numbers = |codes: Vec<u32>| codes.into_iter().map(f64::from).collect();
    let mut columns = vec![
        Column::numeric("fine", numbers(codes(12))),
        Column::numeric("coarse", numbers(codes(3))),
        Column::categorical("levels", (0..levels).map(|level| level.to_string()).collect(), codes(levels)),
    ];
    let y = numbers(codes(50));
    // With few predictors, nodes run out of rules.
    columns.truncate(rng.random_range(1..=4));
    target(columns, y, json!({}), prior)
}

fn name(state: &State) -> String {
    format!("{:?}", state.tree().outline(state.tree().root()))
}

fn log_posterior(target: &dyn LogPosterior, state: &State) -> f64 {
    state.log_prior() + target.inverse_temperature() * state.log_likelihood()
}

fn after_birth(
    target: &dyn LogPosterior,
    state: &State,
    leaf: NodeId,
    rule: Rule,
    rng: &mut Rng,
) -> Option<State> {
    let mut next = state.clone();
    let mut edit = next.edit(target, leaf);
    edit.split(leaf, rule, rng);
    edit.commit().then_some(next)
}

/// Every jump with a positive rate, by the sampler's own account: its kind, its end and its log rate.
fn links(
    neighbours: &mut Neighbours,
    target: &dyn LogPosterior,
    state: &mut State,
    rng: &mut Rng,
) -> Vec<(Jump, State, f64)> {
    let log_total = neighbours.survey(target, state, rng);
    let mut links = Vec::new();
    for (jump, log_rate) in neighbours.jumps.clone().into_iter().zip(neighbours.log_rates.clone()) {
        if let Jump::Births { leaf, table } = jump {
            let births = neighbours.tables.get(table);
            for (group, weight) in births.scan.groups.iter().zip(&births.weights) {
                let log_rate = births.log_unit + (weight / f64::from(group.rules)).ln();
                for rule in (0..group.rules).map(|rank| group.rule(target.prior().bins(), rank)) {
                    links.push((jump, after_birth(target, state, leaf, rule, rng).unwrap(), log_rate));
                }
            }
        } else if log_rate > f64::NEG_INFINITY {
            let mut next = state.clone();
            assert_eq!(neighbours.make(jump, target, &mut next, rng), Some(true));
            links.push((jump, next, log_rate));
        }
    }
    let total: f64 = links.iter().map(|link| link.2.exp()).sum();
    assert!((total - log_total.exp()).abs() <= 1e-10 * total);
    links
}

/// The numbers of the trees that a jump leaves and enters.
type Link = (usize, usize);

/// The trees that jumps reach from a stump, the rates between them, and the links that are rotations.
fn explore(target: &Target, rotations: bool) -> (Vec<State>, Vec<Vec<f64>>, Vec<Link>) {
    let (mut neighbours, rng) = (Neighbours::new(rotations), &mut random::stream(1, "explore", &[]));
    let mut states = vec![State::new(target, &[Piece::Leaf], rng).unwrap()];
    let mut numbers = BTreeMap::from([(name(&states[0]), 0)]);
    let (mut rates, mut turns) = (Vec::new(), Vec::new());
    while let Some(mut state) = states.get(rates.len()).cloned() {
        let mut row = vec![0.0; 62];
        for (jump, next, log_rate) in links(&mut neighbours, target, &mut state, rng) {
            let to = *numbers.entry(name(&next)).or_insert_with(|| {
                states.push(next);
                states.len() - 1
            });
            assert_eq!(row[to], 0.0, "a neighbour is listed twice");
            row[to] = log_rate.exp();
            turns.extend(matches!(jump, Jump::Rotation { .. }).then_some((rates.len(), to)));
        }
        rates.push(row);
    }
    (states, rates, turns)
}

/// The stationary law of the chain of jumps, by state reduction (Grassmann, Taksar and Heyman 1985).
fn stationary(rates: &[Vec<f64>]) -> Vec<f64> {
    let mut chances: Vec<Vec<f64>> = rates.iter().cloned().map(normalised).collect();
    for last in (1..chances.len()).rev() {
        let (earlier, rest) = chances.split_at_mut(last);
        let leaving: f64 = rest[0][..last].iter().sum();
        for row in earlier {
            row[last] /= leaving;
            let through = row[last];
            row[..last].iter_mut().zip(&rest[0]).for_each(|(chance, onward)| *chance += through * onward);
        }
    }
    let mut law = vec![1.0];
    for next in 1..chances.len() {
        law.push(law.iter().zip(&chances).map(|(mass, row)| mass * row[next]).sum());
    }
    normalised(law)
}

fn normalised(weights: Vec<f64>) -> Vec<f64> {
    let total: f64 = weights.iter().sum();
    weights.into_iter().map(|weight| weight / total).collect()
}

fn total_variation(first: &[f64], second: &[f64]) -> f64 {
    first.iter().zip(second).map(|(a, b)| (a - b).abs()).sum::<f64>() / 2.0
}

#[test]
fn visits_times_holding_times_are_the_posterior() {
    let target = grid_fixture();
    for rotations in [false, true] {
        let (states, rates, _) = explore(&target, rotations);
        let weights: Vec<f64> = states.iter().map(|state| log_posterior(&target, state).exp()).collect();
        assert_eq!(states.len(), 62);
        assert!((weights.iter().sum::<f64>().ln() + 8.838542).abs() < 1e-6);
        let (posterior, visits) = (normalised(weights), stationary(&rates));
        let times = visits.iter().zip(&rates).map(|(visits, row)| visits / row.iter().sum::<f64>());
        assert!(total_variation(&normalised(times.collect()), &posterior) < 1e-10);
        assert!(total_variation(&visits, &posterior) > 0.1, "the weights must matter");
    }
}

#[test]
fn every_rotation_has_its_reverse() {
    let (_, _, turns) = explore(&grid_fixture(), true);
    assert_eq!(turns.len(), 328);
    assert!(turns.iter().all(|&(from, to)| turns.contains(&(to, from))));
}

/// The trees that one birth gives, found without any table.
fn count_births(target: &dyn LogPosterior, state: &mut State, rng: &mut Rng) -> usize {
    let prior = target.prior();
    let mut count = 0;
    for leaf in state.tree().leaves(state.tree().root()).collect::<Vec<_>>() {
        for variable in 0..prior.bins().variables() {
            let rules = state.site(prior, leaf).choices(variable).list(usize::MAX).unwrap();
            count += rules.into_iter().filter_map(|rule| after_birth(target, state, leaf, rule, rng)).count();
        }
    }
    count
}

#[test]
fn cached_rates_equal_recomputed_ones_and_every_jump_can_be_undone() {
    for case in 0..96 {
        let rng = &mut random::stream(1, "caches", &[case]);
        let posterior = random_problem(case, rng);
        let (mut state, mut neighbours) = (State::dispersed(&posterior, rng).unwrap(), Neighbours::new(true));
        let mut power = 0.1;
        for _ in 0..25 {
            match rng.random_range(0..8) {
                0 => power = rng.random(),
                1 => state.update_parameters(&posterior, rng),
                2 => neighbours.tables.sweep(&state),
                _ => {}
            }
            let target = &Tempered::new(&posterior, power);
            let mut found = links(&mut neighbours, target, &mut state, rng);
            for (jump, next, rate) in &found {
                let recomputed = log_rate(log_posterior(target, next) - log_posterior(target, &state));
                assert!(
                    (rate - recomputed).abs() < 1e-8,
                    "case {case}: {jump:?} has {rate}, not {recomputed}"
                );
            }
            let births = found.iter().filter(|link| matches!(link.0, Jump::Births { .. })).count();
            assert_eq!(births, count_births(target, &mut state, rng), "case {case}");
            if !found.is_empty() {
                let (jump, mut next, _) = found.swap_remove(rng.random_range(0..found.len()));
                let back = links(&mut neighbours, target, &mut next, rng);
                let is_here = |other: &State| {
                    (other.log_prior() - state.log_prior()).abs() < 1e-9 && name(other) == name(&state)
                };
                assert_eq!(back.iter().filter(|link| is_here(&link.1)).count(), 1, "case {case}: {jump:?}");
                state = next;
            }
            assert_eq!(state.validate(target), Ok(()));
        }
    }
}

#[test]
fn a_death_after_a_birth_needs_no_scan() {
    let (target, rng) = (grid_fixture(), &mut random::stream(1, "parent", &[]));
    let (mut state, mut neighbours) =
        (State::new(&target, &[Piece::Leaf], rng).unwrap(), Neighbours::new(false));
    neighbours.survey(&target, &mut state, rng);
    assert_eq!(neighbours.jump(&target, &mut state, rng).name, "birth");
    neighbours.survey(&target, &mut state, rng);
    neighbours.tables.sweep(&state);
    assert_eq!(neighbours.tables.count(), 3);
    neighbours.make(Jump::Death { twig: state.tree().root() }, &target, &mut state, rng);
    neighbours.survey(&target, &mut state, rng);
    assert_eq!(neighbours.tables.count(), 3);
    neighbours.tables.sweep(&state);
    assert_eq!(neighbours.tables.count(), 1);
}
