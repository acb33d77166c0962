//! The No-U-Turn sampler (Hoffman and Gelman 2014) with multinomial selection (Betancourt 2017), for
//! any density and a unit mass.

use rand::Rng as _;
use rand_distr::StandardNormal;
use treemc_core::math::ln_add_exp;
use treemc_core::{Rng, random};

/// A stretch of trajectory whose energy varies by more than this has diverged.
const DIVERGENCE: f64 = 1000.0;

/// Returns the log density at a position, and writes its gradient.
pub type Density<'a> = &'a mut dyn FnMut(&[f64], &mut [f64]) -> f64;

/// What one transition came to.
pub struct Draw {
    pub position: Vec<f64>,
    /// The mean Metropolis acceptance probability along the trajectory, for tuning.
    pub acceptance: f64,
    pub diverged: bool,
}

#[derive(Clone)]
struct Particle {
    position: Vec<f64>,
    momentum: Vec<f64>,
    gradient: Vec<f64>,
    log_density: f64,
}

impl Particle {
    fn new(density: Density, position: &[f64], rng: &mut Rng) -> Self {
        let mut gradient = vec![0.0; position.len()];
        let momentum = position.iter().map(|_| rng.sample(StandardNormal)).collect();
        Self {
            log_density: density(position, &mut gradient),
            position: position.to_vec(),
            momentum,
            gradient,
        }
    }

    fn leapfrog(&mut self, density: Density, step: f64) {
        add(&mut self.momentum, step / 2.0, &self.gradient);
        add(&mut self.position, step, &self.momentum);
        self.log_density = density(&self.position, &mut self.gradient);
        add(&mut self.momentum, step / 2.0, &self.gradient);
    }

    fn energy(&self) -> f64 {
        dot(&self.momentum, &self.momentum) / 2.0 - self.log_density
    }
}

fn add(sum: &mut [f64], factor: f64, term: &[f64]) {
    sum.iter_mut().zip(term).for_each(|(sum, term)| *sum += factor * term);
}

fn dot(first: &[f64], second: &[f64]) -> f64 {
    first.iter().zip(second).map(|(a, b)| a * b).sum()
}

/// Consecutive points of a trajectory, with one of them chosen.
struct Stretch {
    chosen: Vec<f64>,
    log_weight: f64,
    momentum_sum: Vec<f64>,
    /// The least and the greatest.
    energies: (f64, f64),
}

impl Stretch {
    fn at(particle: &Particle) -> Self {
        let (energy, chosen) = (particle.energy(), particle.position.clone());
        Self {
            chosen,
            log_weight: -energy,
            momentum_sum: particle.momentum.clone(),
            energies: (energy, energy),
        }
    }

    /// Takes in the stretch beside it, whose choice wins with odds against the weight `log_rival`.
    fn join(&mut self, other: Self, log_rival: f64, rng: &mut Rng) {
        if random::accept(other.log_weight - log_rival, rng) {
            self.chosen = other.chosen;
        }
        self.log_weight = ln_add_exp(self.log_weight, other.log_weight);
        add(&mut self.momentum_sum, 1.0, &other.momentum_sum);
        self.energies = (self.energies.0.min(other.energies.0), self.energies.1.max(other.energies.1));
    }
}

struct Trajectory<'a> {
    density: Density<'a>,
    first_energy: f64,
    steps: u32,
    acceptance_sum: f64,
    diverged: bool,
}

impl Trajectory<'_> {
    /// Moves `end` on by `2^depth` steps. Returns them with the first one's momentum, unless some
    /// part of them stops.
    fn extend(
        &mut self,
        end: &mut Particle,
        step: f64,
        depth: u32,
        rng: &mut Rng,
    ) -> Option<(Stretch, Vec<f64>)> {
        if depth == 0 {
            end.leapfrog(self.density, step);
            self.steps += 1;
            if !end.energy().is_finite() {
                self.diverged = true;
                return None;
            }
            self.acceptance_sum += (self.first_energy - end.energy()).exp().min(1.0);
            return Some((Stretch::at(end), end.momentum.clone()));
        }
        let (mut near, first) = self.extend(end, step, depth - 1, rng)?;
        let (far, _) = self.extend(end, step, depth - 1, rng)?;
        let both = ln_add_exp(near.log_weight, far.log_weight);
        near.join(far, both, rng);
        (!self.stops(&near, [&first, &end.momentum])).then_some((near, first))
    }

    /// Whether a stretch has diverged or turned back. Neither test asks where the trajectory began,
    /// so every one of its points would have built the same trajectory.
    fn stops(&mut self, stretch: &Stretch, end_momenta: [&[f64]; 2]) -> bool {
        self.diverged |= stretch.energies.1 - stretch.energies.0 > DIVERGENCE;
        self.diverged || end_momenta.iter().any(|momentum| dot(momentum, &stretch.momentum_sum) <= 0.0)
    }
}

/// One transition of at most `2^doublings - 1` steps. It is reversible with respect to `density`.
pub fn transition(density: Density, start: &[f64], step: f64, doublings: u32, rng: &mut Rng) -> Draw {
    let particle = Particle::new(density, start, rng);
    let (first_energy, mut whole) = (particle.energy(), Stretch::at(&particle));
    let mut trajectory = Trajectory { density, first_energy, steps: 0, acceptance_sum: 0.0, diverged: false };
    let mut ends = [particle.clone(), particle];
    for depth in (0..doublings).take_while(|_| first_energy.is_finite()) {
        let (end, step) = if rng.random() { (&mut ends[0], -step) } else { (&mut ends[1], step) };
        let Some((new, _)) = trajectory.extend(end, step, depth, rng) else { break };
        // Favouring the new half moves further, and is still reversible.
        whole.join(new, whole.log_weight, rng);
        if trajectory.stops(&whole, [&ends[0].momentum, &ends[1].momentum]) {
            break;
        }
    }
    let acceptance = trajectory.acceptance_sum / f64::from(trajectory.steps.max(1));
    Draw { position: whole.chosen, acceptance, diverged: trajectory.diverged }
}

#[cfg(test)]
mod tests {
    use treemc_diagnostics::mcse_mean;

    use super::*;

    /// Skewed and correlated: `e^x` is Gamma(2, 1), and `y` is N(x, 0.3²).
    fn skewed(position: &[f64], gradient: &mut [f64]) -> f64 {
        let (x, pull) = (position[0], (position[1] - position[0]) / 0.09);
        gradient.copy_from_slice(&[2.0 - x.exp() + pull, -pull]);
        2.0 * x - x.exp() - 0.045 * pull * pull
    }

    #[test]
    fn leapfrog_retraces_its_steps_and_nearly_keeps_the_energy() {
        let start = Particle::new(&mut skewed, &[0.3, -0.2], &mut random::stream(1, "leapfrog", &[]));
        let mut particle = start.clone();
        (0..200).for_each(|_| particle.leapfrog(&mut skewed, 0.01));
        assert!((particle.energy() - start.energy()).abs() < 0.01);
        assert!((particle.position[0] - start.position[0]).abs() > 0.01);
        (0..200).for_each(|_| particle.leapfrog(&mut skewed, -0.01));
        let phase = |particle: Particle| particle.position.into_iter().chain(particle.momentum);
        assert!(phase(particle).zip(phase(start)).all(|(back, start)| (back - start).abs() < 1e-10));
    }

    /// The coarse step is near the limit of stability, where the weights of the points matter most.
    #[test]
    fn draws_have_the_moments_of_a_skewed_density() {
        for step in [0.1, 0.38] {
            let (rng, mut position) = (&mut random::stream(1, "nuts", &[]), vec![0.0; 2]);
            let mut traces = [const { Vec::new() }; 4];
            for _ in 0..30_000 {
                position = transition(&mut skewed, &position, step, 6, rng).position;
                let (x, y) = (position[0], position[1]);
                let values = [x.exp(), (x.exp() - 2.0).powi(2), y, (y - x).powi(2)];
                traces.iter_mut().zip(values).for_each(|(trace, value)| trace.push(value));
            }
            let digamma_of_two = 0.422_784_335;
            for (trace, exact) in traces.into_iter().zip([2.0, 2.0, digamma_of_two, 0.09]) {
                let mean = trace.iter().sum::<f64>() / trace.len() as f64;
                assert!(
                    (mean - exact).abs() < 4.0 * mcse_mean(&[trace]).unwrap(),
                    "step {step}: {mean}, not {exact}"
                );
            }
        }
    }

    #[test]
    fn an_unstable_step_diverges_and_stays() {
        let draw = transition(&mut skewed, &[0.3, -0.2], 20.0, 6, &mut random::stream(1, "nuts", &[]));
        assert!(draw.diverged && draw.acceptance < 1e-6 && draw.position == [0.3, -0.2]);
    }
}
