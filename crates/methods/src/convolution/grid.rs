//! The regular grid, and the kernels of a box of its points.

use treemc_core::{Error, Result};

use super::shapes::Shape;
use crate::spatial::sites::{Extent, Site, Space};

/// On each axis, the first step and the end of them.
pub type Steps = [[usize; 2]; 3];

pub struct Grid {
    /// The coordinate of each step on each axis.
    pub values: [Vec<f64>; 3],
    spacing: Site,
    /// The axis with most steps changes slowest, which keeps the band narrow.
    strides: [usize; 3],
}

impl Grid {
    pub fn new(space: &Space, counts: &[usize]) -> Result<Self> {
        let sides = space.extent.map(|[low, high]| high - low);
        let fits = counts.len() == space.axes.len()
            && counts
                .iter()
                .zip(sides)
                .all(|(&count, side)| if side > 0.0 { count >= 2 } else { count == 1 })
            && counts.iter().map(|&count| count as f64).product::<f64>() <= 1e6;
        let each = format!("a count for each of {}", space.names.join(", "));
        Error::unless(
            fits,
            "grid",
            &format!("{each}: at least 2, or 1 if it is constant, for at most 1e6 points"),
        )?;
        let counts: [usize; 3] = std::array::from_fn(|axis| counts.get(axis).copied().unwrap_or(1));
        let spacing: Site = std::array::from_fn(|axis| {
            if counts[axis] > 1 { sides[axis] / (counts[axis] - 1) as f64 } else { space.length }
        });
        let values = std::array::from_fn(|axis| {
            let [low, high] = space.extent[axis];
            (0..counts[axis]).map(|step| (low + step as f64 * spacing[axis]).min(high)).collect()
        });
        let faster = |axis: usize| (0..3).filter(move |&other| (counts[other], axis) < (counts[axis], other));
        let strides = std::array::from_fn(|axis| faster(axis).map(|other| counts[other]).product());
        Ok(Self { values, spacing, strides })
    }

    /// With about the same spacing on every axis.
    pub fn usual_counts(space: &Space) -> Vec<usize> {
        let sides: Vec<f64> = space.extent[..space.axes.len()].iter().map(|[low, high]| high - low).collect();
        let wanted = match sides.iter().filter(|&&side| side > 1e-100).count() {
            0 => 1,
            1 => (space.sites.len() / 4).clamp(10, 100),
            _ => space.sites.len().clamp(64, 600),
        };
        let counts = |steps: usize| -> Vec<usize> {
            sides.iter().map(|side| 1 + (steps as f64 * (side / space.length)).ceil() as usize).collect()
        };
        (1..).map(counts).find(|counts| counts.iter().product::<usize>() >= wanted).unwrap_or_default()
    }

    pub fn size(&self) -> usize {
        self.values.iter().map(Vec::len).product()
    }

    /// For kernels that reach this many spacings, the most entries in the band and at one site.
    pub fn most_entries(&self, reach: f64) -> [f64; 2] {
        let steps = self.values.each_ref().map(|values| (2.0 * reach + 1.0).min(values.len() as f64));
        let band: f64 = steps.iter().zip(self.strides).map(|(steps, stride)| steps * stride as f64).sum();
        [band.min(self.size() as f64) * self.size() as f64, steps.iter().product()]
    }

    /// A grid point's coordinates.
    pub fn site(&self, point: usize) -> Site {
        std::array::from_fn(|axis| self.values[axis][point / self.strides[axis] % self.values[axis].len()])
    }

    /// A site in steps from the first grid point.
    pub fn place(&self, site: &Site) -> Site {
        std::array::from_fn(|axis| (site[axis] - self.values[axis][0]) / self.spacing[axis])
    }

    pub fn all(&self) -> Steps {
        self.values.each_ref().map(|values| [0, values.len()])
    }

    /// The points of a leaf's cell.
    pub fn within(&self, cell: &Extent) -> Steps {
        std::array::from_fn(|axis| {
            cell[axis].map(|end| self.values[axis].partition_point(|&value| value <= end))
        })
    }

    /// Calls `visit` with the index and the steps of each point of a box.
    #[inline(always)]
    pub fn each(&self, [xs, ys, zs]: Steps, mut visit: impl FnMut(usize, Site)) {
        for z in zs[0]..zs[1] {
            for x in xs[0]..xs[1] {
                let first = z * self.strides[2] + x * self.strides[0];
                for y in ys[0]..ys[1] {
                    visit(first + y * self.strides[1], [x, y, z].map(|step| f64::from(step as u32)));
                }
            }
        }
    }
}

/// Grid points whose kernels have one shape.
#[derive(Clone, PartialEq)]
pub struct Patch {
    pub steps: Steps,
    pub shape: Shape,
}

impl Patch {
    /// Calls `visit` with the index and the value of each kernel that reaches a `place` on the grid.
    #[inline(always)]
    pub fn each(&self, grid: &Grid, place: &Site, mut visit: impl FnMut(usize, f64)) {
        let window: Steps = std::array::from_fn(|axis| {
            let ([first, end], reach) = (self.steps[axis], self.shape.reach[axis]);
            // The casts round down, and take what is negative to 0.
            [first.max((place[axis] - reach + 1.0) as usize), end.min((place[axis] + reach + 1.0) as usize)]
        });
        if window.iter().all(|[first, end]| first < end) {
            grid.each(window, |point, steps| {
                if let Some(value) = self.shape.at(std::array::from_fn(|axis| steps[axis] - place[axis])) {
                    visit(point, value);
                }
            });
        }
    }

    /// The sum of its kernels at `place`, each times its weight.
    pub fn sum(&self, grid: &Grid, place: &Site, weights: &[f64]) -> f64 {
        let mut sum = 0.0;
        self.each(grid, place, |point, value| sum += value * weights[point]);
        sum
    }

    /// The part of it that lies in the `other`, if any does.
    pub fn within(&self, other: &Self) -> Option<Self> {
        let steps: Steps = std::array::from_fn(|axis| {
            let (own, other) = (self.steps[axis], other.steps[axis]);
            [own[0].max(other[0]), own[1].min(other[1])]
        });
        steps.iter().all(|[first, end]| first < end).then(|| Self { steps, shape: self.shape.clone() })
    }
}
