//! Random walks that learn their own shape.

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};
use treemc_core::{Rng, random};

use crate::draws::normals;

const WANTED_RATE: f64 = 0.234;

/// Robust adaptive Metropolis (Vihola 2012). The proposal is symmetric, so a step is accepted with the
/// ratio of the densities; its shape changes only until it is frozen.
#[derive(Clone, Serialize, Deserialize)]
pub struct Walk {
    /// A root of the proposal's covariance, by columns.
    root: Vec<f64>,
    steps: u64,
    pub is_frozen: bool,
}

impl Walk {
    pub fn new(dimension: usize, step: f64) -> Self {
        let root = DMatrix::from_diagonal_element(dimension, dimension, step);
        Self { root: root.as_slice().to_vec(), steps: 0, is_frozen: false }
    }

    /// Whether it has tuned for 1, 4, 16, ... times about as many steps as a [`reshape`](Self::reshape) costs.
    pub fn is_due(&self) -> bool {
        let cost = self.root.len().max(50) as u64;
        !self.is_frozen && (0..8).any(|round| self.steps == cost << (2 * round))
    }

    /// Takes its shape from the curvature of `log_density` at a point, since by steps alone it is slow to
    /// learn scales that differ much. No direction is taken to be wider than a standard normal.
    pub fn reshape(&mut self, at: &[f64], log_density: impl Fn(&[f64]) -> Option<f64>) -> Option<()> {
        const STEP: f64 = 0.002;
        let (size, centre) = (at.len(), log_density(at)?);
        let moved = |axes: &[usize]| {
            let mut point = at.to_vec();
            axes.iter().for_each(|&axis| point[axis] += STEP);
            log_density(&point).filter(|value| value.is_finite())
        };
        let singles = (0..size).map(|axis| moved(&[axis])).collect::<Option<Vec<_>>>()?;
        let mut curvature = DMatrix::zeros(size, size);
        for (row, column) in (0..size).flat_map(|row| (0..=row).map(move |column| (row, column))) {
            let second = moved(&[row, column])? - singles[row] - singles[column] + centre;
            curvature[(row, column)] = second / (STEP * STEP);
        }
        curvature.fill_upper_triangle_with_lower_triangle();
        let eigen = curvature.symmetric_eigen();
        let steps = eigen.eigenvalues.map(|value| 2.0 / (size as f64 * value.abs().max(1.0)).sqrt());
        self.root.copy_from_slice((eigen.eigenvectors * DMatrix::from_diagonal(&steps)).as_slice());
        Some(())
    }

    /// `score` gives a proposal's log density over that at `from`, and what is to be kept of it if it
    /// is accepted.
    pub fn step<T>(
        &mut self,
        from: &[f64],
        score: impl FnOnce(Vec<f64>) -> Option<(f64, T)>,
        rng: &mut Rng,
    ) -> Option<T> {
        let size = from.len();
        let white = DVector::from_vec(normals(size, rng));
        let mut root = DMatrix::from_column_slice(size, size, &self.root);
        let step = &root * &white;
        let scored = score(from.iter().zip(&step).map(|(from, step)| from + step).collect());
        let scored = scored.filter(|(ratio, _)| !ratio.is_nan());
        let log_ratio = scored.as_ref().map_or(f64::NEG_INFINITY, |(ratio, _)| *ratio);
        if !self.is_frozen {
            self.steps += 1;
            let gain = (size as f64 * (self.steps as f64).powf(-2.0 / 3.0)).min(1.0);
            let stretch = (1.0 + gain * (log_ratio.min(0.0).exp() - WANTED_RATE)).sqrt() - 1.0;
            root.ger(stretch / white.norm_squared(), &step, &white, 1.0);
            self.root.copy_from_slice(root.as_slice());
        }
        scored.filter(|_| random::accept(log_ratio, rng)).map(|(_, kept)| kept)
    }
}
