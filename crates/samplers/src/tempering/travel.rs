//! How states travel along a ladder: the sign that tempering works.

use serde::{Deserialize, Serialize};
use treemc_core::{ChainReport, Curve};

use super::ladder::RUNG_AXIS;

/// Fewer round trips than this say little about the modes that a chain has missed.
const FEW_ROUND_TRIPS: u64 = 5;
const MOST_POINTS: usize = 2000;

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
enum Leg {
    NotYetHot,
    Cooling,
    Heating,
}

/// Counts journeys from the hottest rung to the coldest and back, and traces the first traveller.
#[derive(Serialize, Deserialize)]
pub struct Travel {
    legs: Vec<Leg>,
    hottest: usize,
    round_trips: u64,
    trace: Vec<(f64, f64)>,
    /// The trace keeps one sighting in this many, which doubles whenever it is full.
    stride: u64,
    sightings: u64,
}

impl Travel {
    pub fn new(travellers: usize, rungs: usize) -> Self {
        let legs = vec![Leg::NotYetHot; travellers];
        Self { legs, hottest: rungs - 1, round_trips: 0, trace: Vec::new(), stride: 1, sightings: 0 }
    }

    /// Forgets the record, but not the journeys under way.
    pub fn restart(&mut self) {
        *self = Self { legs: std::mem::take(&mut self.legs), ..Self::new(0, self.hottest + 1) };
    }

    #[inline]
    pub fn sight(&mut self, traveller: usize, rung: usize, step: u64) {
        let leg = &mut self.legs[traveller];
        if rung == self.hottest {
            self.round_trips += u64::from(*leg == Leg::Heating);
            *leg = Leg::Cooling;
        } else if rung == 0 && *leg == Leg::Cooling {
            *leg = Leg::Heating;
        }
        if traveller == 0 {
            // The stride is a power of two.
            if self.sightings & (self.stride - 1) == 0 {
                self.extend_trace(rung, step);
            }
            self.sightings += 1;
        }
    }

    fn extend_trace(&mut self, rung: usize, step: u64) {
        if self.trace.len() == MOST_POINTS {
            self.trace = self.trace.iter().copied().step_by(2).collect();
            self.stride *= 2;
        }
        self.trace.push((step as f64, (rung + 1) as f64));
    }

    pub fn report(&self, report: &mut ChainReport) {
        report.details.push(("round_trips".to_owned(), self.round_trips as f64));
        report.curves.push(Curve {
            figure: "rung-traces".into(),
            caption: "The rung of one state over time. Tempering helps only if states go from end to end."
                .into(),
            x_label: "Step after warm-up".into(),
            y_label: RUNG_AXIS.into(),
            log_y: false,
            points: self.trace.clone(),
        });
        if self.round_trips < FEW_ROUND_TRIPS {
            report.warnings.push(format!(
                "fewer than {FEW_ROUND_TRIPS} round trips between the hottest rung and the posterior, so modes \
                 may be missed or wrongly weighted; run longer, or raise `hottest`"
            ));
        }
    }
}
