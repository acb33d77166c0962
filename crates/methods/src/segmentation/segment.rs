//! One segment's process: exponential, anisotropic, and with a nugget (Risser et al. 2019, section 3).

use std::f64::consts::{FRAC_PI_2, TAU};

use faer::Mat;
use pulp::{Arch, NullaryFnOnce};
use serde::{Deserialize, Serialize};

use super::{RangeLimit, Segmentation};
use crate::dense::{decay, dot, factorise, whiten};
use crate::spatial::sites::{Site, squared_distance};

/// The least nugget in the arithmetic, over the process's variance, so that rows may share a site.
const JITTER: f64 = 1e-10;

// The parameters are these two variances, each axis's squared range, and with two axes their angle.
pub const NUGGET: usize = 0;
pub const VARIANCE: usize = 1;
pub const RANGES: usize = 2;

pub fn dimension(axes: usize) -> usize {
    RANGES + axes + usize::from(axes == 2)
}

pub struct Segment {
    /// In the unit cube.
    pub sites: Vec<Site>,
    pub y: Vec<f64>,
    axes: usize,
    /// The ends of each parameter's uniform prior.
    pub bounds: Vec<[f64; 2]>,
}

/// A segment's log likelihood, as a function of the mean.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Quadratic {
    constant: f64,
    pub slope: f64,
    pub curvature: f64,
}

impl Quadratic {
    pub fn at(self, mean: f64) -> f64 {
        self.constant + mean * (self.slope - 0.5 * self.curvature * mean)
    }
}

/// A factorised covariance.
pub struct Process<'a> {
    segment: &'a Segment,
    parameters: &'a [f64],
    /// The sites, by coordinate, where the ranges are 1.
    stretched: [Vec<f64>; 3],
    lower: Mat<f64>,
    log_determinant: f64,
    /// The whitened ones and responses.
    whitened: Mat<f64>,
}

impl Segment {
    pub(super) fn new(model: &Segmentation, rows: &[usize]) -> Self {
        let (space, axes) = (&model.space, model.space.axes.len());
        let sites: Vec<Site> = rows.iter().map(|&row| space.scaled(&space.sites[row])).collect();
        let pairs = sites
            .iter()
            .enumerate()
            .flat_map(|(at, site)| sites[..at].iter().map(move |other| squared_distance(site, other)));
        let squared_diameter =
            Some(pairs.fold(0.0, f64::max)).filter(|&square| square > 1e-24).unwrap_or(1.0);
        let most = match model.range_limit {
            RangeLimit::Diameter => squared_diameter,
            RangeLimit::RootDiameter => squared_diameter.sqrt() / space.length,
        };
        let ends = [model.max_variance; 2].into_iter().chain(vec![most; axes]).chain([FRAC_PI_2]);
        let bounds = ends.take(dimension(axes)).map(|end| [0.0, end]).collect();
        Self { sites, y: rows.iter().map(|&row| model.response[row]).collect(), axes, bounds }
    }

    /// From the logit of each one's place between its bounds.
    pub fn parameters(&self, logits: &[f64]) -> Vec<f64> {
        self.bounds
            .iter()
            .zip(logits)
            .map(|([low, high], logit)| low + (high - low) / (1.0 + (-logit).exp()))
            .collect()
    }

    /// `None` if the covariance is singular in floating point.
    pub fn process<'a>(&'a self, parameters: &'a [f64]) -> Option<Process<'a>> {
        let (size, stretched) = (self.y.len(), self.stretch(parameters, &self.sites));
        let mut lower = Mat::zeros(size, size);
        Arch::new().dispatch(Fill {
            rows: &stretched,
            columns: &stretched,
            variance: parameters[VARIANCE],
            matrix: &mut lower,
            is_lower: true,
        });
        (0..size).for_each(|at| lower[(at, at)] = parameters[NUGGET] + (1.0 + JITTER) * parameters[VARIANCE]);
        let log_determinant = factorise(lower.as_mut())?;
        let mut whitened = Mat::from_fn(size, 2, |row, column| if column == 0 { 1.0 } else { self.y[row] });
        whiten(lower.as_ref(), whitened.as_mut());
        Some(Process { segment: self, parameters, stretched, lower, log_determinant, whitened })
    }

    pub fn likelihood(&self, logits: &[f64]) -> Option<Quadratic> {
        let parameters = self.parameters(logits);
        let Process { whitened, log_determinant, .. } = self.process(&parameters)?;
        let [ones, y] = [0, 1].map(|column| whitened.col_as_slice(column));
        let constant = -0.5 * (dot(y, y) + log_determinant + y.len() as f64 * TAU.ln());
        constant.is_finite().then(|| Quadratic { constant, slope: dot(ones, y), curvature: dot(ones, ones) })
    }

    fn stretch(&self, parameters: &[f64], sites: &[Site]) -> [Vec<f64>; 3] {
        let (sin, cos) = parameters.get(RANGES + self.axes).map_or((0.0, 1.0), |angle| angle.sin_cos());
        std::array::from_fn(|axis| {
            let rate =
                if axis < self.axes { parameters[RANGES + axis].max(1e-100).sqrt().recip() } else { 0.0 };
            sites.iter().map(|&[x, y, z]| rate * [cos * x + sin * y, cos * y - sin * x, z][axis]).collect()
        })
    }
}

impl Process<'_> {
    /// The mean and variance of a new observation at each site.
    pub fn krige(&self, mean: f64, sites: &[Site]) -> Vec<[f64; 2]> {
        let (columns, variance) = (self.segment.stretch(self.parameters, sites), self.parameters[VARIANCE]);
        let mut links = Mat::zeros(self.segment.y.len(), sites.len());
        Arch::new().dispatch(Fill {
            rows: &self.stretched,
            columns: &columns,
            variance,
            matrix: &mut links,
            is_lower: false,
        });
        whiten(self.lower.as_ref(), links.as_mut());
        let law = |at: usize| {
            let link = links.col_as_slice(at);
            let [ones, y] = [0, 1].map(|column| dot(link, self.whitened.col_as_slice(column)));
            [
                mean + y - mean * ones,
                (variance - dot(link, link)).max(JITTER * variance) + self.parameters[NUGGET],
            ]
        };
        (0..sites.len()).map(law).collect()
    }
}

// A closure would be compiled outside the function that has the vector instructions.
struct Fill<'a> {
    rows: &'a [Vec<f64>; 3],
    columns: &'a [Vec<f64>; 3],
    variance: f64,
    matrix: &'a mut Mat<f64>,
    is_lower: bool,
}

impl NullaryFnOnce for Fill<'_> {
    type Output = ();

    #[inline(always)]
    fn call(self) {
        let ([xs, ys, zs], variance) = (self.rows, self.variance);
        for column in 0..self.matrix.ncols() {
            // Whole vectors are quicker than a remainder, and nothing reads above the diagonal.
            let first = if self.is_lower {
                xs.len().saturating_sub((xs.len() - column - 1).next_multiple_of(4))
            } else {
                0
            };
            let [x, y, z] = self.columns.each_ref().map(|values| values[column]);
            let places = xs[first..].iter().zip(&ys[first..]).zip(&zs[first..]);
            for (value, ((a, b), c)) in self.matrix.col_as_slice_mut(column)[first..].iter_mut().zip(places) {
                *value = variance * decay(((a - x) * (a - x) + (b - y) * (b - y) + (c - z) * (c - z)).sqrt());
            }
        }
    }
}
