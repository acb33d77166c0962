//! Parallel tempering over partitions.

use std::num::NonZeroU32;

use treemc_core::method::{Draw, MethodChain};
use treemc_core::{Archive, ChainReport, Rng};
use treemc_samplers::tempering::{ReplicaExchange, Swaps, Tuning};

use super::moves::Walker;
use super::{Stored, Voronoi};

/// The thesis gives this interval between swaps in its fourth chapter.
const LOCAL_STEPS: NonZeroU32 = NonZeroU32::new(10).unwrap();

pub(super) struct Chain<'a>(ReplicaExchange<Walker<'a>>);

impl<'a> Chain<'a> {
    pub fn start(model: &'a Voronoi, rng: &mut Rng) -> Self {
        let start = || Walker::dispersed(model, rng);
        Self(ReplicaExchange::new(model.ladder.clone(), Tuning::Fixed, Swaps::EvenOdd, LOCAL_STEPS, start))
    }
}

impl MethodChain for Chain<'_> {
    fn advance(&mut self, steps: u64, rng: &mut Rng) {
        self.0.advance(steps, rng);
    }

    fn end_warmup(&mut self) {
        self.0.end_warmup();
    }

    fn draw(&mut self, _rng: &mut Rng) -> Draw {
        let Walker { model, now, .. } = &self.0.replicas()[0];
        let stored = Stored {
            log_posterior: model.log_prior(&now.cells) + now.log_likelihood,
            cells: now.cells.clone(),
        };
        let usual = [stored.log_posterior, now.log_likelihood, now.cells.centres.len() as f64];
        Draw::new([&usual[..], &now.cells.weights].concat(), &stored)
    }

    fn report(&self) -> ChainReport {
        let mut report = self.0.report();
        // The remedies are keys of `parallel-tempering`.
        for warning in &mut report.warnings {
            *warning = format!(
                "{}; run longer, or with more `rungs`",
                warning.split(';').next().unwrap_or_default()
            );
        }
        report
    }

    fn persist(&mut self, archive: &mut Archive) {
        self.0.persist(archive);
    }
}
