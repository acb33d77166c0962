//! The exposure histories among the predictors, and their running sums.
//!
//! A *base* is an exposure's sum over the first so many lags; in a nonlinear model, the count among those
//! of values under a cut. Every leaf's column is a signed sum of at most four bases.

use smallvec::SmallVec;
use statrs::function::erf::erfc;
use treemc_core::{Dataset, Error, Result, Values};

use super::tree::{Extent, Region};

/// What may stand between an exposure's name and the lag, in the order they are tried.
const JOINTS: [&str; 6] = ["_lag", ".lag", "lag", "_", ".", ""];

pub struct Histories {
    pub names: Vec<String>,
    /// For each exposure, the predictor at each lag.
    pub columns: Vec<Vec<usize>>,
    pub first_lag: usize,
    pub lags: usize,
    pub means: Vec<f64>,
    pub sds: Vec<f64>,
    pub levels: Option<Levels>,
}

/// How a nonlinear model sees its one exposure.
pub struct Levels {
    pub cuts: Vec<f64>,
    /// The share of training values under each cut, which stands in for a missing value.
    pub shares: Vec<f64>,
    /// The standard deviation of a smoothed split; 0 for a sharp one.
    pub width: f64,
    /// The exposure at which effects are 0.
    pub reference: f64,
    /// The exposure whose effect is traced and drawn by lag.
    pub contrast: f64,
    /// The exposures at which the surface is given.
    pub grid: Vec<f64>,
}

impl Levels {
    /// How much of `value` is under each cut, and last a 1.
    pub fn under(&self, value: Option<f64>) -> impl Iterator<Item = f64> {
        let under = move |(&cut, &share): (&f64, &f64)| match value {
            None => share,
            Some(value) if self.width > 0.0 => 0.5 * erfc((value - cut) / (self.width * 2f64.sqrt())),
            Some(value) => f64::from(value <= cut),
        };
        self.cuts.iter().zip(&self.shares).map(under).chain([1.0])
    }
}

/// The exposure of a column named as `[data]` names a series' lags.
pub fn series_of(column: &str) -> Option<&str> {
    column.rsplit_once(JOINTS[0]).filter(|(_, lag)| whole(lag).is_some()).map(|(name, _)| name)
}

fn whole(digits: &str) -> Option<usize> {
    digits.parse::<u32>().ok().filter(|_| !digits.starts_with('+')).map(|lag| lag as usize)
}

/// Each lag with its predictor, in order.
fn lags_of(data: &Dataset, name: &str) -> std::result::Result<Vec<(usize, usize)>, String> {
    let with = |joint: &&str| -> Vec<_> {
        let lag = |column: &str| whole(column.strip_prefix(name)?.strip_prefix(joint)?);
        data.predictors()
            .iter()
            .enumerate()
            .filter_map(|(at, column)| Some((lag(&column.name)?, at)))
            .collect()
    };
    let mut lags = JOINTS.iter().map(with).find(|lags| lags.len() > 1).ok_or_else(|| {
        format!(
            "`{name}` has no history among the predictors: two or more columns such as `{name}_1` and \
             `{name}_2`, or `series` and `lags` in [data]"
        )
    })?;
    lags.sort_unstable();
    let column = |at: usize| &data.predictors()[at];
    if let Some(pair) = lags.windows(2).find(|pair| pair[1].0 != pair[0].0 + 1) {
        let [before, after] = [pair[0].1, pair[1].1].map(|at| &column(at).name);
        return Err(format!("the lags of `{name}` must be consecutive, and `{after}` follows `{before}`"));
    }
    match lags.iter().find(|(_, at)| !matches!(column(*at).values, Values::Numeric(_))) {
        Some(&(_, at)) => Err(format!("`{}` is part of a history, so it must hold numbers", column(at).name)),
        None => Ok(lags),
    }
}

/// The values of some predictors, one after another.
pub fn pooled<'a>(data: &'a Dataset, columns: &'a [usize]) -> impl Iterator<Item = f64> + Clone + 'a {
    columns
        .iter()
        .flat_map(move |&at| (0..data.rows()).filter_map(move |row| data.predictors()[at].value(row)))
}

/// The mean and the standard deviation.
pub fn moments(values: impl Iterator<Item = f64> + Clone) -> (f64, f64) {
    let count = values.clone().count() as f64;
    let mean = values.clone().sum::<f64>() / count;
    (mean, (values.map(|value| (value - mean).powi(2)).sum::<f64>() / count).sqrt())
}

impl Histories {
    /// The exposures that the option `key` names.
    pub fn find(data: &Dataset, key: &str, names: &[String]) -> Result<Self> {
        let refuse = |message: String| Error::option(key, message);
        let (mut columns, mut means, mut sds, mut span) = (Vec::<Vec<usize>>::new(), vec![], vec![], None);
        for name in names {
            let lags = lags_of(data, name).map_err(refuse)?;
            if *span.get_or_insert((lags[0].0, lags.len())) != (lags[0].0, lags.len()) {
                return Err(refuse(format!("`{name}` must have the same lags as `{}`", names[0])));
            }
            let own: Vec<usize> = lags.into_iter().map(|(_, column)| column).collect();
            if columns.iter().flatten().any(|column| own.contains(column)) {
                return Err(refuse(format!("the columns of `{name}` are listed twice")));
            }
            let (mean, sd) = moments(pooled(data, &own));
            if !(sd > 1e-6 * mean.abs() && sd.is_finite()) {
                return Err(refuse(format!("`{name}` hardly varies, or is too large; centre or rescale it")));
            }
            columns.push(own);
            means.push(mean);
            sds.push(sd);
        }
        let (first_lag, lags) = span.ok_or_else(|| {
            refuse(format!(
                "`{key}` must name a history, such as \"pm\" for the columns pm_1, pm_2, ...; or give \
                 `series` and `lags` in [data]"
            ))
        })?;
        Ok(Self { names: names.to_vec(), columns, first_lag, lags, means, sds, levels: None })
    }

    /// The bases at each lag of each exposure.
    pub fn depth(&self) -> usize {
        self.levels.as_ref().map_or(1, |levels| levels.cuts.len() + 1)
    }

    pub fn bases(&self) -> usize {
        self.names.len() * self.lags * self.depth()
    }

    /// A base's exposure, last lag and cut, each from 0.
    pub fn place(&self, base: usize) -> [usize; 3] {
        let lag = base / self.depth();
        [lag / self.lags, lag % self.lags, base % self.depth()]
    }

    /// The bases, with their signs, that sum to a leaf's column.
    pub fn corners(&self, exposure: usize, leaf: &Region) -> SmallVec<[(usize, f64); 4]> {
        let ends = |axis: usize| {
            let (from, to) =
                if let Some(&Extent::Steps(from, to)) = leaf.get(axis) { (from, to) } else { (0, 1) };
            [(to, 1.0), (from, -1.0)]
                .into_iter()
                .filter_map(|(end, sign)| Some((end.checked_sub(1)? as usize, sign)))
        };
        let corner = |(lag, sign): (usize, f64)| {
            ends(1).map(move |(cut, other)| ((exposure * self.lags + lag) * self.depth() + cut, sign * other))
        };
        ends(0).flat_map(corner).collect()
    }

    /// Appends a row's bases. A missing value counts as the training average.
    pub fn push_bases(&self, data: &Dataset, row: usize, bases: &mut Vec<f64>) {
        let mut sums = vec![0.0; self.depth()];
        for (exposure, columns) in self.columns.iter().enumerate() {
            sums.fill(0.0);
            for value in columns.iter().map(|&column| data.predictors()[column].value(row)) {
                match &self.levels {
                    Some(levels) => {
                        sums.iter_mut().zip(levels.under(value)).for_each(|(sum, part)| *sum += part)
                    }
                    None => sums[0] += value.unwrap_or(self.means[exposure]) / self.sds[exposure],
                }
                bases.extend_from_slice(&sums);
            }
        }
    }
}
