//! What describes a simulated data set, and drawing its rows.

use std::ops::RangeInclusive;

use rand::Rng as _;
use rand_distr::{Exp1, StandardNormal};
use treemc_core::{Error, Result, Rng, random};

use crate::config::DataOptions;
use crate::input::Table;

const MOST_CELLS: usize = 200_000_000;
pub const TRAINING: &str = "the simulated data";
pub const TEST: &str = "the simulated test data";

pub struct Recipe {
    /// The default of `rows`.
    pub rows: usize,
    pub inputs: Inputs,
    pub response: Response,
}

/// The predictors `x1`, `x2`, ...
pub struct Inputs {
    pub draw: fn(Place, &mut Rng) -> Vec<f64>,
    dimension: usize,
    /// What the key `dimension` may be, if it is taken.
    dimensions: Option<RangeInclusive<usize>>,
    /// The predictor whose values 0, 1, ... are written A, B, ...
    lettered: Option<usize>,
    /// The most training and test rows together, if they are drawn without replacement.
    points: Option<usize>,
    /// The predictors' names at a dimension. Values that are drawn beyond them only serve the response.
    names: fn(usize) -> Vec<String>,
}

/// Which row is being drawn.
#[derive(Clone, Copy)]
pub struct Place {
    pub row: usize,
    pub rows: usize,
    /// For a test row, the number of training rows.
    pub earlier_rows: usize,
    pub dimension: usize,
    pub seed: u64,
}

/// The law of the response, given the predictors. Numbers are the defaults of the keys they name.
#[derive(Clone, Copy)]
pub enum Response {
    /// `y` is normal.
    Normal { mean: fn(&[f64]) -> f64, noise: f64 },
    /// `y1`, `y2`, ... are normal, each about its own mean.
    Several { means: &'static [fn(&[f64]) -> f64], noise: f64 },
    /// `y` is drawn by this function.
    Drawn(fn(&[f64], &mut Rng) -> f64),
    /// `time` ends in `event`, unless an independent exponential time comes first.
    Time { draw: fn(&[f64], &mut Rng) -> f64, censored: f64 },
}

impl Inputs {
    pub const fn new(dimension: usize, draw: fn(Place, &mut Rng) -> Vec<f64>) -> Self {
        let names = |dimension| (1..=dimension).map(|j| format!("x{j}")).collect();
        Self { draw, dimension, dimensions: None, lettered: None, points: None, names }
    }

    pub const fn with_names(self, names: fn(usize) -> Vec<String>) -> Self {
        Self { names, ..self }
    }

    pub const fn with_dimensions(self, dimensions: RangeInclusive<usize>) -> Self {
        Self { dimensions: Some(dimensions), ..self }
    }

    pub const fn with_letters(self, predictor: usize) -> Self {
        Self { lettered: Some(predictor), ..self }
    }

    pub const fn with_points(self, points: usize) -> Self {
        Self { points: Some(points), ..self }
    }

    fn cell(&self, predictor: usize, value: f64) -> String {
        match self.lettered == Some(predictor) {
            true => char::from(b'A' + value as u8).to_string(),
            false => value.to_string(),
        }
    }
}

impl Recipe {
    /// The keys of `[data]` that it takes.
    pub fn keys(&self) -> Vec<&'static str> {
        let own: &[_] = match self.response {
            Response::Normal { .. } | Response::Several { .. } => &["noise", "test_noise"],
            Response::Drawn(_) => &[],
            Response::Time { .. } => &["censored"],
        };
        let dimension = self.inputs.dimensions.as_ref().map(|_| "dimension");
        ["rows", "test_rows", "test_at_training"].iter().chain(own).copied().chain(dimension).collect()
    }

    pub fn simulate(&self, options: &mut DataOptions) -> Result<(Table, Option<Table>)> {
        let training = self.first_place(options)?;
        let (test_rows, at_training) =
            (options.test_rows.unwrap_or(0), options.test_at_training == Some(true));
        Error::unless(
            options.test_noise.is_none() || at_training || test_rows > 0,
            "test_noise",
            "left out unless there is `test_rows` or `test_at_training`",
        )?;
        let [scale, test_scale] = self.scales(training, options)?;
        let is_time = matches!(self.response, Response::Time { .. });
        let responses: &[_] = match self.response {
            Response::Time { .. } => &["time", "event"],
            Response::Several { means, .. } => &["y1", "y2", "y3"][..means.len()],
            _ => &["y"],
        };
        if options.response.0.is_empty() {
            options.response.0 = responses[..responses.len() - usize::from(is_time)]
                .iter()
                .map(|&name| name.to_owned())
                .collect();
        }
        if is_time {
            options.event.get_or_insert_with(|| responses[1].to_owned());
        }

        let start = |name| {
            let predictors = (self.inputs.names)(training.dimension).into_iter();
            let header = predictors.chain(responses.iter().map(|&name| name.to_owned()));
            (Table::new(name, header), random::stream(training.seed, name, &[]))
        };
        let ((mut table, mut rng), (mut test, mut test_rng)) = (start(TRAINING), start(TEST));
        for row in 0..training.rows {
            let x = (self.inputs.draw)(Place { row, ..training }, &mut rng);
            self.push(&mut table, &x, scale, &mut rng);
            if at_training {
                self.push(&mut test, &x, test_scale, &mut test_rng);
            }
        }
        for row in 0..test_rows {
            let place = Place { row, rows: test_rows, earlier_rows: training.rows, ..training };
            let x = (self.inputs.draw)(place, &mut test_rng);
            self.push(&mut test, &x, test_scale, &mut test_rng);
        }
        Ok((table, (test.rows() > 0).then_some(test)))
    }

    /// Checks the sizes.
    fn first_place(&self, options: &mut DataOptions) -> Result<Place> {
        let mut dimension = self.inputs.dimension;
        if let Some(allowed) = &self.inputs.dimensions {
            dimension = *options.dimension.get_or_insert(dimension);
            let range = format!("from {} to {}", allowed.start(), allowed.end());
            Error::unless(allowed.contains(&dimension), "dimension", &range)?;
        }
        let rows = *options.rows.get_or_insert(self.rows);
        let most = self.inputs.points.unwrap_or(MOST_CELLS / (self.inputs.names)(dimension).len());
        Error::unless((1..=most).contains(&rows), "rows", &format!("from 1 to {most}"))?;
        let most = self.inputs.points.map_or(most, |points| points - rows);
        Error::unless(*options.test_rows.get_or_insert(0) <= most, "test_rows", &format!("at most {most}"))?;
        Ok(Place { row: 0, rows, earlier_rows: 0, dimension, seed: options.seed.unwrap_or_default() })
    }

    /// For the training and the test rows: the noise's standard deviation, or the rate of censoring.
    fn scales(&self, place: Place, options: &mut DataOptions) -> Result<[f64; 2]> {
        match self.response {
            Response::Normal { noise, .. } | Response::Several { noise, .. } => {
                let noise = *options.noise.get_or_insert(noise);
                let test_noise = options.test_noise.unwrap_or(noise);
                for (key, sd) in [("noise", noise), ("test_noise", test_noise)] {
                    Error::unless((0.0..1e100).contains(&sd), key, "a standard deviation, 0 or more")?;
                }
                Ok([noise, test_noise])
            }
            Response::Drawn(_) => Ok([0.0; 2]),
            Response::Time { draw, censored } => {
                let share = *options.censored.get_or_insert(censored);
                Error::unless((0.0..1.0).contains(&share), "censored", "a share, at least 0 and below 1")?;
                Ok([self.censoring_rate(place, draw, share); 2])
            }
        }
    }

    /// A time `t` is censored at rate `r` if `Exp(1) / t < r`, so `r` is a quantile of that ratio. It is
    /// taken from one fixed sample, so that every seed has the same law.
    fn censoring_rate(&self, place: Place, draw: fn(&[f64], &mut Rng) -> f64, share: f64) -> f64 {
        const SAMPLE: usize = 100_000;
        if share == 0.0 {
            return 0.0;
        }
        let rng = &mut random::stream(0, "censoring", &[]);
        let ratio = |row| {
            let x = (self.inputs.draw)(Place { row, rows: SAMPLE, ..place }, rng);
            rng.sample::<f64, _>(Exp1) / draw(&x, rng)
        };
        let mut ratios: Vec<f64> = (0..SAMPLE).map(ratio).collect();
        let rank = ((share * SAMPLE as f64) as usize).min(SAMPLE - 1);
        *ratios.select_nth_unstable_by(rank, f64::total_cmp).1
    }

    fn push(&self, table: &mut Table, x: &[f64], scale: f64, rng: &mut Rng) {
        let responses = match self.response {
            Response::Normal { mean, .. } => vec![mean(x) + scale * rng.sample::<f64, _>(StandardNormal)],
            Response::Several { means, .. } => {
                means.iter().map(|mean| mean(x) + scale * rng.sample::<f64, _>(StandardNormal)).collect()
            }
            Response::Drawn(draw) => vec![draw(x, rng)],
            Response::Time { draw, .. } => {
                let (time, limit) = (draw(x, rng), rng.sample::<f64, _>(Exp1) / scale);
                vec![time.min(limit), f64::from(time <= limit)]
            }
        };
        let named = &x[..table.columns().len() - responses.len()];
        let predictors =
            named.iter().enumerate().map(|(predictor, &value)| self.inputs.cell(predictor, value));
        table.push(table.rows() as u64 + 1, predictors.chain(responses.iter().map(f64::to_string)));
    }
}
