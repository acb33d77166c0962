//! Importance tempering.

use treemc_samplers::tempering::*;

use super::*;

/// The largest error of the weighted means. A ratio of sums is right when `w (x - expected)` has mean 0.
fn weighted_error(rows: &[Vec<f64>], log_weights: &[f64], expected: &[f64]) -> f64 {
    let total = math::ln_sum_exp(log_weights) - (rows.len() as f64).ln();
    let residuals = |(row, log_weight): (&Vec<f64>, &f64)| {
        row.iter().zip(expected).map(|(x, mean)| (log_weight - total).exp() * (x - mean)).collect()
    };
    let rows: Vec<Vec<f64>> = rows.iter().zip(log_weights).map(residuals).collect();
    largest_error(&rows, &vec![0.0; expected.len()])
}

fn weighted_run(target: &Target, given: Value, draws: usize) -> (Vec<Vec<f64>>, Vec<f64>, ChainReport) {
    let (rows, report) =
        run(target, &*build::<ImportanceTemperingOptions>(target, given).unwrap(), draws, 15);
    let log_weights = report.log_weights.clone().unwrap();
    assert_eq!(log_weights.len(), rows.len());
    (rows, log_weights, report)
}

#[test]
fn the_defaults_give_the_exact_posterior() {
    for (name, target) in posteriors() {
        let (rows, log_weights, report) = weighted_run(&target, json!({}), 5000);
        let error = weighted_error(&rows, &log_weights, &exact_means(&solve(&target)));
        assert!(error < LIMIT, "{name}: {error}");
        assert_eq!(report.warnings, [""; 0], "{name}");
    }
}

#[test]
fn every_combination_is_right_and_unweighted_draws_are_not() {
    let target = grid_fixture();
    let expected = exact_means(&solve(&target));
    for combination in ["cold", "naive", "optimal"] {
        let given = json!({"combination": combination, "ladder": "harmonic", "rungs": 5});
        let (rows, log_weights, report) = weighted_run(&target, given, 5000);
        assert!(weighted_error(&rows, &log_weights, &expected) < LIMIT, "{combination}");
        assert!(largest_error(&rows, &expected) > LIMIT);
        assert_eq!(log_weights.contains(&f64::NEG_INFINITY), combination == "cold");
        let [cold, naive, optimal] =
            ["cold", "naive", "optimal"].map(|name| detail(&report, &format!("weight_ess_{name}")));
        assert!(optimal > cold.max(naive), "{cold} {naive} {optimal}");
    }
}

/// The largest errors in the rungs' shares of the draws, and in their laws.
fn rung_errors(log_pseudo_prior: Option<[f64; 3]>, honesty: f64) -> (f64, f64, Vec<f64>) {
    let (target, rng) = (grid_fixture(), &mut random::stream(1, "occupancy", &[]));
    let (powers, probe) =
        ([1.0, 0.5, 0.2], Probe::new(&target, honesty, State::dispersed(&target, rng).unwrap()));
    let ladder = Ladder::new(powers.into()).unwrap();
    let mut chain = SimulatedTempering::new(probe, ladder, log_pseudo_prior.map(Vec::from)).unwrap();
    chain.advance(50_000, rng);
    chain.end_warmup();
    let (mut visits, mut rows) = (Vec::new(), vec![Vec::new(); 3]);
    for _ in 0..8000 {
        chain.advance(15, rng);
        let (current, probe) = chain.current();
        visits.push((0..3).map(|rung| f64::from(rung == current)).collect::<Vec<_>>());
        rows[current].push(shape(probe));
    }
    let laws = powers.map(tempered_grid);
    let mass = |rung: usize| log_pseudo_prior.map_or(1.0, |given| (given[rung] + laws[rung].0).exp());
    let expected: Vec<f64> = (0..3).map(|rung| mass(rung) / (0..3).map(mass).sum::<f64>()).collect();
    let law_error = rows.iter().zip(&laws).map(|(rows, law)| largest_error(rows, &law.1)).fold(0.0, f64::max);
    let shares = rows.iter().map(|rows| rows.len() as f64 / 8000.0).collect();
    (largest_error(&visits, &expected), law_error, shares)
}

#[test]
fn a_fixed_pseudo_prior_gives_the_exact_occupancy_and_laws_unless_the_move_is_wrong() {
    let (occupancy, laws, shares) = rung_errors(Some([0.0, -3.0, -8.0]), 1.0);
    assert!(occupancy < LIMIT && laws < LIMIT, "{occupancy} {laws}");
    assert!(shares[1] > 2.0 * shares[0].min(shares[2]), "{shares:?} is too even to test anything");
    assert!(rung_errors(Some([0.0, -3.0, -8.0]), 0.9).0 > LIMIT);
    assert!(rung_errors(Some([0.0; 3]), 0.0).1 > LIMIT);
}

#[test]
fn the_learnt_pseudo_prior_shares_the_visits_equally() {
    let (_, laws, shares) = rung_errors(None, 1.0);
    assert!(laws < LIMIT && shares.iter().all(|share| (share - 1.0 / 3.0).abs() < 0.05), "{laws} {shares:?}");
}

#[test]
fn a_seldom_visited_rung_is_reported() {
    let (_, _, report) =
        weighted_run(&grid_fixture(), json!({"rungs": 3, "log_pseudo_prior": [0, 0, 0]}), 200);
    assert!(report.warnings.iter().any(|warning| warning.contains("seldom visited")));
}

#[test]
fn a_shared_variance_is_tempered_with_the_tree() {
    let (target, _, means) = unknown_noise();
    let (rows, log_weights, _) = weighted_run(&target, json!({"rungs": 8}), 8000);
    let rows: Vec<_> = rows.iter().map(|row| vec![row[2], row[6]]).collect();
    assert!(weighted_error(&rows, &log_weights, &means) < LIMIT);
}
