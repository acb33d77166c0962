//! Fitted survival and hazard curves, beside the Kaplan-Meier estimate.

use super::canvas::Point;
use super::lines::{Backdrop, grid};
use super::{Figure, Panel, PlotError, Series, Style};
use crate::survival::kaplan_meier;

const FITTED: &str = "posterior median and 95% band";

/// A curve's value at one time, with its band.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Estimated {
    /// The time.
    pub time: f64,
    /// The 2.5% quantile.
    pub lower: f64,
    /// The median.
    pub middle: f64,
    /// The 97.5% quantile.
    pub upper: f64,
}

/// Rows that share one fitted distribution.
#[derive(Debug, Clone, PartialEq)]
pub struct SurvivalGroup {
    /// The heading of its survival chart.
    pub title: String,
    /// What follows the counts of rows and events that head its hazard chart.
    pub note: &'static str,
    /// Each row's time, and whether that is the time of its event.
    pub outcomes: Vec<(f64, bool)>,
    /// The fitted survival, by rising time.
    pub survival: Vec<Estimated>,
    /// The fitted hazard, by rising time.
    pub hazard: Vec<Estimated>,
}

/// Draws a row for each group: its survival with the Kaplan-Meier steps, and its hazard on a log axis.
/// All rows have the same axes.
pub fn survival(groups: &[SurvivalGroup], time_label: &str, style: &Style) -> Result<Figure, PlotError> {
    // An early hazard can be so near 0 that an axis down to it would flatten every curve.
    const HAZARD_RANGE: f64 = 1e8;
    let longest = groups.iter().map(|group| last_time(&group.outcomes)).fold(0.0, f64::max);
    let hazards = || groups.iter().flat_map(|group| &group.hazard);
    let highest = hazards().map(|at| at.upper).filter(|upper| upper.is_finite()).fold(f64::NAN, f64::max);
    let lowest = hazards().map(|at| at.lower).fold(f64::NAN, f64::min).max(highest / HAZARD_RANGE);
    let counts = |group: &SurvivalGroup| {
        let events = group.outcomes.iter().filter(|outcome| outcome.1).count();
        format!("n = {}, events = {events}{}", group.outcomes.len(), group.note)
    };
    let counts: Vec<_> = groups.iter().map(counts).collect();
    let fitted = |curve: &[Estimated]| Series {
        label: FITTED,
        points: curve.iter().map(|at| (at.time, at.middle)).collect(),
    };
    let backdrop = |curve: &[Estimated], low: f64, high: f64| {
        let (upper, lower) =
            (curve.iter().map(|at| (at.time, at.upper)), curve.iter().map(|at| (at.time, at.lower)));
        Backdrop { band: upper.chain(lower.rev()).collect(), reach: vec![(0.0, low), (longest, high)] }
    };
    let (mut panels, mut backdrops) = (Vec::new(), Vec::new());
    for (group, counts) in groups.iter().zip(&counts) {
        let observed = Series { label: "Kaplan-Meier", points: steps(&group.outcomes) };
        let panel = |title, y_label, log_y, series| Panel {
            title,
            x_label: time_label,
            y_label,
            log_x: false,
            log_y,
            series,
        };
        panels.push(panel(&group.title, "survival", false, vec![fitted(&group.survival), observed]));
        panels.push(panel(counts, "hazard", true, vec![fitted(&group.hazard)]));
        backdrops.extend([backdrop(&group.survival, 0.0, 1.0), backdrop(&group.hazard, lowest, highest)]);
    }
    grid(&panels, &backdrops, 2, style)
}

fn last_time(outcomes: &[(f64, bool)]) -> f64 {
    outcomes.iter().map(|outcome| outcome.0).fold(0.0, f64::max)
}

/// The corners of the Kaplan-Meier staircase.
fn steps(outcomes: &[(f64, bool)]) -> Vec<Point> {
    let (mut corners, mut level) = (vec![(0.0, 1.0)], 1.0);
    for (time, survival) in kaplan_meier(outcomes) {
        corners.extend([(time, level), (time, survival)]);
        level = survival;
    }
    corners.push((last_time(outcomes), level));
    corners
}
