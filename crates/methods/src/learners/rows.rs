//! The training rows as learners see them: numbers alone, row by row.

use rand::seq::SliceRandom;
use treemc_core::{Dataset, Error, Result, Values, random};
use treemc_models::{few_classes, numbers};

use crate::columns::{self, coded, ends, mean_and_variance};

/// Squares and their sums must stay finite.
const LARGEST: f64 = 1e100;
const MOST_CELLS: usize = 400_000_000;

#[derive(Clone, Copy)]
pub enum Scaling {
    None,
    /// To [0, 1].
    Range,
    /// To mean 0 and variance 1.
    Standard,
}

/// A numeric predictor, or the indicator of one level.
pub struct Input {
    pub name: String,
    pub predictor: usize,
    level: Option<f64>,
    /// The training mean, which stands in for a missing value.
    fill: f64,
    /// The input is `(value - centre) / spread`.
    pub centre: f64,
    pub spread: f64,
}

impl Input {
    fn raw(&self, data: &Dataset, row: usize) -> Option<f64> {
        columns::value(data, self.predictor, self.level, row)
    }

    fn scaled(&self, value: f64) -> f64 {
        ((value - self.centre) / self.spread).clamp(-LARGEST, LARGEST)
    }
}

impl Scaling {
    /// The centre and the spread, unless the values are all equal.
    fn of(self, values: &[f64]) -> Option<(f64, f64)> {
        let [low, high] = ends(values);
        let found = match self {
            Self::None => (0.0, 1.0),
            Self::Range => (low, high - low),
            Self::Standard => {
                let (mean, variance) = mean_and_variance(values.iter().copied());
                (mean, if high > low { variance.sqrt() } else { 0.0 })
            }
        };
        Some(found).filter(|(_, spread)| *spread > 0.0)
    }
}

pub struct Rows {
    pub inputs: Vec<Input>,
    x: Vec<f64>,
    pub y: Vec<f64>,
    /// 0 for a numeric response.
    pub classes: usize,
}

impl Rows {
    /// Scaled by all the rows.
    pub fn new(data: &Dataset, scaling: Scaling) -> Result<Self> {
        Self::scaled_by(data, scaling, data.rows())
    }

    /// Scaled by the first rows, as many as the largest power of two. That is at least half of them, and
    /// it changes so seldom that starting again whenever it does at most triples the work of a stream.
    pub fn online(data: &Dataset, scaling: Scaling) -> Result<Self> {
        Self::scaled_by(data, scaling, 1 << data.rows().max(1).ilog2())
    }

    fn scaled_by(data: &Dataset, scaling: Scaling, basis: usize) -> Result<Self> {
        let (y, classes) = if data.response()?.labels.is_empty() {
            (numbers(data, "numbers of size at most 1e100", |y| y.abs() <= LARGEST)?.to_vec(), 0)
        } else {
            few_classes(data).map(|response| (response.values.clone(), response.labels.len()))?
        };
        let mut inputs = inputs(data);
        let (rows, width) = (y.len(), inputs.len());
        if !(1..=MOST_CELLS).contains(&(rows * width)) {
            return Err(Error::new(format!(
                "{rows} rows of {width} inputs, with one for each level, are outside a learner's limit of {MOST_CELLS} cells"
            )));
        }
        let mut x = vec![0.0; rows * width];
        for (at, input) in inputs.iter_mut().enumerate() {
            let value = |row| {
                let unfit = || Error::in_row(row, format!("`{}` must be of size at most 1e100", input.name));
                input.raw(data, row).filter(|x| x.abs() <= LARGEST).ok_or_else(unfit)
            };
            let values = (0..rows).map(value).collect::<Result<Vec<_>>>()?;
            input.fill = mean_and_variance(values.iter().copied()).0;
            (input.centre, input.spread) =
                scaling.of(&values[..basis]).or_else(|| scaling.of(&values)).unwrap_or((values[0], 1.0));
            x[at..]
                .iter_mut()
                .step_by(width)
                .zip(values)
                .for_each(|(cell, value)| *cell = input.scaled(value));
        }
        Ok(Self { inputs, x, y, classes })
    }

    pub fn count(&self) -> usize {
        self.y.len()
    }

    pub fn width(&self) -> usize {
        self.inputs.len()
    }

    #[inline]
    pub fn x(&self, row: usize) -> &[f64] {
        &self.x[row * self.width()..][..self.width()]
    }

    pub fn all(&self) -> impl Iterator<Item = &[f64]> {
        self.x.chunks_exact(self.width())
    }

    /// A row of other data.
    pub fn read(&self, data: &Dataset, row: u32) -> Vec<f64> {
        self.inputs
            .iter()
            .map(|input| input.scaled(input.raw(data, row as usize).unwrap_or(input.fill)))
            .collect()
    }

    /// Changes if the first `count` rows are coded or scaled in another way. Stored states hold it.
    pub fn fingerprint(&self, count: usize, setup: &[usize]) -> String {
        let cells =
            self.x[..count * self.width()].iter().chain(&self.y[..count]).map(|x| (x + 0.0).to_bits());
        let words = setup.iter().chain([&self.classes]).map(|&number| number as u64).chain(cells);
        let hash = words
            .fold(1, |hash: u64, word| (hash ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(29));
        format!("{hash:016x}")
    }

    /// The order of feeding: `earlier`, which must be an order of the first rows, and then the rest.
    pub fn order(&self, mut earlier: Vec<u32>, shuffle: bool, seed: u64) -> Option<Vec<u32>> {
        let (seen, mut sorted) = (earlier.len(), earlier.clone());
        sorted.sort_unstable();
        (seen <= self.count() && sorted.into_iter().eq(0..seen as u32)).then_some(())?;
        earlier.extend(seen as u32..self.count() as u32);
        if shuffle {
            earlier[seen..].shuffle(&mut random::stream(seed, "order", &[seen as u64]));
        }
        Some(earlier)
    }
}

/// Two levels need one indicator.
fn inputs(data: &Dataset) -> Vec<Input> {
    let mut inputs = Vec::new();
    for (predictor, column) in data.predictors().iter().enumerate() {
        let is_binary = matches!(&column.values, Values::Categorical { levels, .. } if levels.len() == 2);
        let input = |(name, level)| Input { name, predictor, level, fill: 0.0, centre: 0.0, spread: 1.0 };
        inputs.extend(coded(column, usize::from(is_binary)).into_iter().map(input));
    }
    inputs
}
