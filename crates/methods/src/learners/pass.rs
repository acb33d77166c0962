//! What makes a learner a method: its one chain, and the envelope of its stored state.

use rand::Rng as _;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use treemc_core::method::{Draw, Fit, Learner, Method, MethodChain, StoredDraws};
use treemc_core::{Archive, Error, Kernel, Result, Rng};

use super::rows::Rows;

/// The version of the stored state, and of the rules by which rows are coded and scaled for it.
const FORMAT: u32 = 1;

/// A learner on its rows. All its randomness comes from streams of one `seed`, a stream for each row or
/// tree, so that it does not matter where a pass was broken off.
pub trait Learn: Send + Sync + Sized + 'static {
    type State: Send;
    type Stored: Serialize + DeserializeOwned;

    /// The name of its [`size`](Self::size), which is the one column of its chain file.
    const SIZE: &'static str = "leaves";
    const IS_ONLINE: bool;

    fn rows(&self) -> &Rows;

    /// Any choices made from the data, beside their coding, that a state depends on.
    fn setup(&self) -> &[usize] {
        &[]
    }

    fn steps(&self) -> usize;

    fn begin(&self, seed: u64) -> Self::State;

    /// Does whatever of this step the state still lacks.
    fn step(&self, state: &mut Self::State, step: usize, seed: u64);

    fn size(&self, state: &Self::State) -> f64;

    fn store(&self, state: &Self::State) -> Self::Stored;

    /// The state again, which may have seen only the first rows; `None` if it is not sound.
    fn restore(&self, stored: Self::Stored, seed: u64) -> Option<Self::State>;

    /// `None` unless the pass is complete.
    fn fit(&self, state: Self::State) -> Option<Box<dyn Fit + '_>>;

    fn into_method(self) -> Box<dyn Method> {
        Box::new(OnePass(self))
    }
}

#[derive(Serialize, Deserialize)]
struct Envelope<S> {
    format: u32,
    rows: usize,
    /// Of those rows as the learner saw them.
    fingerprint: String,
    seed: u64,
    state: S,
}

struct OnePass<L>(L);

impl<L: Learn> OnePass<L> {
    /// The pass that `draws` hold, with the number of rows that it saw.
    fn read(&self, draws: &StoredDraws) -> Result<(Pass<'_, L>, usize)> {
        #[derive(Deserialize)]
        struct Version {
            format: u32,
        }
        let learner = &self.0;
        let is_ours = |stored: &Envelope<L::Stored>| {
            stored.format == FORMAT
                && stored.rows <= learner.rows().count()
                && stored.fingerprint == learner.rows().fingerprint(stored.rows, learner.setup())
        };
        let parsed = draws.parse(is_ours).map_err(|error| match draws.parse(|_: &Version| true).as_deref() {
            Ok([Version { format }]) if *format != FORMAT => Error::new(format!(
                "the stored state has format {format}, and this treemc reads format {FORMAT}"
            )),
            _ => error,
        });
        let Envelope { rows, seed, state, .. } = parsed?.pop().ok_or_else(unsound)?;
        Ok((Pass { learner, state: learner.restore(state, seed).ok_or_else(unsound)?, seed, done: 0 }, rows))
    }
}

fn unsound() -> Error {
    Error::in_row(0, "it does not fit the run's data and model")
}

impl<L: Learn> Method for OnePass<L> {
    fn columns(&self) -> Vec<String> {
        vec![L::SIZE.to_owned()]
    }

    fn start(&self, _: Option<Box<dyn Kernel>>, rng: &mut Rng) -> Result<Box<dyn MethodChain + '_>> {
        // Every reader of JSON holds a number of this size exactly.
        let seed = rng.random_range(0..1 << 53);
        Ok(Box::new(Pass { learner: &self.0, state: self.0.begin(seed), seed, done: 0 }))
    }

    fn is_exact(&self) -> bool {
        false
    }

    fn learner(&self) -> Option<&dyn Learner> {
        Some(self)
    }

    fn fit(&self, draws: &StoredDraws) -> Result<Box<dyn Fit + '_>> {
        let (pass, rows) = self.read(draws)?;
        self.0.fit(pass.state).filter(|_| rows == self.0.rows().count()).ok_or_else(unsound)
    }
}

impl<L: Learn> Learner for OnePass<L> {
    fn steps(&self) -> u64 {
        self.0.steps() as u64
    }

    fn is_online(&self) -> bool {
        L::IS_ONLINE
    }

    fn go_on(&self, earlier: &StoredDraws) -> Option<Box<dyn MethodChain + '_>> {
        let (pass, _) = self.read(earlier).ok().filter(|_| L::IS_ONLINE)?;
        Some(Box::new(pass))
    }
}

struct Pass<'a, L: Learn> {
    learner: &'a L,
    state: L::State,
    seed: u64,
    done: usize,
}

impl<L: Learn> MethodChain for Pass<'_, L> {
    fn advance(&mut self, steps: u64, _: &mut Rng) {
        let end = self.learner.steps().min(self.done + steps as usize);
        (self.done..end).for_each(|step| self.learner.step(&mut self.state, step, self.seed));
        self.done = end;
    }

    fn draw(&mut self, _: &mut Rng) -> Draw {
        let Self { learner, ref state, seed, .. } = *self;
        let rows = learner.rows().count();
        let fingerprint = learner.rows().fingerprint(rows, learner.setup());
        let envelope = Envelope { format: FORMAT, rows, fingerprint, seed, state: learner.store(state) };
        Draw::new(vec![learner.size(state)], &envelope)
    }

    fn persist(&mut self, archive: &mut Archive) {
        // A finished pass has its draw, and is never extended.
        if self.done == self.learner.steps() {
            return archive.refuse();
        }
        let mut stored = self.learner.store(&self.state);
        archive.keep(&mut self.done).keep(&mut self.seed).keep(&mut stored);
        match self.learner.restore(stored, self.seed) {
            Some(state) => self.state = state,
            None => archive.refuse(),
        }
    }
}
