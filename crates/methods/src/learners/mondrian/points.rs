//! Points and boxes in single precision, padded so that their loops use vector instructions.

const LANES: usize = 8;
/// Sums of distances must stay finite.
const FARTHEST: f64 = 1e15;

pub type Lanes = [f32; LANES];

/// Points of one dimension, end to end.
pub struct Points {
    /// The length of a point.
    pub length: usize,
    values: Vec<Lanes>,
}

impl Points {
    pub fn new<X: AsRef<[f64]>>(width: usize, rows: impl Iterator<Item = X>) -> Self {
        let mut values = Vec::new();
        for x in rows {
            let padded = |part: &[f64]| {
                std::array::from_fn(|lane| {
                    part.get(lane).map_or(0.0, |x| x.clamp(-FARTHEST, FARTHEST) as f32)
                })
            };
            values.extend(x.as_ref().chunks(LANES).map(padded));
        }
        Self { length: width.div_ceil(LANES), values }
    }

    pub fn count(&self) -> usize {
        self.values.len() / self.length
    }

    #[inline]
    pub fn at(&self, row: u32) -> &[Lanes] {
        &self.values[row as usize * self.length..][..self.length]
    }

    /// Widens `bounds` to hold `rows`.
    #[inline(always)]
    pub fn cover(&self, bounds: &mut [Bounds], rows: &[u32]) {
        // A few rows at a time stay in the cache for all the groups, and a group's ends in registers.
        for rows in rows.chunks(64) {
            for (group, stored) in bounds.iter_mut().enumerate() {
                let mut ends = [*stored];
                for &row in rows {
                    widen(&mut ends, &[self.values[row as usize * self.length + group]]);
                }
                *stored = ends[0];
            }
        }
    }
}

/// For each group of coordinates, the lower and the upper ends.
pub type Bounds = [Lanes; 2];

pub const NOTHING: Bounds = [[f32::INFINITY; LANES], [f32::NEG_INFINITY; LANES]];

/// Unlike `f32::max`, this is one instruction.
#[inline(always)]
fn larger(a: f32, b: f32) -> f32 {
    if a > b { a } else { b }
}

#[inline(always)]
pub fn widen(bounds: &mut [Bounds], x: &[Lanes]) {
    for ([low, high], x) in bounds.iter_mut().zip(x) {
        for lane in 0..LANES {
            low[lane] = if low[lane] < x[lane] { low[lane] } else { x[lane] };
            high[lane] = larger(high[lane], x[lane]);
        }
    }
}

/// How far `x` lies outside the box in each coordinate.
#[inline(always)]
fn excess([low, high]: &Bounds, x: &Lanes) -> Lanes {
    let mut excess = [0.0; LANES];
    for lane in 0..LANES {
        excess[lane] = larger(larger(low[lane] - x[lane], x[lane] - high[lane]), 0.0);
    }
    excess
}

pub fn excesses<'a>(bounds: &'a [Bounds], x: &'a [Lanes]) -> impl Iterator<Item = Lanes> + 'a {
    bounds.iter().zip(x).map(|(bounds, x)| excess(bounds, x))
}

pub fn ranges(bounds: &[Bounds]) -> impl Iterator<Item = Lanes> + '_ {
    bounds.iter().map(|[low, high]| std::array::from_fn(|lane| high[lane] - low[lane]))
}

/// The sum of the [`excesses`], in a loop that the hot paths can inline.
#[inline(always)]
pub fn distance(bounds: &[Bounds], x: &[Lanes]) -> f32 {
    let mut sums = [0.0; LANES];
    for (at, bounds) in bounds.iter().enumerate() {
        let excess = excess(bounds, &x[at]);
        for lane in 0..LANES {
            sums[lane] += excess[lane];
        }
    }
    ((sums[0] + sums[4]) + (sums[2] + sums[6])) + ((sums[1] + sums[5]) + (sums[3] + sums[7]))
}

/// The two ends of a box in one coordinate.
pub fn ends(bounds: &[Bounds], input: usize) -> [f32; 2] {
    bounds[input / LANES].map(|end| end[input % LANES])
}
