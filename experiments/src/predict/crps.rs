//! The continuous ranked probability score: `∫ (F(t) - 1[t ≥ y])² dt`.

use treemc_core::Predictive;

use super::Mixture;

const MOST_COMPONENTS: usize = 24;
/// Of the distribution, on each side of the value.
const EVALUATIONS: usize = 600;
/// Beyond this many standard deviations, `F` is taken as 0 or 1.
const REACH: f64 = 6.0;

/// By Simpson's rule; `None` unless the law is continuous with a finite variance.
pub fn crps(law: &Mixture, y: f64) -> Option<f64> {
    let (mean, sd) = (law.mean(), Some(law.sd()).filter(|sd| sd.is_finite() && !law.is_discrete())?);
    let (components, [low, high]) = (thinned(law), [-REACH, REACH].map(|reach| mean + reach * sd));
    let (steps, middle) = (2 * (EVALUATIONS / components.len() / 2).min(100), y.max(low).min(high));
    let integral = |end: f64, level: f64| {
        let term = |step: usize| {
            let point = middle + (end - middle) * step as f64 / steps as f64;
            let below: f64 = components.iter().map(|(weight, component)| weight * component.cdf(point)).sum();
            (below - level).powi(2) * if step.is_multiple_of(steps) { 1.0 } else { (2 + step % 2 * 2) as f64 }
        };
        (0..=steps).map(term).sum::<f64>() * (end - middle).abs() / (3 * steps) as f64
    };
    Some(integral(low, 0.0) + integral(high, 1.0) + (y - middle).abs())
}

/// Many components are stood in for by those at evenly spaced quantiles of their means.
fn thinned(law: &Mixture) -> Vec<(f64, &dyn Predictive)> {
    let mut all: Vec<_> =
        law.components().iter().map(|(weight, component)| (*weight, &**component)).collect();
    if all.len() <= MOST_COMPONENTS {
        return all;
    }
    all.sort_by(|a, b| a.1.mean().total_cmp(&b.1.mean()));
    let (count, mut reached) = (MOST_COMPONENTS as f64, 0.5_f64);
    all.retain_mut(|(weight, _)| {
        let before = reached.floor();
        reached += *weight * count;
        *weight = (reached.floor() - before) / count;
        *weight > 0.0
    });
    all
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use treemc_models::distributions::Normal;

    use super::*;

    /// `E|X|` for a normal `X`.
    fn folded(mean: f64, sd: f64) -> f64 {
        let law = Normal { mean: 0.0, sd };
        2.0 * sd * sd * law.log_density(mean).exp() + mean * (2.0 * law.cdf(mean) - 1.0)
    }

    #[test]
    fn it_equals_the_closed_form_for_normal_mixtures() {
        for (count, tolerance) in [(1, 1e-6), (3, 1e-5), (500, 0.01)] {
            let parts: Vec<_> =
                (0..count).map(|at| (f64::from(at).sin(), 1.0 + 0.1 * f64::from(3 * at).cos())).collect();
            let law = Mixture::new(
                parts.iter().map(|&(mean, sd)| (1.0, Arc::new(Normal { mean, sd }) as _)).collect(),
            );
            let mean_of =
                |term: &dyn Fn(&(f64, f64)) -> f64| parts.iter().map(term).sum::<f64>() / f64::from(count);
            let spread = mean_of(&|a| mean_of(&|b| folded(a.0 - b.0, a.1.hypot(b.1))));
            for y in [0.3, -2.0, 40.0] {
                let exact = mean_of(&|part| folded(part.0 - y, part.1)) - spread / 2.0;
                assert!((crps(&law, y).unwrap() / exact - 1.0).abs() < tolerance, "{count} at {y}");
            }
        }
    }
}
