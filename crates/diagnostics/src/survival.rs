//! Estimates and scores for right-censored times.
//!
//! An outcome is a time with whether it is that of the event. A row censored at the time of another's
//! event is taken to have outlived it.

/// The Kaplan-Meier estimate: each distinct event time, with the survival just after it.
pub fn kaplan_meier(outcomes: &[(f64, bool)]) -> Vec<(f64, f64)> {
    let mut sorted = outcomes.to_vec();
    sorted.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (mut at_risk, mut survival, mut steps) = (sorted.len(), 1.0, Vec::new());
    for tied in sorted.chunk_by(|a, b| a.0 == b.0) {
        let events = tied.iter().filter(|outcome| outcome.1).count();
        if events > 0 {
            survival *= 1.0 - events as f64 / at_risk as f64;
            steps.push((tied[0].0, survival));
        }
        at_risk -= tied.len();
    }
    steps
}

/// Harrell's concordance: of the pairs in which one row is known to have had its event first, the share
/// in which that row has the smaller `predicted` time. Equal predictions count a half.
///
/// `None` if there is no such pair, a number is NaN, or the slices differ in length.
pub fn concordance(outcomes: &[(f64, bool)], predicted: &[f64]) -> Option<f64> {
    let has_nan = outcomes.iter().map(|outcome| &outcome.0).chain(predicted).any(|value| value.is_nan());
    if has_nan || outcomes.len() != predicted.len() {
        return None;
    }
    let mut ranked = predicted.to_vec();
    ranked.sort_by(f64::total_cmp);
    let below = |row: usize| ranked.partition_point(|&other| other < predicted[row]);
    let mut latest_first: Vec<_> = (0..outcomes.len()).collect();
    latest_first.sort_by(|&a, &b| {
        (outcomes[b].0 + 0.0).total_cmp(&(outcomes[a].0 + 0.0)).then(outcomes[a].1.cmp(&outcomes[b].1))
    });
    let (mut later, mut pairs, mut wrong) = (RankCounts(vec![0; ranked.len() + 1]), 0.0, 0.0);
    for tied in latest_first.chunk_by(|&a, &b| outcomes[a] == outcomes[b]) {
        for &row in tied.iter().filter(|&&row| outcomes[row].1) {
            pairs += later.under(ranked.len());
            wrong += later.under(below(row)).midpoint(later.under(below(row) + 1));
        }
        tied.iter().for_each(|&row| later.add(below(row)));
    }
    (pairs > 0.0).then(|| 1.0 - wrong / pairs)
}

/// A Fenwick tree, which spares a pass over all pairs.
struct RankCounts(Vec<usize>);

impl RankCounts {
    fn add(&mut self, rank: usize) {
        let mut at = rank + 1;
        while at < self.0.len() {
            self.0[at] += 1;
            at += at & at.wrapping_neg();
        }
    }

    fn under(&self, mut rank: usize) -> f64 {
        let mut count = 0;
        while rank > 0 {
            count += self.0[rank];
            rank &= rank - 1;
        }
        count as f64
    }
}
