//! Parallel tempering and parallel hierarchical sampling.

use std::num::NonZeroU32;

use treemc_samplers::tempering::*;

use super::*;

fn tempering(target: &Target, given: Value) -> Box<dyn SamplerFactory> {
    build::<ParallelTemperingOptions>(target, given).unwrap()
}

#[test]
fn the_defaults_give_the_exact_posterior_and_evidence() {
    for (name, target) in posteriors() {
        let exact = solve(&target);
        let (rows, report) = run(&target, &*tempering(&target, json!({})), 4000, 48);
        let error = largest_error(&rows, &exact_means(&exact));
        assert!(error < LIMIT, "{name}: {error}");
        for estimate in [report.log_evidence.unwrap(), detail(&report, "log_evidence_mirror")] {
            assert!((estimate - exact.log_evidence()).abs() < 0.08, "{name}: {estimate}");
        }
        assert_eq!(report.warnings, [""; 0], "{name}");
        if ["binding limits", "pinball", "pinball on a grid"].contains(&name) {
            assert!(detail(&report, "log_prior_mass") < -0.3, "{name} does not test the truncation");
        }
    }
}

#[test]
fn classic_swaps_give_the_exact_posterior_and_no_evidence_short_of_the_prior() {
    let target = grid_fixture();
    for given in [
        json!({"swaps": "classic", "inverse_temperatures": [0.2, 1, 0.5], "kernel_steps": 1}),
        json!({"swaps": "classic", "swap_probability": 0.2, "hottest": 0.1, "rungs": 3}),
        json!({"swaps": "classic", "swap_probability": 0.8, "hottest": 0.1, "kernel": {"kind": "chipman"}}),
    ] {
        let (rows, report) = run(&target, &*tempering(&target, given.clone()), 3000, 30);
        assert!(largest_error(&rows, &exact_means(&solve(&target))) < LIMIT, "{given}");
        assert_eq!(report.log_evidence, None);
    }
}

/// The largest error on each rung of a fixed ladder.
fn rung_errors(swaps: Swaps, honesty: f64) -> Vec<f64> {
    let (target, rng) = (grid_fixture(), &mut random::stream(1, "rungs", &[]));
    let (powers, start) = ([1.0, 0.5, 0.2, 0.0], State::dispersed(&target, rng).unwrap());
    let (ladder, steps) = (Ladder::new(powers.into()).unwrap(), NonZeroU32::new(2).unwrap());
    let mut exchange = ReplicaExchange::new(ladder, Tuning::Fixed, swaps, steps, || {
        Probe::new(&target, honesty, start.clone())
    });
    exchange.advance(2000, rng);
    let mut rows = vec![Vec::new(); powers.len()];
    for _ in 0..8000 {
        exchange.advance(25, rng);
        rows.iter_mut().zip(exchange.replicas()).for_each(|(rows, probe)| rows.push(shape(probe)));
    }
    rows.iter().zip(powers).map(|(rows, power)| largest_error(rows, &tempered_grid(power).1)).collect()
}

#[test]
fn every_rung_has_its_tempered_law_unless_the_swap_is_wrong() {
    for swaps in [Swaps::EvenOdd, Swaps::RandomParity, Swaps::AnyPair, Swaps::Neighbours(4)] {
        let errors = rung_errors(swaps, 1.0);
        assert!(errors.iter().all(|&error| error < LIMIT), "{swaps:?}: {errors:?}");
    }
    for honesty in [0.0, -1.0, 0.5] {
        assert!(rung_errors(Swaps::EvenOdd, honesty)[0] > LIMIT, "{honesty}");
    }
}

#[test]
fn equal_temperatures_always_swap() {
    let target = grid_fixture();
    let given = json!({"inverse_temperatures": [1, 1, 1, 1], "kernel_steps": 1});
    let (_, report) = run(&target, &*tempering(&target, given), 800, 4);
    let (_, swaps) = report.tally.moves().find(|(name, _)| *name == "exchange").unwrap();
    assert_eq!((swaps.tried, swaps.accepted), (1200, 1200));
    // Each of the four states goes round in eight scans.
    assert_eq!((detail(&report, "barrier"), detail(&report, "round_trips")), (0.0, 400.0));
}

#[test]
fn a_shared_variance_is_tempered_with_the_tree() {
    let (target, log_evidence, means) = unknown_noise();
    let (rows, report) = run(&target, &*tempering(&target, json!({})), 4000, 48);
    let rows: Vec<_> = rows.iter().map(|row| vec![row[2], row[6]]).collect();
    assert!(largest_error(&rows, &means) < LIMIT);
    assert!((report.log_evidence.unwrap() - log_evidence).abs() < 0.08);
}

#[test]
fn a_prior_whose_draws_have_no_weight_gives_trees_but_no_evidence() {
    let target =
        target::<BernoulliOptions>(&pinball_data(), json!({}), json!({"kind": "pinball", "lambda": 30}));
    let (rows, report) = run(&target, &*tempering(&target, json!({})), 2000, 48);
    assert!(largest_error(&rows, &exact_means(&solve(&target))) < LIMIT);
    assert_eq!(report.log_evidence, None);
    assert!(report.warnings.iter().any(|warning| warning.contains("evidence is unknown")));
}

#[test]
fn hierarchical_sampling_gives_the_exact_posterior_and_names_its_replicas() {
    for (name, target) in posteriors() {
        let factory = build::<ParallelHierarchicalOptions>(&target, json!({"replicas": 4})).unwrap();
        let (rows, report) = run(&target, &*factory, 3000, 16);
        let replicas = report.replicas.unwrap();
        assert_eq!(replicas.len(), rows.len());
        // Replica by replica, so that the standard error sees their autocorrelation.
        let mut labelled: Vec<_> = replicas.into_iter().zip(rows).collect();
        labelled.sort_by_key(|(replica, _)| *replica);
        assert_eq!((labelled[0].0, labelled[2999].0), (0, 3));
        let rows: Vec<_> = labelled.into_iter().map(|(_, row)| row).collect();
        let error = largest_error(&rows, &exact_means(&solve(&target)));
        assert!(error < LIMIT, "{name}: {error}");
    }
}
