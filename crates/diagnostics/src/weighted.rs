//! Draws with unequal weights, such as holding times or importance weights.

use crate::{Summary, Undefined, mcse_mean};

/// One chain's weights scaled to a mean of 1, or `None` if none is positive or one is not a number.
pub fn normalised(log_weights: &[f64]) -> Option<Vec<f64>> {
    let peak = log_weights.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    let weights: Vec<f64> = log_weights.iter().map(|weight| (weight - peak).exp()).collect();
    let mean = weights.iter().sum::<f64>() / weights.len() as f64;
    (mean > 0.0).then(|| weights.iter().map(|weight| weight / mean).collect())
}

/// As many equally weighted draws as there are [`normalised`] weights, as rising indices.
///
/// This is systematic resampling from an `offset` in [0, 1). It keeps the order, so the result is
/// the chain watched at even times, with its autocorrelation intact.
pub fn resample(weights: &[f64], offset: f64) -> Vec<usize> {
    let (mut picks, mut reached) = (Vec::with_capacity(weights.len()), 0.0);
    for (index, weight) in weights.iter().enumerate() {
        reached += weight;
        while picks.len() < weights.len() && picks.len() as f64 + offset < reached {
            picks.push(index);
        }
    }
    // Rounding can leave the sum a hair short.
    picks.resize(weights.len(), picks.last().copied().unwrap_or(0));
    picks
}

impl Summary {
    /// The summary of weighted chains: the mean, sd and MCSE from `chains` and their [`normalised`]
    /// `weights`, and the rank-based figures from their [`resample`]d copies.
    ///
    /// The MCSE is that of the mean of `weight * (draw - mean)`, the ratio estimator's linear part.
    #[doc(hidden)]
    pub fn weighted(chains: &[Vec<f64>], weights: &[Vec<f64>], resampled: &[Vec<f64>]) -> Self {
        let pairs = || chains.iter().flatten().zip(weights.iter().flatten());
        let (count, origin) =
            (pairs().count() as f64, pairs().find(|(_, weight)| **weight > 0.0).map_or(0.0, |(x, _)| *x));
        let mean = origin + pairs().map(|(x, weight)| weight * (x - origin)).sum::<f64>() / count;
        let variance = pairs().map(|(x, weight)| weight * (x - mean).powi(2)).sum::<f64>() / count;
        let linear = |(chain, weights): (&Vec<f64>, &Vec<f64>)| {
            chain.iter().zip(weights).map(|(x, w)| w * (x - mean)).collect()
        };
        let finite = |value: f64| if value.is_finite() { Ok(value) } else { Err(Undefined::NotFinite) };
        Self {
            mean: finite(mean),
            sd: finite(variance.sqrt()),
            mcse: mcse_mean(&chains.iter().zip(weights).map(linear).collect::<Vec<_>>()),
            ..Self::of(resampled)
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_distr::StandardNormal;

    use super::*;

    #[test]
    fn resampling_keeps_the_order_and_the_shares() {
        let weights = normalised(&[700.0, f64::NEG_INFINITY, 700.0 + 3f64.ln(), -700.0]).unwrap();
        assert_eq!(resample(&weights, 0.3), [0, 2, 2, 2]);
        assert_eq!(normalised(&[f64::NEG_INFINITY; 3]), None);
    }

    #[test]
    fn the_mcse_is_the_spread_of_the_weighted_mean() {
        let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
        // Standard normal draws, weighted to have mean 1/2.
        let errors = (0..400).map(|_| {
            let draws: Vec<f64> = (0..1000).map(|_| rng.sample(StandardNormal)).collect();
            let weights = normalised(&draws.iter().map(|x| x / 2.0).collect::<Vec<_>>()).unwrap();
            let resampled = resample(&weights, rng.random()).into_iter().map(|index| draws[index]).collect();
            let summary = Summary::weighted(&[draws], &[weights], &[resampled]);
            ((summary.mean.unwrap() - 0.5) / summary.mcse.unwrap()).powi(2)
        });
        assert!((errors.sum::<f64>() / 400.0 - 1.0).abs() < 0.25);
    }
}
