//! The observations, with those of one response at one site merged.

use std::collections::HashMap;

use faer::Mat;
use treemc_core::Dataset;

use crate::spatial::regressors::Regressors;
use crate::spatial::sites::{Scale, Site, Space};

#[derive(Clone, Copy)]
pub struct Point {
    pub site: Site,
    pub response: usize,
}

impl Point {
    /// The same for points that differ by less than 1e-12 of the region's length, or nearly all such.
    pub fn key(&self) -> ([i64; 3], usize) {
        (self.site.map(|at| (at * 1e12).round() as i64), self.response)
    }
}

/// An observation is a row `(-y, regressors)`, whose product with `(1, coefficients)` is minus its residual.
pub struct Observations {
    pub points: Vec<Point>,
    /// The number of observations at each point.
    pub counts: Vec<f64>,
    /// Their mean at each.
    means: Vec<f64>,
    width: usize,
    /// For each response, the observations' sums of squares and products about those means.
    pub scatter: Vec<Mat<f64>>,
    /// The number of observations of each response.
    pub totals: Vec<f64>,
}

impl Observations {
    pub fn of(data: &Dataset, space: &Space, scales: &[Scale], regressors: &Regressors) -> Self {
        let (width, mut places) = (1 + regressors.width(), HashMap::new());
        let (points, counts, means) = Default::default();
        let (scatter, totals) = (vec![Mat::zeros(width, width); scales.len()], vec![0.0; scales.len()]);
        let mut all = Self { points, counts, means, width, scatter, totals };
        for (row, site) in space.sites.iter().enumerate() {
            let x = regressors.row(data, row);
            let values = data.responses().iter().map(|response| response.values[row]);
            for (response, y) in values.enumerate().filter(|(_, y)| !y.is_nan()) {
                let point = Point { site: space.scaled(site), response };
                let place = *places.entry(point.key()).or_insert(all.points.len());
                all.add(place, point, &[&[-scales[response].apply(y)], &x[..]].concat());
            }
        }
        all
    }

    fn add(&mut self, place: usize, point: Point, observation: &[f64]) {
        self.totals[point.response] += 1.0;
        if place == self.points.len() {
            self.points.push(point);
            self.counts.push(1.0);
            return self.means.extend(observation);
        }
        self.counts[place] += 1.0;
        let (share, mean) = (self.counts[place].recip(), &mut self.means[place * self.width..][..self.width]);
        let gap: Vec<f64> = observation.iter().zip(&*mean).map(|(value, mean)| value - mean).collect();
        mean.iter_mut().zip(&gap).for_each(|(mean, gap)| *mean += share * gap);
        self.scatter[point.response] +=
            Mat::from_fn(self.width, self.width, |a, b| (1.0 - share) * gap[a] * gap[b]);
    }

    pub fn mean(&self, point: usize) -> &[f64] {
        &self.means[point * self.width..][..self.width]
    }

    /// Puts the points in this order.
    pub fn reorder(&mut self, order: &[usize]) {
        self.means = order.iter().flat_map(|&point| self.mean(point)).copied().collect();
        self.counts = order.iter().map(|&point| self.counts[point]).collect();
        self.points = order.iter().map(|&point| self.points[point]).collect();
    }
}
