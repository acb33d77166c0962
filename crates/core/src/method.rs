//! Whole methods: models that are more than one leaf model on one tree.
//!
//! A method brings its own chain, and predicts from what that chain stored. The runner gives it the
//! same run folder, diagnostics, checkpoints and report as any sampler.

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::output::Output;
use crate::plugin::{KernelSpec, Options, ResponseKind};
use crate::{Archive, ChainReport, Dataset, Error, Kernel, Mixed, Result, Rng, Target, TreePrior};

/// A `[model]` that is a whole method.
pub trait MethodPlugin: Options {
    /// Its `kind`.
    const KIND: &'static str;
    /// The references that a report lists for it.
    const PAPERS: &'static [&'static str] = &[];

    /// How its response is to be read, given whether that looks like labels: text, just two values, or
    /// a column listed as categorical.
    fn response(&self, is_labels: bool) -> ResponseKind;

    /// The method on `data`.
    fn build(&mut self, data: &Dataset, context: &mut dyn MethodContext) -> Result<Box<dyn Method>>;
}

/// The rest of the experiment file. Whatever of it is given and not asked for is refused, so that no
/// key is ignored.
pub trait MethodContext {
    /// Builds `[prior]` on `data`, with `defaults` for the keys that it leaves out.
    fn prior(&mut self, data: &Dataset, defaults: &[(&str, Value)]) -> Result<TreePrior>;

    /// Whether the likelihood is to be switched off.
    fn prior_only(&mut self) -> bool;

    /// Whether trees are to start as single leaves, instead of as draws from the prior.
    fn starts_at_root(&mut self) -> bool;
}

/// A posterior with a chain of its own.
pub trait Method: Send + Sync {
    /// The columns of its chain files, the first being `lp__`. Convergence is judged on that and any
    /// `leaves` as for a tree, and on each of the others as on a count of splits.
    fn columns(&self) -> Vec<String>;

    /// Present if a `[[sampler]]` moves its trees: one tree's posterior given all else, which such a
    /// kernel is built for, and the kernel to use if none is named.
    fn tree_target(&self) -> Option<(&Target, KernelSpec)> {
        None
    }

    /// A chain from a dispersed start. It has a `kernel` exactly if there is a [`tree_target`](Self::tree_target).
    fn start(&self, kernel: Option<Box<dyn Kernel>>, rng: &mut Rng) -> Result<Box<dyn MethodChain + '_>>;

    /// False if the draws only approximate the stated posterior, however long the run.
    fn is_exact(&self) -> bool {
        true
    }

    /// Present if it learns in one pass, and samples no posterior.
    fn learner(&self) -> Option<&dyn Learner> {
        None
    }

    /// The posterior as the kept draws of all chains give it. They come from files, so check them.
    fn fit(&self, draws: &StoredDraws) -> Result<Box<dyn Fit + '_>>;
}

/// A method whose one chain makes one pass and keeps one draw. It has no run length and no
/// convergence to judge, and its columns need no `lp__`.
pub trait Learner {
    /// The steps of the pass, at least 1.
    fn steps(&self) -> u64;

    /// Whether it can take further rows.
    fn is_online(&self) -> bool;

    /// A chain that goes on from what a pass over the first of its rows stored. `None` if the later
    /// rows change how those are read, so that the pass must start again.
    fn go_on(&self, earlier: &StoredDraws) -> Option<Box<dyn MethodChain + '_>>;
}

/// One chain of a [`Method`].
pub trait MethodChain: Send {
    /// Takes `steps` steps. How the runner divides steps among calls must not change the result.
    fn advance(&mut self, steps: u64, rng: &mut Rng);

    /// Ends all tuning. Called once, before the first draw.
    fn end_warmup(&mut self) {}

    /// The draw to keep now.
    fn draw(&mut self, rng: &mut Rng) -> Draw;

    /// What the chain has to say about the steps since warm-up.
    fn report(&self) -> ChainReport {
        ChainReport::default()
    }

    /// Hands `archive` all that has changed since the chain started.
    fn persist(&mut self, archive: &mut Archive);
}

/// A kept draw.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Draw {
    /// One for each of the [`columns`](Method::columns).
    pub values: Vec<f64>,
    /// What predictions need of it, as one line of JSON. Every later release must be able to read it.
    pub stored: String,
}

impl Draw {
    /// A draw that stores `state`, whose maps must have text or numbers for keys.
    pub fn new(values: Vec<f64>, state: &impl Serialize) -> Self {
        Self { values, stored: serde_json::to_string(state).expect("a draw can be written as JSON") }
    }
}

/// What the kept draws stored, chain after chain.
#[derive(Clone, Debug, Default)]
pub struct StoredDraws(pub Vec<String>);

impl StoredDraws {
    /// Every draw, if each can be read and `is_sound`.
    pub fn parse<T: DeserializeOwned>(&self, is_sound: impl Fn(&T) -> bool) -> Result<Vec<T>> {
        let parse = |(index, line): (usize, &String)| match serde_json::from_str(line) {
            Ok(draw) if is_sound(&draw) => Ok(draw),
            Ok(_) => Err(Error::in_row(index, "it does not fit the run's data and model")),
            Err(error) => Err(Error::in_row(index, error.to_string())),
        };
        self.0.iter().enumerate().map(parse).collect()
    }
}

/// A fitted method.
pub trait Fit: Sync {
    /// The predictive distribution for each of `rows` of `data`, whose predictors are those of the
    /// training data but may have missing values.
    fn predict(&self, data: &Dataset, rows: &[u32]) -> Vec<Mixed>;

    /// How many rows to hand to [`predict`](Self::predict) at once.
    fn rows_at_once(&self) -> usize {
        64
    }

    /// False for a point estimator, of whose predictions only the mean is used.
    fn has_spread(&self) -> bool {
        true
    }

    /// For each of `rows` of `data`, how far one more response there would lower the predictive
    /// variance, summed over the `reference` rows. No row has a missing value.
    fn variance_reduction(&self, _data: &Dataset, _rows: &[u32], _reference: &[u32]) -> Option<Vec<f64>> {
        None
    }

    /// The lines of its best partition, if it has one, for a map of these two predictors between
    /// these ends.
    fn cuts(&self, _axes: [(usize, [f64; 2]); 2]) -> Vec<[(f64, f64); 2]> {
        Vec::new()
    }

    /// Its own figures, tables and charts.
    fn output(&self) -> Output {
        Output::default()
    }
}
