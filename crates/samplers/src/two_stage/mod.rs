//! Delayed acceptance (Christen and Fox 2005; Payne 2018, chapter 2).

mod surrogate;

use std::sync::Mutex;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use treemc_core::plugin::{Context, KernelPlugin, KernelSpec};
use treemc_core::{
    Archive, Edit, Error, Kernel, LeafModel, LogPosterior, Outcome, Piece, Result, Rng, State, Transition,
    TreePrior, papers, random,
};

use surrogate::Surrogate;

/// Screens a kernel's proposals with a cheap score, and pays for the real one only for those that pass (Payne 2018).
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct TwoStageOptions {
    /// The kernel whose proposals are screened.
    pub kernel: KernelSpec,
    /// The first stage (default: the model's cheap score if it has one, else a subsample if it can be scaled up, else the prior).
    pub screen: Option<Screen>,
    /// The share of the rows in the subsample (default 0.1).
    pub share: Option<f64>,
    /// The first stage passes any proposal with at least this probability, so that a poor score cannot trap the chain.
    pub floor: f64,
}

/// What the first stage scores.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Screen {
    /// Rows drawn once for each chain, with their statistics scaled up to the whole.
    Subsample,
    /// The leaf model's own cheap score.
    Cheap,
    /// Only the prior and the proposal.
    Prior,
}

impl Default for TwoStageOptions {
    fn default() -> Self {
        Self { kernel: KernelSpec::of_kind("auto"), screen: None, share: None, floor: 0.01 }
    }
}

impl KernelPlugin for TwoStageOptions {
    const KIND: &'static str = "two-stage";
    const PAPERS: &'static [&'static str] = &[papers::CHRISTEN_2005, papers::PAYNE_2018];

    fn build(&mut self, context: &Context) -> Result<Box<dyn Kernel>> {
        let inner = context.kernel(&mut self.kernel).map_err(|error| error.within("kernel"))?;
        let model = context.target().model();
        let stump = State::new(context.target(), &[Piece::Leaf], &mut random::stream(0, "two-stage", &[]));
        let has_cheap = stump.is_ok_and(|stump| {
            stump
                .view()
                .leaves()
                .all(|(rows, leaf)| model.cheap_score(rows, leaf.parameters, leaf.shared).is_some())
        });
        let scales_up = model.additive().is_some() && model.leaf_parameters().is_none();
        let best = if has_cheap {
            Screen::Cheap
        } else if scales_up {
            Screen::Subsample
        } else {
            Screen::Prior
        };
        let screen = *self.screen.get_or_insert(best);
        Error::unless(
            has_cheap || screen != Screen::Cheap,
            "screen",
            "another than \"cheap\": the model has no cheap score",
        )?;
        if screen == Screen::Subsample {
            Error::unless(
                scales_up,
                "screen",
                "another than \"subsample\": the model has no additive statistics to scale up",
            )?;
            let share = *self.share.get_or_insert(0.1);
            Error::unless(share > 0.0 && share <= 1.0, "share", "above 0 and at most 1")?;
        } else {
            Error::unless(self.share.is_none(), "share", "left out unless screen = \"subsample\"")?;
        }
        Error::unless((0.0..1.0).contains(&self.floor), "floor", "at least 0 and below 1")?;
        let surrogate = Surrogate::new(screen, self.share.unwrap_or(1.0));
        Ok(Box::new(TwoStage { inner, surrogate, log_floor: self.floor.ln() }))
    }
}

/// Splits the Metropolis-Hastings ratio `r` of any proposal in two, and accepts with
/// `min(1, r1) · min(1, r / r1)`.
///
/// `r1` is `r` with the surrogate's scores for the model's, clamped to `[floor, 1 / floor]`. Each factor
/// turns into its reciprocal under the reverse move, so the target is that of the inner kernel, whatever
/// the surrogate. A move that makes no such proposal, like a particle Gibbs sweep, is left as it is.
#[derive(Clone)]
struct TwoStage {
    inner: Box<dyn Kernel>,
    surrogate: Surrogate,
    log_floor: f64,
}

impl Kernel for TwoStage {
    fn step(&mut self, target: &dyn LogPosterior, state: &mut State, rng: &mut Rng) -> Transition {
        self.surrogate.follow(target, state, rng);
        let screened =
            Screened { inner: target, surrogate: Mutex::new(&mut self.surrogate), log_floor: self.log_floor };
        self.inner.step(&screened, state, rng)
    }

    fn end_warmup(&mut self) {
        self.inner.end_warmup();
    }

    fn parts(&self) -> Vec<(String, Box<dyn Kernel>)> {
        let screened = |inner| {
            Box::new(Self { inner, surrogate: self.surrogate.clone(), log_floor: self.log_floor }) as _
        };
        self.inner.parts().into_iter().map(|(name, part)| (name, screened(part))).collect()
    }

    fn persist(&mut self, archive: &mut Archive) {
        archive.keep(&mut self.surrogate);
        self.inner.persist(archive);
    }
}

struct Screened<'a> {
    inner: &'a dyn LogPosterior,
    /// Never contended: a posterior is shared, and the surrogate needs working space.
    surrogate: Mutex<&'a mut Surrogate>,
    log_floor: f64,
}

impl LogPosterior for Screened<'_> {
    fn prior(&self) -> &TreePrior {
        self.inner.prior()
    }

    fn model(&self) -> &dyn LeafModel {
        self.inner.model()
    }

    fn inverse_temperature(&self) -> f64 {
        self.inner.inverse_temperature()
    }

    fn decide(&self, mut edit: Edit, log_proposal_ratio: f64, rng: &mut Rng) -> Outcome {
        let known = edit.log_prior_ratio() + log_proposal_ratio;
        let guess = self
            .surrogate
            .lock()
            .ok()
            .filter(|_| known > f64::NEG_INFINITY)
            .and_then(|mut it| it.log_ratio(&mut edit));
        let Some(guess) = guess else { return Outcome::Rejected };
        let first =
            (known + edit.target().inverse_temperature() * guess).clamp(self.log_floor, -self.log_floor);
        if random::accept(first, rng) {
            self.inner.decide(edit, log_proposal_ratio - first, rng)
        } else {
            Outcome::Screened
        }
    }
}
