//! Extra zeros, with their share integrated out.

use statrs::function::beta::ln_beta;

/// The zeros of one leaf, each of which is extra with probability `ρ ~ Beta(a, b)`.
///
/// If the tent gives a zero the mass `p` and made `m` of the `z` zeros, beside `c` other counts, the
/// likelihood has the factor `C(z, m) p^m B(a + z - m, b + c + m) / B(a, b)`. It is summed over `m`.
pub struct Zeros {
    count: u32,
    a: f64,
    /// `b + c`.
    b: f64,
    log_first_term: f64,
    /// Once a term is this share of the sum, all later ones together are lost in rounding.
    negligible: f64,
}

impl Zeros {
    pub fn new([a, b]: [f64; 2], count: u32, others: f64) -> Self {
        let zeros = f64::from(count);
        let log_first_term = ln_beta(a + zeros, b + others) - ln_beta(a, b);
        // The terms have one peak, but for a factor that rises by less than `z / a` in all.
        let negligible = f64::EPSILON * a.min(1.0) / (1.0 + zeros).powi(2);
        Self { count, a, b: b + others, log_first_term, negligible }
    }

    /// The log of the sum, and the posterior mean of `ρ`.
    pub fn integrate(&self, mass_at_zero: f64) -> (f64, f64) {
        const LARGE: f64 = 1e200;
        let zeros = f64::from(self.count);
        let (mut term, mut sum, mut extra, mut log_scale) = (1.0, 1.0, zeros, self.log_first_term);
        for made in (0..self.count).map(f64::from) {
            let left = zeros - made - 1.0;
            term *= mass_at_zero * (left + 1.0) * (self.b + made) / ((made + 1.0) * (self.a + left));
            (sum, extra) = (sum + term, extra + term * left);
            if term < self.negligible * sum {
                break;
            }
            if sum > LARGE {
                (term, sum, extra) = (term / LARGE, sum / LARGE, extra / LARGE);
                log_scale += LARGE.ln();
            }
        }
        (log_scale + sum.ln(), (self.a + extra / sum) / (self.a + self.b + zeros))
    }
}

#[cfg(test)]
mod tests {
    use treemc_core::math::ln_sum_exp;

    use super::*;

    #[test]
    fn the_series_matches_quadrature_for_few_zeros_and_for_thousands() {
        const POINTS: u32 = 40_000;
        let shares: Vec<_> = (0..POINTS).map(|at| (f64::from(at) + 0.5) / f64::from(POINTS)).collect();
        for (zeros, others, mass) in [(0, 0.0, 0.3), (3, 2.0, 0.25), (40, 9.0, 1e-9), (6000, 500.0, 0.9)] {
            let log_term = |&rho: &f64| {
                let prior = rho.ln() + 2.0 * (1.0 - rho).ln() - ln_beta(2.0, 3.0) - f64::from(POINTS).ln();
                prior + others * (1.0 - rho).ln() + f64::from(zeros) * (rho + (1.0 - rho) * mass).ln()
            };
            let terms: Vec<_> = shares.iter().map(log_term).collect();
            let total = ln_sum_exp(&terms);
            let mean: f64 = shares.iter().zip(&terms).map(|(rho, term)| rho * (term - total).exp()).sum();
            let ours = Zeros::new([2.0, 3.0], zeros, others).integrate(mass);
            assert!((ours.0 - total).abs() < 1e-7 && (ours.1 - mean).abs() < 1e-7, "{zeros} zeros");
        }
    }
}
