//! The jump process, and the kernel that runs it for a fixed time.

use rand::Rng as _;
use rand_distr::Exp1;
use treemc_core::math::ln_add_exp;
use treemc_core::{Archive, Kernel, LogPosterior, Outcome, Rng, State, Transition, random};

use super::neighbours::Neighbours;
use crate::outcome;

/// What happens at a rate that does not depend on the state: the model's parameters are updated,
/// and a kernel takes some steps. Each keeps the posterior, so the process does too.
#[derive(Clone)]
pub struct Background {
    pub log_rate: f64,
    pub kernel: Option<(Box<dyn Kernel>, u32)>,
}

/// A Markov process in continuous time that leaves its target invariant.
#[derive(Clone)]
pub struct Process {
    neighbours: Neighbours,
    background: Option<Background>,
    log_total_rate: f64,
}

impl Process {
    pub fn new(rotations: bool, background: Option<Background>) -> Self {
        Self { neighbours: Neighbours::new(rotations), background, log_total_rate: f64::NEG_INFINITY }
    }

    /// Works out every rate at `state`, and returns the log of their sum.
    pub fn survey(&mut self, target: &dyn LogPosterior, state: &mut State, rng: &mut Rng) -> f64 {
        let constant = self.background.as_ref().map_or(f64::NEG_INFINITY, |background| background.log_rate);
        self.log_total_rate = ln_add_exp(self.neighbours.survey(target, state, rng), constant);
        self.log_total_rate
    }

    /// Makes the next event happen to the state last surveyed, and reports each of its moves.
    pub fn event(
        &mut self,
        target: &dyn LogPosterior,
        state: &mut State,
        rng: &mut Rng,
        mut report: impl FnMut(Transition),
    ) {
        match &mut self.background {
            Some(background) if random::accept(background.log_rate - self.log_total_rate, rng) => {
                state.update_parameters(target, rng);
                if let Some((kernel, steps)) = &mut background.kernel {
                    (0..*steps).for_each(|_| report(kernel.step(target, state, rng)));
                }
            }
            _ => report(self.neighbours.jump(target, state, rng)),
        }
    }

    pub fn end_warmup(&mut self) {
        if let Some(Background { kernel: Some((kernel, _)), .. }) = &mut self.background {
            kernel.end_warmup();
        }
    }

    /// The jumps alone for `duration`, and the nested kernel.
    pub fn parts(&self, duration: f64) -> Vec<(String, Box<dyn Kernel>)> {
        let jumps = FixedTime { process: Self { background: None, ..self.clone() }, duration };
        let mut parts: Vec<(String, Box<dyn Kernel>)> = vec![("jumps".to_owned(), Box::new(jumps))];
        if let Some(Background { kernel: Some((kernel, _)), .. }) = &self.background {
            parts.push(("kernel".to_owned(), kernel.clone()));
        }
        parts
    }

    pub fn persist(&mut self, archive: &mut Archive) {
        self.neighbours.persist(archive);
        archive.keep(&mut self.log_total_rate);
        if let Some(Background { kernel: Some((kernel, _)), .. }) = &mut self.background {
            kernel.persist(archive);
        }
    }
}

/// Runs the process, with exponential holding times, for a fixed time.
///
/// Targets a posterior with additive, collapsed leaves and finite rules, at any inverse temperature
/// (Mohammadi, Pratola and Kaptein 2020). Jumps are never rejected and never call
/// [`LogPosterior::decide`]. A step counts as accepted if any move in it was.
#[derive(Clone)]
pub struct FixedTime {
    pub process: Process,
    pub duration: f64,
}

impl Kernel for FixedTime {
    fn step(&mut self, target: &dyn LogPosterior, state: &mut State, rng: &mut Rng) -> Transition {
        let (mut time, mut moved) = (0.0, false);
        loop {
            time += rng.sample::<f64, _>(Exp1) * (-self.process.survey(target, state, rng)).exp();
            if time >= self.duration || time.is_nan() {
                return Transition { name: "continuous time", outcome: outcome(moved) };
            }
            self.process.event(target, state, rng, |made| moved |= made.outcome == Outcome::Accepted);
        }
    }

    fn end_warmup(&mut self) {
        self.process.end_warmup();
    }

    fn parts(&self) -> Vec<(String, Box<dyn Kernel>)> {
        // The jumps alone cannot be taken apart any further.
        if self.process.background.is_some() { self.process.parts(self.duration) } else { Vec::new() }
    }

    fn persist(&mut self, archive: &mut Archive) {
        self.process.persist(archive);
    }
}
