//! The rows divided into sets, each with its least-squares plane.

use super::candidates::Candidate;
use super::{Cap, Plane, height};
use crate::learners::moments::{self, Regression};

/// The highest plane at a row.
#[derive(Clone, Copy)]
pub struct Top {
    pub plane: usize,
    pub height: f64,
    /// The height without that plane.
    pub runner_up: f64,
}

pub struct Partition<'a> {
    pub(super) cap: &'a Cap,
    pub sets: Vec<Vec<usize>>,
    pub planes: Vec<Plane>,
    /// For each row.
    pub tops: Vec<Top>,
}

impl<'a> Partition<'a> {
    pub(super) fn whole(cap: &'a Cap) -> Self {
        Self::fitted(cap, vec![(0..cap.rows.count()).collect()])
    }

    pub(super) fn fitted(cap: &'a Cap, sets: Vec<Vec<usize>>) -> Self {
        let plane = |set: &Vec<usize>| {
            let mut moments = moments::empty(cap.point_size());
            set.iter().for_each(|&row| moments::add(&mut moments, cap.point(row)));
            Regression::of(&moments, cap.point_size()).plane()
        };
        let planes = sets.iter().map(plane).collect();
        Self::new(cap, sets, planes)
    }

    fn new(cap: &'a Cap, sets: Vec<Vec<usize>>, planes: Vec<Plane>) -> Self {
        let top = |row: usize| {
            let mut top = Top { plane: 0, height: f64::NEG_INFINITY, runner_up: f64::NEG_INFINITY };
            for (plane, height) in planes.iter().map(|plane| height(plane, cap.point(row))).enumerate() {
                if height > top.height {
                    top = Top { plane, height, runner_up: top.height };
                } else if height > top.runner_up {
                    top.runner_up = height;
                }
            }
            top
        };
        Self { cap, sets, tops: (0..cap.rows.count()).map(top).collect(), planes }
    }

    pub fn split(self, candidate: Candidate) -> Self {
        let Self { cap, mut sets, mut planes, .. } = self;
        let Candidate { set, direction, cut, planes: [left, right] } = candidate;
        let above;
        (sets[set], above) =
            sets[set].iter().partition(|&&row| crate::learners::dot(&direction, cap.point(row)) <= cut);
        sets.push(above);
        planes[set] = left;
        planes.push(right);
        Self::new(cap, sets, planes)
    }

    /// Gives each row to its highest plane and fits them again, once, unless that would starve a plane.
    pub fn refitted(self) -> Self {
        let mut sets = vec![Vec::new(); self.sets.len()];
        self.tops.iter().enumerate().for_each(|(row, top)| sets[top.plane].push(row));
        if sets.iter().all(|set| set.len() >= self.cap.min_leaf) {
            Self::fitted(self.cap, sets)
        } else {
            self
        }
    }

    /// The mean squared error, and the generalised cross-validation score of equation 5. A row goes by its
    /// highest plane, since the paper's choice changes when a constant is added to the response.
    pub fn errors(&self) -> [f64; 2] {
        let mut sums = [0.0; 2];
        for (own, set) in self.sets.iter().enumerate() {
            let inflation = (1.0 - self.cap.point_size() as f64 / set.len() as f64).powi(-2);
            for &row in set {
                let square = (self.cap.y(row) - self.tops[row].height).powi(2);
                sums[0] += square;
                sums[1] += if self.tops[row].plane == own { square * inflation } else { square };
            }
        }
        sums.map(|sum| sum / self.tops.len() as f64)
    }
}
