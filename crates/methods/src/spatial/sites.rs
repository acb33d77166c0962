//! Where the rows are, and the scale of what was measured there.

use std::sync::Arc;

use treemc_core::{Dataset, Error, Mixed, Predictive, Response, Result, Values};
use treemc_models::distributions::{Normal, Responses};

use crate::columns::mean_and_variance;

/// Coordinates that the data lack are 0.
pub type Site = [f64; 3];

/// The lower and the upper end on each axis.
pub type Extent = [[f64; 2]; 3];

pub fn squared_distance(first: &Site, second: &Site) -> f64 {
    (0..3).map(|axis| (first[axis] - second[axis]).powi(2)).sum()
}

pub fn extent(sites: impl Iterator<Item = Site>) -> Extent {
    sites.fold([[f64::INFINITY, f64::NEG_INFINITY]; 3], |ends, site| {
        std::array::from_fn(|axis| [ends[axis][0].min(site[axis]), ends[axis][1].max(site[axis])])
    })
}

/// The coordinates of a data set.
#[derive(Clone)]
pub struct Space {
    /// Their places among the predictors.
    pub axes: Vec<usize>,
    pub names: Vec<String>,
    /// Of the training rows.
    pub sites: Vec<Site>,
    pub extent: Extent,
    /// The longest side of that, or 1 if all rows are at one site.
    pub length: f64,
}

impl Space {
    /// The given coordinates, or else the numeric predictors if there are one to three.
    pub fn of(data: &Dataset, kind: &str) -> Result<Self> {
        let (columns, mut axes) = (data.predictors(), data.coordinates());
        if axes.is_empty() {
            axes.extend((0..columns.len()).filter(|&at| matches!(columns[at].values, Values::Numeric(_))));
        }
        if !(1..=3).contains(&axes.len()) {
            let remedy = "name one to three numeric columns in [data], as in coordinates = [\"x\", \"y\"]";
            return Err(Error::option("kind", format!("`{kind}` must know where the rows are; {remedy}")));
        }
        let names: Vec<_> = axes.iter().map(|&axis| columns[axis].name.clone()).collect();
        // Under missing = "route", gaps have been filled with a number outside the range.
        let has_gaps =
            |name: &&String| columns.iter().any(|other| other.name == format!("{name} is missing"));
        if let Some(name) = names.iter().find(has_gaps) {
            let message =
                format!("some rows lack the coordinate `{name}`; drop them with missing = \"level\"");
            return Err(Error::option("kind", message));
        }
        let mut space = Self { axes, names, sites: Vec::new(), extent: [[0.0; 2]; 3], length: 1.0 };
        for row in 0..data.rows() {
            let site = space.site(data, row).filter(|site| site.iter().all(|at| at.abs() <= 1e100));
            let message = "a coordinate must be a number of size at most 1e100";
            space.sites.push(site.ok_or_else(|| Error::in_row(row, message))?);
        }
        space.extent = extent(space.sites.iter().copied());
        let longest = space.extent.iter().map(|[low, high]| high - low).fold(0.0, f64::max);
        space.length = if longest > 1e-100 { longest } else { 1.0 };
        Ok(space)
    }

    /// `None` if the row lacks a coordinate.
    pub fn site(&self, data: &Dataset, row: usize) -> Option<Site> {
        let mut site = [0.0; 3];
        for (at, &axis) in site.iter_mut().zip(&self.axes) {
            *at = data.predictors()[axis].value(row)?;
        }
        Some(site)
    }

    /// On the scale where the training rows span at most the unit cube.
    pub fn scaled(&self, site: &Site) -> Site {
        std::array::from_fn(|axis| ((site[axis] - self.extent[axis][0]) / self.length).clamp(-1e9, 1e9))
    }
}

/// A response's mean and standard deviation over the rows that have it.
#[derive(Clone, Copy)]
pub struct Scale {
    pub centre: f64,
    /// 1 if it is constant.
    pub unit: f64,
}

impl Scale {
    pub fn of(Response { name, values, labels }: &Response) -> Result<Self> {
        let known = || values.iter().filter(|y| !y.is_nan());
        if !labels.is_empty() || known().next().is_none() {
            return Err(Error::new(format!("the response `{name}` has no number in any training row")));
        }
        if let Some(row) = values.iter().position(|y| y.abs() > 1e100) {
            return Err(Error::in_row(row, format!("`{name}` must be of size at most 1e100")));
        }
        Ok(Self::of_values(known().copied()))
    }

    pub fn of_values(values: impl Iterator<Item = f64> + Clone) -> Self {
        let (centre, variance) = mean_and_variance(values);
        let sd = variance.sqrt();
        Self { centre, unit: if sd > 1e-100 && sd.is_finite() { sd } else { 1.0 } }
    }

    pub fn apply(self, y: f64) -> f64 {
        (y - self.centre) / self.unit
    }

    /// The law in the response's units of a standardised normal.
    pub fn normal(self, mean: f64, variance: f64) -> Arc<dyn Predictive> {
        Arc::new(Normal { mean: self.centre + self.unit * mean, sd: self.unit * variance.sqrt() })
    }
}

/// One law for a row's responses, of which there is at least one.
pub fn joined(mut laws: Vec<Arc<dyn Predictive>>) -> Arc<dyn Predictive> {
    if laws.len() == 1 { laws.remove(0) } else { Arc::new(Responses(laws)) }
}

/// For a row without a site: normals with the training rows' means and variances.
pub fn anywhere(scales: &[Scale]) -> Mixed {
    vec![(1.0, joined(scales.iter().map(|scale| scale.normal(0.0, 1.0)).collect()))]
}
