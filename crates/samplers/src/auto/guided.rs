//! The kernel that searches during warm-up, and afterwards mixes jumps with local moves.

use rand::Rng as _;
use treemc_core::{Archive, Kernel, LogPosterior, Outcome, Rng, State, Transition};

use super::atlas::Atlas;
use super::jump::Jump;
use super::search::Search;

/// A jump of the whole tree costs several local moves, so most steps are local.
const JUMP_SHARE: f64 = 1.0 / 16.0;

/// Keeps its target only once warm-up has ended, when each step is a [`Jump`] or a local move.
#[derive(Clone)]
pub struct Guided {
    moves: Box<dyn Kernel>,
    jump_share: f64,
    search: Search,
    /// The steps that the last round of search has paid for.
    credit: u64,
    /// Present after warm-up.
    jump: Option<Jump>,
}

impl Guided {
    pub fn new(moves: Box<dyn Kernel>, search: Search) -> Self {
        Self { search, moves, jump_share: JUMP_SHARE, credit: 0, jump: None }
    }
}

impl Kernel for Guided {
    fn step(&mut self, target: &dyn LogPosterior, state: &mut State, rng: &mut Rng) -> Transition {
        match &mut self.jump {
            // The last round left a tree that is in the atlas, perhaps in a mode that has been outdone
            // since. Jumping at once leaves it before the local moves lose the way out.
            Some(jump) if std::mem::take(&mut self.credit) > 0 || rng.random::<f64>() < self.jump_share => {
                jump.step(target, state, rng)
            }
            Some(_) => self.moves.step(target, state, rng),
            None => {
                if self.credit == 0 {
                    self.credit = self.search.round(target, state, &mut *self.moves, rng);
                }
                self.credit -= 1;
                Transition { name: "search", outcome: Outcome::Impossible }
            }
        }
    }

    fn end_warmup(&mut self) {
        self.moves.end_warmup();
        if self.jump.is_none() {
            (self.jump, self.credit) = (Some(Jump::new(self.search.finish())), 1);
        }
    }

    fn persist(&mut self, archive: &mut Archive) {
        let mut is_frozen = self.jump.is_some();
        self.moves.persist(archive.keep(&mut is_frozen).keep(&mut self.credit));
        if is_frozen {
            archive.keep(&mut self.jump.get_or_insert_with(|| Jump::new(Atlas::default())).atlas);
        } else {
            self.search.persist(archive);
        }
    }

    fn parts(&self) -> Vec<(String, Box<dyn Kernel>)> {
        let jumps = Box::new(Self { jump_share: 1.0, ..self.clone() }) as Box<dyn Kernel>;
        if self.jump_share == 1.0 {
            Vec::new()
        } else {
            [self.moves.parts(), vec![("jump".to_owned(), jumps)]].concat()
        }
    }
}
