//! Moments, densities and quantiles of a mixture of predictive distributions.

use std::borrow::Cow;
use std::sync::Arc;

use treemc_core::math::ln_sum_exp;
use treemc_core::{Mixed, Predictive};

const MOST_STEPS: usize = 400;

#[derive(Clone)]
pub struct Mixture(Mixed);

impl Mixture {
    /// Scales the weights to sum to 1.
    pub fn new(mut components: Mixed) -> Self {
        let total: f64 = components.iter().map(|(weight, _)| weight).sum();
        components.iter_mut().for_each(|(weight, _)| *weight /= total);
        Self(components)
    }

    pub fn expect(&self, function: impl Fn(&dyn Predictive) -> f64) -> f64 {
        self.0.iter().map(|(weight, component)| weight * function(&**component)).sum()
    }

    pub fn is_discrete(&self) -> bool {
        self.0.iter().all(|(_, component)| component.is_discrete())
    }

    pub fn components(&self) -> &Mixed {
        &self.0
    }

    /// The law of one of the model's responses, counted from 0.
    pub fn response(&self, response: usize) -> Cow<'_, Self> {
        let Some(further) = response.checked_sub(1) else { return Cow::Borrowed(self) };
        Cow::Owned(Self(
            self.0
                .iter()
                .map(|(weight, law)| (*weight, Arc::clone(&law.further_responses()[further])))
                .collect(),
        ))
    }

    pub fn mean(&self) -> f64 {
        // Measured from one component, so that a large offset does not swamp the sum.
        let origin =
            self.0.first().map(|(_, first)| first.mean()).filter(|mean| mean.is_finite()).unwrap_or(0.0);
        origin + self.expect(|component| component.mean() - origin)
    }

    pub fn sd(&self) -> f64 {
        let mean = self.mean();
        if mean.is_infinite() {
            return f64::INFINITY;
        }
        self.expect(|component| component.variance() + (component.mean() - mean).powi(2)).sqrt()
    }

    pub fn is_time(&self) -> bool {
        self.0.iter().all(|(_, component)| component.is_time())
    }

    fn log_expect(&self, log_function: impl Fn(&dyn Predictive) -> f64) -> f64 {
        let terms = self.0.iter().map(|(weight, component)| weight.ln() + log_function(&**component));
        ln_sum_exp(&terms.collect::<Vec<_>>())
    }

    pub fn log_density(&self, y: f64) -> f64 {
        self.log_expect(|component| component.log_density(y))
    }

    pub fn log_survival(&self, y: f64) -> f64 {
        self.log_expect(|component| component.log_survival(y)).min(0.0)
    }

    pub fn probabilities(&self, classes: usize) -> Vec<f64> {
        (0..classes).map(|class| self.expect(|component| component.log_density(class as f64).exp())).collect()
    }

    fn cdf(&self, y: f64) -> f64 {
        self.expect(|component| component.cdf(y))
    }

    /// `P(Y < y)` and `P(Y <= y)`.
    pub fn cdf_bounds(&self, y: f64) -> (f64, f64) {
        let at_most = self.cdf(y);
        (if self.is_discrete() { self.cdf(y.ceil() - 1.0) } else { at_most }, at_most)
    }

    /// The intervals of the densest region that holds `level`, found on a grid of 1000 cells that
    /// leaves out a negligible tail on each side.
    pub fn highest_density(&self, level: f64) -> Vec<(f64, f64)> {
        const CELLS: f64 = 1000.0;
        const TAIL: f64 = 1e-4;
        let (low, high, discrete) = (self.quantile(TAIL), self.quantile(1.0 - TAIL), self.is_discrete());
        // A discrete cell holds whole numbers, and its edges lie halfway between them.
        let margin = if discrete { 0.5 } else { 0.0 };
        let span = high - low + 2.0 * margin;
        let width = if discrete { (span / CELLS).ceil() } else { span / CELLS };
        let edge = |cell: usize| low - margin + width * cell as f64;
        let cdf: Vec<f64> =
            (0..=(span / width).ceil().min(CELLS) as usize).map(|cell| self.cdf(edge(cell))).collect();
        let mass = |cell: usize| cdf[cell + 1] - cdf[cell];
        let mut cells: Vec<usize> = (0..cdf.len() - 1).collect();
        cells.sort_by(|&a, &b| mass(b).total_cmp(&mass(a)));
        let mut held = 0.0;
        cells.retain(|&cell| {
            held += mass(cell);
            held - mass(cell) < level
        });
        cells.sort_unstable();
        cells
            .chunk_by(|a, b| a + 1 == *b)
            .map(|run| (edge(run[0]) + margin, edge(run[run.len() - 1] + 1) - margin))
            .collect()
    }

    /// The least `y` with `P(Y <= y) >= probability`: Newton's method, kept inside a bracket.
    pub fn quantile(&self, probability: f64) -> f64 {
        if self.is_time() {
            return self.time_quantile(probability);
        }
        let (discrete, finite) =
            (self.is_discrete(), |value: f64| Some(value).filter(|value| value.is_finite()));
        let centre = finite(self.mean()).unwrap_or(0.0);
        let mut reach = finite(self.sd()).filter(|&sd| sd > 0.0).unwrap_or(centre.abs().max(1.0));
        let (mut low, mut high) = (f64::NEG_INFINITY, f64::INFINITY);
        // The logistic quantile is near enough to the normal one for a start.
        let mut y = centre + reach * 0.54 * (probability / (1.0 - probability)).ln();
        for _ in 0..MOST_STEPS {
            if discrete {
                y = y.round().max(low + 1.0).min(high - 1.0);
            }
            let excess = self.cdf(y) - probability;
            *(if excess < 0.0 { &mut low } else { &mut high }) = y;
            if discrete && high - low <= 1.0 {
                // Rounding gives -0 for a small negative number.
                return high + 0.0;
            }
            let newton = y - excess / self.expect(|component| component.log_density(y).exp());
            // Convergence is quadratic, so the step from here errs by about 1e-10.
            if !discrete && excess.abs() < 1e-6 && (low..=high).contains(&newton) {
                return newton;
            }
            y = if newton > low && newton < high && (newton - y).abs() <= reach {
                newton
            } else if (high - low).is_finite() {
                low.midpoint(high)
            } else {
                reach *= 2.0;
                y - reach.copysign(excess)
            };
        }
        y
    }

    /// A time may have no moments to start from, but its log cumulative hazard is nearly straight in
    /// log time, so Newton's method runs on that.
    fn time_quantile(&self, probability: f64) -> f64 {
        const LONGEST_STEP: f64 = 5.0;
        let wanted = -(-probability).ln_1p();
        let (mut low, mut high, mut log_time) = (f64::NEG_INFINITY, f64::INFINITY, 0.0_f64);
        for _ in 0..MOST_STEPS {
            let time = log_time.exp();
            let cumulative = self.log_survival(time).abs();
            let excess = (cumulative / wanted).ln();
            *(if excess < 0.0 { &mut low } else { &mut high }) = log_time;
            let slope = (log_time + self.log_density(time) + cumulative).exp() / cumulative;
            let newton = log_time - excess / slope;
            if excess.abs() < 1e-6 && (low..=high).contains(&newton) {
                return newton.exp();
            }
            log_time = if newton > low && newton < high && (newton - log_time).abs() <= LONGEST_STEP {
                newton
            } else if (high - low).is_finite() {
                low.midpoint(high)
            } else {
                log_time - LONGEST_STEP.copysign(excess)
            };
        }
        log_time.exp()
    }
}
