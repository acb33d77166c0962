//! Rank correlations between the predictors.

use std::sync::OnceLock;

use treemc_core::Bins;

/// They only steer proposals, so this many evenly spaced rows are enough.
const MOST_ROWS: usize = 2000;

/// Spearman's correlations between binned predictors. A variable's are worked out when first
/// asked for, since all pairs would take long with thousands of predictors.
#[derive(Debug)]
pub struct Correlations {
    /// Centred ranks of length 1; empty for a variable that is constant or has no order.
    ranks: Vec<Vec<f32>>,
    rows: Vec<OnceLock<Partners>>,
}

/// One variable's correlations with each of the others; with itself it has 0.
#[derive(Debug)]
pub struct Partners {
    pub correlations: Vec<f32>,
    /// The sum of their absolute values.
    pub total: f64,
}

impl Correlations {
    pub fn new(bins: &Bins) -> Self {
        let rows: Vec<u32> = (0..bins.rows() as u32).step_by(bins.rows().div_ceil(MOST_ROWS)).collect();
        let ranks =
            (0..bins.variables()).map(|variable| unit_ranks(bins, variable, &rows).unwrap_or_default());
        Self { ranks: ranks.collect(), rows: (0..bins.variables()).map(|_| OnceLock::new()).collect() }
    }

    /// The correlation of `a` with `b` is that of `b` with `a` to the last bit.
    pub fn of(&self, variable: usize) -> &Partners {
        self.rows[variable].get_or_init(|| {
            let with = |other: &Vec<f32>| other.iter().zip(&self.ranks[variable]).map(|(a, b)| a * b).sum();
            let mut correlations: Vec<f32> = self.ranks.iter().map(with).collect();
            correlations[variable] = 0.0;
            Partners { total: correlations.iter().map(|r| f64::from(r.abs())).sum(), correlations }
        })
    }
}

fn unit_ranks(bins: &Bins, variable: usize, rows: &[u32]) -> Option<Vec<f32>> {
    if bins.is_categorical(variable) && bins.count(variable) > 2 {
        return None;
    }
    let mut codes = Vec::new();
    bins.gather(variable, rows, &mut codes);
    let mut sorted = codes.clone();
    sorted.sort_unstable();
    // Rows below minus rows above is twice the centred mid-rank.
    let rank = |&code: &u32| {
        let (below, up_to) = (sorted.partition_point(|&c| c < code), sorted.partition_point(|&c| c <= code));
        below as f32 - (sorted.len() - up_to) as f32
    };
    let ranks: Vec<f32> = codes.iter().map(rank).collect();
    let length = ranks.iter().map(|rank| rank * rank).sum::<f32>().sqrt();
    (length > 0.0).then(|| ranks.iter().map(|rank| rank / length).collect())
}
