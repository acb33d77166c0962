//! Choosing partitions that differ from each other.

use nalgebra::DMatrix;

use super::candidates::Candidate;
use crate::spatial::sites::{Site, Space};

/// Partitions are compared at about this many points.
const PROBES: f64 = 900.0;

/// The Jaccard distance between the sets of pairs that share a segment, from each point's segment in two partitions.
pub fn jaccard(first: &[usize], second: &[usize]) -> f64 {
    let [rows, columns] = [first, second].map(|members| members.iter().max().map_or(0, |last| last + 1));
    let mut table = DMatrix::<f64>::zeros(rows, columns);
    first.iter().zip(second).for_each(|(&row, &column)| table[(row, column)] += 1.0);
    let pairs = |counts: &[f64]| counts.iter().map(|count| 0.5 * count * (count - 1.0)).sum::<f64>();
    let both = pairs(table.as_slice());
    1.0 - both / (pairs(table.row_sum().as_slice()) + pairs(table.column_sum().as_slice()) - both)
}

/// Of a `pool` that begins with the likeliest, that one and others at even quantiles of their places on a
/// line, which classical scaling finds from their distances.
pub fn spread_out<'a>(pool: &[&'a Candidate], count: usize, space: &Space) -> Vec<&'a Candidate> {
    if pool.len() <= count {
        return pool.to_vec();
    }
    let side = PROBES.powf((space.axes.len() as f64).recip()).round() as usize;
    let probe = |index: usize| -> Site {
        std::array::from_fn(|axis| {
            let ([low, high], step) = (space.extent[axis], index / side.pow(axis as u32) % side);
            low + (high - low) * (step as f64 + 0.5) / side as f64
        })
    };
    let probes: Vec<_> = (0..side.pow(space.axes.len() as u32)).map(probe).collect();
    let members: Vec<_> = pool.iter().map(|candidate| candidate.members(&probes)).collect();
    let size = pool.len();
    let mut squares =
        DMatrix::from_fn(
            size,
            size,
            |a, b| if a > b { jaccard(&members[a], &members[b]).powi(2) } else { 0.0 },
        );
    squares.fill_upper_triangle_with_lower_triangle();
    let centring = DMatrix::identity(size, size).add_scalar(-(size as f64).recip());
    let eigen = (&centring * squares * &centring * -0.5).symmetric_eigen();
    let line = eigen.eigenvectors.column(eigen.eigenvalues.imax());
    let mut others: Vec<usize> = (1..size).collect();
    others.sort_by(|&a, &b| line[a].total_cmp(&line[b]));
    [0].iter().chain(crate::spatial::thinned(&others, count - 1)).map(|&at| pool[at]).collect()
}
