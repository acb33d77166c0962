//! The chain of events, with draws weighted by their mean holding times.

use serde::{Deserialize, Serialize};
use treemc_core::math::ln_add_exp;
use treemc_core::{Archive, ChainReport, Kernel, Rng, Sampler, SamplerFactory, State, Tally, Target, random};

use super::process::Process;

pub struct WeightedFactory {
    pub target: Target,
    pub process: Process,
}

impl SamplerFactory for WeightedFactory {
    fn start(&self, start: State, rng: &mut Rng) -> Box<dyn Sampler> {
        let mut chain = WeightedChain {
            target: self.target.clone(),
            process: self.process.clone(),
            state: start,
            log_holding_time: 0.0,
            stretch: None,
            earlier: None,
            tally: Tally::default(),
            log_weights: Vec::new(),
        };
        chain.survey(rng);
        Box::new(chain)
    }

    fn kernels(&self) -> Vec<(String, Box<dyn Kernel>)> {
        self.process.parts(1.0)
    }
}

/// The states visited since the last draw.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Stretch {
    log_time: f64,
    /// Whether the one chosen to stand for them all is the current state.
    chose_current: bool,
}

impl Stretch {
    const EMPTY: Self = Self { log_time: f64::NEG_INFINITY, chose_current: false };
}

/// A draw is one of the states since the last draw, picked in proportion to its holding time, and
/// carries the time of them all. Taking the last instead would be biased under even thinning, because
/// each birth or death flips the parity of the number of leaves.
struct WeightedChain {
    target: Target,
    process: Process,
    state: State,
    log_holding_time: f64,
    /// None during warm-up.
    stretch: Option<Stretch>,
    /// The stretch's choice, once the chain has moved on from it.
    earlier: Option<State>,
    tally: Tally,
    log_weights: Vec<f64>,
}

impl WeightedChain {
    fn survey(&mut self, rng: &mut Rng) {
        let log_rate = self.process.survey(&self.target, &mut self.state, rng);
        // A state with no way out has no way in either: it is the whole chain, and any weight will do.
        self.log_holding_time = if log_rate > f64::NEG_INFINITY { -log_rate } else { 0.0 };
    }
}

impl Sampler for WeightedChain {
    fn advance(&mut self, steps: u64, rng: &mut Rng) {
        for _ in 0..steps {
            if self.stretch.is_some_and(|stretch| stretch.chose_current) {
                self.earlier = Some(self.state.clone());
            }
            self.process.event(&self.target, &mut self.state, rng, |made| self.tally.record(made));
            self.survey(rng);
            if let Some(stretch) = &mut self.stretch {
                stretch.log_time = ln_add_exp(stretch.log_time, self.log_holding_time);
                stretch.chose_current = random::accept(self.log_holding_time - stretch.log_time, rng);
            }
        }
    }

    fn end_warmup(&mut self) {
        self.process.end_warmup();
        self.tally = Tally::default();
        self.stretch = Some(Stretch::EMPTY);
    }

    fn draw(&mut self, _rng: &mut Rng) -> &State {
        let stretch = self.stretch.replace(Stretch::EMPTY).filter(|stretch| stretch.log_time.is_finite());
        let stretch = stretch.unwrap_or(Stretch { log_time: self.log_holding_time, chose_current: true });
        self.log_weights.push(stretch.log_time);
        self.earlier.as_ref().filter(|_| !stretch.chose_current).unwrap_or(&self.state)
    }

    fn report(&self) -> ChainReport {
        let mut report = ChainReport::new(self.tally.clone());
        report.log_weights = Some(self.log_weights.clone());
        report
    }

    fn persist(&mut self, archive: &mut Archive) {
        self.process.persist(archive);
        archive.keep(&mut self.state).keep(&mut self.log_holding_time).keep(&mut self.stretch);
        archive.keep(&mut self.earlier).keep(&mut self.tally).keep(&mut self.log_weights);
    }
}
