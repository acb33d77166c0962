//! The ways to split a set, and the one that leaves the least squared error over all rows.

use pulp::Arch;
use treemc_core::Rng;

use super::partition::Partition;
use super::{Cap, Plane, height};
use crate::columns::ends;
use crate::draws::normal;
use crate::learners::moments::{self, Regression};
use crate::learners::{add_scaled, dot};

/// Rows are scored this many at a time, so that they stay in the cache for all candidates.
const BLOCK: usize = 32;

pub struct Candidate {
    pub set: usize,
    /// Rows whose inputs' inner product with this is at most the cut take the first plane.
    pub direction: Vec<f64>,
    pub cut: f64,
    pub planes: [Plane; 2],
}

pub fn best(partition: &Partition, rng: &mut Rng) -> Option<Candidate> {
    let scored = (0..partition.sets.len()).flat_map(|set| {
        let candidates = of_set(partition, set, rng);
        changes(partition, &candidates).into_iter().zip(candidates)
    });
    scored.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, best)| best)
}

/// Section 3.2.
pub fn of_set(partition: &Partition, set: usize, rng: &mut Rng) -> Vec<Candidate> {
    let (cap, rows, mut candidates) = (partition.cap, &partition.sets[set], Vec::new());
    if rows.len() / 2 < cap.min_leaf {
        return candidates;
    }
    let (width, points) =
        (cap.rows.width(), Vec::from_iter(rows.iter().flat_map(|&row| cap.point(row)).copied()));
    for number in 0..cap.directions.unwrap_or(width) {
        let weight = |input| if cap.directions.is_some() { normal(rng) } else { f64::from(input == number) };
        let direction: Vec<f64> = (0..width).map(weight).collect();
        let values: Vec<f64> = points.chunks_exact(width + 1).map(|point| dot(&direction, point)).collect();
        let [low, high] = ends(&values);
        let cutpoints =
            (1..=cap.cutpoints).map(|knot| low + (high - low) * knot as f64 / (cap.cutpoints + 1) as f64);
        let mut found = fits(cap, &points, &values, &cutpoints.collect::<Vec<_>>());
        if found.is_empty() {
            let median = *values.clone().select_nth_unstable_by((values.len() - 1) / 2, f64::total_cmp).1;
            found = fits(cap, &points, &values, &[median]);
        }
        candidates.extend(found.into_iter().map(|(cut, planes)| Candidate {
            set,
            direction: direction.clone(),
            cut,
            planes,
        }));
    }
    candidates
}

/// Those of the rising `cuts` that leave enough points on each side, with the sides' planes.
fn fits(cap: &Cap, points: &[f64], values: &[f64], cuts: &[f64]) -> Vec<(f64, [Plane; 2])> {
    let size = cap.point_size();
    let mut below = vec![moments::empty(size); cuts.len() + 1];
    for (point, value) in points.chunks_exact(size).zip(values) {
        moments::add(&mut below[cuts.partition_point(|cut| cut < value)], point);
    }
    let mut above = below.clone();
    for at in 0..cuts.len() {
        let (earlier, later) = below.split_at_mut(at + 1);
        moments::merge(&mut later[0], &earlier[at], size);
        let (earlier, later) = above.split_at_mut(cuts.len() - at);
        moments::merge(&mut earlier[cuts.len() - at - 1], &later[0], size);
    }
    let sides =
        cuts.iter().zip(below.iter().zip(&above[1..])).map(|(&cut, (left, right))| (cut, [left, right]));
    let allowed = sides.filter(|(_, sides)| sides.iter().all(|side| side[0] >= cap.min_leaf as f64));
    allowed.map(|(cut, sides)| (cut, sides.map(|side| Regression::of(side, size).plane()))).collect()
}

/// How each of the candidates of one set would change the squared error over all rows.
///
/// A new plane is the old one plus a small one, so by the Cauchy-Schwarz inequality it cannot rise to the
/// top at a row where the old one lies far below. Each candidate skips such rows, which changes no result.
pub fn changes(partition: &Partition, candidates: &[Candidate]) -> Vec<f64> {
    let Some(&Candidate { set, .. }) = candidates.first() else { return Vec::new() };
    let (cap, old, width) = (partition.cap, &partition.planes[set], partition.cap.rows.width());
    let mut centre = vec![0.0; width];
    partition.sets[set]
        .iter()
        .for_each(|&row| add_scaled(&mut centre, 1.0 / partition.sets[set].len() as f64, cap.point(row)));
    let squared_distance =
        |a: &[f64], b: &[f64]| a[..width].iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum::<f64>();
    let reach = |plane: &Plane| {
        ((height(plane, &centre) - height(old, &centre)).powi(2) + squared_distance(plane, old)).sqrt()
    };
    let reaches: Vec<f64> =
        candidates.iter().map(|each| reach(&each.planes[0]).max(reach(&each.planes[1]))).collect();
    let farthest = reaches.iter().copied().fold(0.0, f64::max);
    let mut near = Vec::new();
    for (row, (top, x)) in partition.tops.iter().zip(cap.points.chunks_exact(width + 1)).enumerate() {
        let (mut gap, mut length) = (top.height - old[width], 1.0);
        for input in 0..width {
            gap -= old[input] * x[input];
            length += (x[input] - centre[input]) * (x[input] - centre[input]);
        }
        if gap <= 0.0 || gap * gap <= farthest * farthest * length {
            near.push((gap / f64::sqrt(length), row));
        }
    }
    near.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));

    let (mut changes, mut block) = (vec![0.0; candidates.len()], Block::new(width));
    for rows in near.chunks(BLOCK) {
        block.fill(partition, set, rows.iter().map(|&(_, row)| row));
        // Compiles the loops once more for the widest vectors that the processor has.
        Arch::new().dispatch(
            #[inline(always)]
            || {
                for ((candidate, reach), change) in candidates.iter().zip(&reaches).zip(&mut changes) {
                    if rows[0].0 <= *reach {
                        *change += block.change(&candidate.planes);
                    }
                }
            },
        );
    }
    changes
}

/// Some rows, column by column.
struct Block {
    inputs: Vec<[f64; BLOCK]>,
    y: [f64; BLOCK],
    /// The highest of the planes that stay.
    others: [f64; BLOCK],
    /// The squared errors now.
    squares: [f64; BLOCK],
    /// 1 for a row, and 0 for padding.
    weights: [f64; BLOCK],
}

impl Block {
    fn new(width: usize) -> Self {
        let zeros = [0.0; BLOCK];
        Self { inputs: vec![zeros; width], y: zeros, others: zeros, squares: zeros, weights: zeros }
    }

    fn fill(
        &mut self,
        Partition { cap, tops, .. }: &Partition,
        set: usize,
        rows: impl Iterator<Item = usize>,
    ) {
        self.weights.fill(0.0);
        for (at, row) in rows.enumerate() {
            self.inputs.iter_mut().zip(cap.point(row)).for_each(|(column, &x)| column[at] = x);
            let (top, y) = (tops[row], cap.y(row));
            self.others[at] = if top.plane == set { top.runner_up } else { top.height };
            (self.y[at], self.squares[at], self.weights[at]) = (y, (y - top.height).powi(2), 1.0);
        }
    }

    #[inline(always)]
    fn change(&self, planes: &[Plane; 2]) -> f64 {
        let mut highest = self.others;
        for plane in planes {
            let mut heights = [plane[self.inputs.len()]; BLOCK];
            for (column, &slope) in self.inputs.iter().zip(plane) {
                add_scaled(&mut heights, slope, column);
            }
            for (highest, height) in highest.iter_mut().zip(heights) {
                *highest = if height > *highest { height } else { *highest };
            }
        }
        let mut sums = [0.0; 4];
        for at in 0..BLOCK {
            sums[at % 4] += self.weights[at] * ((self.y[at] - highest[at]).powi(2) - self.squares[at]);
        }
        sums.iter().sum()
    }
}
