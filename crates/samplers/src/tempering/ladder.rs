//! The inverse temperatures of the rungs.

use serde::{Deserialize, Serialize};
use treemc_core::{Curve, Error, Result};

/// Inverse temperatures that fall from 1 on the first rung to no less than 0 on the last.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Ladder(Vec<f64>);

impl Ladder {
    const MOST_RUNGS: usize = 1000;

    /// The given values, in any order. The largest must be 1.
    pub fn new(mut inverse_temperatures: Vec<f64>) -> Result<Self> {
        inverse_temperatures.sort_by(|a, b| b.total_cmp(a));
        Error::unless(
            inverse_temperatures.first() == Some(&1.0)
                && inverse_temperatures.len() <= Self::MOST_RUNGS
                && inverse_temperatures.iter().all(|&value| value >= 0.0),
            "inverse_temperatures",
            &format!("a list of at most {} numbers from 0 to 1 that includes 1", Self::MOST_RUNGS),
        )?;
        Ok(Self(inverse_temperatures))
    }

    /// Rungs in a constant ratio, down to `hottest`.
    pub fn geometric(rungs: usize, hottest: f64) -> Result<Self> {
        Error::unless(hottest > 0.0 && hottest < 1.0, "hottest", "above 0 and below 1")?;
        Self::shaped(rungs, |share| hottest.powf(share))
    }

    /// Rungs at evenly spaced temperatures, down to the inverse temperature `hottest`.
    pub fn harmonic(rungs: usize, hottest: f64) -> Result<Self> {
        Error::unless(hottest > 0.0 && hottest < 1.0, "hottest", "above 0 and below 1")?;
        Self::shaped(rungs, |share| hottest / (hottest * (1.0 - share) + share))
    }

    /// Rungs that crowd towards `hottest`, which may be 0. The law changes fastest there, so this is
    /// a good ladder to start tuning from.
    pub fn quartic(rungs: usize, hottest: f64) -> Result<Self> {
        Error::unless((0.0..1.0).contains(&hottest), "hottest", "at least 0 and below 1")?;
        Self::shaped(rungs, |share| hottest + (1.0 - hottest) * (1.0 - share).powi(4))
    }

    fn shaped(rungs: usize, at_share: impl Fn(f64) -> f64) -> Result<Self> {
        let most = Self::MOST_RUNGS;
        Error::unless((1..=most).contains(&rungs), "rungs", &format!("from 1 to {most}"))?;
        let heated = (1..rungs).map(|rung| at_share(rung as f64 / (rungs - 1) as f64));
        Ok(Self(std::iter::once(1.0).chain(heated).collect()))
    }

    /// The values, coldest first.
    pub fn inverse_temperatures(&self) -> &[f64] {
        &self.0
    }

    pub(super) fn rungs(&self) -> usize {
        self.0.len()
    }

    pub(super) fn at(&self, rung: usize) -> f64 {
        self.0[rung]
    }

    pub(super) fn hottest(&self) -> f64 {
        self.0[self.0.len() - 1]
    }

    /// The drop from `rung` to the next hotter one.
    pub(super) fn gap(&self, rung: usize) -> f64 {
        self.0[rung] - self.0[rung + 1]
    }

    /// A ladder of `rungs` with the same ends, whose neighbours would all refuse swaps equally often,
    /// given how often this one's do.
    pub(super) fn equalised(&self, rejection: &[f64], rungs: usize) -> Self {
        // The floor keeps the cumulative rejection invertible.
        let rejection: Vec<f64> = rejection.iter().map(|rate| rate.max(1e-9)).collect();
        let share = rejection.iter().sum::<f64>() / (rungs - 1) as f64;
        let (mut pair, mut passed) = (0, 0.0);
        let inner = (1..rungs - 1).map(|rung| {
            let goal = share * rung as f64;
            while pair + 1 < rejection.len() && passed + rejection[pair] < goal {
                passed += rejection[pair];
                pair += 1;
            }
            (self.at(pair) - self.gap(pair) * (goal - passed) / rejection[pair]).max(self.at(pair + 1))
        });
        Self(std::iter::once(1.0).chain(inner).chain([self.hottest()]).collect())
    }

    /// The figure's axis is logarithmic, so a rung at 0 is left out.
    pub(super) fn curve(&self) -> Curve {
        let points = by_rung(self.0.iter().copied().filter(|&value| value > 0.0));
        Curve {
            figure: "ladder".into(),
            caption: "The power on the likelihood at each rung, after any tuning.".into(),
            x_label: RUNG_AXIS.into(),
            y_label: "Inverse temperature".into(),
            log_y: true,
            points,
        }
    }
}

pub(super) const RUNG_AXIS: &str = "Rung (1 is the posterior)";

/// The chance of passing between each rung and the next.
pub(super) fn swap_rate_curve(rates: impl Iterator<Item = f64>) -> Curve {
    Curve {
        figure: "swap-rates".into(),
        caption: "How often a state passes between neighbouring rungs. A dip near 0 cuts the ladder in two."
            .into(),
        x_label: RUNG_AXIS.into(),
        y_label: "Acceptance with the next rung".into(),
        log_y: false,
        points: by_rung(rates),
    }
}

fn by_rung(values: impl Iterator<Item = f64>) -> Vec<(f64, f64)> {
    (1..).map(f64::from).zip(values).filter(|(_, value)| value.is_finite()).collect()
}
