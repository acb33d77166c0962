//! What the runner drives: a chain that steps and hands out draws.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::{Archive, Dataset, Kernel, LogPosterior, NodeKind, Predictive, Rng, Rule, State, Tally, Target};

/// One chain of any method that draws trees. The runner owns the loop, threads and output.
pub trait Sampler: Send {
    /// Takes `steps` steps. How the runner divides steps among calls must not change the result.
    fn advance(&mut self, steps: u64, rng: &mut Rng);

    /// Ends all tuning. Called once, before the first draw.
    fn end_warmup(&mut self) {}

    /// The draw to keep now.
    fn draw(&mut self, rng: &mut Rng) -> &State;

    /// The last draw's tree averaged over its prunings, in preorder, if the sampler can sum them
    /// out. Predictions then use it, and have less Monte Carlo error.
    #[doc(hidden)]
    fn averaged_tree(&mut self, _rng: &mut Rng) -> Vec<AveragedNode> {
        Vec::new()
    }

    /// What the chain has to say about the steps since warm-up.
    fn report(&self) -> ChainReport {
        ChainReport::default()
    }

    /// Hands `archive` all that has changed since the chain started. A sampler that does not has no
    /// checkpoints, and its unfinished chains resume from their first step.
    fn persist(&mut self, archive: &mut Archive) {
        archive.refuse();
    }
}

/// A node of a tree that may stop at any node.
#[derive(Clone, Debug, PartialEq)]
#[doc(hidden)]
pub struct AveragedNode {
    /// The rule, if the node may split.
    pub rule: Option<Rule>,
    /// The probability that the tree has a leaf here, given that it reaches the node.
    pub stop: f64,
    /// The number of training rows.
    pub rows: usize,
    /// The model's summary of them.
    pub summary: Vec<f64>,
}

/// A chain's account of its run.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ChainReport {
    /// The moves tried.
    pub tally: Tally,
    /// The log weight of each draw handed out, up to a constant, if the draws are not equally weighted.
    pub log_weights: Option<Vec<f64>>,
    /// For each draw, the replica that it came from, if draws hop among replicas that never mix.
    /// Convergence is then judged by following each replica.
    pub replicas: Option<Vec<usize>>,
    /// An estimate of the log evidence.
    pub log_evidence: Option<f64>,
    /// Further figures for `summary.json`, by name.
    pub details: Vec<(String, f64)>,
    /// Lines for the figures.
    pub curves: Vec<Curve>,
    /// What the user should be told.
    pub warnings: Vec<String>,
}

impl ChainReport {
    /// A report of the moves tried.
    pub fn new(tally: Tally) -> Self {
        Self { tally, ..Self::default() }
    }
}

/// One chain's line in a figure that has a panel for each sampler.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Curve {
    /// The figure's file name without its extension.
    pub figure: String,
    /// What the figure shows, for the report.
    pub caption: String,
    /// The title of the horizontal axis.
    pub x_label: String,
    /// The title of the vertical axis.
    pub y_label: String,
    /// Whether the vertical axis is logarithmic.
    pub log_y: bool,
    /// The points, in order.
    pub points: Vec<(f64, f64)>,
}

/// Starts the chains of one configured sampler, and holds what they share.
pub trait SamplerFactory: Send + Sync {
    /// A chain that begins at `start`.
    fn start(&self, start: State, rng: &mut Rng) -> Box<dyn Sampler>;

    /// False if the draws only approximate the target, however long the run.
    fn is_exact(&self) -> bool {
        true
    }

    /// The named kernels that its chains apply, so that they can be tested on their own.
    fn kernels(&self) -> Vec<(String, Box<dyn Kernel>)> {
        Vec::new()
    }

    /// The share of a chain that is best spent on warm-up, where the clock or the verdict sets its length.
    fn warmup_share(&self) -> f64 {
        1.0 / 3.0
    }

    /// The posterior in closed form, if the sampler has it. Its draws are then independent.
    #[doc(hidden)]
    fn solution(&self) -> Option<&dyn Solution> {
        None
    }
}

/// A predictive distribution as weighted components.
pub type Mixed = Vec<(f64, Arc<dyn Predictive>)>;

/// A posterior known without Monte Carlo error.
#[doc(hidden)]
pub trait Solution: Send + Sync {
    /// The log of the sum of prior times likelihood over all trees.
    fn log_evidence(&self) -> f64;

    /// The probability of 1, 2, ... leaves.
    fn leaf_distribution(&self) -> Vec<f64>;

    /// The probability that the deepest leaf is at depth 0, 1, ...
    fn depth_distribution(&self) -> Vec<f64>;

    /// The expected number of splits on each predictor.
    fn mean_splits(&self) -> Vec<f64>;

    /// The expected log prior and log likelihood of a tree.
    fn mean_log_densities(&self) -> (f64, f64);

    /// The posterior predictive distribution for one row of `data`.
    fn predict(&self, data: &Dataset, row: usize) -> Mixed;
}

/// A kernel at work on one state, with the model's parameters updated between its steps.
#[derive(Clone)]
pub struct Chain {
    /// The current state. A sampler may exchange it with another chain's.
    pub state: State,
    kernel: Box<dyn Kernel>,
    tally: Tally,
    steps: u64,
}

impl Chain {
    /// A parameter update touches every leaf and a step only a few, so unless the model says
    /// otherwise an update comes once in this many steps for each leaf. It leaves the tree alone, so
    /// its timing may depend on the tree.
    const STEPS_PER_LEAF: u64 = 4;

    /// A chain that moves `state` by `kernel`.
    pub fn new(kernel: Box<dyn Kernel>, state: State) -> Self {
        Self { state, kernel, tally: Tally::default(), steps: 0 }
    }

    /// Takes `steps` steps that leave `target` invariant.
    pub fn advance(&mut self, target: &dyn LogPosterior, steps: u64, rng: &mut Rng) {
        let own = target.model().leaf_parameters();
        let has_parameters = own.is_some() || target.model().shared_parameters().is_some();
        let fixed = own.and_then(|own| own.steps_per_update());
        for _ in 0..steps {
            let leaves = u64::from(self.state.census().count(NodeKind::Leaf));
            let interval = fixed.map_or(Self::STEPS_PER_LEAF * leaves, u64::from);
            if has_parameters && self.steps.is_multiple_of(interval) {
                self.state.update_parameters(target, rng);
            }
            self.steps += 1;
            self.tally.record(self.kernel.step(target, &mut self.state, rng));
        }
    }

    /// Freezes the kernel and restarts the tally.
    pub fn end_warmup(&mut self) {
        self.kernel.end_warmup();
        self.tally = Tally::default();
    }

    /// The moves tried since the start, or since warm-up ended.
    pub fn tally(&self) -> &Tally {
        &self.tally
    }

    /// Saves or restores the state, the kernel and the tally.
    pub fn persist(&mut self, archive: &mut Archive) {
        archive.keep(&mut self.state).keep(&mut self.tally).keep(&mut self.steps);
        self.kernel.persist(archive);
    }
}

/// The sampler that applies `kernel` again and again.
pub fn chain_factory(target: &Target, kernel: Box<dyn Kernel>) -> Box<dyn SamplerFactory> {
    Box::new(KernelFactory { target: target.clone(), kernel })
}

struct KernelFactory {
    target: Target,
    kernel: Box<dyn Kernel>,
}

impl SamplerFactory for KernelFactory {
    fn start(&self, start: State, _rng: &mut Rng) -> Box<dyn Sampler> {
        let chain = Chain::new(self.kernel.clone(), start);
        Box::new(KernelSampler { target: self.target.clone(), chain })
    }

    fn is_exact(&self) -> bool {
        self.kernel.is_exact()
    }
}

struct KernelSampler {
    target: Target,
    chain: Chain,
}

impl Sampler for KernelSampler {
    fn advance(&mut self, steps: u64, rng: &mut Rng) {
        self.chain.advance(&self.target, steps, rng);
    }

    fn end_warmup(&mut self) {
        self.chain.end_warmup();
    }

    fn draw(&mut self, _rng: &mut Rng) -> &State {
        &self.chain.state
    }

    fn report(&self) -> ChainReport {
        ChainReport::new(self.chain.tally().clone())
    }

    fn persist(&mut self, archive: &mut Archive) {
        self.chain.persist(archive);
    }
}
