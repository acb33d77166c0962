//! Reading, checking and simulating the response, as several models need it.

use rand_distr::{Distribution, Gamma};
use statrs::distribution::ContinuousCDF;
use treemc_core::{Dataset, Error, Leaf, Response, Result, Rng, View};

/// The response as numbers for which `fits` holds; `wanted` says what those are.
pub fn numbers<'a>(data: &'a Dataset, wanted: &str, fits: impl Fn(f64) -> bool) -> Result<&'a [f64]> {
    let Response { name, values, labels } = data.response()?;
    if !labels.is_empty() {
        return Err(Error::new(format!(
            "this model needs {wanted}, but the response `{name}` holds classes"
        )));
    }
    match values.iter().position(|&y| !fits(y)) {
        Some(row) => {
            Err(Error::in_row(row, format!("this model needs {wanted}, but `{name}` is {}", values[row])))
        }
        None => Ok(values),
    }
}

/// The response as at least two classes.
pub fn classes(data: &Dataset) -> Result<&Response> {
    let response = data.response()?;
    let name = &response.name;
    match &response.labels[..] {
        [] => Err(Error::new(format!("this model needs classes, but the response `{name}` is numeric"))),
        [only] => Err(Error::new(format!(
            "the response `{name}` is `{only}` in every row, so there is nothing to learn"
        ))),
        _ => Ok(response),
    }
}

/// The response as classes, few enough for each leaf to count them all.
pub fn few_classes(data: &Dataset) -> Result<&Response> {
    const MOST_CLASSES: usize = 1000;
    let response = classes(data)?;
    let (name, classes) = (&response.name, response.labels.len());
    if classes > MOST_CLASSES {
        return Err(Error::new(format!(
            "the response `{name}` has {classes} classes; the limit is {MOST_CLASSES}"
        )));
    }
    Ok(response)
}

/// The response as exactly two classes. Of more, it blames the rarest, the likeliest to be a slip.
pub fn two_classes(data: &Dataset) -> Result<&Response> {
    let response @ Response { name, values, labels } = classes(data)?;
    if labels.len() == 2 {
        return Ok(response);
    }
    let mut counts = vec![0usize; labels.len()];
    values.iter().for_each(|&class| counts[class as usize] += 1);
    let row = (0..values.len()).min_by_key(|&row| counts[values[row] as usize]).unwrap_or(0);
    let (label, classes) = (&labels[values.get(row).map_or(0, |&class| class as usize)], labels.len());
    let remedy = "for more, use kind = \"categorical\"";
    Err(Error::in_row(
        row,
        format!("`{label}` is one of {classes} classes of `{name}`, but this model takes two; {remedy}"),
    ))
}

/// The response as counts.
pub fn counts(data: &Dataset) -> Result<&[f64]> {
    numbers(data, "counts (whole numbers from 0 to 1e12)", |y| (0.0..=1e12).contains(&y) && y.fract() == 0.0)
}

/// A response centred and scaled, so that sums of squares lose nothing to an offset or to units.
#[derive(Clone)]
pub struct Standardised {
    pub values: Vec<f64>,
    pub centre: f64,
    /// The standard deviation, or 1 for a constant response.
    pub scale: f64,
}

impl Standardised {
    pub fn of(data: &Dataset) -> Result<Self> {
        numbers(data, "numbers of size at most 1e150", |y| y.abs() <= 1e150).map(Self::of_values)
    }

    /// NaN, a missing value, stays as it is.
    pub fn of_values(y: &[f64]) -> Self {
        let known = || y.iter().filter(|y| !y.is_nan());
        let (count, first) = (known().count() as f64, known().next().copied().unwrap_or(0.0));
        let centre = first + known().map(|y| y - first).sum::<f64>() / count;
        let variance = known().map(|y| (y - centre).powi(2)).sum::<f64>() / count;
        let scale = if variance > 0.0 { variance.sqrt() } else { 1.0 };
        Self { values: y.iter().map(|y| (y - centre) / scale).collect(), centre, scale }
    }

    /// The count, sum and sum of squares of `rows`.
    #[inline]
    pub fn moments(&self, rows: &[u32]) -> [f64; 3] {
        // Four running sums hide the latency of addition.
        let (mut sums, mut squares) = ([0.0; 4], [0.0; 4]);
        let mut add = |values: [f64; 4]| {
            for (lane, z) in values.into_iter().enumerate() {
                sums[lane] += z;
                squares[lane] += z * z;
            }
        };
        let (chunks, rest) = rows.as_chunks::<4>();
        chunks.iter().for_each(|chunk| add(chunk.map(|row| self.values[row as usize])));
        // The last few are padded with zeros, since a loop over them would be mispredicted.
        if let Some(last) = rows.len().checked_sub(1) {
            let value = |lane: usize| self.values[rows[last.min(4 * chunks.len() + lane)] as usize];
            let padded = |lane| value(lane) * f64::from(u8::from(lane < rest.len()));
            add([padded(0), padded(1), padded(2), 0.0]);
        }
        [rows.len() as f64, sums.iter().sum(), squares.iter().sum()]
    }

    /// Adds one row to a summary made by [`moments`](Self::moments).
    #[inline]
    pub fn add_row(&self, row: u32, summary: &mut [f64]) {
        let z = self.values[row as usize];
        summary[0] += 1.0;
        summary[1] += z;
        summary[2] += z * z;
    }

    /// The rate of a Gamma prior on a precision under which the noise is smaller than the
    /// response's standard deviation with probability 0.9 (Chipman, George and McCulloch 2010).
    pub fn default_rate(&self, shape: f64) -> f64 {
        let quantile =
            statrs::distribution::Gamma::new(shape, 1.0).map_or(f64::NAN, |law| law.inverse_cdf(0.1));
        quantile * self.scale.powi(2)
    }
}

/// The count, mean and sum of squared deviations in a summary of [`Standardised::moments`].
#[inline]
pub fn centred(summary: &[f64]) -> (f64, f64, f64) {
    let (count, sum, squares) = (summary[0], summary[1], summary[2]);
    let mean = if count > 0.0 { sum / count } else { 0.0 };
    (count, mean, (squares - sum * mean).max(0.0))
}

/// A draw from Gamma(`shape`, `rate`) that is never exactly 0.
pub fn gamma(shape: f64, rate: f64, rng: &mut Rng) -> f64 {
    Gamma::new(shape, rate.recip()).map_or(f64::NAN, |law| law.sample(rng).max(f64::MIN_POSITIVE))
}

/// A response for every row: `leaf` draws what a leaf's rows share, and `row` one row given that.
pub fn simulate<P, Y: Clone + Default>(
    tree: View,
    rng: &mut Rng,
    leaf: impl Fn(Leaf, &mut Rng) -> P,
    row: impl Fn(&P, usize, &mut Rng) -> Y,
) -> Vec<Y> {
    let mut response = vec![Y::default(); tree.rows(tree.tree().root()).len()];
    for (rows, state) in tree.leaves() {
        let parameters = leaf(state, rng);
        for &index in rows {
            response[index as usize] = row(&parameters, index as usize, rng);
        }
    }
    response
}
