//! The joint normal posterior of the weights and the coefficients, given all else.

use faer::Mat;
use serde::{Deserialize, Serialize};
use treemc_core::Rng;

use super::band::Band;
use super::grid::Patch;
use super::{Design, SPREAD, Trend};
use crate::dense::{add_product, add_square, column, column_mut, dot, factorise, unwind, whiten};
use crate::draws::normals;
use crate::spatial::partition::{Partition, locate};

#[derive(Clone, Serialize, Deserialize)]
pub struct Local {
    /// Of the noise and of the weights.
    pub precisions: [f64; 2],
    /// Empty unless kernels vary.
    pub shape: Vec<f64>,
}

/// The prior of the leaves' coefficients. Empty unless they have their own.
#[derive(Clone, Serialize, Deserialize)]
pub struct TrendPrior {
    pub mean: Vec<f64>,
    /// Over the noise's, by columns.
    pub precision: Vec<f64>,
}

/// A draw without its weights and coefficients, which are many and can be drawn again.
#[derive(Clone, Serialize, Deserialize)]
pub struct Stored {
    pub partition: Partition,
    pub leaves: Vec<Local>,
    pub trend: TrendPrior,
    /// `lp__` on the standardised scale, which picks the partition to draw on maps.
    pub score: f64,
}

impl Stored {
    pub(super) fn is_sound(&self, design: &Design) -> bool {
        let is_sound = |Local { precisions, shape }: &Local| {
            precisions.iter().all(|&precision| precision > 0.0)
                && shape.len() == design.shapes.dimension()
                && design.shapes.allow(shape)
        };
        self.partition.is_sound(design.space.axes.len())
            && self.leaves.len() == self.partition.leaves()
            && self.leaves.iter().all(is_sound)
            && (self.trend.mean.len(), self.trend.precision.len())
                == (design.leaf_width(), design.leaf_width().pow(2))
    }

    pub(super) fn patches(&self, design: &Design) -> Vec<Patch> {
        design.patches(&self.partition, self.leaves.iter().map(|leaf| &leaf.shape[..]))
    }

    /// The leaf of each site.
    pub(super) fn members(&self, design: &Design) -> Vec<usize> {
        let cells = self.partition.cells();
        design.space.sites.iter().map(|site| locate(&cells, site)).collect()
    }
}

impl Design {
    pub fn patches<'a>(&self, partition: &Partition, shapes: impl Iterator<Item = &'a [f64]>) -> Vec<Patch> {
        if !self.shapes.vary() {
            return vec![Patch { steps: self.grid.all(), shape: self.shapes.of(&[]) }];
        }
        let patch = |(cell, shape)| Patch { steps: self.grid.within(&cell), shape: self.shapes.of(shape) };
        partition.cells().into_iter().zip(shapes).map(patch).collect()
    }

    /// Where the coefficients of a leaf begin among all.
    pub fn first_coefficient(&self, leaf: usize) -> usize {
        leaf * self.leaf_width()
    }

    /// How many there are in all, in a tree of so many `leaves`.
    pub fn coefficients(&self, leaves: usize) -> usize {
        self.first_coefficient(leaves - 1) + self.width
    }
}

/// The kernels' values at the sites, which are mostly 0.
#[derive(Default)]
pub struct Basis {
    pub patches: Vec<Patch>,
    /// Each site's grid points in rising order, with their values.
    entries: Vec<(usize, f64)>,
    starts: Vec<usize>,
    bandwidth: usize,
}

impl Basis {
    /// Does nothing if it already has these patches.
    pub(super) fn set(&mut self, design: &Design, patches: Vec<Patch>) -> &Self {
        if self.patches != patches {
            self.entries.clear();
            (self.starts, self.bandwidth) = (vec![0], 0);
            for place in &design.sites {
                let start = self.entries.len();
                for patch in &patches {
                    patch.each(&design.grid, place, |point, value| self.entries.push((point, value)));
                }
                let own = &mut self.entries[start..];
                own.sort_unstable_by_key(|(point, _)| *point);
                self.bandwidth = self.bandwidth.max(own.last().map_or(0, |(last, _)| last - own[0].0));
                self.starts.push(self.entries.len());
            }
            self.patches = patches;
        }
        self
    }

    fn at(&self, site: usize) -> &[(usize, f64)] {
        &self.entries[self.starts[site]..self.starts[site + 1]]
    }

    pub fn sum(&self, site: usize, weights: &[f64]) -> f64 {
        self.at(site).iter().map(|&(point, value)| value * weights[point]).sum()
    }
}

/// The precision of the weights and then the coefficients, factorised, with the response as a last column.
pub struct Joint {
    band: Band,
    /// The rest of the factor's first columns, transposed.
    links: Mat<f64>,
    /// Its last columns.
    corner: Mat<f64>,
    /// The prior mean of the coefficients.
    centre: Vec<f64>,
    /// With the weights and the coefficients integrated out, and without terms in the precisions alone.
    pub log_likelihood: f64,
}

impl Joint {
    /// `members` has each site's leaf. `None` if the precision is singular in floating point.
    pub(super) fn new(
        design: &Design,
        response: &[f64],
        draw: &Stored,
        members: &[usize],
        basis: &Basis,
    ) -> Option<Self> {
        let (width, last) = (design.width, design.coefficients(draw.leaves.len()));
        let mut band = Band::zeros(design.grid.size(), basis.bandwidth);
        let (mut links, mut corner) =
            (Mat::<f64>::zeros(design.grid.size(), last + 1), Mat::<f64>::zeros(last + 1, last + 1));
        let mut centre = vec![0.0; last];
        for (leaf, (cell, Local { precisions, .. })) in
            draw.partition.cells().iter().zip(&draw.leaves).enumerate()
        {
            design.grid.each(design.grid.within(cell), |point, _| band.column_mut(point)[0] = precisions[1]);
            let first = design.first_coefficient(leaf);
            centre[first..][..draw.trend.mean.len()].copy_from_slice(&draw.trend.mean);
            for (at, entry) in draw.trend.precision.iter().enumerate() {
                corner[(first + at % width, first + at / width)] = precisions[0] * entry;
            }
        }
        if design.trend == Trend::Global {
            (0..width).for_each(|at| corner[(at, at)] = SPREAD.recip());
        }
        for (site, &leaf) in members.iter().enumerate() {
            let (precision, entries, x) =
                (draw.leaves[leaf].precisions[0], basis.at(site), design.regressors_at(site));
            for (at, &(point, value)) in entries.iter().enumerate() {
                let (sums, weight) = (band.column_mut(point), precision * value);
                entries[at..].iter().for_each(|&(other, value)| sums[other - point] += weight * value);
            }
            let first = design.first_coefficient(leaf);
            let y = response[site] - x.iter().zip(&centre[first..]).map(|(x, mean)| x * mean).sum::<f64>();
            let terms = || (first..).zip(x.iter().copied()).chain([(last, y)]);
            for (at, term) in terms() {
                let (sums, weight) = (links.col_as_slice_mut(at), precision * term);
                entries.iter().for_each(|&(point, value)| sums[point] += weight * value);
                terms().for_each(|(other, term)| corner[(other, at)] += weight * term);
            }
        }
        let mut deviance = band.factorise()?;
        (0..=last).for_each(|at| band.whiten(links.col_as_slice_mut(at)));
        add_square(corner.as_mut(), -1.0, links.transpose());
        let (mut lower, _, mut side, rest) = corner.as_mut().split_at_mut(last, last);
        deviance += factorise(lower.as_mut())? + rest[(0, 0)];
        whiten(lower.as_ref(), side.as_mut().transpose_mut());
        deviance -= (0..last).map(|at| side[(0, at)].powi(2)).sum::<f64>();
        deviance.is_finite().then_some(Self { band, links, corner, centre, log_likelihood: -0.5 * deviance })
    }

    /// The weights and the coefficients.
    pub fn draw(&self, rng: &mut Rng) -> [Vec<f64>; 2] {
        let last = self.centre.len();
        let (mut coefficients, mut weights) = (normals(last, rng), normals(self.links.nrows(), rng));
        coefficients.iter_mut().enumerate().for_each(|(at, value)| *value += self.corner[(last, at)]);
        unwind(self.corner.get(..last, ..last), column_mut(&mut coefficients));
        add_product(
            column_mut(&mut weights),
            -1.0,
            self.links.as_ref(),
            column(&[&coefficients[..], &[-1.0]].concat()),
        );
        self.band.unwind(&mut weights);
        coefficients.iter_mut().zip(&self.centre).for_each(|(value, mean)| *value += mean);
        [weights, coefficients]
    }
}

/// The trend in a `leaf` at these regressors.
pub(super) fn trend(design: &Design, coefficients: &[f64], leaf: usize, x: &[f64]) -> f64 {
    dot(&x[..design.width], &coefficients[design.first_coefficient(leaf)..][..design.width])
}
