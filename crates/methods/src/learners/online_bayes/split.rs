//! An oblique split whose weights are normal (equations 15 to 18).

use std::f64::consts::{SQRT_2, TAU};

use serde::{Deserialize, Serialize};
use statrs::function::erf::erfc;

use crate::learners::{add_scaled, dot};

#[derive(Clone, Serialize, Deserialize)]
pub struct Split {
    /// Row by row; empty where the features are the inputs themselves. The last feature is 1.
    pub projection: Vec<f64>,
    pub mean: Vec<f64>,
    /// The lower triangle, row by row.
    pub covariance: Vec<f64>,
}

/// What a split makes of one row.
#[derive(Clone, Default)]
pub struct Routing {
    /// The covariance of the weights with the row's margin, over the margin's standard deviation.
    direction: Vec<f64>,
    /// The margin's mean in standard deviations.
    z: f64,
    /// The probabilities of going left and right.
    pub sides: [f64; 2],
}

impl Split {
    /// Routing ignores the weights' scale, so this is also the paper's flat prior.
    pub fn new(features: usize, projection: Vec<f64>) -> Self {
        let covariance = (0..=features).flat_map(|row| (0..=row).map(move |column| f64::from(row == column)));
        Self { projection, mean: vec![0.0; features + 1], covariance: covariance.collect() }
    }

    pub fn route(&self, x: &[f64]) -> Routing {
        let mut features = match self.projection.is_empty() {
            true => x.to_vec(),
            false => self.projection.chunks_exact(x.len()).map(|row| dot(row, x)).collect(),
        };
        features.push(1.0);
        let (mut direction, mut rest) = (vec![0.0; features.len()], &self.covariance[..]);
        for (at, &feature) in features.iter().enumerate() {
            let row;
            (row, rest) = rest.split_at(at + 1);
            add_scaled(&mut direction[..at], feature, row);
            direction[at] += dot(row, &features);
        }
        let (variance, margin) = (dot(&direction, &features), dot(&self.mean, &features));
        // Rounding can leave no variance along a row. The split is then certain, and learns nothing.
        let precision = if variance > 0.0 { variance.sqrt().recip() } else { 0.0 };
        direction.iter_mut().for_each(|value| *value *= precision);
        let z =
            if variance > 0.0 { (margin * precision).clamp(-40.0, 40.0) } else { 40.0_f64.copysign(margin) };
        let rarer = 0.5 * erfc(z.abs() / SQRT_2);
        Routing { direction, z, sides: if z < 0.0 { [rarer, 1.0 - rarer] } else { [1.0 - rarer, rarer] } }
    }

    /// `advantage` is how much more the left side makes of the label than the right, times the chance
    /// of reaching the split, over the label's probability.
    pub fn update(&mut self, Routing { direction, z, .. }: &Routing, advantage: f64) {
        let kappa = (-0.5 * z * z).exp() / TAU.sqrt() * advantage;
        if kappa.abs() < super::NEGLIGIBLE {
            return;
        }
        add_scaled(&mut self.mean, kappa, direction);
        let (shrinkage, mut rest, mut trace) = (kappa * (kappa + z), &mut self.covariance[..], 0.0);
        for (at, &value) in direction.iter().enumerate() {
            let row;
            (row, rest) = rest.split_at_mut(at + 1);
            add_scaled(row, -shrinkage * value, direction);
            trace += row[at];
        }
        if trace > 0.0 && !(1e-20..1e20).contains(&trace) {
            self.rescale(trace.sqrt().recip());
        }
    }

    /// Changes no prediction (remark 2).
    pub fn rescale(&mut self, factor: f64) {
        self.mean.iter_mut().for_each(|value| *value *= factor);
        self.covariance.iter_mut().for_each(|value| *value *= factor * factor);
    }
}
