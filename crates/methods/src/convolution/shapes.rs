//! The shapes of kernels, and their prior.
//!
//! A kernel is a function of `D² = h'Qh`. A Wishart `Q` is `AA'` up to a factor, for a triangle `A` whose
//! entries are independent (Bartlett). A leaf's parameters are those entries by rows, the diagonal in logs.

use std::f64::consts::{LN_2, TAU};

use nalgebra::{DMatrix, Matrix3};
use rand::Rng as _;
use treemc_core::math::{ln_gamma, ln_sum_exp};
use treemc_core::{Leaf, LeafParameters, Rng};

use super::KernelProfile;
use crate::dense::decay;
use crate::draws::{log_gamma, normal};
use crate::spatial::sites::Site;

/// The standard deviations of the random walks on a shape. The more sites, the smaller the one that suits.
const STEPS: [f64; 4] = [0.01, 0.04, 0.15, 0.5];

pub struct Shapes {
    pub profile: KernelProfile,
    pub power: f64,
    pub axes: usize,
    pub width: f64,
    /// Present if shapes vary.
    pub freedom: Option<f64>,
    /// The `width`, unless shapes vary.
    pub max_width: f64,
}

#[derive(Clone, PartialEq)]
pub struct Shape {
    profile: KernelProfile,
    power: f64,
    /// `A'`, scaled.
    root: Matrix3<f64>,
    /// The greatest `D²` at which it is not 0.
    limit: f64,
    /// Its value at the centre.
    height: f64,
    /// How far it is not 0 along each axis.
    pub reach: Site,
    /// The geometric mean of the semi-axes of the ellipse `D = 1`.
    pub width: f64,
}

impl Shape {
    #[inline(always)]
    pub fn at(&self, [x, y, z]: Site) -> Option<f64> {
        let root = &self.root;
        let square = (root.m11 * x + root.m12 * y + root.m13 * z).powi(2)
            + (root.m22 * y + root.m23 * z).powi(2)
            + (root.m33 * z).powi(2);
        (square < self.limit).then(|| match self.profile {
            KernelProfile::Bezier if self.power == 3.0 => (1.0 - square).powi(3),
            KernelProfile::Bezier if self.power == 0.5 => (1.0 - square).sqrt(),
            KernelProfile::Bezier => (1.0 - square).powf(self.power),
            KernelProfile::Gaussian => self.height * decay(0.5 * square),
            KernelProfile::Exponential => decay(square.sqrt()),
        })
    }
}

/// The row and column of each entry of a triangle.
fn entries(size: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..size).flat_map(|row| (0..=row).map(move |column| (row, column)))
}

/// The parameters of a Wishart matrix whose scale is the identity.
pub fn bartlett(size: usize, freedom: f64, rng: &mut Rng) -> Vec<f64> {
    let entry = |(row, column): (usize, usize)| match row == column {
        true => 0.5 * (LN_2 + log_gamma(0.5 * (freedom - row as f64), rng)),
        false => normal(rng),
    };
    entries(size).map(entry).collect()
}

/// The `A` of such parameters.
pub fn triangle(size: usize, parameters: &[f64]) -> DMatrix<f64> {
    let mut triangle = DMatrix::zeros(size, size);
    for ((row, column), value) in entries(size).zip(parameters) {
        triangle[(row, column)] = if row == column { value.exp() } else { *value };
    }
    triangle
}

impl Shapes {
    pub fn vary(&self) -> bool {
        self.freedom.is_some()
    }

    /// The number of a leaf's parameters.
    pub fn dimension(&self) -> usize {
        if self.vary() { entries(self.axes).count() } else { 0 }
    }

    /// The greatest `D` at which a kernel is not 0.
    fn support(&self) -> f64 {
        match self.profile {
            KernelProfile::Bezier => 1.0,
            KernelProfile::Gaussian => 5.0,
            KernelProfile::Exponential => 10.0,
        }
    }

    /// The greatest reach of any kernel.
    pub fn farthest(&self) -> f64 {
        self.support() * self.max_width
    }

    pub fn of(&self, parameters: &[f64]) -> Shape {
        let mut root = Matrix3::identity() / self.width;
        if let Some(freedom) = self.freedom {
            let own = triangle(self.axes, parameters).transpose() / (self.width * freedom.sqrt());
            root.view_mut((0, 0), (self.axes, self.axes)).copy_from(&own);
        }
        let inverse = root.try_inverse().unwrap_or_else(|| Matrix3::repeat(f64::INFINITY));
        let determinant: f64 = (0..self.axes).map(|axis| root[(axis, axis)]).product();
        Shape {
            profile: self.profile,
            power: self.power,
            limit: self.support().powi(2),
            height: determinant / TAU.powf(0.5 * self.axes as f64),
            reach: std::array::from_fn(|axis| self.support() * inverse.row(axis).norm()),
            width: determinant.powf(-1.0 / self.axes as f64),
            root,
        }
    }

    pub fn allow(&self, parameters: &[f64]) -> bool {
        !self.vary() || self.of(parameters).reach.iter().all(|&reach| reach <= self.farthest())
    }

    /// A symmetric proposal.
    pub fn near(from: &[f64], rng: &mut Rng) -> Vec<f64> {
        let step = STEPS[rng.random_range(0..STEPS.len())];
        from.iter().map(|value| value + step * normal(rng)).collect()
    }

    /// The log density of a new leaf's parameters, which at even odds are from the prior or near its sibling's.
    fn log_birth(&self, new: &[f64], sibling: &[f64]) -> f64 {
        let squares: f64 = new.iter().zip(sibling).map(|(new, old)| (new - old).powi(2)).sum();
        let near =
            STEPS.map(|step| -0.5 * (squares / step.powi(2) + new.len() as f64 * (TAU * step.powi(2)).ln()));
        ln_sum_exp(&[ln_sum_exp(&near) - (STEPS.len() as f64).ln(), self.log_prior(new, 0, &[])]) - LN_2
    }
}

/// A fair coin picks the child that inherits, and the one that survives a merge.
impl LeafParameters for Shapes {
    fn draw(&self, _depth: u32, _shared: &[f64], rng: &mut Rng) -> Vec<f64> {
        self.freedom.map_or_else(Vec::new, |freedom| bartlett(self.axes, freedom, rng))
    }

    fn log_prior(&self, parameters: &[f64], _depth: u32, _shared: &[f64]) -> f64 {
        let term = |((row, column), &value): ((usize, usize), &f64)| {
            let half = 0.5 * (self.freedom.unwrap_or_default() - row as f64);
            match row == column {
                true => (1.0 - half) * LN_2 + 2.0 * half * value - 0.5 * (2.0 * value).exp() - ln_gamma(half),
                false => -0.5 * (value * value + TAU.ln()),
            }
        };
        entries(self.axes).zip(parameters).map(term).sum()
    }

    fn split(&self, parent: &[f64], depth: u32, shared: &[f64], rng: &mut Rng) -> ([Vec<f64>; 2], f64) {
        let new = if rng.random() { self.draw(depth, shared, rng) } else { Self::near(parent, rng) };
        let ratio = -self.log_birth(&new, parent);
        (if rng.random() { [parent.to_vec(), new] } else { [new, parent.to_vec()] }, ratio)
    }

    fn merge(&self, children: [&[f64]; 2], _depth: u32, _shared: &[f64], rng: &mut Rng) -> (Vec<f64>, f64) {
        let kept = rng.random_range(0..2);
        (children[kept].to_vec(), self.log_birth(children[1 - kept], children[kept]))
    }

    /// The chain moves a shape itself, with the weights integrated out.
    fn update(&self, _: &[u32], _: Leaf, _: u32, _: f64, _: &mut Vec<f64>, _: &mut Rng) -> Option<Vec<f64>> {
        None
    }
}
