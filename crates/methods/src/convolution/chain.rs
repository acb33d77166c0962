//! The sweep.

use std::f64::consts::TAU;

use nalgebra::{DMatrix, DVector};
use rand::Rng as _;
use treemc_core::method::{Draw, MethodChain};
use treemc_core::{
    Archive, ChainReport, Error, Kernel, LeafModel, LeafParameters, LogPosterior, Outcome, Piece, Result,
    Rng, State, Tally, TreePrior, random, trace,
};

use super::joint::{Basis, Joint, Local, Stored, TrendPrior, trend};
use super::leaves::Leaves;
use super::shapes::{Shapes, bartlett, triangle};
use super::{Convolution, SPREAD, Trend};
use crate::dense::dot;
use crate::draws::{inverse_gamma, normals};
use crate::spatial::partition::Partition;
use crate::spatial::transition;

/// The prior on the precision of the leaves' coefficients is Wishart with mean I, and this many more degrees
/// of freedom than there are coefficients.
pub const SPARE_FREEDOM: f64 = 8.0;

/// The tree's posterior given the weights.
pub(super) struct Given<'a> {
    prior: &'a TreePrior,
    pub leaves: Leaves,
}

impl LogPosterior for Given<'_> {
    fn prior(&self) -> &TreePrior {
        self.prior
    }

    fn model(&self) -> &dyn LeafModel {
        &self.leaves
    }
}

/// A Gibbs sampler for the joint posterior (Liang 2012, sections 3.3 and 4.1).
///
/// The kernel moves the tree given the weights. Each leaf then draws its noise precision before its
/// coefficients, since both were integrated out, and the priors that the leaves share follow. If kernels
/// vary, one leaf's takes a symmetric step, accepted with the ratio of its prior times the likelihood with the
/// weights and coefficients integrated out. Last, those two are drawn together.
pub(super) struct Chain<'a> {
    pub model: &'a Convolution,
    pub given: Given<'a>,
    pub state: State,
    pub now: Stored,
    pub coefficients: Vec<f64>,
    basis: Basis,
    kernel: Box<dyn Kernel>,
    tally: Tally,
}

fn gamma([shape, rate]: [f64; 2], rng: &mut Rng) -> f64 {
    inverse_gamma(shape, rate, rng).recip()
}

impl<'a> Chain<'a> {
    pub fn start(model: &'a Convolution, kernel: Box<dyn Kernel>, rng: &mut Rng) -> Result<Self> {
        let given =
            Given { prior: model.target.prior(), leaves: Leaves::new(&model.design, &model.response) };
        // A start may draw a kernel that is too wide.
        let attempt = |_| match model.starts_at_root {
            true => State::new(&given, &[Piece::Leaf], rng).ok(),
            false => State::dispersed(&given, rng).ok(),
        };
        let singular = || Error::new("the model gives the data no finite likelihood; try a coarser `grid`");
        let state = (0..1000).find_map(attempt).ok_or_else(singular)?;
        let local = |(_, leaf): (_, treemc_core::Leaf)| Local {
            precisions: [10.0, 3.0],
            shape: leaf.parameters.to_vec(),
        };
        let now = Stored {
            partition: Partition::of(state.tree(), &model.design.space.axes),
            leaves: state.view().leaves().map(local).collect(),
            trend: given.leaves.trend.clone(),
            score: 0.0,
        };
        let (coefficients, basis, tally) = Default::default();
        let mut chain = Self { model, given, state, now, coefficients, basis, kernel, tally };
        chain.update_surface(rng).ok_or_else(singular)?;
        Ok(chain)
    }

    fn update_tree(&mut self, rng: &mut Rng) {
        let Self { model, given, state, .. } = self;
        for _ in 0..model.kernel_steps {
            let transition = self.kernel.step(given, state, rng);
            self.tally.record(transition);
            // Later proposals then differ from the held kernels in fewer grid points.
            if transition.outcome == Outcome::Accepted {
                hold_kernels(&mut given.leaves, state);
            }
        }
        hold_kernels(&mut given.leaves, state);
        self.now.partition = Partition::of(state.tree(), &model.design.space.axes);
    }

    fn update_leaves(&mut self, rng: &mut Rng) {
        let (leaves, mut trends) = (&mut self.given.leaves, Vec::new());
        self.now.leaves.clear();
        for (rows, leaf) in self.state.view().leaves() {
            let posterior =
                leaves.posterior(&leaves.summary(&leaves.residuals, rows)).expect("a leaf has been scored");
            let precisions = posterior.precisions.map(|law| gamma(law, rng));
            if let Some((factor, shift)) = posterior.trend {
                let mut spread = DVector::from_vec(normals(shift.len(), rng)) / precisions[0].sqrt();
                factor.l_dirty().tr_solve_lower_triangular_mut(&mut spread);
                trends.push((precisions[0], DVector::from_column_slice(&leaves.trend.mean) + shift + spread));
            }
            self.now.leaves.push(Local { precisions, shape: leaf.parameters.to_vec() });
        }
        for (at, prior) in self.model.design.priors.iter().enumerate() {
            let total: f64 = self.now.leaves.iter().map(|leaf| leaf.precisions[at]).sum();
            leaves.rates[at] =
                gamma([1.0 + prior.shape * self.now.leaves.len() as f64, prior.hyper_rate + total], rng);
        }
        if let Some(drawn) = draw_trend_prior(&leaves.trend_precision(), &trends, rng) {
            leaves.trend = drawn;
        }
        self.now.trend = leaves.trend.clone();
    }

    /// `None`, with the weights as they were, if their precision is singular.
    fn update_surface(&mut self, rng: &mut Rng) -> Option<()> {
        let (model, design) = (self.model, &*self.model.design);
        let members = self.now.members(design);
        let joint = |draw: &Stored, basis: &mut Basis| {
            Joint::new(design, &model.response, draw, &members, basis.set(design, draw.patches(design)))
        };
        let mut current = joint(&self.now, &mut self.basis)?;
        if design.shapes.vary() {
            let (mut proposed, mut basis) = (self.now.clone(), Basis::default());
            let leaf = rng.random_range(0..proposed.leaves.len());
            proposed.leaves[leaf].shape = Shapes::near(&self.now.leaves[leaf].shape, rng);
            let [new, old] = [&proposed, &self.now].map(|draw| &draw.leaves[leaf].shape);
            let prior_ratio = design.shapes.log_prior(new, 0, &[]) - design.shapes.log_prior(old, 0, &[]);
            let accepted =
                design.shapes.allow(new).then(|| joint(&proposed, &mut basis)).flatten().filter(|other| {
                    random::accept(prior_ratio + other.log_likelihood - current.log_likelihood, rng)
                        && self.reshape(leaf, &proposed)
                });
            self.tally.record(transition("shape", accepted.is_some()));
            if let Some(other) = accepted {
                (current, self.now, self.basis) = (other, proposed, basis);
            }
        }
        [self.given.leaves.weights, self.coefficients] = current.draw(rng);
        Some(())
    }

    fn reshape(&mut self, leaf: usize, draw: &Stored) -> bool {
        let tree = self.state.tree();
        let node = tree.leaves(tree.root()).nth(leaf).expect("the draw has the tree's leaves");
        let mut edit = self.state.edit(&self.given, node);
        edit.set_parameters(node, &draw.leaves[leaf].shape);
        edit.commit()
    }

    /// Makes the tree's likelihood that of the present weights and trend.
    fn refit(&mut self) {
        let (design, leaves) = (&*self.model.design, &mut self.given.leaves);
        let basis = self.basis.set(design, self.now.patches(design));
        let centre = if design.trend == Trend::Leaf { &leaves.trend.mean } else { &self.coefficients };
        for (site, (residual, y)) in leaves.residuals.iter_mut().zip(&self.model.response).enumerate() {
            *residual =
                y - basis.sum(site, &leaves.weights) - trend(design, centre, 0, design.regressors_at(site));
        }
        (leaves.patches, leaves.version) = (basis.patches.clone(), leaves.version + 1);
        self.state.refit(&self.given);
    }

    /// Of the parameters that the tree's state does not hold, up to a constant, with the rates in logs.
    fn log_prior(&self) -> f64 {
        let (leaves, design) = (&self.given.leaves, &self.model.design);
        let rates =
            leaves.rates.iter().zip(design.priors).map(|(rate, prior)| rate.ln() - prior.hyper_rate * rate);
        let precision = leaves.trend_precision();
        rates.sum::<f64>()
            - 0.5
                * match design.trend {
                    Trend::Leaf => {
                        dot(&leaves.trend.mean, &leaves.trend.mean)
                            + (SPARE_FREEDOM + design.width as f64) * precision.trace()
                            - (SPARE_FREEDOM - 1.0)
                                * precision.cholesky().map_or(0.0, |factor| factor.ln_determinant())
                    }
                    _ => dot(&self.coefficients, &self.coefficients) / SPREAD,
                }
    }
}

fn hold_kernels(leaves: &mut Leaves, state: &State) {
    if leaves.coupling().is_some() {
        let patches = leaves.patches_of(state.view());
        (leaves.residuals, leaves.patches) = (leaves.residuals_under(&patches), patches);
    }
}

/// From each leaf's noise precision and coefficients (equations 3.14 and 3.15).
fn draw_trend_prior(
    precision: &DMatrix<f64>,
    trends: &[(f64, DVector<f64>)],
    rng: &mut Rng,
) -> Option<TrendPrior> {
    let width = trends.first()?.1.len();
    let (identity, freedom) = (DMatrix::<f64>::identity(width, width), SPARE_FREEDOM + width as f64);
    let factor = (precision * trends.iter().map(|(weight, _)| weight).sum::<f64>() + &identity).cholesky()?;
    let total = trends.iter().fold(DVector::zeros(width), |sum, (weight, own)| sum + own * *weight);
    let spread = factor.l().tr_solve_lower_triangular(&DVector::from_vec(normals(width, rng)))?;
    let mean = factor.solve(&(precision * total)) + spread;
    let scatter = trends.iter().fold(identity * freedom, |sum, (weight, own)| {
        sum + (own - &mean) * (own - &mean).transpose() * *weight
    });
    let standard = triangle(width, &bartlett(width, freedom + trends.len() as f64, rng));
    let root = scatter.cholesky()?.l().tr_solve_lower_triangular(&standard)?;
    Some(TrendPrior {
        mean: mean.as_slice().to_vec(),
        precision: (&root * root.transpose()).as_slice().to_vec(),
    })
}

impl MethodChain for Chain<'_> {
    fn advance(&mut self, steps: u64, rng: &mut Rng) {
        for _ in 0..steps {
            self.refit();
            self.update_tree(rng);
            self.update_leaves(rng);
            if self.update_surface(rng).is_none() {
                self.tally.record(transition("weights", false));
            }
        }
    }

    fn end_warmup(&mut self) {
        self.kernel.end_warmup();
        self.tally = Tally::default();
    }

    fn draw(&mut self, _rng: &mut Rng) -> Draw {
        self.refit();
        let (model, design, leaves) = (self.model, &*self.model.design, &self.now.leaves);
        let (sites, widths) =
            (design.sites.len() as f64, leaves.iter().map(|leaf| design.shapes.of(&leaf.shape).width));
        let (widths, mut sums): (Vec<f64>, _) = (widths.collect(), [0.0; 3]);
        self.coefficients.resize(design.coefficients(leaves.len()), 0.0);
        for (site, leaf) in self.now.members(design).into_iter().enumerate() {
            let own = trend(design, &self.coefficients, leaf, design.regressors_at(site));
            let residual = model.response[site] - own - self.basis.sum(site, &self.given.leaves.weights);
            let precision = leaves[leaf].precisions[0];
            sums[0] -= 0.5 * (precision * residual * residual + (TAU / precision).ln());
            sums[1] += model.scale.unit / precision.sqrt() / sites;
            sums[2] += widths[leaf] / sites;
        }
        let (mut values, units) = (trace::values(&self.given, &self.state), sites * model.scale.unit.ln());
        self.now.score = values[0] + self.log_prior();
        (values[0], values[1]) = (self.now.score - units, sums[0] - units);
        values.push(sums[1]);
        values.extend(design.shapes.vary().then_some(sums[2]));
        Draw::new(values, &self.now)
    }

    fn report(&self) -> ChainReport {
        let mut report = ChainReport::new(self.tally.clone());
        if let Some((_, count)) = self.tally.moves().find(|(name, _)| *name == "weights") {
            let remedy = "try a coarser `grid` or a narrower kernel";
            report
                .warnings
                .push(format!("the weights' precision was singular in {} sweeps; {remedy}", count.tried));
        }
        report
    }

    fn persist(&mut self, archive: &mut Archive) {
        let Leaves { weights, rates, trend, version, .. } = &mut self.given.leaves;
        archive.keep(weights).keep(rates).keep(trend).keep(version);
        archive.keep(&mut self.state).keep(&mut self.now).keep(&mut self.coefficients).keep(&mut self.tally);
        self.kernel.persist(archive);
    }
}
