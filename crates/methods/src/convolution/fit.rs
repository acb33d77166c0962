//! Surfaces for the kept draws, and predictions from them.

use rayon::prelude::*;
use treemc_core::method::Fit;
use treemc_core::output::Output;
use treemc_core::{Dataset, Error, Mixed, Result, random};

use super::grid::Patch;
use super::joint::{Basis, Joint, Local, Stored, trend};
use super::{Convolution, Design};
use crate::spatial::partition::{Partition, locate};
use crate::spatial::sites::{Extent, Site, anywhere};
use crate::spatial::thinned;

/// A stored draw, with weights and coefficients from their posterior given it.
pub struct Surface {
    cells: Vec<Extent>,
    leaves: Vec<Local>,
    patches: Vec<Patch>,
    weights: Vec<f64>,
    coefficients: Vec<f64>,
}

impl Surface {
    pub fn leaf(&self, site: &Site) -> &Local {
        &self.leaves[locate(&self.cells, site)]
    }

    /// The mean of the standardised response at a site with these regressors, and the noise's precision.
    pub(super) fn at(&self, design: &Design, site: &Site, x: &[f64]) -> [f64; 2] {
        let (leaf, place) = (locate(&self.cells, site), design.grid.place(site));
        let kernels: f64 =
            self.patches.iter().map(|patch| patch.sum(&design.grid, &place, &self.weights)).sum();
        [kernels + trend(design, &self.coefficients, leaf, x), self.leaves[leaf].precisions[0]]
    }
}

pub(super) struct Surfaces<'a> {
    pub model: &'a Convolution,
    pub surfaces: Vec<Surface>,
    /// The number of chosen draws that gave no surface.
    pub singular: usize,
    /// That of the draw with the highest log posterior.
    pub best: Partition,
}

impl<'a> Surfaces<'a> {
    pub fn new(model: &'a Convolution, draws: &[Stored]) -> Result<Self> {
        let design = &*model.design;
        let surface = |basis: &mut Basis, (index, draw): (usize, &Stored)| {
            let (basis, members) = (basis.set(design, draw.patches(design)), draw.members(design));
            let joint = Joint::new(design, &model.response, draw, &members, basis)?;
            let [weights, coefficients] = joint.draw(&mut random::stream(0, "surface", &[index as u64]));
            let (cells, leaves, patches) =
                (draw.partition.cells(), draw.leaves.clone(), basis.patches.clone());
            Some(Surface { cells, leaves, patches, weights, coefficients })
        };
        let chosen = thinned(draws, model.predictive_draws).into_par_iter().enumerate();
        let surfaces: Vec<_> = chosen.map_init(Basis::default, surface).flatten().collect();
        let best = draws.iter().max_by(|a, b| a.score.total_cmp(&b.score)).filter(|_| !surfaces.is_empty());
        let best = best.ok_or_else(|| Error::new("the weights' precision is singular in every draw"))?;
        let singular = model.predictive_draws.min(draws.len()) - surfaces.len();
        Ok(Self { model, surfaces, singular, best: best.partition.clone() })
    }
}

impl Fit for Surfaces<'_> {
    fn predict(&self, data: &Dataset, rows: &[u32]) -> Vec<Mixed> {
        let (design, scale) = (&*self.model.design, self.model.scale);
        let law = |&row: &u32| -> Mixed {
            let Some(site) = design.space.site(data, row as usize) else { return anywhere(&[scale]) };
            let x = design.regressors.row(data, row as usize);
            let parts = self.surfaces.iter().map(|surface| surface.at(design, &site, &x));
            parts.map(|[mean, precision]| (1.0, scale.normal(mean, precision.recip()))).collect()
        };
        rows.iter().map(law).collect()
    }

    fn cuts(&self, axes: [(usize, [f64; 2]); 2]) -> Vec<[(f64, f64); 2]> {
        self.best.lines(&self.model.design.space, axes, |site| site)
    }

    fn output(&self) -> Output {
        super::output::of(self)
    }
}
