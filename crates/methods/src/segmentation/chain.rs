//! Averaging over the partitions.

use treemc_core::math::ln_sum_exp;
use treemc_core::method::{Draw, MethodChain};
use treemc_core::{Archive, ChainReport, Error, Result, Rng, Tally, random};

use super::fit::Stored;
use super::segment::NUGGET;
use super::walker::{Walker, log_prior};
use super::{EvidenceEstimator, SPREAD, Segmentation, evidence};

/// The sweeps in a step after warm-up.
const SWEEPS: usize = 2;

/// Targets the mixture of the partitions' posteriors, weighted by their estimated evidence (Risser et al. 2019).
///
/// In warm-up, a step is a sweep on every partition. At its end each one's evidence is estimated. A later step
/// picks a partition in proportion to that, whatever the one before, and sweeps on it alone.
pub(super) struct Averaging<'a> {
    model: &'a Segmentation,
    walkers: Vec<Walker>,
    /// In the response's units. Empty until warm-up ends.
    log_evidences: Vec<f64>,
    current: usize,
    has_drawn: bool,
    tally: Tally,
}

impl<'a> Averaging<'a> {
    pub fn start(model: &'a Segmentation, rng: &mut Rng) -> Result<Self> {
        let walkers = model
            .partitions()
            .iter()
            .map(|(_, segments)| Walker::start(segments, rng))
            .collect::<Option<_>>();
        let walkers = walkers.ok_or_else(|| Error::new("the covariance of a segment is singular"))?;
        Ok(Self {
            model,
            walkers,
            log_evidences: Vec::new(),
            current: 0,
            has_drawn: false,
            tally: Tally::default(),
        })
    }

    fn sweep_all(&mut self, rng: &mut Rng) {
        for (walker, (_, segments)) in self.walkers.iter_mut().zip(self.model.partitions()) {
            walker.sweep(segments, &mut self.tally, rng);
        }
    }

    /// What takes a log density of the standardised response to its units.
    fn log_jacobian(&self) -> f64 {
        -(self.model.response.iter().filter(|y| !y.is_nan()).count() as f64) * self.model.scale.unit.ln()
    }
}

impl MethodChain for Averaging<'_> {
    fn advance(&mut self, steps: u64, rng: &mut Rng) {
        for _ in 0..steps {
            if self.log_evidences.is_empty() {
                self.sweep_all(rng);
                continue;
            }
            self.current = random::pick_log(&self.log_evidences, rng).unwrap_or(0);
            let segments = &self.model.partitions()[self.current].1;
            (0..SWEEPS).for_each(|_| self.walkers[self.current].sweep(segments, &mut self.tally, rng));
        }
    }

    fn end_warmup(&mut self) {
        let (model, units) = (self.model, self.log_jacobian());
        // The runner lends no generator here, so one is seeded from where the chain is.
        let rng = &mut random::stream(
            self.walkers[0].parts[0].logits[0].to_bits(),
            "evidence",
            &[self.walkers[0].mean.to_bits()],
        );
        (self.walkers[0].sweeps..model.evidence_draws).for_each(|_| self.sweep_all(rng));
        for (walker, (_, segments)) in self.walkers.iter_mut().zip(model.partitions()) {
            walker.freeze();
            let estimate = match model.estimator {
                EvidenceEstimator::Importance => {
                    evidence::importance(walker, segments, model.evidence_draws, rng)
                }
                EvidenceEstimator::HarmonicMean => {
                    evidence::harmonic_mean(walker, segments, model.evidence_draws, rng)
                }
            };
            self.log_evidences.push((estimate + units).max(-1e300));
        }
        self.tally = Tally::default();
    }

    fn draw(&mut self, _rng: &mut Rng) -> Draw {
        let (model, walker) = (self.model, &self.walkers[self.current]);
        let parts = || model.partitions()[self.current].1.iter().zip(&walker.parts);
        let parameters: Vec<_> = parts().map(|(segment, part)| segment.parameters(&part.logits)).collect();
        let sites = || parts().map(|(segment, _)| segment.y.len() as f64);
        let noise = sites().zip(&parameters).map(|(sites, own)| sites * own[NUGGET].sqrt()).sum::<f64>()
            / sites().sum::<f64>();
        let log_likelihood = walker.log_likelihood() + self.log_jacobian();
        let log_prior = parts().map(|(_, part)| log_prior(&part.logits)).sum::<f64>()
            - 0.5 * walker.mean.powi(2) / SPREAD;
        let (mean, sigma) = (model.scale.centre + model.scale.unit * walker.mean, model.scale.unit * noise);
        let values = vec![log_prior + log_likelihood, log_likelihood, parameters.len() as f64, mean, sigma];
        let listed = model
            .partitions()
            .iter()
            .map(|(candidate, _)| candidate.clone())
            .zip(self.log_evidences.iter().copied());
        let catalogue =
            if std::mem::replace(&mut self.has_drawn, true) { Vec::new() } else { listed.collect() };
        Draw::new(values, &Stored { partition: self.current, mean: walker.mean, parameters, catalogue })
    }

    fn report(&self) -> ChainReport {
        let mut report = ChainReport::new(self.tally.clone());
        if self.model.estimator == EvidenceEstimator::Importance && !self.log_evidences.is_empty() {
            report.log_evidence = Some(ln_sum_exp(&self.log_evidences) - (self.walkers.len() as f64).ln());
        }
        report
    }

    fn persist(&mut self, archive: &mut Archive) {
        archive.keep(&mut self.walkers).keep(&mut self.log_evidences).keep(&mut self.current);
        archive.keep(&mut self.has_drawn).keep(&mut self.tally);
    }
}
