//! Combining kernels: at random, or in a fixed cycle. Either keeps what all the parts keep.

use rand_distr::Distribution;
use rand_distr::weighted::WeightedIndex;
use treemc_core::{Archive, Error, Kernel, LogPosterior, Result, Rng, State, Transition};

/// A named kernel and its share of the steps.
pub struct Part<Share> {
    name: String,
    share: Share,
    kernel: Box<dyn Kernel>,
}

impl<Share> Part<Share> {
    pub fn new(name: &str, share: Share, kernel: impl Kernel + 'static) -> Self {
        Self::boxed(name, share, Box::new(kernel))
    }

    pub fn boxed(name: &str, share: Share, kernel: Box<dyn Kernel>) -> Self {
        Self { name: name.to_owned(), share, kernel }
    }
}

#[derive(Clone)]
enum Order {
    Random(WeightedIndex<f64>),
    Cycle { repeats: Vec<u32>, part: usize, done: u32 },
}

/// A kernel whose every step is one step of one of its parts.
#[derive(Clone)]
pub struct Schedule {
    parts: Vec<(String, Box<dyn Kernel>)>,
    order: Order,
}

impl Schedule {
    /// Picks a part with fixed probabilities, in proportion to the shares.
    pub fn random(parts: Vec<Part<f64>>) -> Result<Box<dyn Kernel>> {
        let (weights, parts) = in_use(parts)?;
        let order =
            WeightedIndex::new(weights).map_err(|_| Error::new("the weights are too large to add up"))?;
        Ok(Box::new(Self { parts, order: Order::Random(order) }))
    }

    /// Goes round the parts, repeating each as often as its share.
    pub fn cycle(parts: Vec<Part<u32>>) -> Result<Box<dyn Kernel>> {
        let (repeats, parts) = in_use(parts)?;
        Ok(Box::new(Self { parts, order: Order::Cycle { repeats, part: 0, done: 0 } }))
    }
}

type Named = (String, Box<dyn Kernel>);

fn in_use<Share: Default + PartialOrd>(parts: Vec<Part<Share>>) -> Result<(Vec<Share>, Vec<Named>)> {
    let used = parts.into_iter().filter(|part| part.share > Share::default());
    let (shares, parts): (Vec<_>, Vec<_>) = used.map(|part| (part.share, (part.name, part.kernel))).unzip();
    if parts.is_empty() {
        Err(Error::new("at least one move needs a share above 0"))
    } else {
        Ok((shares, parts))
    }
}

/// Passes a move's weight through unless it is negative.
pub fn weight(key: &str, value: f64) -> Result<f64> {
    Error::unless(value >= 0.0 && value.is_finite(), key, "a weight of 0 or more").map(|()| value)
}

impl Kernel for Schedule {
    fn step(&mut self, target: &dyn LogPosterior, state: &mut State, rng: &mut Rng) -> Transition {
        let index = match &mut self.order {
            Order::Random(weights) => weights.sample(rng),
            Order::Cycle { repeats, part, done } => {
                if *done == repeats[*part] {
                    (*part, *done) = ((*part + 1) % repeats.len(), 0);
                }
                *done += 1;
                *part
            }
        };
        self.parts[index].1.step(target, state, rng)
    }

    fn end_warmup(&mut self) {
        self.parts.iter_mut().for_each(|(_, kernel)| kernel.end_warmup());
    }

    fn parts(&self) -> Vec<Named> {
        self.parts.clone()
    }

    fn persist(&mut self, archive: &mut Archive) {
        if let Order::Cycle { part, done, .. } = &mut self.order {
            archive.keep(part).keep(done);
        }
        self.parts.iter_mut().for_each(|(_, kernel)| kernel.persist(archive));
    }
}
