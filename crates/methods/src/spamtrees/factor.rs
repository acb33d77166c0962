//! One node's part of the prior of the field.
//!
//! With `u` the whitened values of its parent's context, a node's own values are `V'u + Lz` for a standard
//! normal `z`. Its own whitened context is `(u, z)` if it extends its parent's, and otherwise a linear map of that.

use faer::Mat;

use super::SpamTrees;
use super::covariance::{Columns, Covariance, JITTER};
use super::points::Point;
use crate::dense::{add_product, add_square, dot, factorise, inverse, product};

pub struct Factor {
    context: Columns,
    /// Takes the values of the context to the whitened ones.
    pub whitener: Mat<f64>,
    /// A column for each own point, whose product with the whitened context is its value.
    pub loadings: Mat<f64>,
    /// `ln |LL'|`.
    pub log_determinant: f64,
    /// For a node that has a parent and does not extend its context.
    pub restart: Option<Restart>,
}

pub struct Restart {
    /// Takes `(u, z)` to the whitened context.
    pub transfer: Mat<f64>,
    /// Takes the values of the parent's context and the node's own to `z`.
    innovation: Mat<f64>,
}

impl Factor {
    /// `None` if its covariance is singular in floating point.
    pub fn new(
        model: &SpamTrees,
        covariance: &Covariance,
        node: usize,
        above: Option<&Self>,
    ) -> Option<Self> {
        let node = &model.forest.nodes[node];
        let points = &model.observed.points[node.own.clone()];
        let marginal = covariance.among(points);
        let Some(above) = above else { return Self::alone(points, marginal) };
        let (links, mut lower) = (above.links(covariance, points), marginal.clone());
        add_square(lower.as_mut(), -1.0, links.transpose());
        let log_determinant = factorise(lower.as_mut())?;
        let (inherited, own) = (links.nrows(), points.len());

        let (mut innovation, unmixing) = (Mat::zeros(own, inherited + own), inverse(lower.as_ref()));
        let regression = product(links.transpose(), above.whitener.as_ref());
        add_product(innovation.get_mut(.., ..inherited), -1.0, unmixing.as_ref(), regression.as_ref());
        innovation.get_mut(.., inherited..).copy_from(&unmixing);
        let mut loadings = Mat::zeros(inherited + own, own);
        loadings.get_mut(..inherited, ..).copy_from(&links);
        loadings.get_mut(inherited.., ..).transpose_mut().copy_from_triangular_lower(&lower);
        if !node.extends {
            let alone = Self::alone(points, marginal)?;
            let transfer = product(alone.whitener.as_ref(), loadings.transpose());
            return Some(Self { log_determinant, restart: Some(Restart { transfer, innovation }), ..alone });
        }
        let mut whitener = Mat::zeros(inherited + own, inherited + own);
        whitener.get_mut(..inherited, ..inherited).copy_from(&above.whitener);
        whitener.get_mut(inherited.., ..).copy_from(&innovation);
        let context = above.context.clone().with(points);
        Some(Self { context, whitener, loadings, log_determinant, restart: None })
    }

    fn alone(points: &[Point], mut lower: Mat<f64>) -> Option<Self> {
        let (log_determinant, own) = (factorise(lower.as_mut())?, points.len());
        let mut loadings = Mat::zeros(own, own);
        loadings.as_mut().transpose_mut().copy_from_triangular_lower(&lower);
        let (context, whitener) = (Columns::default().with(points), inverse(lower.as_ref()));
        Some(Self { context, whitener, loadings, log_determinant, restart: None })
    }

    fn links(&self, covariance: &Covariance, points: &[Point]) -> Mat<f64> {
        product(self.whitener.as_ref(), covariance.between(&self.context, points).as_ref())
    }

    /// The loadings of points that hang from the node, and the variance that the context leaves to each.
    pub fn hanging(&self, covariance: &Covariance, points: &[Point]) -> (Mat<f64>, Vec<f64>) {
        let links = self.links(covariance, points);
        let left = |(at, point): (usize, &Point)| {
            let (whole, link) = (covariance.variance(point.response), links.col_as_slice(at));
            (whole - dot(link, link)).max(0.5 * JITTER * whole)
        };
        let left = points.iter().enumerate().map(left).collect();
        (links, left)
    }

    /// The matrix that takes the values of the parent's context and the node's own to `z`.
    pub fn into_innovation(self) -> Mat<f64> {
        let inherited = self.loadings.nrows() - self.loadings.ncols();
        self.restart
            .map_or_else(|| self.whitener.get(inherited.., ..).to_owned(), |restart| restart.innovation)
    }

    /// For a node that restarts its context, the transfer of a vector that begins with `fixed` other entries.
    pub fn transfer(&self, fixed: usize) -> Option<Mat<f64>> {
        let transfer = &self.restart.as_ref()?.transfer;
        let mut whole = Mat::zeros(fixed + transfer.nrows(), fixed + transfer.ncols());
        (0..fixed).for_each(|at| whole[(at, at)] = 1.0);
        whole.get_mut(fixed.., fixed..).copy_from(transfer);
        Some(whole)
    }
}
