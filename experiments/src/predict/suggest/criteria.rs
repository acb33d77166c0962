//! The criteria of sequential design (Taddy, Gramacy and Polson 2011, section 3). Higher is always better.

use rayon::prelude::*;
use treemc_core::{Dataset, Predictive, Signal};
use treemc_models::distributions::{Normal, StudentT};

use crate::predict::{Forecaster, Mixture};

/// The most candidates, evenly spaced through their file, at which `alc` measures the variance.
const MOST_REFERENCE: usize = 500;
const ROWS_AT_ONCE: usize = 1024;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Criterion {
    /// The predictive variance at the candidate.
    Alm,
    /// How far a response there would lower the mean predictive variance over the candidates.
    Alc,
    /// The entropy of the class probabilities.
    Entropy,
    /// The expected improvement on the best predicted mean.
    #[value(alias = "expected-improvement")]
    Ei,
    /// How good the predictive mean is, plus one standard deviation.
    Bound,
}

/// What a search for an optimum wants.
#[derive(clap::Args)]
pub struct Goal {
    /// For ei and bound, seek the highest response instead of the lowest.
    #[arg(long, alias = "maximize")]
    maximise: bool,
    /// For ei, add the standard deviation of the mean over this, so that a low value explores more.
    #[arg(long, value_name = "PHI")]
    precision: Option<f64>,
}

impl Criterion {
    /// The score of each of the rising `rows` of `candidates`, or why there is none.
    pub fn scores(
        self,
        goal: &Goal,
        forecaster: &Forecaster,
        training: &Dataset,
        candidates: &Dataset,
        rows: &[u32],
    ) -> Result<Vec<f64>, String> {
        let classes = training.response().map_or(0, |response| response.labels.len());
        self.check(goal, classes)?;
        let each = |score: &(dyn Fn(&Mixture) -> f64 + Sync)| {
            let all = forecaster.map(candidates, |_, law| score(law));
            rows.iter().map(|&row| all[row as usize]).collect::<Vec<_>>()
        };
        let sign = if goal.maximise { 1.0 } else { -1.0 };
        match self {
            Self::Alm => Ok(each(&|law| law.sd().powi(2))),
            Self::Bound => Ok(each(&|law| sign * law.mean() + law.sd())),
            Self::Entropy => Ok(each(&|law| {
                law.probabilities(classes).iter().filter(|&&p| p > 0.0).map(|p| -p * p.ln()).sum()
            })),
            Self::Alc => variance_reduction(forecaster, candidates, rows).ok_or_else(|| {
                "alc needs a model that foresees its variance, such as gp; use --criterion alm".to_owned()
            }),
            Self::Ei => {
                let measured = forecaster.map(training, |_, law| sign * law.mean());
                let best =
                    each(&|law| sign * law.mean()).into_iter().chain(measured).fold(f64::MIN, f64::max);
                let scores = each(&|law| {
                    let exploration = goal.precision.map_or(0.0, |precision| signal_sd(law) / precision);
                    exploration
                        + law.expect(|part| {
                            part.signal()
                                .map_or(f64::NAN, |signal| improvement(sign * part.mean() - best, signal))
                        })
                });
                let lacking =
                    "ei needs a model that tells signal from noise, such as gp; use --criterion bound";
                if scores.iter().all(|score| score.is_nan()) { Err(lacking.to_owned()) } else { Ok(scores) }
            }
        }
    }

    fn check(self, goal: &Goal, classes: usize) -> Result<(), &'static str> {
        Err(match (self, goal.precision) {
            (Self::Entropy, _) if classes == 0 => {
                "entropy is for classes, and this run predicts numbers; use --criterion alm"
            }
            _ if classes > 0 && self != Self::Entropy => "this run predicts classes; use --criterion entropy",
            (Self::Alm | Self::Alc | Self::Entropy, _) if goal.maximise => {
                "--maximise is for --criterion ei or bound"
            }
            (_, Some(precision)) if self != Self::Ei || precision.is_nan() || precision <= 0.0 => {
                "--precision takes a positive number, and is for --criterion ei"
            }
            _ => return Ok(()),
        })
    }
}

fn variance_reduction(forecaster: &Forecaster, candidates: &Dataset, rows: &[u32]) -> Option<Vec<f64>> {
    let reference: Vec<u32> = rows.iter().copied().step_by(rows.len().div_ceil(MOST_REFERENCE)).collect();
    let sums = rows.par_chunks(ROWS_AT_ONCE).map(|rows| match forecaster {
        Forecaster::Method(fit) => fit.variance_reduction(candidates, rows, &reference),
        Forecaster::Drawn(forest) => forest.variance_reduction(candidates, rows, &reference),
        Forecaster::Solved(_) => None,
    });
    Some(
        sums.collect::<Option<Vec<_>>>()?
            .concat()
            .into_iter()
            .map(|sum| sum / reference.len() as f64)
            .collect(),
    )
}

/// The standard deviation of the response's mean.
fn signal_sd(law: &Mixture) -> f64 {
    let mean = law.mean();
    let own = |Signal { scale, freedom }| scale * scale / (1.0 - 2.0 / freedom).max(0.0);
    law.expect(|part| part.signal().map_or(f64::NAN, own) + (part.mean() - mean).powi(2)).sqrt()
}

/// The mean of the positive part of `lead` plus the signal.
fn improvement(lead: f64, Signal { scale, freedom }: Signal) -> f64 {
    let z = lead / scale;
    if !(z * z).is_finite() {
        return lead.max(0.0);
    }
    let (normal, student) =
        (Normal { mean: 0.0, sd: 1.0 }, freedom.is_finite().then(|| StudentT::new(0.0, 1.0, freedom)));
    let unit = student.as_ref().map_or(&normal as &dyn Predictive, |student| student);
    (lead * unit.cdf(z)
        + scale * unit.log_density(z).exp() * (1.0 + z * z / freedom) / (1.0 - freedom.recip()))
    .max(0.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_expected_improvement_matches_quadrature() {
        for (lead, freedom) in [(-0.7, 4.0), (0.3, 25.0), (-1.1, f64::INFINITY)] {
            let law = StudentT::new(lead, 0.6, freedom.min(1e6));
            let gains = (0..400_000).map(|step| (f64::from(step) + 0.5) * 1e-3);
            let expected: f64 = gains.map(|gain| 1e-3 * gain * law.log_density(gain).exp()).sum();
            assert!((improvement(lead, Signal { scale: 0.6, freedom }) - expected).abs() < 1e-6, "{freedom}");
        }
        assert_eq!(
            [0.5, -0.5, 0.0].map(|lead| improvement(lead, Signal { scale: 0.0, freedom: 3.0 })),
            [0.5, 0.0, 0.0]
        );
    }
}
