//! Laplace's method for the log hazards `w` of one leaf, and the search for their covariance.
//!
//! With events `d`, exposures `E` and prior precision `Q`, the log integrand is `d'w - E'exp(w) - w'Qw/2`.
//! `Q` is tridiagonal, so a Newton step is linear in the number of bins.

use std::cell::Cell;

use argmin::core::{CostFunction, Executor};
use argmin::solver::neldermead::NelderMead;

const LOG_TAU_RANGE: (f64, f64) = (-4.0, 4.0);
const LOG_LENGTH_RANGE: (f64, f64) = (-5.0, 4.0);
/// The scale of the half-Cauchy prior on `tau`; that on `length` is 1.
const TAU_SCALE: f64 = 10.0;

/// `tau² exp(-|s - t| / length)`.
#[derive(Clone, Copy)]
pub struct Covariance {
    pub tau: f64,
    pub length: f64,
}

/// The prior on the bins: a stationary first-order autoregression.
struct Autoregression {
    correlation: f64,
    first_precision: f64,
    innovation_precision: f64,
}

impl Autoregression {
    fn new(Covariance { tau, length }: Covariance, width: f64) -> Self {
        let first_precision = tau.powi(-2);
        let innovation_precision = -first_precision / (-2.0 * width / length).exp_m1();
        Self { correlation: (-width / length).exp(), first_precision, innovation_precision }
    }

    /// `w'Qw`.
    fn quadratic(&self, w: &[f64]) -> f64 {
        let innovations: f64 = w.windows(2).map(|pair| (pair[1] - self.correlation * pair[0]).powi(2)).sum();
        self.first_precision * w[0] * w[0] + self.innovation_precision * innovations
    }

    /// Entry `bin` of the diagonal of `Q`, and of `Qw`.
    #[inline]
    fn row(&self, w: &[f64], bin: usize) -> (f64, f64) {
        let (rho, precision) = (self.correlation, self.innovation_precision);
        let (diagonal, product) = match bin {
            0 => (self.first_precision, self.first_precision * w[0]),
            _ => (precision, precision * (w[bin] - rho * w[bin - 1])),
        };
        match w.get(bin + 1) {
            Some(next) => {
                (diagonal + precision * rho * rho, product - precision * rho * (next - rho * w[bin]))
            }
            None => (diagonal, product),
        }
    }
}

/// The normal approximation to the posterior of `w`. Its precision is `L D L'`, where `L` is unit bidiagonal.
pub struct Posterior {
    pub log_marginal: f64,
    /// The mode, until [`Binned::recentre`] moves it.
    pub centre: Vec<f64>,
    /// The diagonal of `D⁻¹`: the variance of each bin given the next.
    pub variances: Vec<f64>,
    /// Minus the off-diagonal of `Q`. A bin regresses on the next with this times its variance.
    pub coupling: f64,
}

/// A leaf's events and exposures.
pub struct Binned<'a> {
    events: &'a [f64],
    /// In units of `width`.
    exposures: &'a [f64],
    width: f64,
}

impl<'a> Binned<'a> {
    pub fn whole(summary: &'a [f64]) -> Self {
        let (events, exposures) = summary.split_at(summary.len() / 2);
        Self { events, exposures, width: (events.len() as f64).recip() }
    }

    /// Without the bins after the leaf's last time, which integrate to 1.
    pub fn exposed(summary: &'a [f64]) -> Self {
        let Self { events, exposures, width } = Self::whole(summary);
        let kept = exposures.iter().rposition(|&exposure| exposure > 0.0).map_or(1, |last| last + 1);
        Self { events: &events[..kept], exposures: &exposures[..kept], width }
    }

    pub fn flat_start(&self) -> Vec<f64> {
        let (events, exposure) =
            (self.events.iter().sum::<f64>(), self.exposures.iter().sum::<f64>() * self.width);
        vec![if exposure > 0.0 { ((events + 0.5) / exposure).ln() } else { 0.0 }; self.events.len()]
    }

    /// The log integrand at `w`. Fills in each bin's expected events.
    fn evaluate(&self, prior: &Autoregression, w: &[f64], expected: &mut [f64]) -> f64 {
        let mut value = -0.5 * prior.quadratic(w);
        for (((expected, w), events), exposure) in
            expected.iter_mut().zip(w).zip(self.events).zip(self.exposures)
        {
            *expected = exposure * self.width * w.exp();
            value += events * w - *expected;
        }
        value
    }

    /// Newton's method from `w`, with each step halved until it climbs.
    pub fn approximate(&self, covariance: Covariance, w: Vec<f64>) -> Posterior {
        self.approximate_to(1e-18, covariance, w)
    }

    /// Stops once a full step would gain less than half of `tolerance`.
    fn approximate_to(&self, tolerance: f64, covariance: Covariance, mut w: Vec<f64>) -> Posterior {
        const MOST_STEPS: usize = 200;
        // Below this a full step is safe, and its gain may be lost in rounding.
        const NEAR: f64 = 1e-6;
        let (prior, bins) = (Autoregression::new(covariance, self.width), w.len());
        let coupling = prior.correlation * prior.innovation_precision;
        let [mut expected, mut variances, mut step, mut trial] = [(); 4].map(|()| vec![0.0; bins]);
        let (mut value, mut last_gain) = (self.evaluate(&prior, &w, &mut expected), f64::INFINITY);
        for _ in 0..MOST_STEPS {
            let (mut variance, mut solved, mut gain) = (0.0, 0.0, 0.0);
            for bin in 0..bins {
                let (diagonal, pull) = prior.row(&w, bin);
                let residual = self.events[bin] - expected[bin] - pull + coupling * solved;
                variance = (diagonal + expected[bin] - coupling * coupling * variance).recip();
                solved = residual * variance;
                gain += residual * solved;
                (variances[bin], step[bin]) = (variance, solved);
            }
            if gain < tolerance || (gain < NEAR && gain >= last_gain) {
                break;
            }
            last_gain = gain;
            for bin in (1..bins).rev() {
                step[bin - 1] += coupling * variances[bin - 1] * step[bin];
            }
            let climbed = (0..60).find_map(|halvings| {
                let share = 0.5f64.powi(halvings);
                trial
                    .iter_mut()
                    .zip(w.iter().zip(&step))
                    .for_each(|(trial, (w, step))| *trial = w + share * step);
                Some(self.evaluate(&prior, &trial, &mut expected)).filter(|&new| new > value || gain < NEAR)
            });
            let Some(climbed) = climbed else { break };
            value = climbed;
            std::mem::swap(&mut w, &mut trial);
        }
        // Products of a few terms save logarithms, and cannot overflow.
        let log_variances: f64 = variances.chunks(8).map(|chunk| chunk.iter().product::<f64>().ln()).sum();
        let log_precisions = prior.first_precision.ln() + (bins - 1) as f64 * prior.innovation_precision.ln();
        Posterior {
            log_marginal: value + 0.5 * (log_variances + log_precisions),
            centre: w,
            variances,
            coupling,
        }
    }

    /// Moves the centre from the mode to the mean, to first order in the skewness: by `-V (expected ∘ diag V) / 2`
    /// for the covariance `V`. Hazards drawn about the mode are too high where bins have few events.
    pub fn recentre(&self, Posterior { centre, variances, coupling, .. }: &mut Posterior) {
        let (mut shift, mut marginal) = (vec![0.0; centre.len()], 0.0);
        for bin in (0..centre.len()).rev() {
            marginal = variances[bin] + (*coupling * variances[bin]).powi(2) * marginal;
            shift[bin] = -0.5 * self.exposures[bin] * self.width * centre[bin].exp() * marginal;
        }
        let mut solved = 0.0;
        for (shift, variance) in shift.iter_mut().zip(&*variances) {
            solved = (*shift + *coupling * solved) * variance;
            *shift = solved;
        }
        let mut next = 0.0;
        for bin in (0..centre.len()).rev() {
            next = shift[bin] + *coupling * variances[bin] * next;
            centre[bin] += next;
        }
    }

    /// The covariance that maximises the marginal likelihood times its half-Cauchy priors. The search
    /// always starts from the same simplex, so the answer depends on the leaf alone.
    pub fn best_covariance(&self) -> Covariance {
        const TOLERANCE: f64 = 1e-5;
        const MOST_STEPS: u64 = 200;
        let start = vec![0.0, 0.0];
        let search = Search { binned: self, mode: Cell::new(self.flat_start()) };
        let found = NelderMead::new(vec![start.clone(), vec![1.0, 0.0], vec![0.0, -1.0]])
            .with_sd_tolerance(TOLERANCE)
            .and_then(|solver| {
                Executor::new(search, solver).configure(|state| state.max_iters(MOST_STEPS)).run()
            });
        // With no exposure only the priors are left, and their mode is degenerate.
        let best = found.ok().and_then(|found| found.state.best_param).filter(|_| self.exposures[0] > 0.0);
        within_bounds(&best.unwrap_or(start)).0
    }
}

/// The covariance nearest to `[ln tau, ln length]`, and the squared distance to it.
fn within_bounds(point: &[f64]) -> (Covariance, f64) {
    let log_tau = point[0].clamp(LOG_TAU_RANGE.0, LOG_TAU_RANGE.1);
    let log_length = point[1].clamp(LOG_LENGTH_RANGE.0, LOG_LENGTH_RANGE.1);
    let distance = (point[0] - log_tau).powi(2) + (point[1] - log_length).powi(2);
    (Covariance { tau: log_tau.exp(), length: log_length.exp() }, distance)
}

struct Search<'a> {
    binned: &'a Binned<'a>,
    /// The last evaluation's mode, from which the next starts.
    mode: Cell<Vec<f64>>,
}

impl CostFunction for Search<'_> {
    type Param = Vec<f64>;
    type Output = f64;

    fn cost(&self, point: &Vec<f64>) -> Result<f64, argmin::core::Error> {
        let (covariance, outside) = within_bounds(point);
        let posterior = self.binned.approximate_to(1e-10, covariance, self.mode.take());
        self.mode.set(posterior.centre);
        let penalty = (covariance.tau / TAU_SCALE).powi(2).ln_1p() + covariance.length.powi(2).ln_1p();
        Ok(penalty + outside - posterior.log_marginal)
    }
}
