//! The edges of a weighted Voronoi partition of a rectangle.

type Point = [f64; 2];

/// The squared distance is the sum of `weights` times squared differences.
pub fn between(centres: &[Point], weights: Point, ends: [[f64; 2]; 2]) -> Vec<[(f64, f64); 2]> {
    // A point is nearer to `own` than to `other` where `normal · point ≤ level`.
    let nearer = |own: Point, other: Point| {
        let normal = [0, 1].map(|axis| weights[axis] * (other[axis] - own[axis]));
        (normal, dot(normal, [0, 1].map(|axis| own[axis].midpoint(other[axis]))))
    };
    let frame = [
        ([-1.0, 0.0], -ends[0][0]),
        ([1.0, 0.0], ends[0][1]),
        ([0.0, -1.0], -ends[1][0]),
        ([0.0, 1.0], ends[1][1]),
    ];
    let edge = |(first, second): (usize, usize)| {
        let (own, other) = (centres[first], centres[second]);
        let ([x, y], middle) = (nearer(own, other).0, [0, 1].map(|axis| own[axis].midpoint(other[axis])));
        let rivals = (0..centres.len())
            .filter(|third| ![first, second].contains(third))
            .map(|third| nearer(own, centres[third]));
        let (along, mut low, mut high) = ([-y, x], f64::NEG_INFINITY, f64::INFINITY);
        for (normal, level) in rivals.chain(frame) {
            match (dot(normal, along), level - dot(normal, middle)) {
                (slope, room) if slope > 0.0 => high = high.min(room / slope),
                (slope, room) if slope < 0.0 => low = low.max(room / slope),
                (_, room) => (room >= 0.0).then_some(())?,
            }
        }
        (low < high && (high - low).is_finite())
            .then(|| [low, high].map(|step| (middle[0] + step * along[0], middle[1] + step * along[1])))
    };
    (0..centres.len())
        .flat_map(|second| (0..second).map(move |first| (first, second)))
        .filter_map(edge)
        .collect()
}

fn dot(first: Point, second: Point) -> f64 {
    first[0] * second[0] + first[1] * second[1]
}
